"""The comparison repeats each fit's own numbers, on one horizon, with its caveats."""

import numpy as np
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.statistics import multivariate_logrank_test
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose

import scsmiv
from tests.comparison.fits import FORMULA, adjusted, crossover, rpsftm
from tests.report.reading import flowed, shows
from tests.trials import fit, quietly, random_rows

ITT, LIMITS = "Intention to treat", ["estimate", "lower", "upper"]


def limits(row, name):
    return row[[name, f"{name}_lower", f"{name}_upper"]].astype(float)


def test_the_intention_to_treat_comes_first_and_is_lifelines(comparison, fits):
    table, data = comparison.tidy(0.1), crossover()
    assert list(table.index) == [ITT, *fits]
    cox = CoxPHFitter(alpha=0.1)
    exact = {"precision": 1e-12, "r_precision": 1e-15}
    cox.fit(data[["time", "event", "Z"]], "time", "event", fit_options=exact)
    expected = np.exp([cox.params_["Z"], *cox.confidence_intervals_.loc["Z"]])
    assert_allclose(limits(table.loc[ITT], "hazard_ratio"), expected, 1e-5)
    curves = [
        KaplanMeierFitter().fit(d["time"], d["event"]) for _, d in data.groupby("Z")
    ]
    means = [restricted_mean_survival_time(c, comparison.horizon) for c in curves]
    found = table.loc[ITT, ["control_rmst", "rmst_difference", "control_median"]]
    expected = [means[0], means[1] - means[0], curves[0].median_survival_time_]
    assert_allclose(found.astype(float), expected, 1e-4)


def test_each_row_holds_its_fits_own_numbers(comparison, fits):
    table = comparison.tidy(0.1)
    for name, results in fits.items():
        row, means = table.loc[name], quietly(results.rmst, comparison.horizon, 0.1)
        ratio = quietly(results.hazard_ratio, 0.1)
        assert_allclose(limits(row, "hazard_ratio"), ratio[LIMITS])
        assert_allclose(limits(row, "control_rmst"), means.loc["control", LIMITS])
        assert_allclose(limits(row, "treated_rmst"), means.loc["treated", LIMITS])
        assert_allclose(limits(row, "rmst_difference"), means.loc["difference", LIMITS])
        median = quietly(results.outcomes, alpha=0.1).loc["median", "control"]
        assert_allclose(limits(row, "control_median"), limits(median, "adjusted"))


def test_the_summary_shows_the_table_and_every_assumption(comparison):
    text = comparison.summary().as_text()
    assert "Drug versus Control" in text
    assert max(map(len, text.splitlines())) <= 80
    for _, row in comparison.tidy().iterrows():
        assert shows(text, [*limits(row, "hazard_ratio"), row.rmst_difference])
        assert shows(text, [*limits(row, "control_rmst"), row.control_median])
        assert len(row.assumption) > 40
        assert row.assumption in flowed(text)


def test_changing_the_frame_does_not_change_the_comparison(comparison):
    comparison.tidy()["hazard_ratio"] = 9.0
    assert (comparison.tidy()["hazard_ratio"] < 1).all()


def test_the_default_horizon_is_the_longest_that_every_fit_reaches(comparison, fits):
    assert comparison.horizon == 500
    assert comparison.tidy().attrs["horizon_set_by"] == ["SCSM"]
    assert "It is set by SCSM." in flowed(str(comparison))
    others = scsmiv.compare_methods({k: fits[k] for k in ("RPSFTM", "Two-stage")})
    ends = {
        name: fits[name].counterfactual_data().groupby("arm")["stop"].max().min()
        for name in ("RPSFTM", "Two-stage")
    }
    assert others.horizon == pytest.approx(min(ends.values()))
    assert others.tidy().attrs["horizon_set_by"] == [min(ends, key=ends.get)]
    assert others.tidy()["rmst_difference"].notna().all()


