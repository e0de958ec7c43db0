import json

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxTimeVaryingFitter

import scsmiv
from scsmiv._switching import weights
from scsmiv._switching.adjusted import log_hazard_ratios, outcome_model
from scsmiv._switching.trial import Trial
from scsmiv._switching.weights import Weighting
from tests.switching.visits import (
    FORMULA,
    SHIVA,
    SHIVA_BASELINE,
    SHIVA_SWITCHING,
    WHY,
    plain_chances,
    true_restricted_mean,
    visit_trial,
)
from tests.trials import WIDE, quietly


def fit(data, formula=FORMULA, options=WHY, **settings):
    model = quietly(scsmiv.IPCW.from_formula, formula, data, **options)
    return quietly(model.fit, **{"n_resamples": 0} | settings)


def test_it_agrees_with_trtswitch_on_shiva(public_data):
    expected = json.loads((public_data / "switching.json").read_text())["shiva"]["ipcw"]
    data = pd.read_csv(public_data / "shiva_long.csv")
    results = fit(data, f"{SHIVA} + {SHIVA_BASELINE}", {"switching": SHIVA_SWITCHING})
    assert list(
        results.hazard_ratio()[["estimate", "lower", "upper"]]
    ) == pytest.approx([expected["hazard_ratio"], *expected["robust_limits"]], rel=0.03)


def by_hand():
    """Of three controls who progress on day 10, two switch. Two others never do."""
    return pd.DataFrame(
        {
            "time": [20, 90, 90, 30, 60, 25, 70],
            "event": 1,
            "Z": [0, 0, 0, 0, 0, 1, 1],
            "progression": [10, 10, 10, None, None, None, None],
            "switch": [None, 10, 10, None, None, None, None],
        }
    )


def test_weights_by_hand():
    # The one who stays counts for three. Three in five stay, which scales all.
    results = fit(by_hand(), WIDE, {"switching": "~ 1", "progression": "progression"})
    deaths = results.counterfactual_data().query("event == 1")
    assert list(deaths["weight"]) == pytest.approx([9 / 5, 3 / 5, 3 / 5, 1, 1])
    curve = results.arm_survival([15, 20, 30]).loc["control", "estimate"]
    assert list(curve) == pytest.approx([1, 2 / 5, 1 / 5])
    table = results.weight_table().loc["control"]
    assert table["max"] == pytest.approx(9 / 5)
    assert table["effective_sample"] == pytest.approx(5**2 / (9 + 1 + 1))


def test_with_nothing_to_explain_switching_it_only_censors():
    results = fit(by_hand(), WIDE, {"switching": "~ 1"})
    assert results.counterfactual_data()["weight"].to_numpy() == pytest.approx(1)
    curve = results.arm_survival([20, 30]).loc["control", "estimate"]
    assert list(curve) == pytest.approx([2 / 3, 1 / 3])


def plain_rows(data, origin):
    """A row for each subject at each time of death, with weights from long lists."""
    subjects = data.groupby("id", as_index=False).last()
    end = subjects["switch"].fillna(subjects["time"])
    subjects["died"] &= subjects["switch"].isna()
    times = np.unique(end[subjects["died"]])
    grid = pd.DataFrame({"from": np.append(0, times[:-1]), "to": times})
    rows = subjects.assign(end=end).merge(grid, how="cross").query("to <= end")
    rows = rows.assign(event=rows["died"] & (rows["to"] == rows["end"]))

    def unswitched(terms, origin=None):
        arms = [plain_chances(arm, terms, origin)[0] for _, arm in data.groupby("Z")]
        pairs = rows[["id", "to"]].reset_index().merge(pd.concat(arms), on="id")
        past = pairs[pairs["at"] < pairs["to"]]
        product = (1 - past["p"]).groupby(past["index"]).prod()
        return product.reindex(rows.index, fill_value=1.0)

    chance = unswitched(["poor", "ill"], origin)
    return rows.assign(inverse=1 / chance, weight=unswitched(["poor"]) / chance)


@pytest.mark.parametrize(
    ("seed", "scatter", "origin"),
    [(0, 0, "progression"), (1, 0, None), (2, 15, "progression"), (3, 15, None)],
)
def test_it_equals_a_plain_implementation(seed, scatter, origin):
    data = visit_trial(100, seed, scatter=scatter)
    results = fit(data, FORMULA + " + poor", WHY | {"progression": origin})
    rows = plain_rows(data, origin)
    for z, arm in rows.groupby("Z"):
        dying = (arm["inverse"] * arm["event"]).groupby(arm["to"]).sum()
        curve = (1 - dying / arm.groupby("to")["inverse"].sum()).cumprod()
        ours = results.arm_survival(curve.index).loc[("control", "treated")[z]]
        assert ours["estimate"].to_numpy() == pytest.approx(curve, abs=1e-6)
    peer = CoxTimeVaryingFitter().fit(
        rows[["from", "to", "event", "weight", "Z", "poor"]],
        "event",
        "from",
        "to",
        "weight",
        fit_options={"precision": 1e-12, "r_precision": 1e-15},
    )
    ratio = results.hazard_ratio()["estimate"]
    assert ratio == pytest.approx(peer.hazard_ratios_["Z"], rel=1e-6)


