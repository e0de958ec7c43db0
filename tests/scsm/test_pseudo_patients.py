"""The follow-up that the structural model's extrapolation keeps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import quietly

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"


def plateau(n, crossing=1, late=np.inf):
    """Two identical arms, of whom 35% outlive the trial, unless they die `late`."""
    rng = np.random.default_rng(0)
    life = np.where(rng.random(n) < 0.35, late, 12) * rng.weibull(1.3, n)
    cutoff = rng.uniform(48, 72, n)
    arm = pd.DataFrame({"time": np.minimum(life, cutoff), "event": life <= cutoff})
    switch = pd.Series(5.0, arm.index[arm["time"] > 6][:crossing])
    return pd.concat(
        [arm.assign(Z=0, switch=switch), arm.assign(Z=1)], ignore_index=True
    )


def fit(data, max_time=None, n_resamples=0, **options):
    model = scsmiv.SCSM.from_formula(FORMULA, data, exclusion=True, **options)
    return quietly(model.fit, max_time=max_time, n_resamples=n_resamples)


def means(results):
    return quietly(results.extrapolate, 360, families="weibull").tidy().loc["weibull"]


@pytest.mark.parametrize(
    ("n", "late"), [(300, np.inf), (25, np.inf), (60, 80)], ids=["flat", "few", "late"]
)
def test_one_crossover_between_identical_arms_invents_no_gain(n, late):
    found = means(fit(plateau(n, late=late)))["mean"]
    assert abs(found["difference"]) < 0.01 * found["treated"]


def test_the_draws_keep_the_plateau_too():
    gain = means(fit(plateau(300), n_resamples=100)).loc["difference"]
    assert gain["lower"] == pytest.approx(-gain["upper"], rel=0.3)


def rows(results, draws=None):
    batch = results._estimates.lifetime_rows(draws)
    own = batch.arm == 0
    return batch.stop[0, own], batch.event[0, own], batch.weight[:, own]


def test_the_later_follow_up_changes_no_earlier_death_and_no_total():
    data = plateau(60, late=80)
    default = fit(data, n_resamples=5)
    stop, event, weight = rows(default, slice(0, 5))
    cut = rows(fit(data, default.max_time, 5), slice(0, 5))
    assert cut[0].max() == default.max_time < stop[event].max()
    assert_allclose(weight[:, event & (stop <= default.max_time)], cut[2][:, cut[1]])
    assert_allclose(weight.sum(axis=1), 60)


def test_an_arm_with_many_switchers_left_ends_when_the_other_has_few_at_risk():
    data = plateau(300, crossing=150, late=150)
    data.loc[(data["Z"] == 1) & (data["time"] > 30), ["time", "event"]] = 30, False
    results = fit(data)
    stop, event, _ = rows(results)
    assert stop[event].max() == results.max_time < stop.max() == 30


def test_exported_rows_end_together():
    data = plateau(300)
    ends = {
        adjust: fit(data, adjust=adjust)
        .counterfactual_data()
        .groupby("arm")["stop"]
        .max()
        for adjust in ("control", "both")
    }
    assert_allclose(ends["control"], data["time"].max())
    assert_allclose(ends["both"], fit(data).max_time)


def test_tied_deaths_are_counted_as_events():
    data = plateau(300).assign(time=lambda x: 6 * np.ceil(x["time"] / 6))
    curves = quietly(fit(data).extrapolate, 360, families="weibull")
    control, treated = (arm.n_events for arm in curves._first.arms)
    assert treated == data["event"].sum() / 2
    assert control == pytest.approx(treated, abs=2)
