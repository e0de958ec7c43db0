"""The fits, beside flexsurv, lifelines and hand calculations."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import scsmiv
from scsmiv._extrapolation import distributions
from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.fitter import naive_se
from tests.extrapolation.trials import DATA, Frames, immature, twice, unadjusted

quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=["immature", "bc"])
def reference(request):
    public = request.param == "bc"
    folder = request.getfixturevalue("public_data") if public else DATA
    data = pd.read_csv(folder / f"{request.param}.csv")
    expected = json.loads((folder / "extrapolation.json").read_text())
    return unadjusted(data, time_unit=None), expected


def test_separate_fits_agree_with_flexsurv(reference):
    fit, expected = reference
    lifetime = fit.extrapolate(expected["horizon"])
    frame, params = lifetime.tidy(), lifetime.params
    for a, arm in enumerate(["control", "treated"]):
        assert list(expected[arm]) == list(frame.index.unique("family"))
        for family, theirs in expected[arm].items():
            ours = params.loc[family, arm]
            assert list(ours.index) == list(theirs["params"])
            assert_allclose(ours, list(theirs["params"].values()), 1e-3, 3e-4)
            assert -1e-8 < frame.at[(family, arm), "loglik"] - theirs["loglik"] < 1e-4
            assert_allclose(frame.at[(family, arm), "mean"], theirs["mean"], 1e-3)
            knots = params.attrs["knots"].get((family, arm), [])
            assert_allclose(knots, theirs.get("knots", []), atol=1e-8)
            se = naive_se(lifetime._first.curves[family][a].fit)[0]
            assert_allclose(se, theirs["se"], 1e-3)


def test_joint_fits_agree_with_flexsurv(reference):
    fit, expected = reference
    lifetime = fit.extrapolate(40, families=list(expected["joint"]), joint=True)
    for family, theirs in expected["joint"].items():
        control, treated = (lifetime.params[family, x] for x in ("control", "treated"))
        location, wanted = FAMILIES[family].location, dict(theirs["params"])
        scale = np.log if location in ("rate", "scale") else float
        shift = scale(treated[location]) - scale(control[location])
        assert_allclose(shift, wanted.pop("Z"), 1e-3)
        assert_allclose(control, list(wanted.values()), 1e-3)
        assert_allclose(treated.drop(location), control.drop(location), 1e-12)
        assert_allclose(
            lifetime.tidy().loc[family, "loglik"], theirs["loglik"], 0, 1e-4
        )


@pytest.fixture(scope="module")
def periods():
    """Follow-up cut at 3 and 7, with a new weight in each period."""
    data = pd.read_csv(DATA / "immature.csv").rename(columns={"Z": "arm"})
    rows = pd.concat(
        data[data["time"] > a].assign(
            start=a,
            stop=lambda x, b=b: np.minimum(x["time"], b),
            event=lambda x, b=b: x["event"] * (x["time"] <= b),
        )
        for a, b in [(0.0, 3), (3.0, 7), (7.0, 99)]
    )
    return rows.assign(weight=np.random.default_rng(0).uniform(0.5, 3, len(rows)))


@pytest.mark.filterwarnings("ignore")  # lifelines warns of weights
def test_weighted_rows_with_start_times_agree_with_lifelines(periods):
    import lifelines

    fitters = {
        "exponential": lifelines.ExponentialFitter,
        "weibull": lifelines.WeibullFitter,
        "lognormal": lifelines.LogNormalFitter,
        "loglogistic": lifelines.LogLogisticFitter,
    }
    lifetime, x = Frames(periods).extrapolate(240), periods[periods["arm"] == 0]
    for family, fitter in fitters.items():
        peer = fitter().fit(
            x["stop"], x["event"], entry=x["start"], weights=x["weight"]
        )
        loglik = lifetime.tidy().at[(family, "control"), "loglik"]
        assert -1e-8 < loglik - peer.log_likelihood_ < 1e-4
        ours = lifetime.survival([2, 9, 30]).loc[(family, "control"), "estimate"]
        assert_allclose(ours, peer.survival_function_at_times([2, 9, 30]), 2e-3)


def test_cutting_follow_up_changes_nothing_and_bic_counts_subjects(periods):
    cut = Frames(periods.assign(weight=1.0)).extrapolate(240).tidy()
    pd.testing.assert_frame_equal(cut, immature().extrapolate(240).tidy(), rtol=1e-6)
    weibull, p, n = cut.loc["weibull"], np.array([2, 2, 4]), [200, 200, 400]
    assert_allclose(weibull["aic"], 2 * p - 2 * weibull["loglik"])
    assert_allclose(weibull["bic"], p * np.log(n) - 2 * weibull["loglik"])


def test_the_unit_of_time_changes_only_the_scale():
    data = pd.read_csv(DATA / "immature.csv")
    seconds = unadjusted(data.assign(time=data["time"] * 2.6e6), time_unit="seconds")
    means = seconds.extrapolate(240 * 2.6e6).tidy()["mean"] / 2.6e6
    assert_allclose(means, immature().extrapolate(240).tidy()["mean"], 1e-5)


@pytest.mark.parametrize(
    "q", [0, 1e-12, -1e-7, 1e-4, -0.00299, 0.00301, -0.02, 0.22, 3]
)
def test_the_generalized_gamma_is_exact_near_the_lognormal(q):
    z = np.linspace(-6, 6, 12001)[None] / max(q * q / 2, 1)
    density, survival = (
        np.exp(distributions.generalized_gamma(z, np.array([[q]]), z, event)[0][0])
        for event in (True, False)
    )
    simpson = (
        (density[:-2:2] + 4 * density[1::2] + density[2::2]) * np.ptp(z[0, :2]) / 3
    )
    assert_allclose(survival[0] - np.cumsum(simpson), survival[2::2], 0, 1e-9)
    if abs(q) < 1e-9:
        assert_allclose(survival, stats.norm.sf(z[0]), 0, 1e-12)


def test_the_generalized_gamma_survives_underflow_at_a_large_q():
    # Its limit is a power of time, and here u is far below the smallest float.
    coef, times = np.array([[0.0, 1.0, 12.0]]), np.exp([-90.0, -80.0])
    dead = -np.expm1(-FAMILIES["generalized_gamma"].cumulative_hazard(coef, times)[0])
    assert_allclose(dead[1] / dead[0], np.exp(10 / 12), 1e-9)


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_no_family_is_below_one_nested_in_it(seed):
    rng = np.random.default_rng(seed)
    life, cutoff = rng.lognormal(2, 0.3 + seed / 4, 30), rng.uniform(2, 14, 30)
    fit = unadjusted(twice(np.minimum(life, cutoff), life < cutoff))
    loglik = fit.extrapolate(240).tidy()["loglik"].xs("control", level="arm")
    nested = {
        "exponential": ["weibull", "gompertz", "gamma"],
        "weibull": ["generalized_gamma", "spline_hazard_1", "spline_hazard_2"],
        "lognormal": ["generalized_gamma", "spline_normal_1", "spline_normal_2"],
        "loglogistic": ["spline_odds_1", "spline_odds_2"],
        "gamma": ["generalized_gamma"],
    }
    for small, larger in nested.items():
        assert (loglik[larger].dropna() > loglik[small] - 1e-8).all()
    assert loglik.count() >= 10


def test_the_generalized_gamma_gives_its_limiting_curve_where_that_fits_best():
    # As Q grows it becomes a power of time, up to the last death.
    times = np.linspace(0.5, 20, 40)
    lifetime = unadjusted(twice(times)).extrapolate(240, families="gengamma")
    power = -1 / np.mean(np.log(times / 20))
    row = lifetime.tidy().loc["generalized_gamma", "control"]
    assert_allclose(row["mean"], 20 * power / (power + 1), 0.01)
    assert lifetime.params["generalized_gamma", "control", "Q"] == 12
    assert "limiting curve" in row["note"]


def test_a_spline_whose_hazard_is_negative_has_failed():
    times = np.concatenate([np.linspace(1, 1.3, 20), np.linspace(18, 20, 20)])
    frame = unadjusted(twice(times)).extrapolate(240, families="spline_hazard_2").tidy()
    assert frame["mean"].isna().all()
    assert frame["note"].str.contains("hazard is negative").all()


def test_a_negative_hazard_is_found_between_any_knots():
    family = FAMILIES["spline_odds_3"]._replace(knots=(-1.0, 0.2, 0.5, 1.5, 3.0))
    coef = np.random.default_rng(0).normal([0, 1, 0, 0, 0], 0.25, (400, 5))
    hazard = family.hazard(coef, np.exp(np.linspace(-2, 4, 1500)))
    assert 50 < family.falls(coef).sum() < 350
    assert np.array_equal(family.falls(coef), (hazard < 0).any(axis=1))


def test_an_event_at_time_0_is_put_at_half_the_next_event():
    times = np.linspace(2, 30, 30) ** 1.1
    with pytest.warns(scsmiv.DataWarning, match="events at time 0.*1.07177 months"):
        ours = unadjusted(twice([0, *times])).extrapolate(240)
    moved = unadjusted(twice([times[0] / 2, *times])).extrapolate(240)
    pd.testing.assert_frame_equal(ours.tidy(), moved.tidy())


def test_an_arm_with_few_events_is_warned_of_and_spoils_no_other():
    data = pd.read_csv(DATA / "immature.csv")
    data.loc[data.query("Z == 1 and event == 1").index[2:], "event"] = 0
    with pytest.warns(scsmiv.WeakIdentificationWarning, match="Z = 1 has 2 events"):
        frame = unadjusted(data, 10).extrapolate(240).tidy()
    means = frame["mean"].unstack()
    assert means["control"].notna().all()
    assert means.loc["spline_odds_1", ["treated", "difference"]].isna().all()
    assert "too few" in frame.at[("spline_odds_1", "treated"), "note"]


@quiet
@pytest.mark.parametrize("n_events", [0, 10])
def test_an_arm_with_no_events_or_one_time_of_them_has_no_spline(n_events, tmp_path):
    data = twice([*[5.0] * 10, *range(6, 16)])
    data.loc[20 + n_events :, "event"] = 0
    lifetime = unadjusted(data, 3).extrapolate(240, families="spline_odds_1")
    assert lifetime.tidy().loc["spline_odds_1", "mean"].isna().iloc[1:].all()
    assert (
        lifetime.survival([0, 5]).loc["spline_odds_1", "treated"].isna().all(axis=None)
    )
    lifetime.save_workbook(tmp_path / "a.xlsx", 60)
