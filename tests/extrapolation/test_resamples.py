"""Intervals, draws and comparisons, for every model."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.extrapolation.trials import DATA, Frames, adjusted, immature

METHODS = ["SCSM", "RPSFTM", "TwoStage", "IPCW"]
FEW = ["weibull", "gamma"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("method", METHODS)
def test_each_draw_is_a_fit_to_the_analysis_s_own_resample(method):
    fit, families = adjusted(method), ["lognormal", "generalized_gamma"]
    options = {"stabilized": False} if method == "IPCW" else {}
    lifetime = fit.extrapolate(7305, families=families)
    for draw in (None, 7):
        rows = fit.counterfactual_data(draw, **options)
        expected = Frames(rows).extrapolate(7305, families=families).params
        for family in families:
            ours = (
                lifetime.params[family]
                if draw is None
                else lifetime.draws(family).loc[draw]
            )
            assert_allclose(ours["control"], expected[family, "control"], 1e-4, 1e-4)


@pytest.fixture(scope="module")
def compared():
    comparison = scsmiv.compare_methods({name: adjusted(name) for name in METHODS})
    return comparison.extrapolate(7305, families=FEW)


def test_a_comparison_has_each_analysis_and_an_observed_arm_all_its_follow_up(compared):
    frame = compared.tidy()
    assert list(frame.index.unique("analysis")) == ["Intention to treat", *METHODS]
    assert (frame["lower"] < frame["upper"]).all()
    alone = adjusted("IPCW").extrapolate(7305, families=FEW)
    pd.testing.assert_frame_equal(frame.loc["IPCW"], alone.tidy())
    assert compared.draws("gamma", analysis="IPCW").equals(alone.draws("gamma"))
    treated = frame.xs(("weibull", "treated"), level=["family", "arm"])
    for column in ("mean", "bic"):
        assert_allclose(treated[column], treated[column].iloc[0], 1e-7)
    with pytest.raises(ValueError, match="analysis must be one of 'Intention"):
        compared.cov_params("weibull")
    with pytest.raises(ValueError, match="leave analysis= out"):
        alone.draws("weibull", analysis="IPCW")


def test_limits_and_covariances_come_from_both_arms_draws():
    lifetime = adjusted("RPSFTM").extrapolate(7305, families="exponential")
    rates = lifetime.draws("exponential").to_numpy()
    assert_allclose(lifetime.cov_params("exponential"), np.cov(np.log(rates).T))
    gains = np.diff(-np.expm1(-7305 * rates) / rates)
    limits = lifetime.tidy(0.2).loc[("exponential", "difference"), ["lower", "upper"]]
    assert_allclose(
        list(limits), np.quantile(gains, [0.1, 0.9], method="weibull"), 1e-5
    )
    limits = lifetime.survival(900, 0.2).iloc[0][["lower", "upper"]]
    alive = np.exp(-900 * rates[:, 0])
    assert_allclose(limits, np.quantile(alive, [0.1, 0.9], method="weibull"))


@pytest.mark.parametrize(("n_failed", "has_limits"), [(3, True), (12, False)])
def test_failed_resamples_are_counted(n_failed, has_limits):
    data = pd.read_csv(DATA / "immature.csv")
    rows = data.assign(arm=data["Z"], start=0.0, stop=data["time"], weight=1.0)
    weights = np.random.default_rng(0).poisson(1, (20, len(rows))) * 1.0
    weights[-1, rows.eval("arm == 1 and event == 1")] = 0
    analysis = Frames(rows, weights, np.arange(20) >= n_failed)
    with pytest.warns(scsmiv.WeakIdentificationWarning, match="resamples failed"):
        lifetime = analysis.extrapolate(240, families="weibull")
    frame = lifetime.tidy()
    assert list(frame["n_failed"]) == [n_failed, n_failed + 1, n_failed + 1]
    assert (
        f"no estimate in {n_failed}; the events are too few in 1"
        in frame["note"].iloc[2]
    )
    assert lifetime.draws("weibull").isna().sum().tolist()[1:3] == [
        n_failed,
        n_failed + 1,
    ]
    for values in (frame, lifetime.survival(5)):
        assert (values["lower"].notna() == has_limits).all()
    assert lifetime.cov_params("weibull").notna().all(axis=None) == has_limits


def test_without_resamples_there_are_estimates_and_no_intervals():
    lifetime = immature().extrapolate(240, families=FEW)
    assert lifetime.tidy()["mean"].notna().all()
    assert lifetime.tidy()[["se", "lower", "upper"]].isna().all(axis=None)
    assert lifetime.draws("gamma").shape == (0, 4)
    assert "no intervals" in " ".join(str(lifetime.summary()).split())
    with pytest.warns(scsmiv.DataWarning, match="no covariances"):
        assert lifetime.cov_params("gamma").isna().all(axis=None)


def test_the_workers_change_nothing():
    fit = immature(300)
    one, two = (fit.extrapolate(240, families=FEW, n_jobs=n) for n in (1, 2))
    assert one.tidy().equals(two.tidy())
    assert one.draws("gamma").equals(two.draws("gamma"))


def test_the_work_can_be_sent_to_other_processes(compared):
    for fits in compared._analyses.values():
        copy = pickle.loads(pickle.dumps(fits))
        draws = copy.refitted(slice(3, 6))["weibull"][0].draws
        assert_allclose(draws, fits.curves["weibull"][0].draws[3:6], 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_loaded_results_give_the_same(method, compared, tmp_path):
    adjusted(method).save(tmp_path / "fit.zip")
    loaded = type(adjusted(method)).load(tmp_path / "fit.zip")
    frame = loaded.extrapolate(7305, families=FEW).tidy()
    pd.testing.assert_frame_equal(frame, compared.tidy().loc[method])


def test_the_plots_show_the_estimates(compared):
    options = {"analysis": "RPSFTM", "families": "weibull", "until": 2000}
    p = compared.params["RPSFTM", "weibull"].unstack()
    shape, scale = (p[name].to_numpy()[:, None] for name in ("shape", "scale"))

    def weibull(ax):
        return next(x for x in ax.lines if x.get_label() == "Weibull").get_data()

    times, survival = weibull(compared.plot(**options)[1])
    assert_allclose(survival, np.exp(-((times / scale) ** shape))[1])
    times, ratio = weibull(compared.plot_hazards(plt.subplots()[1], **options))
    hazards = shape / scale * (times / scale) ** (shape - 1)
    assert_allclose(ratio, hazards[1] / hazards[0])
    plt.close("all")
