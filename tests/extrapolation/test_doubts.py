"""Dropped resamples, unequal ends, and what a summary, a figure and a report show."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from designs.base_case import plateau_trial
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._extrapolation import checks
from scsmiv._extrapolation.plots import smoothed_hazard
from scsmiv._extrapolation.report import for_report
from tests.extrapolation.trials import (
    CROSSOVER,
    DATA,
    adjusted,
    by_sex,
    codes,
    immature,
    twice,
    unadjusted,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def censored(data, end):
    return data.assign(
        time=data["time"].clip(upper=end), event=data["event"] * (data["time"] <= end)
    )


def test_a_resample_with_a_flat_likelihood_keeps_its_curve():
    rng = np.random.default_rng(1)
    life, cutoff = 150 * rng.weibull(1.1, 300), rng.uniform(20, 48, 300)
    fit = unadjusted(twice(np.minimum(life, cutoff), life < cutoff), 99)
    lifetime = fit.extrapolate(480, families="gengamma")
    row, q = lifetime.tidy().iloc[0], lifetime.draws("gengamma")["control", "Q"]
    assert row["n_failed"] == 0 and (q > 2.5).sum() > 5
    assert row["lower"] < 100 < 250 < row["mean"]


def test_failed_curves_that_lie_in_one_tail_are_warned_of():
    lifetime = immature(200).extrapolate(240, families="weibull")
    fits = lifetime._first
    whole = fits.curves["weibull"][0]
    order = np.argsort(whole.mean_draws)
    for lost, unlike in ((order[-8:], True), (order[::25], False)):
        gone = np.isin(np.arange(200), lost)
        fits.curves["weibull"][0] = whole._replace(
            mean_draws=np.where(gone, np.nan, whole.mean_draws),
            dropped=np.where(gone, whole.mean_draws, np.nan),
        )
        assert checks.dropped_a_tail(fits, "weibull", 0) == unlike


def test_a_spline_with_a_negative_hazard_is_dropped_but_its_mean_is_known():
    times = np.concatenate([np.linspace(1, 4, 15), np.linspace(6, 20, 12)])
    lifetime = unadjusted(twice(times), 40).extrapolate(240, families="spline_odds_2")
    curve = lifetime._first.curves["spline_odds_2"][0]
    assert 0 < np.isfinite(curve.dropped).sum() == lifetime.tidy()["n_failed"].iloc[0]
    assert np.array_equal(np.isnan(curve.draws[:, 0]), np.isfinite(curve.dropped))


@pytest.mark.parametrize("joint", [False, True])
def test_unequal_ends_are_measured_by_cutting_the_longer_arm(joint):
    data = pd.read_csv(DATA / "plateau.csv")
    uneven = unadjusted(censored(data, np.where(data["Z"], np.inf, 15)))
    options = {"families": "weibull", "joint": joint}
    fits = uneven.extrapolate(480, **options)._first
    (shift,) = checks.shifts(fits, [("weibull", "weibull")]).values()
    even = unadjusted(censored(data, 15))
    gain = even.extrapolate(480, **options).tidy()["mean"].iloc[2]
    assert_allclose(shift.at_one_end, gain, 1e-5)
    assert "unequal_ends" in codes(uneven, 480, **options)
    assert "unequal_ends" not in codes(even, 480, **options)


def test_recensoring_that_cuts_off_a_plateau_is_warned_of_in_a_report_too():
    model = scsmiv.RPSFTM.from_formula(
        CROSSOVER, plateau_trial(500, 0), cutoff="cutoff", time_unit="months"
    )
    fits = {
        name: model.fit(n_resamples=0, recensor=recensor)
        for name, recensor in {"Recensored": True, "Whole": False}.items()
    }
    comparison = scsmiv.compare_methods(fits)
    lifetime = comparison.extrapolate(480, families="weibull")
    notices = for_report(lifetime, comparison._lifetime_data()).notices
    uneven = [
        k for k, own in notices.items() if "unequal_ends" in (n.code for n in own)
    ]
    assert uneven == ["Recensored"]


def test_unequal_ends_draw_no_warning_where_the_family_is_right():
    rng = np.random.default_rng(0)
    data = twice(14 * rng.weibull(1.4, 400))
    data = censored(data, np.where(data["Z"], 40, 15))
    assert not codes(unadjusted(data), 480, families="weibull")


def test_flexsurv_s_names_are_ours():
    names = {"exp": "exponential", "lnorm": "lognormal", "llogis": "loglogistic"}
    names["gengamma_cure"] = "generalized_gamma_cure"
    frame = immature().extrapolate(240, families=list(names)).tidy()
    assert list(frame.index.unique("family")) == list(names.values())


def test_the_summary_has_gains_over_all_pairs_and_undiscounted_means():
    options = {"families": ["exponential", "weibull", "lognormal"]}
    lifetime = immature(20).extrapolate(240, discount=0.035, **options)
    frame, text = lifetime.tidy(), " ".join(str(lifetime.summary()).split())
    means, aic = (frame[column].unstack() for column in ("mean", "aic"))
    gains = np.subtract.outer(*means[["treated", "control"]].to_numpy().T)
    assert f"from {gains.min():.1f} to {gains.max():.1f} with any two" in text
    best = [means.at[aic[arm].idxmin(), arm] for arm in ("control", "treated")]
    assert f"with a difference of {best[1] - best[0]:.1f}." in text
    plain = immature(20).extrapolate(240, **options).summary().tables[1]
    assert lifetime.summary().tables[-1].data == plain.data


def test_the_smoothed_hazard_follows_the_true_one():
    times = 20 * (-np.log1p(-(np.arange(3000) + 0.5) / 3000)) ** (1 / 1.5)
    arm = unadjusted(twice(times)).extrapolate(240, families="exp")._first.arms[0]
    at, hazard = smoothed_hazard(arm)
    middle = (at > 5) & (at < 45)
    assert_allclose(hazard[middle], 1.5 / 20 * (at[middle] / 20) ** 0.5, 0.05)


def test_figures_run_to_the_horizon_and_tell_the_best_families_apart():
    lifetime = immature().extrapolate(420, life_table=by_sex()["M"], age=60)
    aic = lifetime.tidy()["aic"].unstack()
    best = {*aic["control"].nsmallest(3).index, *aic["treated"].nsmallest(3).index}
    ax = lifetime.plot(labels={name: name for name in aic.index})[1]
    assert ax.get_xlim() == (0, 420)
    assert set(ax.get_legend_handles_labels()[1]) & set(aic.index) == best
    keys = lifetime.plot_hazards()[1].get_legend_handles_labels()[1]
    assert keys == ["Smoothed hazard", "General population"]
    plt.close("all")


def test_a_report_s_record_has_the_numbers_of_the_extrapolations():
    comparison = scsmiv.compare_methods({"RPSFTM": adjusted("RPSFTM")})
    options = {"families": ["weibull", "lognormal"], "life_table": by_sex()}
    options |= {"age": [60, 70], "sex": "F"}
    lifetime = comparison.extrapolate(7305, discount=0.035, **options)
    record = for_report(lifetime, comparison._lifetime_data())
    assert record.variables == ("life_table", "age")
    assert list(record.arguments) == ["horizon", "families", "sex", "discount"]
    plain = comparison.extrapolate(7305, **options).tidy()["mean"]
    assert_allclose(record.means["undiscounted"], plain, 1e-9)
    other = adjusted("IPCW")
    gains = other.extrapolate(7305, discount=0.035, **options).tidy()["mean"]
    gains = gains.xs("difference", level="arm")
    assert_allclose(record.gains(other._lifetime_data())[:2], sorted(gains), 1e-4)
