"""The warnings of an extrapolation."""

from collections.abc import Iterator

import numpy as np

from scsmiv._errors import DataWarning, Notice, doubt
from scsmiv._extrapolation import checks
from scsmiv._extrapolation.checks import Pair
from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.life_table import implausible
from scsmiv._extrapolation.population import Population
from scsmiv._extrapolation.table import (
    EVENTS_PER_PARAMETER,
    FEWEST_EVENTS,
    Range,
    failures,
    short_of_events,
    some_of,
)
from scsmiv._regression.bootstrap import MANY_FAILED
from scsmiv._report.times import rounded_span, time_span

_LONGEST_LIFE = 120  # years
_LONGEST_RATIO = 200  # of the horizon to follow-up, if the unit is unknown
_HIGH_DISCOUNT = 0.15
_MANY_CUT_OFF = 0.15  # the share of a cohort that a table's last age may kill


def option_notices(fits: AnalysisFits, pair: Pair | None = None) -> list[Notice]:
    """Warn of the options, which all analyses share, for every family or for a pair."""
    lifetime, notices = fits.lifetime, list(_horizon(fits))
    if lifetime.discount > _HIGH_DISCOUNT:
        notices.append(
            Notice(
                DataWarning,
                f"The discount rate is {100 * lifetime.discount:g}% a year, far above "
                "the usual few percent.",
                "It shrinks every mean and gain.",
                "For 3.5% a year, write discount=0.035.",
                code="high_discount",
            )
        )
    cures = [name for name in dict.fromkeys(pair or fits.curves) if FAMILIES[name].cure]
    if lifetime.population is not None:
        notices += _life_table(lifetime.population, lifetime.horizon)
    elif cures:
        notices.append(
            Notice(
                DataWarning,
                f"With no life table, the cured never die in {some_of(fits, cures)}.",
                "Their means are then too high, and grow with the horizon.",
                "Give life_table and age.",
                code="cure_without_life_table",
            )
        )
    return notices


def analysis_notices(fits: AnalysisFits, pair: Pair | None = None) -> list[Notice]:
    """Warn of one analysis's fits, for every family or for a pair."""
    pairs = [pair] if pair else [(name, name) for name in fits.curves]
    notices: list[Notice] = []
    for a in (0, 1):
        names = [each[a] for each in pairs]
        for check in (_events, _cure, _plateau, _population):
            notices += check(fits, a, names)
    return [*notices, *_unequal_ends(fits, pairs), *_resamples(fits, pairs)]


def _rounded(fits: AnalysisFits, time: float) -> str:
    return rounded_span(fits.data.timeline, time)


def _horizon(fits: AnalysisFits) -> Iterator[Notice]:
    timeline, horizon = fits.data.timeline, fits.lifetime.horizon
    last, years = timeline.follow_up.max(), horizon / fits.lifetime.year
    if horizon < 0.999 * last:
        what = f"lies within the trial's follow-up of {time_span(timeline, last)}"
    elif years > _LONGEST_LIFE:
        what = f"is {years:,.0f} years"
    elif np.isnan(years) and horizon > _LONGEST_RATIO * last:
        what = f"is {horizon / last:,.0f} times the trial's follow-up"
    else:
        return
    yield Notice(
        DataWarning,
        f"The horizon of {time_span(timeline, horizon)} {what}.",
        "Is it in another unit? It must be in that of the trial's times.",
        code="horizon_unit",
    )


def _life_table(population: Population, horizon: float) -> Iterator[Notice]:
    table, youngest = population.table, population.members["age"].min()
    faults = [implausible(table[sex], youngest) for sex in table]
    if fault := next(filter(None, faults), ""):
        yield Notice(
            DataWarning,
            f"The life table's chances of death are {fault}.",
            f"{population.description} It must hold the chance that someone who has "
            "reached an age dies within one year, often headed qx, and not deaths per "
            "birth, the share dead so far, or a chance over five years.",
            "Check too that its index is the ages, and not the numbers of its rows.",
            code="implausible_life_table",
        )
    elif (share := population.cut_off(horizon)) > _MANY_CUT_OFF:
        yield Notice(
            DataWarning,
            f"The life table ends in certain death at age {table.index[-1]:g}, which "
            f"{share:.0%} of the cohort reach within the horizon.",
            "They are taken to die on that birthday, so the means may be too low. If "
            "the last row stands for all later ages, take a table that goes further.",
            code="life_table_ends_early",
        )


def _events(fits: AnalysisFits, a: int, names: list[str]) -> Iterator[Notice]:
    arm = fits.arms[a]
    if arm.n_at_zero:
        yield Notice(
            DataWarning,
            f"{arm.label} has events at time 0, where a curve has no density.",
            f"They are taken to be at {time_span(fits.data.timeline, arm.instant)}, "
            "half the time of the arm's next event.",
            code="events_at_zero",
            where=arm.label,
        )
    if few := [name for name in names if short_of_events(fits, name, a)]:
        yield doubt(
            "few_events_for_family",
            f"{arm.label} has {arm.events_text}, too few for {some_of(fits, few)}.",
            f"A curve needs about {EVENTS_PER_PARAMETER} for each parameter, and "
            f"{FEWEST_EVENTS} in an arm. With fewer, neither its mean nor its interval "
            "is reliable.",
            where=arm.label,
        )


