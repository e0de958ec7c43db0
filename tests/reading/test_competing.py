"""Surv(..., competing=), in every layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from scsmiv import FormulaError
from scsmiv._data.checks.event_codes import censored_codes_note
from scsmiv._data.descriptive_tables import arm_table, counting_process
from tests.reading.trials import WIDE, changes, put, read, refusal, rows, wide

FLAGS = "status == 1, competing=status == 2"
RIGHT = "~ tv(Z, switch=day) + iv(Z)"
STATUS = [1, 0, 2, 2, 1, 0]
DAY = pd.Timestamp("2021-03-01")


def subjects():
    return wide().assign(status=STATUS)


def periods():
    return rows().assign(status=[0, 1, 0, 2, 0, 2, 1, 0])


def dated():
    days = {n: DAY + pd.to_timedelta(wide()[n], "D") for n in ("time", "day")}
    return subjects().assign(entry=DAY, **days)


LAYOUTS = {
    "wide": (f"Surv(time, {FLAGS}) {RIGHT}", subjects(), {}),
    "long": (f"Surv(stop, {FLAGS}) ~ tv(D) + iv(Z)", periods()[::-1], {}),
    "counting": (f"Surv(start, stop, {FLAGS}) ~ tv(D) + iv(Z)", periods(), {}),
    "changes": (
        f"Surv(time, {FLAGS}) ~ tv(D) + iv(Z)",
        subjects().assign(D=wide()["Z"]),
        {"changes": changes()},
    ),
    "dates": (f"Surv(time, {FLAGS}, origin=entry) {RIGHT}", dated(), {}),
    "words": (
        f"Surv(time, stroke, competing=died) {RIGHT}",
        wide().assign(stroke=[*"YNNNYN"], died=[*"NNYYNN"]),
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_first_event_and_its_kind(layout):
    formula, data, options = LAYOUTS[layout]
    timeline = read(formula, data, **options)
    assert_array_equal(timeline.event, rows()["event"])
    assert_array_equal(timeline.competing, np.equal(STATUS, 2))
    assert not timeline.notices and timeline.labels.censored_codes is None
    table = counting_process(timeline)
    assert_array_equal(table["event"] + 2 * table["competing"], periods()["status"])
    for code, competing in ((1, False), (2, True)):
        own = timeline.cause_specific(competing)
        assert_array_equal(own.event, periods()["status"] == code)


def test_the_table_by_arm_counts_each_kind():
    table = arm_table(read(*LAYOUTS["wide"][:2])).iloc[:, :2]
    assert table.loc[["events", "competing events"]].to_numpy().tolist() == [[1, 1]] * 2


def test_subjects_with_both_events_are_named():
    said = refusal(f"Surv(time, event, competing=status == 2) {RIGHT}", subjects())
    assert "are true for 2 subjects (3, 4)" in said


def test_a_competing_event_before_the_last_row_names_its_subject():
    data = put(put(periods(), 4, status=2), 5, status=0)
    said = refusal(LAYOUTS["counting"][0], data)
    assert "`status == 2` marks an event on a row that is not the last" in said
    assert "1 subject (4)" in said


def test_a_flag_that_is_never_true_warns():
    timeline = read(LAYOUTS["wide"][0], wide().assign(status=wide()["event"]))
    assert [each.code for each in timeline.notices] == ["no_competing_event"]
    assert not timeline.competing.any()


def test_competing_events_alone_are_refused():
    said = refusal(LAYOUTS["wide"][0], wide().assign(status=2 * wide()["event"]))
    assert "`status == 1` marks no events" in said


def test_a_blank_flag_drops_its_subject_unless_blank_may_mean_no():
    formula, data, _ = LAYOUTS["words"]
    assert read(formula, put(data, 1, died=None)).ids.tolist() == [1, 3, 4, 5, 6]
    assert "fillna" in refusal(formula, data.replace({"died": {"N": None}}))


def test_the_competing_flag_is_no_covariate():
    formula, data, _ = LAYOUTS["words"]
    assert "reads the outcome" in refusal(f"{formula} + died", data, error=FormulaError)


def test_a_status_of_three_values_points_to_competing():
    said = refusal(WIDE, wide().assign(event=STATUS))
    assert "Surv(..., event == 1, competing=event == 2)" in said


@pytest.mark.parametrize(
    ("flags", "status", "censored"),
    [
        ("status == 1", STATUS, ("2",)),
        ("status == 2", [1.0, 0, 2, 3, 1, 0], ("1", "3")),
        (FLAGS, [1, 0, 2, 3, 1, 0], ("3",)),
        ("status == 'MI'", ["MI", "Alive", "Death", "MI", "Lost", "MI"], ("Death",)),
        ("status > 0", STATUS, None),
        ("status == 0", STATUS, None),  # ADaM's reasons for censoring
        ("status == 2", [2, 1, 2, 2, 2, 1], None),  # R's 1 and 2
        ("status == 'Dead'", ["Dead", "Alive", "Lost"] * 2, None),
    ],
)
def test_codes_that_are_taken_as_censored_are_recorded(flags, status, censored):
    labels = read(f"Surv(time, {flags}) {RIGHT}", wide().assign(status=status)).labels
    assert (labels.censored_codes and labels.censored_codes.levels) == censored
    assert bool(censored_codes_note(labels)) == bool(censored)
