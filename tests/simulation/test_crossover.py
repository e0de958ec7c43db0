import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scsmiv import SCSM, simulate_trial, true_effects

HIGH = ((0.15, 0.35, 0.5, 0.7), 0)


def subjects(n=100_000, **settings):
    return simulate_trial(n, design="crossover", layout="wide", seed=1, **settings)


@pytest.mark.parametrize(("effect", "treated"), [(-0.5, 380.3), (-1, 432.0)])
def test_restricted_means_are_those_of_the_designs_specification(effect, treated):
    days = np.arange(547)
    truth = true_effects(days, design="crossover", log_hazard_ratio=effect)
    curves = truth[["survival_control", "survival_treatment"]].to_numpy()
    means = (curves[1:] + curves[:-1]).sum(axis=0) / 2
    # Half a day is two standard errors of a mean of 400,000 simulated lives.
    assert_allclose(means, [300.4, treated], atol=0.5)


@pytest.mark.parametrize("drug", [{}, {"metastasis_ratio": 2}])
def test_the_truth_is_the_survival_of_a_large_trial_without_switching(drug):
    trial = subjects(400_000, switching=0, follow_up=2000, **drug)
    truth = true_effects([0, 30, 100, 365, 546, 1500], design="crossover", **drug)
    for arm, name in enumerate(["survival_control", "survival_treatment"]):
        lives = trial.time[arm == trial.Z]
        assert_allclose(
            [(lives > t).mean() for t in truth.index], truth[name], atol=4e-3
        )
    ratio = truth.survival_treatment / truth.survival_control
    assert_allclose(np.exp(-truth.treatment), ratio)


@pytest.mark.parametrize(("switching", "share"), [(None, 0.51), (HIGH, 0.81)])
def test_as_many_controls_switch_as_in_trtswitchs_simulator(switching, share):
    trial = subjects(switching=switching)
    switched = trial.switch.notna().groupby(trial.arm).mean()
    assert_allclose(switched[["Control", "Drug"]], [share, 0], atol=0.01)


def test_a_released_seed_gives_the_trial_that_it_gave():
    trial = subjects(1000, switching=0.2, dropout=1e-4)
    totals = trial[["time", "switch", "metastasis"]].sum()
    assert_allclose(totals, [370832.41532, 148869, 134820], rtol=1e-9)  # version 0.1


def test_switches_and_metastases_fall_on_their_visits():
    trial = subjects(5000, switching=0.2)
    assert set((trial.switch - trial.progression).dropna()) == {0, 21, 42, 63, 84, 105}
    assert set((trial.metastasis - trial.progression).dropna()) == {21, 42, 63, 84}
    assert (trial.progression.dropna() % 21 == 0).all()
    assert (trial.time == trial.cutoff).equals(trial.event == 0)


def test_a_switch_stretches_life_in_controls_and_shortens_it_in_the_others():
    # Metastases are over by the last visit, so they are the same in both trials.
    plain, changed = (
        subjects(5000, switching=0.2, time_ratio=m, follow_up=1e5) for m in (1, 2)
    )
    last = (plain.switch == plain.progression + 105).to_numpy()
    ratio = (changed.time - changed.switch) / (plain.time - plain.switch)
    assert set(plain.Z[last]) == {0, 1}
    assert_allclose(ratio[last], np.where(plain.Z[last], 0.5, 2))


def test_a_drug_with_no_effect_leaves_every_life_as_it_was():
    null = {"log_hazard_ratio": 0, "time_ratio": 1, "metastasis_ratio": 1}
    untreated = subjects(2000, switching=0, allocation=1e-9, **null)
    assert_array_equal(subjects(2000, switching=0.3, **null).time, untreated.time)
    truth = true_effects([100, 546], design="crossover", **null)
    assert_array_equal(truth.survival_control, truth.survival_treatment)


def test_subsequent_therapy_stretches_the_rest_of_life():
    settings = {"switching": 0, "follow_up": 1e5}
    plain = subjects(5000, **settings)
    trial = subjects(5000, subsequent=0.2, subsequent_time_ratio=3, **settings)
    assert "subsequent" not in plain
    none = trial.subsequent.isna()
    assert_array_equal(trial.time[none], plain.time[none])
    # Metastases are over by the last visit, so they are the same in both trials.
    last = trial.subsequent == trial.progression + 106
    ratio = (trial.time - trial.subsequent) / (plain.time - trial.subsequent)
    assert set(trial.Z[last]) == {0, 1}
    assert_allclose(ratio[last], 3)


def test_subsequent_therapy_has_its_chances_and_ends_crossover():
    trial = subjects(subsequent=((0.1, 0.3, 0.5, 0.7), 0.2))
    wait = trial.subsequent - trial.progression
    assert set(wait.dropna()) == {1, 22, 43, 64, 85, 106}
    assert (trial.switch < trial.subsequent).any()
    assert not (trial.switch >= trial.subsequent).any()
    at_risk = (trial.time > trial.progression + 22) & (wait != 1)
    by = [trial.Z, trial.metastasis == trial.progression + 21, trial.poor]
    shares = (wait == 22)[at_risk].groupby(by).mean()
    assert_allclose(shares, [0.1, 0.3, 0.5, 0.7, 0.2, 0.2, 0.2, 0.2], atol=0.025)


def test_the_layouts_and_their_formulas_give_one_fit():
    settings = {"design": "crossover", "seed": 3, "switching": 0.1, "dropout": 3e-4}
    long = simulate_trial(300, **settings)
    wide = simulate_trial(300, layout="wide", **settings)
    labelled = 'tv(arm == "Drug", switch=day) + iv(arm == "Drug")'
    curves = [
        SCSM.from_formula(formula, data, exclusion=True).fit(max_time=400).cumulative()
        for formula, data in [
            ("Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)", wide),
            ("Surv(time, event) ~ tv(treatment) + iv(Z)", long),
            (f"Surv(start, stop, event) ~ {labelled}", long),
        ]
    ]
    assert_allclose(curves[1], curves[0])
    assert_allclose(curves[2], curves[0])
    first = long[long.metastatic == 1].groupby("id").start.min()
    assert_array_equal(first, wide.metastasis.dropna())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"switching": (0.04, 0.1, 0.2, 0.4)}, r"must be \(control, treatment\)"),
        ({"switching": (1.5, 0)}, "one probability or four"),
        ({"follow_up": (900, 600)}, "shortest, longest"),
        ({"time_ratio": 0}, "time_ratio must be"),
        ({"log_hazard_ratio": 9}, "between -3 and 3"),
        ({"metastasis_ratio": 2.5}, "metastasis_ratio must be from 0 to 2"),
        ({"subsequent": (0.1, 0.2, 0.3)}, r"subsequent must be \(control"),
        ({"subsequent_time_ratio": 2}, "therapy that nobody starts"),
        ({"subsequent": 0.1, "subsequent_time_ratio": 0}, "subsequent_time_ratio must"),
        ({"treatment": 0.1}, "no setting 'treatment'"),
        ({"late_switches": True}, "only the living switch"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        subjects(10, **settings)


def test_a_trial_too_large_to_hold_is_refused_before_it_is_drawn():
    with pytest.raises(ValueError, match="1,000,000,000 subjects"):
        simulate_trial(10**9)
