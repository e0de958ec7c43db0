"""Check that fits can be compared: they must be of one trial, coded one way."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scsmiv._data.arms import assigned_treatments
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError, DataWarning, Notice, plural
from scsmiv._outcomes.described import DescribedFit, described, timeline_of
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._report.arms import arm_labels
from scsmiv._results.model import Model
from scsmiv._types import Floats, Ints

ITT = "Intention to treat"
_ROUNDING = 1e-7  # of the longest follow-up


def checked_fits(fits: Any) -> dict[str, DescribedFit]:
    """Refuse what is not a dict from names to adjustments for switching."""
    example = 'as in compare_methods({"SCSM": scsm_results, "RPSFTM": rpsftm_results})'
    if not isinstance(fits, Mapping):
        raise TypeError(
            f"fits must be a dict from names to results, {example}, and not a "
            f"{type(fits).__name__}."
        )
    if not fits:
        raise ValueError(f"fits is empty. Give at least one fit, {example}.")
    for name, fit in fits.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"Each fit's name must be some text, and not {name!r}.")
        if name == ITT:
            raise ValueError(
                f"The name {ITT!r} belongs to the first row, which is always added. "
                "Give that fit another name."
            )
        if isinstance(fit, Model):
            raise TypeError(f"{name!r} is a model that is not fitted. Call its fit().")
        if not isinstance(fit, OutcomeResults):
            raise TypeError(
                f"{name!r} must be the results of SCSM, RPSFTM, TwoStage, IPCW or "
                f"Unadjusted, and not {type(fit).__name__}."
            )
        if assigned_treatments(timeline_of(fit)) is None:
            raise DataError(
                f"{name!r} cannot be compared, because survival had nobody switched "
                "needs two arms, each assigned one treatment."
            )
    return {name: described(fit) for name, fit in fits.items()}


def fullest(fits: dict[str, DescribedFit]) -> str:
    """Name the fit whose data give the intention to treat.

    It has the most subjects and, among equals, the fewest options. So the order of the
    fits decides nothing unless they differ in their weights or clusters.
    """

    def rank(name: str) -> list[int]:
        timeline = fits[name].timeline
        clustered, unit = timeline.cluster is not None, timeline.labels.time_unit
        flaws = weights_name(timeline), clustered, not unit
        return [-timeline.n_subjects, *map(bool, flaws)]

    return min(fits, key=rank)


def differences(fits: dict[str, DescribedFit], name: str, base: str) -> list[Notice]:
    """Say how a fit's data differ from the base's, or refuse those of another trial.

    Ids are not compared, because two layouts of one trial need not share them.
    """
    fit, whole = fits[name], fits[base]
    own, other = fit.timeline, whole.timeline
    refusal = f"{name!r} and {base!r} are not fits of one trial:"
    if _randomized(own) != _randomized(other):
        raise DataError(
            f"{refusal} they have {_randomized(own):,} and {_randomized(other):,} "
            "subjects. Fit both to the same data, with the same subset=."
        )
    if (own.competing is None) != (other.competing is None):
        raise DataError(
            f"{refusal} only one of them has a competing event. Give both the same "
            "competing= in Surv()."
        )
    if not _among(own, fit.arm, other, whole.arm):
        if _among(own, 1 - fit.arm, other, whole.arm):
            raise DataError(
                f"{name!r} and {base!r} code the arms the other way round: the control "
                f"arm of one ({arm_labels(own)[0]}) is the treated arm of the other "
                f"({arm_labels(other)[1]}). Write tv() so that the same treatment is "
                "coded 1 in both."
            )
        raise DataError(
            f"{refusal} their subjects differ in follow-up times, events or arms. Fit "
            "both to the same data, with the same outcome and unit of time."
        )
    found = {}
    if lost := other.n_subjects - own.n_subjects:
        found["fewer_subjects"] = (
            f"This fit has {plural(lost, 'fewer subject')} than the intention to "
            "treat, because their data are incomplete."
        )
    elif not np.allclose(_exposure(own), _exposure(other), 0, _slack(other)):
        found["other_exposure"] = (
            f"Its subjects' time on treatment differs from that in {base}."
        )
    if not _weighted_alike(own, other):
        found["other_weights"] = (
            f"Its weights ({weights_name(own) or 'none'}) are not those of the "
            "intention to treat."
        )
    return [Notice(DataWarning, text, code=code) for code, text in found.items()]


def weights_name(timeline: Timeline) -> str:
    """Name the sampling weights, or give "" if there are none."""
    unnamed = "weights" in timeline.labels.unrecorded
    return "values given with the data" if unnamed else timeline.labels.weights or ""


def _weighted_alike(own: Timeline, other: Timeline) -> bool:
    if own.n_subjects != other.n_subjects:
        return weights_name(own) == weights_name(other)
    one, two = (np.sort(t.entry_weight) / t.entry_weight.mean() for t in (own, other))
    return bool(np.allclose(one, two))


def _randomized(timeline: Timeline) -> int:
    return timeline.n_subjects + sum(count for _, count in timeline.labels.dropped)


def _slack(timeline: Timeline) -> float:
    return _ROUNDING * float(timeline.follow_up.max())


def _exposure(timeline: Timeline) -> Floats:
    exposure = (timeline.stop - timeline.start) * timeline.treatment
    return np.sort(np.bincount(timeline.subject, exposure))


def _status(timeline: Timeline) -> Ints:
    """Return 0 for censoring, 1 for the outcome and 2 for a competing event."""
    competing = 0 if timeline.competing is None else timeline.competing
    return timeline.event[timeline.last].astype(np.int64) + competing


def _among(part: Timeline, arm: Ints, whole: Timeline, whole_arm: Ints) -> bool:
    """Whether each subject has a match of its own in arm, follow-up and event."""
    times = np.concatenate([part.follow_up, whole.follow_up])
    order = np.argsort(times)
    tie = np.empty(len(times), np.int64)
    tie[order] = np.cumsum(np.diff(times[order], prepend=0) > _slack(whole))
    event = np.concatenate([_status(part), _status(whole)])
    kind = 6 * tie + 2 * event + np.concatenate([arm, whole_arm])
    sign = np.repeat([-1, 1], [part.n_subjects, whole.n_subjects])
    return bool((np.bincount(kind, sign) >= 0).all())
