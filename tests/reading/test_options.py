"""adjust=, subsequent=, progressed=, eligible=, same_day= and data_unit=."""

import numpy as np
import pandas as pd
import pytest

from scsmiv._data.arms import adjusted_arms
from scsmiv._errors import FormulaError
from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_same,
    cancer_trial,
    changes,
    put,
    read,
    refusal,
    rows,
    said,
    wide,
)

INF = np.inf
DATED = WIDE.replace("event)", "event, origin=rand)")
WHY = {"switching": "~ age"}


def trial():
    """Subject 3 starts another therapy on its last day, and subject 6 after it."""
    return wide().assign(other=[3, 6, 3, None, 1.5, 9], opens=[-2, 0, 4, 1.5, None, 7])


def dated(data, *names):
    rand = pd.Timestamp("2021-01-01") + pd.to_timedelta(3 * data.id, "D")
    dates = {name: rand + pd.to_timedelta(data[name], "D") for name in names}
    return data.assign(rand=rand, **dates)


@pytest.mark.parametrize(
    ("adjust", "arms"),
    [(None, (1, 1)), ("both", (1, 1)), ("control", (1, 0)), ("treated", (0, 1))],
)
def test_adjust_names_the_arms(adjust, arms):
    assert adjusted_arms(read(WIDE, wide(), adjust=adjust)) == arms


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"adjust": "controls"}, "Did you mean 'control'?"),
        ({"adjust": True}, "adjust must be one of"),
        ({"same_day": "prior", **WHY}, "same_day must be one of 'before', 'after'"),
        ({"same_day": "before"}, "needs switching="),
        ({"eligible": 3}, "needs switching="),
        ({"progressed": "event"}, "needs progression="),
        ({"progressed": wide().event, "progression": "day"}, "got a Series"),
        ({"data_unit": "fortnights"}, "data_unit must be one of"),
        ({"data_unit": "days", "time_unit": "cycles"}, "With data_unit, time_unit"),
        ({"subsequent": 3}, "the name of a column"),
        ({"subsequent": "othr"}, "Did you mean 'other'?"),
        ({"subsequent": "event"}, "looks like a flag"),
        ({"subsequent": "opens"}, "before randomization for 1 subject (1)"),
        ({"subsequent": "opens"}, "a therapy from randomization, for 1 subject (2)"),
        ({"subsequent": "other", "strata": "other"}, "names the outcome `other`"),
        ({"eligible": "Z", **WHY}, "looks like a flag"),
        ({"eligible": 22_000, **WHY}, "nobody could switch"),
        ({"eligible": "2021-01-05", **WHY}, "origin="),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refusal(WIDE, trial(), error=ValueError, **options)


@pytest.mark.parametrize("terms", ["~ after(other)", "~ other.notna()"])
def test_subsequent_therapy_cannot_predict_itself(terms):
    options = {"subsequent": "other", "switching": terms, "error": FormulaError}
    assert "reads the outcome `other`" in refusal(WIDE, trial(), **options)


def test_subsequent_therapy_and_eligibility_in_every_layout():
    long = rows().merge(trial()[["id", "other", "opens", "age"]])
    once = long.assign(other=long.other.mask(long.id.duplicated()))
    for formula, data, more in (
        (WIDE, trial(), {}),
        (LONG, trial().eval("D = Z"), {"changes": changes()}),
        (COUNTING, long, {}),
        (COUNTING, once[::-1], {}),
        (DATED, dated(trial(), "time", "day", "other", "opens"), {}),
    ):
        found = read(formula, data, subsequent="other", eligible="opens", **WHY, **more)
        assert found.subsequent.tolist() == [3, 6, INF, INF, 1.5, INF]
        assert found.eligible.tolist() == [0, 0, 4, 1.5, INF, 7]
        assert not found.notices
    moved = put(long, 0, other=4)
    assert "differs between rows" in refusal(COUNTING, moved, subsequent="other")


def test_crossover_opens_on_one_date_or_at_one_time():
    data = dated(wide(), "time", "day")
    timeline = read(DATED, data, eligible="2021-01-11", **WHY)
    assert timeline.eligible.tolist() == [7, 4, 1, 0, 0, 0]
    assert timeline.entry.tolist() == [0, 3, 6, 9, 12, 15]
    assert read(WIDE, cancer_trial(), eligible=1, **WHY).eligible.tolist() == [1] * 120


def therapies():
    """Those who do not cross over may take another therapy."""
    data = cancer_trial()
    return data.assign(other=(data.pd + 9).where(data.day.isna() & (data.id % 3 == 0)))


def test_a_subsequent_therapy_that_is_the_switch_is_refused():
    data, words = therapies(), "equals the time of the switch for"
    n, first = data.day.count(), data.id[data.day.notna()].iloc[0]
    for column in (data.day, data.other.fillna(data.day)):  # the first therapy of any
        message = refusal(WIDE, data.assign(other=column), subsequent="other")
        assert f"{words} {n} subjects ({first}, " in message
    one = put(data, first, other=data.day[first])
    assert f"{words} 1 subject ({first})" in said(
        read(WIDE, one, subsequent="other"), "therapy_at_switch"
    )


