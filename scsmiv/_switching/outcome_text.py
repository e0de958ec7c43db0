"""What summaries and reports say of the outcome model and of the bootstrap."""

from typing import Any

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import with_interval
from scsmiv._report.terms import term_names
from scsmiv._report.times import time_span
from scsmiv._switching.analysis import Analysis

SOME_ENDED = 0.005  # the share of resamples with a short curve that is worth a note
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


def _groups(analysis: Analysis) -> str:
    return "arm and stratum" if analysis.in_strata else "arm"


def facts(analysis: Analysis, settings: dict[str, Any]) -> dict[str, str]:
    """Describe the outcome model and the bootstrap, by label."""
    timeline, resamples = analysis.trial.timeline, analysis.resamples
    bootstrap = "none"
    if n := len(resamples.failure):
        bootstrap = (
            f"{n:,} resamples within {_groups(analysis)}, "
            f"seed {settings['seed']}; {resamples.failures_text()}"
        )
    model = ", ".join(["Cox model of the arms", *adjustments(timeline)])
    return {"Outcome model": f"{model}; Efron's ties", "Bootstrap": bootstrap}


def shared_methods(analysis: Analysis) -> list[str]:
    """Describe them in sentences that hold of every fit with so many resamples."""
    said = [
        "Survival was estimated from the adjusted data by the Kaplan-Meier method, and "
        "the hazard ratio by a Cox model with Efron's handling of ties."
    ]
    if n := len(analysis.resamples.failure):
        said.append(
            f"Intervals are percentiles of {n:,} bootstrap resamples of subjects "
            f"within {_groups(analysis)}, each of which repeated the whole analysis."
        )
    return said


def own_methods(analysis: Analysis) -> list[str]:
    """Say what sets this fit's outcome model and bootstrap apart."""
    said = []
    if differences := adjustments(analysis.trial.timeline):
        said.append(f"The Cox model was {' and '.join(differences)}.")
    if analysis.resamples.failures:
        said.append(f"Of the resamples, {analysis.resamples.failures_text()}.")
    return said + [_ROBUST] * bool(np.isfinite(analysis.robust_se))


def diagnostics(analysis: Analysis) -> list[str]:
    """Say if the outcome model separates or does not converge."""
    cox, names = analysis.cox, analysis.trial.timeline.labels.covariates
    if analysis.failure:
        return []
    if not cox.converged[0]:
        return [
            "The Cox model of the arms does not converge, so there is no "
            "hazard ratio. Try fewer covariates."
        ]
    if np.isnan(analysis.log_ratio):
        return [
            "The Cox model of the arms has no finite hazard ratio: one arm "
            "has no event while comparable subjects of the other are at risk."
        ]
    if separating := [names[j] for j in np.flatnonzero(cox.infinite[0, 1:])]:
        return [
            f"The Cox model of the arms separates on {', '.join(separating)}: "
            "the coefficient is infinite, as when a group has no events. Such a group "
            "adds nothing to the hazard ratio. Merge its level with another, or leave "
            "the covariate out."
        ]
    return []


def model_notes(analysis: Analysis, alpha: float) -> list[str]:
    """Say if the two hazard ratios come from different models, and what to compare."""
    if not (differences := adjustments(analysis.trial.timeline)):
        return []
    randomized = with_interval(*analysis.as_randomized(alpha)[:3])
    return [
        f"The adjusted hazard ratio is {' and '.join(differences)}. The observed one "
        "and the survival curves are not. In the trial as randomized the same Cox "
        f"model gives {randomized}, which is the figure to compare it with."
    ]


def notes(analysis: Analysis, horizon: float, alpha: float = 0.05) -> list[str]:
    """Return the notes under the table of outcomes."""
    timeline, n = analysis.trial.timeline, len(analysis.resamples.failure)
    said = model_notes(analysis, alpha)
    if np.isfinite(analysis.robust_se):
        said.append(_ROBUST)
    if 1 < n < _FEW_RESAMPLES:
        said.append(
            f"With only {n} resamples, the limits depend much on the seed. Use 1,000 "
            "or more for a report."
        )
    if (ended := analysis.estimates.share_ended(horizon)) >= SOME_ENDED:
        said.append(
            f"In {ended:.0%} of the resamples a curve ends before "
            f"{time_span(timeline, horizon)}, and is continued with the hazard of the "
            "trial's own curve. The intervals are more reliable at an earlier horizon."
        )
    return said
