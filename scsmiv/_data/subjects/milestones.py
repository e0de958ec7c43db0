"""Each subject's own times, such as the cutoff, progression and subsequent therapy."""

import numpy as np

from scsmiv._data.checks import censored_times, time_scales
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.subject_ids import Subjects
from scsmiv._data.time.time_scale import TimeScale
from scsmiv._data.treatment import Episodes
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
    cutoff: Floats,
    what: str,
    follow_up: Floats,
    event: Flags,
    scale: TimeScale,
    faults: Faults,
) -> None:
    early = np.flatnonzero(cutoff < follow_up)
    remedy = (
        "The cutoff is the time at which follow-up would have ended if the subject "
        "had survived. Give it in the same unit and from the same origin as the "
        "follow-up time, or censor those subjects at the cutoff."
    )
    if time_scales.by_a_day(follow_up[early] - cutoff[early], scale):
        remedy = time_scales.ADDED_DAY
    elif scale.mixed:
        remedy += f" Numbers were read as {scale.unit}; data_unit= says otherwise."
    faults.add(early, f"{what} is before the end of follow-up", remedy)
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
    scale: TimeScale,
    follow_up: Floats,
    event: Flags,
    faults: Faults,
) -> dict[str, Floats]:
    """Return a time for each subject, or infinity, by its key among the `times`."""
    subjects, stop, notices = source.subjects, source.formula.stop, source.notices
    found, warn = {}, subjects.table.warn

    def read(key: str, name: str, what: str, usage: str) -> Floats:
        known = times[key][np.isfinite(times[key])]
        constant = key == "eligible" and name not in subjects.table.names
        if not constant and time_scales.like_a_flag(known, follow_up):
            raise DataError(
                f"`{name}` holds only 0 or 1, so it looks like a flag. {usage}"
            )
        time = found[key] = _one_each(times[key], what, subjects, faults)
        everyone, early = np.arange(len(time)), key != "progression"
        if key != "eligible":  # crossover may well open after most subjects have died
            notices.extend(
                time_scales.other_scale(what, everyone, time, follow_up, stop, early)
            )
        return time

    if name := source.name("cutoff"):
        what = f"The cutoff `{name}`"
        time = found["cutoff"] = _one_each(times["cutoff"], what, subjects, faults)
        _audit_cutoff(time, what, follow_up, event, scale, faults)
        for check in (time_scales.distant_cutoff, time_scales.cutoff_follows_events):
            notices += check(name, time, follow_up, event, stop)
        notices += censored_times.cutoff_of_the_censored(name, time, follow_up, event)
    for code, name in source.formula.after.items():
        usage = "after() takes the time of an event, left blank if it never happens."
        time = read(code, name, f"The time in `{code}`", usage)
        notices += censored_times.code_for_never(name, time, follow_up)
    if name := source.name("progression"):
        what = f"The progression time `{name}`"
        blank = "blank for subjects who did not progress."
        usage = f"progression= takes the time of progression, left {blank}"
        time = read("progression", name, what, f"{usage} A flag goes in progressed=.")
        faults.add(
            np.flatnonzero(time < 0),
            f"{what} is before randomization",
            f"Correct it, or leave it {blank}",
        )
        notices += censored_times.progression_free(source, name, time, follow_up)
        if 0 < len(at_once := np.flatnonzero(time == 0)) < len(time):
            warn(
                "progression_at_zero",
                f"{what} is 0 for ",
                faults.who(at_once),
                ", which was read as a progression at randomization.",
                consequence="If 0 means that the subject did not progress, leave it "
                "blank.",
            )
        if len(late := np.flatnonzero(np.isfinite(time) & (time > follow_up))):
            remedy = (
                "Check that it has the same unit and origin as the follow-up time, and "
                f"leave it {blank}"
            )
            if time_scales.by_a_day(time[late] - follow_up[late], scale):
                remedy = time_scales.ADDED_DAY
            time[late] = np.inf
            warn(
                "late_progression",
                f"{what} is after the end of follow-up for ",
                faults.who(late),
                ", who were read as having no progression.",
                consequence=remedy,
            )
    if name := source.name("subsequent"):
        what = f"The start of subsequent therapy `{name}`"
        blank = "blank for subjects who had none."
        usage = f"subsequent= takes the time at which the therapy began, left {blank}"
        time = read("subsequent", name, what, usage)
        faults.add(
            np.flatnonzero(time < 0),
            f"{what} is before randomization",
            f"Give the first therapy after randomization, and leave it {blank}",
        )
        faults.add(
            np.flatnonzero(time == 0),
            f"{what} is 0, which could mean none or a therapy from randomization,",
            f"Leave it {blank} If it began on the day of randomization, give a time "
            "within that day.",
        )
        time[time >= follow_up] = np.inf
        if np.isinf(time).all():
            warn(
                "no_subsequent_therapy",
                f"{what} is within follow-up for nobody, so no subsequent therapy is "
                "adjusted for.",
                consequence="Check that it is the column that you meant.",
            )
    if name := source.name("eligible"):
        what = f"The start of eligibility `{name}`"
        usage = "eligible= takes the time from which a subject could switch."
        time = found["eligible"] = np.maximum(read("eligible", name, what, usage), 0)
        if (time >= follow_up).all():
            raise DataError(
                f"{what} is blank, or after the end of follow-up, for all "
                f"{len(time):,} subjects, so nobody could switch. "
                f"{time_scales.SAME_SCALE}"
            )
    return found


def compare_with_switches(
    source: Source, found: dict[str, Floats], episodes: Episodes, scale: TimeScale
) -> None:
    """Refuse subsequent therapy that is the crossover, and warn of an added day."""
    if not found.keys() & {"subsequent", "progression"}:
        return
    periods, dose = episodes.periods, episodes.treatment
    change = np.where(periods.first, 0.0, dose - np.roll(dose, 1))
    faults, warn = Faults(source.subjects.ids), source.subjects.table.warn
    if "subsequent" in found:
        time, name = found["subsequent"], source.name("subsequent")
        same = periods.start == time[periods.subject]
        equal = periods.subject[same & (change != 0)]
        # The drug may well stop on the day that another starts, but seldom start then.
        starts = periods.subject[same & (change > 0)]
        what = f"The start of subsequent therapy `{name}` equals the time of the switch"
        remedy = (
            "Subsequent therapy is one other than the study drug, so leave it blank "
            "where it is the switch that tv() describes."
        )
        if len(equal) == np.isfinite(time).sum():
            faults.add(equal, what, remedy)
        elif len(starts) > max(2, len(np.unique(periods.subject[change > 0])) / 2):
            faults.add(starts, what, remedy)
        elif len(starts):
            warn(
                "therapy_at_switch",
                f"{what} for ",
                faults.who(starts),
                ", who were read as starting both.",
                remedy=remedy,
            )
        faults.report()
    if "progression" in found:
        subject = periods.subject[change != 0]
        lead = found["progression"][subject] - periods.start[change != 0]
        early = np.isclose(lead, scale.day, rtol=1e-3)
        # Without an added day, those on the day of progression would be the commoner.
        if (
            early.sum() >= 5
            and not (lead == 0).any()
            and early.sum() > 0.8 * ((lead > 0) & (lead < np.inf)).sum()
        ):
            warn(
                "added_day",
                "The switch comes one day before the progression "
                f"`{source.name('progression')}` for ",
                faults.who(subject[early]),
                ".",
                consequence=time_scales.ADDED_DAY,
            )
