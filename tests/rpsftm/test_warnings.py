"""Each diagnostic is a warning and opens the summary; bad input is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import scsmiv
from scsmiv import RPSFTM, WeakIdentificationWarning
from tests.reading.trials import warning
from tests.rpsftm.trials import accelerated, everyone_treated, fit, words
from tests.switching.trials import assert_opens_the_summary, said
from tests.trials import WIDE


def warned(data, code, formula=WIDE, **fitting):
    """Fit, and check that a warning is issued and comes before the summary's tables."""
    model = RPSFTM.from_formula(formula, data, cutoff="cutoff")
    with pytest.warns(WeakIdentificationWarning) as issued:
        results = model.fit(**{"n_resamples": 0, **fitting})
    assert_opens_the_summary(results, issued, code, __file__)
    return results


@pytest.mark.parametrize("modifier", [1, 2])
def test_a_sound_trial_draws_no_warning(modifier):
    data = accelerated(600, psi=-0.2, chances=(0.3, 0), modifier=modifier)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = RPSFTM.from_formula(WIDE, data, cutoff="cutoff")
        text = words(model.fit(modifier=modifier, n_resamples=20))
    assert text.startswith("RPSFTM assumes that the treatment")
    assert "Warning" not in text
    assert "20 resamples within arm, seed 0; none failed" in text
    assert "With only 20 resamples" in text
    assert ("under 10% of its events" in text) == (modifier == 2)


def test_no_root():
    results = warned(everyone_treated(), "no_root", n_resamples=20)
    assert np.isnan(results.params["psi"])
    assert "There is no table of outcomes" in words(results)
    for name in ("rmst", "hazard_ratio", "outcomes", "counterfactual_data"):
        with pytest.raises(scsmiv.IdentificationError, match="psi has no root"):
            getattr(results, name)()


def test_several_roots_and_an_unbounded_set():
    warned(accelerated(10), "several_roots")
    results = warned(accelerated(10), "unbounded_set")
    assert results.conf_int().loc["psi"].tolist() == [-np.inf, np.inf]
    assert len(results.confidence_set()) == 2
    assert "is in pieces" in words(results)


def test_psi_that_opposes_the_arms_as_randomized():
    data = accelerated(chances=(1.0, 0))
    results = warned(data, "opposite_sign", modifier=4)
    assert results.params["psi"] > 0 > fit(data).params["psi"]


def test_many_events_lost_to_recensoring():
    data = accelerated(psi=-2)
    results = warned(data, "recensoring_removes_events")
    seen = data.query("Z == 0")["event"].sum()
    lost = seen - results.counterfactual_data().query("arm == 0")["event"].sum()
    assert f"removes {lost} of the {seen} events in Z = 0" in words(results)


def test_an_outcome_model_that_separates():
    data = accelerated().assign(cured=lambda d: (1 - d["event"]) * (d["id"] < 90))
    results = warned(data, "cox_separates", WIDE + " + cured")
    assert "on cured" in said(results, "cox_separates")
    assert np.isfinite(results.hazard_ratio()["estimate"])


def test_an_infinite_hazard_ratio():
    results = warned(accelerated(10), "no_hazard_ratio")
    with warning("no_hazard_ratio"):
        assert results.hazard_ratio().isna().all()


def test_failed_resamples_are_counted_and_have_no_data():
    data = accelerated(40, 2, chances=(1.0, 1.0))
    results = warned(data, "resamples_failed", recensor=False, n_resamples=40)
    failed = 0
    for draw in range(40):
        try:
            results.counterfactual_data(draw)
        except scsmiv.IdentificationError as error:
            failed += f"Resample {draw} has no data" in str(error)
    assert 2 < failed < 20
    assert f"{failed} failed (psi has no root in {failed})" in words(results)
    assert results.hazard_ratio().notna().all()


def test_with_covariates_the_interval_is_matched_to_the_same_cox_model():
    # The treated arm is much sicker, so it does worse until we adjust for that.
    data = accelerated(400, psi=-0.2).query("Z == poor or id < 60")
    results = fit(data, WIDE + " + poor", {"test": "cox"})
    observed = results.outcomes().loc["hazard ratio", "observed"].item()
    ratio = results.hazard_ratio(interval="itt")
    assert ratio["lower"] < ratio["estimate"] < 1 < observed
    peer = PHReg(data["time"], data[["Z", "poor"]], data["event"], ties="efron").fit()
    assert ratio["pvalue"] == pytest.approx(peer.pvalues[0], rel=1e-6)


def test_no_interval_is_matched_to_a_test_that_favours_the_other_arm():
    results = fit(
        accelerated(chances=(1.0, 0)), fitting={"modifier": 4}, cutoff="cutoff"
    )
    with warning("unmatched", "different arms"):
        assert results.hazard_ratio(interval="itt")[1:].isna().all()


