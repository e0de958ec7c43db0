import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import scsmiv
from tests.trials import LONG, fit

Z = norm.ppf(0.975)


def small(seed, **options):
    return fit(scsmiv.simulate_trial(400, seed=seed), LONG, **options)


def beyond_wald(curve):
    """How far each limit lies outside the Wald limit."""
    below, above = curve.estimate - curve.lower, curve.upper - curve.estimate
    return np.array([below, above]) - Z * curve.se.to_numpy()


@pytest.fixture(scope="module")
def weak():
    results = (small(seed) for seed in range(100))
    return next(r for r in results if r._curves.strength.ratio < 20)


def test_early_and_late_limits_cover_in_small_trials_where_wald_limits_do_not():
    times, ours, wald = np.array([0.1, 3]), [], []
    for seed in range(100):
        curve = small(seed).cumulative(times=times)
        ours.append((curve.lower <= 0.2 * times) & (0.2 * times <= curve.upper))
        wald.append(abs(curve.estimate - 0.2 * times) <= Z * curve.se)
    assert (np.mean(ours, axis=0) >= 0.9).all()
    assert (np.mean(wald, axis=0) < 0.9).all()


def test_a_weak_trials_late_limits_carry_the_confidence_set(weak):
    curve, beta = weak.cumulative().iloc[-1], weak.params["treatment"]
    (low, high), time = weak.confidence_set()[0], curve.name
    assert low < beta < high
    carried = time * np.array([beta - low, high - beta])
    assert carried.max() > 1.1 * Z * curve.se
    ours = [curve.estimate - curve.lower, curve.upper - curve.estimate]
    assert ours[carried.argmax()] == pytest.approx(carried.max())


@pytest.mark.parametrize("effect", ["treatment", "direct"])
def test_wald_limits_lie_within_the_limits_and_those_within_the_band(weak, effect):
    curve, band = (
        weak.cumulative(effect, band=b) for b in ("pointwise", "simultaneous")
    )
    assert beyond_wald(curve).min() > -1e-12
    assert (band.lower <= curve.lower).all() and (curve.upper <= band.upper).all()
    inner = weak.cumulative(effect, alpha=0.2)
    assert (curve.lower <= inner.lower).all() and (inner.upper <= curve.upper).all()
    assert (weak.cumulative(effect, 0) == 0).all(axis=None)


def test_curves_that_randomization_identifies_keep_wald_limits(weak):
    published = small(0, method="published")
    for curve in (
        weak.cumulative("total"),
        small(0, exclusion=True).cumulative(),
        published.cumulative(),
    ):
        assert_allclose(beyond_wald(curve), 0, atol=1e-9)


def test_a_large_trials_limits_are_nearly_walds():
    curve = fit(scsmiv.simulate_trial(3200, seed=0), LONG).cumulative(times=[1, 2, 3])
    assert (beyond_wald(curve) < 0.02 * Z * curve.se.to_numpy()).all()


def test_the_limits_follow_the_units_of_time_and_dose():
    trial = scsmiv.simulate_trial(400, seed=0)
    rescaled = trial.assign(time=365 * trial.time, treatment=50 * trial.treatment)
    plain, other = fit(trial, LONG), fit(rescaled, LONG)
    assert_allclose(50 * other.cumulative(), plain.cumulative(), atol=1e-5)
    assert_allclose(other.cumulative("direct"), plain.cumulative("direct"), atol=1e-5)
