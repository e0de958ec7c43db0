"""Maximum likelihood for any family: the trial's own fit, and its resamples'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._extrapolation.families import LEAST_THETA, Family
from scsmiv._extrapolation.likelihood import Likelihood, Tally, WeightedTimes
from scsmiv._extrapolation.population import Population
from scsmiv._regression.bootstrap import batches
from scsmiv._regression.newton import Evaluation, Maximum, maximize, solve
from scsmiv._types import Flags, Floats, Ints

FEW_EVENTS = "the events are too few"
TIED_KNOTS = "the event times are too few to give distinct knots"
NO_MAXIMUM = "the likelihood has no maximum that could be found"
NEGATIVE_HAZARD = "the fitted hazard is negative at some times"

_SOME_CURED = 0.15  # an angle, 2% cured, from which a search can go either way
_AS_HIGH = 1e-6  # log-likelihoods this close are equal

# The searches already made on some rows: their coefficients, and any failure.
Known = dict[Family, tuple[Floats, str]]


class FamilyFit(NamedTuple):
    """A family fitted to one arm of the trial, or jointly to both.

    Attributes
    ----------
    family : Family
        With its knots.
    coef : ndarray
        In the order of `Likelihood`.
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
    c = int(family.cure)
    cures, shift, control = np.split(coef, [2 * c, 2 * c + 1], axis=1)
    treated = np.hstack([cures[:, c:], control[:, :1] + shift, control[:, 1:]])
    return [np.hstack([cures[:, :c], control]), treated]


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


def fit_trial(
    family: Family, arms: Sequence[Tally], population: Population | None, known: Known
) -> FamilyFit:
    """Fit a family to the trial's own rows, and add to what is `known` of them."""
    p = _n_parameters(family, arms)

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
    likelihood = Likelihood(family, arms, population)
    coef, why = _best(family, arms, population, known)
    if why:
        return failed(why)
    with np.errstate(all="ignore"):
        loglik, _, information = likelihood(coef, np.zeros(1, int))
    return FamilyFit(family, coef[0], float(loglik[0]), information[0])


def fit_resamples(
    fit: FamilyFit, arms: Sequence[Tally], population: Population | None
) -> tuple[Floats, NDArray[np.str_]]:
    """Refit from the trial's own fit. Return the coefficients, and why any fail.

    One whose likelihood goes flat keeps the curve at which it stopped, and one that is
    lost from that start is fitted afresh. To drop either would cut a tail off the
    resamples. One with a negative hazard fails, but has its coefficients.
    """
    family = fit.family
    enough = ~_too_few(family, arms) & (not fit.failure)
    coef = np.full((len(enough), len(fit.coef)), np.nan)
    failure = np.full(len(enough), fit.failure or FEW_EVENTS, object)
    start = _off_the_edge(fit.coef[None], family, arms)
    # The limit is a peak whatever a resample says, and its cliff is hard to start from.
    starts = np.tile(_within(start, family, arms, 4), (len(enough), 1))
    for afresh in (False, True):
        if not enough.any():
            break
        if afresh:
            starts[enough] = [
                _gentlest(family, arms, int(k)) for k in np.flatnonzero(enough)
            ]
        likelihood = Likelihood(family, [arm.take(enough) for arm in arms], population)
        found = _search(likelihood, starts[enough])
        coef[enough], failure[enough] = found.coef, _failures(family, found, True)
        enough &= failure == NO_MAXIMUM
    coef[(failure != "") & (failure != NEGATIVE_HAZARD)] = np.nan
    return coef, failure.astype(str)


def perturbed(fit: FamilyFit, step: float) -> tuple[Floats, Floats]:
    """Move a fit up and down along each axis of its information, by standard errors."""
    information = _positive(fit.information[None])[0]
    size = np.sqrt(np.abs(np.diag(information))) + 1e-100
    values, vectors = np.linalg.eigh(information / size / size[:, None])
    root = (vectors / np.sqrt(np.maximum(values, 1e-16))).T / size
    return fit.coef + step * root, fit.coef - step * root


