"""Which arm is which, and flags that leave their no blank."""

import numpy as np
import pandas as pd
import pytest

from scsmiv._data.arms import until_first_switch
from scsmiv._data.descriptive_tables import arm_table
from tests.reading.trials import (
    WIDE,
    assert_same,
    cancer_trial,
    four,
    read,
    refusal,
    said,
)

LABELLED = "Surv(time, event) ~ tv({0}, switch=day) + iv({0})"


def arms(control, treated):
    order = pd.CategoricalDtype([treated, control])
    return four().assign(arm=four().Z.map({0: control, 1: treated}).astype(order))


@pytest.mark.parametrize(
    ("control", "treated"),
    [
        ("Placebo", "Active"),
        ("PBO", "Drug X 10 mg"),
        ("control", "Bevacizumab"),
        ("B: Control arm", "A: Experimental arm"),
        ("Placebo + BSC", "Drug + BSC"),
        ("BSC", "Drug + BSC"),
        ("Standard of care", "Immunotherapy"),
        ("Usual care", "Tight control"),
        ("No treatment", "Chemotherapy"),
        ("sham_surgery", "surgery"),
        ("Physician's choice", "Eribulin"),
        ("Control (docetaxel)", "Atezolizumab"),
        ("Wait-list control", "CBT"),
        ("Routine care", "Intervention"),
        ("Not treated", "Drug"),
        ("Saline", "Albumin"),
    ],
)
def test_a_control_coded_one_draws_one_warning_whose_remedy_works(control, treated):
    (found,) = read(LABELLED.format("arm"), arms(control, treated)).notices
    assert (
        found.code == "control_coded_one" and f"`arm == {treated!r}`" in found.message
    )
    timeline = read(LABELLED.format(f"arm == {treated!r}"), arms(control, treated))
    assert_same(timeline, read(WIDE, four()))
    assert not timeline.notices
    assert not read(LABELLED.format("arm"), arms(treated, control)).notices


@pytest.mark.parametrize(
    "term", ['arm == "Placebo"', 'arm != "Active"', "C(arm)", "placebo"]
)
def test_other_ways_to_code_the_control_one(term):
    trial = arms("Placebo", "Active").eval("placebo = 1 - Z")
    assert said(read(LABELLED.format(term), trial), "control_coded_one")


def test_arms_that_both_hold_a_placebo_are_quiet():
    assert not read(LABELLED.format("arm"), arms("A + placebo", "B + placebo")).notices


def three_arms():
    code = cancer_trial().id % 3
    names = code.map({0: "Placebo", 1: "Low", 2: "High"})
    return cancer_trial().assign(arm=names, code=code)


@pytest.mark.parametrize(
    ("term", "pooled"),
    [
        ('arm == "High"', "'Low', 'Placebo'"),
        ('arm != "Placebo"', "'High', 'Low'"),
        ('arm.isin(["High"])', "'Low', 'Placebo'"),
        ('arm.str.startswith("H")', "'Low', 'Placebo'"),
        ("code == 2", "0, 1"),
    ],
)
def test_arms_that_are_pooled_unnamed_are_named(term, pooled):
    message = said(read(LABELLED.format(term), three_arms()), "pooled_arms")
    assert f"pools {pooled} into one arm of 80 subjects" in message


def test_arms_pooled_by_name_or_by_order_or_left_out_are_quiet():
    trial = three_arms()
    for term in ('arm.isin(["Low", "High"])', "code > 0", "(code == 1) | (code == 2)"):
        assert not read(LABELLED.format(term), trial).notices
    assert not read(LABELLED.format('arm == "High"'), trial, trial.code != 1).notices


