"""Turn what a user calls an estimator into a function of one trial."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from scsmiv._scsm.model import SCSM

Estimator = Callable[[pd.DataFrame], Any]

_LONG_FORMULA = "Surv(time, event) ~ tv(treatment) + iv(Z)"
_WIDE_FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"


def read_estimators(estimators: Mapping[str, Any]) -> dict[str, Estimator]:
    """Check named estimators, each a callable or a dict of options for the SCSM."""
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError(
            "estimators must map at least one name to a callable or to options, as "
            "in {'exclusion': {'exclusion': True}}."
        )
    return {
        name: given if callable(given) else _from_options(name, given)
        for name, given in estimators.items()
    }


def _from_options(name: str, options: Any) -> Estimator:
    if not isinstance(options, Mapping):
        raise ValueError(
            f"Estimator {name!r} must be a callable or a dict of options, not "
            f"{options!r}. Give each a name: {{'mine': {{'exclusion': True}}}}."
        )
    for_model = inspect.signature(SCSM.from_formula).parameters.keys() - {"data"}
    for_fit = inspect.signature(SCSM.fit).parameters.keys() - {"self"}
    if unknown := options.keys() - for_model - for_fit:
        raise ValueError(
            f"Estimator {name!r} has the unknown options {sorted(unknown)}. "
            f"Choose from {sorted(for_model | for_fit)}."
        )
    return partial(
        _fit_scsm,
        {key: options[key] for key in options.keys() & for_model},
        {key: options[key] for key in options.keys() & for_fit},
    )


def _fit_scsm(model: dict[str, Any], fit: dict[str, Any], data: pd.DataFrame) -> Any:
    formula = _LONG_FORMULA if "treatment" in data else _WIDE_FORMULA
    arguments = {"formula": formula, "data": data, **model}
    return SCSM.from_formula(**arguments).fit(**fit)
