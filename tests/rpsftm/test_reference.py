"""RPSFTM against R's trtswitch 0.2.5 and rpsftm 1.2.9, and against a known truth."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.rpsftm.trials import VISITS, accelerated, crossover, fit
from tests.trials import DATA

IMMDEF = "Surv(progyrs, prog) ~ tv(imm, switch=xoyrs, switched=xo) + iv(imm)"
SHIVA = 'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))'
PUBLIC = {
    "immdef": ("immdef.csv", IMMDEF, "censyrs"),
    "shiva": ("shiva_long.csv", SHIVA, "dcut"),
}
# For each key: more terms, the options of from_formula, and those of fit.
KEYS = {
    "rpsftm": ("", {}, {}),
    "rpsftm_not_recensored": ("", {}, {"recensor": False}),
    "rpsftm_strata_poor": ("", {"strata": "poor"}, {}),
    "rpsftm_cox_entry": (" + entry", {}, {"test": "cox"}),
    "rpsftm_modifier_half": ("", {}, {"modifier": 0.5}),
}


def assert_agrees(data, formula, cutoff, cases):
    keys = [key for key in cases if key.startswith("rpsftm")]
    assert keys
    for key in keys:
        (terms, options, fitting), expected = KEYS[key], cases[key]
        results = fit(data, formula + terms, fitting, cutoff=cutoff, **options)
        assert results.params["psi"] == pytest.approx(expected["psi"], abs=0.003), key
        if len(expected) == 1:
            continue
        limits = results.conf_int().loc["psi"].tolist()
        assert limits == pytest.approx(expected["psi_limits"], abs=0.02), key
        # The root lies on the jump at which one event is recensored.
        events = results.counterfactual_data()["event"].sum()
        assert abs(events - expected["events"]) <= 1, key
        ratio = results.hazard_ratio(interval="itt")
        theirs = [expected["hazard_ratio"], *expected["itt_matched_limits"]]
        if terms:  # their limits match the log-rank test even with covariates
            assert ratio["estimate"] == pytest.approx(theirs[0], rel=0.02), key
            continue
        assert ratio.iloc[:3].tolist() == pytest.approx(theirs, rel=0.02), key
        # Their limits imply the unadjusted log-rank test, which has no search in it.
        z = norm.ppf(0.975) * np.log(theirs[0]) / np.log(theirs[2] / theirs[0])
        assert ratio["pvalue"] == pytest.approx(2 * norm.sf(abs(z)), rel=1e-5), key


def test_the_simulated_crossover_trial_agrees():
    cases = json.loads((DATA / "switching.json").read_text())["crossover"]
    assert_agrees(crossover(), VISITS, "cutoff", cases)


@pytest.mark.parametrize("trial", PUBLIC)
def test_the_public_trials_agree(public_data, trial):
    file, formula, cutoff = PUBLIC[trial]
    cases = json.loads((public_data / "switching.json").read_text())[trial]
    assert_agrees(pd.read_csv(public_data / file), formula, cutoff, cases)


def assert_iterative_estimates_agree(data, formula, cutoff, weibull, lognormal):
    for test, expected in ("weibull", weibull), ("lognormal", lognormal):
        fitting = {"test": test, "recensor": test == "weibull"}
        results = fit(data, formula, fitting, cutoff=cutoff)
        limits, ratio = results.conf_int().loc["psi"], results.hazard_ratio()
        found = [results.params["psi"], *limits, ratio["estimate"]]
        assert found == pytest.approx(expected, abs=3e-4), test


def test_iterative_parameter_estimation_agrees_on_the_simulated_trial():
    theirs = [-0.5054, -0.7039, -0.3032, 0.5048], [-0.4444, -0.6527, -0.2293, 0.5061]
    assert_iterative_estimates_agree(crossover(), VISITS, "cutoff", *theirs)


def test_iterative_parameter_estimation_agrees_on_immdef(public_data):
    theirs = [-0.1829, -0.3501, 0.0041, 0.7658], [-0.2239, -0.4363, -0.0048, 0.7608]
    data = pd.read_csv(public_data / "immdef.csv")
    assert_iterative_estimates_agree(data, IMMDEF, "censyrs", *theirs)


@pytest.mark.parametrize(
    ("chances", "modifier"), [((0.7, 0.0), 1.0), ((0.6, 0.4), 1.0), ((0.7, 0.0), 0.5)]
)
def test_a_large_trial_finds_the_true_restricted_means(chances, modifier):
    data = accelerated(20_000, psi=-0.7, chances=chances, modifier=modifier)
    results = fit(data, fitting={"modifier": modifier}, cutoff="cutoff")
    means = np.outer([1, np.exp(0.7)], [200, 400])
    truth = (means * (1 - np.exp(-500 / means))).mean(axis=1)
    np.testing.assert_allclose(results.rmst(500)["estimate"][:2], truth, rtol=0.02)
    observed = results.outcomes(horizon=500).loc["restricted mean", "observed"]
    assert observed["control"] > 1.05 * truth[0]
    lower, upper = results.conf_int(0.01).loc["psi"]
    assert lower < -0.7 < upper < lower + 0.25
