"""The engine, and its influences, against the plain implementation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import scsmiv
from tests.dense import Dense, influences
from tests.trials import ROWS, fit, quietly, random_rows

TAU = 1.9
CASES = {
    "plain": ({}, (), {}),
    "covariates": ({}, ("age", "old_site"), {}),
    "doses": ({"doses": (10, 25, 40)}, (), {}),
    "numeric instrument": ({"instrument": (1, 2, 4)}, (), {}),
    "subject weights": ({"weights": "subjects"}, (), {"weights": "w"}),
    "row weights": ({"weights": "rows"}, (), {"weights": "w"}),
    "clusters": ({}, (), {"cluster": "centre"}),
    "everything": (
        {"doses": (0, 1, 3), "instrument": (0, 1, 3), "weights": "rows", "n": 120},
        ("age",),
        {"weights": "w", "cluster": "centre"},
    ),
}
every_method = pytest.mark.parametrize("method", ["stabilized", "published"])
with_and_without = pytest.mark.parametrize("exclusion", [False, True])


def both(case, seed, method, exclusion, shrinkage=1.0, n=60):
    design, covariates, options = CASES[case]
    rows = random_rows(seed, **{"n": n, **design})
    formula = " + ".join([ROWS, *covariates])
    results = fit(
        rows,
        formula,
        method,
        TAU,
        {"shrinkage": shrinkage, "n_resamples": 0},
        exclusion=exclusion,
        **options,
    )
    groups = rows.groupby("id")["centre" if "cluster" in options else "id"].first()
    return (
        results,
        Dense(rows, TAU, covariates, exclusion, shrinkage),
        groups.to_numpy(),
    )


def regime(dense):
    return dense.dose.max(), dense.Z.min()


def dense_numbers(dense, m, beta):
    """The constants, the averages, the curves and one regime's cumulative hazard."""
    steps, n = dense.steps(m, beta), 1 if dense.exclusion else 2
    averages = dense.averages(m, steps)[:n]
    d, z, a = np.cumsum(steps, axis=0).T
    hazard = a + regime(dense)[0] * d + regime(dense)[1] * z
    curves = [d] if dense.exclusion else [d, z, d + z]
    return np.concatenate(
        [averages if beta is None else beta[:n], averages, *curves, hazard[-1:]]
    )


def our_numbers(results, dense):
    effects = ["treatment"] if dense.exclusion else ["treatment", "direct", "total"]
    frames = [
        results.tidy(),
        results.average_effects,
        *map(results.cumulative, effects),
    ]
    numbers = np.vstack([frame[["estimate", "se"]] for frame in frames])
    survival = quietly(results.survival, TAU, *regime(dense)).iloc[0]
    hazard = -np.log(survival["estimate"]), survival["se"] / survival["estimate"]
    return np.vstack([numbers, hazard]).T


def capped(numbers):
    return np.append(numbers[:-1], max(numbers[-1], 0))


def root(results):
    return None if results.method == "published" else np.append(results.params, 0)[:2]


def moving_root(dense, beta):
    """The root as a function of the case weights, by one Newton step from `beta`.

    That is exact to the order that a central difference sees.
    """
    if beta is None:
        return lambda m: None
    ones, n = np.ones(dense.n), 1 if dense.exclusion else 2
    nudges = 1e-6 * np.eye(2)[:n]
    rises = [
        dense.scores(beta + e, ones) - dense.scores(beta - e, ones) for e in nudges
    ]
    slopes = np.array(rises).T[:n] / 2e-6
    return lambda m: (
        beta - np.append(np.linalg.solve(slopes, dense.scores(beta, m)[:n]), 0)[:2]
    )


def not_diverging(first_seed, case, *args, **options):
    """Take the first trial with a whole curve: near a blow-up, digits are lost."""
    return next(
        found
        for seed in range(first_seed, first_seed + 30)
        if (found := both(case, seed, *args, **options))[0].max_time == TAU
        and found[0].cumulative()["se"].to_numpy().max() < 30
    )


@every_method
@with_and_without
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("first_seed", "shrinkage"), [(0, 1), (30, 2)])
def test_estimates_equal_the_plain_implementation(
    case, first_seed, shrinkage, method, exclusion
):
    results, dense, _ = not_diverging(
        first_seed, case, method, exclusion, shrinkage=shrinkage, n=150
    )
    ones, beta = np.ones(dense.n), root(results)
    if beta is not None:
        beta = dense.beta(ones, beta * 1.01)
    expected = capped(dense_numbers(dense, ones, beta))
    assert_allclose(our_numbers(results, dense)[0], expected, rtol=1e-6, atol=1e-9)


@every_method
@with_and_without
@pytest.mark.parametrize("case", CASES)
def test_standard_errors_equal_central_differences(case, method, exclusion):
    results, dense, groups = not_diverging(2, case, method, exclusion)
    beta = moving_root(dense, root(results))

    def estimate(m):
        return dense_numbers(dense, m, beta(m))

    expected = np.sqrt(np.sum(influences(estimate, groups, 1e-6) ** 2, axis=0))
    assert_allclose(our_numbers(results, dense)[1], expected, rtol=1e-4, atol=1e-7)


