"""Every family fitted to one analysis of the trial, and to each of its resamples."""

import copy
import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._cached import cached_property
from scsmiv._curve import Curve
from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.families import Family
from scsmiv._extrapolation.fitter import (
    FamilyFit,
    Known,
    by_arm,
    fit_resamples,
    fit_trial,
    with_knots,
)
from scsmiv._extrapolation.lifetime import Lifetime
from scsmiv._extrapolation.likelihood import arm_rows, stacked, tally
from scsmiv._limits import require_memory
from scsmiv._parallel import checkpoint, run_jobs
from scsmiv._regression.bootstrap import (
    batches,
    percentile_table,
    successful,
    usual_jobs,
)
from scsmiv._regression.kaplan_meier import kaplan_meier
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._regression.rows import RowBatch
from scsmiv._report.arms import arm_label, control_first
from scsmiv._types import Floats

ARMS = ("control", "treated", "difference")
NO_ADJUSTMENT = "the adjustment has no estimate"

# A batch hides Python's share of the work, and its size never depends on the cores.
_CELLS, _MOST_IN_BATCH = 100_000, 250
_APART = 0.9  # the ratio of the arms' ends below which they are unequal
FEW_LEFT = 0.05  # a survival at which an arm's data have ended for want of patients
_HELD = 2**20  # resamples times the times whose survival is held at once


class ArmData:
    """An arm's own rows, and what the fits and their notes need to know of them."""

    def __init__(self, rows: RowBatch, arm: int, label: str, pooled: bool) -> None:
        columns = [x[0] for x in arm_rows(rows, arm)]
        start, stop, event, weight = (x[columns[3] > 0] for x in columns)
        self.label, self._columns = label, (start, stop, event, weight)
        self._pooled = pooled
        self.end = float(stop.max(initial=0))
        # An event at time 0 has no density, and is put at half the next event's time.
        self.instant = float(stop[event & (stop > 0)].min(initial=self.end or 1.0)) / 2
        self.n_at_zero = int(np.sum(event & (stop <= 0)))
        self.event_times = np.where(stop > 0, stop, self.instant)[event]
        self.event_weights = weight[event]
        self.typical = float(np.median(self.event_times)) if event.any() else 1.0
        # A patient is one event whatever the weight. A pseudo-patient may be a part of
        # one, or several.
        summed = pooled or (self.event_weights < 1 - 1e-9).any()
        count = float(self.event_weights.sum() if summed else event.sum())
        self.n_events = round(count)
        about = "about " if abs(count - self.n_events) > 1e-6 else ""
        noun = "event" if self.n_events == 1 else "events"
        self.events_text = f"{about}{self.n_events:,} {noun}"
        self.n_subjects = round(weight[start <= 0].sum())
        self.tally = tally(rows, arm, self.instant)
        arrays = (x.tobytes() for part in self.tally for x in part)
        self.digest = hashlib.sha256(b"|".join(arrays)).digest()  # of the likelihood

    def kaplan_meier(self) -> Curve:
        """Return the curve of the rows that the families are fitted to."""
        start, stop, event, weight = self._columns
        if not len(stop):
            return Curve(stop, stop, 0.0)
        return kaplan_meier(RiskSets.of(stop, event, np.maximum(start, 0)), weight)[0]

    @cached_property
    def last_survival(self) -> float:
        """The Kaplan-Meier estimate at the end of the data."""
        return float(self.kaplan_meier().survival.min(initial=1.0))

    def usual_weight(self, since: float) -> float:
        """Return the weight that counts as one patient after a time."""
        start, stop, _, weight = self._columns
        lived = weight * np.maximum(stop - np.maximum(start, since), 0)
        return 1.0 if self._pooled or not lived.any() else lived @ weight / lived.sum()

    def at_risk(self, times: Floats) -> Floats:
        """Return the weight at risk just before some times, or at time 0."""
        start, stop, _, weight = self._columns
        return _from(stop, weight, times) - _from(start, weight * (start > 0), times)


def _from(values: Floats, weight: Floats, least: Floats) -> Floats:
    """Add up the weights of the values that are at least so great."""
    order = np.argsort(values)
    tails = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)
    return tails[np.searchsorted(values[order], least)]


