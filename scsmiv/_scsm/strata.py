"""What the covariates leave uncompared."""

import numpy as np

from scsmiv._errors import DataWarning, Notice, first_few
from scsmiv._estimation.fit import Fit
from scsmiv._timeline.faults import counted


def _last_together(fit: Fit) -> dict[str, float]:
    """Return when each stratum last has both arms at risk; -1 if it never does."""
    trial, timeline, found = fit.trial, fit.trial.timeline, {}
    for factor, codes in zip(timeline.labels.factors, timeline.strata.T, strict=True):
        last = np.full((len(factor.levels), 2), -1.0)
        np.maximum.at(
            last, (codes[trial.order], trial.arms.arm), timeline.follow_up[trial.order]
        )
        for level, times in zip(factor.levels, last, strict=True):
            if times.max() >= 0:
                found[f"{factor.name} = {level}"] = float(times.min())
    return found


def uncompared_notices(fit: Fit) -> list[Notice]:
    """Warn of subjects whose covariates give away their arm."""
    trial = fit.trial
    alone = trial.order[~trial.arms.compared]
    if not len(alone) or not trial.timeline.covariates.size:
        return []
    strata = [name for name, time in _last_together(fit).items() if time < 0]
    where = f" These strata have one arm only: {first_few(strata)}." if strata else ""
    message = (
        "The covariates leave no doubt about the arm of "
        f"{counted(trial.timeline.ids[np.sort(alone)])}, so they add nothing to the "
        f"effects.{where} Merge small strata to use them."
    )
    return [Notice(DataWarning, message)]


def emptied_remarks(fit: Fit) -> list[str]:
    """Name the strata that lose an arm before the horizon."""
    early = [
        f"{name} ({time:g})"
        for name, time in _last_together(fit).items()
        if 0 <= time < fit.end
    ]
    if not early:
        return []
    return [
        "These strata have one arm or none at risk after the time shown, so later "
        f"steps rest on the others: {first_few(early)}."
    ]
