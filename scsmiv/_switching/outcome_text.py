"""What summaries and reports say of the outcome model and of the bootstrap."""

from typing import Any

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._report.terms import term_names
from scsmiv._report.times import time_span
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.trial import Trial

_FEW_RESAMPLES = 200  # below this, a 95% limit rests on fewer than five of them
_ROBUST = (
    "The interval of the adjusted hazard ratio is from the robust variance, which "
    "takes the weights as known."
)


def adjustments(timeline: Timeline) -> list[str]:
    """Say how the outcome model differs from a plain Cox model of the arms."""
    labels, said = timeline.labels, []
    if labels.covariates:
        said.append(f"adjusted for {term_names(labels.covariates)}")
    if timeline.stratum is not None:
        said.append(f"stratified by {labels.strata}")
    return said


def _groups(trial: Trial) -> str:
    if trial.resampled_in_strata:
        return "arm and stratum"
    return "arm" if trial.stratum is None else "arm alone (the strata are too small)"


def facts(analysis: Analysis, settings: dict[str, Any]) -> dict[str, str]:
    """Describe the outcome model and the bootstrap, by label."""
    timeline, resamples = analysis.trial.timeline, analysis.resamples
    bootstrap = "none"
    if n := len(resamples.failure):
        bootstrap = (
            f"{n:,} resamples within {_groups(analysis.trial)}, "
            f"seed {settings['seed']}; {resamples.failures_text()}"
        )
    model = ", ".join(["Cox model of the arms", *adjustments(timeline)])
    return {"Outcome model": f"{model}; Efron's ties", "Bootstrap": bootstrap}


def methods(analysis: Analysis) -> str:
    """Describe them in sentences, for a methods paragraph."""
    timeline, resamples = analysis.trial.timeline, analysis.resamples
    model = ", ".join(["a Cox model of the adjusted data", *adjustments(timeline)])
    text = (
        f"The hazard ratio is from {model}, with Efron's handling of ties. Survival is "
        "the Kaplan-Meier estimate from the same data."
    )
    if not (n := len(resamples.failure)):
        return f"{text} {_ROBUST}" if np.isfinite(analysis.robust_se) else text
    return (
        f"{text} Their intervals are percentiles of {n:,} bootstrap resamples of "
        f"subjects within {_groups(analysis.trial)}, each of which repeated the whole "
        f"analysis; {resamples.failures_text()}."
    )


def diagnostics(analysis: Analysis) -> list[str]:
    """Say if the outcome model separates or does not converge."""
    cox, names = analysis.cox, analysis.trial.timeline.labels.covariates
    if analysis.failure:
        return []
    if not cox.converged[0]:
        return [
            "The Cox model of the adjusted data does not converge, so there is no "
            "hazard ratio. Try fewer covariates."
        ]
    if np.isnan(analysis.log_ratio):
        return [
            "The Cox model of the adjusted data has no finite hazard ratio: one arm "
            "has no event while comparable subjects of the other are at risk."
        ]
    if separating := [names[j] for j in np.flatnonzero(cox.infinite[0, 1:])]:
        return [
            f"The Cox model of the adjusted data separates on {', '.join(separating)}: "
            "the coefficient is infinite, as when a group has no events. Such a group "
            "adds nothing to the hazard ratio. Merge its level with another, or leave "
            "the covariate out."
        ]
    return []


def notes(analysis: Analysis, horizon: float) -> list[str]:
    """Return the notes under the table of outcomes."""
    timeline, n = analysis.trial.timeline, len(analysis.resamples.failure)
    said = []
    if differences := adjustments(timeline):
        said.append(
            f"The adjusted hazard ratio is {' and '.join(differences)}. The observed "
            "one and the survival curves are not."
        )
    if np.isfinite(analysis.robust_se):
        said.append(_ROBUST)
    if 1 < n < _FEW_RESAMPLES:
        said.append(
            f"With only {n} resamples, the limits depend much on the seed. Use 1,000 "
            "or more for a report."
        )
    if (ended := analysis.estimates.share_ended(horizon)) >= 0.005:
        said.append(
            f"In {ended:.0%} of the resamples a curve ends before "
            f"{time_span(timeline, horizon)}, and is continued with the hazard of the "
            "trial's own curve. The intervals are more reliable at an earlier horizon: "
            "see outcomes(horizon=...)."
        )
    return said
