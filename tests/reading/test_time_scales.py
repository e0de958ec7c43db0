"""Times whose unit or origin is not that of the follow-up."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.trials import (
    LONG,
    WIDE,
    assert_same,
    cancer_trial,
    four,
    put,
    read,
    refusal,
    said,
)

DATED = "Surv(time, event, origin=origin) ~ tv(Z, switch=day) + iv(Z)"
MISTAKES = {
    "follow-up in months": "time = time / 30.4375",
    "follow-up in weeks": "time = time / 7",
    "follow-up in years": "time = time / 365.25",
    "a day number of SAS": "day = day + 22000",
    "a day number of Excel": "day = day + 44000",
    "seconds": "day = day * 86400",
    "switches in weeks": "day = day / 7",
    "switches in months": "day = day / 30.4375",
    "switches in years": "day = day / 365.25",
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_times_on_another_scale_draw_a_warning_in_every_column(mistake):
    trial = cancer_trial().eval(MISTAKES[mistake])
    assert "The switch time `day`" in said(read(WIDE, trial), "other_scale")
    table = trial.dropna().assign(time=lambda d: d.day, D=1)[["id", "time", "D"]]
    assert said(read(LONG, trial.eval("D = Z"), changes=table), "other_scale")
    fixed = trial.eval("D = Z")
    assert said(read(LONG, fixed, progression="day"), "other_scale")


@pytest.mark.parametrize("term", ["time / 30.4375", "day + 22000"])
def test_two_switches_on_another_scale_are_enough(term):
    assert said(read(WIDE.replace(term.split()[0], term), four()), "other_scale")


def test_elapsed_days_beside_a_numeric_origin_are_not_taken_for_screening():
    trial = cancer_trial().eval("origin = 22000").eval("time = time + origin")
    table = trial[["id", "pd", "age"]].rename(columns={"pd": "time"})
    formula = "Surv(time, event, origin=origin) ~ tv(Z) + iv(Z)"
    timeline = read(formula, trial, changes=table, switching="~ age")
    assert "long before randomization" in said(timeline, "other_scale")


@pytest.mark.parametrize(
    "day",
    [
        lambda d: d.day.fillna(9999),
        lambda d: d.day.fillna(d.time),
        lambda d: d.time + 1 + d.id % 20,
        lambda d: 1 + d.id * 7.0,
        lambda d: 1 + d.id % 3,
        lambda d: 672,
    ],
    ids=["never", "at exit", "soon after", "any time", "at once", "by protocol"],
)
def test_true_late_and_early_switches_are_quiet(day):
    assert not read(WIDE, cancer_trial().assign(day=day)).notices


@pytest.mark.parametrize("change", ["end = end + 22000", "end = end * 30"])
def test_a_cutoff_that_nobody_comes_near_draws_a_warning(change):
    assert said(read(WIDE, cancer_trial().eval(change), cutoff="end"), "distant_cutoff")
    everyone_dies = cancer_trial().eval(change).assign(event=1)
    assert said(read(WIDE, everyone_dies, cutoff="end"), "distant_cutoff")


def test_a_study_may_go_on_long_after_everyone_has_died():
    trial = cancer_trial().eval("end = end * 7")
    assert said(read(WIDE, trial, cutoff="end"), "distant_cutoff")
    assert not read(WIDE, trial.assign(event=1), cutoff="end").notices


@pytest.mark.parametrize("unit", [1, 30.4375])
def test_a_cutoff_that_follows_each_death_draws_a_warning(unit):
    trial = cancer_trial().eval("end = time + 1")
    trial[["time", "day", "end"]] /= unit
    message = said(read(WIDE, trial, cutoff="end"), "cutoff_follows_events")
    assert f"`end` is `time` plus {1 / unit:g} for {trial.event.sum()} of" in message


def test_progressions_in_whole_months_draw_a_warning():
    trial = cancer_trial().assign(pd=lambda d: np.ceil(d.pd / 30.4375))
    assert said(read(WIDE, trial, progression="pd"), "other_scale")


def test_a_switch_time_that_is_a_flag_or_the_follow_up_draws_a_warning():
    trial = cancer_trial().assign(xo=lambda d: d.day.notna() * 1)
    words = f"a switch at time 1 for {trial.xo.sum()} subjects"
    assert words in said(
        read(WIDE, trial.assign(day=trial.day * 0 + 1)), "not_a_switch_time"
    )
    assert words in said(
        read(WIDE.replace("day", "xo, switched=xo > 0"), trial), "not_a_switch_time"
    )
    assert "follow-up time itself" in said(
        read(WIDE.replace("day", "time"), trial), "not_a_switch_time"
    )
    assert not read(WIDE.replace("day", "1"), trial).notices


def test_day_numbers_without_an_origin_draw_a_warning():
    trial = cancer_trial().eval("origin = 22000 + id")
    trial = trial.assign(time=trial.time + trial.origin, day=trial.day + trial.origin)
    assert said(read(WIDE, trial), "numbered_dates")
    assert_same(read(DATED, trial), read(WIDE, cancer_trial()))
    assert not read(DATED, trial).notices


def digits(form="%Y%m%d"):
    trial, origin = cancer_trial().assign(origin=0), pd.Timestamp("2020-12-20")
    for name in ("origin", "time", "day", "pd", "end"):
        trial[name] = (origin + pd.to_timedelta(trial[name], "D")).dt.strftime(form)
    return trial


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("store", [lambda d: d, lambda d: d.apply(pd.to_numeric)])
def test_dates_written_as_digits_are_dates(form, store):
    options = {"cutoff": "end", "progression": "pd"}
    timeline = read(DATED, store(digits(form)), **options)
    assert_same(timeline, read(WIDE, cancer_trial(), **options))
    assert not timeline.notices and timeline.labels.time_unit == "days"


@pytest.mark.parametrize("origin", ["20201220", '"20201220"', '"2020-12-20"'])
def test_the_days_between_dates_of_digits(origin):
    trial = four().assign(time=20210104)
    formula = f"Surv(time, event, origin={origin}) ~ tv(Z) + iv(Z)"
    assert read(formula, trial).follow_up.tolist() == [15] * 4


@pytest.mark.parametrize("cell", ["20210231", "99999999", "0"])
def test_digits_that_are_no_date_are_named(cell):
    assert f"not dates: {cell}." in refusal(DATED, put(digits(), 0, day=cell))


def test_arithmetic_on_dates_of_digits_draws_a_warning():
    formula = "Surv(time - origin, event) ~ tv(Z) + iv(Z)"
    assert said(read(formula, digits()), "digit_dates")
    months = digits("%Y%m").assign(day=np.nan)
    assert said(read(DATED, months), "digit_dates")
