"""The treatment effect under assumed direct effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.trials import ROWS, WIDE, fit, quietly, random_rows, two_way

COLUMNS = ["estimate", "se", "lower", "upper"]


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("", {}),
        (" + age", {}),
        ("", {"weights": "w", "cluster": "centre"}),
        ("", {"censoring": "~ age"}),
    ],
)
def test_no_direct_effect_is_the_exclusion_restriction(method, terms, options):
    given = random_rows(1, 300, weights="subjects"), ROWS + terms, method, 1.5
    row = fit(*given, **options).sensitivity(0, alpha=0.1)
    restricted = fit(*given, exclusion=True, **options).tidy(0.1)
    assert_allclose(row, restricted[COLUMNS], rtol=1e-6)


def test_without_switching_the_direct_effect_comes_off_the_treatment_effect():
    results = fit(two_way().assign(switch=np.nan), exclusion=True)
    direct = np.array([0.1, -0.2, 0.0])
    table = results.sensitivity(direct)
    assert list(table.index) == list(direct)
    total = results.params["treatment"]
    assert_allclose(table["estimate"], total - direct, rtol=1e-6)
    assert_allclose(table["se"], results.bse["treatment"], rtol=1e-6)
    assert table.attrs["sign_change"] == pytest.approx(total)
    lower = results.conf_int().loc["treatment", 0]
    assert table.attrs["tipping_point"] == pytest.approx(lower)


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize(("treated", "limit"), [("Z", "lower"), ("1 - Z", "upper")])
def test_the_interval_touches_zero_at_the_tipping_point(method, treated, limit):
    results = fit(two_way(), WIDE.replace("tv(Z", f"tv({treated}"), method, 2.5)
    marks = results.sensitivity(0, alpha=0.1).attrs
    table = results.sensitivity([marks["tipping_point"], marks["sign_change"]], 0.1)
    assert table[limit].iloc[0] == pytest.approx(0, abs=1e-6)
    assert table["estimate"].iloc[1] == pytest.approx(0, abs=1e-6)


def test_the_default_range_holds_zero_and_the_tipping_point():
    table = fit(two_way()).sensitivity()
    assert 0 in table.index
    assert table.index[0] < table.attrs["tipping_point"] < table.index[-1]
    assert (np.diff(table["estimate"]) < 0).all()


def test_the_direct_effect_is_per_unit_of_time_and_of_the_instrument():
    trial = two_way()
    days = trial.assign(time=365 * trial["time"], switch=365 * trial["switch"])
    scaled = fit(days, WIDE.replace("iv(Z)", "iv(4 * Z)")).sensitivity(0.1 / 365 / 4)
    plain = fit(trial).sensitivity(0.1)
    assert_allclose(365 * scaled, plain, rtol=1e-6)
    tipping = 365 * 4 * scaled.attrs["tipping_point"]
    assert tipping == pytest.approx(plain.attrs["tipping_point"], rel=1e-5)


def test_an_absurd_direct_effect_leaves_an_explained_gap():
    results = fit(two_way())
    with pytest.warns(scsmiv.WeakIdentificationWarning, match="1000.*per unit"):
        table = results.sensitivity([0, 1000])
    assert table.notna().all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("method", ["stabilized", "published"])
@pytest.mark.parametrize("assumed", [{"direct": 0}, {"modifier": 1}])
def test_the_usual_assumption_gives_the_outcomes_of_the_fit(method, assumed):
    results = fit(two_way(), WIDE, method, 2.5, exclusion=True)
    means = results.sensitivity(**assumed, outcome="rmst", horizon=2)
    assert_allclose(means.iloc[0], results.rmst(2).loc["difference"], rtol=1e-6)
    ratio = results.sensitivity(**assumed, outcome="hazard_ratio").iloc[0]
    limits = ["estimate", "lower", "upper"]
    assert_allclose(ratio[limits], results.hazard_ratio()[limits], rtol=1e-6)


def test_without_switching_no_direct_effect_changes_the_arms():
    results = fit(two_way().assign(switch=np.nan), exclusion=True)
    table = results.sensitivity([-0.1, 0.2], outcome="rmst")
    assert_allclose(table, [results.rmst().loc["difference"]] * 2, rtol=1e-6)
    assert table.attrs["sign_change"] is None


def crossing_over():
    trial = two_way()
    return trial.assign(switch=trial["switch"].where(trial["Z"] == 0))


def test_a_drug_that_does_nothing_in_controls_needs_no_adjustment():
    table = fit(crossing_over()).sensitivity(modifier=0, outcome="rmst", horizon=2)
    unadjusted = fit(two_way().assign(switch=np.nan), exclusion=True).rmst(2)
    assert table.index.name == "modifier"
    assert_allclose(table.iloc[0], unadjusted.loc["difference"], rtol=1e-6)


def test_a_modifier_scales_the_dose_of_the_controls():
    trial = crossing_over()
    table = fit(trial).sensitivity(modifier=[0.5])
    scaled = fit(
        trial, WIDE.replace("switch=switch", "switch=switch, to=0.5"), exclusion=True
    )
    assert_allclose(table, scaled.tidy()[COLUMNS], rtol=1e-6)


@pytest.mark.parametrize(("outcome", "none"), [("rmst", 0), ("hazard_ratio", 1)])
def test_both_points_of_no_effect_are_found_for_an_outcome(outcome, none):
    results = fit(two_way(), exclusion=True, max_time=2.5)
    marks = results.sensitivity(0, outcome=outcome).attrs
    at = [marks["tipping_point"], marks["sign_change"]]
    table = quietly(results.sensitivity, at, outcome=outcome)
    assert np.abs(table[["lower", "upper"]].iloc[0] - none).min() < 1e-5
    assert table["estimate"].iloc[1] == pytest.approx(none, abs=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"direct": 0, "modifier": 1}, "not both"),
        ({"horizon": 2}, "outcome='rmst'"),
        ({"modifier": -1}, "modifier must be at least 0"),
        ({"outcome": "hr"}, "hazard_ratio"),
    ],
)
def test_options_that_do_not_go_together_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        fit(two_way()).sensitivity(**given)


def test_a_modifier_that_makes_the_arms_alike_is_marked_as_weak():
    high = ((0.15, 0.35, 0.5, 0.7), 0)
    trial = scsmiv.simulate_trial(
        400, design="crossover", seed=0, switching=high, layout="wide"
    )
    results = fit(trial, max_time=546, exclusion=True)
    with pytest.warns(scsmiv.WeakIdentificationWarning, match=r"modifier=2 are weak"):
        table = results.sensitivity(modifier=[0, 0.5, 2], outcome="rmst")
    assert table.attrs["weakly_identified"] == [2]
    assert table.attrs["sign_change"] is None
