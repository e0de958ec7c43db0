"""What the summary and the report say of IPCW."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from scsmiv._ipcw.stabilization import stabilization_warnings
from scsmiv._outcomes.description import Description, Topics
from scsmiv._report.parts import Plot
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.model_text import (
    covariates_text,
    option_facts,
    shared_sentences,
    with_terms,
)
from scsmiv._switching.outcome_text import with_outcomes
from scsmiv._switching.progression import baseline_name, nothing_removed
from scsmiv._switching.weight_diagnostics import (
    WeightWords,
    weight_parts,
    weight_warnings,
)
from scsmiv._switching.weights import Weighting

_TOPICS = Topics(
    "IPCW",
    "Positivity; the switching model and its coefficients; stabilization; the spread "
    "of the weights; truncation",
    "The switching model's data; missing values",
)
_WEIGHTS = (
    "The stabilized weights of those who have not switched. Lines are medians, and "
    "bands run from the least weight to the greatest. Weights far above 1 mean that a "
    "few subjects stand for many."
)


def describe(
    analysis: Analysis, settings: dict[str, Any], plot_weights: Callable[..., Any]
) -> Description:
    """Describe inverse probability of censoring weighting."""
    weighting, timeline = cast(Weighting, analysis.method), analysis.trial.timeline
    share, weighted = settings["truncate"], bool(weighting.models)
    truncation = f"truncated at their {share:g} quantile" if share else "not truncated"
    clock = f"on the time since {baseline_name(timeline)}"
    methods = (
        "In each adjusted arm, subjects were censored at their first switch, and the "
        "others were weighted by the inverse probability of not having switched "
        "(Robins and Finkelstein, 2000). That probability came from a grouped-time "
        f"proportional hazards model in the arm, {clock}, with "
        f"{covariates_text(timeline)}. The weights were stabilized by the probability "
        f"of not having switched since randomization, and {truncation}."
    )
    variants: dict[str, dict[str, Any]] = {
        f"Truncated at the {q:g} quantile" if q else "Not truncated": {"truncate": q}
        for q in (None, 0.99, 0.95)
        if q != share
    }
    variants["Unstabilized weights"] = {"stabilized": False}
    outcome = "survival" if timeline.competing is None else "either event"
    own = Description(
        title="Inverse probability of censoring weighting",
        assumption="IPCW assumes that the covariates of the switching model hold "
        f"everything that predicts both switching and {outcome}, and positivity: that "
        "patients of every kind have some chance of not switching.",
        in_brief="no unmeasured confounding of switching",
        methods=methods if weighted else nothing_removed(analysis.trial),
        shared_methods=shared_sentences(timeline) if weighted else [],
        references=["robins2000"],
        why_curves_end="Nobody who has not switched remains at risk after that.",
        facts={
            "Progression": timeline.labels.progression or "",
            "Switching model": with_terms(timeline, after=f", {clock}"),
            **option_facts(timeline),
            "Weights": f"stabilized, {truncation}",
        },
        warnings=lambda: [
            *weight_warnings(weighting, WeightWords()),
            *(stabilization_warnings(analysis) if weighted else []),
        ],
        diagnostics=partial(weight_parts, weighting, WeightWords()),
        plots=[Plot(plot_weights, _WEIGHTS)]
        if weighted and not analysis.failure
        else [],
        variants=variants if weighted else {},
        topics=_TOPICS,
    )
    return with_outcomes(own, analysis, settings["seed"])
