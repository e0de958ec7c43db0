"""Draw k of every endpoint is the same resample of the same patients."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import collected
from tests.extrapolation.scenarios.trials import (
    DRAWS,
    fitted,
    simplest,
    structural,
    trial,
)
from tests.extrapolation.trials import CROSSOVER
from tests.results.saved_fit import fixture
from tests.trials import quietly

WHY = {"progression": "progression", "switching": "~ poor"}


@cache
def plain():
    return simplest(fitted("os"))


def in_periods():
    """The trial with each subject's follow-up cut in two, and its rows shuffled."""
    data = trial()
    first = data.assign(start=0.0, time=data["time"] / 2, event=False)
    rows = pd.concat([first, data.assign(start=first["time"])])
    return rows.sample(frac=1, random_state=0, ignore_index=True)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("SCSM", {"exclusion": True}),
        ("RPSFTM", {"cutoff": "cutoff", "strata": "poor"}),
        ("TwoStage", WHY),
        ("IPCW", WHY),
    ],
)
def test_an_unadjusted_arm_has_the_same_draws_in_every_model_and_layout(
    method, options
):
    formula = CROSSOVER.replace("Surv(", "Surv(start, ")
    given = {"time_unit": "months", "adjust": "control", **options}
    model = quietly(
        getattr(scsmiv, method).from_formula, formula, in_periods(), **given
    )
    results = quietly(model.fit, n_resamples=DRAWS, seed=3)
    own = simplest(results)
    assert_allclose(own.draws()["treated"], plain().draws()["treated"])
    assert own.draws()["control"].corr(plain().draws()["control"]) > 0.5
    comparison = quietly(scsmiv.compare_methods, {method: results})
    randomized = simplest(comparison, analysis="Intention to treat")
    assert_allclose(randomized.draws(), plain().draws())
    for os in own, randomized:
        quietly(scsmiv.partitioned_survival, os, simplest(fitted("pfs")))


def test_the_structural_models_draws_follow_the_bootstrap_of_a_modelled_arm():
    one = trial()["switch"].dropna().index[0]
    data = trial().assign(switch=trial()["switch"].where(trial().index == one))
    drawn = simplest(structural(data)).draws()["control"]
    assert drawn.corr(plain().draws()["control"]) > 0.98


def changed(**columns):
    return {"data": trial().assign(**columns)}


@pytest.mark.parametrize(
    ("fitting", "options", "cause"),
    [
        ({}, {"horizon": 300}, "horizons differ: 240 months and 300"),
        ({}, {"discount": 0.03}, "discount rates differ: 0 and 0.03"),
        ({"time_unit": "weeks"}, {}, "units of time differ: 'months' and 'weeks'"),
        ({"time_unit": None}, {}, "'months' and none"),
        ({"seed": 4}, {}, "Fit on_treatment with seed=3"),
        ({"n_resamples": 0}, {}, "20 and 0 resamples"),
        ({"data": trial()[1:]}, {}, r"lacks 1 of .* \(0\).*time on treatment of 0"),
        (changed(id=trial()["id"] + 1), {}, r"\(0\) and os lacks 1 .* \(300\).*id="),
        (changed(id=trial()["id"].astype(str)), {}, "the same type"),
        (changed(Z=1 - trial()["Z"]), {}, "control arm of one is the treated"),
        (
            changed(id=trial()["id"].replace({0: 1, 1: 0})),
            {},
            r"differs for 2 .* \(0, 1\)",
        ),
    ],
)
def test_scenarios_that_cannot_be_joined_are_refused(fitting, options, cause):
    other = simplest(fitted("on_treatment", **fitting), **options)
    with pytest.raises(ValueError, match=cause):
        scsmiv.partitioned_survival(plain(), on_treatment=other)


def test_clusters_pair_only_with_the_same_clusters():
    clustered = simplest(structural(cluster=trial()["id"] // 5))
    with pytest.raises(ValueError, match="same cluster="):
        scsmiv.partitioned_survival(clustered, simplest(fitted("pfs")))
    scsmiv.partitioned_survival(clustered, clustered)


def test_rows_with_no_ids_that_are_matched_only_by_arm_are_warned_of():
    os, pfs = (
        simplest(fitted(name, data.drop(columns="id").reset_index(drop=True)))
        for name, data in {
            "os": trial().sort_values("Z", kind="stable"),
            "pfs": trial().sort_values(["Z", "pfs"]),
        }.items()
    )
    with collected() as notices:
        scsmiv.partitioned_survival(os, pfs)
    assert [notice.code for notice in notices] == ["endpoint_outlasts_survival"]


def test_an_earlier_releases_structural_fit_keeps_its_draws_and_is_not_paired():
    results = scsmiv.SCSMResults.load(fixture("SCSM", 3))
    drawn = quietly(results.counterfactual_data, 3).query("arm == 1")
    assert not np.any(np.round(drawn["weight"]) % 2)  # the signs drew 0 or 2 of each
    with pytest.raises(ValueError, match="saved by an earlier release"):
        scsmiv.partitioned_survival(simplest(results), simplest(results))


def test_resamples_within_strata_pair_only_with_their_like():
    old = scsmiv.RPSFTMResults.load(fixture("RPSFTM"))
    again = quietly(old.model.fit, **old._settings)
    quietly(scsmiv.partitioned_survival, simplest(old), simplest(old))
    with pytest.raises(ValueError, match="behind pfs were saved by an earlier release"):
        scsmiv.partitioned_survival(simplest(again), simplest(old))
