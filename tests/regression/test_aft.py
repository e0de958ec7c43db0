import numpy as np
import pandas as pd
import pytest
from lifelines import LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from scsmiv._regression.aft import AFT, DISTRIBUTIONS


def sample(n=150, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(1, 2, n), rng.integers(2, size=n)])
    time = np.exp(1 + x @ [0.1, -0.5]) * rng.weibull(1.4, n)
    end = rng.uniform(1, 6, n)
    return np.minimum(time, end), time <= end, x, rng.integers(1, 4, n).astype(float)


def estimates(time, event, x, weight, distribution="weibull"):
    model = AFT(time, event, x, distribution)
    fit = model.fit(weight)
    return model.estimates(fit, weight), fit.converged[0]


@pytest.mark.parametrize(
    ("distribution", "peer", "sign"),
    [
        ("weibull", WeibullAFTFitter, -1),
        ("lognormal", LogNormalAFTFitter, 1),
        ("loglogistic", LogLogisticAFTFitter, -1),
    ],
)
def test_it_agrees_with_lifelines(distribution, peer, sign):
    time, event, x, weight = sample()
    frame = pd.DataFrame({"t": time, "e": event, "w": weight, "a": x[:, 0]})
    peer = peer()
    peer._scipy_fit_method = "BFGS"  # its own default stops at about 1e-4
    peer._scipy_fit_options = {"gtol": 1e-8}
    peer.fit(frame.assign(b=x[:, 1]), "t", "e", weights_col="w")
    ours, converged = estimates(time, event, x, weight, distribution)
    order = [2, 0, 1]
    assert converged
    assert ours.coefficients == pytest.approx(peer.params_.values[order], abs=1e-6)
    assert ours.se == pytest.approx(peer.standard_errors_.values[order], abs=1e-6)
    assert np.log(ours.scale) == pytest.approx(sign * peer.params_.iloc[3], abs=1e-6)
    assert ours.aic == pytest.approx(peer.AIC_, abs=1e-6)


def test_the_exponential_model_is_a_poisson_regression():
    time, event, x, weight = sample()
    design = np.column_stack([np.ones(len(x)), x])
    peer = GLM(event * 1.0, design, Poisson(), exposure=time, freq_weights=weight)
    peer = peer.fit(tol=1e-13)
    ours, _ = estimates(time, event, x, weight, "exponential")
    assert ours.coefficients == pytest.approx(-peer.params, abs=1e-6)
    assert ours.se == pytest.approx(peer.bse, abs=1e-6)
    loglik = peer.llf - (weight * np.log(time))[event].sum()
    assert ours.aic == pytest.approx(6 - 2 * loglik, abs=1e-6)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_units_change_only_the_units(distribution):
    time, event, x, weight = sample()
    plain, _ = estimates(time, event, x, weight, distribution)
    scaled, _ = estimates(time * 1e7, event, x * 1e-5 + 3, weight, distribution)
    assert scaled.coefficients[1:] * 1e-5 == pytest.approx(plain.coefficients[1:])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_unit_whose_square_overflows(unit):
    time, event, x, weight = sample()
    plain, _ = estimates(time, event, x, weight)
    scaled, _ = estimates(time, event, x * unit, weight)
    assert scaled.se * [1, unit, unit] == pytest.approx(plain.se)


def test_constant_and_repeated_columns_are_left_out():
    time, event, x, weight = sample()
    wide = np.column_stack([np.full(len(x), 0.1), x, 1 - x[:, 1]])
    ours, converged = estimates(time, event, wide, weight)
    plain, _ = estimates(time, event, x, weight)
    assert converged
    assert np.isnan(ours.coefficients[[1, 4]]).all()
    assert ours.coefficients[[0, 2, 3]] == pytest.approx(plain.coefficients)
    assert ours.aic == pytest.approx(plain.aic)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_group_with_no_event_separates(distribution):
    time, event, x, weight = sample()
    model = AFT(time, event & (x[:, 1] == 0), x, distribution)
    fit = model.fit(weight)
    assert fit.converged[0]
    assert model.estimates(fit, weight).coefficients[2] == np.inf
    assert np.isnan(model.last_coefficient(fit))


def test_no_events_or_an_exact_fit_do_not_converge():
    time, event, x, weight = sample()
    assert not estimates(time, event & False, x, weight)[1]
    exact = np.exp(x[:, 1])
    assert not estimates(exact, event | True, x, weight)[1]


def test_weights_of_a_batch_are_frequency_weights():
    time, event, x, weight = sample()
    model = AFT(time, event, x, "lognormal")
    fit = model.fit(np.array([weight, weight - 1]), model.fit(weight))
    rows = np.repeat(np.arange(len(x)), (weight - 1).astype(int))
    plain, _ = estimates(time[rows], event[rows], x[rows], 1.0 + 0 * rows, "lognormal")
    assert model.last_coefficient(fit)[1] == pytest.approx(plain.coefficients[-1])
