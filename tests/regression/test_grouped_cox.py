import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM

from scsmiv._regression.grouped_cox import GroupedCox, baseline


def rows(seed, n=200, steps=6):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(50, 10, n), rng.integers(2, size=n)])
    low = rng.integers(steps, size=n)
    chance = 1 - np.exp(-0.3 * np.exp((x - [50, 0]) @ [0.03, 0.8]))
    leaves = low + rng.geometric(chance)
    high = np.minimum(leaves, rng.integers(low + 1, steps + 1))
    return low, high, high == leaves, x, rng.integers(4, size=n).astype(float)


def binomial(low, high, event, x, weight):
    """The same model, with a row for each subject at each step."""
    row = np.repeat(np.arange(len(low)), (high - low) * (weight > 0))
    step = low[row] + np.arange(len(row)) - np.searchsorted(row, row)
    left = event[row] & (step == high[row] - 1)
    design = np.column_stack([x[row], np.eye(high.max())[step]])
    family = Binomial(links.CLogLog())
    return GLM(left * 1.0, design, family, freq_weights=weight[row])


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_statsmodels_under_heavy_ties(seed):
    low, high, event, x, weight = rows(seed)
    peer = binomial(low, high, event, x, weight)
    theta = peer.fit(tol=1e-14, atol=1e-11, tol_criterion="params").params
    model = GroupedCox(low, high, event, x)
    fit = model.fit(weight)
    beta, se = model.estimates(fit)
    assert fit.maximum.converged[0]
    assert beta == pytest.approx(theta[:2], abs=1e-6)
    covariance = np.linalg.inv(-peer.hessian(theta, observed=True))
    assert se == pytest.approx(np.sqrt(np.diag(covariance))[:2], abs=1e-6)
    assert fit.maximum.loglik[0] == pytest.approx(peer.loglike(theta), abs=1e-6)
    row = weight.argmax()
    expected = np.exp(theta[2:] + x[row] @ theta[:2])
    assert fit.hazard[0] * fit.risk[0, row] == pytest.approx(expected, abs=1e-6)


def test_the_score_test_agrees_with_statsmodels():
    low, high, event, x, weight = rows(0)
    null = binomial(low, high, event, x[:, 1:], weight).fit(tol=1e-14).params
    peer, theta = binomial(low, high, event, x, weight), np.append(0, null)
    variance = np.linalg.inv(-peer.hessian(theta, observed=True))[0, 0]
    model = GroupedCox(low, high, event, x[:, 1:])
    fit = model.fit(weight)
    z, idle = model.score_tests(fit, weight, np.array([x[:, 0], 2 * x[:, 1]]))
    assert z == pytest.approx(peer.score(theta)[0] * np.sqrt(variance), abs=1e-5)
    assert np.isnan(idle)


def test_it_is_near_the_cox_model_when_all_times_differ():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    time = rng.exponential(np.exp(-0.7 * x[:, 0]))
    high, event = time.argsort().argsort() + 1, time < 1
    model = GroupedCox(0 * high, high, event, x)
    frame = pd.DataFrame({"t": time, "e": event, "x": x[:, 0]})
    peer = CoxPHFitter().fit(frame, "t", "e").params_["x"]
    assert model.estimates(model.fit(np.ones(2000)))[0] == pytest.approx(peer, abs=2e-3)


def test_with_equal_risks_the_baseline_is_kaplan_meier():
    high, event = np.array([1, 1, 1, 2, 3, 3]), np.array([1, 1, 0, 0, 1, 0], bool)
    hazard = baseline(0 * high, high, event, np.ones(6), np.ones(6))
    assert np.exp(-hazard) == pytest.approx([1, 4 / 6, 4 / 6, 2 / 6])


def test_steps_at_which_all_or_none_leave_say_nothing_of_the_covariates():
    low, high, event, x, weight = rows(1)
    plain = GroupedCox(low, high, event, x)
    model = GroupedCox(
        np.append(low, [6, 6]),
        np.append(high, [8, 8]),
        np.append(event, [True, True]),
        np.vstack([x, x[:2]]),
    )
    fit = model.fit(np.append(weight, [1.0, 2.0]))
    assert list(fit.hazard[0, 6:]) == [0, np.inf]
    assert model.estimates(fit)[0] == pytest.approx(
        plain.estimates(plain.fit(weight))[0]
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_unit_whose_square_overflows(unit):
    low, high, event, x, weight = rows(2)
    models = [GroupedCox(low, high, event, x * u) for u in (1, unit)]
    plain, scaled = (np.array(m.estimates(m.fit(weight))) for m in models)
    assert scaled * unit == pytest.approx(plain)


def test_a_constant_column_is_left_out():
    low, high, event, x, weight = rows(2)
    plain = GroupedCox(low, high, event, x)
    model = GroupedCox(low, high, event, np.column_stack([np.full(200, 0.1), x]))
    beta, _ = model.estimates(model.fit(weight))
    assert np.isnan(beta[0])
    assert beta[1:] == pytest.approx(plain.estimates(plain.fit(weight))[0])


@pytest.mark.parametrize("always", [True, False])
def test_a_group_that_always_or_never_leaves_separates(always):
    low, high, event, x, weight = rows(0)
    group = x[:, 1] == 1
    high, event = np.where(group, low + 1, high), np.where(group, always, event)
    model = GroupedCox(low, high, event, x)
    fit = model.fit(weight)
    rest = GroupedCox(low[~group], high[~group], event[~group], x[~group, :1])
    beta, _ = model.estimates(fit)
    assert fit.maximum.converged[0]
    assert beta[1] == (np.inf if always else -np.inf)
    assert beta[0] == pytest.approx(rest.estimates(rest.fit(weight[~group]))[0][0])
