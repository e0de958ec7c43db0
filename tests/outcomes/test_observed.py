"""The outcomes as observed, against lifelines."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose

from scsmiv._data.reading import read_trial
from scsmiv._outcomes.observed import Observed
from tests.trials import DATA, WIDE, fit

LIMITS = ["observed", "observed_lower", "observed_upper"]
Z = 1.959963984540054


@pytest.fixture(scope="module")
def trial():
    return pd.read_csv(DATA / "tied_weeks.csv")


@pytest.fixture(scope="module")
def results(trial):
    return fit(trial, exclusion=True)


def to_horizon(trial, end):
    return trial.assign(
        time=trial["time"].clip(upper=end),
        event=trial["event"] * (trial["time"] <= end),
    )


@pytest.mark.parametrize(("z", "arm"), [(0, "control"), (1, "treated")])
def test_each_arm_has_its_kaplan_meier_outcomes(trial, results, z, arm):
    own, time = trial[trial["Z"] == z], round(results.max_time / 2)
    peer = KaplanMeierFitter().fit(own["time"], own["event"])
    table = results.outcomes([time]).xs(arm, level="arm")
    assert table.loc["median", "observed"] == peer.median_survival_time_
    mean = restricted_mean_survival_time(peer, results.max_time)
    assert table.loc["restricted mean", "observed"] == pytest.approx(mean, rel=1e-3)

    events = peer.event_table.loc[:time]
    dying, at_risk = events["observed"], events["at_risk"]
    greenwood = np.sqrt(np.sum(dying / at_risk / (at_risk - dying)))
    expected = peer.predict(time) * np.exp(np.array([0, -Z, Z]) * greenwood)
    assert_allclose(table.loc[f"survival at {time}", LIMITS].astype(float), expected)


def test_the_hazard_ratio_is_efrons_to_the_horizon(trial, results):
    cut = to_horizon(trial, results.max_time)[["time", "event", "Z"]]
    peer = CoxPHFitter().fit(cut, "time", "event", fit_options={"precision": 1e-12})
    expected = np.exp([peer.params_["Z"], *peer.confidence_intervals_.loc["Z"]])
    found = results.outcomes().loc[("hazard ratio", "treated"), LIMITS]
    assert_allclose(found.astype(float), expected, rtol=1e-5)


def test_a_weight_counts_as_repeated_rows_that_form_one_cluster(trial):
    frequency = 1 + np.arange(len(trial)) % 3
    repeated = trial.loc[trial.index.repeat(frequency)].rename(columns={"id": "family"})
    repeated = repeated.assign(family=repeated.index).reset_index(drop=True)
    options = {"exclusion": True, "max_time": 60}
    weighted = fit(trial.assign(w=frequency), weights="w", **options).outcomes([30])
    clustered = fit(repeated, cluster="family", **options).outcomes([30])
    # Efron's method counts tied rows, so the hazard ratios differ a little.
    assert_allclose(weighted[LIMITS][:-1], clustered[LIMITS][:-1])
    assert_allclose(weighted[LIMITS][-1:], clustered[LIMITS][-1:], rtol=2e-3)


def test_the_observed_rows_are_resampled_by_cluster_within_arms(trial):
    data = trial.assign(family=trial.groupby("Z").cumcount() // 4 * 2 + trial["Z"])
    timeline = read_trial(WIDE, data, cluster="family")
    arm = data["Z"].to_numpy()
    batch = Observed(timeline, arm, n_resamples=9).lifetime_rows(slice(2, 9))
    by_family = pd.DataFrame(batch.weight.T).groupby(data["family"])
    assert (by_family.nunique() == 1).all(axis=None)
    drawn = by_family.first().groupby(lambda family: family % 2).sum()
    assert_allclose(drawn.T, [data.groupby("Z")["family"].nunique()] * 7)
    assert batch.weight.max() > 1
