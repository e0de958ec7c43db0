import numpy as np
import pandas as pd
import pytest

from scsmiv._data.time.time_scale import TOLERANCE, tied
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

DATED = "Surv(time, event, origin=rand) ~ tv(Z, switch=day) + iv(Z)"
DATES = ["rand", "time", "day"]
FORMS = {
    "datetime": lambda c: c,
    "seconds": lambda c: c.astype("datetime64[s]"),
    "date": lambda c: c.dt.date,
    "arrow date": lambda c: c.astype("date32[pyarrow]"),
    "arrow stamp": lambda c: c.astype("timestamp[us][pyarrow]"),
    "categorical": lambda c: c.astype("category"),
    "zoned over summer time": lambda c: c.dt.tz_localize("Europe/Paris"),
    "converted": lambda c: c.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
    "iso": lambda c: c.dt.strftime("%Y-%m-%d").fillna(""),
    "iso zoned": lambda c: c.dt.strftime("%Y-%m-%dT10:30:00+02:00"),
    "sas": lambda c: c.dt.strftime("%d%b%Y").str.upper(),
    "day first": lambda c: c.dt.strftime("%d/%m/%Y"),
    "month first": lambda c: c.dt.strftime("%m/%d/%Y"),
}


def dated(form=FORMS["datetime"], start="2021-03-23"):
    data = wide()
    data["rand"] = pd.Timestamp(start) + pd.to_timedelta(data.id, "D")
    for name in ("time", "day"):
        data[name] = data.rand + pd.to_timedelta(data[name], "D")
    return data.assign(**{name: form(data[name]) for name in DATES})


@pytest.mark.parametrize("form", FORMS)
def test_dates_in_any_form(form):
    timeline = read(DATED, dated(FORMS[form]))
    assert_is_the_trial(timeline)
    assert timeline.labels.time_unit == "days"


@pytest.mark.parametrize(
    ("unit", "days"),
    [("hours", 1 / 24), ("week", 7), ("months", 30.4375), ("Years", 365.25)],
)
def test_dates_are_turned_into_the_unit(unit, days):
    assert_is_the_trial(read(DATED, dated(), time_unit=unit), 1 / days)


def test_dates_are_not_floored():
    data = dated()
    data["time"] += pd.Timedelta(hours=6)
    assert read(DATED, data).follow_up.tolist() == (wide().time + 0.25).tolist()


def test_durations_need_no_origin():
    data = wide()
    data[["time", "day"]] = data[["time", "day"]].apply(pd.to_timedelta, unit="D")
    assert_is_the_trial(read(WIDE, data))
    formula = "Surv(time - rand, event) ~ tv(Z, switch=day - rand) + iv(Z)"
    assert_is_the_trial(read(formula, dated(FORMS["iso"])))


def test_changes_may_be_dated():
    data = dated().eval("D = Z")
    table = data.dropna().assign(time=lambda d: d.day, D=lambda d: 1 - d.Z)
    formula = "Surv(time, event, origin=rand) ~ tv(D) + iv(Z)"
    assert_is_the_trial(read(formula, data, changes=table[["id", "time", "D"]]))


def test_a_numeric_origin_is_taken_from_every_time():
    data = wide().eval("rand = 100 * id").eval("time = time + rand")
    assert_is_the_trial(read(DATED, data.eval("day = day + rand")))


def test_a_column_of_dates_may_be_empty():
    for nothing in (np.nan, None, pd.NaT, "", "NA"):
        assert not read(DATED, dated().assign(day=nothing)).switch.any()


def test_numbers_beside_dates_need_a_stated_unit():
    data = dated().assign(day=wide().day)
    assert "time_unit" in refusal(DATED, data)
    assert_is_the_trial(read(DATED, data, time_unit="days"))


def test_dates_that_cannot_be_read_are_refused():
    assert "month first" in refusal(
        DATED, dated(FORMS["day first"], "2021-03-01").head(3)
    )
    text = dated(FORMS["iso"])
    assert "2021-02-30" in refusal(DATED, put(text, 0, day="2021-02-30"))
    assert "('2021-04')" in refusal(DATED, put(text, 0, day="2021-04"))
    assert "before the origin" in refusal(DATED, put(text, 0, time="2020-01-01"))
    assert "origin=" in refusal(WIDE, text)
    assert "time zone" in refusal(DATED, text.assign(day=dated(FORMS["iso zoned"]).day))
    assert "weeks" in refusal(DATED, text, time_unit="cycles", error=ValueError)


def test_a_missing_date_drops_the_subject():
    for name in ("rand", "time"):
        timeline = read(DATED, put(dated(), 0, **{name: pd.NaT}))
        assert timeline.ids.tolist() == [2, 3, 4, 5, 6] and name in said(
            timeline, "dropped_missing"
        )


@pytest.mark.parametrize("unit", [1e-9, 1 / 365.25, 1.0, 86400e9])
def test_rounding_error_is_tied_in_any_unit(unit):
    data = rows()
    data["start"] = (data.start * (1 + 1e-12) + 1e-16) * unit
    data["stop"] *= unit * (1 + 1e-13 * data.id)
    timeline = read(COUNTING, data)
    np.testing.assert_allclose(timeline.stop, rows().stop * unit, rtol=1e-11)
    assert len(np.unique([timeline.start, timeline.stop])) == 7


def test_float32_ties_with_float64():
    data = rows().eval("start = start / 7").eval("stop = stop / 7")
    timeline = read(COUNTING, data.astype({"start": "float32"}))
    assert timeline.start[1] == timeline.stop[0]


def test_close_times_are_not_chained():
    times = 1 + 0.4 * TOLERANCE * np.arange(3000)
    (snapped,) = tied([times], TOLERANCE)
    assert len(np.unique(snapped)) == 1000
    assert (times - snapped).max() <= TOLERANCE


def test_adam_dates_straight_from_a_file(public_data):
    data = pd.read_csv(public_data / "adsl.csv")
    timeline = read(
        "Surv(OSDT, DIED, origin=RANDDT) ~ "
        'tv(TRT01P == "Active", switch=XODT, to=1) + iv(TRT01P == "Active")',
        data,
    )
    days = (pd.to_datetime(data.OSDT) - pd.to_datetime(data.RANDDT)).dt.days
    assert timeline.follow_up.tolist() == days.tolist() and not timeline.notices
