"""The examples run, and show what they claim to."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys

import pytest

import scsmiv
from tests.conftest import ROOT


@pytest.fixture
def run(monkeypatch, capsys):
    def example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return example


def test_the_quick_start_prints_a_summary(run):
    assert "Structural cumulative survival model" in run("quickstart.py")


def test_only_the_structural_model_finds_the_truth(run, tmp_path):
    printed = run("comparison.py", tmp_path / "figure.png")
    assert "SCSM: holds it" in printed
    assert printed.count("misses it") == 4
    assert (tmp_path / "figure.png").stat().st_size > 0


def test_shiva_is_summarized_with_its_warning(run, public_data):
    printed = run("shiva.py", public_data / "shiva_long.csv")
    assert "193 (arm CT: 93; arm MTA: 100)" in printed
    assert "weakly identified" in printed


def test_the_shiva_example_reads_a_simulated_trial_in_that_layout(run, tmp_path):
    trial = scsmiv.simulate_trial(800, seed=0, layout="wide")
    trial = trial.assign(tstart=0, tstop=trial["time"] * 200, dco=trial["switch"] * 200)
    trial["bras.f"] = trial["Z"].map({0: "CT", 1: "MTA"})
    trial.to_csv(tmp_path / "trial.csv", index=False)
    assert "MTA is treated" in run("shiva.py", tmp_path / "trial.csv")


@pytest.mark.parametrize("arguments", [[], ["no such file.csv"]])
def test_without_its_file_the_shiva_example_says_how_to_export_it(run, arguments):
    with pytest.raises(SystemExit, match=r"write\.csv"):
        run("shiva.py", *arguments)


def test_the_examples_in_docstrings_run():
    modules = pkgutil.walk_packages(scsmiv.__path__, "scsmiv.")
    outcomes = [doctest.testmod(importlib.import_module(m.name)) for m in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_extrapolated_gain_is_near_the_truth_and_has_an_interval(run):
    printed = run("extrapolation.py", "--draws", 12)
    truth = float(re.search(r"Truth +\d+ +\d+ +(\d+)", printed)[1])
    gain = re.search(r"gain: (\d+) \((\d+) to (\d+)\)", printed).groups()
    estimate, lower, upper = map(float, gain)
    assert lower < estimate < upper
    assert lower < truth < upper
