"""A row of the sensitivity analysis is a fit with that modifier."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter

from tests.reading.trials import warning
from tests.rpsftm.test_reference import SHIVA
from tests.rpsftm.trials import accelerated, everyone_treated, fit
from tests.trials import quietly


def fitted(data=None, **fitting):
    data = accelerated(400) if data is None else data
    return fit(data, fitting={"n_resamples": 30, "seed": 4, **fitting}, cutoff="cutoff")


@pytest.fixture(scope="module")
def results():
    yield fitted()
    plt.close("all")


def test_each_outcome_is_that_of_a_fit_with_the_modifier(results):
    half, columns = fitted(modifier=0.5), ["estimate", "lower", "upper"]
    psi = results.sensitivity([0.5, 1], 0.1)
    assert psi.index.name == "modifier"
    for modifier, each in (0.5, half), (1, results):
        expected = [each.params["psi"], *each.conf_int(0.1).loc["psi"]]
        assert psi.loc[modifier, columns].tolist() == expected
    means = results.sensitivity(0.5, outcome="rmst", horizon=300)
    assert means.loc[0.5].tolist() == half.rmst(300).loc["difference"].tolist()
    ratios = results.sensitivity(0.5, outcome="hazard_ratio")
    assert ratios.loc[0.5, columns].tolist() == half.hazard_ratio()[columns].tolist()


def test_with_no_effect_in_controls_the_outcomes_are_the_observed_ones(results):
    found = results.sensitivity(0, outcome="hazard_ratio")["estimate"].item()
    observed = results.outcomes().loc["hazard ratio", "observed"].item()
    assert found == pytest.approx(observed)


def test_a_horizon_ends_the_follow_up_of_the_hazard_ratio(results):
    rows = results.counterfactual_data()
    rows = rows.assign(event=rows["event"] * (rows["stop"] <= 200))
    cox = CoxPHFitter().fit(rows, "stop", "event", formula="arm")
    found = results.sensitivity(1, outcome="hazard_ratio", horizon=200)
    assert found["estimate"].item() == pytest.approx(cox.hazard_ratios_["arm"], 1e-4)


def test_the_usual_horizon_is_reached_by_every_curve_and_a_later_one_warns(results):
    table = quietly(results.sensitivity, [0, 1, 2], outcome="rmst")
    rows = fitted(modifier=2).counterfactual_data()
    assert table.attrs["horizon"] == rows["stop"][rows["arm"] == 0].max()
    assert table.notna().all(axis=None)
    with warning("curve_ends", "modifier=1,"):
        late = results.sensitivity([0, 1], outcome="rmst", horizon=900)
    assert late["estimate"].isna().tolist() == [False, True]


def test_a_modifier_with_no_root_is_named():
    results = fit(everyone_treated())
    with warning("no_root", "modifier=1,"):
        table = results.sensitivity([0, 1], outcome="rmst")
    assert table["estimate"].isna().tolist() == [False, True]


def test_a_jump_in_the_sign_of_psi_is_a_warning_and_not_a_sign_change():
    results = fit(accelerated(chances=(1.0, 0)))
    with warning("psi_in_doubt", "modifier=3,"):
        table = results.sensitivity([0, 1, 3])
    assert np.sign(table["estimate"]).tolist() == [-1, -1, 1]
    assert table.attrs["sign_change"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modifier": [-1]}, "modifier must be at least 0"),
        ({"outcome": "median"}, "outcome must be one of"),
        ({"horizon": 300}, "horizon= applies to"),
        ({"outcome": "rmst", "horizon": -1}, "horizon must be"),
    ],
)
def test_bad_options_are_refused(results, options, message):
    with pytest.raises(ValueError, match=message):
        results.sensitivity(**options)


def test_the_plots_show_the_numbers(results):
    table = results.sensitivity([0, 0.5, 1])
    line = results.plot_sensitivity([0, 0.5, 1]).lines[0]
    np.testing.assert_array_equal(line.get_xydata().T, [table.index, table["estimate"]])
    ax = results.plot_estimation()
    psi, z = ax.lines[0].get_xydata().T
    limits = results.conf_int().loc["psi"]
    at = np.interp([limits[0], results.params["psi"], limits[1]], psi, z)
    np.testing.assert_allclose(at, [1.96, 0, -1.96], atol=0.05)
    assert [results.params["psi"], 0] in [x.get_xydata()[0].tolist() for x in ax.lines]


def test_a_report_gets_the_untreated_curves(results):
    _, untreated = results._description.plots
    for line in untreated.draw(ax=None).lines:
        at_200 = np.interp(200, *line.get_xydata().T)
        assert at_200 == pytest.approx((np.exp(-1) + np.exp(-0.5)) / 2, abs=0.07)


def test_each_variant_for_the_report_is_the_fit_with_that_option():
    data = accelerated(120)
    results = fit(data, fitting={"n_resamples": 30}, cutoff="cutoff")
    variants = results._description.variants
    for label, option in [
        ("Not recensored", {"recensor": False}),
        ("Half the effect in switchers", {"modifier": 0.5}),
        ("Weibull model (IPE)", {"test": "weibull"}),
    ]:
        again = fit(data, fitting={"n_resamples": 20, **option}, cutoff="cutoff")
        variant = results._refit(20, **variants[label])
        assert variant.hazard_ratio().tolist() == again.hazard_ratio().tolist()


def test_a_bootstrap_that_fails_without_recensoring_is_a_finding(public_data):
    data = pd.read_csv(public_data / "shiva_long.csv")
    results = fit(data, SHIVA, {"n_resamples": 100}, cutoff="dcut")
    other = fit(data, SHIVA, {"n_resamples": 100, "recensor": False}, cutoff="dcut")
    (finding,) = results._description.doubts()
    assert f"{np.isnan(other._resamples.params).sum()} failed" in finding.finding
    assert not fit(
        accelerated(), fitting={"n_resamples": 20}, cutoff="cutoff"
    )._description.doubts()


def test_the_tipping_point_is_that_of_the_table_of_modifiers():
    data = accelerated(200, seed=5, psi=-0.5)
    results = fit(data, fitting={"n_resamples": 39}, cutoff="cutoff")
    table = quietly(results.sensitivity, [0, 0.5, 1, 1.5], outcome="rmst", horizon=250)
    at = table.attrs["tipping_point"]
    assert table.loc[1, "lower"] < 0
    assert results._description.tipping_point(250.0, 39)[-1].endswith(
        "mean to 250 includes 0 with the full effect in switchers, and that changes at "
        f"about {at:.2f} times the effect."
    )
