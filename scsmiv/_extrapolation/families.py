"""The families of survival curves, with flexsurv's names for their parameters.

In every family, z is linear in the first coefficients, and has a standard distribution
whose shape, if it has one, is the last coefficient. The likelihood is close to
quadratic in these. Users see flexsurv's parameters, which are made from them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scsmiv import _options
from scsmiv._extrapolation import distributions
from scsmiv._extrapolation.distributions import Distribution
from scsmiv._types import Flags, Floats

MOST_KNOTS = 5
_POSITIVE = {"rate", "scale", "shape", "sdlog", "sigma"}
_NO_SURVIVOR = 700.0  # a cumulative hazard near that at which survival underflows


class Family(NamedTuple):
    """A family of survival curves. Arrays of coefficients have a row for each fit.

    Attributes
    ----------
    name, label : str
        As users ask for it, and as text shows it.
    parameters : tuple of str
    location : str
        The parameter by which the arms differ in a joint fit.
    distribution : callable
    to_working : callable
        From the coefficients, one by one, to the parameters on their working scale.
    n_linear : int
        Of the coefficients of z. With one, z is log time plus that coefficient.
    knots : tuple of float
        A spline's log times, the boundaries included, once the data have set them.
    """

    name: str
    label: str
    parameters: tuple[str, ...]
    location: str
    distribution: Distribution
    to_working: Callable[..., tuple[Floats, ...]]
    n_linear: int = 2
    knots: tuple[float, ...] = ()

    @property
    def has_shape(self) -> bool:
        """Whether the distribution of z has a parameter of its own."""
        return len(self.parameters) > self.n_linear

    @property
    def logged(self) -> Flags:
        """Mark the parameters that must be positive, whose working scale is the log."""
        free = {"shape"} if self.name == "gompertz" else set()
        return np.array([name in _POSITIVE - free for name in self.parameters])

    def working(self, coef: Floats) -> Floats:
        """Return the parameters on their working scale."""
        return np.stack(self.to_working(*coef.T), axis=-1)

    def natural(self, coef: Floats) -> Floats:
        """Return the parameters as flexsurv prints them."""
        working = self.working(coef)
        return np.exp(working, out=working, where=self.logged)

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
            z, _ = self._z(coef, np.where(times > 0, times, 1.0))
            log_survival = self.distribution(z, coef[:, -1:], times, False)[0]
        return np.minimum(-log_survival, _NO_SURVIVOR) * (times > 0)

    def hazard(self, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and positive time, or NaN once survival has underflowed."""
        with np.errstate(all="ignore"):
            z, slope = self._z(coef, times)
            density, survival = (
                self.distribution(z, coef[:, -1:], times, event)[0]
                for event in (True, False)
            )
            hazard = np.exp(density - survival) * slope / times
        return np.where(survival > -_NO_SURVIVOR, hazard, np.nan)

    def falls(self, coef: Floats) -> Flags:
        """Mark the splines whose hazard is negative at some time."""
        if not self.knots:
            return np.zeros(len(coef), bool)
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


def _spline(scale: str, distribution: Distribution, k: int) -> Family:
    name, label = f"spline_{scale}_{k}", f"Spline, {scale}, {k} knot" + "s" * (k > 1)
    gammas = tuple(f"gamma{j}" for j in range(k + 2))
    return Family(name, label, gammas, "gamma0", distribution, _as_they_are, k + 2)


_SCALES = {
    "hazard": distributions.extreme_value,
    "odds": distributions.logistic,
    "normal": distributions.normal,
}
# fmt: off
_STANDARD = (
    Family("exponential", "Exponential", ("rate",), "rate",
           distributions.extreme_value, _as_they_are, 1),
    Family("weibull", "Weibull", ("shape", "scale"), "scale",
           distributions.extreme_value, _shape_and_scale),
    Family("gompertz", "Gompertz", ("shape", "rate"), "rate",
           distributions.gompertz, _shape_first, 1),
    Family("lognormal", "Log-normal", ("meanlog", "sdlog"), "meanlog",
           distributions.normal, _centre_and_spread),
    Family("loglogistic", "Log-logistic", ("shape", "scale"), "scale",
           distributions.logistic, _shape_and_scale),
    Family("gamma", "Gamma", ("shape", "rate"), "rate",
           distributions.gamma, _shape_first, 1),
    Family("generalized_gamma", "Generalized gamma", ("mu", "sigma", "Q"), "mu",
           distributions.generalized_gamma, _centre_and_spread),
)
# fmt: on
_SPLINES = [
    _spline(*scale, k) for scale in _SCALES.items() for k in range(1, MOST_KNOTS + 1)
]
FAMILIES = {family.name: family for family in (*_STANDARD, *_SPLINES)}
USUAL = [family for family in FAMILIES.values() if family.n_linear <= 4]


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
    checked = [_options.choice("Each of families", name, FAMILIES) for name in listed]
    return [FAMILIES[name] for name in dict.fromkeys(checked)]
