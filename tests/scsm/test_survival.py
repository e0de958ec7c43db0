"""Survival under a fixed regime, and its restricted mean."""

import numpy as np
import pytest
from lifelines import NelsonAalenFitter
from numpy.testing import assert_allclose

import scsmiv
from tests.reading.trials import warning
from tests.trials import ROWS, WIDE, fit, random_rows, two_way

TIMES = [0.5, 1.0, 2.0, 3.0]


@pytest.fixture(scope="module", params=["stabilized", "published"])
def results(request):
    return fit(two_way(), method=request.param)


@pytest.mark.parametrize(
    ("effect", "regime"),
    [("treatment", (1, 0)), ("direct", (0, 1)), ("total", (1, 1))],
)
def test_the_ratio_of_survival_is_the_exponential_of_the_curve(results, effect, regime):
    ratio = results.survival(TIMES, *regime) / results.survival(TIMES, 0, 0)
    curve = results.cumulative(effect, TIMES)["estimate"]
    assert_allclose(ratio["estimate"], np.exp(-curve))


@pytest.mark.parametrize("arm", [0, 1])
def test_with_no_switching_each_arm_has_its_nelson_aalen_estimate(arm, monkeypatch):
    monkeypatch.setattr("scsmiv._scsm.tilting.MANY_EVENTS", 0)  # for Wald limits
    trial = two_way().assign(switch=np.nan)
    own = trial[trial["Z"] == arm]
    peer = NelsonAalenFitter(nelson_aalen_smoothing=False)
    peer.fit(own["time"], own["event"])
    found = fit(trial, exclusion=True).survival(TIMES, treatment=arm)
    hazard = peer.cumulative_hazard_at_times(TIMES)
    assert_allclose(found["estimate"], np.exp(-hazard))

    # A subject's influence on it is the sum of (dN - Y dA) / R.
    events = peer.event_table.query("observed > 0")
    t, risk = events.index.to_numpy(), events["at_risk"].to_numpy()
    time, died = own[["time"]].to_numpy(), own[["event"]].to_numpy()
    steps = (time == t) * died - (time >= t) * events["observed"].to_numpy() / risk
    se = [np.linalg.norm(steps @ ((t <= end) / risk)) for end in TIMES]
    assert_allclose(found["se"], found["estimate"] * se)
    assert_allclose(found["lower"], np.exp(-hazard - 1.959963985 * np.array(se)))


def test_everyone_is_alive_at_the_start(results):
    assert results.survival(0).iloc[0].tolist() == [1, 0, 1, 1]


def test_estimates_and_limits_are_ordered_probabilities(results):
    table = results.survival(None, treatment=1, assigned=0)
    assert table.eval("0 <= lower <= estimate <= upper <= 1").all()


def test_assignment_defaults_to_the_treatment(results):
    assert results.survival(TIMES, 1).equals(results.survival(TIMES, 1, 1))
    assert results.survival(TIMES).equals(results.survival(TIMES, 0, 0))


def test_regimes_can_be_named_by_their_labels():
    trial = two_way().assign(arm=lambda d: d["Z"].map({0: "Control", 1: "Drug"}))
    formula = "Surv(time, event) ~ tv(C(arm), switch=switch) + iv(C(arm))"
    named = fit(trial, formula).survival(TIMES, "Drug", "Control")
    assert_allclose(named, fit(two_way()).survival(TIMES, 1, 0))


@pytest.mark.parametrize("horizon", [None, 1.234, 1e-5])
def test_the_restricted_mean_is_the_area_under_survival(results, horizon, monkeypatch):
    monkeypatch.setattr("scsmiv._scsm.tilting.MANY_EVENTS", 0)  # for Wald limits
    end, areas = horizon or results.max_time, []
    for arm in (0, 1):
        curve = results.survival(treatment=arm)["estimate"].loc[:end]
        areas.append(np.r_[1, curve] @ np.diff(np.r_[0, curve.index, end]))
    table = results.rmst(horizon, alpha=0.1)
    assert list(table.index) == ["control", "treated", "difference"]
    assert_allclose(table["estimate"], [*areas, areas[1] - areas[0]])
    assert_allclose(table["lower"], table.eval("estimate - 1.644853627 * se"))


def test_with_no_switching_the_arms_means_are_independent():
    se = fit(two_way().assign(switch=np.nan), exclusion=True).rmst()["se"]
    assert se["difference"] == pytest.approx(np.hypot(se["control"], se["treated"]))


def test_the_treated_arm_is_found_whichever_way_it_is_coded():
    flipped, plain = fit(two_way(), WIDE.replace("iv(Z)", "iv(1 - Z)")), fit(two_way())
    # The coding shifts how the pooled equations weight time, so agreement is not exact.
    assert_allclose(flipped.rmst(), plain.rmst(), atol=0.005)
    assert_allclose(flipped.survival(TIMES, 1), plain.survival(TIMES, 1), atol=0.002)


def test_a_dose_between_the_arms_lies_between_them_on_the_log_scale():
    results = fit(random_rows(1, 300, doses=(0, 1, 3)), ROWS, exclusion=True)
    none, one, three = (results.survival(2, d)["estimate"] for d in (0, 1, 3))
    assert_allclose(one, none ** (2 / 3) * three ** (1 / 3))


def test_a_large_trial_recovers_the_true_survival():
    results = fit(scsmiv.simulate_trial(4000, seed=0, layout="wide"))
    # The hazard is 0.05 + 0.6 V + 0.3 arm, with V uniform.
    t = np.array(TIMES)
    for arm in (0, 1):
        truth = np.exp(-(0.05 + 0.3 * arm) * t) * -np.expm1(-0.6 * t) / (0.6 * t)
        found = results.survival(t, arm)
        assert (abs(found["estimate"] - truth) < 3 * found["se"]).all()
        assert (found["se"] < 0.03).all()


def test_doses_that_the_trial_says_nothing_of_are_refused():
    results = fit(random_rows(1, 300, doses=(0, 1, 3)), ROWS)
    with pytest.raises(ValueError, match=r"treatment.*3"):
        results.survival(treatment=4)
    with pytest.raises(ValueError, match="assigned="):
        results.survival(treatment=2)


def test_a_numeric_instrument_has_no_pair_of_arms():
    results = fit(random_rows(1, 300, instrument=(0, 1, 2)), ROWS)
    for refused in (results.rmst, results.plot_survival):
        with pytest.raises(ValueError, match="two arms"):
            refused()


def test_survival_that_rises_far_is_warned_of():
    results = fit(scsmiv.simulate_trial(200, seed=3, switching=0.3, layout="wide"))
    with warning("survival_rises"):
        curve = results.survival()["estimate"]
    assert (curve - curve.cummin()).max() > 0.1


def test_survival_at_a_dose_that_nobody_had_is_called_extrapolated():
    formula = "Surv(time, event) ~ tv(2 + 3 * Z) + iv(Z)"
    results = fit(two_way(), formula, exclusion=True)
    with warning("unseen_regime", "2 to 5"):
        results.survival(1)
