"""The one decorator for compiled kernels."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# numba's cache watches only a kernel's own file, not the kernels that it calls.
# Naming each entry after all files with kernels keeps stale machine code from running.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_STAMP = zlib.crc32(b"".join(text for text in _SOURCES if b"._compiled " in text))


# Kernels allocate nothing, so numba's runtime can be off. Its reference counting
# would otherwise take most of their time.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel that Python calls, and cache it wherever numba can write."""
    function.__qualname__ += f"_{_STAMP:08x}"
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder at all
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def inlined(function: Kernel) -> Kernel:
    """Compile a part of a kernel into its caller."""
    options: dict[str, Any] = _OPTIONS | {
        "forceinline": True,
        "no_cpython_wrapper": True,
    }
    return cast(Kernel, numba.njit(**options)(function))
