"""The inverted score test. Its ends meet the plain implementation in estimation/."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import fit, two_way


def holds(pieces, value):
    return any(low <= value <= high for low, high in pieces)


@pytest.mark.parametrize("exclusion", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_sets_are_ordered_nested_and_hold_the_estimate(seed, exclusion):
    trial = scsmiv.simulate_trial(300, seed=seed, layout="wide")
    results = fit(trial, exclusion=exclusion)
    narrow, wide = results.confidence_set(0.5), results.confidence_set(0.05)
    assert holds(narrow, results.params["treatment"])
    assert np.all(np.diff(np.ravel(wide)) > 0)
    assert narrow != wide
    assert all(holds(wide, end) for end in np.ravel(narrow))


def test_under_strong_identification_it_is_the_wald_interval():
    trial = scsmiv.simulate_trial(3000, seed=0, layout="wide")
    results = fit(trial, exclusion=True)
    (piece,) = results.confidence_set(0.1)
    wald = results.conf_int(0.1).loc["treatment"]
    assert_allclose(piece, wald, atol=0.1 * results.bse["treatment"])


def test_equal_switching_gives_a_wide_set_that_holds_the_truth():
    def found(switching):
        trial = scsmiv.simulate_trial(1600, seed=0, switching=switching, layout="wide")
        return fit(trial).confidence_set()

    equal, unequal = found(0.3), found((0.45, 0.1))
    assert holds(equal, 0.2)
    assert np.ptp(equal) > 1.5 * np.ptp(unequal)


def test_an_instrument_unrelated_to_treatment_gives_an_unbounded_set():
    trial = two_way().assign(coin=np.random.default_rng(0).integers(2, size=500))
    formula = "Surv(time, event) ~ tv(Z, switch=switch) + iv(coin)"
    results = fit(trial, formula, exclusion=True)
    assert np.isinf(results.confidence_set()).any()
    assert np.isfinite(results.conf_int()).all(axis=None)
    assert "inf" in results.summary().as_text().replace("information", "")


def test_with_nobody_switching_no_effect_is_rejected():
    results = fit(two_way().assign(switch=np.nan), method="published")
    assert results.confidence_set() == [(-np.inf, np.inf)]


def test_the_method_of_the_fit_does_not_matter():
    published = fit(two_way(), method="published").confidence_set()
    assert_allclose(published, fit(two_way()).confidence_set())


def test_it_is_per_unit_of_time_and_of_dose():
    trial = two_way()
    days = trial.assign(time=365 * trial["time"], switch=365 * trial["switch"])
    formula = "Surv(time, event) ~ tv(20 * Z, switch=switch, to=20 - 20 * Z) + iv(Z)"
    scaled = np.array(fit(days, formula).confidence_set())
    assert_allclose(scaled * 365 * 20, fit(trial).confidence_set(), rtol=1e-5)


def test_changing_the_list_leaves_the_results_alone():
    results = fit(two_way())
    results.confidence_set().clear()
    assert results.confidence_set()
