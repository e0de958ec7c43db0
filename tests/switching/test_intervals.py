"""The intervals from the bootstrap, against plain work on each resample's data."""

import joblib
import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from scsmiv._curve import Curve
from scsmiv._outcomes.resampled import BootstrapEstimates
from scsmiv._regression.bootstrap import percentile_pvalue
from scsmiv._switching.analysis import Analysis
from tests.rpsftm.trials import accelerated, fit, words
from tests.trials import quietly

N = 39  # so that the 90% limits are the second smallest and the second largest


@pytest.fixture(scope="module")
def results():
    return fit(accelerated(120), fitting={"n_resamples": N}, cutoff="cutoff")


@pytest.fixture(scope="module")
def draws(results):
    frames = map(results.counterfactual_data, range(N))
    return [rows.loc[rows.index.repeat(rows["weight"].astype(int))] for rows in frames]


def product_limit(rows, arm):
    own = rows[rows["arm"] == arm]
    stop, dead = own["stop"].to_numpy(), own["event"].to_numpy() == 1
    times = np.unique(stop[dead])
    falls = [np.sum(dead & (stop == t)) / np.sum(stop >= t) for t in times]
    return np.append(0, times), np.append(1, np.cumprod(1 - np.array(falls)))


def survival_at(times, survival):
    return survival[times <= 150][-1]


def mean_to(times, survival):
    return np.sum(survival * np.diff(np.minimum(np.append(times, 150), 150)))


def spread(values):
    return [np.std(values, ddof=1), *np.sort(values)[[1, -2]]]


def test_curves_and_restricted_means_have_percentile_limits(results, draws):
    curves = [[product_limit(rows, arm) for arm in (0, 1)] for rows in draws]
    for read, table in [
        (survival_at, results.arm_survival(150, alpha=0.1)),
        (mean_to, results.rmst(150, alpha=0.1)),
    ]:
        control, treated = np.array([[read(*c) for c in pair] for pair in curves]).T
        expected = [spread(x) for x in (control, treated, treated - control)]
        np.testing.assert_allclose(table.iloc[:, 1:], expected[: len(table)])


def test_the_limits_of_a_median_are_those_of_the_resamples_medians(results, draws):
    found = results.outcomes(alpha=0.1).loc[("median", "control")]
    curves = [product_limit(rows, 0) for rows in draws]
    medians = [times[survival <= 0.5 + 1e-12][0] for times, survival in curves]
    limits = found[["adjusted_lower", "adjusted_upper"]].tolist()
    # A limit is read at the trial's own event times.
    own = np.unique(results.counterfactual_data().query("event == 1")["stop"])
    assert limits == pytest.approx(own[np.searchsorted(own, spread(medians)[1:])])


def test_the_hazard_ratio_has_percentile_limits(results, draws):
    logs = [
        PHReg(d["stop"], d[["arm"]], d["event"], ties="efron").fit().params[0]
        for d in draws
    ]
    limits = results.hazard_ratio(0.1)[["lower", "upper"]]
    np.testing.assert_allclose(np.log(limits), spread(logs)[1:], atol=1e-6)


def test_the_p_value_is_the_level_at_which_the_interval_reaches_no_effect():
    assert percentile_pvalue(1.0, np.arange(-3.5, 95)) == pytest.approx(0.1)
    assert percentile_pvalue(-1.0, -np.arange(-3.5, 95)) == pytest.approx(0.1)
    # With no resample beyond 0, the normal law may only lower it.
    assert percentile_pvalue(1.0, np.arange(1.0, 100)) == pytest.approx(0.02)
    assert percentile_pvalue(3.0, np.array([2.0, 3, 4])) == pytest.approx(0.002699796)


def test_a_resample_that_ends_early_goes_on_with_the_trials_hazard():
    own = Curve(np.array([1.0, 3.0]), np.array([0.8, 0.4]), 4.0)
    short = Curve(np.array([1.0]), np.array([0.6]), 2.0)  # so 0.3 from time 3
    pairs = [(short, own)] * 3
    estimates = BootstrapEstimates((own, own), 10, 0.0, pairs, np.zeros(3), None, None)
    assert estimates.survival(np.array([3.5]), 0.05)[0, 0, 2] == pytest.approx(0.3)
    assert estimates.restricted_means(4, 0.05)[0, 2] == pytest.approx(1 + 1.2 + 0.3)
    assert (estimates.share_ended(2), estimates.share_ended(2.5)) == (0, 1)


