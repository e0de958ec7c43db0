"""The methods, each a function from the arms' sums at one step to its outputs.

The names follow docs/method.md. The sweep differentiates these functions by giving
them complex numbers, so they use only arithmetic, and compare only real parts.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from scsmiv._compiled import inlined
from scsmiv._scsm.estimator.centring import (
    COUNT,
    D2,
    D3,
    D4,
    DC_D,
    DC_DN,
    DC_Z,
    DN,
    TOTAL,
    D,
    Z,
)

Numbers = NDArray[Any]  # real or complex

POOLED, STABILIZED, PUBLISHED, AS_TREATED = range(4)

# The outputs of a curve's step. Those from STRENGTH on only describe it.
TREATMENT, DIRECT, BASELINE, STRENGTH, NOISE, SIZE = range(6)
MEAN, SPREAD, ASSOCIATION, N_OUTPUTS = 6, 8, 10, 12  # one for each arm
# The outputs of a step of the pooled equations.
FIRST, SECOND, SECOND_SLOPE, DOSE_SLOPE, SHARE_1, TILT, INFORMATION = range(7)

# Doses span 1, so these are relative.
_NO_SPREAD = 1e-13
NO_DIVISOR = 1e-20
_RANK_TOLERANCE = 1e-10


class Rule(NamedTuple):
    """A method and its options. With `exclusion`, the direct effect is beta's.

    `slopes` are the arms' as-treated effects, at which AS_TREATED takes its scores.
    """

    method: int
    exclusion: bool
    shrinkage: float = 0.0
    slopes: tuple[float, float] = (0.0, 0.0)


@inlined
def _per(x: Any) -> Any:
    """Return 1 / x, sparing a complex x the slow general division."""
    return x.conjugate() * (1 / (x.real * x.real + x.imag * x.imag))


@inlined
def _contrasts(sums: Numbers, exclusion: bool) -> tuple[Any, Any, Any, Any, Any, Any]:
    """Return h, strength, signal, and the arms' gaps in events, dose and instrument."""
    per_0, per_1 = _per(sums[0, TOTAL]), _per(sums[1, TOTAL])
    event_gap = sums[1, DN] * per_1 - sums[0, DN] * per_0
    dose_gap = sums[1, D] * per_1 - sums[0, D] * per_0
    instrument_gap = sums[1, Z] * per_1 - sums[0, Z] * per_0
    if exclusion:
        strength, signal = dose_gap, event_gap
    else:
        strength = sums[1, DC_D] * per_1 - sums[0, DC_D] * per_0
        signal = sums[1, DC_DN] * per_1 - sums[0, DC_DN] * per_0
    return _per(per_0 + per_1), strength, signal, event_gap, dose_gap, instrument_gap


@inlined
def _noise(sums: Numbers, g: int, exclusion: bool) -> Any:
    """Return one arm's part of v: the variance of its mean dose, or of its spread."""
    per, per_count = _per(sums[g, TOTAL]), _per(sums[g, COUNT])
    p = sums[g, D] * per
    u = sums[g, D2] * per - p * p
    if u.real < _NO_SPREAD:
        return 0 * u
    if exclusion:
        return u * per_count
    fourth = (sums[g, D4] - p * (4 * sums[g, D3] - 6 * p * sums[g, D2])) * per
    fourth -= 3 * p * p * p * p
    # For a binary dose, fourth - u^2 is u (1 - 2 p)^2.
    return (fourth - u * u + 2 * u * u * per_count) * per_count


@inlined
def _pooled(sums: Numbers, beta: Numbers, dt: float, rule: Rule, out: Numbers) -> None:
    h, s, r, event_gap, dose_gap, instrument_gap = _contrasts(sums, rule.exclusion)
    out[SECOND] = h * (event_gap - (dose_gap * beta[0] + instrument_gap * beta[1]) * dt)
    if rule.exclusion:
        out[FIRST] = s * out[SECOND]
    else:
        out[FIRST] = h * s * (r - beta[0] * s * dt)
    if len(out) > SECOND_SLOPE:  # only the scores are differentiated
        size, tilt = h.real, instrument_gap.real
        out[SECOND_SLOPE], out[TILT] = size * tilt * dt, tilt
        out[DOSE_SLOPE] = size * dose_gap.real * dt
        out[SHARE_1] = size / sums[0, TOTAL].real
        out[INFORMATION] = size * s.real * s.real * dt


