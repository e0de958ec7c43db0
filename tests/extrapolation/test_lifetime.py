"""Means, medians, discounting and the life table, beside plain integration."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson

import scsmiv
from tests.extrapolation.trials import LIFE_TABLE, curve, immature, twice, unadjusted

TIMES = np.linspace(0, 240, 48001)  # birthdays of a cohort aged 80.25 fall on it


def test_survival_is_that_of_the_parameters():
    lifetime, times = immature().extrapolate(240), [0.1, 5, 19, 60, 300]
    table = lifetime.survival([0, *times])["estimate"]
    for family, arm in table.index.droplevel("time").unique():
        expected = [1, *curve(lifetime, family, arm, times)]
        assert_allclose(table[family, arm], expected, 1e-9, 1e-13)


def test_an_exponential_by_hand():
    fit = unadjusted(twice(np.arange(1.0, 21)))
    row = fit.extrapolate(60, families="exponential").tidy().iloc[0]
    rate = 20 / 210
    assert_allclose(row["mean"], -np.expm1(-60 * rate) / rate, 1e-9)
    assert_allclose(row["median"], np.log(2) / rate, 1e-9)
    assert_allclose(row["alive_at_horizon"], np.exp(-60 * rate), 1e-9)
    beyond = (np.exp(-20 * rate) - np.exp(-60 * rate)) / rate
    assert_allclose(row["beyond_data"] * row["mean"], beyond, 1e-9)

    row = fit.extrapolate(60, families="exponential", discount=0.035).tidy().iloc[0]
    assert_allclose(row["median"], np.log(2) / rate, 1e-9)
    rate += np.log(1.035) / 12
    assert_allclose(row["mean"], -np.expm1(-60 * rate) / rate, 1e-9)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "spline_odds_2"])
def test_the_hazard_is_the_larger_of_the_fit_and_the_population(family):
    options = {"life_table": LIFE_TABLE, "age": 80.25, "discount": 0.03}
    lifetime = immature().extrapolate(240, families=family, **options)
    own = -np.log(np.append(1, curve(lifetime, family, "treated", TIMES[1:])))
    ages = (80.25 + (TIMES[1:] - 1e-3) / 12).astype(int)
    floor = -np.log(np.maximum(1 - LIFE_TABLE[ages].to_numpy(), 1e-300)) / 12
    steps = np.maximum(np.diff(own), floor * np.diff(TIMES))
    expected = np.exp(-np.append(0, np.cumsum(steps)))
    ours = lifetime.survival(TIMES[::1300]).loc[(family, "treated"), "estimate"]
    assert_allclose(ours, expected[::1300], 0, 2e-7)
    row = lifetime.tidy().loc[family, "treated"]
    mean = simpson(expected * 1.03 ** (-TIMES / 12), x=TIMES)
    assert_allclose(row["mean"], mean, 1e-5)
    assert_allclose(row["median"], np.interp(-0.5, -expected, TIMES), 1e-6)


def test_a_negative_gompertz_shape_is_named_and_a_life_table_gives_it_a_median():
    time = np.append(np.geomspace(0.5, 15, 30), np.full(70, 30))
    fit = unadjusted(twice(time, time < 30))
    lifetime = fit.extrapolate(240, families="gompertz")
    row, p = lifetime.tidy().iloc[0], lifetime.params["gompertz", "control"]
    assert f"leaves {np.exp(p['rate'] / p['shape']):.0%} of Z = 0 alive" in row["note"]
    assert np.isnan(row["median"])
    floored = fit.extrapolate(240, families="gompertz", life_table=LIFE_TABLE, age=60)
    median = floored.tidy()["median"].iloc[0]
    assert_allclose(floored.survival(median)["estimate"], 0.5, 1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "horizon must be a finite number above 0"),
        ({"horizon": np.inf}, "horizon must be"),
        ({"families": ["weibul"]}, "Did you mean 'weibull'"),
        ({"families": "spline_odds_6"}, "families must be one of"),
        ({"families": []}, "families is empty"),
        ({"joint": "yes"}, "True or False"),
        ({"discount": 3.5}, "write discount=0.035"),
        ({"discount": -0.1}, "at least 0"),
        ({"age": 60}, "go together"),
        ({"life_table": LIFE_TABLE}, "go together"),
        ({"life_table": LIFE_TABLE[:75], "age": 60}, "too short.*the cohort is 80"),
        ({"life_table": LIFE_TABLE[65:], "age": 60}, "do not include age=60"),
        ({"life_table": LIFE_TABLE * 100, "age": 60}, "must hold probabilities"),
        ({"life_table": LIFE_TABLE.mask(LIFE_TABLE > 0.1), "age": 60}, "blank at"),
        ({"life_table": 1 - LIFE_TABLE, "age": 60}, "chances of survival"),
        ({"life_table": LIFE_TABLE[::5], "age": 60}, "one year apart"),
        ({"life_table": pd.concat([LIFE_TABLE] * 2), "age": 60}, "each of them once"),
        ({"life_table": LIFE_TABLE.to_dict(), "age": 60}, "pandas Series"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        immature().extrapolate(**{"horizon": 240} | options)


def test_a_life_table_must_reach_every_time_that_is_asked_for():
    options = {"families": "weibull", "life_table": LIFE_TABLE[:80], "age": 60}
    with pytest.raises(ValueError, match="too short"):
        immature().extrapolate(240, **options).survival(241)


@pytest.mark.parametrize(
    "option", [{"discount": 0.03}, {"life_table": LIFE_TABLE, "age": 60}]
)
def test_yearly_options_need_a_known_unit(option):
    with pytest.raises(ValueError, match="time_unit"):
        immature(time_unit=None).extrapolate(240, **option)


@pytest.mark.parametrize(
    ("unit", "horizon", "words"),
    [
        ("months", 15, "within the trial"),
        ("months", 7305, "609 years"),
        (None, 7305, "times"),
    ],
)
def test_a_horizon_in_another_unit_is_warned_of(unit, horizon, words):
    with pytest.warns(scsmiv.DataWarning, match=f"{words}.*another unit"):
        immature(time_unit=unit).extrapolate(horizon, families="weibull")
