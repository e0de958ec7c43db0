"""The two decorators for compiled code: for kernels, and for their parts."""

import functools
import inspect
import math
import multiprocessing
import re
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, type_callable

from scsmiv._progress import tell

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
_PAUSE = 10.0  # seconds without compiling, after which a wait is announced again

# Kernels allocate nothing, so numba's runtime can be off. Its reference counting
# would otherwise take most of their time.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


@functools.cache
def _stamp(path: Path) -> int:
    """Sum up a file of kernels and those that it imports; any other file gives 0.

    numba's cache watches only a kernel's own file, not the parts that it calls.
    Naming each entry after this sum keeps stale machine code from running.
    """
    text = path.read_bytes() if path.is_file() else b""
    if b"._compiled " not in text:
        return 0
    names = re.findall(rb"^from scsmiv\.([\w.]+) import", text, re.MULTILINE)
    files = (_ROOT / f"{name.decode().replace('.', '/')}.py" for name in names)
    return zlib.crc32(text + repr([_stamp(file) for file in files]).encode())


class _Announced(compiler.Compiler):
    """numba's compiler, which runs only when a kernel is not in the cache."""

    last_busy = -math.inf

    def compile_extra(self, func: Any) -> Any:
        rested = time.monotonic() > _Announced.last_busy + _PAUSE
        if rested and multiprocessing.parent_process() is None:
            tell(
                "\rscsmiv is compiling for its first use. This can take 15 seconds, "
                "and is kept for next time.\n"
            )
        try:
            return super().compile_extra(func)
        finally:
            _Announced.last_busy = time.monotonic()


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel that Python calls, and cache it wherever numba can write."""
    function.__qualname__ += f"_{_stamp(Path(inspect.getfile(function))):08x}"
    options: dict[str, Any] = _OPTIONS | {"pipeline_class": _Announced}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder at all
        return cast(Kernel, numba.njit(**options)(function))


class _Unfinished(codegen.JITCodeLibrary):
    """Code that waits for its kernel to be optimized and turned into machine code.

    numba would do both for every part, and again for every part that calls it.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _translated(part: Callable[..., Any], *kinds: Any) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline, flags.nrt, flags.error_model = True, False, "numpy"
    target = registry.cpu_target.target_context
    library = _Unfinished(target.codegen(), part.__qualname__)
    return compiler.compile_extra(
        target.typing_context, target, part, kinds, None, flags, {}, library
    )


def inlined(function: Kernel) -> Kernel:
    """Let kernels call a function, which is compiled into them."""

    def part(kinds: Any) -> Any:
        # Otherwise each constant argument would get a translation of its own.
        return _translated(function, *map(numba.types.unliteral, kinds))

    @functools.wraps(function)
    def returns(*kinds: Any) -> Any:
        return part(kinds).signature.return_type

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = part(signature.args)
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, found.signature, values)

    type_callable(function)(lambda context: returns)
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(call)
    return function