@inlined
def _stabilized(
    sums: Numbers, beta: Numbers, dt: float, rule: Rule, out: Numbers
) -> None:
    h, s, r, event_gap, dose_gap, instrument_gap = _contrasts(sums, rule.exclusion)
    if rule.exclusion:
        r -= instrument_gap * beta[1] * dt
    v = _noise(sums, 0, rule.exclusion) + _noise(sums, 1, rule.exclusion)
    prior = rule.shrinkage * v
    if (s * s + prior).real > NO_DIVISOR:
        out[TREATMENT] = (s * r + prior * beta[0] * dt) * _per(s * s + prior)
    else:
        out[TREATMENT] = beta[0] * dt
    if rule.exclusion:
        out[DIRECT] = beta[1] * dt
    else:
        out[DIRECT] = (event_gap - dose_gap * out[TREATMENT]) * _per(instrument_gap)
    if len(out) <= STRENGTH:
        return
    out[STRENGTH], out[NOISE], out[SIZE] = s, v, h
    for g in range(2):
        per = 1 / sums[g, TOTAL].real
        out[MEAN + g] = sums[g, D].real * per
        out[SPREAD + g] = sums[g, DC_D].real * per
        out[ASSOCIATION + g] = sums[g, DC_DN].real * per * sums[g, COUNT].real


@inlined
def _published(
    sums: Numbers, beta: Numbers, dt: float, rule: Rule, out: Numbers
) -> None:
    # The weights hold |Zc|, so arm 1 less arm 0 is a sum of Zc. The equations are
    # [[a, b], [c, d]] dB = [e, f].
    per = 1 / (sums[0, TOTAL].real + sums[1, TOTAL].real)
    a, c = (sums[1, D] - sums[0, D]) * per, (sums[1, DC_D] - sums[0, DC_D]) * per
    b, d = (sums[1, Z] - sums[0, Z]) * per, (sums[1, DC_Z] - sums[0, DC_Z]) * per
    e, f = (sums[1, DN] - sums[0, DN]) * per, (sums[1, DC_DN] - sums[0, DC_DN]) * per
    determinant, norm = a * d - b * c, a * a + b * b + c * c + d * d
    out[TREATMENT] = out[DIRECT] = 0
    if rule.exclusion:
        out[DIRECT] = beta[1] * dt
        if abs(a.real) > _RANK_TOLERANCE:
            out[TREATMENT] = (e - b * out[DIRECT]) * _per(a)
    elif abs(determinant.real) > _RANK_TOLERANCE * norm.real:
        out[TREATMENT] = (d * e - b * f) * _per(determinant)
        out[DIRECT] = (a * f - c * e) * _per(determinant)
    elif norm.real > NO_DIVISOR:
        # At rank one the Moore-Penrose inverse is the transpose over the norm.
        out[TREATMENT] = (a * e + c * f) * _per(norm)
        out[DIRECT] = (b * e + d * f) * _per(norm)


@inlined
def _as_treated(sums: Numbers, dt: float, rule: Rule, out: Numbers) -> None:
    """Give each arm's score for its own slope of dN on D, and then its information."""
    for g in range(2):
        size = sums[g, COUNT] * _per(sums[g, TOTAL])
        out[g] = size * (sums[g, DC_DN] - rule.slopes[g] * sums[g, DC_D] * dt)
        if len(out) > SPREAD:
            out[SPREAD + g] = size * sums[g, DC_D] * dt


@inlined
def apply_rule(
    sums: Numbers, beta: Numbers, dt: float, rule: Rule, out: Numbers
) -> None:
    """Take one step. A third group, if there is one, gives the untreated hazard."""
    if rule.method == POOLED:
        _pooled(sums, beta, dt, rule, out)
    elif rule.method == STABILIZED:
        _stabilized(sums, beta, dt, rule, out)
    elif rule.method == AS_TREATED:
        _as_treated(sums, dt, rule, out)
    else:
        _published(sums, beta, dt, rule, out)
    if len(sums) > 2:
        explained = sums[2, D] * out[TREATMENT] + sums[2, Z] * out[DIRECT]
        out[BASELINE] = (sums[2, DN] - explained) * _per(sums[2, TOTAL])
