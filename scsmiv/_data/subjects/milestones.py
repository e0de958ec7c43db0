"""Each subject's own times: the cutoff, progression, and the events of after()."""

import numpy as np

from scsmiv._data.checks import time_scales
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.subject_ids import Subjects
from scsmiv._errors import DataError
from scsmiv._types import Flags, Floats


def _one_each(time: Floats, what: str, subjects: Subjects, faults: Faults) -> Floats:
    """Return the time that any of a subject's rows give, or else infinity."""
    rows = np.flatnonzero(time < np.inf)
    subject, result = subjects.subject[rows], np.full(len(subjects.ids), np.inf)
    result[subject] = time[rows]
    faults.add(
        subject[result[subject] != time[rows]],
        f"{what} differs between rows",
        "Give each subject one time, counted from randomization.",
    )
    return result


def _audit_cutoff(
    cutoff: Floats, what: str, follow_up: Floats, event: Flags, faults: Faults
) -> None:
    faults.add(
        np.flatnonzero(cutoff < follow_up),
        f"{what} is before the end of follow-up",
        "The cutoff is the time at which follow-up would have ended if the subject "
        "had survived. Give it in the same unit and from the same origin as the "
        "follow-up time, or censor those subjects at the cutoff.",
    )
    at_event = np.flatnonzero(event & (cutoff == follow_up))
    if len(at_event) > max(2, event.sum() / 2):
        faults.add(
            at_event,
            f"{what} equals the time of the event",
            "The cutoff must not depend on the outcome. Give the time from "
            "randomization to the end of the study, even for subjects who died sooner.",
        )


def read_milestones(
    source: Source,
    times: dict[str, Floats],
    follow_up: Floats,
    event: Flags,
    faults: Faults,
) -> dict[str, Floats]:
    """Return a time for each subject, or infinity, by its key among the `times`."""
    subjects, stop, notices = source.subjects, source.formula.stop, source.notices
    found, warn = {}, subjects.table.warn

    def read(key: str, name: str, what: str, usage: str) -> Floats:
        if time_scales.like_a_flag(times[key][np.isfinite(times[key])], follow_up):
            raise DataError(
                f"`{name}` holds only 0 or 1, so it looks like a flag. {usage}"
            )
        time = found[key] = _one_each(times[key], what, subjects, faults)
        everyone, early = np.arange(len(time)), key != "progression"
        notices.extend(
            time_scales.other_scale(what, everyone, time, follow_up, stop, early)
        )
        return time

    if name := source.name("cutoff"):
        what = f"The cutoff `{name}`"
        time = found["cutoff"] = _one_each(times["cutoff"], what, subjects, faults)
        _audit_cutoff(time, what, follow_up, event, faults)
        for check in (time_scales.distant_cutoff, time_scales.cutoff_follows_events):
            notices += check(name, time, follow_up, event, stop)
    for code, name in source.formula.after.items():
        usage = "after() takes the time of an event, left blank if it never happens."
        read(code, name, f"The time in `{code}`", usage)
    if name := source.name("progression"):
        what = f"The progression time `{name}`"
        blank = "blank for subjects who did not progress."
        usage = f"progression= takes the time of progression, left {blank}"
        time = read("progression", name, what, usage)
        faults.add(
            np.flatnonzero(time < 0),
            f"{what} is before randomization",
            f"Correct it, or leave it {blank}",
        )
        if 0 < len(at_once := np.flatnonzero(time == 0)) < len(time):
            warn(
                f"{what} is 0 for {faults.who(at_once)}, which was read as a "
                "progression at randomization. If 0 means that the subject did not "
                "progress, leave it blank."
            )
        if len(late := np.flatnonzero(np.isfinite(time) & (time > follow_up))):
            time[late] = np.inf
            warn(
                f"{what} is after the end of follow-up for {faults.who(late)}, who "
                "were read as having no progression. Check that it has the same unit "
                f"and origin as the follow-up time, and leave it {blank}"
            )
    return found
