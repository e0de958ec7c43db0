"""The secondary baseline, from which the time to a switch counts."""

from dataclasses import replace

import numpy as np

from scsmiv._data.arms import adjusted_arms
from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import Cell, Interval
from scsmiv._report.document import Table
from scsmiv._report.times import with_unit
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats

NO_SWITCH = "Nobody switches during follow-up, so nothing is adjusted for switching."


def secondary_baseline(trial: Trial) -> Floats:
    """Return when each subject can first switch: infinity for never.

    It is the later of progression and eligibility, or the switch if that is earlier.
    With neither option everyone can switch from randomization.
    """
    timeline = trial.timeline
    given = [t for t in (timeline.progression, timeline.eligible) if t is not None]
    if not given:
        return np.zeros(len(trial.time))
    origin = np.minimum(np.max(given, axis=0), trial.switch_time)
    return np.where(origin < trial.time, origin, np.inf)


def baseline_name(timeline: Timeline) -> str:
    """Say what the secondary baseline is."""
    if timeline.eligible is None:
        return "randomization" if timeline.progression is None else "progression"
    if timeline.progression is None:
        return "the opening of switching"
    return "the later of progression and the opening of switching"


def nothing_removed(trial: Trial) -> str:
    """Say why a fit adjusts nothing."""
    if all(adjusted_arms(trial.timeline)):
        return NO_SWITCH
    return "Nobody switches in the adjusted arm, so nothing is adjusted for switching."


def unprogressed(trial: Trial) -> Flags:
    """Mark those who switch before or without a recorded progression."""
    if trial.timeline.progression is None:
        return np.zeros(len(trial.time), bool)
    return trial.switch_time < trial.timeline.progression


def observed_switches(trial: Trial) -> Floats:
    """Return the time of each first switch, whether or not its arm is adjusted."""
    therapy = trial.timeline.subsequent
    return np.minimum(trial.crossover_time, np.inf if therapy is None else therapy)


def switch_table(
    trial: Trial, labels: tuple[str, str], crossover: bool = True
) -> Table:
    """Tabulate who could switch, who did, and when, whether or not they are adjusted.

    Without `crossover`, only subsequent therapy counts as a switch.
    """
    timeline, never = trial.timeline, np.full(len(trial.time), np.inf)
    progression, eligible = timeline.progression, timeline.eligible
    therapy = never if timeline.subsequent is None else timeline.subsequent
    switch = observed_switches(trial) if crossover else therapy
    seen, switched = replace(trial, switch_time=switch), np.isfinite(switch)
    origin = secondary_baseline(seen)

    def count(marked: Flags) -> list[Cell]:
        return [f"{np.sum(marked[trial.arm == z]):,}" for z in (0, 1)]

    def spread(times: Floats, since: Floats | None = None) -> list[Cell]:
        if since is not None:
            times = np.where(
                times >= since, times - np.minimum(since, trial.time), np.inf
            )
        return [
            _quartiles(times[np.isfinite(times) & (trial.arm == z)]) for z in (0, 1)
        ]

    rows = {"Subjects": count(trial.time >= 0)}
    if progression is not None:
        name = "Progressed, and so could switch" if eligible is None else "Progressed"
        rows[name] = count(np.isfinite(progression))
        if (late := (progression == trial.time) & ~switched).any():
            rows["Of those, on their last day: too late"] = count(late)
    if eligible is not None:
        rows["Could switch once it opened"] = count(np.isfinite(origin))
    rows["Switched" if crossover else "Began a subsequent therapy"] = count(switched)
    if crossover and timeline.subsequent is not None:
        first = therapy < trial.crossover_time
        rows["First, by a change of the study drug"] = count(switched & ~first)
        rows["First, to a subsequent therapy"] = count(first)
    idle = dict(timeline.labels.idle_switches)
    if crossover and any(idle.values()):
        counts = (idle.get(name, 0) for name in trial.names)
        rows["Switch time with no change of drug"] = [f"{n:,}" for n in counts]
    if progression is not None:
        rows["Switched with no progression"] = count(unprogressed(seen))
        rows["Time of progression"] = spread(progression)
    rows["Time of the switch"] = spread(switch)
    if progression is not None:
        rows["Wait from progression"] = spread(switch, progression)
    if eligible is not None:
        rows["Wait once able to switch"] = spread(switch, origin)
    title = f"Who switched, and when: {with_unit('median and quartiles', timeline)}"
    cells: list[list[Cell]] = [[name, *row] for name, row in rows.items()]
    return Table(title, ["", *labels], cells, of_trial=True)


def _quartiles(times: Floats) -> Cell:
    return Interval(*np.quantile(times, [0.5, 0.25, 0.75])) if len(times) else "-"
