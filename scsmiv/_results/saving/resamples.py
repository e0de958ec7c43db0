"""The bootstrap's results as flat arrays, and their check."""

from typing import NamedTuple

import numpy as np

from scsmiv._results.saving.checks import VAST, require
from scsmiv._types import Flags, Floats, Ints

_LONGEST_REASON = 300  # every resample takes the room of the longest
_LARGEST_LOG = 700.0  # of a float


class FlatResamples(NamedTuple):
    """What each resample gave, with NaN for an estimate that it lacks.

    Attributes
    ----------
    reasons : tuple of str
        Why resamples fail, with "" for one that does not.
    in_strata : bool
        Whether they were drawn within strata, as release 0.1 drew them.
    params, log_hazard_ratio, has_curves : ndarray
        For each resample.
    failure : ndarray
        For each resample, a position in `reasons`.
    n_steps, end : ndarray
        For each curve: the control's and then the treated's of each resample with any.
    time, survival : ndarray
        The steps of one curve after another.
    incidence : ndarray
        With competing=, the outcome's cumulative incidence at those steps.
    """

    reasons: tuple[str, ...]
    in_strata: bool
    params: Floats
    log_hazard_ratio: Floats
    failure: Ints
    has_curves: Flags
    n_steps: Ints
    end: Floats
    time: Floats
    survival: Floats
    incidence: Floats = np.empty(0)


def audit_resamples(r: FlatResamples) -> None:
    """Refuse values that a bootstrap could not have given. The shapes fit."""
    require(
        np.all((r.failure >= 0) & (r.failure < len(r.reasons)))
        and all(len(reason) <= _LONGEST_REASON for reason in r.reasons),
        "a resample fails for an unknown reason",
    )
    failed = np.array([bool(reason) for reason in r.reasons], bool)[r.failure]
    require(
        np.array_equal(np.isnan(r.log_hazard_ratio), failed)
        and np.all(r.has_curves | failed)
        and np.isnan(r.params[~r.has_curves]).all(),
        "its resamples' estimates do not agree with their failures",
    )
    log_ratio = r.log_hazard_ratio[np.isfinite(r.log_hazard_ratio)]  # one may diverge
    require(
        not np.any(np.abs(r.params) > VAST) and np.all(abs(log_ratio) < _LARGEST_LOG),
        "a resample's estimate is too large",
    )
    require(
        len(r.n_steps) == 2 * r.has_curves.sum()
        and np.all((r.n_steps >= 0) & (r.n_steps <= len(r.time)))
        and r.n_steps.sum() == len(r.time),
        "its resamples' curves do not have the steps that it declares",
    )
    curve = np.repeat(np.arange(len(r.end)), r.n_steps)
    first = np.diff(curve, prepend=-1) != 0
    require(
        np.all((r.end >= 0) & (r.end < VAST))
        and np.all((r.time >= 0) & (r.time <= r.end[curve]))
        and np.all(first | (r.time > np.roll(r.time, 1))),
        "a resample's times are out of order",
    )
    before = np.where(first, 1.0, np.roll(r.survival, 1))
    require(
        np.all((r.survival >= 0) & (r.survival <= before)),
        "a resample's survival does not fall from 1 toward 0",
    )
    if len(risk := r.incidence):
        before = np.where(first, 0.0, np.roll(risk, 1))
        require(
            np.all((risk >= before) & (risk <= 1 - r.survival + 1e-9)),
            "a resample's risk does not rise from 0 within 1 - survival",
        )
