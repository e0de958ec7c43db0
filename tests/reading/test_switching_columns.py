"""Strata, cutoff, progression and the covariates of the switching model."""

import datetime

import numpy as np
import pandas as pd
import pytest

from scsmiv._errors import FormulaError
from tests.reading.trials import (
    COUNTING,
    WIDE,
    assert_is_the_trial,
    put,
    read,
    refusal,
    rows,
    said,
    wide,
)

NEVER = np.inf
PROGRESSION = [1.0, NEVER, 3.0, 4.0, NEVER, NEVER]
CUTOFF = [9.0, 8.0, 7.0, 9.0, 8.0, 7.0]
OPTIONS = {"cutoff": "end", "progression": "pd", "strata": "site"}


def trial():
    progression = np.where(np.isinf(PROGRESSION), np.nan, PROGRESSION)
    return wide().assign(end=CUTOFF, pd=progression, site=list("bababb"))


def periods():
    return rows().merge(trial()[["id", "end", "pd", "site"]])


def dated():
    frame = trial()
    origin = pd.Timestamp("2021-03-10") - pd.to_timedelta(frame.end, "D")
    dates = {c: origin + pd.to_timedelta(frame[c], "D") for c in ("time", "day", "pd")}
    return frame.assign(origin=origin, end=pd.Timestamp("2021-03-10"), **dates)


DATED = "Surv(time, event, origin=origin) ~ tv(Z, switch=day) + iv(Z)"


@pytest.mark.parametrize(
    ("formula", "frame"),
    [
        (WIDE, trial()),
        (COUNTING, periods().iloc[::-1]),
        (COUNTING, put(periods(), 0, pd=np.nan, end=np.nan)),
        (DATED, dated()),
    ],
)
def test_every_layout_gives_the_same_columns(formula, frame):
    timeline = read(formula, frame, **OPTIONS)
    assert_is_the_trial(timeline)
    assert timeline.cutoff.tolist() == CUTOFF
    assert timeline.progression.tolist() == PROGRESSION
    assert timeline.stratum.tolist() == [1, 0, 1, 0, 1, 1]
    assert timeline.labels.strata == "site"


@pytest.mark.parametrize(
    "date",
    [
        "2021-03-10",
        "10MAR2021",
        datetime.date(2021, 3, 10),
        pd.Timestamp("2021-03-10"),
        np.datetime64("2021-03-10"),
    ],
)
def test_one_date_is_the_cutoff_of_everyone(date):
    assert read(DATED, dated(), cutoff=date).cutoff.tolist() == CUTOFF


def test_a_cutoff_that_misses_follow_up_by_rounding_alone_ties_with_it():
    timeline = read(WIDE, put(trial(), 1, end=8 - 1e-12), cutoff="end")
    assert timeline.cutoff[1] == timeline.follow_up[1]


def test_several_columns_of_strata_are_crossed():
    frame = trial().assign(old=[0, 1, 1, 1, 0, 1])
    timeline = read(WIDE, frame, strata=["site", "old"])
    assert timeline.stratum.tolist() == [1, 0, 2, 0, 1, 2]
    assert timeline.labels.strata == "site, old"


def test_strata_that_hold_one_arm_draw_a_warning():
    timeline = read(WIDE, trial().assign(site=list("abcade")), strata="site")
    assert "4 of the 6 subjects are in a stratum that holds only one" in said(
        timeline, "one_armed_strata"
    )


def test_a_progression_after_follow_up_is_none():
    timeline = read(WIDE, put(trial(), 5, pd=2.5), progression="pd")
    assert timeline.progression.tolist() == PROGRESSION
    assert "`pd` is after the end of follow-up for 1 subject (6)" in said(
        timeline, "late_progression"
    )


def test_a_progression_at_zero_draws_a_warning():
    timeline = read(WIDE, trial().fillna({"pd": 0}), progression="pd")
    assert "`pd` is 0 for 3 subjects (2, 5, 6)" in said(timeline, "progression_at_zero")


