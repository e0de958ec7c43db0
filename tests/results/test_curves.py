"""Reading a cumulative effect at the times asked for."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scsmiv
from tests.trials import fit, random_rows, two_way

AALEN = "Surv(start, stop, event) ~ tv(D) + age"


@pytest.fixture(scope="module")
def results():
    return fit(two_way())


def test_the_default_times_are_the_events_up_to_the_horizon():
    trial = two_way()
    events = np.unique(trial.query("event == 1 and time <= 2")["time"])
    table = fit(trial, max_time=2).cumulative()
    assert_array_equal(table.index, events)
    assert list(table.columns) == ["estimate", "se", "lower", "upper"]


def test_the_curve_is_a_right_continuous_step_from_zero(results):
    whole = results.cumulative()
    t = whole.index
    asked = [t[9], t[9] - 1e-7, (t[9] + t[10]) / 2, t[0] / 2, 0]
    found = results.cumulative(times=asked)
    assert list(found.index) == asked
    assert_allclose(found.iloc[:3], whole.iloc[[9, 8, 9]])
    assert not found.iloc[3:].any(axis=None)


@pytest.mark.parametrize(
    "times", [2, np.float32(2), (2,), range(2, 3), pd.Series([2], [7], "Int64")]
)
def test_times_come_in_any_container(results, times):
    assert results.cumulative(times=times).equals(results.cumulative(times=[2.0]))


def test_total_is_the_sum_of_the_effects(results):
    treatment, direct, total = (
        results.cumulative(effect)["estimate"]
        for effect in ("treatment", "direct", "total")
    )
    assert_allclose(total, treatment + direct, atol=1e-12)


@pytest.mark.parametrize("last_event", [1.2345678, 1.2345612])
def test_the_horizon_can_be_copied_from_the_summary(last_event):
    trial = two_way()
    trial.loc[0, "time"] = last_event
    results = fit(trial, max_time=last_event)
    printed = float(re.search(r"Horizon\D*([\d.]+)", results.summary().as_text())[1])
    assert_allclose(results.cumulative(times=printed), results.cumulative().tail(1))


def test_aalens_treatment_answers_to_its_column_and_is_the_default():
    results = scsmiv.Aalen.from_formula(AALEN, random_rows(0, 200)).fit()
    assert results.cumulative("D").equals(results.cumulative("treatment"))
    assert results.cumulative().equals(results.cumulative("treatment"))
    assert results.test_null() == results.test_null("D") != results.test_null("age")
    assert results.test_constant() == results.test_constant("treatment")


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "centre"}])
def test_aalens_errors_are_robust_with_weights_or_clusters(options):
    rows = random_rows(0, 200, weights="subjects").assign(centre=lambda d: d.id % 40)
    table = scsmiv.Aalen.from_formula(AALEN, rows, **options).fit().cumulative()
    assert table["se"].equals(table["robust_se"]) == bool(options)
