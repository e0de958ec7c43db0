"""The strength over time, the verdict and its warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv import OneWaySwitchingWarning, WeakIdentificationWarning
from tests.trials import WIDE, fit, two_way


def warned(trial, formula=WIDE, **options):
    """Return the verdict, and the fit's warnings by category."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = scsmiv.SCSM.from_formula(formula, trial, **options).fit()
    return results.identification(), {w.category: w for w in caught}


def simulated(n, **design):
    return scsmiv.simulate_trial(n, seed=0, layout="wide", **design)


def by_hand(trial, results, exclusion, shrinkage):
    """Work out s, v and the treated shares from the fitted curves."""
    curves = [results.cumulative(name)["estimate"] for name in results.params.index]
    steps = np.diff(curves[0], prepend=0)
    z, log_w, rows = trial["Z"].to_numpy(), np.zeros(len(trial)), []
    # The direct effect is common to an arm, so it cancels from the arm's shares.
    for t, step in zip(curves[0].index, steps, strict=True):
        d = np.where(trial["switch"] < t, 1 - z, z)
        arms = [(trial["time"] >= t).to_numpy() & (z == arm) for arm in (0, 1)]
        p = np.array([np.average(d[a], weights=np.exp(log_w[a])) for a in arms])
        n, u = np.sum(arms, axis=1), p * (1 - p)
        s = p[1] - p[0] if exclusion else u[1] - u[0]
        v = np.sum(u / n if exclusion else u * ((1 - 2 * p) ** 2 + 2 * u / n) / n)
        divisor = s**2 + shrinkage * v
        rows.append([s, v**0.5, shrinkage * v / divisor if divisor else 1, *p])
        log_w += d * step
    columns = ["estimate", "se", "borrowed", "treated_0", "treated_1"]
    return pd.DataFrame(rows, curves[0].index, columns)


@pytest.mark.parametrize("shrinkage", [1.0, 4.0])
@pytest.mark.parametrize("exclusion", [False, True])
def test_strength_and_the_borrowed_share_follow_their_formulas(exclusion, shrinkage):
    results = fit(two_way(), exclusion=exclusion, fitting={"shrinkage": shrinkage})
    found = results.identification(alpha=0.1)
    hand = by_hand(two_way(), results, exclusion, shrinkage)
    assert_allclose(found.strength[hand.columns], hand, atol=1e-7)
    upper = hand["estimate"] + 1.644853627 * hand["se"]
    assert_allclose(found.strength["upper"], upper, atol=1e-7)
    over_time = np.average(hand["borrowed"], weights=np.diff(hand.index, prepend=0))
    assert found.borrowed == pytest.approx(over_time)
    assert f"{over_time:.0%}" in found.verdict


def test_the_published_method_borrows_nothing():
    found = fit(two_way(), method="published").identification()
    assert found.borrowed == 0
    assert not found.strength["borrowed"].any()


@pytest.mark.parametrize(("exclusion", "power"), [(True, 1), (False, 2)])
def test_strength_is_in_the_units_of_the_dose(exclusion, power):
    formula = (
        "Surv(time, event) ~ tv(5 + 10 * Z, switch=switch, to=15 - 10 * Z) + iv(Z)"
    )
    dose = fit(two_way(), formula, exclusion=exclusion).identification()
    plain = fit(two_way(), exclusion=exclusion).identification()
    for column in ("estimate", "se"):
        expected = 10**power * plain.strength[column]
        assert_allclose(dose.strength[column], expected, atol=1e-6)
    assert_allclose(dose.strength["treated_0"], 5 + 10 * plain.strength["treated_0"])
    assert dose.statistic == pytest.approx(plain.statistic)


def test_a_large_valid_trial_is_not_warned_of():
    found, caught = warned(simulated(3200))
    assert not caught
    assert not found.weak
    assert not found.one_way
    assert found.statistic > 10


def test_equal_switching_is_weak_and_the_warning_says_what_to_do():
    found, caught = warned(simulated(1600, switching=0.3))
    assert set(caught) == {WeakIdentificationWarning}
    message = str(caught[WeakIdentificationWarning].message)
    assert found.weak
    assert "confidence_set()" in message
    assert message in found.verdict


