"""What the summary and the report say of two-stage estimation."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from scsmiv._errors import Notice, doubt
from scsmiv._outcomes.description import Description, Topics
from scsmiv._regression.aft import DISTRIBUTIONS
from scsmiv._regression.bootstrap import percentile_table, successful
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Cell, Phrase, format_number
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot
from scsmiv._switching.coefficients import coefficient_section
from scsmiv._switching.model_text import (
    covariates_text,
    option_facts,
    shared_sentences,
    with_terms,
)
from scsmiv._switching.progression import baseline_name, nothing_removed, switch_table
from scsmiv._switching.psi_text import (
    PsiFit,
    psi_table,
    psi_values,
    recensoring_fact,
    with_psi,
)
from scsmiv._two_stage import diagnostics
from scsmiv._two_stage.estimator import TwoStages
from scsmiv._two_stage.g_estimation import GStage

MUCH_WORSE = 10.0  # an AIC this far above the best has almost no support
_MANY_LOST = 0.5  # early deaths estimate the hazard ratio well, until most are lost
_NAMED = {
    "weibull": "Weibull",
    "lognormal": "log-normal",
    "loglogistic": "log-logistic",
    "exponential": "exponential",
}
_TOPICS = Topics(
    "Two-stage estimation",
    "The secondary baseline; the first stage and its covariates; the time ratio; "
    "recensoring; for g-estimation, the test and the search",
    "The wait to the switch; missing values",
)
_ESTIMATION = (
    "The score statistic at each psi. The estimate is where it crosses 0, and the 95% "
    "confidence set is shaded. Crossings far apart, or a set with no end, mean that "
    "psi is poorly determined."
)


def describe(fit: PsiFit, plot_estimation: Callable[..., Any]) -> Description:
    """Describe two-stage estimation."""
    analysis, settings, _ = fit
    trial, stages = analysis.trial, cast(TwoStages, analysis.method).stages
    timeline, simple = trial.timeline, settings["method"] == "simple"
    labels, baseline = arm_labels(timeline), baseline_name(timeline)
    holds = "the covariates of the switching model hold"
    first = "two-stage g-estimation, with a grouped-time hazards model of switching"
    if simple:
        holds = f"switches happen at {baseline}, that the covariates at that time hold"
        first = (
            f"the simple method, with the {_NAMED[settings['distribution']]} "
            "accelerated failure time model"
        )
    if timeline.labels.eligible is None:
        baseline = "the time of progression"
    searched = [stage for stage in stages if isinstance(stage, GStage)]
    references = ["latimer2017" if simple else "latimer2020"]
    own = Description(
        title="Two-stage estimation",
        assumption=f"Two-stage estimation assumes that {holds} everything that "
        "predicts both switching and survival after progression, and that a switch "
        "multiplies the remaining life by one factor in each arm.",
        in_brief="no unmeasured confounding of switching after progression",
        methods=_methods(fit) if stages else nothing_removed(trial),
        shared_methods=shared_sentences(timeline, not simple) if stages else [],
        references=[*references, "white1999"]
        if settings["recensor"] and stages
        else references,
        facts={
            "Secondary baseline": f"{baseline}, {timeline.labels.progression}",
            "First stage": with_terms(timeline, f"{first}, "),
            **option_facts(timeline),
            "Search": "; ".join(
                f"psi in {labels[s.arm]} {s.function.searched}" for s in searched
            ),
            "Recensoring": recensoring_fact(fit),
        },
        warnings=lambda: [
            found
            for s in stages
            for found in diagnostics.of_stage(trial, s, labels[s.arm])
        ],
        doubts=lambda: _poor_distribution(fit) if simple else [],
        diagnostics=partial(_diagnostics, fit),
        plots=[Plot(plot_estimation, _ESTIMATION, len(searched))] if searched else [],
        variants={
            f"{_NAMED[name].capitalize()} first stage": {"distribution": name}
            for name in DISTRIBUTIONS
            if simple and stages and name != settings["distribution"]
        },
        topics=_TOPICS,
    )
    return with_psi(own, fit, _MANY_LOST, modifiable=bool(stages))


def _methods(fit: PsiFit) -> str:
    timeline, settings = fit.analysis.trial.timeline, fit.settings
    terms = covariates_text(timeline)
    if settings["method"] == "simple":
        method = "simple two-stage estimation (Latimer and others, 2017)"
        stage = (
            f"from the {_NAMED[settings['distribution']]} accelerated failure time "
            f"model of the remaining life, with the switch and {terms} as they were at "
            "the secondary baseline."
        )
    else:
        method = "two-stage g-estimation (Latimer and others, 2020)"
        stage = (
            "as the value at which the remaining life, had nobody switched, was "
            "unrelated to switching by the score test of its martingale residual. The "
            "switching model was a grouped-time proportional hazards model with "
            f"{terms}."
        )
    recensored = "was not recensored"
    if settings["recensor"]:
        recensored = "was recensored (White and others, 1999)"
    return (
        f"Switching was adjusted for by {method}, with {baseline_name(timeline)} as "
        "the secondary baseline. In each adjusted arm in which anyone switched, the "
        f"effect of a switch was estimated {stage} The effect was removed from the "
        f"switchers' times, and the arm {recensored}."
    )


def _diagnostics(fit: PsiFit, alpha: float) -> list[Part]:
    trial, method = fit.analysis.trial, cast(TwoStages, fit.analysis.method)
    labels, fits = arm_labels(trial.timeline), [s.coefficients for s in method.stages]
    if not fits:
        return [switch_table(trial, labels), nothing_removed(trial)]
    models, notes = coefficient_section(fits, labels, alpha)
    if fit.settings["method"] == "simple":
        models.append(_distribution_table(method, labels))
    elif any(np.isinf(each.estimate).any() for each in fits):
        notes.append(
            "An infinite coefficient marks a group that always switches at once, or "
            "never does. Such a group adds nothing to the test of psi."
        )
    effect = psi_table(fit.analysis, "Effect of a switch", alpha)
    parts: list[Part] = [switch_table(trial, labels), effect, *models]
    parts += [_psi_note(fit, alpha), *notes]
    if trial.timeline.labels.adjust is not None:  # courses are then to be expected
        for stage in method.stages:
            parts += diagnostics.returns(trial, stage.arm, labels[stage.arm])
    return parts


def _psi_note(fit: PsiFit, alpha: float) -> str:
    method, simple = (
        cast(TwoStages, fit.analysis.method),
        fit.settings["method"] == "simple",
    )
    how = "are Wald's" if simple else "invert the score test"
    note = (
        "A switch multiplies the remaining life by the time ratio, exp(-psi). The "
        f"limits of both {how}."
    )
    if not simple and np.isneginf(psi_values(method, alpha)[:, 1]).any():
        note += (
            " A lower limit is unbounded: too few events are left for the test to "
            "reject even a very large benefit."
        )
    for stage, draws in zip(
        method.stages, fit.analysis.resamples.params.T, strict=True
    ):
        row = percentile_table(np.array(stage.psi), successful(draws), alpha)
        if np.isfinite(row).all():
            note += (
                f" For psi in {arm_labels(fit.analysis.trial.timeline)[stage.arm]}, "
                f"the bootstrap gives {format_number(row[2], 3)} to "
                f"{format_number(row[3], 3)}."
            )
    return note


def _distribution_table(method: TwoStages, labels: tuple[str, str]) -> Table:
    rows: list[list[Cell]] = [
        [
            Phrase(*(f"{labels[stage.arm]}, {x}" for x in (name, _NAMED[name]))),
            format_number(stage.psi, 3),
            format_number(np.exp(-stage.psi), 3),
            "-" if np.isnan(stage.aic) else f"{stage.aic:,.1f}",
        ]
        for stages in method.by_distribution
        for name, stage in zip(DISTRIBUTIONS, stages, strict=True)
    ]
    title = "Each distribution; the lowest AIC fits best"
    return Table(title, ["", "psi", "time ratio", "AIC"], rows)


def _poor_distribution(fit: PsiFit) -> list[Notice]:
    found, own = [], fit.settings["distribution"]
    for stages in cast(TwoStages, fit.analysis.method).by_distribution:
        aic = pd.Series([stage.aic for stage in stages], DISTRIBUTIONS)
        if (excess := aic[own] - aic.min()) > MUCH_WORSE:
            best, used = (stages[DISTRIBUTIONS.index(x)] for x in (aic.idxmin(), own))
            arm = arm_labels(fit.analysis.trial.timeline)[best.arm]
            finding = (
                f"In {arm}, the first stage's {_NAMED[own]} distribution fits poorly: "
                f"its AIC is {excess:,.1f} above that of the "
                f"{_NAMED[best.distribution]}, under which psi is "
                f"{format_number(best.psi, 3)} in place of "
                f"{format_number(used.psi, 3)}."
            )
            found.append(doubt("poor_distribution", finding, where=arm))
    return found
