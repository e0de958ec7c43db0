"""Columns that mean something else, and blanks that do or do not matter."""

import re

import numpy as np
import pandas as pd
import pytest

from scsmiv import IPCW, TwoStage
from tests.reading.test_clean_trials import FORMULAS
from tests.reading.test_options import DATED, dated, therapies
from tests.reading.trials import (
    LONG,
    WIDE,
    cancer_trial,
    long_rows,
    put,
    read,
    refusal,
    said,
)
from tests.trials import quietly


def shares():
    data = cancer_trial()
    data["day"] = data.day.fillna(data.pd.where(data.id % 10 == 1))
    before = (data.day / data.time).fillna(1)
    data["rx"] = np.where(data.Z, before, 1 - before)
    data["arm"] = np.where(data.Z, "drug", "control")
    return data.eval("percent = 100 * rx").eval("days = rx * time")


@pytest.mark.parametrize("column", ["rx", "percent", "days"])
@pytest.mark.parametrize("arm", ["Z", "arm", 'arm == "drug"'])
def test_the_advice_for_a_share_of_time_gives_the_switch_times(column, arm):
    data = shares()
    advice = said(
        read(f"Surv(time, event) ~ tv({column}) + iv({arm})", data), "share_of_time"
    )
    (term,) = re.findall(r"Write (tv\(.*\))\.", advice)
    advised = read(f"Surv(time, event) ~ {term} + iv({arm})", data)
    expected = read(WIDE, data)
    np.testing.assert_allclose(advised.stop, expected.stop)
    np.testing.assert_array_equal(advised.treatment, expected.treatment)
    assert not advised.notices


@pytest.mark.parametrize("dose", ["Z * (id % 4 + 1) / 4", "Z * age", "age / 79"])
def test_a_dose_is_no_share(dose):
    data = cancer_trial().eval(f"D = {dose}")
    assert not said(read(LONG, data), "share_of_time")


@pytest.mark.parametrize("given", ["longest", np.inf, 1000])
def test_a_cutoff_known_only_for_the_censored_draws_a_warning(given):
    data = cancer_trial(400)
    given = data.time.max() if given == "longest" else given
    assert not said(read(WIDE, data, cutoff="end"))
    assert not said(read(WIDE, data, cutoff=given))
    data["end"] = data.time.where(data.event == 0, given)
    assert said(read(WIDE, data, cutoff="end"), "cutoff_of_the_censored")
    dates = dated(data.assign(end=data.time), "time", "day", "end")
    dates["end"] = dates.end.where(data.event == 0, pd.Timestamp("2099-12-31"))
    assert said(read(DATED, dates, cutoff="end"), "cutoff_of_the_censored")


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("months", 30.4375)])
def test_the_day_that_aval_adds_is_named(unit, days):
    data = dated(cancer_trial(), "day", "end")
    data["time"] = ((data.time + 1) / days).round(3)
    assert "AVAL" in refusal(DATED, data, cutoff="end", time_unit=unit)


def test_the_added_day_is_named_in_a_progression_too():
    data = cancer_trial()
    assert "AVAL" in refusal(WIDE, data.eval("time = time + 1"), cutoff="end")
    assert "AVAL" not in refusal(WIDE, data.eval("time = time + 5"), cutoff="end")
    at_death = put(data, 1, pd=data.time[1] + 1)
    assert "AVAL" in said(read(WIDE, at_death, progression="pd"), "late_progression")
    on_the_day = data.assign(pd=(data.day + 1).fillna(data.pd))
    assert said(read(WIDE, on_the_day, progression="pd"), "added_day")


def test_days_beside_dates_in_months_are_pointed_to_data_unit():
    data = dated(cancer_trial(), "day", "end")
    assert "data_unit=" in refusal(DATED, data, cutoff="end", time_unit="months")


def progressing():
    data = cancer_trial()
    data["pd"] = data.pd.where(data.day.notna() | (data.id % 3 > 0))
    return data.assign(sex=np.where(data.id % 4 < 2, "F", "M"))


@pytest.mark.parametrize("blank", [np.nan, None, ""])
@pytest.mark.parametrize("term", ["E", "C(E)", "sex:E"])
@pytest.mark.parametrize("option", ["switching", "censoring"])
def test_a_wholly_blank_covariate_is_named(blank, term, option):
    options = {option: f"~ sex + {term}", "progression": "pd"}
    message = refusal(WIDE, progressing().assign(E=blank), **options)
    assert re.search(r"`(E|C\(E\))` is missing", message)


def test_a_covariate_that_only_those_who_could_switch_lack_is_refused():
    data = progressing().assign(E=lambda d: d.age.where(d.pd.isna()))
    message = refusal(WIDE, data, switching="~ E", progression="pd")
    assert "`E` is missing for every subject who could switch" in message


def in_controls(data):
    return data.assign(E=data.age.where(data.Z == 0))


