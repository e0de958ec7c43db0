"""The diagnostics of one arm's first stage."""

from collections.abc import Iterator

import numpy as np

from scsmiv._errors import Notice, doubt, plural
from scsmiv._report.times import rounded_span
from scsmiv._switching.first_switch import switching_model
from scsmiv._switching.model_checks import model_warnings, separation
from scsmiv._switching.progression import (
    baseline_name,
    secondary_baseline,
    unprogressed,
)
from scsmiv._switching.trial import Trial
from scsmiv._two_stage.g_estimation import GStage
from scsmiv._two_stage.simple import SimpleStage
from scsmiv._types import Ints

FEW = 5  # switchers, or progressed subjects who do not switch
MANY_SEPARATED = 0.1  # of those at risk; a model that fails separates them all
# A wait is long above this share of the median follow-up after progression.
LONG_WAIT, MANY_WAIT = 0.1, 0.25
# The bias of psi is about the share who die waiting over the share who do not switch.
MANY_DIE, FEW_DIE = 0.03, 3


def of_stage(trial: Trial, stage: GStage | SimpleStage, label: str) -> Iterator[Notice]:
    """Say what casts doubt on the psi of the arm with this label."""
    fit, progressed = stage.coefficients, stage.subject
    switchers = progressed[np.isfinite(trial.switch_time[progressed])]
    if isinstance(stage, GStage):
        model = stage.switching
        if fit.converged:
            yield from stage.concerns(f"psi in {label}")
        # Those whose switch the model foresees exactly only drop out of the test.
        residual = np.bincount(model.subject, abs(model.observed.residual[0]))
        if np.mean(residual[np.unique(model.subject)] < 1e-6) >= MANY_SEPARATED:
            yield from separation(trial, model, label)
    else:
        model = switching_model(trial, stage.arm)
        if fit.converged and np.isnan(stage.psi):
            yield doubt(
                "no_root",
                "psi has no finite estimate, so nothing is estimated.",
                f"In {label}, the switchers or the other progressed subjects have no "
                "events, or the covariates tell the two groups apart.",
                where=label,
            )
        yield from _waits(trial, progressed, switchers, label)
        yield from fit.diagnostics(label)
    if min(len(switchers), len(progressed) - len(switchers)) < FEW:
        yield doubt(
            "small_first_stage",
            f"In {label}, {len(switchers):,} of {_all(trial, progressed)} switch.",
            "The first stage compares them with the others, and is unreliable when "
            "either group is so small. Compare with another method.",
            where=label,
        )
    if trial.timeline.labels.adjust is None:
        yield from returns(trial, stage.arm, label)
    yield from model_warnings(trial, model, label, isinstance(stage, GStage))


def _all(trial: Trial, at_risk: Ints) -> str:
    """Count those in the first stage, who are the progressed unless it has others."""
    plain = trial.timeline.eligible is None and not unprogressed(trial)[at_risk].any()
    return (
        f"the {len(at_risk):,} {'progressed subjects' if plain else 'subjects at risk'}"
    )


def _waits(
    trial: Trial, progressed: Ints, switchers: Ints, label: str
) -> Iterator[Notice]:
    """Say if the simple method credits a switch with surviving the wait for it."""
    origin, start = secondary_baseline(trial), baseline_name(trial.timeline)
    remaining = (trial.time - origin)[progressed]
    wait = trial.switch_time[switchers] - origin[switchers]
    limit, usual = LONG_WAIT * np.median(remaining), np.median(wait)
    n_long = np.sum(wait > limit)
    n_dead = np.sum(trial.event[progressed] & (remaining <= usual))

    def span(time: float) -> str:
        return rounded_span(trial.timeline, time)

    if n_long > MANY_WAIT * len(switchers):
        found = (
            f"{n_long:,} of {len(switchers):,} switchers had a long wait from {start} "
            f"to the switch: more than {span(limit)}, a tenth of the median follow-up "
            "from then on"
        )
    elif n_dead >= max(FEW_DIE, MANY_DIE * len(progressed)):
        found = (
            f"{n_dead:,} of {_all(trial, progressed)} have the event "
            f"within the median wait from {start} to the switch, {span(usual)}, and so "
            "had little chance to switch"
        )
    else:
        return
    yield doubt(
        "long_wait",
        f"In {label}, {found}.",
        "The simple method credits the switch with surviving the wait, and ignores "
        "what happened during it.",
        'Use method="g-estimation".',
        where=label,
    )


def returns(trial: Trial, arm: int, label: str) -> Iterator[Notice]:
    """Say if switchers go back to the assigned treatment, as after a course."""
    timeline = trial.timeline
    back = timeline.subject[timeline.switch & (timeline.treatment == arm)]
    if n := len(np.unique(back[trial.arm[back] == arm])):
        yield doubt(
            "switchers_return",
            f"In {label}, a return to the assigned treatment follows the switch of "
            f"{plural(n, 'subject')}.",
            "Two-stage estimation counts all the time after the first switch as "
            "switched. RPSFTM and SCSM follow every switch.",
            where=label,
        )
