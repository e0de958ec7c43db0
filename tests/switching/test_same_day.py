"""A value dated on the day of a switch gives the fit of a trial that always had it."""

import numpy as np
import pandas as pd
import pytest

from tests.switching.trials import (
    every_method,
    fit,
    modelling_the_switch,
    progression_trial,
    ratio,
    recorded_later,
    said,
)
from tests.trials import WIDE

TRIAL = progression_trial(400, 0)
LATER = progression_trial(400, 0, wait=(14, 14))


def in_rows(data):
    at = data["progression"].fillna(data["time"])
    before = data.assign(
        start=0, stop=at, sick=0, event=data["event"] & (at == data["time"])
    )
    rows = pd.concat(
        [before, data.assign(start=at, stop=data["time"])[at < data["time"]]]
    )
    return rows, {"formula": WIDE.replace("time", "start, stop")}


def in_changes(data):
    data, changes = recorded_later(data, 0)
    return data, {"changes": changes}


def in_months_of_float32(data):
    data, options = in_changes(data)
    times = ["time", "cutoff", "progression", "switch"]
    data[times] = (data[times] / 30.4375).astype("float32").astype(float)
    options["changes"]["time"] = (options["changes"]["time"] / 30.4375).astype(
        "float32"
    )
    return data, options


def in_a_column_of_times(data):
    since = data["progression"].where(data["sick"] == 1)
    return data.assign(since=since), {"switching": "~ after(since)"}


@every_method
@pytest.mark.parametrize(
    "layout", [in_rows, in_changes, in_months_of_float32, in_a_column_of_times]
)
def test_a_value_of_the_day_of_progression_applies_to_a_switch_then(method, layout):
    data, options = layout(TRIAL)
    results = fit(method, data, **options)
    assert ratio(results) == pytest.approx(ratio(fit(method, TRIAL)), rel=1e-4)
    assert not said(results)


@every_method
def test_after_hides_even_the_values_of_the_day_of_progression(method):
    data, options = in_changes(TRIAL)
    results = fit(method, data, same_day="after", **options)
    assert ratio(results) == pytest.approx(ratio(fit(method, TRIAL, switching="~ 1")))
    assert not said(results, "same_day_values")


def test_the_simple_method_keeps_values_that_precede_every_switch():
    data, options = in_changes(LATER)
    results = fit("simple", data, same_day="after", **options)
    assert ratio(results) == pytest.approx(ratio(fit("simple", LATER)))


@modelling_the_switch
def test_a_value_of_the_day_of_a_later_switch_is_unseen_and_warned_of(method):
    data, changes = recorded_later(LATER, 14)
    unseen = fit(method, data, changes=changes)
    assert ratio(unseen) == pytest.approx(ratio(fit(method, LATER, switching="~ 1")))
    assert 'same_day="before"' in said(unseen, "same_day_values")
    seen = fit(method, data, changes=changes, same_day="before")
    assert ratio(seen) == pytest.approx(ratio(fit(method, LATER)))
    assert not said(seen) + said(fit(method, data, changes=changes, same_day="after"))


def test_with_no_progression_the_values_of_that_day_are_warned_of():
    data, options = in_changes(TRIAL)
    assert said(fit("ipcw", data, progression=None, **options), "same_day_values")


@modelling_the_switch
def test_same_day_values_that_do_not_predict_the_switch_draw_no_warning(method):
    noise = np.random.default_rng(1).integers(2, size=len(LATER))
    data = LATER.assign(fever=(LATER["progression"] + 14).where(noise == 1))
    assert not said(fit(method, data, switching="~ sick + after(fever)"))


@every_method
@pytest.mark.parametrize("term", ["on", "C(on):sick"])
def test_the_treatment_does_not_predict_its_own_switch(method, term):
    switched = TRIAL.dropna(subset="switch")
    changes = switched[["id"]].assign(time=switched["switch"], on=1)
    results = fit(
        method,
        TRIAL.assign(on=TRIAL["Z"]),
        "Surv(time, event) ~ tv(on) + iv(Z)",
        changes=changes,
        switching=f"~ sick + {term}",
        same_day="before",
    )
    assert ratio(results) == pytest.approx(ratio(fit(method, TRIAL)))
