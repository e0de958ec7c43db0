"""Maximum likelihood for any family: the trial's own fit, and its resamples'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._extrapolation.families import Family
from scsmiv._extrapolation.likelihood import Likelihood, Tally
from scsmiv._regression.bootstrap import batches
from scsmiv._regression.newton import Evaluation, Maximum, maximize, solve
from scsmiv._types import Floats, Ints

# Beyond this Q, the generalized gamma is all but its limit, a curve with a corner.
LARGEST_Q = 12.0
_Q = np.array([0.5, 1, 1.5, 2.25, 3.25, 4.5, 6.5, 9, LARGEST_Q, 30, 100])
_PROFILE = np.concatenate([-_Q[::-1], [0.0], _Q])

FEW_EVENTS = "the events are too few"
TIED_KNOTS = "the event times are too few to give distinct knots"
NO_MAXIMUM = "the likelihood has no maximum that could be found"
ENDLESS_Q = f"the likelihood is highest where Q is beyond {LARGEST_Q:g} in size"
NEGATIVE_HAZARD = "the fitted hazard is negative at some times"


class FamilyFit(NamedTuple):
    """A family fitted to one arm of the trial, or jointly to both.

    Attributes
    ----------
    family : Family
        With its knots.
    coef : ndarray
        In a joint fit, the first is what the treated arm adds to z.
    loglik : float
    information : ndarray
    failure : str
        Why there is no fit, in which case the numbers are NaN.
    """

    family: Family
    coef: Floats
    loglik: float
    information: Floats
    failure: str = ""


def by_arm(family: Family, coef: Floats) -> list[Floats]:
    """Return the coefficients of each arm that some fits are of."""
    if coef.shape[1] == len(family.parameters):
        return [coef]
    treated = coef[:, 1:].copy()
    treated[:, 0] += coef[:, 0]
    return [coef[:, 1:], treated]


def with_knots(family: Family, times: Floats, weight: Floats) -> Family:
    """Put a spline's knots at evenly spaced quantiles of weighted log event times.

    These are the quantiles that flexsurv gives when it is passed weights.
    """
    if family.n_linear < 3 or len(times) < 2:
        return family
    order = np.argsort(times)
    x, share = np.log(times[order]), np.cumsum(weight[order]) / weight.sum()
    p = np.linspace(0, 1, family.n_linear)[1:-1]
    # Where a share is met exactly, any time up to the next event is a quantile.
    low, high = (x[np.searchsorted(share, p + slack)] for slack in (-1e-9, 1e-9))
    knots = np.concatenate([x[:1], low + (1 - p) * (high - low), x[-1:]])
    return family._replace(knots=tuple(knots.tolist()))


def fit_trial(family: Family, arms: Sequence[Tally]) -> FamilyFit:
    """Fit a family to the trial's own rows."""
    p = len(family.parameters) + len(arms) - 1

    def failed(why: str) -> FamilyFit:
        return FamilyFit(
            family._replace(knots=()),
            np.full(p, np.nan),
            np.nan,
            np.full((p, p), np.nan),
            why,
        )

    if _too_few(family, arms)[0]:
        return failed(FEW_EVENTS)
    if (np.diff(family.knots) < 1e-6).any():
        return failed(TIED_KNOTS)
    likelihood = Likelihood(family, arms)
    if family.name == "generalized_gamma":
        starts = _peaks_of_profile(likelihood, arms)
    elif family.knots:  # from the straight line that is nested in it
        line = family._replace(parameters=family.parameters[:2], n_linear=2, knots=())
        nested = Likelihood(line, arms)
        starts = _search(nested, _exponential(nested, arms)).coef
        starts = np.pad(starts, [(0, 0), (0, family.n_linear - 2)])
    else:
        starts = _exponential(likelihood, arms)
    # A second search takes one more of Newton's steps, which gives every digit.
    found = _search(likelihood, _search(likelihood, starts).coef)
    best = np.argmax(np.nan_to_num(found.loglik, nan=-np.inf))
    coef = found.coef[[best]]
    if family.name == "generalized_gamma" and abs(coef[0, -1]) >= LARGEST_Q:
        return failed(ENDLESS_Q)
    if why := _failures(likelihood, found)[best]:
        return failed(str(why))
    with np.errstate(all="ignore"):
        loglik, _, information = likelihood(coef, np.zeros(1, int))
    return FamilyFit(family, coef[0], float(loglik[0]), information[0])


def fit_resamples(
    fit: FamilyFit, arms: Sequence[Tally]
) -> tuple[Floats, NDArray[np.str_]]:
    """Refit from the trial's own fit. Return the coefficients, and why any are NaN.

    One whose Q runs away keeps the curve at which it stopped. To drop it would cut a
    tail off the resamples.
    """
    enough = ~_too_few(fit.family, arms) & (not fit.failure)
    coef = np.full((len(enough), len(fit.coef)), np.nan)
    failure = np.full(len(enough), fit.failure or FEW_EVENTS, object)
    if enough.any():
        likelihood = Likelihood(fit.family, [arm.take(enough) for arm in arms])
        found = _search(likelihood, np.tile(fit.coef, (enough.sum(), 1)))
        coef[enough], failure[enough] = found.coef, _failures(likelihood, found)
    coef[failure != ""] = np.nan
    return coef, failure.astype(str)


