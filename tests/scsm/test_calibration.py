"""Small seeded versions of the validation studies.

Each bound is about three Monte Carlo errors from the target, so it catches a broken
variance or test. The targets themselves are measured by scripts/validate.py.
"""

import numpy as np
import pytest
from scipy.integrate import simpson

import scsmiv
from tests.trials import LONG, fit


def fits(trials, n, **design):
    data = (scsmiv.simulate_trial(n, seed=seed, **design) for seed in range(trials))
    return [
        fit(trial, LONG, max_time=2.5, fitting={"n_resamples": 199}) for trial in data
    ]


def holds(frame, truth):
    return ((frame["lower"] <= truth) & (truth <= frame["upper"])).to_numpy()


def in_set(results, truth=0.2):
    return any(low <= truth <= high for low, high in results.confidence_set())


@pytest.fixture(scope="module")
def valid():
    return fits(100, 1600)


def test_standard_errors_match_the_spread_of_the_estimates(valid):
    z = np.array([(r.params - [0.2, 0.1]) / r.bse for r in valid])
    assert np.abs(z.mean(axis=0)).max() < 0.35
    assert z.std(axis=0) == pytest.approx([1, 1], abs=0.22)


def test_intervals_and_bands_cover(valid):
    bands = [r.cumulative(band="simultaneous") for r in valid]
    assert np.mean([holds(band, 0.2 * band.index).all() for band in bands]) >= 0.88
    assert np.mean([holds(r.cumulative(times=2), 0.4) for r in valid]) >= 0.88


def test_survival_and_its_restricted_mean_cover(valid):
    truth = scsmiv.true_effects(np.linspace(0, 2, 201))
    gain = simpson(
        truth["survival_treatment"] - truth["survival_control"], x=truth.index
    )
    untreated = truth["survival_control"].iloc[-1]
    assert np.mean([holds(r.survival(2), untreated) for r in valid]) >= 0.88
    assert np.mean([holds(r.rmst(2), gain)[2] for r in valid]) >= 0.88


def test_a_true_null_is_seldom_rejected_and_a_false_one_often(valid):
    constant = np.array([r.test_constant().pvalue for r in valid])
    assert np.mean(constant <= 0.05) <= 0.12
    assert 0.35 <= np.mean(constant <= 0.5) <= 0.65
    assert np.mean([r.test_null("total").pvalue <= 0.05 for r in valid]) >= 0.9


def test_the_warning_tells_equal_switching_from_a_valid_trial(valid):
    equal = fits(40, 800, switching=0.3)
    assert np.mean([r.identification().weak for r in equal]) >= 0.9
    assert np.mean([in_set(r) for r in equal]) >= 0.85
    assert np.mean([r.identification().weak for r in valid]) <= 0.15