@pytest.mark.parametrize(("yes", "blank", "no"), [("Y", "", '"N"'), (1, np.nan, "0")])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (WIDE.replace("day", "day, switched={}"), {}),
        (WIDE.replace("event", "{}"), {}),
        (WIDE.replace("iv(Z)", "iv({})"), {}),
        (WIDE.replace("tv(Z", "tv({}"), {}),
        (WIDE + " + {}", {}),
        (WIDE, {"switching": "~ {}"}),
    ],
)
def test_a_flag_of_yes_or_blank_is_refused_with_a_remedy_that_works(
    formula, options, yes, blank, no
):
    trial = four().assign(day=[20, 80, 30, 40], FL=[yes, blank, blank, yes])

    def call(function, term):
        filled = {name: text.format(term) for name, text in options.items()}
        return function(formula.format(term), trial, **filled)

    for term in ("FL", f"I(FL == {yes!r})"):
        assert f"say so with FL.fillna({no})" in call(refusal, term)
    assert call(read, f"FL.fillna({no})").n_subjects == 4


def test_reasons_for_censoring_are_not_advised_as_the_event():
    trial = four().assign(CNSR=[0, 1, 2, 0])
    message = refusal(WIDE.replace("event", "CNSR"), trial)
    assert "`CNSR == 0`" in message and "== 2" not in message


@pytest.mark.parametrize(
    ("outcome", "event"),
    [
        ("event, time", [1, 0, 1, 1]),
        ("event, time", [2, 1, 2, 2]),
        ("event, time", ["Y", "N", "Y", "Y"]),
        ("event == 1, time", [1, 0, 1, 1]),
        ("event, 0, time", [1, 0, 1, 1]),
        ("0, event, time", [1, 0, 1, 1]),
        ("event, date, origin=date", [1, 0, 1, 1]),
    ],
)
def test_swapped_arguments_are_called_swapped(outcome, event):
    trial = four().assign(event=event, date=pd.date_range("2021-01-01", periods=4))
    assert "swapped" in refusal(WIDE.replace("time, event", outcome), trial)


def test_a_blank_flag_beside_a_blank_switch_time_means_no_switch():
    trial = four().assign(FL=["Y", "", "", "Y"])
    timeline = read(WIDE.replace("day", "day, switched=FL"), trial)
    assert_same(timeline, read(WIDE, four()))
    assert not timeline.notices


def test_without_tv_everyone_is_on_the_assigned_treatment():
    timeline = read("Surv(time, event) ~ iv(Z)", four(), tv_needed=False)
    assert timeline.treatment.tolist() == four()["Z"].tolist()
    assert not timeline.notices and not timeline.labels.options


@pytest.mark.parametrize(
    ("term", "adjust", "warns"),
    [
        ("arm", "control", True),
        ("arm", "treated", False),
        ("arm", "both", False),
        ("arm == 'Atezolizumab'", "control", False),
        ("arm == 'Atezolizumab'", "treated", True),
    ],
)
def test_adjusting_only_the_arm_without_switchers_warns(term, adjust, warns):
    trial = cancer_trial()
    trial["arm"] = np.where(trial["Z"], "Atezolizumab", "Docetaxel")
    message = said(
        read(LABELLED.format(term), trial, adjust=adjust), "nothing_to_adjust"
    )
    assert bool(message) == warns
    assert not warns or f"while {trial['day'].count()} do in Docetaxel" in message
    assert ("`arm == 'Atezolizumab'`" in message) == (warns and term == "arm")


def test_an_arm_with_subsequent_therapy_or_a_trial_with_no_switch_does_not():
    trial = cancer_trial().eval("other = pd + 0.5")
    assert not said(read(WIDE, trial, adjust="treated", subsequent="other"))
    assert not said(read(WIDE, trial.assign(day=np.nan), adjust="treated"))


def test_an_operation_done_as_assigned_is_no_switch():
    trial = pd.DataFrame(
        {
            "time": 10.0,
            "event": 1,
            "Z": [0, 0, 0, 1, 1, 1, 1],
            "operation": [np.nan, 6, 12, 1, 2, 11, np.nan],
        }
    )
    timeline = read("Surv(time, event) ~ tv(0, switch=operation) + iv(Z)", trial)
    table = arm_table(timeline)
    assert table.iloc[2:, :2].to_numpy().tolist() == [[2, 0], [1, 0]]
    assert "2 who started as assigned" in repr(table)
    kept = until_first_switch(timeline)
    time = np.bincount(kept.subject, kept.weight * (kept.stop - kept.start))
    assert time.tolist() == [10, 6, 10, 9, 8, 0, 0]