def naive_se(fit: FamilyFit) -> Floats:
    """Return by arm the working parameters' standard errors, from the information.

    They take the rows for independent patients, and so ignore any adjustment.
    """
    return np.linalg.norm(_naive_slopes(fit), axis=1)


def naive_se_of_differences(fit: FamilyFit) -> Floats:
    """Return the same of what the treated arm adds, for `Family.differing`."""
    control, treated = _naive_slopes(fit)
    which = [fit.family.parameters.index(name) for name in fit.family.differing]
    return np.linalg.norm(treated - control, axis=0)[which]


def _naive_slopes(fit: FamilyFit) -> Floats:
    """Return by arm, axis and parameter; NaN for one at the edge of its range."""
    family, arms = fit.family, np.array(by_arm(fit.family, fit.coef[None]))
    if fit.failure or family.at_limit(fit.coef[None])[0]:
        return arms * np.nan
    up, down = (
        np.array([family.working(c) for c in by_arm(family, coef)])
        for coef in perturbed(fit, 1e-5)
    )
    slopes = (up - down) / 2e-5
    if family.cure:
        theta = family.natural(arms[:, 0])[:, 0]
        slopes[np.minimum(theta, 1 - theta) < LEAST_THETA, :, 0] = np.nan
    return slopes


def _n_parameters(family: Family, arms: Sequence[Tally]) -> int:
    return len(family.parameters) + (len(arms) - 1) * len(family.differing)


def _too_few(family: Family, arms: Sequence[Tally]) -> NDArray[np.bool_]:
    """Each arm needs an event, and each parameter a time of events."""
    counts = np.array([np.count_nonzero(arm.events.weight, axis=1) for arm in arms])
    return (counts.min(axis=0) < 1) | (counts.sum(axis=0) < _n_parameters(family, arms))


def _best(
    family: Family, arms: Sequence[Tally], population: Population | None, known: Known
) -> tuple[Floats, str]:
    """Search from every start. Return the best coefficients, and any failure."""
    if family in known:
        return known[family]
    likelihood, starts = Likelihood(family, arms, population), []
    gridded = bool(family.shape and family.shape.grid)
    if not family.knots:
        crude = _crude(family, arms)
        starts.append(_peaks(likelihood, crude) if gridded else crude)
    if family.nested:
        inner = family.nested._replace(excess=family.excess)
        coef = _best(inner, arms, population, known)[0]
        more = family.n_linear - inner.n_linear
        starts.append(np.pad(coef, [(0, 0), (likelihood.n_cures, more)]))
        if family.cure:
            starts.append(_off_the_edge(starts[-1], family, arms))
    # A second search takes one more of Newton's steps, which gives every digit.
    found = _search(likelihood, _search(likelihood, np.vstack(starts)).coef)
    if (beyond := family.at_limit(found.coef)).any():
        held = _search(likelihood, _within(found.coef[beyond], family, arms), False)
        for values, new in zip(found, held, strict=True):
            values[beyond] = new
    # These families hold curves that no finite coefficients give.
    failures = _failures(family, found, family.cure or family.excess or gridded)
    height = np.nan_to_num(found.loglik, nan=-np.inf)
    height += _AS_HIGH * family.at_limit(found.coef)
    best = np.lexsort([height, failures != NO_MAXIMUM])[-1]
    return known.setdefault(family, (found.coef[[best]], str(failures[best])))


def _crude(family: Family, arms: Sequence[Tally]) -> Floats:
    """Return the family's own starts. With a cure, all the censored start as cured."""
    counted: list[WeightedTimes] = [part for arm in arms for part in arm]
    before = [0.0] * (len(arms) - 1)
    if family.cure:
        counted = [arm.events for arm in arms]
        cured = [arm.others.weight.sum() / sum(w.sum() for _, w in arm) for arm in arms]
        before = [*np.arcsin(np.sqrt(np.clip(cured, 0.05, 0.9))), *before]
    exposure = sum(np.sum(time * weight) for time, weight in counted)
    rate = sum(arm.events.weight.sum() for arm in arms) / exposure
    first = min(arm.events.time.min() for arm in arms)
    span = np.array([first, max(time.max() for time, _ in counted)])
    own = family.start(family.uncured, rate, span)
    return np.hstack([np.tile(before, (len(own), 1)), own])


