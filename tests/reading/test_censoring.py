import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from scipy.optimize import brentq

from scsmiv._data import censoring
from scsmiv._data.descriptive_tables import counting_process
from scsmiv._errors import DataError
from tests.reading.trials import (
    LONG,
    assert_same,
    read,
    said,
)


def dropouts(n, seed, varying=False):
    """Illness, from the start or from a random onset, speeds death and dropout."""
    rng = np.random.default_rng(seed)
    onset = rng.exponential(1.5, n) if varying else np.where(rng.random(n) < 0.5, 0, 99)

    def first(well, ill):
        early = rng.exponential(1 / well, n)
        return np.where(early < onset, early, onset + rng.exponential(1 / ill, n))

    death, dropout = first(0.1, 1.0), np.minimum(first(0.1, 0.9), 2.5)
    z = np.arange(n) % 2
    return pd.DataFrame(
        {"id": np.arange(n), "time": np.minimum(death, dropout), "Z": z, "D": z}
    ).assign(event=death <= dropout, ill=1 * (onset == 0), onset=onset, death=death)


def survival(timeline, time):
    """The weighted Kaplan-Meier estimate."""
    t = timeline
    times = np.unique(t.stop[t.event & (t.stop <= time)])
    size = len(times) + 1
    enter, leave = (np.searchsorted(times, x, "right") for x in (t.start, t.stop))
    at_risk = np.cumsum(
        np.bincount(enter, t.weight, size) - np.bincount(leave, t.weight, size)
    )
    dying = t.event & (t.stop <= time)
    deaths = np.bincount(leave[dying] - 1, t.weight[dying])
    return np.prod(1 - deaths / at_risk[:-1])


def test_weights_remove_the_bias_of_informative_censoring():
    data = dropouts(6000, 0)
    truth = (data.death > 2).mean()
    assert survival(read(LONG, data), 2) - truth > 0.05
    assert survival(read(LONG, data, censoring="~ ill"), 2) == pytest.approx(
        truth, abs=0.015
    )


def test_a_term_that_varies_gives_the_same_weights_in_every_layout():
    data = dropouts(500, 1, varying=True)
    table = pd.DataFrame({"id": data.id, "time": data.onset, "ill": 1})
    expected = read(LONG, data, changes=table, censoring="~ ill")
    before = data.query("onset < time").assign(time=lambda d: d.onset, event=False)
    long = pd.concat([before, data.assign(ill=1 * (data.onset < data.time))])
    assert_same(read(LONG, long, censoring="~ ill"), expected)
    formula = "Surv(time, event) ~ tv(ill, switch=onset) + iv(Z)"
    treated = read(formula, data, censoring="~ tv(ill)")
    np.testing.assert_allclose(
        treated.weight[treated.last], expected.weight[expected.last]
    )
    assert np.ptp(expected.weight) > 0.5


def test_tying_censoring_times_hardly_moves_the_weights(monkeypatch):
    data = dropouts(1500, 3, varying=True)
    table = pd.DataFrame({"id": data.id, "time": data.onset, "ill": 1})
    tied = read(LONG, data, changes=table, censoring="~ ill").weight
    monkeypatch.setattr(censoring, "N_COX_TIMES", 10**6)
    exact = read(LONG, data, changes=table, censoring="~ ill").weight
    assert 0 < np.abs(np.log(tied / exact)).mean() < 0.01
    assert np.abs(np.log(exact)).mean() > 0.1


def test_with_few_censoring_times_the_weights_are_exact():
    def balance(stay, risk, total):
        return (risk / (1 - stay**risk)).sum() - total

    data = dropouts(300, 2).assign(time=lambda d: np.floor(d.time * 2))
    timeline = read(LONG, data, censoring="~ ill")
    # An event comes just before a censoring at the same time.
    last = data.time[data.event].max()
    cox = data.assign(
        time=data.time + 1 - 0.5 * data.event, out=~data.event & (data.time < last)
    )
    exact = {"precision": 1e-13, "r_precision": 1e-16}
    peer = CoxPHFitter().fit(
        cox[["time", "out", "ill"]], "time", "out", fit_options=exact
    )
    beta = peer.params_.ill
    risk, expected = np.exp(beta * data.ill), np.ones(len(timeline.stop))
    for time in np.unique(cox.time[cox.out]):
        out, held = cox.out & (cox.time == time), cox.time >= time
        stay = brentq(balance, 1e-6, 1 - 1e-9, args=(risk[out], risk[held].sum()))
        ratio = (1 - out.sum() / held.sum()) / stay ** risk.to_numpy()[timeline.subject]
        expected *= np.where(timeline.stop > time - 1, ratio, 1)
    np.testing.assert_allclose(timeline.censoring_weight, expected, rtol=1e-7)


def test_a_weight_does_not_know_when_its_subject_leaves():
    data = dropouts(400, 3)
    timeline = read(LONG, data, censoring="~ ill", weights=np.full(400, 2.0))
    frame = pd.DataFrame({"start": timeline.start, "weight": timeline.weight})
    groups = frame.groupby([data.ill.to_numpy()[timeline.subject], "start"]).weight
    assert (groups.max() - groups.min()).max() < 1e-12
    assert frame.start.nunique() <= 31
    np.testing.assert_array_equal(timeline.weight, 2 * timeline.censoring_weight)
    pd.testing.assert_frame_equal(
        counting_process(timeline), counting_process(read(LONG, data))
    )


def test_censoring_at_the_end_of_the_study_weights_nothing():
    data = dropouts(100, 4).assign(event=lambda d: d.time < 2.5)
    timeline = read(LONG, data, censoring="~ ill")
    assert (timeline.weight == 1).all() and said(timeline, "nobody_censored")


def test_extreme_weights_are_warned_of():
    data = dropouts(400, 5)
    data.loc[data.ill == 1, ["time", "event"]] = [0.1, False]
    data.loc[data.index[data.ill == 1][:3], ["time", "event"]] = [2.0, True]
    assert "exceed 10 for 3 subjects" in said(
        read(LONG, data, censoring="~ ill"), "extreme_censoring_weights"
    )


def test_a_model_that_cannot_converge_is_reported():
    data = dropouts(100, 6).assign(leaves=lambda d: ~d.event & (d.time < 2.5))
    try:
        message = said(read(LONG, data, censoring="~ leaves"))
    except DataError as error:
        message = str(error)
    assert "converge" in message


def test_a_constant_term_weights_nothing():
    timeline = read(LONG, dropouts(50, 7).assign(one=1), censoring="~ one")
    assert (timeline.weight == 1).all() and said(timeline, "collinear_columns")


def test_a_treatment_that_changes_under_another_name_is_pointed_out():
    data = dropouts(80, 8, varying=True)
    table = pd.DataFrame({"id": data.id, "time": data.onset, "ill": 1, "dose": 1})
    assert "['dose'] went unused" in said(
        read(LONG, data, changes=table, censoring="~ ill"), "unused_changes"
    )
