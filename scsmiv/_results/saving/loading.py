"""Fit a saved trial again, and compare the estimates with those that were saved."""

import os
from typing import Any

import numpy as np

from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._results.model import Model
from scsmiv._results.saving.checks import require
from scsmiv._results.saving.file_format import Saved, damaged, read
from scsmiv._types import Floats

_TOLERANCES = {"first_resample": 1e-3}  # a resample's psi is found to three decimals


def load(results_class: Any, path: str | os.PathLike[str]) -> Any:
    """Return the results that a file holds, which must be of the class given."""
    saved = read(path)
    if saved.model != (wanted := results_class._model_name):
        raise ValueError(
            f"{path} holds the results of {saved.model}, not of {wanted}. "
            f"Load it with scsmiv.{saved.model}Results.load()."
        )
    try:
        model = Model._named(saved.model)(saved.timeline, **saved.arguments)
        results = model._fit(**saved.settings, **results_class._kept_work(saved))
        changes = _changes(saved, results._numbers())
    except ValueError as error:  # it was fitted once, so something has changed
        raise damaged(path, error) from error
    announce(changes)
    if changes and saved.resamples:  # they belong to the old estimates
        return model._fit(**saved.settings)
    return results


def _same(then: Floats, now: Floats, tolerance: float) -> bool:
    size = np.abs(now[np.isfinite(now)]).max(initial=0)
    with np.errstate(all="ignore"):
        return then.shape == now.shape and np.allclose(
            then, now, 0, tolerance * size + 1e-14, equal_nan=True
        )


def _changes(saved: Saved, numbers: dict[str, Floats]) -> list[Notice]:
    """Return a warning if this release's numbers are not those that were saved."""
    then = saved.numbers
    require(then.keys() == numbers.keys(), "its list of numbers is wrong")
    changed = [
        name
        for name in then
        if not _same(then[name], numbers[name], _TOLERANCES.get(name, 1e-6))
    ]
    if not changed:
        return []
    quoted = [name for name in ("params", "bse", "log_hazard_ratio") if name in then]
    values = "; ".join(f"{name} {then[name].tolist()}" for name in quoted)
    repeated = ", and the bootstrap is repeated" if saved.resamples else ""
    finding = (
        f"These results were saved by scsmiv {saved.release}, and this release "
        f"computes other values of: {', '.join(changed)}."
    )
    consequence = (
        f"You now have the new ones{repeated}. The file is unchanged, and holds: "
        f"{values}."
    )
    return [Notice(DataWarning, finding, consequence, code="changed_since_saving")]
