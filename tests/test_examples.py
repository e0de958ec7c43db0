"""The examples run, and show what they claim to."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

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
    assert "Outcomes of Drug versus Control" in run("quickstart.py")


def test_only_the_structural_model_finds_the_truth(run, tmp_path):
    printed = run("comparison.py", tmp_path / "figure.png")
    assert "SCSM: holds it" in printed
    assert printed.count("misses it") == 4
    assert (tmp_path / "figure.png").stat().st_size > 0


def test_shiva_is_adjusted_four_ways_and_reported(run, public_data, tmp_path):
    report = tmp_path / "report.html"
    printed = run("shiva.py", public_data / "shiva_long.csv", report, "--resamples=20")
    assert "MTA versus CT" in printed
    assert "only through the treatment received" in " ".join(printed.split())
    assert "Inverse probability" in report.read_text(encoding="utf-8")


def like_shiva():
    trial = scsmiv.simulate_trial(300, design="crossover", seed=0)
    names = {"start": "tstart", "stop": "tstop", "day": "dco", "progression": "dpd"}
    trial = trial.rename(columns={**names, "cutoff": "dcut", "metastatic": "ps"})
    others = ["agerand", "sex.f", "tt_Lnum", "rmh_alea.c", "pathway.f", "ttc", "tran"]
    for name, values in zip(
        others, np.random.default_rng(0).random((7, 301)), strict=True
    ):
        trial[name] = values[trial["id"]].round(2)
    return trial.assign(
        **{"bras.f": trial["Z"].map({0: "CT", 1: "MTA"}), "site": "Créteil"}
    )


def test_the_shiva_example_adjusts_a_simulated_trial_in_that_layout(run, tmp_path):
    like_shiva().to_csv(tmp_path / "trial.csv", index=False)
    printed = run(
        "shiva.py", tmp_path / "trial.csv", tmp_path / "a.html", "--resamples=0"
    )
    assert "MTA versus CT" in printed
    assert (tmp_path / "a.html").stat().st_size > 0


@pytest.mark.parametrize(
    ("title", "encoding", "options"),
    [
        ("", "utf-16", {"sep": "\t"}),
        ("", "utf-8-sig", {}),
        ("", "cp1252", {"sep": ";", "decimal": ","}),
        ("SHIVA01, exported in June\n\n", "utf-8", {}),
    ],
)
def test_the_shiva_example_reads_what_a_spreadsheet_saves(
    title, encoding, options, tmp_path
):
    trial, path = like_shiva(), tmp_path / "trial.csv"
    path.write_text(title + trial.to_csv(index=False, **options), encoding=encoding)
    read = runpy.run_path(str(ROOT / "examples" / "shiva.py"))["read"](path)
    assert read["bras_f"].tolist() == trial["bras.f"].tolist()
    assert_allclose(read[["id", "tstop", "dco"]], trial[["id", "tstop", "dco"]])


@pytest.mark.parametrize("arguments", [[], ["no such file.csv"]])
def test_without_its_file_the_shiva_example_says_how_to_export_it(run, arguments):
    with pytest.raises(SystemExit, match=r"write\.csv"):
        run("shiva.py", *arguments)


def test_the_examples_in_docstrings_run():
    modules = pkgutil.walk_packages(scsmiv.__path__, "scsmiv.")
    outcomes = [doctest.testmod(importlib.import_module(m.name)) for m in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_extrapolated_gain_is_near_the_truth_and_has_an_interval(run, tmp_path):
    printed = run("extrapolation.py", tmp_path / "survival.xlsx")
    times = np.arange(0.5, 7305)
    curves = scsmiv.true_effects(times, design="crossover")
    truth = np.sum(curves["survival_treatment"] - curves["survival_control"])
    gain = re.search(r"^Weibull .* (\d+) \((\d+), (\d+)\)$", printed, re.M).groups()
    estimate, lower, upper = map(float, gain)
    assert lower < estimate < upper
    assert lower < truth < upper
    assert (tmp_path / "survival.xlsx").stat().st_size > 0
