"""Trials that hold little information, or strain the arithmetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.dense import Dense
from tests.reading.trials import warning
from tests.trials import LONG, ROWS, WIDE, fit, quietly, random_rows, two_way


def test_nobody_switching_is_refused_with_the_remedy():
    with pytest.raises(
        scsmiv.IdentificationError, match=r"Nobody switches.*exclusion=True"
    ):
        fit(two_way().assign(switch=np.nan))


def test_the_published_method_warns_if_nobody_switches():
    model = scsmiv.SCSM.from_formula(WIDE, two_way().assign(switch=np.nan))
    with pytest.warns(scsmiv.WeakIdentificationWarning):
        results = model.fit("published")
    assert results.confidence_set() == [(-np.inf, np.inf)]
    itt = fit(two_way().assign(switch=np.nan), method="published", exclusion=True)
    assert_allclose(results.cumulative("total"), itt.cumulative(), atol=1e-9)


def test_the_default_horizon_keeps_ten_at_risk_in_each_arm():
    data = scsmiv.simulate_trial(300, seed=0, follow_up=50, layout="wide")
    tenth = data.groupby("Z")["time"].apply(lambda t: t.nlargest(10).min()).min()
    events = data.loc[data["event"] == 1, "time"]
    assert fit(data).max_time == events[events <= tenth].max()


def test_a_horizon_before_the_first_event_is_refused():
    with pytest.raises(scsmiv.DataError, match="before the first event"):
        fit(two_way(), max_time=1e-6)


def test_the_fit_stops_where_an_arm_empties():
    data = two_way()
    late = (data["Z"] == 1) & (data["time"] > 2)
    data.loc[late, ["time", "event"]] = 2.0, 0
    with warning("arm_empties", "after time 2"):
        results = scsmiv.SCSM.from_formula(WIDE, data, exclusion=True).fit(max_time=3)
    assert results.max_time == 2
    assert "nobody at risk" in str(results.summary())


def test_a_curve_that_diverges_stops_and_says_so():
    fits = (
        fit(scsmiv.simulate_trial(400, seed=seed, switching=0.3), LONG, "published", 3)
        for seed in range(50)
    )
    results = next(found for found in fits if found.max_time < 3)
    with warning("diverged"):
        results.model.fit("published", 3)
    assert "diverges" in str(results.summary())
    assert np.isfinite(results.cumulative()).all(axis=None)


def test_heavy_subjects_leave_no_trace_in_the_running_sums():
    rows = random_rows(0, n=150)
    first_out = rows.groupby("id")["stop"].transform("max") == 0.25
    rows["w"] = np.where(first_out, 1e13, 1 + rows["id"] / 7)
    results = fit(rows, ROWS, "published", 1.9, weights="w", exclusion=True)
    dense = Dense(rows, 1.9, exclusion=True)
    expected = np.cumsum(dense.steps(np.ones(dense.n))[:, 0])
    assert_allclose(results.cumulative()["estimate"], expected, rtol=1e-7)


def test_a_dose_far_from_zero_does_not_overflow():
    rows = random_rows(0, n=150, doses=(0, 1, 2))
    shifted = fit(rows.assign(D=rows["D"] + 1e6), ROWS)
    assert_allclose(shifted.cumulative(), fit(rows, ROWS).cumulative(), rtol=1e-8)


def test_an_event_at_time_zero_counts():
    data = two_way().assign(switch=np.nan)
    data.loc[data["Z"].idxmax(), ["time", "event"]] = 0.0, 1
    curve = fit(data, exclusion=True).cumulative(times=0)
    assert curve["estimate"].item() == pytest.approx(1 / data["Z"].sum())


def test_a_stratum_with_one_arm_is_reported_and_adds_nothing():
    data = two_way().assign(site=lambda d: np.where(d["id"] % 2, "odd", "even"))
    data.loc[data.index[data["Z"] == 1][:20], "site"] = "lonely"
    formula = WIDE + " + site"
    with pytest.warns(UserWarning) as caught:
        results = scsmiv.SCSM.from_formula(formula, data).fit(max_time=3)
    assert any("one arm only: site = lonely" in str(w.message) for w in caught)
    without = fit(data[data["site"] != "lonely"], formula, max_time=3)
    assert_allclose(
        results.cumulative(times=[1, 3]),
        without.cumulative(times=[1, 3]),
        rtol=0.02,
        atol=0.01,
    )
    assert_allclose(results.params, without.params, rtol=1e-3)


def test_a_stratum_that_empties_is_named_in_the_summary():
    data = two_way().assign(site=lambda d: np.where(d["time"] < 1, d["id"] % 3, 0))
    summary = " ".join(str(fit(data, WIDE + " + C(site)").summary()).split())
    assert "one arm or none at risk" in summary
    assert "C(site) = 2" in summary


def tiny_trial(random):
    n = random.integers(2, 14)
    clock = random.choice([1, 2, 4, 100])
    time = random.integers(0, clock + 1, n) / clock
    switches = random.random(n) < random.choice([0, 0.3, 1])
    return pd.DataFrame(
        {
            "time": time,
            "event": random.random(n) < random.choice([0.1, 0.7, 1]),
            "Z": random.integers(2, size=n),
            "switch": np.where(
                switches, random.integers(1, clock + 2, n) / clock / 2, np.nan
            ),
            "x": random.integers(3, size=n),
            "w": random.choice([0, 0.1, 1, 50], n),
        }
    )


def everything(results):
    yield results.tidy()
    yield results.average_effects
    yield results.cumulative("total", band="simultaneous")
    yield results.goodness_of_fit()[["statistic", "pvalue"]]
    yield results.identification().strength
    yield results.survival(treatment=1, assigned=1)
    assert not np.isnan(results.confidence_set()).any()
    assert "nan" not in str(results.summary())
    table = results.compare().tidy()
    yield table.loc[table["note"] == ""].select_dtypes("number")


@pytest.mark.parametrize("seed", range(300))
def test_tiny_trials_give_finite_results_or_our_own_error(seed):
    random = np.random.default_rng(seed)
    data, formula = (
        tiny_trial(random),
        WIDE + random.choice(["", "", " + x", " + C(x)"]),
    )
    options = {
        "exclusion": random.random() < 0.5,
        "weights": random.choice([None, None, "w"]),
    }
    fitting = {"shrinkage": random.choice([0, 1]), "n_resamples": 20}
    method = random.choice(["stabilized", "published"])
    try:
        results = fit(
            data, formula, method, random.choice([None, 0.6, 5]), fitting, **options
        )
    except (scsmiv.DataError, scsmiv.IdentificationError) as error:
        assert len(str(error)) > 30
        return
    for frame in quietly(list, everything(results)):
        assert np.isfinite(frame.to_numpy(float)).all()