@pytest.mark.parametrize("column", ["end", "site"])
def test_a_blank_cutoff_or_stratum_follows_missing(column):
    frame = put(trial(), 2, **{column: None})
    assert read(WIDE, frame, **OPTIONS).cutoff.tolist() == [9, 8, 9, 8, 7]
    message = refusal(WIDE, frame, missing="raise", **OPTIONS)
    assert f"`{column}` is missing for 1 subject (3)" in message


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"end": 4.0}, "`end` differs between rows for 1 subject (1)"),
        ({"pd": 2.0}, "`pd` differs between rows for 1 subject (1)"),
        ({"site": "a"}, "`site` changes between rows for 1 subject (1)"),
        ({"pd": "soon"}, "`pd` holds unreadable text ('soon')"),
    ],
)
def test_rows_that_disagree_are_refused(cells, words):
    assert words in refusal(COUNTING, put(periods(), 0, **cells), **OPTIONS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cutoff": "pd"}, "`pd` is before the end of follow-up for 2 subjects (1, 4)"),
        ({"cutoff": 7}, "`7` is before the end of follow-up for 2 subjects (2, 4)"),
        ({"cutoff": "ends"}, "no column 'ends' for cutoff=. Did you mean 'end'?"),
        ({"cutoff": "2021-03-10"}, "origin="),
        ({"cutoff": "time"}, "equals the time of the event for 4 subjects"),
        ({"cutoff": True}, "or one date, not a bool"),
        ({"progression": "event"}, "looks like a flag"),
        ({"progression": "early"}, "before randomization for 1 subject (1)"),
        ({"progression": [1.0] * 6}, "the name of a column"),
        ({"strata": ["site", "sex"]}, "no column 'sex' for strata="),
        ({"strata": ["site", "event"]}, "strata= names the outcome `event`"),
        ({"strata": trial().site}, "not a Series"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refusal(WIDE, trial().assign(early=trial().pd - 2), **options)


def test_an_error_that_follows_from_dropped_subjects_says_who_was_dropped():
    frame = trial().assign(end=lambda d: d.end.where(d.event == 0))
    message = refusal(WIDE, frame, cutoff="end")
    assert "marks no events" in message and "`end` for 4 subjects" in message


@pytest.mark.parametrize("terms", ["Z ~ age", "~ tv(Z)", "~ time", "~ day.notna()"])
def test_a_switching_model_may_not_hold_the_treatment_or_the_outcome(terms):
    assert (
        "switching="
        in (message := refusal(WIDE, trial(), switching=terms, error=FormulaError))
        or "not known in advance" in message
    )


def labs():
    return pd.DataFrame(
        {"id": [1, 1, 4, 6], "time": [1.0, 3, 4, 5], "lab": [7, 8, 9, 1]}
    )


def table_of(history):
    columns = [history.subject, history.start, history.stop, history.covariates]
    return np.column_stack(columns).tolist()


def test_the_history_changes_only_with_its_covariates():
    timeline = read(WIDE, wide().assign(lab=2), changes=labs(), switching="~ lab")
    assert_is_the_trial(timeline)
    assert timeline.history.names == ("lab",)
    assert table_of(timeline.history) == [
        [0, 0, 1, 2], [0, 1, 3, 7], [0, 3, 5, 8], [1, 0, 8, 2], [2, 0, 3, 2],
        [3, 0, 4, 2], [3, 4, 8, 9], [4, 0, 6, 2], [5, 0, 2, 2],
    ]  # fmt: skip


def test_a_history_may_have_no_covariates():
    history = read(WIDE, wide(), switching="~ 1").history
    assert history.covariates.shape == (6, 0)
    assert history.stop.tolist() == wide().time.tolist()


def test_a_blank_covariate_is_carried_forward_or_else_follows_missing():
    frame = rows().assign(lab=[3, np.nan, 4, 5, np.nan, 6, 7, 8])
    timeline = read(COUNTING, frame.iloc[::-1], switching="~ lab")
    assert timeline.ids.tolist() == [1, 2, 3, 5, 6]
    assert table_of(timeline.history)[0] == [0, 0, 5, 3]
    assert "carried forward over blank values: 1 of `lab`" in said(
        timeline, "carried_forward"
    )
    message = refusal(COUNTING, frame, switching="~ lab", missing="raise")
    assert "`lab` is missing for 1 subject (4)" in message
