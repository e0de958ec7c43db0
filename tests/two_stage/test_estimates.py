import json

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, NelsonAalenFitter, WeibullAFTFitter

import scsmiv
from scsmiv._switching.trial import Trial
from scsmiv._two_stage.estimator import TwoStages
from tests.switching.visits import (
    FORMULA,
    SHIVA,
    SHIVA_BASELINE,
    SHIVA_SWITCHING,
    WHY,
    plain_chances,
    true_restricted_mean,
    visit_trial,
)
from tests.trials import DATA, WIDE, quietly


def fit(data, formula=FORMULA, options=None, **settings):
    options = WHY | {"cutoff": "cutoff"} | (options or {})
    model = quietly(scsmiv.TwoStage.from_formula, formula, data, **options)
    return quietly(model.fit, **{"n_resamples": 0} | settings)


@pytest.mark.parametrize("key", ["two_stage_simple", "two_stage_simple_not_recensored"])
def test_the_simple_method_agrees_with_trtswitch_on_crossover(key):
    expected = json.loads((DATA / "switching.json").read_text())["crossover"][key]
    results = fit(
        pd.read_csv(DATA / "crossover.csv"),
        options={"switching": "~ poor"},
        method="simple",
        recensor="not" not in key,
    )
    assert list(results.params.index) == ["psi_control"]
    assert list(results.params) == pytest.approx(expected["psi"], abs=1e-4)
    ratio, mean = results.hazard_ratio(), results.rmst(365).loc["control"]
    assert ratio["estimate"] == pytest.approx(expected["hazard_ratio"], abs=1e-4)
    assert mean["estimate"] == pytest.approx(expected["control_rmst_365"], abs=1e-4)


@pytest.mark.parametrize("key", ["two_stage_simple", "two_stage_simple_not_recensored"])
def test_the_simple_method_agrees_with_trtswitch_on_shiva(public_data, key):
    expected = json.loads((public_data / "switching.json").read_text())["shiva"][key]
    results = fit(
        pd.read_csv(public_data / "shiva_long.csv"),
        f"{SHIVA} + {SHIVA_BASELINE}",
        {"progression": "dpd", "cutoff": "dcut", "switching": SHIVA_SWITCHING},
        method="simple",
        recensor="not" not in key,
    )
    assert list(results.params) == pytest.approx(expected["psi"], abs=1e-4)
    ratio = results.hazard_ratio()["estimate"]
    assert ratio == pytest.approx(expected["hazard_ratio"], abs=1e-4)


def by_hand(time, switch, cutoff=100):
    """Controls who all progress on day 10, and two treated subjects. All die."""
    n = len(time)
    return pd.DataFrame(
        {
            "time": [*time, 25, 45],
            "event": 1,
            "Z": [0] * n + [1, 1],
            "switch": [*switch, np.nan, np.nan],
            "progression": 10,
            "cutoff": cutoff,
        }
    )


def test_the_simple_method_by_hand():
    # After progression the switchers live 40 days on average, and the others 20.
    data = by_hand([20, 40, 30, 70], [None, None, 10, 12], cutoff=70)
    options = {"switching": "~ 1"}
    results = fit(data, WIDE, options, method="simple", distribution="exponential")
    psi, se = np.log(0.5), np.sqrt(1 / 2 + 1 / 2)
    assert results.params["psi_control"] == pytest.approx(psi)
    limits = results.conf_int().loc["psi_control"]
    assert list(limits) == pytest.approx([psi - 1.959964 * se, psi + 1.959964 * se])
    # 30 becomes 20 and 70 becomes 40, and the controls are recensored at 35.
    rows = results.counterfactual_data()
    assert list(rows["stop"]) == pytest.approx([20, 35, 20, 35, 25, 45])
    assert list(rows["event"]) == [1, 0, 1, 0, 1, 1]


def test_g_estimation_by_hand():
    # The others live 10, 20 and 40 days after progression, and the switcher lives
    # 60 exp(psi). The score is a constant times the switcher's residual, which is
    # 1 - (1/4 + 1/3 + ...). It turns from 5/12 to -1/12 when the switcher moves from
    # second to third, at 20.
    data = by_hand([20, 30, 50, 70], [None, None, None, 10])
    results = fit(data, WIDE, {"switching": "~ 1"}, recensor=False)
    assert results.params["psi_control"] == pytest.approx(np.log(20 / 60), abs=1e-6)
    stop = results.counterfactual_data()["stop"]
    assert list(stop) == pytest.approx([20, 30, 50, 30, 25, 45], abs=1e-4)


def plain_times(subjects, psi, changes):
    after = (subjects["time"] - changes).fillna(0)
    time = subjects["time"] - after + np.exp(psi) * after
    limit = subjects["cutoff"] * min(1, np.exp(psi))
    event = subjects["died"] & (time <= limit)
    return subjects.assign(time=np.minimum(time, limit), died=event)


