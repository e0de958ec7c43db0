"""The plain analyses, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import scsmiv
from tests.rpsftm.trials import accelerated, everyone_treated, words
from tests.trials import WIDE


@pytest.fixture(scope="module")
def trial():
    data = accelerated(chances=(0.5, 0.2)).assign(site=lambda d: d["id"] // 2 % 3)
    weeks = np.ceil(data[["time", "switch"]] / 7)
    switch = weeks["switch"].where(weeks["switch"] < weeks["time"])
    return data.assign(time=weeks["time"], switch=switch)


def analysed(trial, switchers):
    switched = trial["switch"].notna()
    if switchers == "censor":
        time = trial["switch"].fillna(trial["time"])
        return trial.assign(time=time, event=trial["event"] * ~switched)
    return trial if switchers == "keep" else trial[~switched]


@pytest.mark.parametrize("switchers", ["keep", "censor", "exclude"])
@pytest.mark.parametrize("terms", [["Z"], ["Z", "poor"]])
def test_the_stratified_cox_model_and_logrank_test(trial, switchers, terms):
    formula = " + ".join([WIDE, *terms[1:]])
    results = scsmiv.Unadjusted.from_formula(formula, trial, strata="site").fit(
        switchers
    )
    data = analysed(trial, switchers).to_records()
    x = np.column_stack([data[term] for term in terms])
    cox = PHReg(data.time, x, data.event, strata=data.site, ties="efron").fit()
    logrank = survdiff(data.time, data.event, data.Z, strata=data.site)[1]
    expected = np.exp([cox.params[0], *cox.conf_int(0.1)[0]])
    pvalue = cox.pvalues[0] if "poor" in terms else logrank
    assert_allclose(results.hazard_ratio(0.1), [*expected, pvalue], rtol=1e-6)
    assert results._description.logrank_pvalue() == pytest.approx(logrank, rel=1e-6)
    assert ("biased" in words(results)) == (switchers != "keep")
    assert results.nobs == len(trial)


@pytest.mark.parametrize("switchers", ["keep", "censor", "exclude"])
def test_the_curves_have_greenwoods_variance(trial, switchers):
    results = scsmiv.Unadjusted.from_formula(WIDE, trial).fit(switchers)
    own = analysed(trial, switchers).query("Z == 0")
    peer = SurvfuncRight(own["time"], own["event"])
    found = results.arm_survival(peer.surv_times[:15]).loc["control"]
    assert_allclose(found["estimate"], peer.surv_prob[:15])
    assert_allclose(found["se"], peer.surv_prob_se[:15])
    rows = results.counterfactual_data().query("arm == 0")
    assert_allclose(rows[["id", "stop", "event"]], own[["id", "time", "event"]])


def test_a_draw_resamples_each_arm_and_is_kept_on_saving(trial, tmp_path):
    results = scsmiv.Unadjusted.from_formula(WIDE, trial).fit("censor", seed=3)
    rows = results.counterfactual_data(999)
    assert rows.groupby("arm")["weight"].sum().tolist() == [100, 100]
    assert rows["weight"].max() > 1
    results.save(tmp_path / "fit.scsmiv")
    loaded = scsmiv.UnadjustedResults.load(tmp_path / "fit.scsmiv")
    pd.testing.assert_frame_equal(loaded.counterfactual_data(999), rows)
    assert words(loaded) == words(results)


def test_what_cannot_be_done_is_refused(trial):
    with pytest.raises(scsmiv.IdentificationError, match="no follow-up left"):
        scsmiv.Unadjusted.from_formula(WIDE, everyone_treated()).fit("exclude")
    with pytest.raises(ValueError, match="switchers must be one of"):
        scsmiv.Unadjusted.from_formula(WIDE, trial).fit("drop")
    with pytest.raises(TypeError, match="give switchers= to fit"):
        scsmiv.Unadjusted.from_formula(WIDE, trial, adjust="control")


def test_the_extrapolation_is_of_the_data_analysed(trial):
    results = scsmiv.Unadjusted.from_formula(WIDE, trial).fit("exclude", n_resamples=20)
    lifetime = results.extrapolate(500, families="exponential", n_jobs=1)
    own = analysed(trial, "exclude").query("Z == 0")
    rate = lifetime.params["exponential", "control", "rate"]
    assert rate == pytest.approx(own["event"].sum() / own["time"].sum())
    assert lifetime.tidy()["lower"].notna().all()


def test_with_no_tv_everyone_is_on_the_assigned_treatment(tmp_path):
    data = scsmiv.simulate_trial(200, design="crossover", layout="wide", seed=0)
    never_dosed = data["id"] % 10 == 0
    data.loc[never_dosed, ["time", "event"]] = 0, 1
    results = scsmiv.Unadjusted.from_formula("Surv(time, event) ~ iv(arm)", data).fit()
    peer = PHReg(data["time"], data[["Z"]], data["event"], ties="efron").fit()
    assert results.hazard_ratio()["estimate"] == pytest.approx(np.exp(peer.params[0]))
    at_once = results.risk(0)["estimate"][:2]
    np.testing.assert_allclose(at_once, never_dosed.groupby(data["Z"]).mean())
    results.save(tmp_path / "fit.npz")
    assert type(results).load(tmp_path / "fit.npz").rmst().equals(results.rmst())
    with pytest.raises(scsmiv.FormulaError, match="needs tv"):
        scsmiv.RPSFTM.from_formula("Surv(time, event) ~ iv(arm)", data)
    data["time"] *= data["Z"]
    with pytest.raises(scsmiv.IdentificationError, match="arm Control is 0"):
        scsmiv.Unadjusted.from_formula("Surv(time, event) ~ iv(arm)", data).fit()
