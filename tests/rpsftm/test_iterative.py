"""Iterative parameter estimation, against lifelines and against its definition."""

import numpy as np
import pandas as pd
import pytest
from lifelines import LogLogisticAFTFitter
from scipy.stats import norm

from tests.rpsftm.trials import accelerated, fit, words
from tests.trials import WIDE


def test_the_arms_coefficient_is_zero_at_the_estimate_and_critical_at_the_limits():
    data = accelerated().assign(site=lambda d: d["id"] // 2 % 3)
    results = fit(data, WIDE + " + poor", {"test": "loglogistic"}, strata="site")
    on = np.where(data["Z"], data["time"], (data["time"] - data["switch"]).fillna(0))
    found = []
    for psi in results.params["psi"], *results.conf_int().loc["psi"]:
        untreated = data[["event", "Z", "poor", "site"]]
        untreated = untreated.assign(time=data["time"] + np.expm1(psi) * on)
        peer = LogLogisticAFTFitter().fit(
            untreated,
            "time",
            "event",
            formula="Z + poor + C(site)",
            fit_options={"ftol": 1e-14},
        )
        found.append(peer.summary.loc[("alpha_", "Z"), "z"])
    np.testing.assert_allclose(found, norm.ppf([0.5, 0.025, 0.975]), atol=2e-3)


def test_the_exponential_estimate_equates_the_arms_rates():
    data = accelerated()
    results = fit(data, fitting={"test": "exponential"})
    control, treated = (data[data["Z"] == z] for z in (0, 1))
    on = (control["time"] - control["switch"]).sum()
    off, ratio = (
        control["time"].sum() - on,
        control["event"].sum() / treated["event"].sum(),
    )
    factor = off / (ratio * treated["time"].sum() - on)
    assert results.params["psi"] == pytest.approx(np.log(factor), abs=1e-6)


def test_a_resample_has_the_estimate_of_its_own_data():
    data, fitting = accelerated(120), {"test": "weibull"}
    results = fit(data, fitting=fitting | {"n_resamples": 3})
    for draw in range(3):
        rows = results.counterfactual_data(draw)
        drawn = data.loc[rows["id"].repeat(rows["weight"].astype(int))]
        again = fit(drawn.drop(columns="id").reset_index(drop=True), fitting=fitting)
        assert results._resamples.params[draw] == pytest.approx(again.params, abs=5e-4)


def test_an_event_at_time_zero_is_taken_at_half_the_shortest_time():
    data = accelerated().query("Z == 0 or time > 5").reset_index(drop=True)
    extra = pd.DataFrame({"id": [999], "time": 0.0, "event": 1, "Z": 0})
    fits = [
        fit(pd.concat([data, extra.assign(time=time)]), fitting={"test": "weibull"})
        for time in (0.0, data["time"].min() / 2)
    ]
    assert fits[0].params["psi"] == pytest.approx(fits[1].params["psi"], abs=1e-6)
    assert "no density at time 0" in words(fits[0])
