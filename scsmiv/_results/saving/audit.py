"""The check that a loaded timeline keeps every promise of its class."""

import numpy as np

from scsmiv._data.reading import CHOICES
from scsmiv._data.time.periods import Periods
from scsmiv._data.timeline import Coding, Timeline
from scsmiv._results.saving.checks import VAST, require
from scsmiv._results.saving.contents import FORMAT_VERSION
from scsmiv._types import Floats, Ints


def audit(timeline: Timeline) -> None:
    """Refuse values that reading a trial could not have given. The shapes fit."""
    t = timeline
    require(
        t.labels.treatment and t.labels.instrument,
        "it names no treatment or no instrument",
    )
    for name, values in vars(t).items():
        if name != "ids" and isinstance(values, np.ndarray) and values.dtype == float:
            may_never_come = name in ("cutoff", "progression", "subsequent", "eligible")
            _computable(name, values[values != np.inf] if may_never_come else values)
    _periods(Periods(t.subject, t.start, t.stop, t.event), t.n_subjects)
    _treatment(t)
    _weights(t)
    _subjects(t)
    _options(t)


def _computable(name: str, values: Floats) -> None:
    require(np.isfinite(values).all(), f"a value of {name} is not finite")
    size = np.abs(values).max(axis=0, initial=0)
    require(
        np.all((size == 0) | ((size > 1 / VAST) & (size < VAST))),
        f"the scale of {name} is too large or too small to compute with",
    )


def _periods(periods: Periods, n_subjects: int) -> None:
    (subject, start, stop, event), first = periods, periods.first
    require(
        np.array_equal(subject[first], np.arange(n_subjects)),
        "its periods are not those of each subject in turn",
    )
    require(
        np.array_equal(start, np.where(first, 0, np.roll(stop, 1)))
        and np.all((start < stop) | (first & (stop == 0))),
        "its periods do not run forward from 0 without a gap",
    )
    require(not np.any(event & ~periods.last), "a period follows an event")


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
    require(t.weight[t.cause_specific().event].any(), "it has no event with any weight")
    if censoring is not None:
        require(np.all(censoring > 1 / VAST), "a censoring weight is not positive")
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
        np.all((t.factor_codes >= 0) & (t.factor_codes < n_levels)),
        "a covariate's code stands for no level",
    )


def _options(t: Timeline) -> None:
    for option, values in (
        ("cluster", t.cluster),
        ("strata", t.stratum),
        ("cutoff", t.cutoff),
        ("progression", t.progression),
        ("switching", t.history),
        ("subsequent", t.subsequent),
        ("eligible", t.eligible),
        ("competing", t.competing),
    ):
        require(
            (values is None) == (getattr(t.labels, option) is None),
            f"the values and the name of {option}= do not go together",
        )
    require(
        t.cluster is None or (_all_used(t.cluster) and t.cluster.any()),
        "its clusters are not numbered from 0, or there is only one",
    )
    require(
        t.competing is None or not np.any(t.competing & ~t.event[t.last]),
        "a censored subject has a competing event",
    )
    require(
        t.stratum is None or _all_used(t.stratum), "its strata are not numbered from 0"
    )
    require(
        t.cutoff is None or np.all(t.cutoff >= t.follow_up),
        "a cutoff is before the end of follow-up",
    )
    if (time := t.progression) is not None:
        require(
            np.all(((time >= 0) & (time <= t.follow_up)) | (time == np.inf)),
            "a progression is outside follow-up",
        )
    if (time := t.subsequent) is not None:
        require(
            np.all(((time > 0) & (time < t.follow_up)) | (time == np.inf)),
            "a subsequent therapy is outside follow-up",
        )
    for name in ("eligible", "entry"):
        time = getattr(t, name)
        require(time is None or np.all(time >= 0), f"a time of {name} is negative")
    require(0 < t.labels.first_format <= FORMAT_VERSION, "its first format is unknown")
    require(t.competing is None or t.labels.event, "its outcome has no name")
    for name, allowed in CHOICES.items():
        require(getattr(t.labels, name) in (None, *allowed), f"{name}= is unknown")
    if t.history is not None:
        subject, start, stop, covariates, _ = t.history
        periods = Periods(subject, start, stop, np.zeros(len(subject), bool))
        _periods(periods, t.n_subjects)
        require(
            np.array_equal(stop[periods.last], t.follow_up),
            "the history of switching= does not end with follow-up",
        )
        _computable("switching=", covariates)
        require(_full_rank(covariates), "the terms of switching= are collinear")
