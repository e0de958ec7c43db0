"""The validation designs hold what they claim, judged without our estimators."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

DESIGNS = runpy.run_path(str(Path(__file__).parents[2] / "scripts/designs/additive.py"))
SCENARIOS = DESIGNS["SCENARIOS"]
N = 100_000


def residual(y, columns, weight):
    x = np.column_stack([np.ones(y.size), *columns])
    return y - x @ np.linalg.lstsq((x.T * weight) @ x, (x.T * weight) @ y)[0]


def errors(name, n=N, seed=0, *, adjust=False, exclusion=False):
    """Solve the paper's equations with the true effects in the weights.

    The equations are then linear, and the errors of their solution tend to 0 if the
    model holds. Centring is by least squares within short windows of time.
    """
    scenario = SCENARIOS[name]
    rows = scenario.simulate(n, seed)
    start = rows.groupby("id").time.shift(fill_value=0).to_numpy()
    stop, event, z, d = rows[["time", "event", "Z", "treatment"]].to_numpy(float).T
    growth = scenario.treatment * d + scenario.direct * z
    case, covariates = np.ones(z.size), np.empty((0, z.size))
    if adjust and "marker" in rows:
        growth += DESIGNS["MARKER_DROPOUT"][rows.Z, rows.marker]
    if adjust and "weight" in rows:
        case = rows.weight.to_numpy()
    if adjust and "age" in rows:
        covariates = np.array([rows.age, rows.site == "B", rows.site == "C"])
    gained = pd.Series(growth * (stop - start)).groupby(rows.id).cumsum().to_numpy()
    at_zero = case * np.exp(gained - growth * stop)

    slope, signal = np.zeros((2, 2)), np.zeros(2)
    for left in np.arange(0, 3, 0.25):
        i = np.flatnonzero((start < left + 0.25) & (stop > left))
        begin, end = np.maximum(start[i], left), np.minimum(stop[i], left + 0.25)
        exposure = at_zero[i] * np.exp(growth[i] * (begin + end) / 2) * (end - begin)
        events = at_zero[i] * np.exp(growth[i] * end) * event[i] * (stop[i] == end)
        known = covariates[:, i]
        zc = residual(z[i], known, exposure)
        dc = residual(d[i], [z[i], *known, *(z[i] * known)], exposure)
        q = np.array([zc, zc * dc])
        slope += (q * exposure) @ np.column_stack([d[i], z[i]])
        signal += q @ events
    if exclusion:
        return signal[0] / slope[0, 0] - scenario.treatment
    return np.linalg.solve(slope, signal) - [scenario.treatment, scenario.direct]


@pytest.mark.parametrize("name", ["prognostic covariate", "changing dose"])
def test_the_model_holds_without_adjustment(name):
    assert_allclose(errors(name), 0, atol=0.05)


def test_the_allele_count_is_a_valid_instrument():
    assert abs(errors("continuous exposure", exclusion=True)) < 0.02


def test_prognostic_crossover_defeats_both_estimators():
    assert errors("prognostic crossover")[0] > 0.1
    assert errors("prognostic crossover", exclusion=True) > 0.1


@pytest.mark.parametrize(
    "name", ["confounded assignment", "biased sampling", "informative censoring"]
)
def test_only_the_adjusted_analysis_finds_the_total_effect(name):
    assert abs(errors(name).sum()) > 0.1
    assert abs(errors(name, adjust=True).sum()) < 0.03


def test_clinics_differ_by_far_more_than_chance():
    rows = SCENARIOS["cluster randomized"].simulate(3200, 0)
    subjects = rows.groupby("id").last().query("Z == 0")
    design_effect = 32 * subjects.groupby("clinic").time.mean().var()
    assert design_effect / subjects.time.var() > 3


def test_the_options_sized_trial_has_its_counts_on_average():
    arms = SCENARIOS["OPTIONS-sized"].simulate(357 * 1000, 0).groupby("Z")
    assert_allclose(arms.event.sum() / 1000, [35, 51], atol=1)
    assert_allclose((arms.size() - arms.id.nunique()) / 1000, [9, 8], atol=0.3)
