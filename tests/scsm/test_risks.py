"""The structural model's risks and hazard ratio when another event competes."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight

import scsmiv
from scsmiv._scsm.risks import RegimeRisk, ratio_limits, within
from tests.dense import influences
from tests.reading.trials import warning
from tests.scsm.estimator.test_against_dense import every_method, with_and_without
from tests.scsm.estimator.test_causes import plain, sound_trial
from tests.trials import WIDE, fit, quietly

RIGHT = "~ tv(Z, switch=switch) + iv(Z)"
FORMULA = f"Surv(time, status == 1, competing=status == 2) {RIGHT}"
TIMES = [0, 0.5, 1.5, 3]


def outcome_trial(n=500, seed=0, **settings):
    settings = {"hazard": (0.15, 0.5), "treatment": (-0.08, 0.06), **settings}
    return scsmiv.simulate_trial(
        n, design="outcomes", layout="wide", seed=seed, **settings
    )


def risks(results, competing=False, times=TIMES):
    return quietly(results.risk, times, competing=competing)


@every_method
def test_risks_and_errors_equal_the_plain_implementation(method):
    rows, results = sound_trial("clusters", method, False, 120)
    dense, beta, units = plain(rows, "clusters", method, False)

    def treated(m):
        whole = beta(m)
        own = None if whole is None else dense.cause_beta(m, whole, 2)
        every = dense.steps(m, whole).sum(axis=1)
        share = dense.steps(m, whole, 2, own).sum(axis=1) / every
        return np.cumsum(-np.diff(np.exp(-np.cumsum(every)), prepend=1) * share)

    ours = RegimeRisk(results._regimes, np.ones(2), competing=True)
    assert_allclose(ours.at(dense.times), treated(np.ones(dense.n)), rtol=1e-6)
    se = risks(results, True, dense.times).loc["treated", "se"]
    expected = np.linalg.norm(influences(treated, units, 1e-6), axis=0)
    assert_allclose(se, expected, rtol=1e-4)


@with_and_without
@pytest.mark.parametrize("adjust", ["both", "control"])
def test_the_two_risks_rise_and_add_to_one_with_survival(exclusion, adjust):
    trial, options = outcome_trial(), {"exclusion": exclusion, "adjust": adjust}
    results = fit(trial, FORMULA, max_time=3, **options)
    either = fit(trial, f"Surv(time, status > 0) {RIGHT}", max_time=3, **options)
    times = np.linspace(0, 3, 40)
    free = quietly(either.arm_survival, times)
    assert_allclose(quietly(results.arm_survival, times), free, rtol=1e-6)
    one, two = (risks(results, x, times).loc[free.index] for x in (False, True))
    assert_allclose(one["estimate"] + two["estimate"] + free["estimate"], 1, atol=1e-9)
    for risk in (one, two):
        assert risk["estimate"].groupby("arm").diff().min() > -1e-12
        assert risk.eval("0 <= lower <= estimate <= upper <= 1").all()


def test_with_no_switch_the_risks_are_aalen_johansens_and_the_ratio_coxs():
    trial = outcome_trial(1000, switching=0)
    trial["time"] = np.ceil(trial["time"] * 365) / 365
    results = fit(trial, FORMULA, max_time=3, exclusion=True)
    for z, arm in enumerate(["control", "treated"]):
        own = trial[trial["Z"] == z]
        peer = CumIncidenceRight(own["time"], own["status"])
        at = np.searchsorted(peer.times, 3, "right") - 1
        for cause in (0, 1):
            ours = risks(results, bool(cause)).loc[arm, 3]
            assert ours["estimate"] == pytest.approx(peer.cinc[cause][at], abs=0.002)
            assert ours["se"] == pytest.approx(peer.cinc_se[cause][at], rel=0.02)
    event = (trial["status"] == 1) & (trial["time"] <= 3)
    cox = PHReg(trial["time"].clip(upper=3), trial[["Z"]], event).fit()
    found = results._estimates.log_hazard_ratio(3)
    assert_allclose(found, [cox.params[0], cox.bse[0]], rtol=0.02)


def test_an_arm_left_as_observed_has_its_observed_risk():
    trial = outcome_trial()
    ours = fit(trial, FORMULA, max_time=3, exclusion=True, adjust="control")
    seen = quietly(scsmiv.Unadjusted.from_formula(FORMULA, trial).fit, n_resamples=0)
    for competing in (False, True):
        assert_frame_equal(*(risks(x, competing).loc["treated"] for x in (ours, seen)))


@pytest.mark.parametrize("adjust", ["both", "control"])
def test_the_errors_of_the_contrasts_are_their_derivatives(adjust):
    trial = outcome_trial(3000).assign(site=lambda d: d["id"] // 2 % 8)

    def fitted(m):
        options = {"weights": m, "cluster": "site", "adjust": adjust}
        return fit(trial, FORMULA, max_time=2, exclusion=True, **options)

    def numbers(m):
        arms = fitted(m)._estimates
        control, treated = (curve.risk(np.array([1.0]))[0] for curve in arms.curves)
        return np.array([treated - control, arms._cox(2)[0].log_ratio])

    results = fitted(np.ones(len(trial)))
    ours = (
        risks(results, times=1)["se"].iloc[2],
        results._estimates.log_hazard_ratio(2)[1],
    )
    # The influences are those of the curves before they are made to rise.
    expected = np.linalg.norm(influences(numbers, trial["site"].to_numpy()), axis=0)
    assert_allclose(ours, expected, rtol=0.05)


def test_the_competing_results_are_those_of_the_exchanged_formula():
    trial = outcome_trial().eval("other = 0.9 * time").eval("sick = risk_score > 0.5")
    trial["other"] = trial["other"].where(trial["id"] % 7 == 0)
    options = {"subsequent": "other", "switching": "~ sick", "exclusion": True}
    other = f"Surv(time, status == 2, competing=status == 1) {RIGHT}"
    results, turned = (fit(trial, f, max_time=3, **options) for f in (FORMULA, other))
    ours = quietly(getattr, results, "competing")
    assert ours.model.formula == other
    assert_frame_equal(ours.tidy(), turned.tidy())
    assert ours.test_null() == turned.test_null()
    assert_frame_equal(risks(results, True), risks(turned), rtol=1e-6)


def test_a_fit_with_no_competing_event_says_so():
    trial = outcome_trial().eval("status = 1 * (status > 0)").eval("event = status")
    results, usual = (
        fit(trial, f, max_time=3, exclusion=True) for f in (FORMULA, WIDE)
    )
    assert_frame_equal(results.cumulative(), usual.cumulative(), rtol=1e-7)
    assert_allclose(results.hazard_ratio(), usual.hazard_ratio(), rtol=1e-6)
    assert_allclose(risks(results).iloc[:8, :2], risks(usual).iloc[:8, :2], rtol=0.005)
    assert_allclose(risks(results, True).loc["treated"], 0, atol=1e-12)
    for fitted, words in ((results, "marks no event"), (usual, "competing=status")):
        with pytest.raises(ValueError, match=words):
            _ = fitted.competing
    assert "params" in dict(inspect.getmembers(usual))


@pytest.mark.parametrize("formula", [FORMULA, WIDE])
def test_an_arm_with_no_event_has_no_hazard_ratio(formula):
    trial = outcome_trial()
    trial.loc[trial.eval("Z == 1 and status == 1"), ["status", "event"]] = 0
    results = fit(trial, formula, max_time=3, exclusion=True)
    with warning("no_hazard_ratio"):
        assert results.hazard_ratio().isna().all()
    assert risks(results, times=3).loc["ratio"].iloc[0, 1:].isna().all()


@pytest.mark.parametrize("n_events", [1, 2, 3])
def test_with_few_events_in_an_arm_the_upper_limit_is_as_wide_as_coxs(n_events):
    trial = outcome_trial(switching=(0.3, 0))
    trial.loc[
        trial.query("Z == 1 and event == 1 and time < 3").index[n_events:], "event"
    ] = 0
    trial = trial.eval("event = event * (time < 3)")
    ours = quietly(fit(trial, max_time=3, exclusion=True).hazard_ratio)
    cox = PHReg(trial["time"], trial[["Z"]], trial["event"]).fit()
    assert ours["upper"] / ours["estimate"] > np.exp(1.9 * cox.bse[0])


def test_a_horizon_before_the_first_outcome_is_refused():
    trial = outcome_trial()
    trial.loc[trial.eval("status == 1 and time <= 1"), "status"] = 2
    with pytest.raises(
        scsmiv.IdentificationError, match="`status == 1` marks no event"
    ):
        fit(trial, FORMULA, max_time=1)


def test_a_risk_is_kept_within_the_total():
    total = np.array([0.1, 0.2, 0.2, 0.4])
    assert_allclose(within(total / 4, total), total / 4)
    assert_allclose(
        within(np.array([-0.1, 0.06, 0.1, 0.2]), total), [0, 0.08, 0.08, 0.2]
    )


def test_with_symmetric_limits_those_of_the_ratio_are_fiellers():
    risk, reach, rho = np.array([0.2, 0.1]), np.array([0.05, 0.04]), -0.3
    limits = risk[:, None] + reach[:, None] * [-1, 1]
    ends = ratio_limits(risk[:, None], limits[:, None], np.array([rho]))[0]
    spread = reach[1] ** 2 - 2 * ends * rho * reach.prod() + (ends * reach[0]) ** 2
    assert_allclose(risk[1] - ends * risk[0], np.sqrt(spread) * [1, -1])
