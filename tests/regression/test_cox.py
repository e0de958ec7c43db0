import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter
from statsmodels.duration.hazard_regression import PHReg

from scsmiv._regression.cox import Cox
from scsmiv._regression.risk_sets import RiskSets

X = ["a", "b", "c"]
EXACT = {"precision": 1e-13, "r_precision": 1e-16}


def periods(seed, n=120, tied=True):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3)) * [1, 1, 10] + [0, 0, 60]
    x[:, 0] = x[:, 0] > 0
    length = rng.exponential(np.exp(-0.7 * x[:, 0] + 0.3 * x[:, 1])) * 6
    start = rng.integers(0, 4, n).astype(float)
    return pd.DataFrame(x, columns=X).assign(
        start=start,
        stop=start + (np.ceil(length) if tied else length),
        event=rng.random(n) < 0.7,
        stratum=rng.integers(0, 3, n),
        weight=rng.uniform(0.3, 3, n),
    )


def cox(data, late=False, stratified=False, weighted=False, frequency=None, x=X):
    sets = RiskSets.of(
        data.stop.to_numpy(),
        data.event.to_numpy(),
        data.start.to_numpy() if late else None,
    ).within(data.stratum.to_numpy() if stratified else None)
    weight = data.weight.to_numpy() if weighted else None
    return Cox(sets, data[x].to_numpy(float), frequency, weight)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_it_is_the_efron_model_of_statsmodels(late, stratified):
    data = periods(0)
    peer = PHReg(
        data.stop,
        data[X],
        data.event,
        entry=data.start + 0.5 if late else None,  # it counts the entry time as at risk
        strata=data.stratum if stratified else None,
        ties="efron",
    ).fit()
    fit = cox(data, late, stratified).fit()
    np.testing.assert_allclose(fit.coef[0], peer.params, atol=1e-7)
    np.testing.assert_allclose(fit.covariance[0], peer.cov_params(), rtol=1e-6)
    assert fit.loglik[0] == pytest.approx(peer.llf, abs=1e-8)
    assert fit.converged[0] and not fit.infinite.any() and not fit.aliased.any()


def test_weighted_periods_in_strata_agree_with_lifelines():
    data = periods(1)
    peer = CoxTimeVaryingFitter().fit(
        data, "event", weights_col="weight", strata="stratum", fit_options=EXACT
    )
    fit = cox(data, True, True, True).fit()
    np.testing.assert_allclose(fit.coef[0], peer.params_, atol=1e-6)
    np.testing.assert_allclose(fit.covariance[0], peer.variance_matrix_, rtol=1e-6)


def test_the_robust_variance_agrees_with_lifelines_without_ties():
    data = periods(2, tied=False).drop(columns=["start", "stratum"])
    peer = CoxPHFitter().fit(
        data, "stop", "event", weights_col="weight", robust=True, fit_options=EXACT
    )
    model = cox(data, weighted=True)
    covariance = model.robust_covariance(model.fit(), np.arange(len(data)))
    np.testing.assert_allclose(np.diag(covariance), peer.standard_errors_**2, rtol=1e-6)


def test_the_robust_variance_is_the_jackknife_of_weights_under_ties():
    data, cluster, step = periods(3, 60), np.arange(60) // 3, 1e-4
    # With equal weights, Efron's residuals are the derivative by a period's weight.
    moved = step * (cluster == np.arange(20)[:, None])
    model = cox(data, True, True)
    up, down = (
        Cox(model._sets, data[X].to_numpy(), weight=1 + sign * moved).fit().coef
        for sign in (1, -1)
    )
    influence = (up - down) / (2 * step)
    covariance = model.robust_covariance(model.fit(), cluster)
    np.testing.assert_allclose(covariance, influence.T @ influence, rtol=1e-4)


def test_frequency_weights_are_the_same_as_repeated_rows():
    data = periods(4, tied=False)
    frequency = np.random.default_rng(0).poisson(1, (3, len(data)))
    fits = cox(data, True, True, True, frequency).fit()
    for b, counts in enumerate(frequency):
        repeated = cox(data.loc[data.index.repeat(counts)], True, True, True).fit()
        np.testing.assert_allclose(fits.coef[b], repeated.coef[0], atol=1e-8)
        np.testing.assert_allclose(fits.covariance[b], repeated.covariance[0], 1e-6)


def test_a_level_without_events_is_infinite_and_the_rest_reach_their_limits():
    data = periods(5).assign(rare=lambda d: ~d.event & (d.index % 4 == 0))
    fit = cox(data, x=[*X, "rare"]).fit()
    assert fit.converged[0] and fit.infinite[0].tolist() == [False] * 3 + [True]
    without = cox(data[~data.rare]).fit()
    np.testing.assert_allclose(fit.coef[0, :3], without.coef[0], atol=1e-6)
    assert not fit.warm_start.any()


def test_terms_without_information_are_aliased():
    data = periods(6).assign(twice=lambda d: 2 * d.b, one=1.0)
    fit = cox(data, stratified=True, x=[*X, "twice", "stratum", "one"]).fit()
    assert fit.aliased[0].tolist() == [False] * 3 + [True] * 3
    plain = cox(data, stratified=True).fit()
    np.testing.assert_allclose(fit.coef[0], [*plain.coef[0], 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(fit.covariance[0, :3, :3], plain.covariance[0])
    assert cox(data.assign(event=False)).fit().aliased.all()


def test_a_far_start_reaches_the_same_maximum():
    model = cox(periods(7))
    far = model.fit(np.array([6.0, -4.0, 0.5]))
    np.testing.assert_allclose(far.coef, model.fit().coef, atol=1e-7)
