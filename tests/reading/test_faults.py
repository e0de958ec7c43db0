import numpy as np
import pandas as pd
import pytest

from scsmiv._errors import DataError, FormulaError
from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_is_the_trial,
    changes,
    put,
    read,
    refusal,
    rows,
    said,
    wide,
)

FAULTS = {
    "overlap": (COUNTING, put(rows(), 1, start=1), "overlap for 1 subject (1)"),
    "gap": (COUNTING, put(rows(), 5, start=5), "gap for 1 subject (4)"),
    "backwards": (COUNTING, put(rows(), 1, stop=1), "`stop` is before `start`"),
    "early event": (
        COUNTING,
        put(rows(), 0, event=1),
        "not the last for 1 subject (1)",
    ),
    "no length": (COUNTING, put(rows(), 1, stop=2), "zero length"),
    "repeated row": (WIDE, pd.concat([wide(), wide().tail(1)]), "1 subject (6)"),
    "late entry": (COUNTING, put(rows(), 2, start=1), "Delayed entry"),
    "moving arm": (COUNTING, put(rows(), 1, Z=1), "assignment `Z` changes"),
    "moving covariate": (COUNTING + " + start", rows(), "2 subjects (1, 4)"),
    "no id": (COUNTING, rows().drop(columns="id"), "id="),
    "missing id": (COUNTING, put(rows(), 2, id=None), "missing in 1 row (2)"),
    "id of NA": (WIDE, put(wide(), 2, id="NA"), "missing in 1 row (2)"),
    "blank id": (WIDE, put(wide(), 2, id=" "), "missing in 1 row (2)"),
    "negative time": (WIDE, put(wide(), 1, time=-1), "`time` is negative"),
    "negative switch": (WIDE, put(wide(), 1, day=-1), "`day` is negative"),
    "endless": (WIDE, put(wide(), 1, time=np.inf), "`time` is infinite"),
    "infinite dose": (COUNTING, put(rows(), 1, D=np.inf), "`D` is infinite"),
    "infinite covariate": (WIDE + " + np.log(age - 47)", wide(), "1 subject (3)"),
    "switch at zero": (WIDE, wide().fillna(0), "switched="),
    "events one and two": (WIDE, wide().eval("event = event + 1"), "`event == 2`"),
    "third event": (WIDE, put(wide(), 0, event=9), "1 subject (1)"),
    "event labels": (WIDE, wide().assign(event=["dead", "alive"] * 3), "== 'dead'"),
    "blank for no": (WIDE, wide().assign(event=["Y", ""] * 3), "fillna"),
    "swapped arguments": (WIDE, wide().assign(time=True), "Surv(time, event)"),
    "one arm": (WIDE, wide().assign(Z=1), "one arm"),
    "one labelled arm": (WIDE, wide().assign(Z="drug"), "one arm"),
    "no events": (WIDE, wide().assign(event=0), "no events"),
    "no rows": (WIDE, wide().head(0), "no rows"),
    "two switch times": (
        COUNTING.replace("(D)", "(Z, switch=stop)"),
        rows(),
        "differs between rows",
    ),
    "switch on a moving treatment": (
        COUNTING.replace("(D)", "(D, switch=id)"),
        rows(),
        "starting treatment",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault):
    formula, data, words = FAULTS[fault]
    assert words in refusal(formula, data)


def test_all_faults_of_the_timelines_are_reported_together():
    data = put(put(put(rows(), 1, start=1), 2, start=1), 5, Z=0)
    message = refusal(COUNTING, data)
    assert message.startswith("The data has 3 faults")
    assert all(f"1 subject ({who})" in message for who in (1, 2, 4))


def test_only_the_first_few_subjects_are_named():
    message = refusal(WIDE, wide().assign(time=-1))
    assert "6 subjects (1, 2, 3, 4, 5, ...)" in message


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (put(changes(), 0, id=9), "1 subject (9) whose `id` is not in the data"),
        (put(changes(), 0, id=None), "missing in 1 row (0) of changes="),
        (put(changes(), 1, id=1, time=2), "two different changes"),
        (put(changes(), 0, time=-2), "negative"),
        (changes().rename(columns={"D": "dose"}), "reads none"),
        (changes().rename(columns={"time": "start"}).assign(stop=9), "Name it 'time'"),
        (changes().drop(columns="id"), "no id column"),
        (changes().assign(Z=1), "alters `Z` for 1 subject (1)"),
    ],
)
def test_a_fault_of_the_changes_is_named(table, words):
    assert words in refusal(LONG, wide().eval("D = Z"), changes=table)


