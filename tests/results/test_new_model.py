"""A model that follows the steps of docs/code.md needs nothing but the base classes."""

import inspect

import numpy as np
import pytest

import scsmiv
from scsmiv._outcomes.description import Description
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.model import SwitchingModel, resampling_settings
from scsmiv._switching.outcome_text import with_outcomes
from scsmiv._switching.results import SwitchingResults
from tests.comparison.conftest import no_figures  # noqa: F401
from tests.comparison.reports import sections_of, table_after
from tests.report.reading import numbers_in
from tests.results.saved_fit import switching_trial
from tests.trials import quietly


class Stretch:
    """A method: it assumes that a switch stretched the rest of life by a factor."""

    def __init__(self, trial, factor):
        after = np.maximum(trial.time - trial.switch_time, 0)
        sets = RiskSets.of(trial.time - after * (1 - 1 / factor), trial.event)
        self.observed = Adjusted(np.empty((1, 0)), np.array([""]), sets)

    def adjust(self, frequency):
        return self.observed


class StretchedResults(SwitchingResults):
    _model_name = "Stretched"

    @property
    def _description(self):
        factor = self._settings["factor"]
        own = Description(
            title="An assumed time ratio",
            assumption=f"A switch is assumed to stretch life {factor:g} times.",
            in_brief="a known time ratio",
            methods="The time after each switch was divided by the assumed ratio.",
            facts={"Time ratio": f"{factor:g}"},
            variants={"No stretch": {"factor": 1.0}},
        )
        return with_outcomes(own, self._analysis, self._settings["seed"])

    def _method_with(self, factor):
        return Stretch(self._trial, factor)


class Stretched(SwitchingModel):
    @classmethod
    def from_formula(cls, formula, data, *, eval_env=-1):
        return cls._read(locals())

    def fit(self, factor: float = 2.0, n_resamples: int = 5, seed: int = 0):
        return self._announced(self._fit(factor, n_resamples, seed))

    def _fit(self, factor, n_resamples, seed, resamples=None):
        resampling = resampling_settings(n_resamples, seed)
        method = Stretch(self._trial, factor)
        analysis = Analysis(self._trial, method, **resampling, resamples=resamples)
        return StretchedResults(self, analysis, {"factor": factor} | resampling)


def test_a_new_model_reaches_the_summary_saving_and_the_report(tmp_path, no_figures):  # noqa: F811
    formula = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
    model = quietly(Stretched.from_formula, formula, switching_trial())
    results = quietly(model.fit, 1.5)
    assert "stretch life 1.5 times" in results.summary().as_text()

    results.save(tmp_path / "fit")
    loaded = StretchedResults.load(tmp_path / "fit")
    assert type(loaded.model) is Stretched and loaded._settings["factor"] == 1.5
    assert loaded.hazard_ratio().equals(results.hazard_ratio())

    scsmiv.compare_methods({"Mine": loaded}).save_report(path := tmp_path / "r.html")
    assert "divided by the assumed ratio" in sections_of(path)["Methods"]
    ratio = table_after(path, "Sensitivity analyses of Mine")["No stretch"][0]
    observed = results.outcomes().loc[("hazard ratio", "treated"), "observed"]
    assert numbers_in(ratio)[0] == pytest.approx(observed, 5e-3)


@pytest.mark.parametrize(
    "name", ["SCSM", "Aalen", "RPSFTM", "TwoStage", "IPCW", "Unadjusted"]
)
def test_help_shows_and_describes_every_option(name):
    model = getattr(scsmiv, name)
    for method in (model.from_formula, model.fit):
        described = method.__doc__.split("Parameters")[1].split("Returns")[0]
        for parameter in inspect.signature(method).parameters.values():
            assert parameter.kind != parameter.VAR_KEYWORD
            assert parameter.name == "self" or parameter.name in described
    assert "References\n" in model.__doc__


@pytest.mark.parametrize("name", ["SCSM", "RPSFTM"])
def test_a_formula_finds_the_variables_of_the_frame_asked_for(name):
    def read(eval_env):
        days = 10  # noqa: F841
        formula = "Surv(start / days, stop / days, event) ~ tv(Z) + iv(Z)"
        model = getattr(scsmiv, name).from_formula(formula, trial, eval_env=eval_env)
        return model.counting_process["stop"].max()

    trial = scsmiv.simulate_trial(40, design="crossover", seed=0)
    days = 2
    assert read(0) == pytest.approx(trial["stop"].max() / 10)
    assert read(1) == pytest.approx(trial["stop"].max() / days)
