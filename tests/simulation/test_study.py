import io
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import Notice, announce
from scsmiv._simulation import run_study, simulate_trial


def normal_sample(seed):
    return pd.DataFrame({"y": np.random.default_rng(seed).normal(0.5, 1, 16)})


def report(estimate, se=1.0, quantity="mean", **others):
    row = {"estimate": estimate, "se": se}
    row |= {"lower": estimate - 2 * se, "upper": estimate + 2 * se, **others}
    return pd.DataFrame(row, index=[quantity])


def sample_mean(data):
    return report(data.y.mean(), 0.25)


def scripted(*answers, **options):
    """The row of a study whose estimator gives these answers in turn."""
    queue = iter(answers)
    estimators = {"scripted": lambda data: next(queue)}
    study = run_study(normal_sample, estimators, n_trials=len(answers), **options)
    return study.iloc[0]


def test_measures_equal_a_hand_calculation():
    row = scripted(report(0), report(3), report(6, 4), truth={"mean": 0.5})
    expected = {
        "bias": 2.5,
        "bias_mcse": np.sqrt(3),
        "empirical_se": 3,
        "empirical_se_mcse": 0.75,
        "mean_se": 2,
        "mean_se_mcse": 1,
        "rmse": 3.5,
        "rmse_mcse": np.sqrt(252 / 3) / 7,
        "coverage": 2 / 3,
        "coverage_mcse": 1 / 3,
        "rejection": 1 / 3,
        "rejection_mcse": 1 / 3,
        "fitted": 3,
        "failed": 0,
        "warned": 0,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_a_sample_mean_performs_as_theory_says():
    study = run_study(normal_sample, {"z": sample_mean}, truth={"mean": 0.5})
    row = study.loc["z", "mean"]
    theory = {"bias": 0, "empirical_se": 0.25, "coverage": 0.9545, "rejection": 0.5}
    for measure, value in theory.items():
        assert abs(row[measure] - value) < 3 * row[f"{measure}_mcse"]
    assert row.empirical_se_mcse == pytest.approx(0.25 / np.sqrt(2000), rel=0.15)


def test_a_pvalue_decides_rejection_in_place_of_the_interval():
    assert scripted(report(0, pvalue=0.08), alpha=0.1).rejection == 1
    assert scripted(report(9, pvalue=0.08)).rejection == 0


def test_an_unbounded_interval_covers():
    assert scripted(report(9, lower=-np.inf), truth={"mean": 0}).coverage == 1


def test_without_a_truth_there_is_power_but_no_coverage():
    row = scripted(report(3), report(4))
    assert row[["truth", "bias", "rmse", "coverage"]].isna().all()
    assert row.rejection == 1


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (report(np.inf), "not finite"),
        (report(1, np.nan), "not finite"),
        (report(1, lower=np.nan), "interval is missing"),
        (report(1, quantity="median"), "Not reported"),
        (report(1).drop(columns="se"), "needs one row per quantity and the columns"),
        (1.0, "must return fitted results or a DataFrame"),
    ],
)
def test_an_unusable_answer_is_counted_and_explained(answer, reason):
    with pytest.warns(UserWarning, match=f"failed in up to 1 of 2.*{reason}"):
        row = scripted(report(3), answer, truth={"mean": 1})
    assert (row.fitted, row.failed, row.bias) == (1, 1, 2)


def test_a_failed_trial_can_be_redrawn_from_its_seed():
    def fragile(data):
        if data.y[0] > 1:
            raise ArithmeticError("too large")
        return sample_mean(data)

    with pytest.warns(UserWarning, match="'fragile' failed"):
        row = run_study(normal_sample, {"fragile": fragile}, n_trials=20).iloc[0]
    seeds = row.failures["ArithmeticError: too large"]
    assert len(seeds) == row.failed == 20 - row.fitted
    assert all(normal_sample(seed).y[0] > 1 for seed in seeds)


def test_an_estimator_that_always_fails_keeps_a_row():
    with pytest.warns(UserWarning, match="3 of 3.*KeyError"):
        study = run_study(normal_sample, {"typo": lambda data: data["x"]}, n_trials=3)
    assert study.failed.to_dict() == {("typo", "(none)"): 3}


def test_an_estimator_cannot_change_the_data_of_the_next():
    def careless(data):
        data["y"] = 0.0
        return sample_mean(data)

    both = run_study(normal_sample, {"a": careless, "b": sample_mean}, n_trials=3)
    alone = run_study(normal_sample, {"b": sample_mean}, n_trials=3)
    pd.testing.assert_frame_equal(both.loc[["b"]], alone)


def test_statsmodels_results_are_read_at_the_level_asked():
    estimators = {"ols": lambda data: smf.ols("y ~ 1", data).fit()}
    study = run_study(
        normal_sample, estimators, n_trials=10, alpha=1 - 1e-6, truth={"Intercept": 0.5}
    )
    assert study.loc["ols", "Intercept"].coverage == 0


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_results_do_not_depend_on_the_workers(backend):
    def wary(data):
        time.sleep(0.002)  # Lets threads overlap.
        if data.y.mean() > 0.5:
            announce([Notice(UserWarning, "large", code="large")])
        return sample_mean(data)

    arguments = normal_sample, {"wary": wary}
    alone = run_study(*arguments, n_trials=30)
    with joblib.parallel_config(backend, n_jobs=2):
        pd.testing.assert_frame_equal(run_study(*arguments, n_trials=30), alone)
    row = alone.iloc[0]
    assert 0 < row.warned < 1
    assert row.warnings == {"UserWarning": round(30 * row.warned)}


