"""The summary leads with what matters, and says when its numbers mislead."""

import json

import numpy as np
import pandas as pd
import pytest

import scsmiv
from scsmiv._report.cells import format_number
from tests.trials import DATA, fit, two_way

FORMULAS = json.loads((DATA / "formulas.json").read_text())


def opening(results):
    text = " ".join(results.summary().as_text().split())
    return text[: text.index("Structural cumulative survival model")]


def test_the_released_tables_keep_their_order_and_the_outcomes_follow():
    titles = [table.title.split()[:2] for table in fit(two_way()).summary().tables]
    assert titles == [
        ["Structural", "cumulative"],
        ["Constant", "effects:"],
        ["95%", "confidence"],
        ["Cumulative", "treatment"],
        ["Cumulative", "direct"],
        ["Supremum", "tests"],
        ["Outcomes", "of"],
        ["Three", "assumptions:"],
        ["What", "each"],
    ]


def test_the_verdict_comes_first_in_every_format():
    summary = fit(two_way(), exclusion=True).summary()
    for text in (
        summary.as_text(),
        summary.as_html(),
        summary.as_latex(),
        summary.as_csv(),
    ):
        assert text.index("well identified") < text.index("Structural cumulative")


def test_one_way_switching_brings_the_other_fit_and_says_which_to_report():
    trial = two_way()
    trial["switch"] = trial["switch"].where(trial["Z"] == 0)
    results, other = fit(trial), fit(trial, exclusion=True)
    said = opening(results)
    assert said.index("Warning: Switching is one-way") < said.index(
        "Report the fit with exclusion=True"
    )
    assert format_number(other.params["treatment"], 3) in said
    last = results.summary().tables[-3].as_text()
    assert format_number(other.hazard_ratio()["estimate"], 3) in last
    assert format_number(other.rmst().loc["difference", "upper"], 3) in last
    assert "Report the fit" not in opening(other)


@pytest.mark.parametrize(("effect", "changes"), [({0: 0.9, 1: 0}, True), (0.2, False)])
def test_a_constant_that_misleads_is_called_so(effect, changes):
    trial = scsmiv.simulate_trial(
        1500, seed=0, treatment=effect, direct=0, layout="wide"
    )
    said = opening(fit(trial, exclusion=True))
    assert ("mislead. Report the restricted means" in said) == changes


def test_last_values_that_rest_on_few_subjects_are_pointed_out():
    trial = two_way()
    trial["time"] = np.where(
        trial["event"], trial["time"], trial["time"] * np.linspace(0.3, 1, 500)
    )
    results = fit(
        trial.assign(switch=trial["switch"].where(trial["switch"] < trial["time"]))
    )
    left = np.sum(trial["time"] >= results.max_time)
    assert (
        f"fewer than 50 are at risk, and {left} remain" in results.summary().extra_txt
    )
    assert "few subjects" not in fit(two_way(), max_time=1).summary().extra_txt


def test_adsl_opens_with_its_bias_and_not_with_a_harm(public_data):
    adsl = pd.read_csv(public_data / "adsl.csv")
    assert "Report the fit with exclusion=True" in opening(fit(adsl, FORMULAS["adsl"]))
    assert "mislead" in opening(fit(adsl, FORMULAS["adsl"], exclusion=True))


def test_aalens_summary_shows_the_curve_of_every_term():
    trial = two_way().assign(sex=np.resize(["F", "M"], 500))
    results = scsmiv.Aalen.from_formula("Surv(time, event) ~ Z + sex", trial).fit()
    titles = [table.title for table in results.summary().tables]
    assert "sex[T.M]" in titles[2]
    assert titles[3].startswith("Supremum")
    assert titles[4].startswith("Cumulative effect B of Z")


def test_a_conclusion_that_only_the_adjustment_reaches_is_pointed_out(public_data):
    immdef = pd.read_csv(public_data / "immdef.csv")
    results = fit(immdef, FORMULAS["immdef"], exclusion=True)
    assert "not on randomization alone" in results.summary().extra_txt
    assert "randomization alone" not in fit(two_way()).summary().extra_txt
