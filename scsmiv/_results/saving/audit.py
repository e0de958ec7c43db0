"""The check that a loaded timeline keeps every promise of its class."""

import numpy as np

from scsmiv._data.timeline import Coding, Timeline
from scsmiv._results.saving.checks import require
from scsmiv._types import Floats, Ints

_VAST = 1e100  # the square of a number of this size is still far from overflow


def audit(timeline: Timeline) -> None:
    """Refuse values that reading a trial could not have given. The shapes fit."""
    for name, values in vars(timeline).items():
        if name != "ids" and isinstance(values, np.ndarray) and values.dtype == float:
            require(np.isfinite(values).all(), f"a value of {name} is not finite")
            size = np.abs(values).max(axis=0, initial=0)
            require(
                np.all((size == 0) | ((size > 1 / _VAST) & (size < _VAST))),
                f"the scale of {name} is too large or too small to compute with",
            )
    _periods(timeline)
    _treatment(timeline)
    _weights(timeline)
    _subjects(timeline)


def _periods(t: Timeline) -> None:
    require(
        t.first[0] and np.array_equal(t.subject[t.first], np.arange(t.n_subjects)),
        "its periods are not those of each subject in turn",
    )
    require(
        np.array_equal(t.start, np.where(t.first, 0, np.roll(t.stop, 1)))
        and np.all((t.start < t.stop) | (t.first & (t.stop == 0))),
        "its periods do not run forward from 0 without a gap",
    )
    require(not np.any(t.event & ~t.last), "a period follows an event")


def _coded(values: Floats, coding: Coding | None) -> bool:
    return coding is None or not coding.levels or bool(np.isin(values, (0, 1)).all())


def _treatment(t: Timeline) -> None:
    require(
        _coded(np.append(t.treatment, t.late_treatment), t.labels.treatment),
        "a treatment with two levels is not 0 or 1",
    )
    who, when = t.late_subject, t.late_time
    require(
        np.all((who >= 0) & (who < t.n_subjects)) and np.all(when >= t.follow_up[who]),
        "a switch after follow-up is not after its subject's follow-up",
    )
    step = np.diff(who)
    require(
        np.all((step > 0) | ((step == 0) & (when[1:] > when[:-1]))),
        "its switches after follow-up are out of order",
    )


def _weights(t: Timeline) -> None:
    censoring = t.censoring_weight
    require(np.all(t.weight >= 0), "a weight is negative")
    require(t.weight[t.event].any(), "it has no event with any weight")
    if censoring is not None:
        require(np.all(censoring > 1 / _VAST), "a censoring weight is not positive")
        require(t.labels.censoring is not None, "it has no model for censoring")
    if t.labels.weights is None:
        require(
            np.all(t.weight == (1 if censoring is None else censoring)),
            "it has weights, and names no column of them",
        )


def _all_used(codes: Ints) -> bool:
    distinct = np.unique(codes)
    return np.array_equal(distinct, np.arange(len(distinct)))


def _full_rank(matrix: Floats) -> bool:
    """Say whether no column is a combination of the others and an intercept."""
    n, k = matrix.shape
    if not k:
        return True
    if k >= n or not (size := np.abs(matrix).max(axis=0)).all():
        return False
    centred = matrix / size
    centred -= centred.mean(axis=0)
    spread = np.ptp(centred, axis=0)
    return bool(spread.all() and np.linalg.matrix_rank(centred / spread) == k)


def _subjects(t: Timeline) -> None:
    require(
        _coded(t.instrument, t.labels.instrument)
        and t.instrument.min() < t.instrument.max(),
        "its instrument does not mark two arms",
    )
    require(_full_rank(t.covariates), "its covariates are collinear")
    n_levels = [len(factor.levels) for factor in t.labels.factors]
    require(
        np.all((t.strata >= 0) & (t.strata < n_levels)),
        "a covariate's code stands for no level",
    )
    require(
        (t.cluster is None) == (t.labels.cluster is None),
        "its clusters and their name do not go together",
    )
    require(
        t.cluster is None or (_all_used(t.cluster) and t.cluster.any()),
        "its clusters are not numbered from 0, or there is only one",
    )