def test_a_resample_with_an_infinite_hazard_ratio_stays_in_the_percentiles():
    results = fit(accelerated(psi=-2), fitting={"n_resamples": N}, cutoff="cutoff")
    rows = results.counterfactual_data()
    end = rows["stop"][rows["arm"] == 0].max()
    assert len(rows.query(f"arm == 1 and event == 1 and stop <= {end}")) == 2
    ratio = results.hazard_ratio()  # one resample in seven lacks both events
    assert 0 == ratio["lower"] < ratio["estimate"] < ratio["upper"] < 1
    assert "none failed" in results.summary().as_text()


def test_an_arm_left_as_observed_has_one_interval_for_its_median(results):
    row = results.outcomes().loc[("median", "treated")]
    assert row.iloc[:3].tolist() == row.iloc[3:6].tolist()


def test_strata_do_not_shrink_the_error_of_a_curve():
    # The strata all but fix survival, so drawing within them would leave no error.
    data = accelerated(chances=(0, 0))
    data["tier"] = pd.qcut(data["time"], 5, labels=False)
    results = fit(data, fitting={"n_resamples": 400}, strata="tier")
    row = results.outcomes(horizon=600).loc[("restricted mean", "control")]
    greenwood = (row["observed_upper"] - row["observed"]) / 1.96
    assert results.rmst(600)["se"]["control"] == pytest.approx(greenwood, rel=0.1)
    assert "400 resamples within arm, seed" in words(results)


def test_resamples_that_were_drawn_within_strata_keep_their_data_and_their_words():
    data = accelerated()
    model = fit(data, strata="poor", cutoff="cutoff").model
    new = model.fit(n_resamples=5)
    drawn = Analysis(new._trial, new._method, 5, in_strata=True).resamples
    old = model._fit(**new._settings, resamples=drawn._replace(in_strata=True))
    rows = old.counterfactual_data(3).merge(data, on="id")
    sizes = rows.groupby(["Z", "poor"])["weight"].sum()
    assert sizes.tolist() == data.groupby(["Z", "poor"]).size().tolist()
    assert "within arm and stratum" in words(old)
    same = old._refit(5, modifier=1.0)._resamples.params
    np.testing.assert_array_equal(same, drawn.params)


def test_the_rows_to_extrapolate_from_are_those_of_each_draw(results):
    for draws, wanted in (None, [None]), (slice(3, 6), [3, 4, 5]):
        batch = results._estimates.lifetime_rows(draws)
        assert batch.usable.tolist() == [True] * len(wanted)
        for b, draw in enumerate(wanted):
            rows, present = results.counterfactual_data(draw), batch.weight[b] > 0
            np.testing.assert_array_equal(batch.arm[present], rows["arm"])
            for name in "start", "stop", "event", "weight":
                values = np.broadcast_to(getattr(batch, name), batch.weight.shape)
                np.testing.assert_array_equal(values[b, present], rows[name])


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_back_ends_give_the_same_resamples(backend):
    model = fit(accelerated(60), cutoff="cutoff").model
    expected = quietly(model.fit, n_resamples=130, n_jobs=1).outcomes()
    with joblib.parallel_config(backend=backend, n_jobs=2):
        found = quietly(model.fit, n_resamples=130).outcomes()
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=0)


def test_with_no_resamples_there_are_no_intervals_and_the_notes_say_why():
    results = fit(accelerated(120))
    outcomes = results.outcomes(times=100)
    assert outcomes["adjusted"].notna().all()
    assert outcomes[["adjusted_lower", "adjusted_upper"]].isna().all(axis=None)
    assert outcomes["note"].str.contains("n_resamples").all()
    with pytest.raises(ValueError, match="draw must be below n_resamples"):
        results.counterfactual_data(0)


def test_the_numbers_depend_on_the_seed_and_not_on_the_workers():
    def outcomes(**fitting):
        fitting = {"n_resamples": 300, **fitting}
        return fit(accelerated(60), fitting=fitting).outcomes(times=100)

    expected = outcomes(n_jobs=1)
    for n_jobs in (2, 3, -1, None):
        pd.testing.assert_frame_equal(outcomes(n_jobs=n_jobs), expected, rtol=0, atol=0)
    with joblib.parallel_config("sequential"):
        pd.testing.assert_frame_equal(outcomes(), expected, rtol=0, atol=0)
    assert not outcomes(seed=1).equals(expected)


def test_a_draw_does_not_depend_on_how_many_there_are(results):
    more = fit(accelerated(120), fitting={"n_resamples": 200}, cutoff="cutoff")
    pd.testing.assert_frame_equal(
        more.counterfactual_data(7), results.counterfactual_data(7)
    )
