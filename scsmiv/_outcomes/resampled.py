"""Outcomes with percentile intervals from the bootstrap.

Nothing is estimated beyond the end of the trial's own curve. But a resample's curve may
end sooner than that, since it has its own recensoring and may lack the last subjects.
Leaving it out would select the resamples with a small effect, and carrying it flat
would stop its deaths. So it goes on with the hazard of the trial's own curve.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._curve import REACH, Curve
from scsmiv._outcomes.estimates import (
    Counterfactual,
    Estimates,
    HazardRatio,
    correlation_of,
)
from scsmiv._regression.bootstrap import (
    MOST_FAILED,
    percentile_pvalue,
    percentile_table,
    successful,
)
from scsmiv._regression.rows import RowBatch
from scsmiv._types import Flags, Floats

IntervalKind = Literal["percentile", "robust", "none"]
_HUGE = 1e100  # stands for an infinite log, which could not be interpolated
_CELLS = 2**22  # resamples times the times whose values are held at once


class _ResampledCurves:
    """One arm's curve in every resample, held as one list of falls."""

    def __init__(self, own: Curve, curves: Sequence[Curve]) -> None:
        self._own, self._n = own, len(curves)
        counts = np.array([len(curve.times) for curve in curves], int)
        self._owner = np.repeat(np.arange(self._n), counts)
        self._times = np.concatenate([[], *(curve.times for curve in curves)])
        survival = np.concatenate([[], *(curve.survival for curve in curves)])
        first = np.diff(self._owner, prepend=-1) != 0
        self._falls = np.where(first, 1.0, np.roll(survival, 1)) - survival
        self._ends = np.array([curve.end for curve in curves])
        self._last = np.ones(self._n)
        self._last[counts > 0] = survival[np.roll(first, -1)]
        # After its end, a resample's curve is this multiple of the trial's.
        there = own.at(self._ends)
        self._ratio = np.divide(
            self._last, there, out=np.zeros(self._n), where=there > 0
        )

    def ended(self, time: float) -> Flags:
        """Mark the resamples whose curves end, above 0, before a time."""
        return (self._ends * REACH < time) & (self._last > 0)

    def at(self, times: Floats) -> Floats:
        """Return survival, by resample and time."""
        grid, position = np.unique(times, return_inverse=True)
        width = len(grid) + 1
        cells = self._owner * width + np.searchsorted(grid * REACH, self._times)
        fallen = np.bincount(cells, self._falls, self._n * width).reshape(-1, width)
        survival = np.maximum(1 - fallen.cumsum(axis=1)[:, position], 0.0)
        continued = self._ratio[:, None] * self._own.at(times)
        return np.where(times > self._ends[:, None] * REACH, continued, survival)

    def areas(self, horizon: float) -> Floats:
        """Return each resample's restricted mean."""
        own, stop = self._own, np.minimum(self._ends, horizon)
        lost = self._falls * np.maximum(stop[self._owner] - self._times, 0)
        knots = np.concatenate([[0], np.minimum(own.times, horizon), [horizon]])
        so_far = np.append(0, np.cumsum(np.append(1, own.survival) * np.diff(knots)))
        rest = so_far[-1] - np.interp(stop, knots, so_far)
        return stop - np.bincount(self._owner, lost, self._n) + self._ratio * rest


