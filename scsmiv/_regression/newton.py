"""Newton's method for concave likelihoods, on many resamples at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scsmiv._parallel import checkpoint
from scsmiv._types import Flags, Floats, Ints

Evaluation = tuple[Floats, Floats, Floats]

MAX_ITERATIONS = 80
# Steps are measured in standard deviations of a column, and the rest per event.
_SMALL_STEP = 1e-8
_LAST_STEP = 3e-4  # the error after it is about its square
_LONG_STEP = 1e-2
_MAX_STEP = 5.0
_FLAT = 1e-11
_NO_INFORMATION = 1e-9


class Maximum(NamedTuple):
    """The fits of a batch of resamples, which run along the first axis.

    Attributes
    ----------
    coef, loglik, information : ndarray
    converged : ndarray
        Whether the likelihood stopped rising.
    infinite : ndarray
        The coefficients that grow without bound, since the data separate. The others
        have reached their limits.
    aliased : ndarray
        The coefficients on which the data hold no information, given the earlier
        ones. They keep their initial values.
    """

    coef: Floats
    loglik: Floats
    information: Floats
    converged: Flags
    infinite: Flags
    aliased: Flags

    @property
    def covariance(self) -> Floats:
        """The inverse information, with zeros for aliased coefficients."""
        floor = np.where(self.aliased, np.inf, 0.0)
        unit = np.broadcast_to(np.eye(self.coef.shape[1]), self.information.shape)
        return solve(self.information, unit, floor)[0]

    @property
    def warm_start(self) -> Floats:
        """Initial values for resamples of the first fit's data."""
        usable = self.converged[0] and not self.infinite[0].any()
        return self.coef[0] if usable else np.zeros(self.coef.shape[1])


def solve(matrix: Floats, right: Floats, floor: Floats) -> tuple[Floats, Flags]:
    """Solve symmetric systems, leaving out each unknown whose pivot is at its floor.

    `matrix` is (B, p, p), `right` is (B, p, q) and `floor` is (B, p). The unknowns that
    were left out are 0, and are marked.
    """
    p = matrix.shape[1]
    work = np.concatenate([matrix, right], axis=2)
    left_out = np.empty(floor.shape, bool)
    for j in range(p):
        pivot = work[:, j, j]
        left_out[:, j] = ~(pivot > floor[:, j])
        row = work[:, j] / np.where(left_out[:, j], np.inf, pivot)[:, None]
        work -= work[:, :, j, None] * row[:, None, :]
        work[:, j] = row
    return work[:, :, p:], left_out


def maximize(
    evaluate: Callable[[Floats, Ints], Evaluation],
    initial: Floats,
    size: Floats,
    scale: Floats,
    coef_only: bool = False,
) -> Maximum:
    """Maximize a concave log-likelihood in each resample.

    Parameters
    ----------
    evaluate : callable
        Takes coefficients (A, p) and the A resamples that they belong to, and gives
        the log-likelihood, score and information. A step to where the first is NaN is
        halved.
    initial : ndarray
        Resamples by coefficients.
    size : ndarray
        The weight of the events in each resample.
    scale : ndarray
        The spread of each coefficient's column.
    coef_only : bool
        Whether to take the last step on trust, which saves a third of the work. The
        log-likelihood and the information are then those of the step before.
    """
    coef = np.array(initial, float)
    active = np.arange(len(coef))
    converged = np.zeros(len(coef), bool)
    infinite, aliased = np.zeros((2, *coef.shape), bool)
    step, shrink = np.zeros(coef.shape), np.ones(len(coef))
    floor = _NO_INFORMATION * size[:, None] * scale**2
    with np.errstate(all="ignore"):
        loglik, score, information = evaluate(coef, active)
        for iteration in range(MAX_ITERATIONS):
            checkpoint()
            solution, lost = solve(
                information[active], score[active, :, None], floor[active]
            )
            if iteration == 0:
                aliased, floor = lost, np.where(lost, np.inf, 0.0)
            step = solution[:, :, 0]
            lengths = np.abs(step * scale)
            longest = lengths.max(axis=1, initial=0.0)
            flat = (step * score[active]).sum(axis=1) <= _FLAT * size[active]
            # Under separation the steps stay long, though they gain nothing.
            small = longest < (_LAST_STEP if coef_only else _SMALL_STEP)
            if coef_only:
                coef[active[small]] += step[small]
            done = small | (flat & (longest > _LONG_STEP))
            finished = active[done]
            converged[finished] = np.isfinite(loglik[finished])
            infinite[finished] = ((lengths > _LONG_STEP) | lost)[done]
            going = ~done & np.isfinite(longest)
            active, step, longest = active[going], step[going], longest[going]
            if not len(active):
                break
            reach = np.maximum(_MAX_STEP, np.abs(coef[active] * scale).max(axis=1))
            share = shrink[active] * np.minimum(1.0, reach / longest)
            proposal = coef[active] + share[:, None] * step
            new = evaluate(proposal, active)
            slack = 1e-11 * (np.abs(loglik[active]) + size[active])
            better = (new[0] >= loglik[active] - slack) & np.isfinite(
                new[0] + new[2].sum(axis=(1, 2))
            )
            moved = active[better]
            coef[moved] = proposal[better]
            loglik[moved], score[moved], information[moved] = (a[better] for a in new)
            shrink[active] = np.where(better, 1.0, shrink[active] / 2)
    return Maximum(coef, loglik, information, converged, infinite & ~aliased, aliased)
