"""The open-label outcome trial is the one that its description gives."""

import numpy as np
import pytest
from scipy.integrate import dblquad

from scsmiv import run_study, simulate_trial, true_effects

OPPOSED = {"design": "outcomes", "treatment": (-0.015, 0.02), "direct": 0.01}


def test_true_risks_are_the_integrals_of_the_stated_hazards():
    def risk(hidden, measured):
        v = (hidden + measured) / 2
        outcome, death = 0.02 + 0.12 * v**2 - 0.015 + 0.01, 0.06 * v + 0.02
        return outcome / (outcome + death) * -np.expm1(-4 * (outcome + death))

    truth = true_effects([4], **OPPOSED).loc[4]
    assert truth["risk_treatment"] == pytest.approx(dblquad(risk, 0, 1, 0, 1)[0])
    assert truth["competing_treatment"] == pytest.approx(0.08)
    assert truth["total"] == pytest.approx(-0.02)


def test_with_no_switching_the_trial_has_the_true_risks():
    settings = OPPOSED | {"treatment": ({0: -0.02, 1: 0.05}, {0: 0, 2: 0.1})}
    trial = simulate_trial(200_000, seed=1, switching=0, layout="wide", **settings)
    truth = true_effects([0.5, 3], **settings).loc[3]
    status = trial["status"] * (trial["time"] <= 3)
    for z, arm in enumerate(["control", "treatment"]):
        names = [f"{x}_{arm}" for x in ("survival", "risk", "competing_risk")]
        shares = status[trial["Z"] == z].value_counts(normalize=True).sort_index()
        np.testing.assert_allclose(shares, truth[names], atol=0.004)


@pytest.mark.parametrize(("confounding", "slope"), [(1, 0.5), (0, 0), ((0, 1), 0)])
def test_the_sick_leave_both_arms_at_the_stated_rates(confounding, slope):
    trial = simulate_trial(
        200_000, seed=2, design="outcomes", layout="wide", confounding=confounding
    )
    trial["early"] = trial["switch"] < 0.5
    trial["at_risk"] = np.minimum(np.fmin(trial["switch"], trial["time"]), 0.5)
    sums = trial.groupby(["Z", trial["risk_score"] > 0.5])[["early", "at_risk"]].sum()
    expected = np.outer([0.14, 0.28], 0.5 + slope * np.array([-0.25, 0.25]))
    rates = sums["early"] / sums["at_risk"]
    np.testing.assert_allclose(rates, expected.ravel(), rtol=0.08)


def test_long_rows_have_a_status_only_at_the_end():
    long = simulate_trial(500, seed=3, design="outcomes")
    wide = simulate_trial(500, seed=3, design="outcomes", layout="wide")
    assert len(long) == 500 + wide["switch"].count()
    assert long.groupby("id")["status"].sum().tolist() == wide["status"].tolist()
    assert long["event"].eq(long["status"] == 1).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"treatment": -0.03}, "raise the lower end of hazard"),
        ({"treatment": (0, -0.01)}, "competing hazard starts from 0"),
        ({"direct": (0, 0, 0)}, "or the pair"),
        ({"confounding": 2}, "from 0, for switching at random, to 1"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        simulate_trial(10, design="outcomes", **settings)


def test_a_study_compares_each_risk_with_its_truth():
    ignored = "Surv(time, status == 1) ~ tv(treatment) + iv(Z)"
    analyses = {
        "competing": {"model": "Unadjusted"},
        "as observed": {"model": "unadjusted"},
        "ignored": {"model": "Unadjusted", "formula": ignored},
    }
    design = OPPOSED | {"treatment": (-0.02, 0.2), "switching": 0, "hazard": 0.1}
    study = run_study({"n": 20_000, **design}, analyses, n_trials=1, times=[3])
    for name in ("competing", "as observed"):
        rows = study.loc[name].filter(regex="risk|hazard|survival", axis=0)
        assert len(rows) == 12 and (rows["bias"].abs() < 4 * rows["mean_se"]).all()
    assert study.loc[("competing", "hazard_ratio"), "truth"] == pytest.approx(0.9, 1e-3)
    assert study.loc[("ignored", "risk_treatment(3)"), "bias"] > 0.05
    assert not study["failed"].any()
