"""What must not change an answer, and answers that simpler estimators give too."""

import numba
import numpy as np
import pandas as pd
import pytest
from lifelines import AalenAdditiveFitter, NelsonAalenFitter
from numpy.testing import assert_allclose, assert_array_equal

import scsmiv
from scsmiv._scsm.estimator import pooled_equations as pooled
from tests.trials import DATA, LONG, ROWS, WIDE, fit, random_rows, two_way

every_method = pytest.mark.parametrize("method", ["stabilized", "published"])


def numbers(results, unit=1.0):
    """Everything in the summary, free of the time unit."""
    curves = [results.cumulative(e, band="simultaneous") for e in results.params.index]
    return np.concatenate(
        [
            [results.max_time / unit],
            results.params * unit,
            results.bse * unit,
            np.ravel(results.confidence_set()) * unit,
            results.goodness_of_fit()[["statistic", "pvalue"]].values.ravel(),
            *(curve.values.ravel() for curve in curves),
        ]
    )


@every_method
def test_row_order_changes_nothing(method):
    data = pd.read_csv(DATA / "tied_weeks.csv").drop(columns="id")
    shuffled = data.sample(frac=1, random_state=0).reset_index(drop=True)
    assert_allclose(
        numbers(fit(shuffled, method=method)),
        numbers(fit(data, method=method)),
        rtol=1e-7,
    )


@every_method
def test_splitting_periods_changes_nothing(method):
    rows = random_rows(0, n=150)
    middle = (rows["start"] + 2 * rows["stop"]) / 3
    split = pd.concat([rows.assign(stop=middle, event=0), rows.assign(start=middle)])
    assert_array_equal(
        numbers(fit(split, ROWS, method)), numbers(fit(rows, ROWS, method))
    )


@every_method
@pytest.mark.parametrize("unit", [1e-6, 365.25, 31_557_600])
def test_the_time_unit_only_rescales(method, unit):
    data = two_way()
    scaled = data.assign(time=data["time"] * unit, switch=data["switch"] * unit)
    assert_allclose(
        numbers(fit(scaled, method=method), unit),
        numbers(fit(data, method=method)),
        rtol=1e-6,
        atol=1e-9,
    )


@pytest.mark.parametrize("exclusion", [False, True])
def test_doubling_every_row_leaves_published_estimates(exclusion):
    data = two_way()
    twice = pd.concat([data, data.assign(id=data["id"] + 10_000)])
    one, two = (
        fit(d, method="published", max_time=3, exclusion=exclusion)
        for d in (data, twice)
    )
    assert_allclose(two.params, one.params)
    assert_allclose(
        two.cumulative()["estimate"], one.cumulative()["estimate"], atol=1e-10
    )
    assert_allclose(two.bse * np.sqrt(2), one.bse)


def test_copies_in_one_cluster_add_no_precision():
    data = two_way().assign(pair=lambda d: d["id"])
    twice = pd.concat([data, data.assign(id=data["id"] + 10_000)])
    clustered = fit(twice, max_time=3, cluster="pair")
    assert_allclose(clustered.bse, fit(data, max_time=3).bse)


def test_the_scale_of_the_weights_changes_nothing():
    rows = random_rows(1, n=150, weights="rows")
    large = fit(rows.assign(w=rows["w"] * 1e9), ROWS, weights="w")
    assert_allclose(numbers(large), numbers(fit(rows, ROWS, weights="w")), rtol=1e-6)


@every_method
def test_effects_are_per_unit_of_dose(method):
    rows = random_rows(0, n=150, doses=(0, 1, 2))
    grams, milligrams = (
        fit(rows.assign(D=rows["D"] * k), ROWS, method) for k in (1, 1000)
    )
    assert_allclose(milligrams.params * [1000, 1], grams.params)
    assert_allclose(milligrams.bse * [1000, 1], grams.bse)
    assert_allclose(
        np.multiply(milligrams.confidence_set(), 1000),
        grams.confidence_set(),
        rtol=1e-6,
    )


def test_with_no_switching_the_curve_is_a_difference_of_nelson_aalen_estimates():
    data = pd.read_csv(DATA / "tied_weeks.csv").assign(switch=np.nan)
    curve = fit(data, exclusion=True).cumulative()["estimate"]
    hazards = [
        NelsonAalenFitter(nelson_aalen_smoothing=False)
        .fit(arm["time"], arm["event"])
        .cumulative_hazard_at_times(curve.index)
        for _, arm in data.groupby("Z")
    ]
    assert_allclose(curve, hazards[1] - hazards[0], atol=1e-12)


def test_aalen_equals_lifelines_where_nobody_is_censored():
    data = two_way().assign(event=1, x=np.random.default_rng(0).normal(size=500))
    data = data.loc[data["time"] < 3, ["time", "event", "Z", "x"]]
    theirs = AalenAdditiveFitter().fit(data, "time", "event").cumulative_hazards_
    results = scsmiv.Aalen.from_formula("Surv(time, event) ~ Z + x", data).fit(2)
    for term in ("Intercept", "Z", "x"):
        curve = results.cumulative(term)["estimate"]
        assert_allclose(curve, theirs[term].iloc[: len(curve)], atol=1e-9)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    found = []
    for threads in (1, 4):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(numbers(fit(two_way())))
    assert_array_equal(*found)


@pytest.mark.parametrize("exclusion", [False, True])
def test_searching_on_lumped_steps_ends_at_the_exact_answers(monkeypatch, exclusion):
    trial = scsmiv.simulate_trial(8000, seed=1)
    quick = fit(trial, LONG, exclusion=exclusion)
    assert quick._curves.fit.equations.rough is not quick._curves.fit.equations
    answers = [*quick.params, *np.ravel(quick.confidence_set())]
    monkeypatch.setattr(pooled.PooledEquations, "rough", property(lambda self: self))
    exact = fit(trial, LONG, exclusion=exclusion)
    assert_allclose(
        answers, [*exact.params, *np.ravel(exact.confidence_set())], rtol=1e-5
    )


def test_the_grid_of_a_large_trial_has_exact_standard_errors():
    results = fit(scsmiv.simulate_trial(8000, seed=1, layout="wide"), WIDE)
    grid = results.cumulative()
    assert len(grid) == 200
    assert grid.index[-1] == results.max_time
    fresh = results.model.fit().cumulative(times=grid.index[[150, 7]])
    assert_allclose(fresh, grid.iloc[[150, 7]], rtol=1e-10)
