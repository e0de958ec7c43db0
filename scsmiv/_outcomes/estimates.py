"""What a method must say of the two arms, and the medians that follow from it.

The control arm always comes first, and the treated arm second.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from scsmiv._curve import HALF, Curve
from scsmiv._errors import Notice
from scsmiv._outcomes.risk import from_survival
from scsmiv._results.intervals import critical_value
from scsmiv._types import Flags, Floats, Ints

if TYPE_CHECKING:
    from scsmiv._regression.newton import Maximum
    from scsmiv._regression.rows import RowBatch

_SEARCH_WORK = 200_000  # subjects times the times at which a band is first computed
_WINDOW = np.arange(-4, 3)


class Counterfactual(NamedTuple):
    """Weighted periods (start, stop]. With no `subject`, rows are pseudo-patients."""

    subject: Ints | None
    arm: Ints
    start: Floats
    stop: Floats
    event: Flags
    weight: Floats


class HazardRatio(NamedTuple):
    """The hazard ratio of the treated arm versus the control arm."""

    estimate: float
    lower: float
    upper: float
    pvalue: float

    @classmethod
    def from_log(cls, estimate: float, se: float, alpha: float) -> "HazardRatio":
        """Make Wald limits on the log scale."""
        half_width = critical_value(alpha) * se
        logs = np.array([estimate, estimate - half_width, estimate + half_width])
        with np.errstate(all="ignore"):
            pvalue = 2 * ndtr(-np.abs(np.divide(estimate, se)))
            ratio, lower, upper = np.exp(logs).tolist()
        return cls(ratio, lower, upper, float(pvalue))

    @classmethod
    def from_cox(cls, fit: "Maximum", alpha: float) -> "HazardRatio":
        """Make Wald limits for a Cox model's first column; NaN if it diverges."""
        if not fit.converged[0] or fit.infinite[0, 0] or fit.aliased[0, 0]:
            return cls(np.nan, np.nan, np.nan, np.nan)
        return cls.from_log(fit.coef[0, 0], fit.covariance[0, 0, 0] ** 0.5, alpha)

    @property
    def excludes_one(self) -> bool:
        """Whether the interval lies wholly on one side of no effect."""
        return self.lower > 1 or self.upper < 1


