import numpy as np
import pandas as pd
import pytest
from lifelines.utils import (
    add_covariate_to_timeline,
    covariates_from_event_matrix,
    to_episodic_format,
    to_long_format,
)

from scsmiv._data.descriptive_tables import arm_table, counting_process
from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_is_the_trial,
    assert_same,
    changes,
    put,
    random_trial,
    read,
    rows,
    wide,
)


def test_counting_process_is_the_table_worked_by_hand():
    expected = rows().rename(columns={"D": "treatment", "Z": "instrument"})
    pd.testing.assert_frame_equal(counting_process(read(WIDE, wide())), expected)


def test_rows_per_period():
    assert_is_the_trial(read(COUNTING, rows()))
    assert_is_the_trial(read(LONG, rows().rename(columns={"stop": "time"})))


def test_changes_give_the_timeline_of_switch_times():
    data = wide().assign(D=lambda d: d.Z)
    assert_same(read(LONG, data, changes=changes()), read(WIDE, data))


def test_a_change_at_time_zero_is_the_starting_treatment():
    starts = wide().assign(time=0.0, D=lambda d: d.Z)[["id", "time", "D"]]
    table = pd.concat([changes(), starts])
    assert_is_the_trial(read(LONG, wide(), changes=table))
    assert_is_the_trial(read(LONG, wide().assign(D=0), changes=table))


def test_a_flag_says_whose_time_counts():
    data = wide().assign(xo=lambda d: d.day.notna(), day=lambda d: d.day.fillna(0))
    formula = "Surv(time, event) ~ tv(Z, switch=day, switched=xo) + iv(Z)"
    assert_same(read(formula, data), read(WIDE, wide()))


def test_to_names_the_treatment_after_a_switch():
    data = wide().assign(arm=lambda d: d.Z.map({0: "ctl", 1: "drug"}))
    for term in (
        'tv(arm, switch=day, to="drug")',
        "tv(Z, switch=day, to=1)",
        "tv(Z == 1, switch=day, to=True)",
    ):
        timeline = read(f"Surv(time, event) ~ {term} + iv(arm)", data)
        assert timeline.treatment.tolist() == [0, 1, 0, 0, 1, 1, 1]
        assert not len(timeline.late_time)


def test_a_switch_time_cuts_long_rows_whether_on_every_row_or_on_one():
    data = wide().assign(stop=lambda d: d.time)
    early = data.assign(start=0, stop=2.0, event=0).query("time > 2")
    late = data.assign(start=np.where(data.time > 2, 2, 0))
    formula = "Surv(start, stop, event) ~ tv(Z, switch=day) + iv(Z)"
    for first in (early, early.assign(day=np.nan)):
        assert_same(read(formula, pd.concat([late, first])), read(WIDE, data))


def test_a_fixed_treatment_needs_no_id():
    timeline = read("Surv(time, event) ~ tv(Z) + iv(Z)", wide().drop(columns="id"))
    assert timeline.stop.tolist() == wide().time.tolist()


def test_switches_at_or_after_the_exit_are_kept_aside():
    timeline = read(WIDE, wide())
    assert timeline.ids[timeline.late_subject].tolist() == [5, 6]
    assert timeline.late_time.tolist() == [6, 7]
    assert timeline.late_treatment.tolist() == [0, 0]


def test_a_switch_at_zero_leaves_a_first_row_of_no_length():
    formula = "Surv(time, event) ~ tv(Z, switch=day, switched=day.notna()) + iv(Z)"
    table = counting_process(read(formula, put(wide(), 0, day=0)))
    assert table.iloc[:2, 1:5].to_numpy().tolist() == [[0, 0, 0, 0], [0, 5, 1, 1]]
    again = read("Surv(start, stop, event) ~ tv(treatment) + iv(instrument)", table)
    pd.testing.assert_frame_equal(counting_process(again), table)


def test_an_event_at_time_zero_counts_under_the_starting_treatment():
    table = counting_process(read(WIDE, put(wide(), 0, time=0)))
    assert table.iloc[0].tolist() == [1, 0, 0, 1, 0, 0]


