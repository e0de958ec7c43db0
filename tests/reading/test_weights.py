import numpy as np
import pandas as pd
import pytest

from scsmiv._data.descriptive_tables import counting_process
from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    put,
    random_trial,
    read,
    refusal,
    rows,
    said,
    wide,
)

BY_SUBJECT = np.array([1.0, 2, 3, 4, 5, 6])
BY_ROW = rows().id.to_numpy(float)


@pytest.mark.parametrize(
    "weights",
    [
        "id",
        BY_ROW,
        BY_SUBJECT,
        pd.Series(BY_ROW).iloc[::-1],
        pd.Series(BY_SUBJECT, range(1, 7)).iloc[::-1],
    ],
)
def test_weights_by_name_row_or_subject(weights):
    assert read(COUNTING, rows(), weights=weights).weight.tolist() == BY_ROW.tolist()


def test_weights_follow_their_rows_through_a_subset_and_a_switch():
    timeline = read(WIDE, wide(), wide().id != 2, weights=BY_SUBJECT)
    assert timeline.weight.tolist() == [1, 1, 3, 4, 4, 5, 6]


def test_an_array_by_subject_needs_an_order_beyond_doubt():
    assert "sorted by id" in refusal(COUNTING, rows().iloc[::-1], weights=BY_SUBJECT)


def test_a_change_of_weight_begins_a_period_that_the_table_hides():
    data = rows().assign(D=lambda d: d.Z, w=[0, 2, 1, 1, 1, 1, 1, 1])
    timeline = read(COUNTING, data, weights="w")
    assert timeline.weight.tolist() == [0, 2, 1, 1, 1, 1, 1]
    assert len(counting_process(timeline)) == 6 and not timeline.notices


def test_a_subject_of_no_weight_is_dropped_with_a_notice():
    timeline = read(WIDE, wide(), weights=BY_SUBJECT - 1)
    assert timeline.ids.tolist() == [2, 3, 4, 5, 6] and said(
        timeline, "dropped_weightless"
    )


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_a_bad_weight_is_refused(bad):
    assert "1 subject (2)" in refusal(WIDE, put(wide(), 1, age=bad), weights="age")


def test_weights_that_match_nothing_are_refused():
    assert "Did you mean 'age'" in refusal(WIDE, wide(), weights="aeg")
    assert "Cannot match" in refusal(WIDE, wide(), weights=[1, 2])
    assert "1-d" in refusal(WIDE, wide(), weights=2)


def test_clusters_are_coded_from_zero_and_few_are_warned_of():
    timeline = read(WIDE, wide(), wide().id > 1, cluster=list("azcczc"))
    assert timeline.cluster.tolist() == [1, 0, 0, 1, 0]
    assert "only 2 clusters" in said(timeline, "few_clusters")
    assert not read(LONG, random_trial(30, 0)[0], cluster="id").notices


def test_clusters_must_be_several_and_hold_whole_subjects():
    assert "one cluster" in refusal(WIDE, wide(), cluster=[1] * 6)
    assert "2 subjects (1, 4)" in refusal(COUNTING, rows(), cluster="D")


def test_clusters_are_counted_in_each_arm():
    trial = pd.DataFrame({"time": range(1, 81), "event": 1, "Z": [0, 1] * 40})
    formula, number = "Surv(time, event) ~ tv(Z) + iv(Z)", trial["time"]
    assert "a whole arm" in refusal(formula, trial, cluster=number * trial["Z"])
    few = number.where(trial["Z"] == 1, -(number % 3))
    assert "43 clusters, and 3 in one arm" in said(
        read(formula, trial, cluster=few), "few_clusters"
    )


def test_a_series_that_could_be_by_row_or_by_id_is_refused():
    trial = wide().assign(id=[5, 4, 3, 2, 1, 0]).reset_index(drop=True)
    weights = pd.Series([1, 2, 3, 4, 5, 6], trial["id"].to_numpy())
    assert "row labels or its ids" in refusal(WIDE, trial, weights=weights)
    timeline = read(WIDE, trial, weights=weights.rename_axis("id"))
    assert timeline.weight[timeline.first].tolist() == [6, 5, 4, 3, 2, 1]