@every_method
def test_each_subjects_influence_is_its_derivative(method):
    results, dense, groups = both("plain", 3, method, False)
    beta, analysis = moving_root(dense, root(results)), results._curves

    def averages(m):
        return dense.averages(m, dense.steps(m, beta(m)))[:2]

    ours = analysis.on_averages[np.argsort(analysis.fit.trial.order)]
    assert_allclose(ours, influences(averages, groups, 1e-6), atol=1e-6)


@every_method
def test_restricted_means_equal_areas_and_their_derivatives(method):
    results, dense, groups = both("plain", 4, method, False)
    beta, horizon = moving_root(dense, root(results)), 1.6

    def means(m):
        d, z, a = np.cumsum(dense.steps(m, beta(m)), axis=0).T
        widths = np.diff(np.minimum(np.r_[0, dense.times, horizon], horizon))
        control, treated = (np.exp(-np.r_[0, h]) @ widths for h in (a, a + d + z))
        return np.array([control, treated, treated - control])

    table = results.rmst(horizon)
    assert_allclose(table["estimate"], means(np.ones(dense.n)), rtol=1e-7)
    se = np.sqrt(np.sum(influences(means, groups, 1e-4) ** 2, axis=0))
    assert_allclose(table["se"], se, rtol=1e-4)


@pytest.mark.parametrize("case", ["plain", "doses", "covariates", "everything"])
def test_aalen_equals_least_squares_and_its_derivatives(case):
    design, covariates, options = CASES[case]
    rows = random_rows(5, **design)
    formula = " + ".join(["Surv(start, stop, event) ~ tv(D)", *covariates])
    results = quietly(scsmiv.Aalen.from_formula, formula, rows, **options).fit(TAU)
    dense = Dense(rows, TAU, covariates)
    groups = rows.groupby("id")["centre" if "cluster" in options else "id"].first()

    def numbers(m):
        steps = dense.aalen(m)
        return np.vstack([dense.averages(m, steps), np.cumsum(steps, axis=0)])

    estimate = numbers(np.ones(dense.n))
    se = np.sqrt(np.sum(influences(numbers, groups.to_numpy()) ** 2, axis=0))
    assert_allclose(results.params, estimate[0], rtol=1e-8)
    assert_allclose(results.bse, se[0], rtol=1e-6)
    for j, term in enumerate(results.params.index):
        curve = results.cumulative(term)
        assert_allclose(curve["estimate"], estimate[1:, j], rtol=1e-8, atol=1e-12)
        assert_allclose(curve["robust_se"], se[1:, j], rtol=1e-6)


def test_sensitivity_solves_the_equation_with_an_offset():
    results, dense, groups = both("doses", 6, "stabilized", True)
    row = results.sensitivity(0.15).iloc[0]

    beta = dense.beta(np.ones(dense.n), [row["estimate"] * 1.01], direct=0.15)
    on_beta = influences(moving_root(dense, beta), groups)[:, 0]
    assert row["estimate"] == pytest.approx(beta[0], rel=1e-7)
    assert row["se"] == pytest.approx(np.linalg.norm(on_beta), rel=1e-4)


@with_and_without
def test_confidence_set_ends_where_the_score_test_rejects(exclusion):
    results, dense, groups = both("plain", 7, "stabilized", exclusion)
    ones = np.ones(dense.n)

    def score(treatment, m):
        """The first score at the second's root, found by one Newton step."""
        first, second = dense.scores([treatment, direct], m)
        return first if exclusion else first - second * slope[0] / slope[1]

    ends = [
        end for piece in results.confidence_set() for end in piece if np.isfinite(end)
    ]
    assert ends
    for end in ends[:2]:
        direct = (
            0.0
            if exclusion
            else brentq(lambda b, end=end: dense.scores([end, b], ones)[1], -8, 8)
        )
        slope = dense.scores([end, direct + 1e-6], ones) - dense.scores(
            [end, direct - 1e-6], ones
        )
        spread = np.linalg.norm(influences(partial(score, end), groups))
        assert abs(score(end, ones)) / spread == pytest.approx(1.959964, rel=1e-4)


def test_censoring_weights_act_as_known_row_weights():
    rows = random_rows(8)
    results = fit(rows, ROWS, max_time=TAU, censoring="~ age")
    t = results.model._timeline
    made = pd.DataFrame(
        {
            "id": t.subject,
            "start": t.start,
            "stop": t.stop,
            "event": t.event,
            "D": t.treatment,
            "Z": t.instrument[t.subject],
            "w": t.weight,
        }
    )
    dense, start = Dense(made, TAU), results.params.to_numpy()
    assert np.ptp(t.weight) > 0.01
    assert_allclose(start, dense.beta(np.ones(dense.n), start * 1.01), rtol=1e-6)
    on_beta = influences(moving_root(dense, start), np.arange(dense.n))
    assert_allclose(results.bse, np.linalg.norm(on_beta, axis=0), rtol=1e-4)