def _gentlest(family: Family, arms: Sequence[Tally], k: int) -> Floats:
    """Return the crude start of a resample, from the middle of any grid."""
    starts = _crude(family, [arm.take(np.array([k])) for arm in arms])
    return starts[len(starts) // 2]


def _off_the_edge(coef: Floats, family: Family, arms: Sequence[Tally]) -> Floats:
    """Move a cure away from 0 and 1, where its score is 0 whatever the data."""
    coef, c = coef.copy(), len(arms) if family.cure else 0
    angles = np.arcsin(np.abs(np.sin(coef[:, :c])))
    coef[:, :c] = np.clip(angles, _SOME_CURED, np.pi / 2 - _SOME_CURED)
    return coef


def _within(coef: Floats, family: Family, arms: Sequence[Tally], by: int = 1) -> Floats:
    """Bring a shape that has reached its limit to that limit, or to a part of it."""
    coef, c = coef.copy(), len(arms) if family.cure else 0
    if family.shape and (far := family.at_limit(coef)).any():
        coef[far, c:] /= np.abs(coef[far, -1:])
        coef[far, c:] *= family.shape.limit / by
    return coef


def _peaks(likelihood: Likelihood, starts: Floats) -> Floats:
    """Fit each shape of a grid. There may be several peaks, and one at either end."""
    pieces = batches(len(starts), likelihood.size)
    fits = [_search(likelihood, starts[part], False) for part in pieces]
    coef = np.concatenate([fit.coef for fit in fits])
    height = np.concatenate([np.where(f.converged, f.loglik, -np.inf) for f in fits])
    beside = np.pad(height, 1, constant_values=-np.inf)
    return coef[height + _AS_HIGH >= np.maximum(beside[:-2], beside[2:])]


def _search(likelihood: Likelihood, starts: Floats, by_shape: bool = True) -> Maximum:
    """Climb by Newton's method. Without `by_shape`, each start keeps its shape."""
    family = likelihood.family

    def evaluate(coef: Floats, which: Ints) -> Evaluation:
        loglik, score, information = likelihood(coef, which, by_shape)
        if family.shape and family.shape.grid:
            outwards = coef[:, -1] * score[:, -1] >= 0
            held = family.at_limit(coef) & outwards | (not by_shape)
            held |= _flat_in_shape(score, information)
            score[held, -1] = information[held, -1] = information[held, :, -1] = 0.0
            information[held, -1, -1] = 1.0
        return loglik, score, _positive(information)

    size = np.broadcast_to(likelihood.n_events, len(starts))
    # A flat ridge is no aliasing, which is what a floor under the information is for.
    return maximize(evaluate, starts, 1e-3 * size, likelihood.scale, coef_only=True)


def _flat_in_shape(score: Floats, information: Floats) -> Flags:
    """Mark where Newton's step would move the shape far, and gain nothing by it."""
    step = solve(_positive(information), score[:, :, None], np.zeros(score.shape))[0]
    gain = np.einsum("bi,bi->b", step[:, :, 0], score)
    return np.asarray((gain < _AS_HIGH / 10) & (np.abs(step[:, -1, 0]) > 0.01))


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


def _failures(family: Family, found: Maximum, limiting: bool) -> NDArray[np.str_]:
    """Say why each is no fit. One with a flat likelihood may be a `limiting` curve."""
    lost = ~found.converged
    if not limiting:
        lost |= (found.infinite | found.aliased).any(axis=1)
    coef = by_arm(family, found.coef)[0]
    with np.errstate(all="ignore"):
        lost |= ~np.isfinite(family.natural(coef)).all(axis=1)
        return np.select([lost, family.falls(coef)], [NO_MAXIMUM, NEGATIVE_HAZARD], "")
