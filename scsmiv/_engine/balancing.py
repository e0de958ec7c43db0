"""The instrument as two weighted arms that are balanced on the covariates.

With G = Z - E(Z | L), those with G > 0 form one arm and the rest the other, and each
subject is weighted by |G|. The arms then share one distribution of L, whether Z is
binary or numeric, so the two-arm formulas serve every instrument.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import expit

from scsmiv._data.timeline import Timeline
from scsmiv._parallel import checkpoint
from scsmiv._types import Flags, Floats, Ints

# A weight of exactly 0 could not carry its own derivative, which is relative.
_FLOOR = 1e-12
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Arms:
    """Each subject's arm and balancing weight, and how the fitted model moves them.

    Attributes
    ----------
    arm, balance : ndarray
        For each subject.
    gradient : ndarray
        Subjects by parameters: the derivative of the log of `balance`.
    influence : ndarray
        Subjects by parameters: each subject's influence on the parameters.
    """

    arm: Ints
    balance: Floats
    gradient: Floats
    influence: Floats

    @property
    def compared(self) -> Flags:
        """Whether each subject has counterparts in the other arm."""
        return self.balance > _NEGLIGIBLE

    def taken(self, order: Ints) -> "Arms":
        """Put the subjects in another order."""
        return Arms(*(getattr(self, field.name)[order] for field in fields(self)))


def standardized(covariates: Floats) -> Floats:
    """Put an intercept before the covariates, and centre and scale them.

    Indicators are left alone, so that products of different levels stay zero.
    """
    columns = [np.ones(len(covariates))]
    for column in covariates.T:
        indicator = np.all((column == 0) | (column == 1))
        columns.append(column if indicator else (column - column.mean()) / column.std())
    return np.column_stack(columns)


def _logistic(x: Floats, z: Floats, weight: Floats) -> Floats:
    """Return fitted probabilities, which reach 0 or 1 in a stratum with one arm."""

    def loss(linear: Floats) -> float:
        return float(weight @ np.logaddexp(0, (1 - 2 * z) * linear))

    linear = np.zeros(len(z))
    for _ in range(100):
        checkpoint()
        mean = expit(linear)
        information = x.T @ (x * (weight * mean * (1 - mean))[:, None])
        step = x @ (_inverse(information) @ (x.T @ (weight * (z - mean))))
        allowed = loss(linear) * (1 + 1e-12)
        while loss(linear + step) > allowed:
            step /= 2
        linear += step
        if np.abs(expit(linear) - mean).max() < 1e-13:
            break
    return expit(linear)


def _inverse(information: Floats) -> Floats:
    return np.linalg.pinv(information, 1e-15, hermitian=True).astype(float)


def split_arms(timeline: Timeline, always_centre: bool) -> Arms:
    """Form the arms.

    Parameters
    ----------
    timeline : Timeline
    always_centre : bool
        Weight by |Z - E(Z)| even in a plain two-arm trial, as the published method
        does. Otherwise such a trial needs no weights.
    """
    n = timeline.n_subjects
    z = timeline.instrument - timeline.instrument.min()
    z = z / z.max()
    binary = bool(np.all((z == 0) | (z == 1)))
    if binary and not always_centre and not timeline.covariates.size:
        return Arms(z.astype(np.int64), np.ones(n), np.empty((n, 0)), np.empty((n, 0)))

    weight = timeline.entry_weight
    x = standardized(timeline.covariates)
    if binary and x.shape[1] > 1:
        mean = _logistic(x, z, weight)
        slope = mean * (1 - mean)
    else:
        mean = x @ (_inverse(x.T @ (x * weight[:, None])) @ (x.T @ (weight * z)))
        slope = np.ones(n)
    residual = z - mean
    arm = (z if binary else residual > 0).astype(np.int64)
    size = np.maximum(np.abs(residual), _FLOOR)
    gradient = x * ((1 - 2 * arm) * slope / size)[:, None]
    information = x.T @ (x * (weight * slope)[:, None])
    influence = (x * (weight * residual)[:, None]) @ _inverse(information)

    # Scaled to sum to their effective sample size, the weights can count subjects.
    # That scale is one more fitted parameter.
    total, squares = weight @ size, weight @ size**2
    share, square_share = weight * size / total, weight * size**2 / squares
    through_fit = influence @ (gradient.T @ (share - 2 * square_share))
    return Arms(
        arm,
        np.where(size > _NEGLIGIBLE, size * total / squares, size),
        np.column_stack([gradient, np.ones(n)]),
        np.column_stack([influence, share - square_share + through_fit]),
    )
