"""adjust=, and a drug that is stopped at progression."""

import numpy as np
import pandas as pd
import pytest

import scsmiv
from tests.reading.trials import warning
from tests.rpsftm.trials import accelerated, fit, stopped_at_progression, words

DRUG = "Surv(time, event) ~ tv(drug) + iv(Z)"


def test_a_large_trial_finds_both_restricted_means_when_the_drug_is_stopped():
    data, changes, lives = stopped_at_progression(20_000)
    results = fit(data, DRUG, changes=changes, cutoff="cutoff", adjust="control")
    truth = [np.minimum(life, 500).mean() for life in lives]
    np.testing.assert_allclose(results.rmst(500)["estimate"][:2], truth, rtol=0.02)
    assert results.params["psi"] == pytest.approx(-0.6, abs=0.15)
    observed = results.outcomes(horizon=500).loc["restricted mean", "observed"]
    assert observed["control"] > 1.05 * truth[0]


@pytest.mark.parametrize(("adjust", "arm"), [("control", 0), ("treated", 1)])
def test_the_other_arm_is_as_observed_and_psi_comes_from_both(adjust, arm):
    data = accelerated(chances=(0.5, 0.3))
    both, one = (fit(data, cutoff="cutoff", adjust=a) for a in ("both", adjust))
    assert one.params["psi"] == both.params["psi"]
    rows, own = one.counterfactual_data(), data["Z"] == arm
    pd.testing.assert_frame_equal(rows[own], both.counterfactual_data()[own])
    np.testing.assert_array_equal(
        rows[~own][["stop", "event"]], data[~own][["time", "event"]]
    )
    assert f"those had nobody in Z = {arm} switched" in words(one)


def test_the_exposure_has_its_usual_name():
    data, changes, _ = stopped_at_progression(100)
    starts = changes[changes["drug"] == 1]
    assert "Exposure: on treatment" in words(fit(data, DRUG, changes=changes))
    assert "Exposure: treatment group" in words(fit(data, DRUG, changes=starts))


def test_stopping_draws_a_warning_unless_the_arms_to_adjust_are_named():
    data, changes, _ = stopped_at_progression()
    n = np.sum(changes["id"] % 2 == 1)
    model = scsmiv.RPSFTM.from_formula(DRUG, data, changes=changes)
    with warning("treated_arm_stops", f"{n} stopped the treatment"):
        model.fit(n_resamples=0)
    for adjust in "control", "both":
        assert "until death" not in words(
            fit(data, DRUG, changes=changes, adjust=adjust)
        )
