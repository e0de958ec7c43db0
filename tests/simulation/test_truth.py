import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose

from scsmiv._simulation import simulate_trial, true_effects

WANING = {1: 0.1, 0: 0.4, 2: -0.05}


def test_a_changing_effect_is_integrated():
    truth = true_effects([0, 0.5, 1.5, 3], treatment=WANING)
    assert_allclose(truth.treatment, [0, 0.2, 0.45, 0.45])
    assert_allclose(truth.total, [0, 0.25, 0.6, 0.75])
    assert truth.constant_treatment.isna().all()
    assert (truth.constant_direct == 0.1).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"hazard": 0.4}, {"treatment": WANING, "direct": {0: 0, 1.5: 0.3}}],
)
def test_survival_is_that_of_a_large_trial_without_switching(settings):
    design = {"n": 100_000, "switching": 0, "confounding": 0, **settings}
    times = [0.5, 1.5, 2.5, 3.4]
    truth = true_effects(times, **design)
    arms = simulate_trial(**design, seed=2).groupby("Z")
    for (_, arm), regime in zip(arms, ["control", "treatment"], strict=True):
        observed = KaplanMeierFitter().fit(arm.time, arm.event).predict(times)
        assert_allclose(observed, truth[f"survival_{regime}"], atol=0.007)


def test_the_papers_untreated_survival_is_that_of_a_trial_without_effects():
    design = {"design": "paper", "treatment": 0, "direct": 0, "dropout": 0}
    trial = simulate_trial(200_000, seed=2, layout="wide", **design)
    truth = true_effects([0, 1, 4], **design).survival_control
    assert_allclose([(trial.time > t).mean() for t in truth.index], truth, atol=0.003)


@pytest.mark.parametrize("times", [[-1], [np.nan], [[1, 2]], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(ValueError, match="times must be"):
        true_effects(times)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(ValueError, match="no setting 'treatmnt'"):
        true_effects([1], treatmnt=0.3)
