"""Tests of whole curves by multiplier resampling."""

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scsmiv
from scsmiv._engine.influence import Influences
from tests.trials import WIDE, fit, two_way

EFFECTS = ["treatment", "direct", "total"]


def pvalues(data=None, formula=WIDE, cluster=None, **fitting):
    data = two_way() if data is None else data
    results = fit(data, formula, cluster=cluster, fitting=fitting)
    return results.goodness_of_fit()["pvalue"].to_numpy()


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_published_statistics_are_the_papers(effect):
    results = fit(two_way(), method="published")
    curve = results.cumulative(effect)["estimate"]
    beta = results.params.sum() if effect == "total" else results.params[effect]
    assert results.test_null(effect).statistic == pytest.approx(curve.abs().max())
    departure = (curve - beta * curve.index).abs().max()
    assert results.test_constant(effect).statistic == pytest.approx(departure)


@pytest.mark.parametrize("n_resamples", [1, 19, 300])
def test_an_overwhelming_effect_has_the_least_pvalue_and_never_zero(n_resamples):
    trial = scsmiv.simulate_trial(600, seed=0, treatment=2.0, layout="wide")
    results = fit(trial, exclusion=True, fitting={"n_resamples": n_resamples})
    test = results.test_null()
    assert test.pvalue == pytest.approx(1 / (n_resamples + 1))
    assert test.n_resamples == n_resamples


def test_a_waning_effect_is_not_constant():
    trial = scsmiv.simulate_trial(
        1500, seed=0, treatment={0: 1.0, 0.7: 0}, direct=0, layout="wide"
    )
    assert fit(trial, exclusion=True).test_constant().pvalue < 0.01


def test_identical_arms_give_no_evidence():
    control = two_way().query("Z == 0").assign(switch=np.nan)
    twins = pd.concat([control, control.assign(Z=1, id=control["id"] + 1000)])
    results = fit(twins, exclusion=True)
    assert results.test_null().pvalue == results.test_constant().pvalue == 1


def test_the_table_holds_each_test():
    results = fit(two_way())
    table = results.goodness_of_fit()
    kinds = {"null": results.test_null, "constant": results.test_constant}
    assert list(table.index) == [(e, kind) for e in EFFECTS for kind in kinds]
    for (effect, kind), row in table.iterrows():
        test = kinds[kind](effect)
        assert tuple(row) == (test.statistic, test.pvalue, test.null)
        assert test.null in repr(test)


def test_the_null_of_the_direct_effect_is_the_exclusion_restriction():
    assert "exclusion restriction" in fit(two_way()).test_null("direct").null


def test_under_the_exclusion_restriction_total_is_treatment():
    results = fit(two_way(), exclusion=True)
    assert results.test_null("total").statistic == results.test_null().statistic
    assert set(results.goodness_of_fit().index.unique("effect")) == {"treatment"}


def test_draws_are_made_once_on_first_use(monkeypatch):
    calls, draws = [], Influences.draws

    def counted(*args):
        calls.append(1)
        return draws(*args)

    monkeypatch.setattr(Influences, "draws", counted)
    results = fit(two_way())
    results.tidy()
    results.cumulative()
    assert not calls
    results.test_null()
    results.test_constant("direct")
    results.cumulative("total", band="simultaneous")
    results.summary()
    assert len(calls) == 1


def test_the_seed_decides_the_draws():
    assert_array_equal(pvalues(seed=5), pvalues(seed=5))
    assert not np.array_equal(pvalues(seed=5), pvalues(seed=6))


def test_the_order_of_the_questions_changes_nothing():
    alone = fit(two_way()).test_constant("total").pvalue
    assert alone == pvalues()[-1]


def test_a_generator_is_read_at_the_fit_and_not_at_first_use():
    random = np.random.default_rng(3)
    results = fit(two_way(), fitting={"seed": random})
    later = pvalues(seed=random)
    found = results.goodness_of_fit()["pvalue"]
    assert_array_equal(found, pvalues(seed=np.random.default_rng(3)))
    assert not np.array_equal(found, later)


def test_the_number_of_threads_changes_no_draw(monkeypatch):
    bands = []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results = fit(two_way())
        upper = results.cumulative(band="simultaneous")["upper"]
        bands.append([*upper, *results.goodness_of_fit()["pvalue"]])
    assert bands[0] == bands[1] == bands[2]


def test_row_order_and_the_time_unit_change_no_pvalue():
    trial = two_way()
    days = trial.assign(time=365 * trial["time"], switch=365 * trial["switch"])
    assert_allclose(pvalues(days.sample(frac=1, random_state=0)), pvalues())


def test_copies_in_one_cluster_share_their_multiplier():
    trial = two_way().assign(family=lambda d: d["id"])
    copies = pd.concat([trial, trial.assign(id=trial["id"] + 1000)])

    def published(data, **options):
        results = fit(data, WIDE, "published", 2.0, **options)
        return results.goodness_of_fit()["pvalue"].to_numpy()

    single = published(trial, cluster="family")
    assert_allclose(published(copies, cluster="family"), single)
    assert published(copies)[0] < single[0]