class BootstrapEstimates(Estimates):
    """Kaplan-Meier curves and a hazard ratio, with those of each resample.

    Parameters
    ----------
    curves, n_subjects
        As for `Estimates`.
    log_ratio : float
        The log of the hazard ratio.
    resampled_curves : sequence
        Each resample's two curves, or None if it failed.
    resampled_log_ratios : ndarray
        NaN for a resample that has none. They may be infinite.
    rows : callable
        Gives the data behind the curves, or behind those of a resample.
    lifetime_rows : callable
        The same for an extrapolation.
    interval : {"percentile", "robust", "none"}
        The kind of the hazard ratio's interval.
    se : float
        The standard error of `log_ratio`, for the robust interval.
    """

    has_patients = True

    def __init__(
        self,
        curves: tuple[Curve, Curve],
        n_subjects: int,
        log_ratio: float,
        resampled_curves: Sequence[tuple[Curve, Curve] | None],
        resampled_log_ratios: Floats,
        rows: Callable[[int | None], Counterfactual],
        lifetime_rows: Callable[[slice | None], RowBatch],
        interval: IntervalKind = "percentile",
        se: float = np.nan,
    ) -> None:
        super().__init__(curves, n_subjects)
        self.log_ratio, self._rows, self._se = log_ratio, rows, se
        self._lifetime_rows, self.interval = lifetime_rows, interval
        self.competes = curves[0].incidence is not None
        self._log_ratios = np.clip(successful(resampled_log_ratios), -_HUGE, _HUGE)
        kept = [pair for pair in resampled_curves if pair is not None]
        enough = len(kept) >= (1 - MOST_FAILED) * len(resampled_curves)
        self._pairs = kept if enough else []
        self.why_no_limits = (
            ("Most bootstrap resamples failed.", "")
            if len(resampled_curves) > 1
            else ("Intervals need the bootstrap.", "Give n_resamples= to fit().")
        )

    @cached_property
    def _arms(self) -> list[_ResampledCurves]:
        return [
            _ResampledCurves(curve, [pair[arm] for pair in self._pairs])
            for arm, curve in enumerate(self.curves)
        ]

    def _blocks(self, times: Floats) -> list[Floats]:
        return np.array_split(times, 1 + len(times) * len(self._pairs) // _CELLS)

    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""
        tables = [
            _with_difference(
                [curve.at(block) for curve in self.curves],
                [arm.at(block) for arm in self._arms],
                alpha,
            )
            for block in self._blocks(times)
        ]
        return np.concatenate(tables, axis=1)

    def risks(self, times: Floats, alpha: float, competing: bool = False) -> Floats:
        """Return the `risk_table` of the outcome, or of the event that competes."""
        arms = [
            _ResampledCurves(
                curve.spared(competing),
                [pair[arm].spared(competing) for pair in self._pairs],
            )
            for arm, curve in enumerate(self.curves)
        ]
        tables = []
        for block in self._blocks(times):
            risks = [curve.risk(block, competing) for curve in self.curves]
            draws = [1 - arm.at(block) for arm in arms]
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(np.where(risks[0] > 0, risks[1] / risks[0], np.nan))
                # A resample with no event in either arm finds no effect.
                drawn = np.nan_to_num(
                    np.log(draws[1] / draws[0]), False, 0, _HUGE, -_HUGE
                )
            ratio = _ratio_table(logs, drawn, alpha)
            ratio[risks[1] == 0, 1:] = np.nan  # every resample would agree on 0
            tables.append(
                np.vstack([_with_difference(risks, draws, alpha), ratio[None]])
            )
        return np.concatenate(tables, axis=1)

    def restricted_means(self, horizon: float, alpha: float) -> Floats:
        """Return the arms and their difference, by estimate, se, lower, upper."""
        return _with_difference(
            [np.array(curve.area(horizon)) for curve in self.curves],
            [arm.areas(horizon) for arm in self._arms],
            alpha,
        )

    def medians(self, alpha: float) -> Floats:
        """Return the arms and their difference, by estimate, lower, upper."""
        if len(self._pairs) > 1:
            return super().medians(alpha)
        medians = [np.array(curve.median()) for curve in self.curves]
        return _with_difference(medians, [np.empty(0)] * 2, alpha)[:, [0, 2, 3]]

    def hazard_ratio(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio. Its resamples are often skewed, even as logs."""
        if self.interval == "robust":
            return HazardRatio.from_log(self.log_ratio, self._se, alpha)
        estimate, _, lower, upper = self.hazard_ratio_row(alpha).tolist()
        pvalue = percentile_pvalue(self.log_ratio, self._log_ratios)
        return HazardRatio(estimate, lower, upper, pvalue)

    def hazard_ratio_row(self, alpha: float) -> Floats:
        """Return its estimate, se, lower and upper. The se is by the delta method."""
        return _ratio_table(np.array(self.log_ratio), self._log_ratios, alpha)

    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, each at its own of two times."""
        if len(self._pairs) < 2:
            return 0.0
        draws = np.hstack([arm.at(times[[a]]) for a, arm in enumerate(self._arms)])
        return correlation_of(draws - draws.mean(axis=0))

    def rows(self, draw: int | None) -> Counterfactual:
        """Return the data behind the curves, or behind one resample's."""
        return self._rows(draw)

    def lifetime_rows(self, draws: slice | None) -> RowBatch:
        """Return the rows to extrapolate from: the trial's, or some resamples'."""
        return self._lifetime_rows(draws)

    def share_ended(self, time: float) -> float:
        """Return the share of resamples in which a curve ends before a time."""
        control, treated = (arm.ended(time) for arm in self._arms)
        return float(np.mean(control | treated)) if self._pairs else 0.0


def _ratio_table(log_ratio: Floats, draws: Floats, alpha: float) -> Floats:
    """Stack a ratio's estimate, se, lower and upper, given logs."""
    logs = percentile_table(log_ratio, draws, alpha)
    logs = np.where(abs(logs) > _HUGE**0.5, np.copysign(np.inf, logs), logs)
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.exp(logs)
        table[..., 1] = table[..., 0] * logs[..., 1]
    return table


def _with_difference(
    estimates: list[Floats], draws: list[Floats], alpha: float
) -> Floats:
    estimate = np.array([*estimates, estimates[1] - estimates[0]])
    return percentile_table(estimate, np.stack([*draws, draws[1] - draws[0]], 1), alpha)
