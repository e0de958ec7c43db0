"""The diagnostics of one arm's first stage."""

from collections.abc import Iterator

import numpy as np

from scsmiv._data.faults import counted
from scsmiv._report.document import format_number
from scsmiv._report.times import time_span
from scsmiv._switching.progression import secondary_baseline
from scsmiv._switching.trial import Trial
from scsmiv._two_stage.estimator import NAMES
from scsmiv._two_stage.g_estimation import GStage
from scsmiv._two_stage.simple import SimpleStage
from scsmiv._types import Ints

FEW = 5  # switchers, or progressed subjects who do not switch
# A wait is long above this share of the median follow-up after progression.
LONG_WAIT, MANY_WAIT = 0.1, 0.25


def of_stage(trial: Trial, stage: GStage | SimpleStage, label: str) -> Iterator[str]:
    """Say, in sentences, what casts doubt on the psi of the arm with this label."""
    fit, progressed = stage.coefficients, stage.subject
    switchers = progressed[np.isfinite(trial.switch_time[progressed])]
    if isinstance(stage, GStage):
        if fit.converged:
            yield from stage.function.concerns(NAMES[stage.arm])
    else:
        if fit.converged and np.isnan(stage.psi):
            yield (
                f"{NAMES[stage.arm]} has no finite estimate, so nothing is estimated. "
                f"In {label}, the switchers or the other progressed subjects have no "
                "events, or the terms of switching= tell the two groups apart."
            )
        yield from _long_waits(trial, progressed, switchers, label)
    yield from fit.diagnostics(label)
    if min(len(switchers), len(progressed) - len(switchers)) < FEW:
        yield (
            f"In {label}, {len(switchers):,} of the {len(progressed):,} progressed "
            f"subjects switch. {NAMES[stage.arm]} compares them with the others, and "
            "is unreliable when either group is so small. Compare with RPSFTM."
        )
    yield from _returns(trial, stage.arm, label)


def _long_waits(
    trial: Trial, progressed: Ints, switchers: Ints, label: str
) -> Iterator[str]:
    origin = secondary_baseline(trial)
    limit = LONG_WAIT * np.median(trial.time[progressed] - origin[progressed])
    n_long = np.sum(trial.switch_time[switchers] - origin[switchers] > limit)
    if n_long > MANY_WAIT * len(switchers):
        yield (
            f"In {label}, {n_long:,} of {len(switchers):,} switchers had a long wait "
            "from progression to the switch: more than "
            f"{time_span(trial.timeline, float(format_number(limit, 3)))}, "
            "a tenth of the "
            "median follow-up after progression. The simple method credits the switch "
            "with that time, and ignores what happened during it. Use "
            'method="g-estimation".'
        )


def _returns(trial: Trial, arm: int, label: str) -> Iterator[str]:
    timeline = trial.timeline
    back = timeline.subject[timeline.switch & (timeline.treatment == arm)]
    if len(back := np.unique(back[trial.arm[back] == arm])):
        yield (
            f"In {label}, a return to the assigned treatment follows the switch of "
            f"{counted(timeline.ids[back])}. Two-stage "
            "estimation counts all the time after the first switch as switched. RPSFTM "
            "and SCSM follow every switch."
        )
