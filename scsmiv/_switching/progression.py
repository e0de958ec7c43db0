"""Progression as the secondary baseline, from which the time to a switch counts."""

import numpy as np

from scsmiv._report.document import Table, format_number
from scsmiv._report.times import with_unit
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats

MANY_UNPROGRESSED = 0.2  # of an arm's switches
NO_SWITCH = "Nobody switches during follow-up, so nothing is adjusted for switching."


def secondary_baseline(trial: Trial) -> Floats:
    """Return when each subject can first switch: infinity for never.

    A switch before or without progression is taken as the progression. With no
    progression= everyone can switch from randomization.
    """
    if trial.timeline.progression is None:
        return np.zeros(len(trial.time))
    origin = np.minimum(trial.timeline.progression, trial.switch_time)
    return np.where(origin < trial.time, origin, np.inf)


def _unprogressed(trial: Trial) -> Flags:
    """Mark those who switch before or without a recorded progression."""
    if trial.timeline.progression is None:
        return np.zeros(len(trial.time), bool)
    return trial.switch_time < trial.timeline.progression


def switch_table(trial: Trial, labels: tuple[str, str]) -> Table:
    """Tabulate who could switch, who did, and when."""
    switched, timeline = np.isfinite(trial.switch_time), trial.timeline
    origin = secondary_baseline(trial)

    def count(marked: Flags) -> list[str]:
        return [f"{np.sum(marked[trial.arm == z]):,}" for z in (0, 1)]

    def spread(times: Floats, marked: Flags) -> list[str]:
        return [_quartiles(times[marked & (trial.arm == z)]) for z in (0, 1)]

    rows = [["Subjects", *count(trial.time >= 0)], ["Switched", *count(switched)]]
    rows.append(["Time of the switch", *spread(trial.switch_time, switched)])
    if timeline.progression is not None:
        progressed = np.isfinite(origin)
        wait = trial.switch_time - np.where(progressed, origin, 0.0)
        rows.insert(1, ["Progressed, and so could switch", *count(progressed)])
        rows.insert(3, ["Switched with no progression", *count(_unprogressed(trial))])
        rows.insert(4, ["Time of progression", *spread(origin, progressed)])
        rows.append(["Wait from progression", *spread(wait, switched)])
    title = f"Who switched, and when: {with_unit('median and quartiles', timeline)}"
    return Table(title, ["", *labels], rows)


def _quartiles(times: Floats) -> str:
    if not len(times):
        return "-"
    values = np.quantile(times, [0.5, 0.25, 0.75])
    return "{} ({}, {})".format(*(format_number(value, 3) for value in values))


def progression_diagnostics(trial: Trial, labels: tuple[str, str]) -> list[str]:
    """Say if many switches do not follow a progression."""
    early = np.bincount(trial.arm[_unprogressed(trial)], minlength=2)
    switches = np.bincount(trial.arm[np.isfinite(trial.switch_time)], minlength=2)
    return [
        f"In {labels[z]}, {early[z]:,} of {switches[z]:,} switches come before or "
        "without a progression, and each is taken as the progression. Those subjects "
        "are compared with others whose disease did progress, which may bias the "
        "result. Check progression=, or use a method that does not need it."
        for z in (0, 1)
        if early[z] > MANY_UNPROGRESSED * switches[z]
    ]
