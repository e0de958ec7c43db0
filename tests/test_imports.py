"""A user of SCSM alone does not wait for the other models."""

import subprocess
import sys

import pytest

import scsmiv


def test_the_methods_for_switching_are_not_imported_with_the_package():
    code = "import sys, scsmiv; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    loaded = run.stdout.decode().split()
    assert "scsmiv._scsm" in loaded
    assert not {"scsmiv._switching", "scsmiv._regression"} & set(loaded)


def test_lifelines_is_imported_when_needed_and_leaves_no_trace():
    code = """
import sys, warnings, numpy, scsmiv
def state():
    return list(warnings.filters), numpy.geterr(), "matplotlib.pyplot" in sys.modules
before = state()
assert "lifelines" not in sys.modules
trial = {"time": [5, 8, 3, 9], "event": [1, 0, 1, 1], "Z": [0, 0, 1, 1]}
scsmiv.SCSM.from_formula("Surv(time, event) ~ tv(Z, switch=4) + iv(Z)", trial)
assert "lifelines" in sys.modules
assert state() == before
"""
    command = [sys.executable, "-W", "always", "-c", code]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def test_every_public_name_can_be_found():
    for name in scsmiv.__all__:
        assert name in dir(scsmiv)
        assert getattr(getattr(scsmiv, name), "__name__", name) == name
    with pytest.raises(AttributeError, match="no attribute 'RPSFT'"):
        _ = scsmiv.RPSFT
