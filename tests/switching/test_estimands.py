"""Two-stage estimation and IPCW remove the switches asked for, and describe all."""

import numpy as np
import pandas as pd
import pytest

from scsmiv._switching.switchers import switcher_table
from tests.switching.trials import (
    every_method,
    fit,
    modelling_the_switch,
    progression_trial,
    ratio,
    rows_of,
    said,
    section,
)

THERAPY = {"therapy": (0.2, 0.5)}
BOTH = progression_trial(400, 0, **THERAPY)


def stopped_at_progression(data, course):
    """The treated stop the drug at progression, and controls after their course."""
    changes = pd.concat(
        [
            data.assign(at=data["switch"], on=1),
            data.assign(at=data["switch"] + course, on=0),
            data.assign(at=data["progression"], on=0).query("Z == 1"),
        ]
    ).query("at < time")
    return {
        "formula": "Surv(time, event) ~ tv(on) + iv(Z)",
        "changes": changes[["id", "at", "on"]],
        "adjust": "control",
    }


@modelling_the_switch
@pytest.mark.parametrize(
    "design", [{"chances": (0, 0), **THERAPY}, THERAPY, {"course": 240}]
)
def test_it_finds_both_restricted_means_in_a_large_trial(method, design):
    data = progression_trial(20_000, 0, study=1500, **design)
    options = {"subsequent": "subsequent"}
    if "course" in design:
        options = stopped_at_progression(data, design["course"])
    means = fit(method, data.assign(on=data["Z"]), **options).rmst(600)["estimate"]
    lives = data[["unswitched", "time"]].clip(upper=600).groupby(data["Z"]).mean()
    assert lives.loc[0, "time"] / lives.loc[0, "unswitched"] > 1.035
    assert list(means[:2]) == pytest.approx(list(lives["unswitched"]), rel=0.02)


@every_method
def test_the_switch_is_the_first_of_crossover_and_subsequent_therapy(method):
    either = BOTH.assign(switch=BOTH["switch"].fillna(BOTH["subsequent"]))
    data = BOTH.assign(subsequent=BOTH["subsequent"].fillna(BOTH["switch"] + 30))
    results = fit(method, data, subsequent="subsequent")
    assert ratio(results) == pytest.approx(ratio(fit(method, either)))


@every_method
@pytest.mark.parametrize(("adjust", "arm"), [("control", 0), ("treated", 1)])
def test_the_other_arm_stays_as_observed(method, adjust, arm):
    rows = fit(
        method, BOTH, subsequent="subsequent", adjust=adjust
    ).counterfactual_data()
    both = fit(method, BOTH, subsequent="subsequent").counterfactual_data()
    columns, observed = ["stop", "event", "weight"], BOTH.query("Z != @arm")
    assert rows.query("arm == @arm")[columns].to_numpy(float) == pytest.approx(
        both.query("arm == @arm")[columns].to_numpy(float)
    )
    assert rows.query("arm != @arm")[columns].to_numpy(float) == pytest.approx(
        observed[["time", "event"]].assign(weight=1).to_numpy(float)
    )


@every_method
def test_a_censored_time_to_progression_needs_progressed(method):
    data = BOTH.assign(pfs=BOTH["progression"].fillna(BOTH["time"] / 2))
    data["censored"] = 1 * BOTH["progression"].isna()
    results = fit(method, data, progression="pfs", progressed="censored == 0")
    assert ratio(results) == pytest.approx(ratio(fit(method, BOTH)))


@every_method
def test_the_table_counts_every_switch_and_only_real_progressions(method):
    data = BOTH.copy()
    data.loc[data.dropna(subset="switch").index[:3], "progression"] = np.nan
    unprogressed = data.query("Z == 1 and progression != progression").index[:1]
    data.loc[unprogressed, "progression"] = data["time"]
    results = fit(method, data, subsequent="subsequent", adjust="control")
    rows = rows_of(section(results)[0], "Who switched")
    counts = data.groupby("Z").count()
    for name, expected in {
        "Progressed, and so could switch": counts["progression"],
        "Switched": counts["switch"] + counts["subsequent"],
        "First, to a subsequent therapy": counts["subsequent"],
        "Switched with no progression": [3, 0],
        "Of those, on their last day: too late": [0, 1],
    }.items():
        assert rows[name] == [str(n) for n in expected]


def test_adsl_has_181_progressed_controls(public_data):
    formula = (
        'Surv(OSDT, DIED, origin=RANDDT) ~ tv(TRT01P == "Active", switch=XODT, to=1) '
        '+ iv(TRT01P == "Active")'
    )
    data = pd.read_csv(public_data / "adsl.csv")
    results = fit("ipcw", data, formula, progression="PDDT", switching="~ 1")
    rows = rows_of(section(results)[0], "Who switched")
    assert rows["Progressed, and so could switch"][0] == "181"
    assert rows["Switch time with no change of drug"] == ["0", "121"]


def test_switchers_stand_beside_the_others_who_could_switch():
    data = BOTH.assign(age=np.arange(400) % 37 + 40.0)
    data.loc[data.query("Z == 0").dropna(subset="progression").index[:4], "age"] = None
    results = fit("ipcw", data, switching="~ sick * age + C(a)")
    table, note = switcher_table(results._trial, ("Control", "Drug"))
    assert table.header == ["", "Control, switched", "Control, did not"]
    could = data.query("Z == 0").dropna(subset=["progression", "age"])
    rows = rows_of([table], "Switchers")
    assert len(rows) == 7
    for column, (_, group) in enumerate(could.groupby(could["switch"].isna())):
        mean, sd = group["age"].agg(["mean", "std"])
        assert rows["age"][column] == f"{mean:#.3g} ({sd:#.3g})"
        for name, has in {
            "sick = 1": group["sick"],
            "a = w": group["a"] == "w",
        }.items():
            assert rows[name][column] == f"{has.sum()} ({has.mean():.0%})"
    assert "age is missing for 4 in" in note


def test_an_arm_that_is_not_weighted_is_not_said_to_have_no_switch():
    results = fit("ipcw", BOTH, subsequent="subsequent", adjust="control")
    never = BOTH[["switch", "subsequent"]].isna().all(axis=1).groupby(BOTH["Z"]).sum()
    assert list(results.weight_table()["never_switched"]) == list(never)
    rows = rows_of(section(results)[0], "Stabilized weights")
    assert rows["Never switched"] == [str(never[0])]


def test_the_end_of_a_course_is_a_note_once_the_estimand_is_given():
    data = progression_trial(400, 0, course=90)
    options = stopped_at_progression(data, 90)
    n = (data["switch"] + 90 < data["time"]).sum()
    words = f"a return to the assigned treatment follows the switch of {n} subjects"
    results = fit("simple", data.assign(on=data["Z"]), **options)
    assert not results._notices and words in section(results)[1]
    results = fit("simple", data.assign(on=data["Z"]), **options | {"adjust": None})
    assert words in said(results, "switchers_return")