def test_another_therapy_may_start_when_the_drug_stops_or_at_an_idle_switch():
    data = therapies()
    data["day"] = data.day.fillna(data.other.where(data.Z == 1))
    for formula in (WIDE, WIDE.replace("=day", "=day, to=1")):
        assert not said(read(formula, data, subsequent="other"))


def test_subsequent_therapy_on_another_scale_or_for_nobody_draws_a_warning():
    data = therapies()
    for factor, words in ((30, "scales"), (1 / 30, "scales"), (np.nan, "for nobody")):
        scaled = data.assign(other=data.other * factor)
        assert words in said(read(WIDE, scaled, subsequent="other"))


def adam():
    """A fifth never progress, and their scans end on day 360."""
    data = cancer_trial(300)
    never = (data.id % 5 == 0) & data.day.isna()
    return data.assign(
        pd=data.pd.mask(never),
        pfs=data.pd.clip(upper=300).mask(never, data.time.clip(upper=360)),
        PFSCNSR=never * 1,
    ).assign(pd=lambda d: d.pd.clip(upper=300))


@pytest.mark.parametrize("flag", ["PFSCNSR == 0", "yn", "was seen"])
def test_progressed_says_whose_time_counts(flag):
    data = adam().assign(yn=lambda d: np.where(d.PFSCNSR, "N", "Y"))
    data["was seen"] = data.PFSCNSR == 0
    timeline = read(WIDE, data, progression="pfs", progressed=flag)
    assert_same(timeline, read(WIDE, data, progression="pd"))
    assert not timeline.notices and timeline.labels.progressed == flag


def test_progressed_is_checked_as_switched_is():
    data, options = adam(), {"progression": "pd", "progressed": "PFSCNSR == 0"}
    assert "`pd` for 1 subject (1)" in said(
        read(WIDE, put(data, 1, pd=None), **options), "dropped_missing"
    )
    unknown = put(data, 1, PFSCNSR=None)
    assert "`PFSCNSR == 0` for 1 subject (1)" in said(
        read(WIDE, unknown, **options), "dropped_missing"
    )
    reversed_ = read(WIDE, data, progression="pfs", progressed="PFSCNSR")
    assert "write `PFSCNSR == 0`" in said(reversed_, "censoring_flag")
    assert "not 0/1" in refusal(WIDE, data, progression="pfs", progressed="age")
    data["yes"] = np.where(data.PFSCNSR, "", "Y")
    assert "yes.fillna" in refusal(WIDE, data, progression="pfs", progressed="yes")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ({"pfs": "t"}, "`PFSCNSR` seems to say whose time is censored"),
        ({"pfs": "t", "PFSCNSR": "pd_event"}, "`pd_event` seems to say"),
        ({"pfs": "PFSDY", "PFSCNSR": "x"}, "named as a progression-free time"),
        ({"pfs": "t", "PFSCNSR": "x"}, "as when scans end"),
    ],
)
def test_a_censored_progression_free_time_draws_a_warning(names, words):
    data = adam().drop(columns="pd").rename(columns=names)
    message = said(read(WIDE, data, progression=names["pfs"]), "censored_progression")
    assert words in message and "progressed=" in message


def test_numbers_are_converted_as_dates_are():
    data = therapies().assign(opens=100.0, sick=0)
    data.loc[::4, ["time", "event"]] = np.c_[data.pd[::4] + 20, np.zeros(30)]
    labs = data[["id", "pd"]].assign(sick=data.id % 3).rename(columns={"pd": "time"})
    options = {
        "cutoff": "end",
        "progression": "pd",
        "subsequent": "other",
        "eligible": "opens",
        "switching": "~ sick + after(pd)",
        "censoring": "~ age",
        "time_unit": "months",
    }
    numbers = read(WIDE, data, changes=labs, data_unit="days", **options)
    np.testing.assert_allclose(numbers.follow_up, data.time / 30.4375, rtol=1e-15)
    assert numbers.labels.time_unit == "months" and not numbers.notices
    columns, labs = ("time", "day", "end", "pd", "other", "opens"), dated(labs, "time")
    labs = labs.drop(columns="rand")
    assert_same(numbers, read(DATED, dated(data, *columns), changes=labs, **options))
    mixed = dated(data, *columns[1:])
    assert_same(numbers, read(DATED, mixed, changes=labs, data_unit="days", **options))


def test_data_unit_alone_is_the_unit_and_the_checks_see_the_users_numbers():
    data = cancer_trial()
    timeline = read(WIDE, data, data_unit="weeks")
    assert timeline.labels.time_unit == "weeks"
    assert timeline.follow_up.tolist() == data.time.tolist()
    units = {"data_unit": "days", "time_unit": "years"}
    assert "looks like a flag" in refusal(WIDE, data, progression="event", **units)


@pytest.mark.parametrize(
    "units", [{"time_unit": "months"}, {"time_unit": "Years"}, {"data_unit": "months"}]
)
def test_follow_up_beyond_a_lifetime_draws_a_warning(units):
    assert said(read(WIDE, cancer_trial(), **units), "beyond_a_lifetime")
    assert not said(read(WIDE, cancer_trial(), time_unit="days"))
