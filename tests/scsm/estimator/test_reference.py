"""Stored outputs of R's ivsacim, ivtools and timereg, and of a dense prototype."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.reading.trials import warning
from tests.trials import DATA, WIDE, fit, quietly

FORMULAS = json.loads((DATA / "formulas.json").read_text())
KEYS = ["published", "published_exclusion", "stabilized", "stabilized_exclusion"]
CASES = [
    (name, key)
    for name in FORMULAS
    for key in KEYS
    if name != "vitd"
    and not (name.startswith("shiva") and key == "published_exclusion")
]


@pytest.fixture
def trial(request):
    def read(name):
        ours = (DATA / f"{name}.csv").exists()
        folder = DATA if ours else request.getfixturevalue("public_data")
        expected = json.loads((folder / "expected.json").read_text())
        return pd.read_csv(folder / f"{name}.csv"), expected[name.removesuffix("_long")]

    return read


@pytest.mark.parametrize(("name", "key"), CASES)
def test_curves_and_constants_agree(trial, name, key):
    data, case = trial(name)
    method, _, exclusion = key.partition("_")
    results = fit(
        data, FORMULAS[name], method, case["max_time"], exclusion=bool(exclusion)
    )
    expected = case[key]
    # ivsacim's standard errors are not the exact derivative.
    close, close_se = (1e-8, 0.05) if method == "published" else (1e-6, 1e-3)
    for effect in results.params.index:
        curve = results.cumulative(effect, case["times"])
        assert_allclose(curve["estimate"], expected[effect], rtol=close)
        assert_allclose(curve["se"], expected[f"{effect}_se"], rtol=close_se)
    if method == "published":
        assert_allclose(results.params, expected["average"], rtol=close)
        assert_allclose(results.average_effects["estimate"], results.params)
    else:
        assert_allclose(results.params, expected["params"], rtol=close)
        assert_allclose(results.bse, expected["bse"], rtol=close_se)


@pytest.mark.parametrize(("terms", "key"), [("", ""), (" + age", "_given_age")])
def test_a_continuous_exposure_agrees_with_ivtools(trial, terms, key):
    data, case = trial("vitd")
    results = fit(
        data, FORMULAS["vitd"] + terms, "published", case["max_time"], exclusion=True
    )
    curve, expected = (
        results.cumulative(times=case["times"]),
        case[f"published_exclusion{key}"],
    )
    assert_allclose(curve["estimate"], expected["treatment"], rtol=1e-8)
    assert_allclose(curve["se"], expected["treatment_se"], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "key", "formula"),
    [
        ("two_way", "aalen_itt", "Surv(time, event) ~ Z"),
        ("two_way", "aalen_as_treated", "Surv(time, event) ~ tv(Z, switch=switch)"),
        ("immdef", "aalen_itt", "Surv(progyrs, prog) ~ imm"),
        (
            "immdef",
            "aalen_as_treated",
            "Surv(progyrs, prog) ~ tv(imm, switch=xoyrs, switched=xo)",
        ),
    ],
)
def test_aalen_agrees_with_timereg(trial, name, key, formula):
    data, case = trial(name)
    model = quietly(scsmiv.Aalen.from_formula, formula, data)
    curve = model.fit(case["max_time"]).cumulative(times=case["times"])
    assert_allclose(curve["estimate"], case[key]["effect"], rtol=1e-8)
    assert_allclose(curve["se"], case[key]["se"], rtol=1e-8)
    assert_allclose(curve["robust_se"], case[key]["robust_se"], rtol=0.01)


def test_one_way_crossover_is_warned_of(trial):
    model = scsmiv.SCSM.from_formula(FORMULAS["immdef"], trial("immdef")[0])
    with warning("one_way", "exclusion=True"):
        results = model.fit(max_time=2.5)
    assert results.identification().one_way


def test_the_published_curve_of_shiva_diverges_under_the_exclusion_restriction(trial):
    model = scsmiv.SCSM.from_formula(WIDE, trial("shiva")[0], exclusion=True)
    with warning("diverged"):
        results = model.fit("published", 365)
    assert results.max_time == 167  # the treated shares cross before day 170