def test_an_infinite_switch_time_is_no_switch():
    assert_is_the_trial(read(WIDE, wide().fillna(np.inf)))


def test_the_earlier_value_holds_until_each_of_several_changes():
    table = pd.DataFrame({"id": 2, "time": [5, 1, 3, 4, 1], "D": [1, 1, 0, 0, 1]})
    found = counting_process(read(LONG, wide().eval("D = Z"), changes=table))
    periods = found.query("id == 2")[["start", "stop", "treatment"]]
    assert periods.to_numpy().tolist() == [[0, 1, 0], [1, 3, 1], [3, 5, 0], [5, 8, 1]]


def test_an_expression_may_join_the_changes_with_a_baseline_column():
    formula = "Surv(time, event) ~ tv(D / age) + iv(Z)"
    timeline = read(formula, wide().eval("D = Z"), changes=changes())
    assert timeline.treatment[:2].tolist() == [0, 1 / 50]


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_merge_of_changes_equals_that_of_lifelines(seed):
    base, table = random_trial(25, seed)
    theirs = add_covariate_to_timeline(
        to_long_format(base, "time"), table.copy(), "id", "time", "event"
    )
    # lifelines keeps a cut where a change repeats the starting value.
    repeats = theirs.groupby("id").D.diff().eq(0)
    joined = theirs.groupby((~repeats).cumsum()).agg(
        {"id": "first", "start": "first", "stop": "last", "event": "last", "D": "first"}
    )
    ours = counting_process(read(LONG, base, changes=table))
    np.testing.assert_array_equal(ours.iloc[:, :5], joined.astype(float))
    pd.testing.assert_frame_equal(counting_process(read(COUNTING, theirs)), ours)


def test_episodes_from_lifelines_are_joined_again():
    episodes = to_episodic_format(wide(), "time", "event", "id", time_gaps=0.7)
    formula = "Surv(start, stop, event) ~ tv(Z, switch=day) + iv(Z)"
    assert_is_the_trial(read(formula, episodes))


def test_an_event_matrix_from_lifelines_serves_as_changes():
    table = covariates_from_event_matrix(wide()[["id", "day"]], "id")
    data = wide().assign(day=0)
    formula = "Surv(time, event) ~ tv(Z != day) + iv(Z)"
    assert_is_the_trial(read(formula, data, changes=table))


@pytest.mark.parametrize("seed", range(3))
def test_order_and_index_change_nothing(seed):
    base, table = random_trial(40, seed)
    expected = read(LONG, base, changes=table)
    base, table = (t.sample(frac=1, random_state=seed) for t in (base, table))
    base.index = pd.Index([7] * len(base), name="row")
    assert_same(read(LONG, base, changes=table), expected)
    shuffled = rows().sample(frac=1, random_state=seed)
    assert_same(read(COUNTING, shuffled.set_index("id")), read(COUNTING, rows()))
    anonymous = wide().drop(columns="id")
    shuffled = anonymous.sample(frac=1, random_state=seed)
    assert_same(read(WIDE, shuffled), read(WIDE, anonymous))


def test_the_callers_frames_stay_as_they_were_and_apart():
    data, table = wide().eval("D = Z"), changes()
    timeline = read(LONG + " + age", data, changes=table, weights="age")
    pd.testing.assert_frame_equal(data, wide().eval("D = Z"))
    pd.testing.assert_frame_equal(table, changes())
    data.loc[:, ["id", "time", "age"]] = 0
    assert_is_the_trial(timeline)


def test_aalens_model_needs_no_treatment():
    timeline = read("Surv(time, event) ~ Z", wide(), instrumented=False)
    assert timeline.labels.treatment is None and not timeline.treatment.any()
    assert timeline.labels.covariates == ("Z",)
    assert list(counting_process(timeline)) == ["id", "start", "stop", "event"]


def test_shiva_is_the_same_in_both_layouts(public_data):
    short = read(WIDE.replace("day", "switch"), pd.read_csv(public_data / "shiva.csv"))
    long = read(
        'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))',
        pd.read_csv(public_data / "shiva_long.csv"),
    )
    assert_same(long, short)
    assert arm_table(long).loc["switches", ["CT", "MTA"]].tolist() == [68, 25]
