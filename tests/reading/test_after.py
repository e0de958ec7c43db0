"""The term after(column), and lifelines' part in the counting process."""

import lifelines.utils
import numpy as np
import pandas as pd
import pytest
from lifelines.utils import (
    add_covariate_to_timeline,
    covariates_from_event_matrix,
    to_long_format,
)

from scsmiv._errors import FormulaError
from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_same,
    cancer_trial,
    changes,
    put,
    random_trial,
    read,
    refusal,
    rows,
    said,
    wide,
)

pytestmark = pytest.mark.filterwarnings("error")

METS = [3.0, np.nan, 0.0, 4.0, 6.0, -1.0]
HISTORY = [
    [0, 0, 3, 0], [0, 3, 5, 1], [1, 0, 8, 0], [2, 0, 3, 1],
    [3, 0, 4, 0], [3, 4, 8, 1], [4, 0, 6, 0], [5, 0, 2, 1],
]  # fmt: skip


def history(formula, data, switching="~ after(mets)", **options):
    timeline = read(formula, data, switching=switching, **options)
    return np.column_stack(timeline.history[:4]).tolist()


def test_lifelines_makes_the_base_timeline(monkeypatch):
    def doubled(frame, duration):
        return to_long_format(frame, duration).eval("stop = 2 * stop")

    monkeypatch.setattr(lifelines.utils, "to_long_format", doubled)
    assert read(WIDE, wide()).follow_up.tolist() == (2 * wide().time).tolist()


def test_it_is_0_up_to_the_time_and_1_after_it_in_every_layout():
    data = wide().assign(mets=METS, D=lambda d: d.Z)
    assert history(WIDE, data) == HISTORY
    assert history(LONG, data, changes=changes()) == HISTORY
    long = rows().merge(data[["id", "mets"]])
    assert history(COUNTING, long) == HISTORY
    once = long.assign(mets=long.mets.mask(long.id.duplicated()))
    assert history(COUNTING, once[::-1]) == HISTORY


def test_it_takes_dates_and_expressions():
    data, origin = wide().assign(mets=METS), pd.Timestamp("2021-03-01")
    assert history(WIDE, data.assign(m=data.mets / 2), "~ after(2 * m)") == HISTORY
    for name in ("time", "day", "mets"):
        data[name] = origin + pd.to_timedelta(data[name], "D")
    formula = WIDE.replace("event)", "event, origin=rand)")
    assert history(formula, data.assign(rand=origin)) == HISTORY


def test_it_equals_a_table_of_changes_in_interactions_and_in_censoring():
    data = cancer_trial().assign(mets=lambda d: d.pd.where(d.id % 3 > 0), sick=0)
    data.loc[::4, ["time", "event"]] = data.loc[::4, ["time", "event"]] * [0.7, 0]
    table = data[["id", "mets"]].dropna().assign(sick=1)
    terms = "~ age * {} + Z"
    ours, by_hand = (
        read(WIDE, data, switching=terms.format(t), censoring=terms.format(t), **more)
        for t, more in (("after(mets)", {}), ("sick", {"changes": table}))
    )
    assert ours.history.names == ("age", "after(mets)", "age:after(mets)", "Z")
    assert np.ptp(ours.weight) > 0 and not ours.notices
    object.__setattr__(ours, "history", ours.history._replace(names=()))
    object.__setattr__(by_hand, "history", by_hand.history._replace(names=()))
    assert_same(ours, by_hand)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(5))
def test_the_merge_of_events_equals_that_of_lifelines(seed):
    base, rng = random_trial(20, seed)[0], np.random.default_rng(seed)
    events = base[["id"]].copy()
    for name in "ab":  # whole times, which tie with each other and with the exits
        events[name] = rng.choice([np.nan, *range(1, 9)], len(base))
    theirs = add_covariate_to_timeline(
        to_long_format(base, "time"),
        covariates_from_event_matrix(events, "id"),
        "id",
        "duration",
        "event",
        cumulative_sum=True,
    )
    expected = theirs[["id", "start", "stop", "cumsum_a", "cumsum_b"]].fillna(0)
    ours = history(LONG, base.merge(events), "~ after(a) + after(b)")
    assert ours == expected.to_numpy(float).tolist()


def test_a_column_with_no_time_is_left_out_with_a_warning():
    timeline = read(WIDE, wide().assign(mets=np.nan), switching="~ age + after(mets)")
    assert timeline.history.names == ("age",) and "'after(mets)'" in said(
        timeline, "collinear_columns"
    )


def test_its_times_are_checked():
    data, options = cancer_trial(), {"switching": "~ after(mets)"}
    assert "looks like a flag" in refusal(WIDE, data.eval("mets = Z"), **options)
    timeline = read(WIDE, data.eval("mets = pd * 30"), **options)
    assert "`after(mets)` is after the end of follow-up" in said(
        timeline, "other_scale"
    )
    long = put(rows().assign(mets=2.5), 0, mets=1.5)
    assert "differs between rows for 1 subject" in refusal(COUNTING, long, **options)


@pytest.mark.parametrize(
    ("more", "switching", "words"),
    [
        (" + after(age)", None, "Put it in switching= or censoring="),
        ("", "~ I(after(age) * 2)", "after() cannot be used inside"),
        ("", "~ after(age, 2)", "wrong number of arguments"),
        ("", "~ after(day)", "reads the outcome `day`"),
        ("", "~ after(time)", "reads the outcome `time`"),
        ("", "~ after(agee)", "Did you mean 'age'?"),
    ],
)
def test_misuse_is_refused(more, switching, words):
    found = refusal(WIDE + more, wide(), switching=switching, error=FormulaError)
    assert words in found


@pytest.mark.parametrize(
    ("never", "at_baseline", "warns"),
    [(0, 0, True), (-9, 0, True), (np.nan, 20, False), (9999, 20, False)],
)
def test_a_code_for_never_draws_a_warning(never, at_baseline, warns):
    trial = cancer_trial()
    trial["mets"] = trial["pd"].where(trial["id"] % 3 == 0, never)
    trial.loc[trial["id"] < at_baseline, "mets"] = 0
    message = said(read(WIDE, trial, switching="~ after(mets)"), "code_for_never")
    assert (f"is {never} for 80 of the 120" in message) == bool(message) == warns
