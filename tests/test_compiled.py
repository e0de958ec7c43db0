"""Kernels are cached where they can be, and work where they cannot."""

import importlib.util
import io
import math
import sys
from pathlib import Path

import numba
import pytest

import scsmiv
from scsmiv import _compiled
from scsmiv._engine import risk_sets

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


# A kernel that reaches a copy of the real Ledger only through another record.
FILES = {
    "parts.py": """
from scsmiv._compiled import inlined
from scsmiv.constants import FACTOR
@inlined
def scaled(x):
    return FACTOR * x
""",
    "constants.py": "FACTOR = 2\nUNUSED = 0\n",
    "records.py": """
from typing import NamedTuple
from scsmiv.ledger import Ledger
class Record(NamedTuple):
    ledger: Ledger
""",
    "kernel.py": """
from scsmiv._compiled import compiled
from scsmiv.parts import scaled
from scsmiv.records import Record
@compiled
def first(record: Record):
    return scaled(record.ledger.leaving)
""",
}


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """Edit a file, and give a kernel's answer and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(scsmiv, "__path__", [*scsmiv.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    files = FILES | {"ledger.py": Path(risk_sets.__file__).read_text()}
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def forget():
        for name in files:
            sys.modules.pop(f"scsmiv.{name[:-3]}", None)
            vars(scsmiv).pop(name[:-3], None)

    def run(name="constants.py", old="", new=""):
        text = (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        forget()
        kernel = importlib.import_module("scsmiv.kernel")
        ledger = sys.modules["scsmiv.ledger"].Ledger
        fields = dict.fromkeys(ledger._fields, 0) | {"leaving": 5, "entering": 7}
        answer = kernel.first(kernel.Record(ledger(**fields)))
        return answer, bool(kernel.first.stats.cache_hits)

    assert run() == (10, False)
    yield run
    forget()


def test_reordering_the_ledgers_fields_runs_no_stale_code(edited):
    fields = "    leaving: Ints\n", "    entering: Ints\n"
    assert edited("ledger.py", "".join(fields), "".join(fields[::-1])) == (10, False)


def test_only_a_change_to_what_a_kernel_reads_compiles_afresh(edited):
    assert edited("constants.py", "UNUSED = 0", "UNUSED = 1") == (10, True)
    assert edited("ledger.py", "Drop the repeats", "Remove repeats") == (10, True)
    assert edited("constants.py", "FACTOR = 2", "FACTOR = 3") == (15, False)
    assert edited("parts.py", "FACTOR * x", "FACTOR + x") == (8, False)


def test_a_kernel_runs_where_numba_lacks_the_private_option(fresh_kernel, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba, "njit", lambda function: function)
        options = _compiled._options()
    assert "_nrt" not in options
    monkeypatch.setattr(_compiled, "_OPTIONS", options)
    assert fresh_kernel()(1.0, 0.0) == float("inf")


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
