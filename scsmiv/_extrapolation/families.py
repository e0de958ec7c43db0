"""The families of survival curves, with flexsurv's names for their parameters.

In every family, z is linear in the first coefficients, and has a standard distribution
whose shape, if it has one, is the last coefficient. The likelihood is close to
quadratic in these. Users see flexsurv's parameters, which are made from them.

A cure wraps any family, and puts one coefficient before the others. The fraction cured
is the square of its sine, so that a fraction of 0 is a maximum like any other.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from scsmiv import _options
from scsmiv._extrapolation import distributions
from scsmiv._extrapolation.distributions import Distribution
from scsmiv._types import Flags, Floats

MOST_KNOTS = 5
# Beyond this Q, the generalized gamma is all but its limit, a curve with a corner.
LARGEST_Q = 12.0
LEAST_THETA = 1e-6  # on the working scale, where the logit of 0 would be infinite
_Q = (0.5, 1.0, 1.5, 2.25, 3.25, 4.5, 6.5, 9.0, LARGEST_Q)
NO_SURVIVOR = 700.0  # a cumulative hazard near that at which survival underflows
_NOBODY = 1e-9  # a fraction cured that the search cannot tell from 0


class Shape(NamedTuple):
    """The parameter of the distribution of z.

    Attributes
    ----------
    grid : tuple of float
        If the likelihood may have several peaks, the values at which to look for them.
    limit : float
        The largest size, at which the curve has all but reached its limiting form.
    is_rate : bool
        Whether it depends on the unit of time.
    """

    grid: tuple[float, ...] = ()
    limit: float = np.inf
    is_rate: bool = False


def _exponential_start(family: "Family", rate: float, span: Floats) -> Floats:
    """Start where the log cumulative hazard of an exponential fit is z."""
    start = np.zeros((1, len(family.parameters)))
    start[0, : min(family.n_linear, 2)] = [np.log(rate), 1.0][: family.n_linear]
    return start


def _cliff_starts(family: "Family", rate: float, span: Floats) -> Floats:
    """At a large Q the density has a cliff near z = 0, so start all times before it."""
    q = np.array(family.shape.grid if family.shape else ())
    slope = 1 / np.maximum(np.abs(q), 1)
    return np.column_stack([-slope * np.log(span[(q > 0) * 1]), slope, q])


class Family(NamedTuple):
    """A family of survival curves. Arrays of coefficients have a row for each fit.

    Attributes
    ----------
    name, label : str
        As users ask for it, and as text shows it.
    parameters : tuple of str
    links : tuple of str
        Each parameter's working scale: "log", "logit" or "identity".
    location : str
        The parameter by which the arms differ in a joint fit, as they do by any cure.
    distribution : callable
    to_working : callable
        From the coefficients, one by one, to the parameters on their working scale.
    n_linear : int
        Of the coefficients of z. With one, z is log time plus that coefficient.
    shape : Shape, optional
    start : callable
        From the family, a crude rate, and the first and last times, to coefficients
        from which to search. There is a row for each value of any grid of shapes.
    nested : Family, optional
        One whose fit gives a start: a spline's straight line, or what a cure wraps.
    cure : bool
        Whether a fraction theta never has the event.
    knots : tuple of float
        A spline's log times, the boundaries included, once the data have set them.
    excess : bool
        Whether it was fitted as a hazard on top of the population's.
    """

    name: str
    label: str
    parameters: tuple[str, ...]
    links: tuple[str, ...]
    location: str
    distribution: Distribution
    to_working: Callable[..., tuple[Floats, ...]]
    n_linear: int = 2
    shape: Shape | None = None
    start: Callable[["Family", float, Floats], Floats] = _exponential_start
    nested: "Family | None" = None
    cure: bool = False
    knots: tuple[float, ...] = ()
    excess: bool = False

    @property
    def uncured(self) -> "Family":
        """The family of those who are not cured."""
        return self.nested if self.cure and self.nested else self

    @property
    def differing(self) -> tuple[str, ...]:
        """The parameters by which the arms differ in a joint fit."""
        return ("theta", self.location) if self.cure else (self.location,)

    @property
    def logged(self) -> Flags:
        """Mark the parameters that must be positive, whose working scale is the log."""
        return np.array([link == "log" for link in self.links])

    def working(self, coef: Floats) -> Floats:
        """Return the parameters on their working scale."""
        if not self.cure:
            return np.stack(self.to_working(*coef.T), axis=-1)
        theta = np.clip(_cured(coef), LEAST_THETA, 1 - LEAST_THETA)
        return np.hstack([logit(theta), self.uncured.working(coef[:, 1:])])

    def natural(self, coef: Floats) -> Floats:
        """Return the parameters as flexsurv prints them."""
        if self.cure:
            return np.hstack([_cured(coef), self.uncured.natural(coef[:, 1:])])
        working = self.working(coef)
        return np.exp(working, out=working, where=self.logged)

    def at_limit(self, coef: Floats) -> Flags:
        """Mark the fits whose shape has all but reached its limit."""
        limit = self.shape.limit if self.shape else np.inf
        return np.abs(coef[:, -1]) >= 0.99 * limit

    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the terms of z at some log times, and their slopes, along axis -2."""
        terms = [np.ones(x.shape), x][: self.n_linear]
        slopes = [np.zeros(x.shape), np.ones(x.shape)][: self.n_linear]
        past = [np.maximum(x - knot, 0) for knot in self.knots]
        squares = [each * each for each in past]
        cubes = [each * square for each, square in zip(past, squares, strict=True)]
        for j, knot in enumerate(self.knots[1:-1], 1):
            share = (self.knots[-1] - knot) / (self.knots[-1] - self.knots[0])
            terms.append(cubes[j] - share * cubes[0] - (1 - share) * cubes[-1])
            slope = squares[j] - share * squares[0] - (1 - share) * squares[-1]
            slopes.append(3 * slope)
        return np.stack(terms, -2), np.stack(slopes, -2)

    def cumulative_hazard(self, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and time. The times are shared, or a row for each fit."""
        with np.errstate(all="ignore"):
            if self.cure:
                theta = _cured(coef)
                own = self.uncured.cumulative_hazard(coef[:, 1:], times)
                return -np.log(theta + (1 - theta) * np.exp(-own)) * (times > 0)
            z, _ = self._z(coef, np.where(times > 0, times, 1.0))
            log_survival = self.distribution(z, coef[:, -1:], times, False)[0]
        return np.minimum(-log_survival, NO_SURVIVOR) * (times > 0)

    def hazard(self, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and positive time, or NaN once survival has underflowed."""
        with np.errstate(all="ignore"):
            z, slope = self._z(coef[:, self.cure :], times)
            density, survival = (
                self.distribution(z, coef[:, -1:], times, event)[0]
                for event in (True, False)
            )
            if self.cure:
                theta = _cured(coef)
                density = density + np.log1p(-theta)
                survival = np.log(theta + (1 - theta) * np.exp(survival))
            hazard = np.exp(density - survival) * slope / times
        return np.where(survival > -NO_SURVIVOR, hazard, np.nan)

    def falls(self, coef: Floats) -> Flags:
        """Mark the fits whose hazard is negative at some time."""
        if not self.knots:  # only an excess can have a slope below 0
            return np.any(coef[:, self.cure :][:, 1 : self.n_linear] < 0, axis=1)
        # The slope of z is constant outside the knots, and a parabola between two.
        knots = np.array(self.knots)
        left, middle, right = (
            coef @ self.basis(x)[1]
            for x in (knots[:-1], (knots[:-1] + knots[1:]) / 2, knots[1:])
        )
        bend, tilt = left + right - 2 * middle, (right - left) / 2
        dips = (np.abs(tilt) < bend) & (2 * bend * middle < tilt**2)
        return np.asarray((dips | (left < 0) | (right < 0)).any(axis=1))

    def _z(self, coef: Floats, times: Floats) -> tuple[Floats, Floats]:
        x = np.log(times)
        if self.n_linear == 1:
            return coef[:, :1] + x, np.ones(1)
        if self.n_linear > 2 and not self.knots:  # a spline that has no fit
            return coef[:, :1] + x * np.nan, np.ones(1)
        linear = coef[:, None, : self.n_linear]
        z, slope = ((linear @ part)[:, 0] for part in self.basis(x))
        return z, slope


def _cured(coef: Floats) -> Floats:
    theta = np.sin(coef[:, :1]) ** 2
    return theta * (theta > _NOBODY)


def _as_they_are(*coef: Floats) -> tuple[Floats, ...]:
    return coef


def _shape_first(log_rate: Floats, shape: Floats) -> tuple[Floats, ...]:
    return shape, log_rate


def _shape_and_scale(intercept: Floats, slope: Floats) -> tuple[Floats, ...]:
    return np.log(slope), -intercept / slope


def _centre_and_spread(
    intercept: Floats, slope: Floats, *q: Floats
) -> tuple[Floats, ...]:
    return -intercept / slope, -np.log(slope), *q


def _spline(scale: str, line: Family, k: int) -> Family:
    name, label = f"spline_{scale}_{k}", f"Spline, {scale}, {k} knot"
    gammas = tuple(f"gamma{j}" for j in range(k + 2))
    return Family(
        name,
        f"{label}s" if k > 1 else label,
        gammas,
        (_FREE,) * len(gammas),
        "gamma0",
        line.distribution,
        _as_they_are,
        len(gammas),
        nested=line,
    )


def _with_cure(family: Family) -> Family:
    return family._replace(
        name=f"{family.name}_cure",
        label=f"{family.label} cure",
        parameters=("theta", *family.parameters),
        links=("logit", *family.links),
        nested=family,
        cure=True,
    )


_LOG, _FREE = "log", "identity"
# fmt: off
_STANDARD = {family.name: family for family in (
    Family("exponential", "Exponential", ("rate",), (_LOG,), "rate",
           distributions.extreme_value, _as_they_are, 1),
    Family("weibull", "Weibull", ("shape", "scale"), (_LOG, _LOG), "scale",
           distributions.extreme_value, _shape_and_scale),
    Family("gompertz", "Gompertz", ("shape", "rate"), (_FREE, _LOG), "rate",
           distributions.gompertz, _shape_first, 1, Shape(is_rate=True)),
    Family("lognormal", "Log-normal", ("meanlog", "sdlog"), (_FREE, _LOG), "meanlog",
           distributions.normal, _centre_and_spread),
    Family("loglogistic", "Log-logistic", ("shape", "scale"), (_LOG, _LOG), "scale",
           distributions.logistic, _shape_and_scale),
    Family("gamma", "Gamma", ("shape", "rate"), (_LOG, _LOG), "rate",
           distributions.gamma, _shape_first, 1, Shape()),
    Family("generalized_gamma", "Generalized gamma", ("mu", "sigma", "Q"),
           (_FREE, _LOG, _FREE), "mu", distributions.generalized_gamma,
           _centre_and_spread, 2,
           Shape((*(-q for q in _Q[::-1]), 0.0, *_Q), LARGEST_Q), _cliff_starts),
)}
# fmt: on
_SCALES = {"hazard": "weibull", "odds": "loglogistic", "normal": "lognormal"}
_SPLINES = [
    _spline(scale, _STANDARD[line], k)
    for scale, line in _SCALES.items()
    for k in range(1, MOST_KNOTS + 1)
]
# A Gompertz curve with a negative shape has a plateau of its own.
_CURES = [_with_cure(f) for name, f in _STANDARD.items() if name != "gompertz"]
FAMILIES = {f.name: f for f in (*_STANDARD.values(), *_SPLINES, *_CURES)}
USUAL = [f for f in FAMILIES.values() if f.n_linear <= 4 and not f.cure]
_IN_FLEXSURV = {
    "exp": "exponential",
    "lnorm": "lognormal",
    "llogis": "loglogistic",
    "gengamma": "generalized_gamma",
}
# These are our curves under other parameters, which a user would then misread.
_REPARAMETERIZED = {"weibullPH": "weibull", "gengamma.orig": "generalized_gamma"}


def named(name: Any, option: str = "Each of families") -> str:
    """Return our name of a family, given that or flexsurv's."""
    if isinstance(name, str):
        stem = name.removesuffix("_cure")
        if stem in _REPARAMETERIZED:
            raise ValueError(
                f"flexsurv's {stem!r} is not offered. {_REPARAMETERIZED[stem]!r} has "
                "its curves, but other parameters."
            )
        name = _IN_FLEXSURV.get(stem, stem) + name.removeprefix(stem)
    return _options.choice(option, name, FAMILIES)


def quoted(names: Iterable[str]) -> str:
    """Name families in a sentence, where the commas of their labels would mislead."""
    *others, last = (f'"{FAMILIES[name].label}"' for name in dict.fromkeys(names))
    return f"{', '.join(others)} and {last}" if others else last


def chosen(names: Any) -> list[Family]:
    """Return the families that a user named, or the usual 13."""
    if names is None:
        return USUAL
    listed = (
        list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    )
    if not listed:
        raise ValueError(
            "families is empty. Name one, or leave it out for the usual 13."
        )
    if isinstance(names, set | frozenset):  # whose order would differ between runs
        listed.sort(key=str)
    return [FAMILIES[name] for name in dict.fromkeys(map(named, listed))]
