"""The hazard ratio of unstabilized weights, and the warning that it differs."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from lifelines import CoxTimeVaryingFitter

import scsmiv
from tests.switching.trials import said
from tests.trials import LONG, quietly

DESIGNS = runpy.run_path(str(Path(__file__).parents[2] / "scripts/designs/cancer.py"))
WANING = {"ratio": 2, "lasts": 180}


def fit(data, n_resamples=0):
    options = {"progression": "progression", "switching": "~ poor * metastatic"}
    model = scsmiv.IPCW.from_formula(LONG, data, **options)
    return quietly(model.fit, n_resamples=n_resamples, n_jobs=1)


def test_it_is_the_cox_model_of_the_unstabilized_rows():
    results = fit(DESIGNS["stretched"](120, 0, switching=(0.07, 0), **WANING), 20)
    rows = results.counterfactual_data(stabilized=False)
    peer = CoxTimeVaryingFitter().fit(rows, "event", "start", "stop", "weight", "id")
    ratio = results.hazard_ratio(stabilized=False)
    assert ratio["estimate"] == pytest.approx(np.exp(peer.params_["arm"]), rel=1e-5)
    assert (ratio[:3] != results.hazard_ratio()[:3]).all()
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"]
    variant = results._refit(
        20, **results._description.variants["Unstabilized weights"]
    )
    assert variant.hazard_ratio().equals(ratio)
    assert variant.rmst().equals(results.rmst())


def test_a_waning_effect_warns_and_unstabilized_weights_find_the_trials_own_ratio():
    switched, unswitched = (
        fit(DESIGNS["stretched"](4000, 0, switching=(rate, 0), **WANING))
        for rate in (0.07, 0)
    )
    truth = unswitched.hazard_ratio()["estimate"]
    stable, plain = (switched.hazard_ratio(stabilized=x)["estimate"] for x in (1, 0))
    assert abs(plain - truth) < 0.025 < truth - stable
    warned = said(switched, "stabilization_matters")
    assert f"{stable:.3f}" in warned and f"{plain:.3f}" in warned
    assert not said(unswitched)


def test_a_large_trial_with_a_lasting_effect_draws_no_warning():
    assert not said(fit(DESIGNS["published"](4000, 0)), "stabilization_matters")