@pytest.mark.parametrize("switching", [(0.5, 0), (0.5, 0.01), (0, 0.5), (0.01, 0.5)])
def test_switching_in_one_arm_or_nearly_is_one_way(switching):
    trial = simulated(1600, switching=switching, confounding=0)
    trial["arm"] = trial["Z"].map({0: "Alpha", 1: "Beta"})
    found, caught = warned(trial, WIDE.replace("iv(Z)", "iv(C(arm))"))
    message = str(caught[OneWaySwitchingWarning].message)
    assert found.one_way
    assert "exclusion=True" in message
    assert "sensitivity()" in message
    quiet, busy = ("Beta", "Alpha") if switching[0] == 0.5 else ("Alpha", "Beta")
    assert message.index(quiet) < message.index(busy)


@pytest.mark.parametrize("switching", [(0.5, 0), (0.3, 0.3)])
def test_the_exclusion_restriction_needs_no_difference_in_switching(switching):
    trial = simulated(1600, switching=switching, confounding=0)
    assert not warned(trial, exclusion=True)[1]


def test_an_instrument_unrelated_to_treatment_is_weak():
    trial = two_way().assign(coin=np.random.default_rng(0).integers(2, size=500))
    found, caught = warned(trial, WIDE.replace("iv(Z)", "iv(coin)"), exclusion=True)
    assert found.statistic < 10
    assert WeakIdentificationWarning in caught


def test_warnings_point_at_the_users_line():
    _, caught = warned(simulated(400, switching=0.3))
    assert {warning.filename for warning in caught.values()} == {__file__}


def progressing(seed, shares):
    """No effect at all, but some switch when they progress and their hazard rises."""
    random, n = np.random.default_rng(seed), 3000
    z, progression = random.integers(2, size=n), random.exponential(size=n)
    early = random.exponential(10, n)
    time = np.where(
        early < progression, early, progression + random.exponential(size=n)
    )
    switch = np.where(random.random(n) < np.take(shares, z), progression, np.nan)
    return pd.DataFrame(
        {"time": np.minimum(time, 3), "event": time < 3, "Z": z, "switch": switch}
    )


def test_crossover_at_progression_in_both_arms_is_warned_of():
    trial = progressing(0, (0.7, 0.25))
    found, caught = warned(trial)
    assert "sickest switch in both arms" in str(
        caught[WeakIdentificationWarning].message
    )
    assert "well identified" not in found.verdict
    assert "sickest" not in warned(trial, exclusion=True)[0].verdict


@pytest.mark.parametrize("exclusion", [False, True])
def test_copies_in_a_cluster_add_no_strength(exclusion):
    once = two_way()
    copies = pd.concat([once] * 10).rename(columns={"id": "person"})
    plain = fit(once, max_time=3, exclusion=exclusion).identification().statistic
    found = fit(copies, max_time=3, exclusion=exclusion, cluster="person")
    assert found.identification().statistic == pytest.approx(plain, rel=0.05)


def test_subjects_of_almost_no_weight_add_no_strength():
    once = two_way().drop(columns="id").assign(w=1.0)
    padded = pd.concat([once, *[once.assign(w=1e-9)] * 4], ignore_index=True)
    plain = fit(once, max_time=3).identification().statistic
    found = fit(padded, max_time=3, weights="w").identification()
    assert found.statistic == pytest.approx(plain, rel=0.05)


def test_a_sensitivity_analysis_warns_when_its_own_equation_is_weak():
    trial = two_way()
    trial["D"] = np.random.default_rng(0).integers(2, size=len(trial))
    results = fit(trial, "Surv(time, event) ~ tv(D) + iv(Z)", exclusion=True)
    with pytest.warns(WeakIdentificationWarning, match="sensitivity analysis is weak"):
        results.sensitivity([0])


def test_with_no_switching_the_published_split_is_called_arbitrary():
    results = fit(two_way().assign(switch=np.nan), method="published")
    assert "splits the total effect arbitrarily" in results.identification().verdict
