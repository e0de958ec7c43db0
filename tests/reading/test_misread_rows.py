"""Rows and arguments that can be read, but not as they were meant."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    cancer_trial,
    four,
    long_rows,
    read,
    rows,
    said,
)


@pytest.mark.parametrize(
    ("term", "ever"),
    [
        ("ever, switch=day, to=1", [1, 0, 1, 1]),
        ("ever, switch=day, to=ever", [1, 0, 1, 1]),
        ('ever, switch=day, to="yes"', ["yes", "no", "yes", "yes"]),
        ("ever, switch=day, to=2.5", [2.5, 0, 5, 2.5]),
    ],
)
@pytest.mark.parametrize("instrument", [" + iv(Z)", ""])
def test_switches_that_change_nothing_draw_a_warning(term, ever, instrument):
    formula = f"Surv(time, event) ~ tv({term}){instrument}"
    timeline = read(formula, four().assign(ever=ever), instrumented=bool(instrument))
    assert "2 subjects (1, 4)" in said(timeline, "idle_switches")


def test_changes_that_change_nothing_draw_a_warning_unless_all_are_as_assigned():
    table = pd.DataFrame({"id": [1], "time": [20], "D": [1]})
    assert said(
        read(LONG, four().assign(D=[1, 0, 1, 1]), changes=table), "idle_switches"
    )
    assert not read(LONG, four().eval("D = Z"), changes=table.assign(D=0)).notices


def test_ever_treated_with_a_switch_that_reverses_it_draws_a_warning():
    trial = cancer_trial().assign(ever=lambda d: d.Z | d.day.notna())
    message = said(read(WIDE.replace("tv(Z", "tv(ever"), trial), "ever_treated")
    assert f"exactly those who switch: {trial.day.count()} subjects" in message
    formula = "Surv(time, event) ~ tv(day.notna(), switch=day)"
    assert said(read(formula, trial, instrumented=False), "ever_treated")


def test_switches_of_which_some_change_something_or_none_exist_are_quiet():
    assert not read(WIDE.replace("day", "day, to=1"), four()).notices
    assert not read(WIDE, four().assign(day=np.nan)).notices


def courses():
    return pd.DataFrame(
        {"id": [1, 3, 4], "time": [20, 0, 0], "end": [35, 30, 40], "D": 1}
    )


@pytest.mark.parametrize("name", ["end", "EXENDY", "x"])
def test_a_column_at_which_changes_end_is_named(name):
    table = courses().rename(columns={"end": name})
    message = said(read(LONG, four().assign(D=0), changes=table), "ignored_ends")
    assert f"`{name}` of the changes was ignored" in message
    assert "2 subjects (1, 4)" in message


def test_end_dates_and_durations_are_named_too():
    def date(days):
        return pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D")

    trial = four().assign(D=0, time=date(four().time))
    table = courses().assign(time=date(courses().time), end=date(courses().end))
    formula = 'Surv(time, event, origin="2021-01-01") ~ tv(D) + iv(Z)'
    assert said(read(formula, trial, changes=table), "ignored_ends")
    table = courses().eval("duration = end - time").drop(columns="end")
    assert "`duration` of" in said(
        read(LONG, four().assign(D=0), changes=table), "ignored_ends"
    )


def test_ends_that_say_nothing_new_and_other_columns_are_quiet():
    table = long_rows(cancer_trial()).rename(columns={"time": "end", "start": "time"})
    table = table.assign(weight=70, visit=table.groupby("id").cumcount(), note="a")
    assert not read(LONG, cancer_trial(), changes=table).notices
    last_day = table.eval("end = end - 1")
    assert not read(LONG, cancer_trial(), changes=last_day).notices


def visits(days=(0, 20, 50)):
    table = four().merge(pd.DataFrame({"at": days, "D": [0, 1, 1]}), "cross")
    return table.assign(time=table["at"], event=table.event * (table["at"] == days[-1]))


@pytest.mark.parametrize("days", [(0, 20, 50), (1, 21, 51)])
def test_rows_stamped_with_their_start_draw_a_warning(days):
    assert "Surv(start, stop, event)" in said(
        read(LONG, visits(days)), "stamped_with_start"
    )


def test_visit_dates_and_covariates_stamped_with_their_start_draw_it_too():
    origin = pd.Timestamp("2021-01-01")
    dated = visits().assign(o=origin, time=origin + pd.to_timedelta(visits().time, "D"))
    assert said(
        read(LONG.replace("event", "event, origin=o"), dated), "stamped_with_start"
    )
    fixed = LONG.replace("(D)", "(Z)")
    assert said(read(fixed, visits(), switching="~ D"), "stamped_with_start")
    assert not read(fixed, visits()).notices


def test_a_row_for_each_unit_of_time_is_quiet():
    assert not read(LONG, visits((1, 2, 3))).notices


@pytest.mark.parametrize("name", ["simid", "pidnum", "recid", "患者"])
@pytest.mark.parametrize(
    "arrange",
    [
        lambda d: d,
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: d.assign(id="P" + d.id.astype(str)).sort_values("start"),
        lambda d: d.astype({"id": float}).set_index("id"),
    ],
    ids=["sorted", "shuffled", "text", "index"],
)
def test_long_rows_with_an_id_of_any_name_draw_a_warning(name, arrange):
    table = arrange(long_rows(cancer_trial())).rename(columns={"id": name})
    table.index.name = table.index.name and name
    assert f"pass id={name!r}" in said(read(LONG, table), "unnamed_id")
    assert not read(LONG, table, id=name).notices


def test_the_id_is_found_in_a_tiny_trial_in_a_large_one_and_beside_a_row_number():
    tiny = rows().rename(columns={"id": "simid", "stop": "time"})
    assert "id='simid'" in said(read(LONG, tiny), "unnamed_id")
    assert "id='simid'" in said(read(LONG, tiny.assign(id=range(8))), "unnamed_id")
    assert "the index" in said(
        read(LONG, tiny.set_index("simid").rename_axis(None)), "unnamed_id"
    )
    large = long_rows(cancer_trial(40_000)).rename(columns={"id": "simid"})
    assert "id='simid'" in said(
        read(LONG, large.sample(frac=1, random_state=0)), "unnamed_id"
    )


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.7])
@pytest.mark.parametrize("size", [2, 5, 40])
def test_clusters_and_ties_are_not_taken_for_subjects(rate, size):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        trial = cancer_trial(400, seed).drop(columns="id")
        trial["village"] = np.arange(400) // size
        trial["income"] = rng.integers(0, 5000, 400)
        trial["Z"] = trial.village % 2
        trial["event"] = (rng.random(400) < rate) | (trial.index == 0)
        assert not read(WIDE, trial).notices


def test_rows_with_a_start_are_quiet():
    table = visits().assign(start=lambda d: d.time, stop=np.tile([20, 50, 60], 4))
    assert not read(COUNTING, table).notices