def test_an_arm_in_which_nobody_switches_needs_no_covariate():
    data = in_controls(cancer_trial())
    table = data[["id", "day"]].dropna().assign(D=1)
    idle = data.assign(day=data.day.fillna(data.pd.where(data.Z == 1)))
    late = data.assign(day=data.day.fillna(data.time.where(data.id == 1) + 5))
    for formula, frame, more in (
        (WIDE, data, {}),
        (WIDE, data, {"progression": "pd"}),
        (WIDE, late, {}),
        (WIDE.replace("=day", "=day, to=1"), idle, {}),
        (WIDE, idle, {"adjust": "control"}),
        (LONG, data.eval("D = Z"), {"changes": table}),
        (LONG, long_rows(data).merge(data[["id", "E"]]), {}),
    ):
        timeline = read(formula, frame, switching="~ E", missing="raise", **more)
        assert timeline.n_subjects == 120 and not timeline.notices
        assert timeline.history.covariates[::2, 0].tolist() == data.age[::2].tolist()
        assert timeline.labels.switching_blanks == (("E", "1", 0, 60),)


@pytest.mark.parametrize(
    ("options", "n"),
    [
        ({}, 120),
        ({"subsequent": "other"}, 60),
        ({"subsequent": "other", "adjust": "control"}, 120),
        ({"subsequent": "other", "adjust": "control", "crossover_modelled": False}, 60),
        ({"censoring": "~ E"}, 60),
    ],
)
def test_an_arm_with_a_model_needs_its_covariates(options, n):
    data = in_controls(therapies())
    data.loc[1, "E"] = 50
    assert read(WIDE, data, switching="~ E", **options).n_subjects == min(n + 1, 120)


def test_dropping_only_the_progressed_is_said_to_bias():
    data = progressing().assign(E=lambda d: d.age.where(d.id >= 30))
    timeline = read(WIDE, data, switching="~ E", progression="pd")
    lost = int((data.pd.notna() & (data.Z == 0))[:30].sum())
    assert timeline.labels.dropped == (("0", lost),)
    blanks = ("E", "0", lost, 15 - lost), ("E", "1", 0, 15)
    assert timeline.labels.switching_blanks == blanks
    assert "which biases the result" in said(timeline, "dropped_missing")
    assert "biases" not in said(read(WIDE + " + E", data, progression="pd"))


def test_those_who_die_before_crossover_opens_need_no_covariate():
    data = cancer_trial().assign(day=lambda d: d.day.where(d.day > 150))
    data["E"] = data.age.where(data.time > 150)
    assert read(WIDE, data, switching="~ E", eligible=150).n_subjects == 120
    assert read(WIDE, data, switching="~ E").n_subjects < 120


def test_adsl_needs_no_covariate_in_the_arm_that_does_not_switch(public_data):
    data = pd.read_csv(public_data / "adsl.csv")
    data["E"] = data.SEX.where(data.TRT01P == "Placebo")
    options = {"progression": "PDDT", "cutoff": "DCUTDT"}
    blank, whole = (
        TwoStage.from_formula(FORMULAS["adsl"], data, switching=terms, **options)
        .fit(n_resamples=0)
        .hazard_ratio()["estimate"]
        for terms in ("~ E", "~ SEX")
    )
    assert blank == pytest.approx(whole, rel=1e-9)


def first_measured_at_progression():
    data = progressing().assign(day=lambda d: d.day - d.id % 4 // 2)
    seen = data.dropna(subset="pd")
    return data, seen[["id"]].assign(time=seen.pd, E=seen.age)


def ipcw(formula, data, **options):
    model = IPCW.from_formula(formula, data, progression="pd", **options)
    return quietly(model.fit, n_resamples=0).hazard_ratio()["estimate"]


@pytest.mark.filterwarnings("error")
def test_a_covariate_may_be_first_measured_at_progression():
    data, table = first_measured_at_progression()
    expected = pytest.approx(ipcw(WIDE, data, switching="~ age"), rel=1e-7)
    for frame in (data, data.assign(E=np.nan)):
        assert ipcw(WIDE, frame, switching="~ E", changes=table) == expected
    seen = data.dropna(subset="pd")
    long = pd.concat([seen.assign(time=seen.pd, event=0), data.assign(E=data.age)])
    assert ipcw(WIDE, long, switching="~ E") == expected


def test_a_first_value_that_comes_too_late_is_missing():
    data, table = first_measured_at_progression()
    options = {"switching": "~ E", "progression": "pd", "missing": "raise"}
    assert "`E`" in refusal(WIDE, data, changes=table, same_day="after", **options)
    assert "`E`" in refusal(
        WIDE, data, changes=table.eval("time = time + 1"), **options
    )
    early = put(data, 2, day=data.pd[2] - 5)
    switches = early[["id"]].assign(time=early.day, D=1).dropna()
    both = pd.concat([table.assign(D=0).query("id != 2"), switches.query("id == 2")])
    both = pd.concat([both, table.assign(D=1).query("id == 2")])
    both["D"] |= both.id % 2
    for formula, frame, changes in (
        (WIDE, early, table),
        (LONG, data.eval("D = Z"), both),
        (WIDE.replace("tv(Z", "tv(D"), put(data.eval("D = Z"), 2, D=1), table),
    ):
        message = refusal(formula, frame, changes=changes, **options)
        assert "`E` is missing for 1 subject (2)" in message
