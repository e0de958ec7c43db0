"""Each subject's progression, and the cutoff at which follow-up would have ended."""

import numpy as np

from scsmiv._data.faults import Faults, notice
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


def read_cutoff(
    time: Floats,
    name: str,
    follow_up: Floats,
    event: Flags,
    subjects: Subjects,
    faults: Faults,
) -> Floats:
    """Return each subject's cutoff, having recorded what is wrong with any."""
    what = f"The cutoff `{name}`"
    cutoff = _one_each(time, what, subjects, faults)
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
    return cutoff


def like_a_flag(time: Floats, follow_up: Floats) -> bool:
    """Whether times, none of them blank, seem to say only whether a thing happened."""
    one, zero = time == 1, time == 0
    if not (one.any() and (one | zero).all()):
        return False
    # A flag may be 1 or blank, which only the length of follow-up tells from a time.
    return bool(zero.any() or np.median(follow_up) > 10)


def read_progression(
    time: Floats, name: str, follow_up: Floats, subjects: Subjects, faults: Faults
) -> Floats:
    """Return when each subject progresses, or infinity for those who do not."""
    what, notices = f"The progression time `{name}`", subjects.table.notices
    if like_a_flag(time[np.isfinite(time)], follow_up):
        raise DataError(
            f"`{name}` holds only 0 or 1, so it looks like a flag. progression= takes "
            "the time of progression, left blank for subjects who did not progress."
        )
    progression = _one_each(time, what, subjects, faults)
    faults.add(
        np.flatnonzero(progression < 0),
        f"{what} is before randomization",
        "Correct it, or leave it blank for subjects who did not progress.",
    )
    at_once = np.flatnonzero(progression == 0)
    if 0 < len(at_once) < len(progression):
        notices.append(
            notice(
                f"{what} is 0 for {faults.who(at_once)}, which was read as a "
                "progression at randomization. If 0 means that the subject did not "
                "progress, leave it blank."
            )
        )
    return progression


def within_follow_up(
    progression: Floats, what: str, follow_up: Floats, subjects: Subjects
) -> Floats:
    """Read a progression after the end of follow-up as none."""
    faults, notices = Faults(subjects.ids), subjects.table.notices
    late = np.isfinite(progression) & (progression > follow_up)
    if late.any():
        notices.append(
            notice(
                f"{what} is after the end of follow-up for "
                f"{faults.who(np.flatnonzero(late))}, who were read as having no "
                "progression. Check that it has the same unit and origin as the "
                "follow-up time, and leave it blank for subjects who did not progress."
            )
        )
    return np.where(late, np.inf, progression)