class Estimates(ABC):
    """Each arm's survival, and the uncertainty of all that is read from it.

    A number that cannot be given is NaN. If an event `competes` with the outcome, the
    curves, medians and means are of being free of both, and the hazard ratio is the
    outcome's cause-specific one.
    """

    competes = False
    has_patients = False  # whether `rows` gives the trial's own patients, adjusted
    why_no_limits = "Too few events inform it.", ""  # and any remedy in Python

    def __init__(self, curves: tuple[Curve, Curve], n_subjects: int) -> None:
        self.curves, self.n_subjects = curves, n_subjects
        self._unchanged: tuple[Estimates, list[int]] | None = None

    def leave_as_observed(self, observed: "Estimates", arms: list[int]) -> None:
        """Give the median of each of some arms the interval of its observed curve."""
        self._unchanged = (observed, arms) if arms else None

    @abstractmethod
    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""

    @abstractmethod
    def restricted_means(self, horizon: float, alpha: float) -> Floats:
        """Return the arms and their difference, by estimate, se, lower, upper."""

    @abstractmethod
    def hazard_ratio(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio."""

    @abstractmethod
    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, each at its own of two times."""

    def risks(self, times: Floats, alpha: float, competing: bool = False) -> Floats:
        """Return the `risk_table` of the outcome, or of the event that competes."""
        assert not self.competes
        return from_survival(self.survival(times, alpha), alpha)

    def rows(self, draw: int | None) -> Counterfactual:
        """Return the data behind the curves, or behind one resample's."""
        raise NotImplementedError

    def lifetime_rows(self, draws: slice | None) -> "RowBatch":
        """Return the rows to extrapolate from: the trial's, or some resamples'."""
        raise NotImplementedError

    def concerns(self, end: float) -> list[Notice]:
        """Return any warnings about the curves up to a time."""
        return []

    def medians(self, alpha: float) -> Floats:
        """Return the arms and their difference, by estimate, lower, upper.

        An arm's limits are where those of its curve first reach one half (Brookmeyer
        and Crowley).
        """
        medians = np.array([curve.median() for curve in self.curves])
        if np.isnan(medians).all():  # which spares the costly search for limits
            return np.full((3, 3), np.nan)
        limits = self._invert_bands(alpha)
        limits[np.isnan(medians)] = np.nan
        rho = self.correlation(medians) if np.isfinite(medians).all() else 0.0
        limits = np.vstack([limits, recovered_limits(medians, limits, rho)])
        table = np.column_stack([np.append(medians, np.diff(medians)), limits])
        if self._unchanged is not None:
            observed, arms = self._unchanged
            seen = observed.medians(alpha)
            same = [arm for arm in arms if seen[arm, 0] == medians[arm]]
            table[same] = seen[same]
        return table

    def _invert_bands(self, alpha: float) -> Floats:
        """Find when each limit of each arm first reaches one half.

        A limit costs a pass through the trial for each time. So in a large trial its
        distance from the curve is interpolated, and made exact near each crossing.
        """
        times = np.union1d(*(curve.times for curve in self.curves))
        found = np.full((2, 2), np.nan)
        if not len(times):
            return found
        curves = np.array([curve.at(times) for curve in self.curves])
        gaps, known = np.zeros((2, len(times), 2)), np.zeros(len(times), bool)
        n_first = min(len(times), max(12, _SEARCH_WORK // self.n_subjects))
        wanted = np.unique(np.linspace(0, len(times) - 1, n_first).round().astype(int))
        while len(wanted):
            table = self.survival(times[wanted], alpha)[:2]
            gaps[:, wanted], known[wanted] = table[..., 2:] - table[..., :1], True
            near = np.zeros(len(times), bool)
            for arm, side in np.ndindex(2, 2):
                gap = np.interp(times, times[known], gaps[arm, known, side])
                gap[np.isnan(gap) & ~known] = 0.0  # beside the end of a curve
                below = np.flatnonzero(curves[arm] + gap <= HALF)
                found[arm, side] = times[below[0]] if len(below) else np.nan
                if len(below):
                    near[np.clip(below[0] + _WINDOW, 0, len(times) - 1)] = True
            wanted = np.flatnonzero(near & ~known)
        return found


def recovered_limits(estimates: Floats, limits: Floats, rho: Floats | float) -> Floats:
    """Return the limits of the arms' difference, from theirs (Zou and Donner).

    The arms run along the first axis, and lower and upper along the last of `limits`.
    """
    control, treated = np.abs(limits - estimates[..., None])
    control = control[..., ::-1]  # its upper limit makes the difference's lower one
    squared = control**2 + treated**2 - 2 * np.expand_dims(rho, -1) * control * treated
    reach = np.sqrt(np.maximum(squared, 0))
    return np.expand_dims(estimates[1] - estimates[0], -1) + reach * [-1, 1]


def wald_table(estimates: Floats, covariance: Floats, alpha: float) -> Floats:
    """Tabulate the arms and their difference, with symmetric limits.

    `estimates` is arms by times, and `covariance` is times by arms by arms.
    """
    control, treated = covariance[:, 0, 0], covariance[:, 1, 1]
    variance = [control, treated, control + treated - 2 * covariance[:, 0, 1]]
    estimate = np.array([*estimates, estimates[1] - estimates[0]])
    se = np.where(np.isnan(estimate), np.nan, np.sqrt(np.maximum(variance, 0)))
    half_width = critical_value(alpha) * se
    return np.stack([estimate, se, estimate - half_width, estimate + half_width], -1)


def survival_table(survival: Floats, covariance: Floats, alpha: float) -> Floats:
    """Tabulate survival, given the covariance of the arms' cumulative hazards.

    An arm's limits are symmetric on the log scale, and are capped at 1.
    """
    known = np.nan_to_num(survival).T
    table = wald_table(survival, covariance * known[:, None] * known[..., None], alpha)
    se = np.sqrt(np.maximum(np.einsum("kaa->ak", covariance), 0))
    factor = np.exp(np.minimum(critical_value(alpha) * se, 700))
    table[:2, :, 2], table[:2, :, 3] = survival / factor, survival * factor
    table[..., 2:] = np.clip(table[..., 2:], -1, 1)
    return table


def correlation_of(influence: Floats) -> float:
    """Return the correlation of two estimates, from their influences by unit."""
    covariance = influence.T @ influence
    scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(np.clip(covariance[0, 1] / scale, -1, 1)) if scale > 0 else 0.0