def test_a_recensored_curve_that_one_last_event_takes_to_zero_ends_there(fits):
    one = {"A": fits["Two-stage"]}
    last = one["A"].counterfactual_data().query("arm == 0").nlargest(1, "stop").iloc[0]
    assert last["event"] == 1
    assert scsmiv.compare_methods(one).horizon == last["stop"]
    with pytest.warns(scsmiv.DataWarning, match="A: The curve of Control ends at"):
        row = scsmiv.compare_methods(one, last["stop"] + 50).tidy().loc["A"]
    assert np.isnan(row["control_rmst"])


def test_a_curve_with_no_censoring_stays_at_zero_and_says_so():
    results = rpsftm(crossover().assign(event=1))
    times = results.counterfactual_data().query("arm == 0")["stop"]
    table = quietly(scsmiv.compare_methods, {"A": results}, times.max() + 1).tidy()
    assert table.loc["A", "control_rmst"] == pytest.approx(times.mean())
    assert "The curve of Control falls to 0" in table.loc["A", "note"]


def test_a_fit_that_ends_before_the_horizon_gets_no_mean_and_says_why(fits):
    with pytest.warns(
        scsmiv.DataWarning, match="SCSM: The curve of Control ends at 500"
    ):
        table = scsmiv.compare_methods(fits, horizon=520).tidy()
    assert table.loc["SCSM"].filter(like="rmst").isna().all()
    assert "no restricted mean to 520 days" in table.loc["SCSM", "note"]
    assert table.drop("SCSM")["rmst_difference"].notna().all()
    assert table["hazard_ratio"].notna().all()


@pytest.mark.parametrize("horizon", [0, -1, np.nan, "500", 5000])
def test_a_horizon_outside_the_trial_is_refused(fits, horizon):
    with pytest.raises(ValueError, match="horizon"):
        scsmiv.compare_methods(fits, horizon)


def test_hazard_ratios_that_are_not_like_for_like_are_marked(fits):
    comparison = scsmiv.compare_methods({**fits, "Plain": rpsftm(crossover())})
    basis = comparison.tidy()["hazard_ratio_basis"]
    assert basis[ITT] == basis["Plain"] == ""
    assert basis["SCSM"] == "to 500 days"
    assert basis["RPSFTM"] == basis["Two-stage"] == "recensored"
    assert basis["IPCW"] == "adjusted for age; stratified by site, poor"
    summary = comparison.summary()
    marks = [row[1].partition(")")[2].strip() for row in summary.tables[0].data[1:]]
    assert marks == ["", "[a]", "[b]", "[b]", "[c]", ""]
    assert "[a] to 500 days. [b] recensored. [c] adj" in flowed(summary.as_text())


def test_a_fits_warnings_go_with_its_row_and_are_announced_first():
    model = quietly(scsmiv.SCSM.from_formula, FORMULA, crossover())
    with pytest.warns(scsmiv.OneWaySwitchingWarning) as issued:
        results = model.fit(max_time=500, n_resamples=0)
    comparison = scsmiv.compare_methods({"Biased": results, "B": rpsftm(crossover())})
    text, notes = flowed(str(comparison)), comparison.tidy()["note"]
    for warning in issued:
        assert str(warning.message) in notes["Biased"]
        assert str(warning.message) not in notes["B"]
        assert f"Warning for Biased: {warning.message}" in text
    assert text.index("Biased has warnings") < text.index("hazard ratio gain")
    assert "Biased *" in text
    assert "need the bootstrap" in notes["B"]


def test_it_says_when_the_analyses_disagree_on_the_direction(comparison):
    assert "disagree" not in str(comparison)
    # The sickest controls switch to a useless drug, and IPCW is not told who they are.
    data = crossover(400)
    data["Z"], data["arm"] = data["site"], data["site"].map({0: "Control", 1: "Drug"})
    data["time"] *= np.where(data["Z"], 1.3, 1)
    early = (data["Z"] == 0) & (data["time"] < 450)
    data["switch"] = (data["time"] / 2).where(early & (np.arange(400) % 10 > 0))
    ipcw = adjusted(scsmiv.IPCW, data, {"switching": "~ 1"}, n_resamples=0)
    opposed = scsmiv.compare_methods({"IPCW": ipcw})
    assert list(opposed.tidy()["hazard_ratio"] < 1) == [True, False]
    text = flowed(str(opposed))
    assert text.startswith("The analyses disagree on the direction of the effect.")
    assert f"Drug does better under {ITT}, and Control does better under IPCW" in text