def test_changes_need_a_starting_treatment():
    assert "no starting value" in refusal(LONG, wide(), changes=changes())


def test_changes_of_treatment_come_from_one_place():
    assert "one table" in refusal(COUNTING, rows(), changes=changes())
    table = changes().rename(columns={"D": "Z"})
    assert "Use one" in refusal(WIDE, wide(), changes=table, error=FormulaError)


def test_an_empty_table_of_changes_changes_nothing():
    assert not read(LONG, wide().eval("D = Z"), changes=changes().head(0)).switch.any()


def test_a_change_with_no_time_is_passed_over_with_a_notice():
    timeline = read(LONG, wide().eval("D = Z"), changes=put(changes(), 0, time=None))
    assert timeline.switch.sum() == 1 and "1 subject (1)" in said(
        timeline, "untimed_changes"
    )


@pytest.mark.parametrize("name", ["CNSR", "censor", "Censored", "os_cnsr"])
def test_a_bare_censoring_flag_is_warned_of(name):
    data = wide().assign(**{name: 1 - wide().event})
    assert f"{name} == 0" in said(
        read(WIDE.replace("event", name), data), "censoring_flag"
    )
    assert_is_the_trial(read(WIDE.replace("event", f"{name} == 0"), data))


def test_treatment_that_opposes_assignment_is_warned_of():
    assert said(read(COUNTING, rows().eval("D = 1 - D")), "opposed_labels")


@pytest.mark.parametrize(
    "option",
    [{"missing": "none"}, {"time_unit": 7}, {"eval_env": "x"}, {"eval_env": 999}],
)
def test_a_bad_option_is_named(option):
    assert next(iter(option)) in refusal(WIDE, wide(), error=ValueError, **option)


@pytest.mark.parametrize("seed", range(3))
def test_damaged_trials_give_a_sound_timeline_or_our_own_error(seed):
    rng = np.random.default_rng(seed)
    junk = [np.nan, None, 0, -1, 1, 2, 4.0, np.inf, "", "x", "1", True, "2021-01-01"]
    accepted = 0
    for _ in range(100):
        tables = [wide().eval("D = Z"), rows().eval("age = id"), changes()]
        for k in rng.integers(0, 3, 3):
            cell = {rng.choice(tables[k].columns): junk[rng.integers(len(junk))]}
            tables[k] = put(tables[k], rng.integers(len(tables[k])), **cell)
        layout = rng.integers(3)
        formula = (WIDE, COUNTING, LONG)[layout] + rng.choice(["", " + age"])
        try:
            t = read(
                formula, tables[layout % 2], changes=tables[2] if layout == 2 else None
            )
        except (DataError, FormulaError):
            continue
        accepted += 1
        for values in (t.stop, t.treatment, t.instrument, t.covariates, t.late_time):
            assert np.isfinite(values).all()
        assert (t.start == np.where(t.first, 0, np.roll(t.stop, 1))).all()
        assert ((t.stop > t.start) | (t.first & (t.stop == 0))).all()
        assert (t.first | t.switch).all() and not t.event[~t.last].any()
        assert t.n_subjects == t.first.sum() == len(t.instrument)
    assert accepted > 20