def naive_se(fit: FamilyFit) -> Floats:
    """Return by arm the working parameters' standard errors, from the information.

    They take the rows for independent patients, and so ignore any adjustment.
    """
    if fit.failure:
        return np.vstack(by_arm(fit.family, fit.coef[None]))
    root = np.linalg.cholesky(np.linalg.inv(_positive(fit.information[None])[0])).T
    up, down = (
        np.array(
            [fit.family.working(c) for c in by_arm(fit.family, fit.coef + h * root)]
        )
        for h in (1e-5, -1e-5)
    )
    return np.linalg.norm(up - down, axis=1) / 2e-5


def _too_few(family: Family, arms: Sequence[Tally]) -> NDArray[np.bool_]:
    """Each arm needs an event, and each parameter a time of events."""
    counts = np.array([np.count_nonzero(arm.events.weight, axis=1) for arm in arms])
    return (counts.min(axis=0) < 1) | (
        counts.sum(axis=0) < len(family.parameters) + len(arms) - 1
    )


def _exponential(likelihood: Likelihood, arms: Sequence[Tally]) -> Floats:
    """Start where the log cumulative hazard of an exponential fit is z."""
    exposure = sum(np.sum(time * weight) for arm in arms for time, weight in arm)
    start = np.zeros((1, len(likelihood.scale)))
    first = int(likelihood.joint)
    start[0, first] = np.log(likelihood.n_events[0] / exposure)
    start[0, first + 1 : likelihood.n_linear][:1] = 1.0
    return start


def _peaks_of_profile(likelihood: Likelihood, arms: Sequence[Tally]) -> Floats:
    """Start the generalized gamma from each peak of its likelihood over a grid of Q.

    There may be several, and the highest may be at either end.
    """
    first = min(arm.events.time.min() for arm in arms)
    last = max(time.max() for arm in arms for time, _ in arm)
    # At a large Q the density has a cliff near z = 0, so start all times before it.
    slope = 1 / np.maximum(np.abs(_PROFILE), 1)
    intercept = -slope * np.log(np.where(_PROFILE > 0, last, first))
    starts = np.column_stack(
        [0 * slope] * likelihood.joint + [intercept, slope, _PROFILE]
    )
    size = sum(time.size for arm in arms for time, _ in arm)
    parts = [
        _search(likelihood, starts[part], False) for part in batches(len(starts), size)
    ]
    height = np.nan_to_num(np.concatenate([part.loglik for part in parts]), nan=-np.inf)
    beside = np.pad(height, 1, constant_values=-np.inf)
    peaks = (height >= beside[:-2]) & (height >= beside[2:])
    return np.concatenate([part.coef for part in parts])[peaks]


def _search(likelihood: Likelihood, starts: Floats, by_shape: bool = True) -> Maximum:
    """Climb by Newton's method. Without `by_shape`, each start keeps its shape."""
    bounded = likelihood.family.name == "generalized_gamma"

    def evaluate(coef: Floats, which: Ints) -> Evaluation:
        loglik, score, information = likelihood(coef, which, by_shape)
        if bounded:
            q = coef[:, -1]
            held = (np.abs(q) >= LARGEST_Q) & (q * score[:, -1] >= 0) | (not by_shape)
            score[held, -1] = information[held, -1] = information[held, :, -1] = 0.0
            information[held, -1, -1] = 1.0
        return loglik, score, _positive(information)

    size = np.broadcast_to(likelihood.n_events, len(starts))
    # A flat ridge is no aliasing, which is what a floor under the information is for.
    return maximize(evaluate, starts, 1e-3 * size, likelihood.scale, coef_only=True)


def _positive(information: Floats) -> Floats:
    """Turn over any negative curvature, so that Newton's step leads uphill."""
    lost = solve(information, information[:, :, :0], np.zeros(information.shape[:2]))[1]
    wrong = lost.any(axis=1) & np.isfinite(information).all(axis=(1, 2))
    if not wrong.any():
        return information
    size = np.sqrt(np.abs(np.einsum("bii->bi", information[wrong]))) + 1e-100
    size = size[:, None] * size[:, :, None]
    values, vectors = np.linalg.eigh(information[wrong] / size)
    values = np.maximum(np.abs(values), 1e-8)
    information = information.copy()
    information[wrong] = size * (
        (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)
    )
    return information


def _failures(likelihood: Likelihood, found: Maximum) -> NDArray[np.str_]:
    family, coef = likelihood.family, found.coef[:, int(likelihood.joint) :]
    lost = ~found.converged | (found.infinite | found.aliased).any(axis=1)
    with np.errstate(all="ignore"):
        lost |= ~np.isfinite(family.natural(coef)).all(axis=1)
        return np.select([lost, family.falls(coef)], [NO_MAXIMUM, NEGATIVE_HAZARD], "")
