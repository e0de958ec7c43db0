"""Each cause's effects and risks, against the plain implementation and identities."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.dense import Dense, influences
from tests.scsm.estimator.test_against_dense import (
    CASES,
    TAU,
    every_method,
    moving_root,
    with_and_without,
)
from tests.trials import fit, quietly, random_rows

RIGHT = "tv(D) + iv(Z)"
CAUSES = {
    1: "Surv(start, stop, event == 1, competing=event == 2)",
    2: "Surv(start, stop, event == 2, competing=event == 1)",
    None: "Surv(start, stop, event > 0)",
}


def two_causes(seed, case, n):
    rows = random_rows(seed, **{**CASES[case][0], "n": n})
    return rows.assign(event=rows["event"] * (1 + (rows["id"] % 5 < 2)))


def fitted(rows, case, cause, method, exclusion):
    _, covariates, options = CASES[case]
    formula = " + ".join([f"{CAUSES[cause]} ~ {RIGHT}", *covariates])
    fitting = {"n_resamples": 0}
    return fit(rows, formula, method, TAU, fitting, exclusion=exclusion, **options)


def sound_trial(case, method, exclusion, n):
    """Take the first trial with a whole curve: near a blow-up, digits are lost."""
    for seed in range(40):
        rows = two_causes(seed, case, n)
        results = fitted(rows, case, 1, method, exclusion)
        if results.max_time == TAU and results.cumulative()["se"].to_numpy().max() < 9:
            return rows, results
    raise AssertionError("Every trial diverges.")


def effects_of(results):
    """The constants, the averages and the curves: estimates, and standard errors."""
    curves = map(results.cumulative, results.params.index)
    frames = [results.tidy(), results.average_effects, *curves]
    return np.vstack([frame[["estimate", "se"]] for frame in frames]).T


def plain_effects(dense, m, beta):
    n = 1 if dense.exclusion else 2
    own = None if beta is None else dense.cause_beta(m, beta, 1)
    steps = dense.steps(m, beta, 1, own)
    averages = dense.averages(m, steps)[:n]
    constants = averages if own is None else own[:n]
    return np.concatenate([constants, averages, *np.cumsum(steps, axis=0).T[:n]])


def plain(rows, case, method, exclusion):
    """Return the plain fit, its root as a function of the weights, and the units."""
    dense = Dense(rows, TAU, CASES[case][1], exclusion)
    beta = None
    if method == "stabilized":
        guess = np.append(fitted(rows, case, None, method, exclusion).params, 0)[:2]
        beta = dense.beta(np.ones(dense.n), guess * 1.01)
    units = rows.groupby("id")["centre" if "cluster" in CASES[case][2] else "id"]
    return dense, moving_root(dense, beta), units.first().to_numpy()


@every_method
@with_and_without
@pytest.mark.parametrize("case", ["clusters", "everything"])
def test_effects_and_errors_equal_the_plain_implementation(case, method, exclusion):
    rows, results = sound_trial(case, method, exclusion, 120)
    dense, beta, units = plain(rows, case, method, exclusion)

    def numbers(m):
        return plain_effects(dense, m, beta(m))

    estimate, se = effects_of(results)
    assert_allclose(estimate, numbers(np.ones(dense.n)), rtol=1e-6, atol=1e-9)
    expected = np.linalg.norm(influences(numbers, units, 1e-6), axis=0)
    assert_allclose(se, expected, rtol=1e-4, atol=1e-7)


@every_method
@with_and_without
@pytest.mark.parametrize("case", ["plain", "everything"])
def test_the_causes_add_up_to_the_fit_of_either_event(case, method, exclusion):
    rows, results = sound_trial(case, method, exclusion, 200)
    other, whole = (fitted(rows, case, c, method, exclusion) for c in (2, None))
    added = effects_of(results)[0] + effects_of(other)[0]
    assert_allclose(added, effects_of(whole)[0], rtol=0, atol=1e-10)
    survival = [quietly(x.survival, TAU, 1).iloc[0, :2] for x in (results, whole)]
    assert_allclose(*survival, rtol=1e-8)


@with_and_without
def test_they_add_up_where_the_root_is_found_on_lumped_steps(exclusion):
    rows = scsmiv.simulate_trial(9000, design="outcomes", seed=1, confounding=0)
    rows = rows.assign(event=rows["status"], D=rows["treatment"], stop=rows["time"])
    rows["start"] = rows.groupby("id")["stop"].shift(fill_value=0.0)
    one, two, whole = (
        fit(rows, f"{left} ~ {RIGHT}", max_time=4, exclusion=exclusion)
        for left in CAUSES.values()
    )
    assert one._curves.fit.equations.rough is not one._curves.fit.equations
    assert_allclose(one.params + two.params, whole.params, rtol=0, atol=1e-13)


@with_and_without
def test_the_draws_have_the_outcomes_standard_errors(exclusion):
    formula = f"{CAUSES[1]} ~ {RIGHT}"
    rows, fitting = two_causes(3, "plain", 300), {"n_resamples": 4000}
    results = fit(rows, formula, "stabilized", TAU, fitting, exclusion=exclusion)
    curves = results._curves
    draws = curves.process(curves.contrasts["treatment"], False, False).draws()
    assert_allclose(draws.std(axis=1), results.cumulative()["se"], rtol=0.05)


def test_the_confidence_set_ends_where_the_outcomes_score_test_rejects():
    rows, results = sound_trial("clusters", "stabilized", True, 120)
    dense, beta, units = plain(rows, "clusters", "stabilized", True)
    ones = np.ones(dense.n)
    ((low, high),) = results.confidence_set()

    def score(treatment, m):
        whole = [treatment + dense.cause_beta(m, beta(m), 2)[0], 0]
        return dense.scores(whole, m, None, 1, [treatment, 0])[0]

    for end in (low, high):
        z = score(end, ones) / np.linalg.norm(influences(partial(score, end), units))
        assert abs(z) == pytest.approx(1.959964, rel=1e-4)


def test_aalens_model_is_of_the_cause_specific_hazard():
    rows = two_causes(5, "covariates", 150)
    ours, censored = (
        scsmiv.Aalen.from_formula(f"{left} ~ tv(D) + age", rows).fit(TAU)
        for left in (CAUSES[1], "Surv(start, stop, event == 1)")
    )
    assert ours.cumulative().equals(censored.cumulative())
    dense = Dense(rows, TAU, ["age"])
    steps = dense.aalen(np.ones(dense.n))
    assert_allclose(ours.params, dense.averages(np.ones(dense.n), steps), rtol=1e-8)