def test_a_fit_with_no_estimate_keeps_its_row_and_says_why():
    data = crossover()
    # No psi that is searched can undo so large an effect.
    data["time"] *= np.where(data["Z"], 1e6, 1)
    comparison = scsmiv.compare_methods({"No root": rpsftm(data)})
    row = comparison.tidy().loc["No root"]
    assert row.iloc[:15].isna().all()
    assert "This fit has no outcomes" in row.note
    assert "no estimate" in [
        t.get_text() for t in comparison.plot()[0].get_yticklabels(True)
    ]


def test_a_fit_that_lost_subjects_to_missing_values_is_kept_and_marked(fits):
    backwards = scsmiv.compare_methods(dict(reversed(fits.items()))).tidy()
    assert (
        "2 fewer subjects than the intention to treat" in backwards.loc["IPCW", "note"]
    )
    whole = scsmiv.compare_methods({"SCSM": fits["SCSM"]}).tidy()
    assert backwards.loc[ITT, "hazard_ratio"] == whole.loc[ITT, "hazard_ratio"]


def test_two_layouts_of_one_trial_are_one_trial():
    rows = scsmiv.simulate_trial(300, design="crossover", seed=0)
    formula = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
    both = {"Wide": rpsftm(crossover()), "Long": rpsftm(rows, formula=formula)}
    table = scsmiv.compare_methods(both).tidy()
    assert_allclose(*table.loc[["Wide", "Long"], "rmst_difference"])
    assert "differs" not in table.loc["Long", "note"]


def test_other_switches_or_weights_in_one_trial_are_marked(fits):
    data = crossover().assign(w=lambda d: 1 + d["poor"])
    others = {
        "Weighted": adjusted(scsmiv.SCSM, data, {"weights": "w", "exclusion": True}),
        "RPSFTM": fits["RPSFTM"],
        "Earlier": rpsftm(data.assign(switch=data["switch"] / 2)),
    }
    notes = scsmiv.compare_methods(others).tidy()["note"]
    assert "Its weights (w) are not those of the intention" in notes["Weighted"]
    assert "time on treatment differs from that in RPSFTM" in notes["Earlier"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: crossover(seed=1), "not fits of one trial: their subjects differ"),
        (lambda d: d.iloc[10:], "not fits of one trial: they have 290 and 300"),
        (lambda d: d.assign(event=d["event"].shift(fill_value=0)), "subjects differ"),
        (lambda d: d.assign(time=d["time"] + (d.index == 7)), "subjects differ"),
        (lambda d: d.assign(Z=1 - d["Z"]), "code the arms the other way round"),
    ],
)
def test_another_trial_or_coding_is_refused_by_name(fits, change, message):
    other = rpsftm(change(crossover()))
    with pytest.raises(scsmiv.DataError, match=f"'Other' and 'Ours'.*{message}"):
        scsmiv.compare_methods({"Ours": fits["RPSFTM"], "Other": other})


def test_what_is_not_a_named_adjustment_is_refused(fits):
    one = fits["SCSM"]
    aalen = scsmiv.Aalen.from_formula("Surv(time, event) ~ Z", crossover()).fit()
    rows = random_rows(1, 100, instrument=(0, 1, 2))
    numeric = fit(rows, "Surv(start, stop, event) ~ tv(D) + iv(Z)")
    for given, error, message in [
        ([one], TypeError, "must be a dict from names to results"),
        ({}, ValueError, "empty"),
        ({1: one}, ValueError, "name must be some text"),
        ({ITT: one}, ValueError, "another name"),
        ({"A": one.model}, TypeError, "'A' is a model that is not fitted"),
        ({"A": aalen}, TypeError, "'A' must be the results of SCSM.*AalenResults"),
        ({"A": numeric}, scsmiv.DataError, "'A' cannot be compared.*two arms"),
    ]:
        with pytest.raises(error, match=message):
            scsmiv.compare_methods(given)


