"""A fit as a comparison reads it: its description, its estimates and its data."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scsmiv._data.timeline import Timeline
from scsmiv._errors import Notice
from scsmiv._extrapolation import LifetimeData
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import Estimand, arm_of
from scsmiv._outcomes.estimates import Estimates, HazardRatio
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._report.document import Section
from scsmiv._types import Ints


class DescribedFit(NamedTuple):
    """All that code outside a model's folder may know of its results.

    Attributes
    ----------
    results : OutcomeResults
        For its public members alone.
    arguments, settings : dict
        What the model's constructor and its `fit` were given.
    estimates : Estimates or None
        None if there are no curves, in which case `failure` says why.
    end, ratio_end : float
        The last time that both curves reach, and where the hazard ratio's data end.
    refit : callable
        Given a number of resamples and a variant's settings, it gives the results, or
        else a sentence on why there are none.
    """

    results: OutcomeResults
    about: Description
    estimand: Estimand
    timeline: Timeline
    arguments: dict[str, Any]
    settings: dict[str, Any]
    warnings: list[Notice]
    estimates: Estimates | None
    failure: str
    end: float
    ratio_end: float
    as_randomized: Callable[[float], HazardRatio]
    outcome_section: Callable[[float, float], Section]
    lifetime_data: Callable[[], LifetimeData]
    refit: Callable[..., OutcomeResults | str]

    @property
    def arm(self) -> Ints:
        """For each subject, 0 for control and 1 for treated."""
        return arm_of(self.timeline)


def timeline_of(results: OutcomeResults) -> Timeline:
    """Return the trial as it was read, which need not have two assigned treatments."""
    return results._timeline


def described(results: OutcomeResults) -> DescribedFit:
    """Gather the record of a fit."""
    try:
        estimates, failure, end = results._estimates, "", results._horizon(None)
    except ValueError as error:
        estimates, failure, end = None, str(error), 0.0
    return DescribedFit(
        results,
        results._description,
        results._estimand,
        results._timeline,
        results.model._arguments,
        results._settings,
        [*results._notices, *results._concerns],
        estimates,
        failure,
        end,
        results._ratio_horizon,
        results._as_randomized,
        results._outcome_section,
        results._lifetime_data,
        results._refit,
    )
