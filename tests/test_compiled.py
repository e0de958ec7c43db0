"""Kernels are cached where they can be, and work where they cannot."""

import importlib.util
import io
import math
import sys

import numba
import pytest

from scsmiv import _compiled

SOURCE = """
from scsmiv._compiled import compiled, inlined
from scsmiv._types import Floats

@inlined
def divided(a, b):
    return a / b

@compiled
def ratio(a, b):
    return divided(a, b)
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Import a one-line kernel anew, with all of numba's folders under tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "kernels.py").write_text(SOURCE)

    def imported():
        _compiled._stamp.cache_clear()
        spec = importlib.util.spec_from_file_location(
            "kernels", tmp_path / "kernels.py"
        )
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        assert module.ratio(3.0, 2.0) == 1.5
        return module.ratio

    return imported


def test_a_kernel_is_compiled_once(fresh_kernel):
    assert not fresh_kernel().stats.cache_hits
    assert fresh_kernel().stats.cache_hits


def test_only_a_change_to_imported_parts_compiles_afresh(
    fresh_kernel, monkeypatch, tmp_path
):
    monkeypatch.setattr(_compiled, "_ROOT", tmp_path)
    header = "from scsmiv._compiled import inlined\n"
    (tmp_path / "_types.py").write_text(header + "from scsmiv.deep import part")
    fresh_kernel()
    (tmp_path / "unrelated.py").write_text(header)
    assert fresh_kernel().stats.cache_hits
    (tmp_path / "deep.py").write_text(header)
    assert not fresh_kernel().stats.cache_hits


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("kind", "lines"), [(Terminal, 1), (Notebook, 1), (io.StringIO, 0)]
)
def test_a_wait_to_compile_is_told_in_one_line(fresh_kernel, monkeypatch, kind, lines):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    monkeypatch.setattr(_compiled._Announced, "last_busy", -math.inf)
    assert fresh_kernel()(3, 2) == 1.5  # a second signature
    _compiled._Announced.last_busy = -math.inf
    fresh_kernel()  # from the cache
    text = stream.getvalue()
    assert text.count("compiling") == text.count("\n") == lines


# A file in a folder's place stops even root, which ignores permissions.
def test_a_read_only_package_is_cached_in_the_users_folder(fresh_kernel, tmp_path):
    (tmp_path / "__pycache__").touch()
    fresh_kernel()
    assert fresh_kernel().stats.cache_hits


@pytest.mark.skipif(sys.platform == "win32", reason="the user's folder cannot be moved")
def test_a_kernel_runs_with_no_writable_folder(fresh_kernel, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    kernel = fresh_kernel()
    assert kernel.stats.cache_path is None
    assert kernel(1.0, 0.0) == float("inf")  # compiled with the same options
