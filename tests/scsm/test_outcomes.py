"""The trial had nobody switched, under the structural model."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter, NelsonAalenFitter
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import scsmiv
from scsmiv._scsm.outcomes import never_rising
from tests.trials import DATA, ROWS, WIDE, fit, quietly, random_rows, two_way

ARMS = ["control", "treated"]
LIMITS = ["adjusted", "adjusted_lower", "adjusted_upper"]


@pytest.fixture(scope="module", params=[True, False])
def results(request):
    return fit(two_way(), exclusion=request.param)


@pytest.fixture(scope="module", params=["two_way", "tied_weeks"])
def unswitched(request):
    trial = pd.read_csv(DATA / f"{request.param}.csv").assign(switch=np.nan)
    return trial, fit(trial, exclusion=True)


def test_with_no_switching_the_hazard_ratio_is_breslows(unswitched):
    trial, results = unswitched
    end = results.max_time
    time, event = trial["time"].clip(upper=end), trial["event"] * (trial["time"] <= end)
    peer = PHReg(time, trial[["Z"]], event, ties="breslow").fit()
    ratio = results.hazard_ratio()
    assert np.log(ratio["estimate"]) == pytest.approx(peer.params[0], abs=1e-8)
    se = np.log(ratio["upper"] / ratio["estimate"]) / 1.959964
    assert se == pytest.approx(peer.bse[0], rel=0.04)  # ours is the robust one


@pytest.mark.parametrize("z", [0, 1])
def test_with_no_switching_curves_and_medians_are_nelson_aalens(unswitched, z):
    trial, results = unswitched
    own = trial[trial["Z"] == z]
    peer = NelsonAalenFitter(nelson_aalen_smoothing=False)
    survival = np.exp(
        -peer.fit(own["time"], own["event"]).cumulative_hazard_.iloc[:, 0]
    )
    curve = results.arm_survival().loc[ARMS[z], "estimate"]
    assert_allclose(curve, np.exp(-peer.cumulative_hazard_at_times(curve.index)))
    median = results.outcomes().loc[("median", ARMS[z]), "adjusted"]
    assert median == survival.index[survival <= 0.5][0]


def test_the_projection_weights_each_value_by_how_long_it_lasts():
    times, survival = np.array([1.0, 2, 5, 6]), np.array([0.9, 0.6, 0.8, 0.3])
    curve = never_rising(times, -np.log(survival), 8)
    assert_allclose(curve.survival, [0.9, 0.65, 0.65, 0.3])  # (3 * 0.6 + 0.8) / 4


def test_the_curve_never_rises_and_its_area_is_the_restricted_mean(results):
    table, means = quietly(results.arm_survival), quietly(results.rmst)
    assert table.eval("0 <= lower <= estimate <= upper <= 1").all()
    assert (np.diff(quietly(results.survival)["estimate"]) > 0).any()
    for arm in ARMS:
        curve = table.loc[arm, "estimate"]
        assert (np.diff(curve) <= 0).all()
        area = np.r_[1, curve] @ np.diff(np.r_[0, curve.index, results.max_time])
        assert area == pytest.approx(means.loc[arm, "estimate"])


@pytest.mark.parametrize("n", [500, 30_000])
def test_a_medians_limits_are_where_the_band_reaches_one_half(n):
    results = fit(scsmiv.simulate_trial(n, seed=1, layout="wide"), exclusion=True)
    medians = results.outcomes().loc["median", LIMITS]
    for arm in ARMS:
        for column, time in zip(
            ["estimate", "lower", "upper"], medians.loc[arm], strict=True
        ):
            if np.isnan(time):
                assert (results.arm_survival().loc[arm, column] > 0.5).all()
                continue
            band = results.arm_survival([time * (1 - 1e-8), time]).loc[arm, column]
            assert band.iloc[0] > 0.5 >= band.iloc[1]
    gain = medians.loc["treated", "adjusted"] - medians.loc["control", "adjusted"]
    lower, upper = medians.loc["difference", LIMITS[1:]]
    assert medians.loc["difference", "adjusted"] == gain < upper
    assert np.isnan(lower) if medians.iloc[0].isna().any() else lower < gain


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
def test_lifelines_gives_back_the_outcomes_from_the_counterfactual_data(results):
    data = quietly(results.counterfactual_data)
    assert list(data) == ["id", "arm", "start", "stop", "event", "weight"]
    assert data["id"].str.startswith("pseudo").all()
    assert_allclose(data.groupby("arm")["weight"].sum(), two_way().groupby("Z").size())
    for z, arm in enumerate(ARMS):
        own, curve = data[data["arm"] == z], quietly(results.arm_survival).loc[arm]
        given = own["stop"], own["event"]
        peer = NelsonAalenFitter(nelson_aalen_smoothing=False)
        peer.fit(*given, weights=own["weight"])
        hazard = peer.cumulative_hazard_at_times(curve.index)
        assert_allclose(np.exp(-hazard), curve["estimate"])
        peer = KaplanMeierFitter().fit(*given, weights=own["weight"])
        assert_allclose(peer.predict(curve.index), curve["estimate"], atol=0.01)
    columns = data[["arm", "stop", "event", "weight"]]
    cox = CoxPHFitter().fit(columns, "stop", "event", weights_col="weight")
    ratio = quietly(results.hazard_ratio)["estimate"]
    assert cox.hazard_ratios_["arm"] == pytest.approx(ratio, rel=0.005)


def test_standard_errors_agree_with_a_bootstrap(monkeypatch):
    monkeypatch.setattr("scsmiv._scsm.tilting.MANY_EVENTS", 0)  # for Wald limits
    trial, random = two_way().drop(columns="id"), np.random.default_rng(0)

    def numbers(data):
        results = fit(data, WIDE, max_time=2.5, exclusion=True)
        ratio = np.log(results.hazard_ratio()[["estimate", "upper"]]).tolist()
        table = pd.concat([results.arm_survival(1.5), results.rmst()])
        return np.vstack(
            [table[["estimate", "se"]], [ratio[0], np.diff(ratio)[0] / 1.96]]
        )

    resamples = (
        trial.sample(frac=1, replace=True, random_state=random) for _ in range(200)
    )
    spread = np.std(
        [quietly(numbers, data)[:, 0] for data in resamples], axis=0, ddof=1
    )
    assert_allclose(numbers(trial)[:, 1], spread, rtol=0.15)  # 3 Monte Carlo errors


def test_the_draws_spread_as_the_standard_errors_say():
    results = fit(random_rows(1, 300), ROWS + " + age", max_time=2, exclusion=True)

    def mean_of_controls(draw):
        own = results.counterfactual_data(draw).query("arm == 0")
        steps = own.groupby("stop").apply(
            lambda rows: pd.Series(
                [rows["weight"] @ rows["event"], rows["weight"].sum()]
            ),
            include_groups=False,
        )
        survival = np.exp(-(steps[0] / steps[1][::-1].cumsum()).cumsum())
        return np.r_[1, survival] @ np.diff(np.r_[0, survival.index, 2])

    expected = results.rmst().loc["control"]
    assert mean_of_controls(None) == pytest.approx(expected["estimate"])
    means = [mean_of_controls(draw) for draw in range(100)]
    assert np.std(means, ddof=1) == pytest.approx(expected["se"], rel=0.21)
    assert mean_of_controls(7) == means[7]
    with pytest.raises(ValueError, match="draw must be below n_resamples"):
        results.counterfactual_data(1000)


def test_a_median_that_is_not_reached_gets_a_reason_and_no_number():
    table = fit(two_way(), max_time=0.5, exclusion=True).outcomes()
    assert table.loc["median", LIMITS].isna().all(axis=None)
    assert "before it falls to one half" in table.loc[("median", "control"), "note"]


def test_a_time_beyond_the_horizon_is_refused_with_the_number():
    results = fit(two_way(), max_time=2, exclusion=True)
    for method in (results.arm_survival, results.outcomes, results.rmst):
        with pytest.raises(ValueError, match=r"between 0 and 2, but 2\.5 .*max_time"):
            method(2.5)


def test_a_numeric_instrument_has_no_outcomes_and_the_summary_says_why():
    results = fit(random_rows(1, 300, instrument=(0, 1, 2)), ROWS)
    for name in ("arm_survival", "hazard_ratio", "outcomes", "counterfactual_data"):
        with pytest.raises(ValueError, match="two arms"):
            getattr(results, name)()
    assert "There is no table of outcomes" in results.summary().extra_txt