def test_the_table_has_psi_events_p_values_and_both_medians(comparison, fits):
    table, data = comparison.tidy(0.1), crossover()
    assert list(table.columns[15:18]) == ["hazard_ratio_basis", "assumption", "note"]
    events = ["control_events", "treated_events"]
    assert list(table.loc[ITT, events]) == list(data.groupby("Z")["event"].sum())
    early = data.query("time <= 500").groupby("Z")["event"].sum()
    assert list(table.loc["SCSM", events]) == list(early)
    test = multivariate_logrank_test(data["time"], data["Z"], data["event"])
    assert table.loc[ITT, "logrank_pvalue"] == pytest.approx(test.p_value)
    for name in ("RPSFTM", "Two-stage"):
        results, row = fits[name], table.loc[name]
        psi = [results.params.iloc[0], *results.conf_int(0.1).iloc[0]]
        assert_allclose(limits(row, "psi"), psi)
        rows = results.counterfactual_data()
        assert list(row[events]) == list(rows.groupby("arm")["event"].sum())
        assert row.pvalue == results.hazard_ratio()["pvalue"]
        median = results.outcomes(alpha=0.1).loc["median", "treated"]
        assert_allclose(limits(row, "treated_median"), limits(median, "adjusted"))
    assert table.loc[[ITT, "SCSM", "IPCW"], "psi"].isna().all()


def test_plain_analyses_are_rows_and_different_estimands_are_marked(comparison):
    assert "(E1)" not in str(comparison)
    data = crossover().assign(
        stop=lambda d: (d["time"] / 2).where(d["poor"] * d["Z"] == 1)
    )
    data["switch"] = data["switch"].fillna(data.pop("stop"))
    plain = {
        how: adjusted(scsmiv.Unadjusted, data, switchers=how, n_resamples=0)
        for how in ("keep", "censor", "exclude")
    }
    table = scsmiv.compare_methods(plain).tidy()
    assert_allclose(*table.loc[[ITT, "keep"], "hazard_ratio"])
    stayed = data[data["switch"].isna()].groupby("Z")["event"].sum()
    for how in ("censor", "exclude"):
        assert list(table.loc[how, ["control_events", "treated_events"]]) == list(
            stayed
        )
        assert "fewer subjects" not in table.loc[how, "note"]
    arms = {arm: rpsftm(data, {"adjust": arm}) for arm in ("control", "both")}
    mixed = scsmiv.compare_methods({"keep": plain["keep"], **arms})
    names = [row[0].rstrip(" *") for row in mixed.summary().tables[0].data[1:]]
    assert names == [ITT, "keep", "control (E1)", "both (E2)"]
    for sentence in mixed.tidy()["estimand"]:
        assert flowed(str(mixed)).count(sentence) == 1


def test_what_a_covariate_explains_is_not_put_down_to_the_adjustment(monkeypatch):
    data = crossover(400)
    data["risk"] = np.arange(400) // 2 % 10
    for column in ("time", "switch"):
        data[column] *= 4.0 ** data["risk"]
    fit = adjusted(scsmiv.RPSFTM, data, {"strata": "risk"})
    table = scsmiv.compare_methods({"A": fit}).tidy()
    assert table.loc["A", "hazard_ratio_upper"] < 1
    assert table.loc[ITT, "hazard_ratio_upper"] > 1
    assert "significantly by the hazard ratio" not in table.loc["A", "note"]
    monkeypatch.setattr(fit, "_as_randomized", fit._observed.hazard_ratio)
    note = scsmiv.compare_methods({"A": fit}).tidy().loc["A", "note"]
    assert "significantly by the hazard ratio" in note
