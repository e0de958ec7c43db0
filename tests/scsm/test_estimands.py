"""The structural model for one arm, and with subsequent therapy."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import scsmiv
from tests.trials import WIDE, fit, quietly, two_way

WHY = {"subsequent": "other", "switching": "~ sick", "exclusion": True}


def two_therapies(n, seed=0):
    """Either therapy takes 0.3 off a hazard of 0.7, or 1.5 in the sick, who seek both.

    Nobody takes the other therapy after crossing over.
    """
    random = np.random.default_rng(seed)
    z, sick = np.arange(n) % 2, random.integers(2, size=n)
    switch, other = random.exponential(1 / (0.2 + 0.6 * sick), (2, n))
    switch[(z == 1) | (other < switch)] = np.inf
    other[np.isfinite(switch)] = np.inf
    change, rate = np.minimum(switch, other), 0.7 + 0.8 * sick - 0.3 * z
    life = random.exponential(1 / rate)
    life = np.where(life < change, life, 0) + np.where(
        life < change,
        0,
        np.minimum(change, life) + random.exponential(1 / (rate - 0.3)),
    )
    time = np.minimum(life, random.uniform(1.5, 3, n))
    dates = {"switch": switch, "other": other}
    return pd.DataFrame(
        {"time": time, "event": time == life, "Z": z, "sick": sick}
        | {name: np.where(date < time, date, np.nan) for name, date in dates.items()}
    )


def true_means(horizon):
    rates = np.array([[0.7, 1.5], [0.4, 1.2]])
    return np.mean((1 - np.exp(-rates * horizon)) / rates, axis=1)


def test_both_therapies_are_removed_with_no_warning():
    trial = two_therapies(20_000)
    results = scsmiv.SCSM.from_formula(WIDE, trial, **WHY).fit(max_time=2)
    assert not results._notices
    assert_allclose(results.rmst()["estimate"][:2], true_means(2), rtol=0.02)
    assert results.params["treatment"] == pytest.approx(-0.3, abs=0.04)
    ignoring = fit(trial, max_time=2, exclusion=True).rmst()["estimate"][:2]
    assert (ignoring > 1.02 * true_means(2)).all()


def test_the_observed_trial_is_not_censored():
    trial = two_therapies(300)
    results, plain = fit(trial, max_time=1.5, **WHY), fit(trial, max_time=1.5)
    seen = ["observed", "observed_lower", "observed_upper"]
    assert_frame_equal(results.outcomes()[seen], quietly(plain.outcomes)[seen])
    itt = [each.compare().tidy().loc["Intention to treat"] for each in (results, plain)]
    assert itt[0].equals(itt[1])
    text = " ".join(results.summary().as_text().split())
    n = trial.groupby("Z")["other"].count()
    assert f"the {n[1]} patients in the arm Z = 1 who started a subsequent" in text
    assert "treatment received" in text and "Cox model" not in text


def test_a_therapy_that_nobody_starts_changes_nothing():
    trial = two_therapies(300).assign(other=9.0)
    assert_frame_equal(fit(trial, **WHY).rmst(), fit(trial, exclusion=True).rmst())


def test_sampling_weights_reach_the_switching_model():
    trial = two_therapies(300).assign(w=lambda t: 1 + (t.index % 3 == 0))
    repeated = trial.loc[trial.index.repeat(trial["w"])].reset_index(drop=True)
    weighted = fit(trial, max_time=1.5, weights="w", **WHY)
    assert_allclose(weighted.params, fit(repeated, max_time=1.5, **WHY).params, 0.02)


@pytest.mark.parametrize(("adjust", "z"), [("control", 1), ("treated", 0)])
def test_the_other_arm_is_as_observed_and_the_effects_stay(adjust, z):
    trial, other = two_way(), ["control", "treated"][z]
    both = fit(trial, max_time=2, exclusion=True)
    results = fit(trial, max_time=2, exclusion=True, adjust=adjust)
    assert results.params.equals(both.params)
    assert_allclose(results.rmst().loc[adjust], both.rmst().loc[adjust])
    own = trial[trial["Z"] == z]
    peer = KaplanMeierFitter().fit(own["time"], own["event"])
    mean = restricted_mean_survival_time(peer, 2)
    assert results.rmst().loc[other, "estimate"] == pytest.approx(mean)
    table = results.outcomes(1).xs(other, level="arm").filter(like="ed")
    table = table.loc[["restricted mean", "survival at 1"]].to_numpy(float)
    assert_allclose(table[:, :3], table[:, 3:])
    rows = results.counterfactual_data().query("arm == @z")
    assert rows["weight"] @ rows["stop"] == pytest.approx(own["time"].sum())


def test_an_arm_with_no_switch_is_extrapolated_from_all_its_follow_up():
    trial = two_therapies(400)
    results = fit(trial, max_time=1, exclusion=True, fitting={"n_resamples": 0})
    found = results.extrapolate(20, families=["exponential"]).params
    own = trial[trial["Z"] == 1]
    rate = own["event"].sum() / own["time"].sum()
    assert found["exponential", "treated", "rate"] == pytest.approx(rate)


def test_arms_that_start_alike_keep_their_effects_and_have_no_outcomes():
    results = fit(two_way(), WIDE.replace("tv(Z,", "tv(0,"), exclusion=True)
    assert np.isfinite(results.params).all()
    with pytest.raises(ValueError, match="subsequent="):
        results.hazard_ratio()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subsequent": "other"}, "needs switching="),
        ({"switching": "~ sick"}, "need subsequent="),
        ({"progression": "other"}, "need subsequent="),
    ],
)
def test_an_option_without_its_companion_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        scsmiv.SCSM.from_formula(WIDE, two_therapies(50), **options)
