"""Simultaneous bands, and the multiplier draws behind them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import scsmiv
from scsmiv._engine import curves
from tests.dense import Dense, influences
from tests.trials import LONG, ROWS, WIDE, fit, quietly, random_rows, two_way

CASES = {
    "plain": (ROWS, {}, {}),
    "exclusion": (ROWS, {}, {"exclusion": True}),
    "covariates": (ROWS + " + age + C(old_site)", {}, {}),
    "doses": (ROWS, {"doses": (0, 1, 3)}, {}),
    "weights": (ROWS, {"weights": "rows"}, {"weights": "w"}),
    "cluster": (ROWS + " + age", {}, {"cluster": "centre"}),
}
MANY = 20_000  # a standard deviation is then known to 0.5%


def assert_draws_match(results, effect, se):
    analysis = results._curves
    contrast = analysis.contrasts[effect]
    null = analysis.process(contrast, constant=False, weighted=False)
    assert_allclose(np.sqrt(np.mean(null.draws() ** 2, axis=1)), se, rtol=0.025)
    # The two processes differ by t times a draw of the constant effect.
    constant = analysis.process(contrast, constant=True, weighted=False)
    slopes = (null.draws() - constant.draws())[-1] / null.times[-1]
    assert slopes.std() == pytest.approx(results.bse[effect], rel=0.025)


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize("case", CASES)
def test_draws_have_the_variance_of_the_exact_standard_errors(case, method):
    formula, design, options = CASES[case]
    rows = random_rows(2, 200, **design)
    results = fit(rows, formula, method, 2.0, {"n_resamples": MANY}, **options)
    for effect in results.params.index:
        assert_draws_match(results, effect, results.cumulative(effect)["se"])


def test_aalens_draws_have_the_robust_variance():
    formula, rows = "Surv(start, stop, event) ~ tv(D) + age", random_rows(2, 200)
    results = scsmiv.Aalen.from_formula(formula, rows).fit(n_resamples=MANY)
    for term in results.params.index:
        assert_draws_match(results, term, results.cumulative(term)["robust_se"])


def test_draws_of_the_departure_from_a_constant_effect_have_its_variance():
    rows = random_rows(2, 80)
    dense = Dense(rows, 1.5, exclusion=True)

    def departure(m):
        steps = dense.steps(m)
        return np.cumsum(steps[:, 0]) - dense.averages(m, steps)[0] * dense.times

    se = np.linalg.norm(influences(departure, np.arange(dense.n)), axis=0)
    results = fit(rows, ROWS, "published", 1.5, {"n_resamples": MANY}, exclusion=True)
    draws = results._process("treatment", constant=True).draws()
    assert_allclose(draws.std(axis=1), se, rtol=0.025)


def test_no_draw_repeats_another():
    analysis = fit(two_way())._curves
    draws = analysis.process(analysis.contrasts["treatment"], False, False).draws()
    assert len(np.unique(draws[-1])) == 1000


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize("effect", ["treatment", "direct", "total"])
def test_the_band_contains_the_pointwise_intervals(effect, method):
    results = fit(two_way(), method=method)
    points = results.cumulative(effect, alpha=0.1)
    band = results.cumulative(effect, alpha=0.1, band="simultaneous")
    if method == "published" or effect == "total":  # the others' limits are wider
        assert_allclose(points["upper"], points.eval("estimate + 1.644853627 * se"))
    assert band[["estimate", "se"]].equals(points[["estimate", "se"]])
    assert (band["lower"] <= points["lower"]).all()
    assert (band["upper"] >= points["upper"]).all()
    assert (band["upper"] > points["upper"]).mean() > 0.5


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_band_holds_its_share_of_fresh_draws(alpha):
    band = fit(two_way()).cumulative(alpha=alpha, band="simultaneous")
    fresh = fit(two_way(), fitting={"seed": 1, "n_resamples": 4000})._curves
    draws = fresh.process(fresh.contrasts["treatment"], False, False).draws()
    half_width = (band["upper"] - band["estimate"]).to_numpy()
    inside = (abs(draws) <= half_width[:, None]).all(axis=0)
    error = np.sqrt(alpha * (1 - alpha) * (1 / 1000 + 1 / 4000))
    assert inside.mean() == pytest.approx(1 - alpha, abs=3 * error)


def test_the_band_leaves_zero_where_the_null_test_rejects():
    # Only in a weak trial do the pointwise limits reach beyond the test's band.
    results = fit(scsmiv.simulate_trial(3200, seed=0, treatment=0.05), LONG)
    p = results.test_null().pvalue

    def leaves_zero(alpha):
        band = results.cumulative(alpha=alpha, band="simultaneous")
        return (band["lower"] * band["upper"] > 0).any()

    assert leaves_zero(p + 0.005)
    assert not leaves_zero(p - 0.005)


def test_the_band_does_not_depend_on_the_times_asked_for():
    whole = fit(two_way()).cumulative(band="simultaneous")
    some = whole.iloc[[300, 4, 4, 120]]
    asked = fit(two_way()).cumulative(times=some.index, band="simultaneous")
    assert_allclose(asked, some)


def test_aalens_band_contains_its_pointwise_intervals():
    results = scsmiv.Aalen.from_formula("Surv(time, event) ~ Z", two_way()).fit()
    points, band = results.cumulative(), results.cumulative(band="simultaneous")
    assert_allclose(points["upper"] - points["estimate"], norm.isf(0.025) * points.se)
    assert (band["upper"] >= points["upper"]).all()
    assert (band["upper"] > points["upper"]).mean() > 0.5


def test_a_band_needs_enough_resamples_for_its_level():
    results = fit(two_way(), fitting={"n_resamples": 5})
    with pytest.raises(ValueError, match="n_resamples"):
        results.cumulative(band="simultaneous")


@pytest.mark.parametrize("method", ["stabilized", "published"])
def test_the_grid_of_a_large_trial_thins_the_curve_and_changes_no_number(
    monkeypatch, method
):
    model = scsmiv.SCSM.from_formula(WIDE, two_way())
    whole = quietly(model.fit, method).cumulative()
    monkeypatch.setattr(curves, "MAX_TIMES", 100)
    monkeypatch.setattr(curves, "GRID_TIMES", 40)
    results = quietly(model.fit, method)
    grid = results.cumulative()
    assert len(grid) == 40
    assert grid.index[-1] == results.max_time
    assert np.ptp(np.diff(whole.index.get_indexer(grid.index))) <= 1
    assert_allclose(grid, whole.loc[grid.index])
    assert_allclose(results.cumulative(times=whole.index), whole)
    assert results.survival().index.equals(grid.index)
    band = results.cumulative(times=whole.index, band="simultaneous")
    assert (band["upper"] >= whole["upper"] - 1e-12).all()


@pytest.mark.parametrize("constant", [False, True])
def test_the_compiled_suprema_are_those_of_the_draws(constant):
    process = fit(two_way())._process("total", constant)
    assert_allclose(process.suprema, np.abs(process.draws()).max(axis=0))
