"""The test of proportional hazards is R's on plain data, and else bootstrapped."""

import numpy as np
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._comparison.hazard_plots import draw_log_hazards
from scsmiv._comparison.proportional_hazards import schoenfeld_residuals, trend_tests
from tests.comparison.fits import adjusted, crossover, rpsftm
from tests.trials import fit, two_way

ITT = "Intention to treat"


def results_of(fits):
    return trend_tests(scsmiv.compare_methods(fits)._analyses)


def test_as_randomized_it_is_cox_zph():
    z, p = results_of(
        {"A": fit(two_way(), exclusion=True, fitting={"n_resamples": 0})}
    )[ITT]
    # From R's survival 3.8.12: cox.zph(coxph(Surv(time, event) ~ Z)).
    assert_allclose([z**2, p], [0.1524461318, 0.696208622], 1e-6)


def test_the_bootstrap_finds_a_waning_effect_as_the_cox_model_does():
    data = crossover(400)
    data["time"] += 150 * data["Z"]
    data["switch"] = data["switch"].where(data.index < 12)  # so little is adjusted
    ipcw = adjusted(scsmiv.IPCW, data, {"switching": "~ 1"}, n_resamples=200)
    tests = results_of({"IPCW": ipcw, "No resamples": rpsftm(data)})
    assert tests[ITT][0] > 3
    assert tests["IPCW"][0] == pytest.approx(tests[ITT][0], rel=0.3)
    assert np.isnan(tests["No resamples"]).all()


def test_the_plot_is_the_log_of_minus_the_log_of_survival(comparison):
    analyses, ax = comparison._analyses, Figure().add_subplot()
    draw_log_hazards({ITT: analyses.observed}, analyses.timeline, ax)
    for line, (_, arm) in zip(ax.lines, crossover().groupby("Z"), strict=True):
        x, y = line.get_data()
        curve = KaplanMeierFitter().fit(arm["time"], arm["event"])
        assert_allclose(np.exp(-np.exp(y)), curve.predict(np.exp(x) + 1e-9))


def test_the_schoenfeld_residuals_are_those_of_lifelines():
    data = two_way()
    fitted = fit(data, exclusion=True, fitting={"n_resamples": 0})
    observed = scsmiv.compare_methods({"A": fitted})._analyses.observed
    residuals = schoenfeld_residuals(observed, observed.curves[0])
    columns = data[["time", "event", "Z"]]
    cox = CoxPHFitter().fit(columns, "time", "event")
    theirs = cox.compute_residuals(columns, "scaled_schoenfeld")["Z"]
    in_order = theirs[data["time"][theirs.index].sort_values().index]
    assert_allclose(residuals.values, in_order + cox.params_["Z"], atol=1e-4)
    assert residuals.smoothed().mean() == pytest.approx(cox.params_["Z"], abs=1e-4)
