"""Every family fitted to one analysis of the trial, and to each of its resamples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._curve import Curve
from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.families import Family
from scsmiv._extrapolation.fitter import (
    FamilyFit,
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
_HELD = 2**20  # resamples times the times whose survival is held at once


class ArmData:
    """An arm's own rows, and what the fits and their notes need to know of them."""

    def __init__(self, rows: RowBatch, arm: int, label: str) -> None:
        columns = [x[0] for x in arm_rows(rows, arm)]
        start, stop, event, weight = (x[columns[3] > 0] for x in columns)
        self.label, self._columns = label, (start, stop, event, weight)
        self.end = float(stop.max(initial=0))
        # An event at time 0 has no density, and is put at half the next event's time.
        self.instant = float(stop[event & (stop > 0)].min(initial=self.end or 1.0)) / 2
        self.n_at_zero = int(np.sum(event & (stop <= 0)))
        self.event_times = np.where(stop > 0, stop, self.instant)[event]
        self.event_weights = weight[event]
        self.typical = float(np.median(self.event_times)) if event.any() else 1.0
        # A patient is one event whatever the weight. A pseudo-patient is a fraction.
        fractions = (self.event_weights < 1 - 1e-9).any()
        self.n_events = (
            round(self.event_weights.sum()) if fractions else int(event.sum())
        )
        plural = "s" * (self.n_events != 1)
        self.events_text = (
            f"{'about ' if fractions else ''}{self.n_events:,} event{plural}"
        )
        self.n_subjects = round(weight[start <= 0].sum())
        self.tally = tally(rows, arm, self.instant)

    def kaplan_meier(self) -> Curve:
        """Return the curve of the rows that the families are fitted to."""
        start, stop, event, weight = self._columns
        if not len(stop):
            return Curve(stop, stop, 0.0)
        return kaplan_meier(RiskSets.of(stop, event, np.maximum(start, 0)), weight)[0]


class ArmFit(NamedTuple):
    """A family's curve for one arm, with a row of `draws` for each resample.

    `fit` is shared by the arms if it is joint. What has failed is NaN.
    """

    fit: FamilyFit
    coef: Floats
    draws: Floats
    mean_draws: Floats
    failures: NDArray[np.str_]


class AnalysisFits:
    """The families' fits to one analysis.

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
    ) -> None:
        self.data, self.joint, self.lifetime = data, joint, lifetime
        rows, timeline = data.rows(None), data.timeline
        self._n_rows = len(rows.arm)
        self.arms = [
            ArmData(rows, arm, arm_label(timeline, level))
            for arm, level in enumerate(control_first(timeline))
        ]
        self._groups = [[0, 1]] if joint else [[0], [1]]
        self.curves = {family.name: self._fit(family) for family in families}

    def _fit(self, family: Family) -> list[ArmFit]:
        curves = []
        for group in self._groups:
            arms = [self.arms[a] for a in group]
            times = np.concatenate([arm.event_times for arm in arms])
            weights = np.concatenate([arm.event_weights for arm in arms])
            fit = fit_trial(with_knots(family, times, weights), [a.tally for a in arms])
            curves += [
                ArmFit(fit, coef[0], coef[:0], np.empty(0), np.empty(0, str))
                for coef in by_arm(family, fit.coef[None])
            ]
        return curves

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
        rules = [self.lifetime.quadrature(arm.typical, arm.end, 4) for arm in self.arms]
        refitted: dict[str, list[ArmFit]] = {name: [] for name in self.curves}
        for name, curves in self.curves.items():
            for group in self._groups:
                fit = curves[group[0]].fit
                coef, why = fit_resamples(fit, [tallies[a] for a in group])
                why = np.where(np.concatenate(usable), why, NO_ADJUSTMENT)
                for a, draws in zip(group, by_arm(fit.family, coef), strict=True):
                    times, weights = rules[a]
                    means = self.lifetime.survival(fit.family, draws, times) @ weights
                    refitted[name].append(
                        ArmFit(fit, curves[a].coef, draws, means, why)
                    )
        return refitted

    def add_resamples(self, parts: list[dict[str, list[ArmFit]]]) -> None:
        """Keep what `refitted` gave for each batch."""
        for name, curves in self.curves.items():
            for a, curve in enumerate(curves):
                lists = zip(
                    curve[2:], *(part[name][a][2:] for part in parts), strict=True
                )
                draws, means, failures = map(np.concatenate, lists)
                curves[a] = ArmFit(curve.fit, curve.coef, draws, means, failures)

    def areas(self, name: str) -> Floats:
        """Return by arm the mean, and the part of it beyond the arm's data."""
        areas = []
        for arm, curve in zip(self.arms, self.curves[name], strict=True):
            times, weights = self.lifetime.quadrature(arm.typical, arm.end, 24)
            parts = self.survival_of(curve, times) * weights
            areas.append([parts.sum(), parts @ (times > arm.end)])
        return np.array(areas)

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
        len(arm.coef) + 30 for c in analyses[0].curves.values() for arm in c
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
