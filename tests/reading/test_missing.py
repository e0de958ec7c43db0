import numpy as np
import pytest

from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_is_the_trial,
    assert_same,
    changes,
    put,
    read,
    refusal,
    rows,
    said,
    wide,
)


@pytest.mark.parametrize("name", ["start", "stop", "event", "D", "Z", "age"])
def test_one_missing_value_drops_the_whole_subject(name):
    data, formula = rows().eval("age = id ** 2"), COUNTING + " + center(age)"
    timeline = read(formula, put(data, 5, **{name: np.nan}))
    assert_same(timeline, read(formula, data.query("id != 4")))
    assert timeline.labels.dropped == (("1", 1),)
    assert name in said(timeline, "dropped_missing") and "1 subject (4)" in said(
        timeline, "dropped_missing"
    )
    assert "1 subject (4)" in refusal(
        formula, put(data, 5, **{name: None}), missing="raise"
    )


def test_the_dropped_are_counted_by_arm():
    data = wide().assign(Z=lambda d: d.Z.map({0: "ctl", 1: "drug"}))
    data = put(put(put(data, 0, time=None), 1, Z=None), 3, event=None)
    assert read(WIDE, data).labels.dropped == (("ctl", 1), ("drug", 1), ("unknown", 1))


def test_a_missing_new_treatment_drops_the_subject():
    timeline = read(LONG, wide().eval("D = Z"), changes=put(changes(), 1, D=None))
    assert timeline.ids.tolist() == [1, 2, 3, 5, 6]


def test_a_switch_with_no_time_or_no_flag_is_a_missing_value():
    data = wide().assign(xo=[None, "Y", None, "Y", "Y", "N"])
    timeline = read("Surv(time, event) ~ tv(Z, switch=day, switched=xo) + iv(Z)", data)
    assert timeline.ids.tolist() == [3, 4, 5, 6]


def test_a_column_that_is_never_filled_is_refused():
    assert "No subject" in refusal(WIDE + " + age", wide().assign(age=np.nan))


def test_unused_columns_may_be_missing():
    assert_is_the_trial(read(WIDE, wide().assign(age=np.nan), missing="raise"))


@pytest.mark.parametrize(
    "choose",
    [
        lambda d: d.id != 4,
        lambda d: (d.id != 4).to_numpy(),
        lambda d: (d.id != 4).iloc[::-1],
        lambda d: d.index[d.id != 4],
    ],
)
def test_a_subset_is_booleans_or_labels(choose):
    data = wide().eval("D = Z").set_axis(list("uvwxyz"))
    timeline = read(LONG, data, choose(data), changes=changes())
    expected = read(LONG, data.query("id != 4"), changes=changes().query("id != 4"))
    assert_same(timeline, expected)
    assert not timeline.notices


@pytest.mark.parametrize(
    ("subset", "words"),
    [
        (rows().start == 0, "some of the rows of 2 subjects (1, 4)"),
        (rows().id > 9, "no rows"),
        ([True, False], "each of the 8 rows"),
        (rows().Z, "repeated"),
        ("id > 2", "boolean"),
    ],
)
def test_a_subset_that_cannot_be_meant_is_refused(subset, words):
    assert words in refusal(COUNTING, rows(), subset)
