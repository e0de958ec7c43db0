"""What is recorded of a reading, so that a report can describe and repeat it."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from scsmiv._data.descriptive_tables import arm_table
from scsmiv._data.timeline import Factor
from tests.reading.test_clean_trials import FORMULAS
from tests.reading.test_options import DATED, dated, therapies
from tests.reading.trials import COUNTING, WIDE, assert_same, read, rows, wide


@pytest.mark.parametrize("date", [pd.Timestamp, np.datetime64, str, "date"])
@pytest.mark.parametrize("strata", ["Region, pooled", ("Region, pooled", "old")])
def test_the_options_read_the_trial_again(date, strata):
    date = datetime.date.fromisoformat if date == "date" else date
    data = dated(therapies(), "time", "day").rename(columns={"id": "who"})
    data["Region, pooled"], data["old"] = data.who % 3, data.age > 60
    given = {
        "id": "who",
        "weights": "age",
        "strata": strata,
        "cutoff": date("2025-01-19"),
        "eligible": np.int64(30),
        "switching": "~ age",
        "same_day": "before",
        "subsequent": "other",
        "adjust": "control",
        "data_unit": "days",
        "time_unit": "months",
        "missing": "raise",
    }
    timeline = read(DATED, data, **given)
    options = json.loads(json.dumps(timeline.labels.options))
    assert options.keys() == given.keys() and not timeline.labels.unrecorded
    again = read(DATED, data, **options)
    assert_same(again, timeline)
    assert again.labels == timeline.labels
    assert timeline.labels.cutoff_date == "2025-01-19"


def test_values_are_not_recorded_under_the_name_of_their_source():
    data = therapies()
    labels = read(
        WIDE, data, data.age > 45, weights=1 / data.age, cluster=data.id // 2
    ).labels
    assert labels.unrecorded == ("subset", "weights", "cluster") and not labels.options
    assert (labels.weights, labels.cluster) == ("weights", "cluster")
    assert labels.cutoff_date is None


def test_cutoffs_that_differ_give_their_range():
    data = dated(wide().assign(end=10), "time", "day", "end")
    labels = read(DATED, data, cutoff="end").labels
    assert labels.cutoff_date == "2021-01-14 to 2021-01-29"


def test_those_whom_a_subset_leaves_out_are_counted_by_arm():
    assert read(WIDE, wide()).labels.excluded == ()
    for data in (wide(), wide().drop(columns="id")):
        assert read(WIDE, data, [0, 3, 4]).labels.excluded == (("0", 2), ("1", 1))
    long = rows()
    assert read(COUNTING, long, long.id > 1).labels.excluded == (("0", 1),)
    data = wide().assign(arm=["ctl", "ctl", "low", "drug", "drug", None])
    labels = read(WIDE.replace("Z", 'arm == "drug"'), data, [0, 3, 4]).labels
    assert labels.excluded == (("ctl", 1), ("other", 1), ("unknown", 1))


def test_the_factors_of_the_switching_model_keep_their_levels():
    data = therapies().assign(stage=lambda d: d.id % 3)
    labels = read(WIDE, data, switching="~ age + C(stage)").labels
    assert labels.switching_factors == (Factor("C(stage)", ("0", "1", "2")),)


def test_switch_times_that_change_nothing_are_described():
    assert read(WIDE, wide()).labels.idle_switches == ()
    timeline = read(WIDE.replace("=day", "=day, to=1"), wide())
    assert (timeline.labels.switch, timeline.labels.idle_switches) == (
        "day",
        (("1", 3),),
    )
    table = arm_table(timeline)
    for shown in (repr(table), table._repr_html_(), repr(table.round(1))):
        assert "3 in arm 1 with a time in day" in shown


def test_adsl_has_121_active_patients_with_a_date(public_data):
    timeline = read(FORMULAS["adsl"], pd.read_csv(public_data / "adsl.csv"))
    assert timeline.labels.idle_switches == (("Active", 121),)
