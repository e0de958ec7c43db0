import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import scsmiv
from scsmiv import run_study, simulate_trial
from scsmiv._simulation.estimators import read_estimators
from scsmiv._simulation.truth import design_of, true_values
from tests.trials import quietly

FORMULA = 'Surv(start, stop, event) ~ tv(arm == "Drug", switch=day) + iv(arm == "Drug")'
WHY = {"progression": "progression", "switching": "~ poor * metastatic"}
TRIAL = simulate_trial(300, design="crossover", seed=4)


def on_one_trial(options, **settings):
    """A study of TRIAL alone, in which the bias from a truth of 0 is the estimate."""
    names = ["rmst_control", "median_control", "survival_treatment(365)"]
    truth = dict.fromkeys([*names, "hazard_ratio"], 0)
    settings = {"times": [365], "horizon": 400, "truth": truth} | settings
    study = run_study(lambda seed: TRIAL, {"it": options}, n_trials=1, **settings)
    return study.loc["it"], list(truth)


@pytest.mark.parametrize(
    ("model", "reading", "fitting"),
    [
        ("SCSM", {"exclusion": True}, {}),
        ("RPSFTM", {"cutoff": "cutoff"}, {"modifier": 0.5, "n_resamples": 0}),
        ("TwoStage", {"cutoff": "cutoff", **WHY}, {"n_resamples": 0}),
        ("IPCW", WHY, {"truncate": 0.9, "n_resamples": 0}),
    ],
)
def test_a_study_reports_the_outcomes_of_the_fit_made_by_hand(model, reading, fitting):
    options = {"model": model, **fitting} | (reading if model == "SCSM" else {})
    study, quantities = on_one_trial(options)
    fit = getattr(scsmiv, model).from_formula(FORMULA, TRIAL, **reading).fit(**fitting)
    expected = [
        fit.rmst(400).estimate["control"],
        fit.outcomes().adjusted["median", "control"],
        fit.arm_survival(365).estimate["treated", 365],
        fit.hazard_ratio().estimate,
    ]
    assert_allclose(study.bias[quantities], expected)
    assert np.isnan(study.coverage["rmst_control"]) == ("n_resamples" in fitting)


@pytest.mark.parametrize("model", ["unadjusted", "Unadjusted", scsmiv.Unadjusted])
def test_no_adjustment_is_kaplan_meier(model):
    study, _ = on_one_trial({"model": model})
    controls = TRIAL[TRIAL.Z == 0].groupby("id").last()
    curve = KaplanMeierFitter().fit(controls.time, controls.event)
    assert study.bias["median_control"] == curve.median_survival_time_
    mean = restricted_mean_survival_time(curve, 400)
    assert study.bias["rmst_control"] == pytest.approx(mean)


@pytest.mark.parametrize("model", ["unadjusted", "Unadjusted"])
def test_only_the_public_model_has_strata(model):
    study, _ = on_one_trial({"model": model, "strata": "poor"})
    last = TRIAL.groupby("id").last()
    strata = last.poor if model == "Unadjusted" else None
    cox = PHReg(last.time, last[["Z"]], last.event, strata=strata, ties="efron").fit()
    assert study.bias["hazard_ratio"] == pytest.approx(np.exp(cox.params[0]))


@pytest.mark.filterwarnings("ignore:Estimator .* failed")
def test_each_estimand_of_a_trial_with_subsequent_therapy_has_its_truth():
    plan = {"design": "crossover", "switching": (0.05, 0), "subsequent": 0.1}
    plan |= {"subsequent_time_ratio": 2, "allocation": 0.5}
    quick = {"model": "IPCW", "n_resamples": 0}
    estimators = {
        "both": quick,
        "control": quick | {"adjust": "control"},
        "crossover only": quick | {"subsequent": None},
    }
    study = run_study({"n": 8000, **plan}, estimators, n_trials=1)
    control, treated = (
        study.xs(f"rmst_{arm}", level="quantity") for arm in ("control", "treatment")
    )
    trial = simulate_trial(100_000, seed=2, layout="wide", **plan)
    observed = trial.time[trial.Z == 1].clip(upper=546).mean()
    assert_allclose(treated.truth, [380.3, observed, 380.3], atol=2)
    assert_allclose(control.truth, 300.4, atol=0.5)
    for arm in (control, treated):  # Ten days are about three standard errors.
        assert (arm.bias.abs() < 10).tolist() == [True, True, False]


def test_a_time_beyond_the_curves_costs_only_its_own_outcomes():
    options = {"exclusion": True, "max_time": 380}
    with pytest.warns(UserWarning, match="failed in up to 1 of 1"):
        study, quantities = on_one_trial(options, times=[365, 5000])
    assert study.fitted[quantities].tolist() == [0, 1, 1, 1]
    assert study.fitted["survival_control(5000)"] == 0


def test_the_crossover_design_brings_a_horizon_and_its_truths():
    estimators = {"SCSM": {"exclusion": True, "max_time": 546}}
    study = run_study({"n": 300, "design": "crossover"}, estimators, n_trials=1)
    truth = study.loc["SCSM"].truth
    assert truth["rmst_control"] == pytest.approx(300.4, abs=0.5)
    assert 0.5 < truth["hazard_ratio(546)"] < np.exp(-0.5)


@pytest.mark.parametrize(
    ("settings", "horizon"),
    [
        ({"design": "crossover", "follow_up": (300, 900), "dropout": (1e-3, 0)}, 250),
        ({"confounding": 0, "dropout": 0.3, "treatment": {0: 0.6, 1: 0}}, 1.5),
    ],
)
def test_true_outcomes_are_those_of_a_large_trial_without_switching(settings, horizon):
    truth = true_values(design_of(settings | {"switching": 0}), np.empty(0), horizon)
    trial = simulate_trial(30_000, seed=1, layout="wide", switching=0, **settings)
    for arm, name in enumerate(["control", "treatment"]):
        rows = trial[arm == trial.Z]
        curve = KaplanMeierFitter().fit(rows.time, rows.event)
        median, mean = truth[f"median_{name}"], truth[f"rmst_{name}"]
        assert curve.predict(median) == pytest.approx(0.5, abs=0.015)
        area = restricted_mean_survival_time(curve, horizon)
        assert area == pytest.approx(mean, rel=0.02)  # three standard errors
    # Rounding leaves few distinct times, which keeps the peer quick.
    time = np.ceil(trial.time / horizon * 100)
    for name, end in [("hazard_ratio", np.inf), (f"hazard_ratio({horizon})", 100)]:
        cox = PHReg(time, trial[["Z"]], trial.event * (time <= end), ties="efron").fit()
        assert abs(cox.params[0] - np.log(truth[name])) < 3 * cox.bse[0]


def test_a_users_own_column_named_subsequent_is_not_read_as_a_therapy():
    trial = scsmiv.simulate_trial(200, seed=0)
    fit = read_estimators({"plain": {"exclusion": True}})["plain"]
    own = quietly(fit, trial.assign(subsequent=0.5))
    assert own.params.equals(quietly(fit, trial).params)
