import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scsmiv._simulation import simulate_trial

N = 200_000


def wide(**settings):
    return simulate_trial(N, seed=1, layout="wide", **settings)


def switched_by(trial, time):
    return (trial.switch <= time).groupby(trial.Z).mean().to_numpy()


def test_long_rows_hold_the_same_trial_as_wide_rows():
    rows = []
    for one in simulate_trial(200, seed=0, layout="wide").itertuples():
        switches = not np.isnan(one.switch)
        if switches:
            rows.append((one.id, one.switch, 0, one.Z, one.Z))
        rows.append((one.id, one.time, one.event, one.Z, one.Z ^ switches))
    expected = pd.DataFrame(rows, columns=["id", "time", "event", "Z", "treatment"])
    pd.testing.assert_frame_equal(simulate_trial(200, seed=0), expected)


def test_a_seed_and_its_generator_give_one_trial():
    trial = simulate_trial(50, seed=3)
    assert trial.equals(simulate_trial(50, seed=np.random.default_rng(3)))
    assert not trial.equals(simulate_trial(50, seed=4))


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        ({}, [0.45, 0.10]),
        ({"switching": 0.3}, [0.3, 0.3]),
        ({"switching": (0.4, 0), "confounding": 0}, [0.4, 0]),
        ({"switching": 0, "confounding": 0}, [0, 0]),
    ],
)
def test_each_arm_switches_at_its_own_rate(settings, shares):
    trial = wide(late_switches=True, **settings)
    expected = np.multiply(shares, 1 - np.exp(-2))
    assert_allclose(switched_by(trial, 2), expected, rtol=0.03)


def test_late_switches_only_add_those_after_follow_up():
    observed, full = wide(), wide(late_switches=True)
    late = full.switch >= full.time
    assert late.any()
    assert observed.equals(full.assign(switch=full.switch.mask(late)))


def test_the_sicker_end_up_treated_in_both_arms():
    trial = wide(treatment=0, direct=0, dropout=0, late_switches=True)
    v = (np.arange(1000) + 0.5) / 1000
    risk = 1 - np.exp(-3.5 * (0.05 + 0.6 * v))
    chances = [0.45 + 0.18 * (v - 0.5), 0.10 - 0.18 * (v - 0.5)]
    expected = [np.average(risk, weights=chance) for chance in chances]
    switchers = trial[trial.switch.notna()]
    assert_allclose(switchers.groupby("Z").event.mean(), expected, atol=0.012)


def test_the_hazard_follows_treatment_across_a_switch():
    trial = simulate_trial(N, seed=1, hazard=0.3, treatment=0.5)
    exposure = trial.time - trial.groupby("id").time.shift(fill_value=0)
    cells = trial.assign(exposure=exposure).groupby(["Z", "treatment"]).sum()
    assert_allclose(cells.event / cells.exposure, [0.3, 0.8, 0.4, 0.9], rtol=0.05)


def test_allocation_dropout_and_the_end_of_study_are_as_asked():
    no_events = {"hazard": 0, "treatment": 0, "direct": 0}
    trial = wide(allocation=2 / 3, dropout=(0.4, 0), follow_up=2, **no_events)
    assert trial.Z.mean() == pytest.approx(2 / 3, abs=0.005)
    assert not trial.event.any()
    completed = (trial.time == 2).groupby(trial.Z).mean()
    assert_allclose(completed, [np.exp(-0.8), 1], atol=0.006)


@pytest.mark.parametrize(("design", "decay"), [("paper", 0.5), ("paper-amended", 0.05)])
def test_the_papers_designs_switch_and_censor_as_it_says(design, decay):
    trial = wide(design=design, late_switches=True)
    # E exp(-0.05 - 0.1 U1), by the normal's moment generating function.
    shared = 1 - np.exp(-0.2 + 0.05**2 / 2)
    staying = np.exp(-decay) + np.array([-shared, 1 - np.exp(-0.05) + shared])
    assert_allclose(switched_by(trial, 1), 1 - staying.clip(0, 1), atol=0.005)
    assert trial.switch.dropna().isin(np.arange(1, 50) / 10).all()
    assert 1 - trial.event.mean() == pytest.approx(0.18, abs=0.005)


def test_a_hazard_that_nobody_can_have_is_not_refused():
    # Only a switcher in the treatment arm would bear the direct effect alone.
    simulate_trial(10, seed=0, direct=-0.2, switching=(0.3, 0), confounding=0)
    with pytest.raises(ValueError, match="Z=1 and treatment=0"):
        simulate_trial(10, direct=-0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"design": "printed"}, "design must be one of"),
        ({"design": "paper", "switching": 0.2}, "no setting 'switching'"),
        ({"layout": "tall"}, "layout must be"),
        ({"late_switches": True}, "needs layout='wide'"),
        ({"treatment": {0: 0.2, 2: -0.1}}, "negative hazard, -0.05, from time 2"),
        ({"treatment": {1: 0.2}}, "from time 0"),
        ({"treatment": {-1: 0.2, 0: 0.1}}, "times of treatment"),
        ({"direct": np.nan}, "direct must be a finite number"),
        ({"direct": np.exp}, "direct must be a finite number"),
        ({"hazard": (0.6, 0.1)}, "lowest, highest"),
        ({"switching": (0.4, 0)}, "Pass confounding=0,"),
        ({"switching": 1.2}, "cannot exceed 1"),
        ({"dropout": -0.1}, "dropout must be"),
        ({"dropout": (0.1, 0.1, 0.1)}, "dropout must be"),
        ({"allocation": 1}, "allocation must be"),
        ({"follow_up": 0}, "follow_up must be positive"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        simulate_trial(**{"n": 10, **arguments})
