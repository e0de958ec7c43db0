"""Checks that some endpoints can be joined, draw by draw."""

import numpy as np

from scsmiv._data.inputs.subject_ids import as_text
from scsmiv._data.time.time_scale import unit_length
from scsmiv._errors import DataWarning, Notice, first_few
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.plan import Plan
from scsmiv._report.times import time_span

_SAME_IDS = (
    "Fit both to the same subjects, and name the column of their ids with id=. Without "
    "ids, a subject is known only by the index of its row."
)
_MANY_OUTLAST = 0.05  # the share of subjects


def check_joinable(name: str, fits: AnalysisFits, os: AnalysisFits) -> None:
    """Refuse an endpoint that cannot stand beside overall survival."""
    if reason := _other_options(fits, os) or _other_plan(
        name, fits.data.plan, os.data.plan
    ):
        raise ValueError(f"os and {name} cannot be joined. {reason}")


def _other_options(fits: AnalysisFits, os: AnalysisFits) -> str:
    timelines = os.data.timeline, fits.data.timeline
    units = [timeline.labels.time_unit for timeline in timelines]
    if len({unit_length(unit) or unit for unit in units}) > 1:
        first, second = (repr(unit) if unit else "none" for unit in units)
        return (
            f"Their units of time differ: {first} and {second}. Give from_formula the "
            "same time_unit for both, with data_unit if the times must be converted."
        )
    own = os.lifetime, fits.lifetime
    if not np.isclose(own[0].horizon, own[1].horizon, 1e-12, 0):
        first, second = (time_span(timelines[0], each.horizon) for each in own)
        return (
            f"Their horizons differ: {first} and {second}. Give extrapolate the same "
            "horizon for both."
        )
    if not np.isclose(own[0].discount, own[1].discount, 1e-12, 0):
        return (
            f"Their discount rates differ: {own[0].discount:g} and {own[1].discount:g}"
            ". Give extrapolate the same discount for both."
        )
    return ""


def _other_plan(name: str, plan: Plan, os: Plan) -> str:
    if reason := _other_subjects(name, plan, os) or _other_arms(plan, os):
        return reason
    if plan.n_resamples != os.n_resamples:
        return (
            f"They have {os.n_resamples:,} and {plan.n_resamples:,} resamples, but "
            "each draw must come from one resample of all the endpoints. Fit both with "
            "the same n_resamples and seed."
        )
    return _other_draws(name, plan, os) if plan.n_resamples else ""


def _other_subjects(name: str, plan: Plan, os: Plan) -> str:
    ids = os.timeline.ids, plan.timeline.ids
    if np.array_equal(*ids):
        return ""
    first, second = (dict.fromkeys(map(as_text, each)) for each in ids)
    if list(first) == list(second):
        return ""
    if first.keys() == second.keys():
        return (
            "Their subjects' ids sort in different orders, as numbers and text do, so "
            "their resamples differ. Give the ids the same type in both tables."
        )
    lacking = {
        name: [each for each in first if each not in second],
        "os": [each for each in second if each not in first],
    }
    found = " and ".join(
        f"{whose} lacks {len(lost):,} of the other's subjects ({first_few(lost)})"
        for whose, lost in lacking.items()
        if lost
    )
    remedy = _SAME_IDS
    if name == "on_treatment" and not lacking["os"]:
        remedy = (
            "Give a patient who was never dosed a time on treatment of 0, with an "
            "event, and leave nobody out."
        )
    elif os.timeline.labels.dropped or plan.timeline.labels.dropped:
        remedy = (
            "Subjects with missing values were dropped. Fill those in, or leave the "
            "same subjects out of both with subset=."
        )
    return f"Their resamples are not of the same subjects: {found}. {remedy}"


def _other_arms(plan: Plan, os: Plan) -> str:
    moved = plan.arm != os.arm
    if moved.all():
        return (
            "The control arm of one is the treated arm of the other. Name the treated "
            'arm alike in both formulas, as in iv(arm == "Active").'
        )
    if moved.any():
        return (
            f"The arm differs for {moved.sum():,} of their subjects "
            f"({first_few(os.timeline.ids[moved])}). Both must be analysed by the arm "
            f"as randomized. {_SAME_IDS}"
        )
    return ""


def _other_draws(name: str, plan: Plan, os: Plan) -> str:
    first, second = (np.asarray(each.timeline.stratum) for each in (os, plan))
    alike = os.drawn == plan.drawn == "in strata" and np.array_equal(first, second)
    for whose, each in {"os": os, name: plan}.items():
        if each.drawn != "in arms" and not alike:
            return (
                f"The results behind {whose} were saved by an earlier release, and "
                "keep their own draws, which cannot be paired with another endpoint's. "
                "Read that trial again with from_formula, and fit it."
            )
    if not np.array_equal(plan.unit, os.unit):
        return (
            "They do not resample the same clusters of subjects. Fit both with SCSM, "
            "and with the same cluster=, or else give it to neither."
        )
    if plan.seed != os.seed:
        return (
            f"They were resampled with the seeds {os.seed} and {plan.seed}, so their "
            f"draws are not paired. Fit {name} with seed={os.seed}."
        )
    return ""


def outlasting(title: str, fits: AnalysisFits, os: AnalysisFits) -> list[Notice]:
    """Warn if many subjects' times pass their deaths, as when rows are mismatched."""
    own, whole = fits.data.timeline, os.data.timeline
    died = whole.event[whole.last]
    n = int(np.sum(died & (own.follow_up > 1.01 * whole.follow_up)))
    if n <= max(_MANY_OUTLAST * died.sum(), 1):
        return []
    return [
        Notice(
            DataWarning,
            f"{title} is longer than overall survival for {n:,} of the {died.sum():,} "
            "subjects who died.",
            "The endpoints may be swapped, in different units, or not matched to the "
            "same subjects, and the states or their intervals are then wrong.",
            "Give overall survival first, and name the subjects' ids with id=.",
            code="endpoint_outlasts_survival",
        )
    ]
