"""Turn what a user calls an estimator into a function of one trial."""

from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._data.reading import read_trial
from scsmiv._ipcw import IPCW
from scsmiv._outcomes.estimand import arm_of
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.side_by_side import by_arm_and_time, side_by_side
from scsmiv._results.signatures import parameters
from scsmiv._rpsftm import RPSFTM
from scsmiv._scsm import SCSM
from scsmiv._two_stage import TwoStage
from scsmiv._unadjusted import Unadjusted

Estimator = Callable[[pd.DataFrame], Any]

_MODELS: dict[str, Any] = {
    "SCSM": SCSM,
    "RPSFTM": RPSFTM,
    "TwoStage": TwoStage,
    "IPCW": IPCW,
    "Unadjusted": Unadjusted,
    "unadjusted": Unadjusted,
}
# By argument: its value in the crossover design, and a column that this needs.
_CROSSOVER = {
    "cutoff": ("cutoff", "cutoff"),
    "progression": ("progression", "progression"),
    "switching": ("~ poor * metastatic", "metastatic"),
}


def read_estimators(estimators: Mapping[str, Any]) -> dict[str, Estimator]:
    """Check named estimators, each a callable or a dict of options for a model."""
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError(
            "estimators must map at least one name to a callable or to options, as "
            "in {'exclusion': {'exclusion': True}}."
        )
    return {name: _read_estimator(name, given) for name, given in estimators.items()}


def _read_estimator(name: str, given: Any) -> Estimator:
    if any(given is model for model in _MODELS.values()):
        given = {"model": given}
    return given if callable(given) else _from_options(name, given)


def _from_options(name: str, options: Any) -> Estimator:
    if not isinstance(options, Mapping):
        raise ValueError(
            f"Estimator {name!r} must be a callable or a dict of options, not "
            f"{options!r}. Give each a name: {{'mine': {{'exclusion': True}}}}."
        )
    options = dict(options)
    kind = options.pop("model", "SCSM")
    kind = _options.choice("model", getattr(kind, "__name__", kind), _MODELS)
    model = _MODELS[kind]
    if kind == "unadjusted" and options.keys() <= _arguments(read_trial):
        return partial(_as_randomized, options)
    for_model, for_fit = _arguments(model.from_formula), _arguments(model.fit)
    if "n_jobs" in for_fit:  # the study's own n_jobs spreads the work
        options.setdefault("n_jobs", 1)
    if unknown := options.keys() - for_model - for_fit:
        raise ValueError(
            f"Estimator {name!r} has the unknown options {sorted(unknown)}. "
            f"Choose from {sorted(for_model | for_fit)}."
        )
    return partial(
        _fit,
        model,
        {key: options[key] for key in options.keys() & for_model},
        {key: options[key] for key in options.keys() & for_fit},
    )


def _arguments(function: Callable[..., Any]) -> set[str]:
    return parameters(function).keys() - {"data"}


def _fit(
    model: Any, reading: dict[str, Any], fitting: dict[str, Any], data: pd.DataFrame
) -> Any:
    defaults = {"formula": _formula(data)}
    if "subsequent" in data.attrs and "subsequent" in _arguments(model.from_formula):
        defaults["subsequent"] = data.attrs["subsequent"]
    # The structural model has a switching model for subsequent therapy alone.
    if model is not SCSM or (defaults | reading).get("subsequent") is not None:
        for name in _arguments(model.from_formula) & _CROSSOVER.keys():
            value, column = _CROSSOVER[name]
            if column in data:
                defaults[name] = value
    if model is IPCW and "competing" in data.attrs:
        defaults["switching"] = "~ risk_score"
    return model.from_formula(data=data, **defaults | reading).fit(**fitting)


def _as_randomized(reading: dict[str, Any], data: pd.DataFrame) -> Any:
    """Give any model's observed outcomes, which allow weights, clusters and doses."""
    reading = {"formula": _formula(data), **reading}
    timeline = read_trial(data=data, **reading)
    arms = Observed(timeline, arm_of(timeline))
    return SimpleNamespace(
        _timeline=timeline,
        outcomes=lambda times, horizon, alpha: side_by_side(
            arms, arms, times, horizon or 0.0, alpha
        ),
        risk=lambda time, alpha, competing: by_arm_and_time(
            arms.risks(np.array([time]), alpha, competing), [time]
        ),
    )


def _formula(data: pd.DataFrame) -> str:
    event, treatment = "event", "treatment"
    if "competing" in data.attrs:
        event = f"status == 1, competing={data.attrs['competing']}"
    if treatment not in data:
        treatment = "Z, switch=switch"
    return f"Surv(time, {event}) ~ tv({treatment}) + iv(Z)"
