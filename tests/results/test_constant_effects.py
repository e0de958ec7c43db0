"""The members that statsmodels' users expect."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm
from statsmodels.iolib.summary2 import summary_col

import scsmiv
from tests.trials import LONG, WIDE, fit, two_way

NAMES = {
    "stabilized": ["treatment", "direct"],
    "published": ["treatment", "direct"],
    "exclusion": ["treatment"],
    "aalen": ["Intercept", "Z"],
}


def fitted(kind):
    if kind == "aalen":
        return scsmiv.Aalen.from_formula("Surv(time, event) ~ Z", two_way()).fit()
    if kind == "exclusion":
        return fit(two_way(), exclusion=True)
    return fit(two_way(), method=kind)


@pytest.mark.parametrize("kind", NAMES)
def test_every_member_is_labelled_and_follows_from_the_covariance(kind):
    results, names = fitted(kind), NAMES[kind]
    cov, interval = results.cov_params(), results.conf_int(0.1)
    series = results.params, results.bse, results.tvalues, results.pvalues
    for labelled in (*series, cov, cov.T, interval):
        assert list(labelled.index) == names == results.model.exog_names
    beta, se = results.params.to_numpy(), np.sqrt(np.diag(cov))
    p, limits = 2 * norm.sf(abs(beta / se)), norm.interval(0.9, beta, se)
    assert_allclose(series[1:], [se, beta / se, p])
    assert_allclose(interval[[0, 1]].T, limits)
    columns = ["estimate", "se", "lower", "upper", "statistic", "pvalue"]
    assert_allclose(results.tidy(0.1)[columns].T, [beta, se, *limits, beta / se, p])


def test_nobs_counts_subjects_and_not_rows():
    trial = scsmiv.simulate_trial(300, seed=0)
    assert fit(trial, LONG).nobs == 300 < len(trial)


def test_a_tiny_pvalue_keeps_its_digits():
    assert 0 < fitted("aalen").pvalues["Intercept"] < 1e-20


def test_t_test_reads_a_constraint_as_text():
    results = fitted("stabilized")
    test = results.t_test("treatment + direct = 0.1")
    se = np.sqrt(results.cov_params().to_numpy().sum())
    z = (results.params.sum() - 0.1) / se
    found = [test.effect, test.sd, test.tvalue, test.pvalue]
    expected = [results.params.sum(), se, z, 2 * norm.sf(abs(z))]
    assert_allclose([np.squeeze(x) for x in found], expected)
    assert_allclose(results.cov_params(r_matrix=np.ones(2)), se**2)


@pytest.mark.parametrize("kind", NAMES)
def test_wald_test_reads_joint_constraints_as_text(kind):
    results = fitted(kind)
    test = results.wald_test(", ".join(f"{name} = 0" for name in NAMES[kind]))
    statistic = results.params @ np.linalg.solve(results.cov_params(), results.params)
    assert test.statistic == pytest.approx(statistic)
    assert test.pvalue == pytest.approx(chi2.sf(statistic, len(NAMES[kind])))


def test_summary_col_sets_two_fits_side_by_side():
    fits = [fitted("stabilized"), fitted("exclusion")]
    table = summary_col(fits, model_names=["free", "fixed"]).tables[0]
    for name, results in zip(["free", "fixed"], fits, strict=True):
        estimate, se = results.params["treatment"], results.bse["treatment"]
        assert table[name].tolist()[:2] == [f"{estimate:.4f}", f"({se:.4f})"]
    assert table.loc["direct", "fixed"] == ""


@pytest.mark.parametrize("method", ["stabilized", "published"])
def test_average_effects_weight_the_steps_by_the_number_at_risk(method):
    results, time = fitted(method), two_way()["time"].to_numpy()
    for effect, row in results.average_effects.iterrows():
        curve = results.cumulative(effect)["estimate"]
        at_risk = (time[:, None] >= curve.index.to_numpy()).sum(axis=0)
        person_time = np.minimum(time, results.max_time).sum()
        expected = at_risk @ np.diff(curve, prepend=0) / person_time
        assert row["estimate"] == pytest.approx(expected)


def test_the_published_constant_effects_are_the_averages():
    results = fitted("published")
    assert_allclose(results.average_effects.T, [results.params, results.bse])


def test_changing_a_table_leaves_the_results_alone():
    results, untouched = fitted("stabilized"), fitted("stabilized")
    for table in (results.params, results.cov_params(), results.cumulative()):
        table.iloc[:] = 0.0
    pd.testing.assert_frame_equal(results.tidy(), untouched.tidy())
    pd.testing.assert_frame_equal(results.cumulative(), untouched.cumulative())


def test_a_second_fit_leaves_the_first_alone():
    model = scsmiv.SCSM.from_formula(WIDE, two_way(), exclusion=True)
    first, second = model.fit(), model.fit("published", 1.0)
    assert first.model is second.model is model
    assert (first.method, second.method) == ("stabilized", "published")
    pd.testing.assert_frame_equal(first.tidy(), fitted("exclusion").tidy())


def test_changing_the_model_leaves_its_results_alone():
    results = fitted("stabilized")
    with contextlib.suppress(AttributeError):  # a read-only attribute would do too
        results.model.exclusion = True
    assert results.summary().as_text() == fitted("stabilized").summary().as_text()


def test_total_and_column_names_are_understood():
    results = fitted("stabilized")
    assert results.t_test("total = 0").effect == pytest.approx(results.params.sum())
    assert results.cov_params(column="direct") == pytest.approx(
        results.bse["direct"] ** 2
    )


def test_the_total_of_a_dose_says_that_it_is_per_unit():
    trial = scsmiv.simulate_trial(800, seed=0)
    results = fit(trial, "Surv(time, event) ~ tv(50 * treatment) + iv(Z)")
    assert "one unit of treatment" in results.test_null("total").null
