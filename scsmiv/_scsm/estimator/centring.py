"""From an arm's moments to the few sums that the methods use, and back.

The one piece of work is to centre the treatment: Dc is the residual of D on the
regressors, which without covariates is D less the arm's mean.
"""

from typing import NamedTuple

from scsmiv._compiled import inlined
from scsmiv._engine.moments import Moments
from scsmiv._types import Floats

# The sums of an arm. Each is of w Y times what its name says; COUNT has no w.
TOTAL, D, Z, DC_D, DN, DC_DN, DC_Z, COUNT, D2, D3, D4 = range(11)
N_SUMS = 11


class Regression(NamedTuple):
    """The regression of D in each arm, and room for its solution."""

    moments: Moments
    centre: int  # where its moments begin: among those at risk, or the counts
    instrument: Floats  # by group: Z as a combination of the regressors
    factor: Floats
    slope: Floats


@inlined
def _factorize(m: Floats, g: int, at: int, moments: Moments, factor: Floats) -> None:
    """Factor x x' as L diag L', keeping 1 / diag, or 0 for an aliased regressor."""
    p = len(moments.pair)
    for j in range(p):
        for k in range(j + 1):
            f = moments.pair[j, k]
            entry = m[g, at + f] if f >= 0 else 0.0
            rest = entry
            for i in range(k):
                rest -= factor[g, i, j] * factor[g, k, i]
            if k < j:
                factor[g, k, j] = rest  # L diag, held in the spare triangle
                factor[g, j, k] = rest * factor[g, k, k]
            elif rest > 1e-9 * entry + 1e-13 * m[g, at]:
                factor[g, j, j] = 1 / rest
            else:
                factor[g, j, j] = 0.0


@inlined
def _solve(factor: Floats, g: int, x: Floats) -> None:
    p = x.shape[1]
    for j in range(p):
        for i in range(j):
            x[g, j] -= factor[g, j, i] * x[g, i]
    for j in range(p - 1, -1, -1):
        x[g, j] *= factor[g, j, j]
        for i in range(j + 1, p):
            x[g, j] -= factor[g, i, j] * x[g, i]


@inlined
def arm_sums(m: Floats, g: int, regression: Regression, sums: Floats) -> None:
    """Fill sums[g] from the moments m[g]."""
    moments, centre, instrument, factor, slope = regression
    p, n_features = len(moments.pair), len(moments.left)
    risk, dose = moments.risk, moments.risk + n_features
    _factorize(m, g, centre, moments, factor)
    for j in range(p):
        slope[g, j] = m[g, centre + n_features + j]
    _solve(factor, g, slope)

    z, dc_z, dc_d, dc_dn = 0.0, 0.0, m[g, dose + p], m[g, p]
    for j in range(p):
        dc_d -= slope[g, j] * m[g, dose + j]
        dc_dn -= slope[g, j] * m[g, j]
        if instrument[g, j] != 0:
            dc_x = m[g, dose + j]
            for i in range(p):
                if moments.pair[i, j] >= 0:
                    dc_x -= slope[g, i] * m[g, risk + moments.pair[i, j]]
            z += instrument[g, j] * m[g, risk + j]
            dc_z += instrument[g, j] * dc_x
    sums[g, TOTAL], sums[g, D], sums[g, Z] = m[g, risk], m[g, dose], z
    sums[g, DC_D], sums[g, DC_Z], sums[g, DC_DN] = dc_d, dc_z, dc_dn
    sums[g, DN] = m[g, 0]
    for i in range(moments.counts - dose - p):
        sums[g, D2 + i] = m[g, dose + p + i]
    if moments.counts < m.shape[1]:
        sums[g, COUNT] = m[g, moments.counts]


@inlined
def arm_derivative(
    m: Floats,
    g: int,
    regression: Regression,
    by_sum: Floats,
    by_slope: Floats,
    by_moment: Floats,
) -> None:
    """Carry a derivative in the sums of `arm_sums` back to the moments."""
    moments, centre, instrument, factor, slope = regression
    p, n_features = len(moments.pair), len(moments.left)
    risk, dose = moments.risk, moments.risk + n_features
    by_d, by_z, by_dn = by_sum[g, DC_D], by_sum[g, DC_Z], by_sum[g, DC_DN]
    for i in range(m.shape[1]):
        by_moment[g, i] = 0.0
    by_moment[g, 0], by_moment[g, p] = by_sum[g, DN], by_dn
    by_moment[g, risk], by_moment[g, dose] = by_sum[g, TOTAL], by_sum[g, D]
    for i in range(moments.counts - dose - p):
        by_moment[g, dose + p + i] = by_sum[g, D2 + i]
    by_moment[g, dose + p] += by_d
    if moments.counts < m.shape[1]:
        by_moment[g, moments.counts] = by_sum[g, COUNT]

    for j in range(p):
        by_moment[g, j] -= by_dn * slope[g, j]
        by_moment[g, dose + j] += by_z * instrument[g, j] - by_d * slope[g, j]
        by_moment[g, risk + j] += by_sum[g, Z] * instrument[g, j]
        by_slope[g, j] = -by_dn * m[g, j] - by_d * m[g, dose + j]
        for i in range(p):
            f = moments.pair[i, j]
            if f >= 0:
                by_slope[g, j] -= by_z * instrument[g, i] * m[g, risk + f]
                by_moment[g, risk + f] -= by_z * instrument[g, i] * slope[g, j]
    _solve(factor, g, by_slope)
    for j in range(p):
        by_moment[g, centre + n_features + j] += by_slope[g, j]
        for i in range(p):
            f = moments.pair[i, j]
            if f >= 0:
                by_moment[g, centre + f] -= by_slope[g, j] * slope[g, i]