def plain_hazard_ratio(arms):
    frame = pd.concat(arms)[["time", "died", "Z", "poor"]]
    options = {"precision": 1e-12, "r_precision": 1e-15}
    model = CoxPHFitter().fit(frame, "time", "died", fit_options=options)
    return model.hazard_ratios_["Z"]


@pytest.mark.parametrize("seed", range(2))
def test_the_simple_method_equals_a_plain_implementation(seed):
    data = visit_trial(160, seed)
    results, arms = fit(data, FORMULA + " + poor", method="simple"), []
    for z, subjects in data.groupby("id").first().groupby("Z"):
        frame = pd.DataFrame(
            {
                "since": subjects["time"] - subjects["progression"],
                "died": subjects["died"],
                "poor": subjects["poor"],
                "switched": subjects["switch"].notna(),
            }
        )
        peer = WeibullAFTFitter().fit(frame, "since", "died")
        psi = results.params.iloc[z]
        assert psi == pytest.approx(-peer.params_["lambda_", "switched"], abs=1e-3)
        changes = subjects["progression"].where(frame["switched"])
        arms.append(plain_times(subjects, psi, changes))
    ratio = results.hazard_ratio()["estimate"]
    assert ratio == pytest.approx(plain_hazard_ratio(arms), rel=1e-6)


def plain_z(subjects, chances, null, psi):
    """The score test of the martingale residual, in statsmodels' binomial model."""
    times = plain_times(subjects, psi, subjects["switch"])
    since = (times["time"] - times["progression"]).clip(lower=0)
    curve = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(since, times["died"])
    residual = times["died"] - curve.cumulative_hazard_at_times(since).to_numpy()
    design = np.column_stack([residual[chances["id"]], null.model.exog])
    wider = type(null.model)(null.model.endog, design, null.model.family)
    theta = np.append(0, null.params)
    variance = np.linalg.inv(-wider.hessian(theta, observed=True))[0, 0]
    return wider.score(theta)[0] * np.sqrt(variance)


@pytest.mark.parametrize(("seed", "scatter"), [(0, 0), (1, 0), (2, 15)])
def test_g_estimation_equals_a_plain_implementation(seed, scatter):
    data = visit_trial(200, seed, n_visits=6, scatter=scatter)
    results, arms = fit(data, FORMULA + " + poor"), []
    for z, rows in data.groupby("Z"):
        subjects, psi = rows.groupby("id").last(), results.params.iloc[z]
        plain = (subjects, *plain_chances(rows, ["poor", "ill"], "progression"))
        coefficients = results.switching_model.loc[("control", "treated")[z]]
        assert list(coefficients["estimate"]) == pytest.approx(
            plain[2].params[:2], abs=1e-6
        )
        assert plain_z(*plain, psi - 1e-5) * plain_z(*plain, psi + 1e-5) < 0
        limit = results.conf_int().iloc[z, 1]
        inside, outside = (abs(plain_z(*plain, limit + d)) for d in (-1e-5, 1e-5))
        assert inside < 1.959964 < outside
        arms.append(plain_times(subjects, psi, subjects["switch"]))
    ratio = results.hazard_ratio()["estimate"]
    assert ratio == pytest.approx(plain_hazard_ratio(arms), rel=1e-6)


@pytest.mark.parametrize("method", ["simple", "g-estimation"])
def test_a_resample_is_the_fit_of_the_subjects_drawn(method):
    data = visit_trial(200, 3)
    drawn = np.sort(np.random.default_rng(0).integers(200, size=200))
    again = pd.DataFrame({"id": drawn, "copy": np.arange(200)}).merge(data)
    expected = fit(again.assign(id=again["copy"]), method=method).params
    trial = Trial.of(fit(data, method=method).model._timeline)
    frequency = np.array([np.ones(200), np.bincount(drawn, minlength=200)])
    adjusted = TwoStages(trial, method, "weibull", True).adjust(frequency)
    tolerance = 1e-6 if method == "simple" else 2e-3
    assert adjusted.params[1] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("method", "design"),
    [("simple", {"n_visits": 1, "chance": (0.5, 0.4)}), ("g-estimation", {})],
)
def test_it_finds_the_true_restricted_means_in_a_large_trial(method, design):
    data = visit_trial(20_000, **design)
    means = fit(data, method=method).rmst(500)["estimate"]
    for z, arm in enumerate(["control", "treated"]):
        truth = true_restricted_mean(data, z, 500)
        observed = true_restricted_mean(data.assign(unswitched=data["time"]), z, 500)
        assert abs(observed / truth - 1) > 0.05
        assert means[arm] == pytest.approx(truth, rel=0.02)
