"""The limits of the structural model's outcomes, and the draws that match them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from scsmiv._errors import IdentificationError
from scsmiv._scsm import tilting
from tests.trials import ROWS, fit, quietly, random_rows, two_way

END = 2


def outcomes(results):
    means = results.rmst()
    return {
        "ratio": np.log(results.hazard_ratio()[["estimate", "lower", "upper"]]),
        "control": means.loc["control"],
        "gain": means.loc["difference"],
    }


def estimates(trial, weight, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tilting, "MANY_EVENTS", 0)
        results = fit(trial.assign(w=weight), max_time=END, weights="w", **options)
        return {name: x["estimate"] for name, x in quietly(outcomes, results).items()}


@pytest.mark.parametrize("adjust", [None, "control"])
def test_the_limits_are_refits_along_numerical_influences(adjust):
    """With ten clusters, ten differences give the influences."""
    trial = two_way().iloc[:200].assign(clinic=np.arange(200) % 10)
    options = {"exclusion": True, "cluster": "clinic", "adjust": adjust}
    found = quietly(outcomes, fit(trial, max_time=END, **options))
    base = estimates(trial, 1.0, **options)
    nudged = [
        estimates(trial, 1 + 1e-6 * (trial["clinic"] == k), **options)
        for k in range(10)
    ]
    for name, row in found.items():
        influence = np.array([each[name] - base[name] for each in nudged]) / 1e-6
        u = influence / np.linalg.norm(influence)
        t = stats.t.ppf(0.975, 2 / (np.sum(u**4) - 0.1))
        for side, sign in ("lower", -1), ("upper", 1):
            refit = estimates(trial, np.exp(sign * t * u)[trial["clinic"]], **options)
            # Our influences leave out the cap at 1 and, in the ratio, the projection.
            slack = 0.02 if name == "ratio" else 1e-3
            reach = row[side] - base[name]
            assert reach == pytest.approx(refit[name] - base[name], rel=slack), name


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_reaches_one_at_the_level_of_the_p_value(seed):
    results = fit(random_rows(seed, 120), ROWS, exclusion=True)
    ratio = quietly(results.hazard_ratio)
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"]
    touching = quietly(results.hazard_ratio, ratio["pvalue"])
    assert touching["upper" if ratio["estimate"] < 1 else "lower"] == pytest.approx(1)


def test_a_large_trial_is_not_refitted(monkeypatch):
    monkeypatch.setattr(tilting, "reweighted", None)
    trial = two_way().drop(columns="id").sample(4000, replace=True, random_state=0)
    results = fit(trial, exclusion=True)
    means = results.rmst()
    assert_allclose(means["upper"], means.eval("estimate + 1.959963985 * se"))
    assert len(results.counterfactual_data(draw=0)) and results.outcomes(1).size


def test_a_refit_that_fails_leaves_wald_limits(monkeypatch):
    def fail(*arguments):
        raise IdentificationError

    monkeypatch.setattr(tilting, "reweighted", fail)
    means = quietly(fit(two_way(), exclusion=True).rmst)
    assert_allclose(means["lower"], means.eval("estimate - 1.959963985 * se"))


def test_the_draws_have_the_skew_of_the_limits():
    results = fit(two_way().iloc[:150], max_time=END, exclusion=True)
    time = results.arm_survival().loc["control"].index[20]
    row = results.arm_survival(time).iloc[0]
    rows = results._estimates.lifetime_rows(slice(0, 1000))
    own = rows.arm == 0
    stop, weight = rows.stop[0, own], rows.weight[:, own]
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    dying = rows.event[0, own] & (stop <= time)
    drawn = np.prod(1 - weight[:, dying] / at_risk[:, dying], axis=1)
    limits = np.log(row[["lower", "upper"]].to_numpy() / row["estimate"])
    assert -limits[0] > 1.3 * limits[1]  # Wald's are symmetric on this scale
    found = np.log(np.quantile(drawn, [0.025, 0.975]) / row["estimate"])
    assert_allclose(found, limits, rtol=0.15)


def test_the_draws_of_the_restricted_mean_have_its_limits():
    results = fit(two_way().iloc[:150], max_time=END, exclusion=True)
    rows = results._estimates._batch(slice(0, 1000), (True, True))
    own = rows.arm == 0
    stop, weight = rows.stop[0, own], rows.weight[:, own]
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    hazard = weight * rows.event[0, own] / np.maximum(at_risk, 1e-9)
    means = stop[0] + np.cumprod(1 - hazard, axis=1) @ np.diff(stop, append=END)
    row = results.rmst().loc["control"]
    beyond = [np.mean(means < row["lower"]), np.mean(means > row["upper"])]
    assert_allclose(beyond, 0.025, atol=0.0125)  # 2.5 Monte Carlo errors
