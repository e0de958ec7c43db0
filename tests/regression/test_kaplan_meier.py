import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from scsmiv._regression.kaplan_meier import kaplan_meier
from scsmiv._regression.logrank import logrank
from scsmiv._regression.risk_sets import RiskSets
from tests.regression.test_cox import periods


def test_the_curve_agrees_with_statsmodels():
    data = periods(0)
    peer = SurvfuncRight(data.stop, data.event, freq_weights=data.weight)
    sets = RiskSets.of(data.stop.to_numpy(), data.event.to_numpy())
    (curve,) = kaplan_meier(sets, data.weight.to_numpy())
    np.testing.assert_array_equal(curve.times, peer.surv_times)
    np.testing.assert_allclose(curve.survival, peer.surv_prob, atol=1e-12)


def test_weighted_periods_give_the_product_limit_of_each_resample():
    data = periods(1)
    start, stop, event = (data[name].to_numpy() for name in ("start", "stop", "event"))
    weights = np.random.default_rng(0).poisson(1, (3, 120)) * data.weight.to_numpy()
    curves = kaplan_meier(RiskSets.of(stop, event, start), weights)
    for curve, w in zip(curves, weights, strict=True):
        times = np.unique(stop[event & (w > 0)])
        dying = np.array([w[event & (stop == t)].sum() for t in times])
        at_risk = np.array([w[(start < t) & (t <= stop)].sum() for t in times])
        np.testing.assert_array_equal(curve.times, times)
        expected = np.cumprod(1 - dying / at_risk)
        np.testing.assert_allclose(curve.survival, expected, atol=1e-12)
        assert curve.end == stop[w > 0].max()


def test_everyone_is_at_risk_of_an_event_at_time_zero():
    start, stop = np.array([0.0, 0, 0, 1]), np.array([0.0, 2, 1, 3])
    sets = RiskSets.of(stop, np.array([True, True, False, False]), start)
    (curve,) = kaplan_meier(sets, np.ones(4))
    np.testing.assert_allclose(curve.survival, [2 / 3, 1 / 3])


def test_the_logrank_test_with_frequency_weights_agrees_with_statsmodels():
    data = periods(2)
    frequency = np.random.default_rng(0).poisson(1, len(data))
    drawn = data.loc[data.index.repeat(frequency)].to_records()
    chi2, _ = survdiff(drawn.stop, drawn.event, drawn.a, strata=drawn.stratum)
    sets = RiskSets.of(data.stop.to_numpy(), data.event.to_numpy())
    z = logrank(sets.within(data.stratum.to_numpy()), data.a.to_numpy(), frequency)
    assert z[0] == pytest.approx(np.sqrt(chi2), rel=1e-10)
    assert np.isnan(logrank(sets, np.zeros(len(data)))[0])


def test_weighted_periods_give_the_aalen_johansen_risks_of_each_resample():
    data, rng = periods(3), np.random.default_rng(0)
    start, stop, event = (data[name].to_numpy() for name in ("start", "stop", "event"))
    weights = rng.poisson(1, (3, 120)) * data.weight.to_numpy()
    competing = rng.random(120) < 0.4
    curves = kaplan_meier(RiskSets.of(stop, event, start), weights, competing)
    for curve, w in zip(curves, weights, strict=True):
        state = np.array([1.0, 0, 0])  # free of both, the outcome, its competitor
        for t in curve.times:
            ends = w * (event & (stop == t)) / w[(start < t) & (t <= stop)].sum()
            moves = [-ends.sum(), ends[~competing].sum(), ends[competing].sum()]
            state += state[0] * np.array(moves)
            risks = [1 - curve.spared(cause).at(t) for cause in (False, True)]
            np.testing.assert_allclose([curve.at(t), *risks], state, atol=1e-12)
