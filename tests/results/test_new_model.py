"""A model that follows the steps of docs/code.md is saved with no list of its own."""

import inspect

import pytest

import scsmiv
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.model import SwitchingModel, resampling_settings
from scsmiv._switching.weights import Weighting
from tests.results.saved_fit import switching_trial
from tests.trials import quietly


class CappedResults(scsmiv.IPCWResults):
    _model_name = "Capped"


class Capped(SwitchingModel):
    @classmethod
    def from_formula(cls, formula, data, *, switching, eval_env=-1):
        return cls._read(locals())

    def fit(
        self,
        truncate: float = 0.9,
        label: str = "capped",
        n_resamples: int = 5,
        seed: int = 0,
    ):
        return self._announced(self._fit(truncate, label, n_resamples, seed))

    def _fit(self, truncate, label, n_resamples, seed, resamples=None):
        resampling = resampling_settings(n_resamples, seed)
        method = Weighting(self._trial, truncate)
        analysis = Analysis(self._trial, method, **resampling, resamples=resamples)
        own = {"truncate": truncate, "label": label}
        return CappedResults(self, analysis, own | resampling)


def test_a_new_model_is_saved_and_loaded(tmp_path):
    formula = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
    model = quietly(Capped.from_formula, formula, switching_trial(), switching="~ poor")
    results = quietly(model.fit, 0.8, "mine")
    results.save(tmp_path / "fit")
    loaded = CappedResults.load(tmp_path / "fit")
    assert type(loaded.model) is Capped and loaded._settings["label"] == "mine"
    assert loaded.hazard_ratio().equals(results.hazard_ratio())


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