def _cure(fits: AnalysisFits, a: int, names: list[str]) -> Iterator[Notice]:
    alive = {name: checks.uncured_alive(fits, name, a) for name in names}
    if unseen := [name for name in names if alive[name] > checks.MANY_UNCURED]:
        arm, most = fits.arms[a], max(alive[name] for name in unseen)
        yield doubt(
            "cure_not_shown",
            f"The data of {arm.label} cannot show a cure in {some_of(fits, unseen)}, "
            f"as {'up to ' if len(unseen) > 1 else ''}{most:.0%} of the uncured are "
            f"still alive when they end, at {_rounded(fits, arm.end)}.",
            "The fraction cured, and so the mean, then rests on the family's shape. "
            "Short follow-up hides a plateau in this way, and so can recensoring.",
            where=arm.label,
        )


def _plateau(fits: AnalysisFits, a: int, names: list[str]) -> Iterator[Notice]:
    arm = fits.arms[a]
    starts = checks.plateaus(arm)
    if missed := [
        name for name in names if any(checks.misses(fits, name, a, t) for t in starts)
    ]:
        which = some_of(fits, missed)
        yield doubt(
            "plateau_missed",
            f"The Kaplan-Meier curve of {arm.label} has a plateau near "
            f"{arm.last_survival:.0%}, which is missed by {which}.",
            "Late in follow-up, such a curve expects over twice the events that were "
            "seen, so its mean may be far too low. A mixture cure model can follow a "
            "plateau.",
            'Try families such as "weibull_cure" and "lognormal_cure", with a life '
            "table.",
            where=arm.label,
        )


def _population(fits: AnalysisFits, a: int, names: list[str]) -> Iterator[Notice]:
    if (deaths := checks.population_deaths(fits, a)).too_few:
        yield Notice(
            DataWarning,
            f"The life table expects {deaths.expected:,.0f} deaths during the "
            f"follow-up of {fits.arms[a].label}, which had {deaths.seen:,.0f}.",
            "No curve's hazard is below the population's, so all lie below the data.",
            "Check life_table, age, smr and time_unit.",
            code="population_above_trial",
            where=fits.arms[a].label,
        )


def _unequal_ends(fits: AnalysisFits, pairs: list[Pair]) -> Iterator[Notice]:
    shifts = checks.shifts(fits, pairs)
    moved = {pair: shift for pair, shift in shifts.items() if shift.matters}
    # Of many families some are bound to be wrong. A scenario checks its own.
    if not moved or len(moved) < len(shifts) / 2:
        return
    short, long = sorted(fits.arms, key=lambda arm: arm.end)
    both = np.array([shift[:2] for shift in moved.values()])
    gains, others = (Range.of(x, np.abs(both).max()) for x in both.T)
    names = [name for pair in moved for name in pair]
    yield doubt(
        "unequal_ends",
        f"The data of {short.label} end at {_rounded(fits, short.end)} and those of "
        f"{long.label} at {_rounded(fits, long.end)}, which alone changes the gain for "
        f"{some_of(fits, names)}.",
        f"It is {gains}, but {others} when both arms are fitted up to the earlier "
        "time. A family that does not suit the data gives another mean over a shorter "
        "period. Prefer one that fits the longer arm well, and compare an analysis "
        "that keeps more follow-up.",
        "Give a later max_time, or none."
        if fits.data.pooled
        else "If the fit recensors, try recensor=False too.",
    )


def _resamples(fits: AnalysisFits, pairs: list[Pair]) -> Iterator[Notice]:
    many: list[str] = []
    for pair in pairs:
        lost = failures([fits.curves[name][a] for a, name in enumerate(pair)])
        if sum(lost.values()) > MANY_FAILED * fits.data.n_resamples:
            many += pair
    if many:
        yield doubt(
            "many_curves_failed",
            f"More than {MANY_FAILED:.0%} of the resamples failed for "
            f"{some_of(fits, many)}.",
            "The intervals rest on the others, and so may be too narrow. A mean that "
            "most resamples lack has no interval.",
        )
    if tails := [
        name
        for pair in pairs
        for a, name in enumerate(pair)
        if name not in many and checks.dropped_a_tail(fits, name, a)
    ]:
        yield doubt(
            "failed_curves_unlike",
            f"The resamples that failed for {some_of(fits, tails)} are not typical.",
            "Many have extreme means, so the intervals without them are too narrow. "
            "Prefer a family whose resamples do not fail, as one with fewer knots.",
        )
