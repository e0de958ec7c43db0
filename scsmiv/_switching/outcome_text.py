"""What the description of every bootstrapped method says of its outcomes."""

from dataclasses import replace
from functools import partial

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._errors import Notice, doubt
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import same_start, stopping_notices
from scsmiv._report.cells import Note, Phrase, with_interval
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


def cox_name(timeline: Timeline) -> str:
    """Name the outcome model."""
    kind = "Cox model" if timeline.competing is None else "cause-specific Cox model"
    return f"{kind} of the arms"


def curves_name(timeline: Timeline) -> str:
    """Name the estimates that do not come from the Cox model."""
    return "the survival curves" if timeline.competing is None else "the risks"


def outcome_model_fact(timeline: Timeline) -> str:
    """Describe the Cox model."""
    model = ", ".join([cox_name(timeline), *adjustments(timeline)])
    return f"{model[0].upper()}{model[1:]}; Efron's ties"


def with_outcomes(own: Description, analysis: Analysis, seed: int) -> Description:
    """Add the outcome model and the bootstrap to a method's own description."""
    timeline, resamples = analysis.trial.timeline, analysis.resamples
    differences, methods, bootstrap = adjustments(timeline), [own.methods], "none"
    estimated = (
        "Survival was estimated from the adjusted data by the Kaplan-Meier method, and "
        "the hazard ratio by a Cox model with Efron's handling of ties."
    )
    if timeline.competing is not None:
        estimated = (
            "Risks were estimated from the adjusted data by the Aalen-Johansen method, "
            "and the outcome's cause-specific hazard ratio by a Cox model with Efron's "
            "handling of ties."
        )
    shared = [*own.shared_methods, estimated]
    if differences:
        methods.append(f"The Cox model was {' and '.join(differences)}.")
    if resamples.failures:
        methods.append(f"Of the resamples, {resamples.failures_text()}.")
    if analysis.interval == "robust":
        methods.append(_ROBUST)
    if analysis.interval == "percentile":
        n = len(resamples.failure)
        within = "within arm and stratum" if analysis.in_strata else "within arm"
        bootstrap = (
            f"{n:,} resamples {within}, seed {seed}; {resamples.failures_text()}"
        )
        shared.append(
            f"Intervals are percentiles of {n:,} bootstrap resamples of subjects "
            f"{within}, each of which repeated the whole analysis."
        )
    facts = {"Outcome model": outcome_model_fact(timeline), "Bootstrap": bootstrap}
    return replace(
        own,
        methods=" ".join(methods),
        shared_methods=shared,
        basis=[*differences, *own.basis],
        facts={**own.facts, **facts},
        warnings=lambda: [
            *_of_estimand(timeline),
            *own.warnings(),
            *outcome_warnings(analysis),
        ],
        remarks=partial(_remarks, analysis, own),
        bootstrapped=True,
    )


def _of_estimand(timeline: Timeline) -> list[Notice]:
    """Warn if the estimand is probably not the one that was meant."""
    if same := same_start(timeline):  # only a saved fit gets this far
        return [replace(same, finding=f"Do not use these results. {same.finding}")]
    return stopping_notices(timeline)


def outcome_warnings(analysis: Analysis) -> list[Notice]:
    """Warn if the Cox model separates or does not converge, or resamples fail."""
    cox, names = analysis.cox, analysis.trial.timeline.labels.covariates
    if analysis.failure:
        return []
    if not cox.converged[0]:
        said = (
            "The Cox model of the arms does not converge, so there is no hazard ratio.",
            "Try fewer covariates.",
        )
    elif np.isnan(analysis.log_ratio):
        said = (
            "The Cox model of the arms has no finite hazard ratio: one arm has no "
            "event while comparable subjects of the other are at risk.",
            "",
        )
    elif separating := [names[j] for j in np.flatnonzero(cox.infinite[0, 1:])]:
        said = (
            f"The Cox model of the arms separates on {', '.join(separating)}: the "
            "coefficient is infinite, as when a group has no events.",
            "Such a group adds nothing to the hazard ratio. Merge its level with "
            "another, or leave the covariate out.",
        )
    else:
        return analysis.resamples.notices()
    code = "no_hazard_ratio" if np.isnan(analysis.log_ratio) else "cox_separates"
    return [doubt(code, *said), *analysis.resamples.notices()]


def model_notes(analysis: Analysis, alpha: float) -> list[Note]:
    """Say if the two hazard ratios come from different models, and what to compare."""
    if not (differences := adjustments(analysis.trial.timeline)):
        return []
    randomized = with_interval(*analysis.as_randomized(alpha)[:3])
    return [
        f"The adjusted hazard ratio is {' and '.join(differences)}. The observed one "
        f"and {curves_name(analysis.trial.timeline)} are not. In the trial as "
        f"randomized the same Cox model gives {randomized}, which is the figure to "
        "compare it with."
    ]


def _remarks(
    analysis: Analysis, own: Description, horizon: float, alpha: float
) -> list[Note]:
    timeline, n = analysis.trial.timeline, len(analysis.resamples.failure)
    said, advice = model_notes(analysis, alpha), own.remarks(horizon, alpha)
    if analysis.interval == "robust":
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
        advice.append(Phrase("For an earlier horizon, see outcomes(horizon=...).", ()))
    return said + advice
