"""Each diagnostic of two-stage estimation or IPCW warns, and opens the summary."""

import warnings

import numpy as np
import pytest

from scsmiv import IPCW, IdentificationError, TwoStage, WeakIdentificationWarning
from tests.report.reading import flowed
from tests.switching.trials import assert_opens_the_summary, said
from tests.switching.visits import FORMULA, WHY, visit_trial
from tests.trials import quietly

SIMPLE = {"method": "simple"}
METHODS = [(TwoStage, {}), (TwoStage, SIMPLE), (IPCW, {})]


def warned(model, data, code, options=None, **fitting):
    model = quietly(model.from_formula, FORMULA, data, **WHY | (options or {}))
    with pytest.warns(WeakIdentificationWarning) as issued:
        results = model.fit(n_resamples=0, **fitting)
    assert_opens_the_summary(results, issued, code, __file__)
    return results


def controls_switch(n=600, **design):
    return visit_trial(n, **{"chance": (0.2, 0), "n_visits": 1} | design)


def switching_at_progression(data, who):
    chosen = who & (data["Z"] == 0) & (data["progression"] < data["time"])
    return data.assign(switch=data["progression"].where(chosen, data["switch"]))


@pytest.mark.parametrize(("model", "fitting"), METHODS)
def test_a_sound_trial_draws_no_warning(model, fitting):
    options = WHY | {"switching": "~ poor"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read = model.from_formula(FORMULA, controls_switch(), **options)
        text = flowed(read.fit(n_resamples=20, **fitting).summary().as_text())
    assert text.index("assumes that") < 30
    assert "Warning" not in text


@pytest.mark.parametrize(("model", "fitting"), METHODS)
def test_a_trial_with_no_switch_gives_the_unadjusted_result(model, fitting):
    read = quietly(model.from_formula, FORMULA, controls_switch(chance=(0, 0)), **WHY)
    results = quietly(read.fit, n_resamples=0, **fitting)
    table = results.outcomes(400)
    assert list(table["adjusted"]) == pytest.approx(list(table["observed"]), rel=0.02)
    assert "Nobody switches" in flowed(results.summary().as_text())


@pytest.mark.parametrize(("model", "fitting"), METHODS)
def test_switches_with_no_progression(model, fitting):
    data = controls_switch()
    hidden = data["switch"].notna() & (data["id"] % 4 == 0)
    n, total = (data.loc[x, "id"].nunique() for x in (hidden, data["switch"].notna()))
    data.loc[hidden, "progression"] = np.nan
    results = warned(model, data, "early_switches", **fitting)
    assert f"{n} of {total} switches" in said(results, "early_switches")


def test_a_long_wait_from_progression_to_the_switch():
    warned(TwoStage, controls_switch(n_visits=5), "long_wait", **SIMPLE)


@pytest.mark.parametrize("fitting", [{}, SIMPLE])
def test_too_few_switchers(fitting):
    data = controls_switch()
    kept = data.loc[data["switch"].notna(), "id"].unique()[:3]
    data["switch"] = data["switch"].where(data["id"].isin(kept))
    results = warned(TwoStage, data, "small_first_stage", **fitting)
    assert "3 of the 300" in said(results, "small_first_stage")


def test_events_lost_to_recensoring():
    data = controls_switch(ratio=12.0)
    warned(TwoStage, data, "recensoring_removes_events", {"cutoff": "cutoff"}, **SIMPLE)


def test_nothing_is_estimated_when_every_progressed_control_switches():
    data = switching_at_progression(controls_switch(), True)
    for fitting in ({}, SIMPLE):
        results = warned(TwoStage, data, "no_root", **fitting)
        with pytest.raises(IdentificationError):
            results.hazard_ratio()


def test_a_kind_of_patient_who_always_switches():
    data = controls_switch()
    data = switching_at_progression(data, data["poor"] == 1)
    n = data.query("Z == 0 and poor == 1")["id"].nunique()
    options = {"switching": "~ poor"}
    for code in ("positivity", "separation", "unrepresented"):
        results = warned(IPCW, data, code, options)
    named = f"all {n} subjects who were at risk of a switch with `poor` = 1"
    assert named in said(results, "positivity")


def test_extreme_weights_and_a_small_effective_sample():
    data = controls_switch()
    one = data.query("Z == 0 and poor == 1 and switch != switch")["id"].iloc[0]
    data = switching_at_progression(data, (data["poor"] == 1) & (data["id"] != one))
    for code in ("extreme_weights", "small_effective_sample"):
        results = warned(IPCW, data, code, {"switching": "~ poor"})
    n = data.query("Z == 0")["id"].nunique()
    assert results.weight_table().loc["control", "represented"] == pytest.approx(n)
