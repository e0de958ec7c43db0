"""Blank values and screening values of covariates that change over time."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_same,
    cancer_trial,
    four,
    put,
    read,
    refusal,
    rows,
    said,
)

BLANK = np.nan


def labs(*cells):
    return pd.DataFrame(cells, columns=["id", "time", "lab"])


def values_of(timeline, id):
    history = timeline.history
    own = timeline.ids[history.subject] == id
    return list(zip(history.start[own], history.covariates[own, 0], strict=True))


def visits(seed):
    """Visits at which two values and a label are each blank one time in four."""
    rng, trial = np.random.default_rng(seed), cancer_trial(60, seed)
    table = trial[["id"]].merge(
        pd.DataFrame({"time": [-9.0, 0, 90, 200, 990]}), "cross"
    )
    n = len(table)
    table = table.assign(a=rng.random(n), b=rng.random(n), c=rng.choice(["x", "y"], n))
    for name in "abc":
        table[name] = table[name].mask((rng.random(n) < 0.25) & (table.time >= 0))
    return trial.assign(event=rng.random(60) < 0.6), table


@pytest.mark.parametrize("option", ["censoring", "switching"])
@pytest.mark.parametrize("seed", range(2))
def test_blanks_are_filled_as_pandas_fills_them_forward(option, seed):
    trial, table = visits(seed)
    filled = table.assign(**table.groupby("id")[list("abc")].ffill()).query("time >= 0")
    terms = {option: "~ center(a) + I(a * b) + c"}
    timeline = read(WIDE, trial, changes=table.sample(frac=1, random_state=0), **terms)
    expected = read(WIDE, trial, changes=filled, **terms)
    assert timeline.n_subjects == 60
    np.testing.assert_allclose(timeline.weight, expected.weight)
    if option == "switching":
        found, known = timeline.history.covariates, expected.history.covariates
        np.testing.assert_allclose(found[:, [0, 2]], known[:, [0, 2]])
    assert f"{table.a.isna().sum()} of `a`" in said(timeline, "carried_forward")


def test_the_first_blank_takes_the_value_in_the_data():
    table = labs((1, 10, BLANK), (1, 30, 7), (1, 99, BLANK))
    timeline = read(WIDE, four().assign(lab=2), changes=table, switching="~ lab")
    assert values_of(timeline, 1) == [(0, 2), (30, 7)]
    assert "2 of `lab`, for 1 subject (1)" in said(timeline, "carried_forward")


def test_rows_at_one_time_fill_each_other():
    table = labs((1, 10, BLANK), (1, 10, 7), (2, 5, 1)).assign(other=[3, BLANK, 5])
    trial = four().assign(lab=2, other=0)
    timeline = read(WIDE, trial, changes=table, switching="~ lab + other")
    assert timeline.history.covariates[:2].tolist() == [[2, 0], [7, 3]]


def test_a_blank_that_the_formula_gives_a_meaning_is_not_filled():
    table = labs((1, 10, BLANK))
    terms = "~ lab.fillna(9)"
    timeline = read(WIDE, four().assign(lab=2), changes=table, switching=terms)
    assert values_of(timeline, 1) == [(0, 2), (10, 9)] and not timeline.notices


def test_the_treatment_is_never_carried_forward():
    assert 1 not in read(COUNTING, put(rows(), 1, D=BLANK), switching="~ D").ids
    table = labs((1, 10, 3)).assign(D=BLANK)
    trial = four().assign(lab=2, D=four().Z)
    assert 1 not in read(LONG, trial, changes=table, switching="~ lab").ids


def test_a_blank_treatment_after_follow_up_loses_nobody():
    table = pd.DataFrame({"id": [1, 1], "time": [20, 60], "D": [1, BLANK]})
    trial = four().eval("D = Z")
    assert_same(read(LONG, trial, changes=table), read(LONG, trial, changes=table[:1]))


def test_the_last_value_at_screening_is_the_value_at_zero():
    table = labs(
        (1, -3, 5), (1, -14, 4), (1, -14, 9), (1, 10, 6),
        (2, -3, 1), (2, 0, 2), (3, -14, 7), (3, -3, BLANK), (4, -14, BLANK), (4, -1, 8),
    )  # fmt: skip
    timeline = read(WIDE, four(), changes=table, switching="~ lab")
    assert values_of(timeline, 1) == [(0, 5), (10, 6)]
    assert [values_of(timeline, id) for id in (2, 3, 4)] == [
        [(0, v)] for v in (2, 7, 8)
    ]


@pytest.mark.parametrize("treatment", [0, BLANK])
def test_a_screening_row_leaves_the_treatment_as_it_is(treatment):
    table = labs((1, -3, 5), (1, 20, 6)).assign(D=[treatment, 1])
    trial = four().assign(lab=2, D=four().Z)
    timeline = read(LONG, trial, changes=table, switching="~ lab")
    assert timeline.treatment[:2].tolist() == [0, 1]
    assert values_of(timeline, 1) == [(0, 5), (20, 6)]
    wrong = put(table, 0, D=1)
    assert "negative" in refusal(LONG, trial, changes=wrong, switching="~ lab")


def test_a_subject_with_no_value_by_time_zero_follows_missing():
    table = labs((1, -3, 5), (2, 0, 6), (3, 0, 7), (4, 9, 8))
    options = {"changes": table, "switching": "~ lab"}
    assert read(WIDE, four(), **options).ids.tolist() == [1, 2, 3]
    assert "1 subject (4)" in refusal(WIDE, four(), missing="raise", **options)
    options["changes"] = table.assign(time=9)
    assert "no starting value" in refusal(WIDE, four(), **options)


def test_a_value_measured_at_progression_is_not_needed_without_one():
    trial = four().assign(pd=[15, BLANK, 25, 35], lab=[3, BLANK, 4, 9])
    options = {"progression": "pd", "switching": "~ lab + pd"}
    timeline = read(WIDE, trial, missing="raise", **options)
    assert timeline.history.covariates[[0, 2, 3]].tolist() == [
        [3, 15],
        [4, 25],
        [9, 35],
    ]
    assert not timeline.notices
    assert 2 not in read(WIDE, put(trial, 1, day=9), **options).ids
    assert 2 not in read(WIDE, trial, switching="~ lab").ids
    table = pd.DataFrame({"id": [2], "time": [9], "D": [1]})
    message = refusal(LONG, trial.eval("D = Z"), changes=table, **options)
    assert "1 subject (2). They switch without a progression" in message
