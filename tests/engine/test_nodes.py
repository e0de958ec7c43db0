"""A few nodes give what every distinct dose gives, in time that grows with the rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scsmiv
from scsmiv._engine import nodes
from scsmiv._engine.nodes import Interpolation
from scsmiv._engine.risk_sets import Cells
from tests.dense import Dense
from tests.trials import ROWS, fit, quietly


def cohort(n, kind="normal", seed=0):
    random = np.random.default_rng(seed)
    z = random.random(n) if kind == "score" else random.integers(2, size=n)
    frailty = random.random(n)
    noise = random.normal(size=n) * (0.3 + 0.5 * z)
    dose = np.abs(
        1 + 2 * z + frailty + (np.exp(3 * noise) if kind == "skewed" else noise)
    )
    dose *= z if kind == "untreated arm" else 1
    death = random.exponential(1 / (0.1 + 0.1 * np.minimum(dose, 9) + 0.2 * frailty))
    stop = np.minimum(death, random.uniform(0, 6, n))
    rows = pd.DataFrame({"id": range(n), "start": 0.0, "stop": stop, "D": dose, "Z": z})
    rows = rows.assign(event=stop == death, age=random.normal(size=n))
    if kind != "titrated":
        return rows
    change = stop * random.random(n)
    later = rows.assign(start=change, D=dose * random.uniform(0.5, 1.2, n))
    return pd.concat([rows.assign(stop=change, event=False), later], ignore_index=True)


def numbers(rows, formula=ROWS, method="stabilized", exclusion=True):
    fitting = {"n_resamples": 40}
    results = fit(rows, formula, method, 2, fitting, exclusion=exclusion)
    times = np.linspace(0.3, 1, 3) * results.max_time
    parts = [
        results.tidy()[["estimate", "se"]],
        results.cumulative("treatment", times),
        results.test_constant("treatment").statistic,
        quietly(results.survival, times, rows["D"].median(), rows["Z"].max()),
    ]
    return np.concatenate([np.ravel(part) for part in parts]), results


def exactly(monkeypatch, work, *args):
    with monkeypatch.context() as patch:
        patch.setattr(nodes, "FEW", 10**9)
        return work(*args)


def n_nodes(results):
    return len(results._curves.influences.record.nodes.tile)


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize("exclusion", [False, True])
@pytest.mark.parametrize("kind", ["normal", "skewed", "untreated arm", "titrated"])
def test_nodes_agree_with_a_cell_for_each_dose(monkeypatch, kind, exclusion, method):
    formula = f"{ROWS} + age" if kind == "titrated" else ROWS
    given = cohort(300, kind), formula, method, exclusion
    ours, results = numbers(*given)
    exact, reference = exactly(monkeypatch, numbers, *given)
    assert n_nodes(results) < n_nodes(reference)
    assert_allclose(ours, exact, 1e-9, 1e-12)
    if method == "stabilized":
        assert_allclose(results.confidence_set(), reference.confidence_set(), 1e-8)


@pytest.mark.parametrize(("dose", "exclusion"), [("D", True), ("D > 2.5", False)])
def test_a_continuous_instrument_has_nodes_too(monkeypatch, dose, exclusion):
    rows = cohort(600, "score")
    given = rows.assign(D=rows.eval(dose) * 1.0), ROWS, "stabilized", exclusion
    ours, results = numbers(*given)
    assert n_nodes(results) < 300
    assert_allclose(ours, exactly(monkeypatch, numbers, *given)[0], 1e-9, 1e-12)


def test_the_curve_equals_the_plain_implementation():
    rows = cohort(200).assign(w=1.0)
    results = fit(rows, ROWS, "published", 2, exclusion=True)
    steps = Dense(rows, 2, (), True).steps(np.ones(200))
    assert n_nodes(results) == 2 * nodes.N_NODES
    assert_allclose(results.cumulative()["estimate"], np.cumsum(steps[:, 0]), 1e-9)


def test_vitamin_d_agrees_with_a_cell_for_each_dose(monkeypatch, public_data):
    rows = pd.read_csv(public_data / "vitd.csv").rename(columns={"filaggrin": "Z"})
    formula = "Surv(time, death) ~ tv((vitd - 20) / 20) + iv(Z) + age"

    def estimates():
        results = fit(rows, formula, exclusion=True)
        curve = results.cumulative("treatment", [5, 10, 15])
        return [*results.params, *results.bse, *curve["estimate"], *curve["se"]]

    assert_allclose(estimates(), exactly(monkeypatch, estimates), 1e-10)


def test_aalens_robust_errors_agree_with_a_cell_for_each_dose(monkeypatch):
    def curve():
        formula = "Surv(start, stop, event) ~ tv(D) + age"
        model = quietly(scsmiv.Aalen.from_formula, formula, cohort(200, "titrated"))
        return quietly(model.fit, max_time=2).cumulative("treatment", [0.5, 1, 2])

    assert_allclose(curve(), exactly(monkeypatch, curve), 1e-10)


def test_few_doses_are_their_own_nodes():
    rows = cohort(2000).assign(D=lambda rows: rows["D"].round().clip(0, 9))
    record = fit(rows, ROWS, exclusion=True)._curves.influences.record
    assert record.nodes.cells is record.ledger.cells
    assert_array_equal(record.nodes.share, 1)


def test_the_number_of_nodes_does_not_grow_with_the_trial():
    small, large = (fit(cohort(n), ROWS, exclusion=True) for n in (700, 7000))
    assert n_nodes(small) == n_nodes(large) == 2 * nodes.N_NODES


@pytest.mark.parametrize("effects", [(0, 0), (3, 0), (-29, 0), (3, -3), (7, 2)])
def test_sums_over_nodes_equal_sums_over_cells(effects):
    growth = np.random.default_rng(0).random((6000, 2))
    cells = Cells.at(np.zeros(6000, np.int64), growth, 0.5)
    interpolation = Interpolation(cells)
    found = interpolation.nodes(interpolation.rounded(np.abs(effects)))
    assert len(found.tile) <= 800

    def terms(cells):
        return cells.powers * np.exp(cells.growth @ effects)[:, None]

    assert np.all(found.size == found.share.shape[1])
    shared = terms(found.cells)[found.first[:, None] + np.arange(found.size[0])]
    assert_allclose(np.einsum("cj,cjp->cp", found.share, shared), terms(cells), 1e-11)


def test_nodes_that_fail_their_check_are_made_finer(monkeypatch):
    rows = cohort(400)
    exact = exactly(monkeypatch, numbers, rows)[0]
    monkeypatch.setattr(nodes, "N_NODES", 6)
    assert_allclose(numbers(rows)[0], exact, 1e-9, 1e-12)
    monkeypatch.setattr(nodes, "TOLERANCE", np.inf)
    assert not np.allclose(numbers(rows)[0], exact, 1e-6, 1e-9)


def test_a_curve_that_outgrows_its_nodes_is_swept_again(monkeypatch):
    """The published curve starts from no guess, and a far dose stretches it."""
    rows = cohort(1500)
    rows.loc[rows["stop"].idxmin(), "D"] = 60

    def curve():
        results = fit(rows, ROWS, "published", 3, exclusion=True)
        return results.cumulative("treatment", [1, 2, 3]), results

    ours, results = curve()
    assert np.abs(results._curves.influences.record.state).max() > 8
    assert_allclose(ours, exactly(monkeypatch, curve)[0], 1e-9)
