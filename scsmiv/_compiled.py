"""The two decorators for compiled code: for kernels, and for their parts."""

import inspect
import math
import multiprocessing
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from scsmiv._progress import tell

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_PAUSE = 10.0  # seconds without compiling, after which a wait is announced again


def _options() -> dict[str, Any]:
    """Turn numba's reference counting off, if this release has the private switch.

    Kernels allocate nothing, and counting would take most of their time.
    """
    target = getattr(numba.njit(lambda: None), "targetdescr", None)
    can = hasattr(getattr(target, "options", None), "_nrt")
    return {"error_model": "numpy"} | ({"_nrt": False} if can else {})


_OPTIONS = _options()


def _source(file: str) -> bytes:
    return Path(file).read_bytes() if Path(file).is_file() else b""


def _frozen(value: Any, seen: set[str]) -> Iterator[bytes]:
    """Yield all that numba would build into machine code that uses a value.

    That is the source of compiled functions, the fields of named tuples, and constants.
    """
    if getattr(getattr(value, "py_func", value), "is_kernel_code", False) is True:
        value = sys.modules[value.__module__]
    if inspect.ismodule(value):
        ours = value.__name__.startswith("scsmiv") or not seen
        if ours and value.__name__ not in seen:
            seen.add(value.__name__)
            yield _source(inspect.getfile(value))
            for name, used in list(vars(value).items()):
                if not name.startswith("__"):
                    yield from _frozen(used, seen)
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield repr(value._fields).encode()
        yield from _frozen(tuple(inspect.get_annotations(value).values()), seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _frozen(item, seen)
    elif isinstance(value, int | float | complex | str | np.number | np.ndarray):
        yield repr(np.asarray(value).tolist()).encode()


class _Announced(event.Listener):
    """Tells of the wait when a kernel is not in the cache."""

    last_busy = -math.inf

    def on_start(self, happening: Any) -> None:
        ours = hasattr(happening.data["dispatcher"].py_func, "is_kernel_code")
        rested = time.monotonic() > _Announced.last_busy + _PAUSE
        if ours and rested and multiprocessing.parent_process() is None:
            tell(
                "\rscsmiv is compiling for its first use. This can take 15 seconds, "
                "and is kept for next time.\n"
            )
        self.on_end(happening)

    def on_end(self, happening: Any) -> None:
        if hasattr(happening.data["dispatcher"].py_func, "is_kernel_code"):
            _Announced.last_busy = time.monotonic()


event.register("numba:compile", _Announced())


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel that Python calls, and cache it wherever numba can write.

    numba's cache watches only a kernel's own file. Naming each entry after all that
    the kernel reads keeps stale machine code from running.
    """
    vars(function)["is_kernel_code"] = True
    read = [_source(__file__), *_frozen(function, set())]
    function.__qualname__ += f"_{zlib.crc32(b' '.join(read)):08x}"
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder at all
        return cast(Kernel, numba.njit(**options)(function))


def inlined(function: Kernel) -> Kernel:
    """Let kernels call a function, which is compiled into them."""
    vars(function)["is_kernel_code"] = True
    return cast(Kernel, register_jitable(forceinline=True, **_OPTIONS)(function))
