"""Options that are legal, or nearly, but cannot be what the user meant."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.reading.trials import warning
from tests.trials import DATA, WIDE, fit, two_way

FORMULAS = json.loads((DATA / "formulas.json").read_text())
ITT = "Surv(time, event) ~ Z"


@pytest.fixture(scope="module")
def results():
    return fit(two_way())


@pytest.mark.parametrize(
    "name",
    ["conf_int", "tidy", "cumulative", "confidence_set", "hazard_ratio", "summary"],
)
def test_a_confidence_level_given_as_alpha_draws_a_warning(results, name):
    with pytest.warns(scsmiv.DataWarning, match=r"a 5% interval.*write alpha=0\.05"):
        getattr(results, name)(alpha=0.95)


@pytest.mark.parametrize(
    "given",
    [
        ["total = 0", "direct = 0"],
        ("total = 0", "direct = 0"),
        {"total": 0, "direct": 0},
    ],
)
def test_several_constraints_may_name_the_total(results, given):
    matrix = np.array([[1, 1], [0, 1]])
    assert_allclose(results.t_test(given).tvalue, results.t_test(matrix).tvalue)
    assert results.wald_test(given).pvalue == pytest.approx(
        results.wald_test(matrix).pvalue
    )


def test_a_misplaced_argument_is_told_where_it_belongs():
    model = scsmiv.SCSM.from_formula(WIDE, two_way())
    with pytest.raises(
        TypeError, match=r"exclusion= is an argument of SCSM\.from_formula"
    ):
        model.fit(exclusion=True)
    with pytest.raises(TypeError, match="Did you mean max_time="):
        model.fit(maxtime=2)
    with pytest.raises(ValueError, match=r"fit\(max_time=365\)"):
        model.fit(365)


@pytest.mark.parametrize("name", ["SCSM", "Aalen", "RPSFTM", "TwoStage", "IPCW"])
def test_every_model_says_where_an_argument_belongs(name):
    trial = scsmiv.simulate_trial(60, design="crossover", seed=0, layout="wide")
    why = {"progression": "progression", "switching": "~ poor"}

    def read(**options):
        needed = why if name in ("TwoStage", "IPCW") else {}
        formula = ITT if name == "Aalen" else WIDE
        return getattr(scsmiv, name).from_formula(formula, trial, **needed, **options)

    in_fit = rf"is an argument of {name}\.fit\(\)"
    horizon = in_fit if name in ("SCSM", "Aalen") else r"horizon= to rmst\(\)"
    for option, words in {
        "seed": in_fit,
        "max_time": horizon,
        "switch": r"in the formula: tv\(\.\.\., switch=",
        "timeunit": "Did you mean time_unit=",
    }.items():
        with pytest.raises(TypeError, match=words):
            read(**{option: 3})
    with pytest.raises(TypeError, match=rf"is an argument of {name}\.from_formula"):
        read().fit(time_unit="days")


@pytest.mark.parametrize(
    ("model", "formula"), [(scsmiv.SCSM, WIDE), (scsmiv.Aalen, ITT)]
)
def test_an_error_never_prints_the_data(model, formula):
    trial = two_way().assign(name="Patient 4711")
    made = model.from_formula(formula, trial)
    with pytest.raises(ValueError, match=r"takes no data.*from_formula"):
        made.fit(trial)
    for data in (
        trial,
        trial["name"],
        trial.to_numpy(),
        trial["name"].tolist(),
        dict(trial),
    ):
        for option in ("max_time", "seed"):
            with pytest.raises(ValueError, match=option) as error:
                made.fit(**{option: data})
            assert "4711" not in str(error.value)


@pytest.mark.parametrize(
    ("model", "formula"), [(scsmiv.SCSM, WIDE), (scsmiv.Aalen, ITT)]
)
def test_a_horizon_in_another_unit_draws_a_warning(model, formula):
    trial = two_way()
    days = trial.assign(time=365 * trial["time"], switch=365 * trial["switch"])
    kept = days.eval("event * (time <= 24)").sum()
    options = {"exclusion": True} if model is scsmiv.SCSM else {}
    message = f"horizon of 24 keeps only {kept} of the {days['event'].sum()} events"
    with warning("early_horizon", message):
        results = model.from_formula(formula, days, **options).fit(max_time=24)
    assert "well identified" not in results.summary().extra_txt


def test_a_horizon_before_every_switch_is_named_as_the_cause():
    trial = two_way()
    late = trial.assign(switch=trial["switch"].where(trial["switch"] > 0.02))
    with pytest.raises(
        scsmiv.IdentificationError, match=r"horizon of 0\.02 keeps only"
    ):
        fit(late, max_time=0.02)


def test_the_warning_of_a_rival_effect_agrees_with_the_confidence_set(public_data):
    shiva = pd.read_csv(public_data / "shiva.csv")
    results = fit(shiva, FORMULAS["shiva"], max_time=270, exclusion=True)
    assert results.confidence_set()[-1][1] < 0.003
    assert "under an effect of" not in results.identification().verdict