def test_the_bar_shows_only_on_a_terminal(monkeypatch):
    monkeypatch.setattr("scsmiv._progress.DELAY", 0)
    for terminal in (False, True):
        stream = io.StringIO()
        monkeypatch.setattr(stream, "isatty", lambda answer=terminal: answer)
        monkeypatch.setattr("sys.stderr", stream)
        scripted(report(1))
        assert ("trial" in stream.getvalue()) == terminal


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_a_study_needs_no_standard_error_stream(monkeypatch, n_jobs):
    monkeypatch.setattr("scsmiv._progress.DELAY", 0)
    monkeypatch.setattr("sys.stderr", None)
    assert scripted(report(1), n_jobs=n_jobs).fitted == 1


def test_a_study_leaves_the_users_own_warnings_to_the_users_filters():
    def noisy(data):
        warnings.warn("mine", RuntimeWarning, stacklevel=1)
        return sample_mean(data)

    with pytest.warns(RuntimeWarning, match="mine"):
        assert run_study(normal_sample, {"a": noisy}, n_trials=1).iloc[0].warned == 0


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_ends_the_study_and_is_not_counted_as_a_failure(n_jobs):
    calls = []

    def interrupted(data):
        calls.append(1)
        raise KeyboardInterrupt

    with joblib.parallel_config("threading"), pytest.raises(KeyboardInterrupt):
        run_study(normal_sample, {"a": interrupted}, n_jobs=n_jobs)
    assert len(calls) <= n_jobs


def test_a_named_design_brings_its_truths():
    def guess(data):
        names = ["treatment", "direct", "total(1.5)"]
        return pd.concat([report(0, quantity=name) for name in names])

    design = {"n": 5, "treatment": {0: 0.4, 1: 0}}
    study = run_study(design, {"guess": guess}, n_trials=2, times=[1.5])
    assert_allclose(study.truth, [np.nan, 0.1, 0.55])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"design": {"treatment": 0.1}}, "includes n"),
        ({"design": {"n": 9, "seed": 1}}, "Pass seed to run_study"),
        ({"design": {"n": 9, "drop_out": 1}}, "no setting 'drop_out'"),
        ({"design": lambda seed: None}, "must return a DataFrame"),
        ({"estimators": {}}, "at least one name"),
        ({"estimators": {"exclusion": True}}, "Give each a name"),
        ({"n_trials": 0}, "n_trials must be"),
        ({"n_trials": 10**8}, "the limit is 1,000,000"),
        ({"horizon": -1}, "horizon must be"),
        ({"estimators": {"a": {"model": "RPSFT"}}}, "Did you mean 'RPSFTM'"),
        ({"estimators": {"a": {"model": "IPCW", "test": "cox"}}}, "unknown options"),
        ({"alpha": 5}, "alpha must be"),
        ({"times": [-1]}, "times must be"),
        ({"truth": {"mean": "half"}}, "truth of 'mean'"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    good = {"design": normal_sample, "estimators": {"z": sample_mean}, "n_trials": 2}
    with pytest.raises(ValueError, match=cause):
        run_study(**good | arguments)


def test_scsm_options_reach_the_model_and_the_fit():
    def by_hand(data):
        formula = "Surv(time, event) ~ tv(treatment) + iv(Z)"
        return scsmiv.SCSM.from_formula(formula, data, exclusion=True).fit(max_time=2)

    estimators = {"options": {"exclusion": True, "max_time": 2}, "by hand": by_hand}
    study = run_study({"n": 400}, estimators, n_trials=3, times=[1])
    assert list(study.loc["options"].index) == ["treatment", "treatment(1)"]
    pd.testing.assert_frame_equal(study.loc["options"], study.loc["by hand"])


def test_scsm_is_the_default_in_either_layout():
    long, wide = (
        run_study({"n": 400, "layout": layout}, n_trials=3, times=[1])
        for layout in ("long", "wide")
    )
    assert_allclose(long.truth, [0.2, 0.1, 0.2, 0.1, 0.3])
    assert_allclose(wide.bias, long.bias, equal_nan=False)


def test_scsm_fails_only_at_times_beyond_its_horizon():
    with pytest.warns(UserWarning, match="failed in up to 2 of 2"):
        study = run_study(
            lambda seed: simulate_trial(400, seed=seed), n_trials=2, times=[1, 9]
        )
    failed = study.loc["SCSM"].failed
    assert failed[["treatment", "treatment(1)", "treatment(9)"]].tolist() == [0, 0, 2]


def test_scsm_options_are_checked_before_the_study_starts():
    with pytest.raises(ValueError, match=r"unknown options \['exclude'\]"):
        run_study({"n": 400}, {"typo": {"exclude": True}})
