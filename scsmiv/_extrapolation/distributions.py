"""The standard distributions that the families stretch over log time.

Each function takes z, a shape (a column, with a row for each fit), the times, and
whether they are of events. It gives the log of the density of z or of survival, and
the first two derivatives of that in z.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel, gammainc, gammaincc, gammaln, log_ndtr

from scsmiv._types import Flags, Floats

Terms = tuple[Floats, Floats, Floats]
Distribution = Callable[[Floats, Floats, Floats, bool], Terms]

# Nearer to 0, the generalized gamma's survival is a series in Q, good to 1e-10.
SMALL_Q = 0.003
# Below this log of u, the incomplete gamma function is the first term of its series.
SMALL_LOG_U = -40.0
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def extreme_value(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """The log cumulative hazard is z."""
    minus = -np.exp(z)
    return (z + minus, 1 + minus, minus) if event else (minus, minus, minus)


def gompertz(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """The log cumulative hazard would be z if the shape were 0."""
    growth = shape * time
    minus = -np.exp(z) * exprel(growth)
    return (z + growth + minus, 1 + minus, minus) if event else (minus, minus, minus)


def logistic(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """The log odds of death are z."""
    log_survival = -np.maximum(z, 0) - np.log1p(np.exp(-np.abs(z)))
    survival = np.exp(log_survival)
    dead = 1 - survival
    if event:
        return z + 2 * log_survival, survival - dead, -2 * survival * dead
    return log_survival, -dead, -survival * dead


def normal(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """The probit of death is z."""
    density = -0.5 * z * z - _LOG_ROOT_2PI, -z, np.full(z.shape, -1.0)
    return density if event else _survival_terms(log_ndtr(-z), density)


def gamma(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """Exp(z) has a gamma distribution, the log of whose shape is given."""
    a, u = np.exp(shape), np.exp(z)
    density = a * z - u - gammaln(a), a - u, -u
    return density if event else _survival_terms(_log_tail(a, z, True), density)


def generalized_gamma(z: Floats, shape: Floats, time: Floats, event: bool) -> Terms:
    """Exp(Q z) / Q^2 has a gamma distribution of shape 1 / Q^2, where Q is `shape`."""
    small = np.abs(shape[:, 0]) < SMALL_Q
    q = np.where(small[:, None], 1.0, shape)
    a, y = q**-2, q * z
    rise = np.expm1(y)
    fall, slope, curvature = a * (rise - y), -rise / q, -1 - rise
    if small.any():
        near, w = shape[small], z[small]
        v = near * w
        fall[small] = w * w * np.polyval(1 / np.array([720, 120, 24, 6, 2]), v)
        slope[small], curvature[small] = -w * exprel(v), -np.exp(v)
    density = -fall - _LOG_ROOT_2PI - _stirling_error(shape**2), slope, curvature
    if event:
        return density
    log_survival = _log_tail(a, y + np.log(a), q > 0)
    if small.any():
        log_survival[small] = log_ndtr(
            -w - near * (w * w + 2) / 6 - v * (v * w - near) / 36
        )
    return _survival_terms(log_survival, density)


def _survival_terms(log_survival: Floats, density: Terms) -> Terms:
    hazard = np.exp(density[0] - log_survival)
    # Where the hazard underflows, the density's slope may be infinite.
    curvature = np.where(hazard > 0, -hazard * (density[1] + hazard), 0.0)
    return log_survival, -hazard, curvature


def _log_tail(a: Floats, log_u: Floats, upper: Flags | bool) -> Floats:
    """Return the log of a tail of the gamma distribution, though u may underflow."""
    u = np.exp(log_u)
    lower = gammainc(a, u)
    if (tiny := log_u < SMALL_LOG_U).any():
        lower = np.where(tiny, np.exp(a * log_u - gammaln(a + 1)), lower)
    tail = np.where(upper, 1 - lower, lower)
    # gammaincc is several times slower, so it is kept for where digits are lost.
    if (far := upper & (tail < 1e-3) & ~tiny).any():
        tail[far] = gammaincc(np.broadcast_to(a, u.shape)[far], u[far])
    return np.log(tail)


def _stirling_error(inverse: Floats) -> Floats:
    """Return log Gamma(a) less Stirling's formula for it, given 1 / a."""
    a = 1 / np.maximum(inverse, 0.05)
    exact = gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_2PI
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], inverse**2)
    return np.where(inverse > 0.05, exact, inverse * series)