def test_no_interval_is_matched_to_a_test_that_is_near_zero():
    half = accelerated(psi=0, chances=(0, 0))
    data = pd.concat([half.assign(Z=0), half.assign(Z=1, time=half["time"] * 1.001)])
    results = fit(data.drop(columns="id").reset_index(drop=True))
    with warning("unmatched", "near 0"):
        ratio = results.hazard_ratio(interval="itt")
    assert ratio["estimate"] == pytest.approx(1, abs=0.05)
    assert ratio[1:].isna().all()


@pytest.mark.parametrize(("terms", "strata"), [(" + poor", None), ("", "poor")])
def test_with_no_switch_the_comparison_is_with_the_same_cox_model(terms, strata):
    data = accelerated(400, psi=-0.5, chances=(0, 0)).query("Z == poor or id < 100")
    results = fit(data, WIDE + terms, {"n_resamples": 50}, strata=strata)
    row, text = results.outcomes().loc[("hazard ratio", "treated")], words(results)
    assert row["adjusted_upper"] < 1 < row["observed_upper"]
    assert f"the same Cox model gives {row['adjusted']:.3f} (" in text
    assert "rests on the adjustment" not in text
    assert "outcomes are the observed ones" not in text


def test_the_summary_says_what_is_risked_by_not_recensoring():
    assert "give cutoff= to from_formula()" in words(fit(accelerated()))
    assert "not recensored" not in words(fit(accelerated(), cutoff="cutoff"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("tv(dose) + iv(Z)", {}, r"`dose` is a dose .* 1 subject \(3\)"),
        ("tv(Z, switch=switch) + iv(site)", {}, r"two arms, but `site` .*\(1, 4, 7"),
        ("tv(Z) + iv(Z)", {"strata": "Z"}, "No stratum .* both arms"),
        ("tv(Z) + iv(Z)", {"cutoff": "early"}, r"`early` is before .* \(5\)"),
    ],
)
def test_a_trial_that_cannot_be_analysed_is_refused(formula, options, message):
    data = accelerated()
    data = data.assign(
        dose=data["Z"] * (1 + (data["id"] == 3)),
        site=data["id"] % 3,
        early=data["cutoff"].where(data["id"] != 5, data["time"] / 2),
    )
    with pytest.raises(scsmiv.DataError, match=message):
        RPSFTM.from_formula(f"Surv(time, event) ~ {formula}", data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "poor"}, "no option 'weights': .* SCSM takes"),
        ({"cluster": "poor"}, "no option 'cluster'"),
        ({"censoring": "~ poor"}, "no option 'censoring'"),
        ({"exclusion": True}, "no option 'exclusion'"),
        ({"subsequent": "switch"}, "one randomization .* TwoStage, IPCW and SCSM"),
        ({"cutof": "cutoff"}, "Its options are adjust, changes, cutoff"),
        ({"test": "cox"}, r"test= is an argument of RPSFTM.fit\(\)"),
    ],
)
def test_an_option_that_does_not_apply_is_refused(options, message):
    with pytest.raises(TypeError, match=message):
        RPSFTM.from_formula(WIDE, accelerated(), **options)


@pytest.mark.parametrize(
    ("fitting", "message"),
    [
        ({"test": "log-rank"}, "Did you mean 'logrank'"),
        ({"recensor": True}, "Give it as cutoff="),
        ({"recensor": "no"}, "recensor must be True or False"),
        ({"modifier": -1}, "modifier must be"),
        ({"n_resamples": 0.5}, "n_resamples must be"),
        ({"n_resamples": 10**7}, "the limit is"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"seed": "a"}, "seed must be"),
    ],
)
def test_a_bad_setting_is_refused(fitting, message):
    with pytest.raises(ValueError, match=message):
        fit(accelerated(), fitting=fitting)


def test_an_unknown_interval_is_refused():
    with pytest.raises(ValueError, match="interval must be one of"):
        fit(accelerated()).hazard_ratio(interval="wald")


def test_the_formula_finds_the_callers_variables():
    data, twice = accelerated(), 2  # noqa: F841
    scaled = RPSFTM.from_formula(WIDE + " + I(twice * poor)", data).fit(n_resamples=0)
    plain = fit(data, WIDE + " + poor")
    pd.testing.assert_series_equal(scaled.hazard_ratio(), plain.hazard_ratio())


def test_a_share_of_time_on_treatment_is_told_apart_from_a_dose():
    data = accelerated()
    data["rx"] = (1 - data["switch"] / data["time"]).fillna(data["Z"])
    with pytest.raises(scsmiv.DataError, match="switch") as refusal:
        RPSFTM.from_formula("Surv(time, event) ~ tv(rx) + iv(Z)", data)
    assert "dose > 0" not in str(refusal.value)
