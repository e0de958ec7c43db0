"""Columns of times that seem to differ in their unit or their origin."""

import numpy as np

from scsmiv._data.faults import notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.time.digit_dates import date_digits
from scsmiv._data.time.time_scale import TimeScale, unit_length
from scsmiv._errors import Notice
from scsmiv._formula.expressions import variables
from scsmiv._types import Flags, Floats, Ints

FEW = 10  # times, below which a pattern may well be chance
FIRST_DAY_NUMBER = 7000  # 1989 in R's count of days, and earlier in SAS's or Excel's
LIFETIME = 40  # years, for which hardly any trial follows anyone

SAME_SCALE = (
    "Give both in the same unit and counted from randomization, or give dates and "
    "write Surv(..., origin=date_of_randomization)."
)
ADDED_DAY = (
    "The difference is one day, which ADaM's AVAL and study days add to the time since "
    "randomization. Count every time in the same way: give them all as dates, or add "
    "the day to all of them or to none."
)


def by_a_day(gaps: Floats, scale: TimeScale) -> bool:
    """Whether some differences are all one day, but for the rounding of a unit."""
    return bool(len(gaps) and np.allclose(gaps, scale.day, rtol=0.2, atol=0))


def like_a_flag(time: Floats, follow_up: Floats) -> bool:
    """Whether times, none of them blank, seem to say only whether a thing happened."""
    one, zero = time == 1, time == 0
    if not (one.any() and (one | zero).all()):
        return False
    # A flag may be 1 or blank, which only the length of follow-up tells from a time.
    return bool(zero.any() or np.median(follow_up) > 10)


def _too_late(time: Floats, own: Floats, longest: float) -> bool:
    """Whether most times lie far beyond follow-up, as true late switches do not."""
    beyond = time > longest
    if beyond.all() and len(time) > 1:
        return True
    # One large number may stand for "never", and is read correctly.
    never = time == time.max()
    if never.sum() > 1:
        time, own, beyond = time[~never], own[~never], beyond[~never]
    if len(time) < FEW:
        return bool(len(time) > 1 and beyond.all())
    return bool((time > own).mean() > 0.7 and (time > 1.5 * own).mean() > 0.6)


def _too_early(time: Floats, own: Floats, may_be_early: bool) -> bool:
    """Whether all times are a small part of follow-up, as in a longer unit."""
    if (time > own / 7).any() or len(np.unique(time)) < FEW:
        return False
    converted = (time % 1).any() and not (own % 1).any()
    return bool(converted or not may_be_early or (time <= own / 28).all())


def other_scale(
    what: str,
    subject: Ints,
    time: Floats,
    follow_up: Floats,
    stop: str,
    may_be_early: bool = True,
) -> list[Notice]:
    """Warn if the times at which something happens do not fit the follow-up.

    A protocol can make every switch early, but not every progression.
    """
    own = follow_up[subject]
    # Some programs write the follow-up time, or 0, for those to whom nothing happens.
    told = (time != own) & (time != 0) & (time < np.inf)
    time, own, longest = time[told], own[told], follow_up.max()
    if not len(time):
        return []
    if _too_late(time, own, longest):
        seen = (
            f"is after the end of follow-up in {(time > own).sum():,} of its "
            f"{len(time):,} values, so those have no effect on the estimates"
        )
    elif (time < -longest).mean() > 0.5:
        seen = f"is long before randomization in most of its {len(time):,} values"
    elif _too_early(time[time > 0], own[time > 0], may_be_early):
        seen = (
            f"is within the first {(time / own)[time > 0].max():.1%} of the subject's "
            f"follow-up in all of its {len(time):,} values"
        )
    else:
        return []
    return [
        notice(
            "other_scale",
            f"{what} {seen}.",
            consequence=f"Its median is {np.median(time):.5g}, and the median of "
            f"`{stop}` is {np.median(follow_up):.5g}, so they may be on different "
            "scales.",
            remedy=SAME_SCALE,
        )
    ]


def distant_cutoff(
    name: str, cutoff: Floats, follow_up: Floats, event: Flags, stop: str
) -> list[Notice]:
    """Warn if nobody is followed to near the cutoff."""
    # If everyone has the event, the study may well have gone on long after.
    factor, even = (10, "") if event.all() else (3, ", even those who are censored")
    if not np.isfinite(cutoff).any() or (cutoff <= factor * follow_up).any():
        return []
    return [
        notice(
            "distant_cutoff",
            f"The cutoff `{name}` is more than {factor} times `{stop}` for all "
            f"{len(cutoff):,} subjects{even}.",
            consequence="They may be on different scales, and recensoring would then "
            "do nothing.",
            remedy=SAME_SCALE,
        )
    ]


def cutoff_follows_events(
    name: str, cutoff: Floats, follow_up: Floats, event: Flags, stop: str
) -> list[Notice]:
    """Warn of a cutoff a fixed time after each event, as if a day had been added."""
    known = event & np.isfinite(cutoff)
    gap = cutoff[known] - follow_up[known]
    if len(gap) < FEW:
        return []
    usual = np.median(gap)
    same = np.isclose(gap, usual, rtol=1e-6, atol=0)
    if same.mean() < 0.9 or len(np.unique(follow_up[known][same])) < FEW:
        return []
    return [
        notice(
            "cutoff_follows_events",
            f"The cutoff `{name}` is `{stop}` plus {usual:g} for {same.sum():,} of "
            f"the {len(gap):,} subjects who have the event, so it seems to depend on "
            "the outcome, and recensoring at it would bias the estimates.",
            consequence="Give the time from randomization to the end of the study, "
            "even for subjects who died sooner.",
        )
    ]


def calendar_numbers(source: Source, follow_up: Floats, dated: bool) -> list[Notice]:
    """Warn of dates held as numbers that were used as if they were durations."""
    formula, table = source.formula, source.subjects.table
    names = variables(formula.stop, formula.origin, formula.switch)
    for name in sorted(names.intersection(table.names)) if not dated else ():
        if date_digits(table.column(name)):
            return [
                notice(
                    "digit_dates",
                    f"`{name}` looks like dates written as digits, such as 20210403 "
                    "or 202104, but was read as plain numbers, whose differences are "
                    "not lengths of time.",
                    remedy="Give full dates, and write Surv(date, event, "
                    "origin=date_of_randomization).",
                )
            ]
    shortest, longest = follow_up.min(), follow_up.max()
    if shortest > max(FIRST_DAY_NUMBER, 0.6 * longest) and not dated:
        return [
            notice(
                "numbered_dates",
                f"`{formula.stop}` lies between {shortest:.0f} and {longest:.0f} for "
                f"all {len(follow_up):,} subjects, so it may be a date held as a "
                "number, as SAS, Stata and Excel do.",
                remedy=f"If so, write Surv({formula.stop}, ..., "
                "origin=date_of_randomization).",
            )
        ]
    return []


def beyond_a_lifetime(stop: str, follow_up: Floats, scale: TimeScale) -> list[Notice]:
    """Warn if numbers are too large for the unit that they are said to be in."""
    years = follow_up.max() * unit_length(scale.unit) / unit_length("years")
    if years <= LIFETIME or (scale.dated and not scale.mixed):
        return []
    return [
        notice(
            "beyond_a_lifetime",
            f"`{stop}` was read as {scale.unit}, so follow-up lasts up to "
            f"{years:,.0f} years.",
            consequence="Its numbers may be in a shorter unit.",
            remedy="time_unit= alone converts no numbers: say what they are in, as "
            'with data_unit="days".',
        )
    ]