@pytest.mark.parametrize("origin", ["progression", None])
def test_pooling_many_switch_times_barely_moves_the_estimates(monkeypatch, origin):
    data, options = visit_trial(1000, scatter=20), WHY | {"progression": origin}
    pooled = fit(data, options=options)
    monkeypatch.setattr(weights, "MAX_CHANGES", 1000)
    exact = fit(data, options=options)
    assert len(exact.counterfactual_data()) > 2 * len(pooled.counterfactual_data())
    for read in (lambda r: r.rmst(400).iloc[:2, 0], lambda r: r.hazard_ratio().iloc[0]):
        assert np.array(read(pooled)) == pytest.approx(np.array(read(exact)), rel=5e-3)


@pytest.mark.parametrize("truncate", [None, 0.9])
def test_a_resample_is_the_fit_of_the_subjects_drawn(truncate):
    data, formula = visit_trial(200, 3), FORMULA + " + poor"
    drawn = np.sort(np.random.default_rng(0).integers(200, size=200))
    again = pd.DataFrame({"id": drawn, "copy": np.arange(200)}).merge(data)
    expected = fit(again.assign(id=again["copy"]), formula, truncate=truncate)
    trial = Trial.of(fit(data, formula).model._timeline)
    frequency = np.array([np.ones(200), np.bincount(drawn, minlength=200)])
    adjusted = Weighting(trial, truncate).adjust(frequency)
    logs = log_hazard_ratios(outcome_model(trial, adjusted, frequency).fit(), adjusted)
    assert np.exp(logs[1]) == pytest.approx(expected.hazard_ratio()["estimate"])


def test_truncation_caps_each_arm_at_its_quantile_of_person_time():
    data = visit_trial(200)
    whole, capped = (fit(data, truncate=q).counterfactual_data() for q in (None, 0.9))
    for z, rows in whole.groupby("arm"):
        ordered = rows.sort_values("weight")
        time = (ordered["stop"] - ordered["start"]).cumsum()
        cap = ordered["weight"][time >= 0.9 * time.iloc[-1]].iloc[0]
        assert cap < rows["weight"].max()
        assert list(capped.loc[capped["arm"] == z, "weight"]) == pytest.approx(
            np.minimum(rows["weight"], cap)
        )


@pytest.mark.parametrize("scatter", [0, 20])
def test_it_finds_the_true_restricted_means_in_a_large_trial(scatter):
    data = visit_trial(20_000, scatter=scatter)
    means = fit(data).rmst(500)["estimate"]
    censored = fit(data, options={"switching": "~ 1"}).rmst(500)["estimate"]
    for z, arm in enumerate(["control", "treated"]):
        truth = true_restricted_mean(data, z, 500)
        assert abs(censored[arm] / truth - 1) > 0.025
        assert means[arm] == pytest.approx(truth, rel=0.02)


def test_unstabilized_weights_by_hand():
    results = fit(by_hand(), WIDE, {"switching": "~ 1", "progression": "progression"})
    deaths = results.counterfactual_data(stabilized=False).query("event == 1")
    assert list(deaths["weight"]) == pytest.approx([3, 1, 1, 1, 1])
    with pytest.raises(ValueError, match="stabilized must be True or False"):
        results.counterfactual_data(stabilized="no")


@pytest.mark.parametrize("draw", [None, 1])
def test_truncation_lowers_both_kinds_of_weight_alike(draw):
    data = visit_trial(200)
    fits = [fit(data, truncate=q, n_resamples=2) for q in (None, 0.9)]
    stabilized, inverse = (
        [each.counterfactual_data(draw, stabilized=s)["weight"] for each in fits]
        for s in (True, False)
    )
    assert (inverse[0] >= 1).all() and (inverse[1] < inverse[0]).any()
    assert list(inverse[1] / inverse[0]) == pytest.approx(stabilized[1] / stabilized[0])
    rows = fits[1]._estimates.lifetime_rows(None if draw is None else slice(1, 2))
    assert rows.weight.sum() == pytest.approx(inverse[1].sum())