class ArmFit(NamedTuple):
    """A family's curve for one arm, with a row of `draws` for each resample.

    `fit` is shared by the arms if it is joint. What has failed is NaN. `dropped` has
    the means of the resamples that failed although they have a curve.
    """

    fit: FamilyFit
    coef: Floats
    draws: Floats
    mean_draws: Floats
    undiscounted_draws: Floats
    failures: NDArray[np.str_]
    dropped: Floats

    def beyond_limits(self, alpha: float) -> tuple[int, int]:
        """Count the `dropped` means below the others' interval, and those above."""
        if len(kept := successful(self.mean_draws)) < 2:
            return 0, 0
        lower, upper = percentile_table(np.array(np.median(kept)), kept, alpha)[2:]
        return int(np.sum(self.dropped < lower)), int(np.sum(self.dropped > upper))


class AnalysisFits:
    """The families' fits to one analysis.

    Analyses often leave an arm as it was, and so share what is `known` of their rows.

    Attributes
    ----------
    arms : list of ArmData
    curves : dict
        From each family's name to its control arm's ArmFit and its treated arm's. They
        have no resamples until `add_resamples` is given them.
    """

    def __init__(
        self,
        data: LifetimeData,
        families: list[Family],
        joint: bool,
        lifetime: Lifetime,
        known: dict[tuple[bytes, ...], Known],
    ) -> None:
        self._known, self._areas = known, dict[str, Floats]()
        self.data, self.joint, self.lifetime = data, joint, lifetime
        rows, timeline = data.rows(None), data.timeline
        self._n_rows = len(rows.arm)
        self.arms = [
            ArmData(rows, arm, arm_label(timeline, level), data.pooled)
            for arm, level in enumerate(control_first(timeline))
        ]
        self._groups = [[0, 1]] if joint else [[0], [1]]
        self._families = families
        self.curves = {
            family.name: [c for group in self._groups for c in self._fit(family, group)]
            for family in families
        }

    def _fit(self, family: Family, group: list[int]) -> list[ArmFit]:
        population, arms = self.lifetime.population, [self.arms[a] for a in group]
        if population is not None and (family.cure or self.lifetime.excess):
            population.check_reach(max(arm.end for arm in arms))
            family = family._replace(excess=True)
        times = np.concatenate([arm.event_times for arm in arms])
        weights = np.concatenate([arm.event_weights for arm in arms])
        family, none = with_knots(family, times, weights), np.empty(0)
        known = self._known.setdefault(tuple(arm.digest for arm in arms), {})
        fit = fit_trial(family, [arm.tally for arm in arms], population, known)
        return [
            ArmFit(fit, coef[0], coef[:0], none, none, np.empty(0, str), none)
            for coef in by_arm(family, fit.coef[None])
        ]

    @cached_property
    def at_one_end(self) -> "AnalysisFits | None":
        """The estimates had both arms' data ended together, if they end far apart."""
        short, long = np.argsort([arm.end for arm in self.arms]).tolist()
        end, label = self.arms[short].end, self.arms[long].label
        if not 0 < end < _APART * min(self.arms[long].end, self.lifetime.horizon):
            return None
        if self.arms[short].last_survival < FEW_LEFT:
            return None
        rows = self.data.rows(None)
        rows = rows._replace(
            stop=np.minimum(rows.stop, end), event=rows.event & (rows.stop <= end)
        )
        cut = copy.copy(self)
        cut.arms, cut.curves, cut._areas = list(self.arms), {}, {}
        cut.arms[long] = ArmData(rows, long, label, self.data.pooled)
        group = [0, 1] if self.joint else [long]
        for family in self._families:
            curves = cut.curves[family.name] = list(self.curves[family.name])
            for a, curve in zip(group, cut._fit(family, group), strict=True):
                curves[a] = curve
        return cut

    def batches(self) -> list[slice]:
        """Cut the resamples into the pieces of work."""
        n = self.data.n_resamples
        size = sum(time.size for arm in self.arms for time, _ in arm.tally)
        size = min(max(_CELLS // size, 1), _MOST_IN_BATCH)
        return [slice(i, min(i + size, n)) for i in range(0, n, size)]

    def refitted(self, part: slice) -> dict[str, list[ArmFit]]:
        """Return the curves with the fits of some resamples."""
        usable, collapsed = [], []
        for within in batches(part.stop - part.start, self._n_rows):
            checkpoint()
            rows = self.data.rows(
                slice(part.start + within.start, part.start + within.stop)
            )
            usable.append(rows.usable)
            collapsed.append(
                [tally(rows, a, arm.instant) for a, arm in enumerate(self.arms)]
            )
        tallies = [stacked(parts) for parts in zip(*collapsed, strict=True)]
        refitted: dict[str, list[ArmFit]] = {name: [] for name in self.curves}
        for name, curves in self.curves.items():
            for group in self._groups:
                fit = curves[group[0]].fit
                own = [tallies[a] for a in group]
                coef, why = fit_resamples(fit, own, self.lifetime.population)
                why = np.where(np.concatenate(usable), why, NO_ADJUSTMENT)
                for a, draws in zip(group, by_arm(fit.family, coef), strict=True):
                    areas = self.areas_of(fit.family, draws, a, 4)
                    dropped = np.where(why != "", areas[:, 0], np.nan)
                    draws[why != ""] = areas[why != ""] = np.nan
                    means = areas[:, 0], areas[:, 2]
                    refitted[name].append(
                        ArmFit(fit, curves[a].coef, draws, *means, why, dropped)
                    )
        return refitted

    def add_resamples(self, parts: list[dict[str, list[ArmFit]]]) -> None:
        """Keep what `refitted` gave for each batch."""
        for name, curves in self.curves.items():
            for a, curve in enumerate(curves):
                lists = zip(
                    curve[2:], *(part[name][a][2:] for part in parts), strict=True
                )
                curves[a] = ArmFit(curve.fit, curve.coef, *map(np.concatenate, lists))

    def areas(self, name: str) -> Floats:
        """Return by arm the mean, its part beyond the data, and it undiscounted."""
        if name not in self._areas:
            self._areas[name] = self.rough_areas(name, 24)
        return self._areas[name]

    def rough_areas(self, name: str, order: int = 4) -> Floats:
        """Return the same to about five digits, or by a rule of a higher order."""
        curves = enumerate(self.curves[name])
        return np.vstack(
            [self.areas_of(c.fit.family, c.coef[None], a, order) for a, c in curves]
        )

    def areas_of(self, family: Family, coef: Floats, arm: int, order: int) -> Floats:
        """Return the same by fit, for some fits to one arm."""
        lifetime, own = self.lifetime, self.arms[arm]
        times, weights = lifetime.quadrature(own.typical, own.end, order)
        kinds = [np.ones(len(times)), times > own.end, 1 / lifetime.discounted(times)]
        return lifetime.survival(family, coef, times) @ (weights * np.array(kinds)).T

    def survival_of(self, curve: ArmFit, times: Floats) -> Floats:
        """Return the estimate of survival."""
        survival = self.lifetime.survival(curve.fit.family, curve.coef[None], times)[0]
        return survival * np.nan if curve.fit.failure else survival

    def survival_table(self, curve: ArmFit, times: Floats, alpha: float) -> Floats:
        """Return by time the estimate of survival, its se and its limits."""
        enough = len(successful(curve.mean_draws)) > 0
        draws = curve.draws[(curve.failures == "") & enough]
        blocks = np.array_split(times, 1 + len(times) * len(draws) // _HELD)
        tables = []
        for block in blocks:
            checkpoint()
            resampled = self.lifetime.survival(curve.fit.family, draws, block)
            tables.append(
                percentile_table(self.survival_of(curve, block), resampled, alpha)
            )
        return np.concatenate(tables)

    def same_rows(self, data: LifetimeData) -> bool:
        """Whether an analysis has these rows, and as many resamples."""
        pairs = zip(self.data.rows(None), data.rows(None), strict=True)
        return data.n_resamples == self.data.n_resamples and all(
            a.shape == b.shape and np.allclose(a, b, 1e-9, 0) for a, b in pairs
        )


def resample(analyses: list[AnalysisFits], n_jobs: int | None) -> None:
    """Refit every family to every resample of some analyses."""
    per_resample = sum(
        len(arm.coef) + 32 for c in analyses[0].curves.values() for arm in c
    )
    require_memory(
        per_resample * sum(each.data.n_resamples for each in analyses),
        "The fits of the resamples",
        "Name fewer families, or fit with a lower n_resamples.",
    )
    pieces = [(each, part) for each in analyses for part in each.batches()]
    n_jobs = usual_jobs() if n_jobs is None else n_jobs
    done = run_jobs(_refit, pieces, n_jobs, "resampling", "threads")
    for each in analyses:
        each.add_resamples(
            [d for d, p in zip(done, pieces, strict=True) if p[0] is each]
        )


def _refit(piece: tuple[AnalysisFits, slice]) -> dict[str, list[ArmFit]]:
    return piece[0].refitted(piece[1])
