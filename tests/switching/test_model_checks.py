"""A switching model that lacks what the data show warns, and the remedy is right."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2_contingency

from scsmiv._switching import model_checks
from scsmiv._switching.same_day import known_history
from tests.switching.trials import (
    every_method,
    fit,
    modelling_the_switch,
    progression_trial,
    ratio,
    said,
    section,
)
from tests.trials import WIDE

TRIAL = progression_trial(400, 0)
OPENING = progression_trial(500, 0, opens=450)


@every_method
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"strata": "sick"}, "the strata (sick)"),
        ({"strata": ["a", "sick"], "switching": "~ a"}, "the strata (a, sick)"),
        ({"formula": WIDE + " + b + C(sick)"}, "the covariate sick"),
    ],
)
def test_a_stratum_or_covariate_that_predicts_the_switch(method, options, named):
    text = said(
        fit(method, TRIAL, **{"switching": "~ 1"} | options), "omitted_predictor"
    )
    assert f": {named}." in text


@every_method
def test_idle_or_modelled_strata_and_covariates_draw_no_warning(method):
    assert not said(fit(method, TRIAL, WIDE + " + b + C(sick)", strata=["a", "sick"]))


def test_with_one_step_the_test_is_that_of_a_table_of_counts():
    results = fit("ipcw", TRIAL, switching="~ 1")
    trial, (model,) = results._trial, results._weighting.models
    history = known_history(trial.timeline, None)
    x = pd.get_dummies(TRIAL["a"]).to_numpy(float)[history.subject]
    progressed = TRIAL.query("Z == 0").dropna(subset="progression")
    counts = pd.crosstab(progressed["a"], progressed["switch"].notna())
    expected = chi2_contingency(counts, lambda_="log-likelihood").pvalue
    assert model_checks._pvalue(trial, model, history, x) == pytest.approx(expected)


def in_dates(data):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(1100 - data["cutoff"], "D")
    times = data[["time", "progression", "switch"]].apply(np.ceil)
    dates = {name: start + pd.to_timedelta(times[name], "D") for name in times}
    return data.assign(start=start, **dates), WIDE.replace(
        "event", "event, origin=start"
    )


@every_method
def test_crossover_that_opens_on_a_date(method):
    waiting = OPENING.query("Z == 0 and progression < opens")
    if method == "ipcw":  # it takes no cutoff, and so needs dates
        text = said(fit(method, *in_dates(OPENING)), "late_opening")
    else:
        text = said(fit(method, OPENING, cutoff="cutoff"), "late_opening")
    assert f"{len(waiting)} subjects had progressed before some date, and none" in text
    results = fit(method, OPENING, eligible="opens")
    later = np.maximum(OPENING["progression"], OPENING["opens"])
    by_hand = OPENING.assign(progression=later.where(later < OPENING["time"]))
    assert ratio(results) == pytest.approx(ratio(fit(method, by_hand)))
    assert not said(results, "late_opening") + said(results, "switches_before_opening")


def test_one_date_is_the_same_as_a_column_of_times():
    data, formula = in_dates(OPENING)
    opens = pd.Timestamp("2020-01-01") + pd.Timedelta(days=450)
    whole_days = OPENING.assign(time=np.ceil(OPENING["time"]))
    expected = ratio(fit("ipcw", whole_days, eligible="opens"))
    assert ratio(fit("ipcw", data, formula, eligible=opens)) == pytest.approx(expected)


def test_a_few_early_switches_do_not_hide_the_opening():
    data = OPENING.copy()
    first = data.query("Z == 0 and progression < opens - 200").index[:2]
    data.loc[first, "switch"] = data["progression"]
    assert "and only 2 switched before it" in said(
        fit("g-estimation", data), "late_opening"
    )


def test_switching_that_opens_at_a_time_since_randomization():
    data = TRIAL.assign(switch=TRIAL["switch"].where(TRIAL["switch"] > 100))
    assert "before some time after randomization" in said(
        fit("ipcw", data), "late_opening"
    )


@every_method
def test_switches_before_the_stated_opening(method):
    n = TRIAL["switch"].count()
    early = (TRIAL["switch"] < 100).sum()
    text = said(fit(method, TRIAL, eligible=100), "switches_before_opening")
    assert f"{early} of {n} switches" in text


@every_method
def test_a_term_sets_apart_the_switches_before_progression(method):
    data, terms = (
        progression_trial(4000, 0, psi=0, early=0.15),
        "~ sick + after(progression)",
    )
    plain, remedied = fit(method, data), fit(method, data, switching=terms)
    assert said(plain, "early_switches")
    assert not said(remedied)
    truth = ratio(fit(method, data.assign(switch=np.nan)))
    assert abs(ratio(remedied) - truth) < 0.03 < abs(ratio(plain) - truth)
    many = progression_trial(400, 0, early=0.4)
    assert said(fit(method, many, switching=terms), "many_early_switches")


@modelling_the_switch
@pytest.mark.parametrize(("n_early", "warns"), [(3, False), (5, True)])
def test_the_warning_starts_at_one_switch_in_twenty(method, n_early, warns):
    data = TRIAL.copy()
    assert 60 < data["switch"].count() <= 100
    data.loc[data.dropna(subset="switch").index[:n_early], "progression"] = np.nan
    assert bool(said(fit(method, data), "early_switches")) == warns


@pytest.mark.parametrize(("wait", "warns"), [((8, 12), True), ((0, 2), False)])
def test_the_simple_method_warns_when_many_die_in_a_short_wait(wait, warns):
    data = progression_trial(1000, 0, psi=0, wait=wait)
    progressed = data.query("Z == 0").dropna(subset="progression")
    since = progressed[["time", "switch"]].sub(progressed["progression"], axis=0)
    dead = (progressed["event"] & (since["time"] <= since["switch"].median())).sum()
    words = f"{dead} of the {len(progressed)} progressed subjects have the event within"
    text = said(fit("simple", data), "long_wait")
    assert (words in text) == warns
    assert not said(fit("g-estimation", data))


def everyone_switching(data, who):
    return data.assign(
        switch=data["progression"].where(who & (data["Z"] == 0), data["switch"])
    )


@pytest.mark.parametrize(
    ("who", "named"),
    [("a == 'w'", "`a` = w"), ("a == 'x' and b == 'w'", "`a` = x, `b` = w")],
)
def test_positivity_names_levels_and_the_reference_too(who, named):
    data = progression_trial(1200, 0)
    data = everyone_switching(data, data.eval(who))
    n = data.query(f"Z == 0 and {who}")["progression"].count()
    text = said(fit("ipcw", data, switching="~ a + C(b) + c"), "positivity")
    words = (
        f"fails: all {n} subjects who were at risk of a switch with {named} switched."
    )
    assert words in text


def test_positivity_names_the_worst_few():
    data = progression_trial(3000, 0, chances=(0.3, 0.3))
    data = everyone_switching(data, data["a"] == data["b"])
    message = said(fit("ipcw", data, switching="~ a + b + c"), "positivity")
    assert message.count("all ") == 3 and "1 smaller group" in message


def test_positivity_allows_for_chance():
    data = progression_trial(1600, 0, chances=(0.85, 0.85))
    progressed = data.query("Z == 0").dropna(subset="progression")
    cells = progressed.groupby(["a", "b", "c"])["switch"].agg(["size", "count"])
    assert len(cells.query("size >= 10 and count == size"))
    assert not said(fit("ipcw", data, switching="~ a + b + c"), "positivity")


def test_roots_and_a_lower_limit_that_rest_on_few_events_are_only_noted():
    results = fit("g-estimation", progression_trial(200, 7, study=500))
    function = results._method.stages[0].function
    assert function.concerns()[0].code == "several_roots" and not said(results)
    assert results.conf_int().iloc[0, 0] == -np.inf
    assert "A lower limit is unbounded" in section(results)[1]


@pytest.mark.parametrize(("n", "warns"), [(4, False), (40, True)])
def test_two_stage_g_estimation_warns_only_if_many_are_separated(n, warns):
    data = TRIAL.assign(rare=TRIAL["id"].isin(TRIAL.dropna(subset="switch")["id"][:n]))
    results = fit("g-estimation", data, switching="~ sick + rare")
    assert bool(said(results, "separation")) == warns
    assert "adds nothing to the test" in section(results)[1]
