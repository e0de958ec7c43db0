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


def test_reading_a_trial_does_not_import_lifelines():
    code = """
import sys, scsmiv
trial = {"time": [5, 8, 3, 9], "event": [1, 0, 1, 1], "Z": [0, 0, 1, 1]}
scsmiv.SCSM.from_formula("Surv(time, event) ~ tv(Z, switch=4) + iv(Z)", trial)
print(*sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert "lifelines" not in run.stdout.decode().split()


def test_every_public_name_can_be_found():
    for name in scsmiv.__all__:
        assert name in dir(scsmiv)
        assert getattr(getattr(scsmiv, name), "__name__", name) == name
    with pytest.raises(AttributeError, match="no attribute 'RPSFT'"):
        _ = scsmiv.RPSFT
