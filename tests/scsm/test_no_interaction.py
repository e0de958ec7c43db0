"""The default gives both answers, checks its assumption, and warns when it matters."""

import numpy as np
import pytest
from designs.open_label import alike
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import collected
from scsmiv._report.cells import format_number
from scsmiv._scsm.assumptions import LOOKS_THE_SAME
from scsmiv._scsm.interaction import compare_covariances
from tests.scsm.test_summary import opening
from tests.trials import LONG, ROWS, fit, quietly, random_rows

SCORED = f"{LONG} + risk_score"


def codes(trial, formula=LONG, **options):
    with collected() as notices:
        scsmiv.SCSM.from_formula(formula, trial, **options).fit()
    return {notice.code for notice in notices}


@pytest.fixture(scope="module")
def inert():
    return scsmiv.simulate_trial(6000, design="outcomes", treatment=0, seed=1)


def test_the_false_effect_of_an_inert_drug_is_warned_of(inert):
    assert fit(inert, LONG).pvalues["treatment"] < 0.05
    assert "rests_on_no_interaction" in codes(inert)
    assert not codes(inert, exclusion=True)


def test_an_effect_that_the_other_fit_finds_the_other_way_is_warned_of():
    trial = scsmiv.simulate_trial(
        8000, seed=0, treatment=-0.2, direct=0.3, hazard=(0.3, 0.9)
    )
    assert fit(trial, LONG, exclusion=True).conf_int().loc["treatment", 0] > 0
    assert codes(trial) == {"rests_on_no_interaction"}


def test_an_effect_that_both_fits_find_is_not():
    trial = alike(6000, 0)
    assert fit(trial, SCORED).pvalues["treatment"] < 0.05
    assert not codes(trial, SCORED)


def test_the_summary_opens_with_both_answers(inert):
    results, other = fit(inert, LONG), fit(inert, LONG, exclusion=True)
    said = opening(results)
    for each in (results, other):
        assert format_number(each.tidy().loc["treatment", "upper"], 3) in said
    assert "well identified" not in said
    assert "test_interaction()" in said
    assert LOOKS_THE_SAME in said
    assert LOOKS_THE_SAME in repr(results.test_null("direct"))
    assert LOOKS_THE_SAME not in repr(results.test_null())


def test_the_report_has_the_warning_the_check_and_the_switchers(inert, tmp_path):
    results = fit(inert, SCORED, max_time=4, fitting={"n_resamples": 20})
    with collected():
        scsmiv.compare_methods({"SCSM": results}).save_report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for notice in results._notices:
        assert notice.finding.replace("<", "&lt;") in text
    assert "rests_on_no_interaction" in {notice.code for notice in results._notices}
    assert "were healthier than those on it" in text


def test_the_check_rejects_where_the_sick_leave_both_arms(inert):
    test = fit(inert, SCORED).test_interaction()
    assert test.statistic < -5
    assert test.pvalue < 1e-6
    assert "no interaction" in test.null
    assert "interaction_rejected" in codes(inert, SCORED)
    assert "interaction_rejected" not in codes(inert, SCORED, exclusion=True)
    assert fit(inert, SCORED, exclusion=True).test_interaction() == test


def test_a_covariate_that_moves_only_switching_draws_no_warning():
    trial = scsmiv.simulate_trial(3000, seed=0, confounding=0)
    noise = np.random.default_rng(1).normal(size=3001)
    # It is independent of prognosis, given the treatment received.
    trial = trial.assign(distance=noise[trial["id"]])
    moved = (trial["Z"] == 0) & (trial.groupby("id")["treatment"].transform("max") > 0)
    results = fit(
        trial.assign(distance=trial["distance"] + 0.35 * moved), f"{LONG} + distance"
    )
    assert results.test_interaction().pvalue < 0.01
    assert not results._notices
    assert "says little" in opening(results)


def test_without_covariates_the_check_says_what_to_add(inert):
    with pytest.raises(ValueError, match=r"iv\(Z\) \+ risk_score"):
        fit(inert, LONG).test_interaction()


def test_the_weights_keep_a_true_effect_from_looking_like_an_interaction():
    analysis = fit(alike(50_000, 0), SCORED)._curves
    trial, none = analysis.fit.trial, np.zeros((50_000, 2))
    assert abs(analysis.interaction[0].statistic) < 2
    score = trial.ledger.regressors[:, -1]
    unweighted = compare_covariances(trial, analysis.end, score, np.zeros(2), none)
    assert abs(unweighted.statistic - analysis.interaction[0].statistic) > 1


def test_the_check_depends_on_no_unit_and_counts_a_cluster_once():
    rows = random_rows(0, n=300)
    formula = f"{ROWS} + age + C(old_site)"
    test = fit(rows, formula).test_interaction()  # its horizon is 3
    scaled = rows.assign(
        start=rows["start"] * 12,
        stop=rows["stop"] * 12,
        age=-rows["age"],
        D=rows["D"] * 5,
    )
    assert_allclose(fit(scaled, formula).test_interaction().statistic, test.statistic)
    twice = rows.loc[rows.index.repeat(2)].reset_index(drop=True)
    twice = twice.assign(pair=twice["id"], id=2 * twice["id"] + twice.index % 2)
    doubled = fit(twice, formula, max_time=3, cluster="pair")
    assert_allclose(quietly(doubled.test_interaction).statistic, test.statistic, 1e-6)


def test_the_effects_on_a_competing_event_are_shown_and_warned_of(inert):
    formula = "Surv(time, status == 2, competing=status == 1) ~ tv(treatment) + iv(Z)"
    results = fit(inert, formula, max_time=4, fitting={"n_resamples": 0})
    assert_allclose(
        results._curves.competing_effects(0.1), results.competing.tidy(0.1), 1e-5
    )
    assert ("rests_on_no_interaction", "competing event") in {
        (notice.code, notice.where) for notice in results._notices
    }
    text = str(results.summary())
    assert format_number(results.competing.bse["direct"]) in text
    assert text.count("survival") == 1  # in the model's name


def test_a_fit_too_large_for_standard_errors_keeps_its_estimates(inert, monkeypatch):
    expected = fit(inert, SCORED).params
    monkeypatch.setattr("scsmiv._limits.MAX_BYTES", 2_000_000)
    results = fit(inert, SCORED)
    assert_allclose(results.params, expected)
    with pytest.raises(ValueError, match="Standard errors over"):
        results.tidy()
