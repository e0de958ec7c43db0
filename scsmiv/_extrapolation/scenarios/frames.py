"""The means and the pointwise intervals of any curves that have draws."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._parallel import checkpoint
from scsmiv._regression.bootstrap import percentile_table, successful
from scsmiv._results.intervals import COLUMNS
from scsmiv._types import Floats

# From times, and a slice of the draws or None, to an array that ends in draws by times.
Curves = Callable[[Floats, slice | None], Floats]

_AT_ONCE = 500  # draws
_HELD = 2**20  # draws times the times whose values are held at once


def _slices(n_draws: int) -> list[slice]:
    return [slice(i, i + _AT_ONCE) for i in range(0, n_draws, _AT_ONCE)]


def quadrature(
    fits: AnalysisFits, bends: Sequence[float], order: int
) -> tuple[Floats, Floats]:
    """Return times that serve both arms, and their weights: discounted, and not."""
    # A shorter endpoint than this one may be integrated too.
    typical, lifetime = min(arm.typical for arm in fits.arms) / 8, fits.lifetime
    times, weights = lifetime.quadrature(typical, 0, order, bends)
    return times, np.column_stack([weights, weights / lifetime.discounted(times)])


def areas_under(curves: Curves, fits: AnalysisFits, bends: Sequence[float]) -> Floats:
    """Return the areas by curve and draw, the estimate first: discounted, and not."""
    times, weights = quadrature(fits, bends, 24)
    areas = [curves(times, None) @ weights]
    times, weights = quadrature(fits, bends, 4)
    for draws in _slices(fits.data.n_resamples):
        checkpoint()
        areas.append(curves(times, draws) @ weights)
    return np.concatenate(areas, axis=-2)


def with_gain(areas: Floats) -> Floats:
    """Put the difference after the two arms."""
    return np.concatenate([areas, np.diff(areas, axis=0)])


def mean_limits(areas: Floats, alpha: float) -> Floats:
    """Return by arm, and discounted or not, the estimate and its two limits."""
    return np.array(
        [
            [percentile_table(x[0], successful(x[1:]), alpha)[[0, 2, 3]] for x in arm.T]
            for arm in with_gain(areas)
        ]
    )


def means_frame(areas: Floats, alpha: float) -> pd.DataFrame:
    """Tabulate the means of both arms, and their difference."""
    limits = mean_limits(areas, alpha)
    table = np.column_stack([limits[:, 0], limits[:, 1, 0]])
    columns = ["mean", "lower", "upper", "undiscounted"]
    return pd.DataFrame(table, pd.Index(ARMS, name="arm"), columns)


def draws_frame(areas: Floats) -> pd.DataFrame:
    """Tabulate the discounted means by resample and arm."""
    frame = pd.DataFrame(with_gain(areas)[:, 1:, 0].T, columns=ARMS)
    return frame.rename_axis(index="draw", columns="arm")


def pointwise(curves: Curves, times: Floats, n_draws: int, alpha: float) -> Floats:
    """Return by curve and time the estimate, its se and its limits."""
    tables = []
    for block in np.array_split(times, 1 + len(times) * n_draws // _HELD):
        checkpoint()
        parts = [curves(block, draws) for draws in (None, *_slices(n_draws))]
        values = np.concatenate(parts, axis=-2)
        table = np.empty((*values.shape[:-2], len(block), 4))
        for key in np.ndindex(values.shape[:-2]):
            estimate, drawn = values[key][0], values[key][1:]
            rows = np.where(np.isnan(drawn).all(axis=1), np.nan, np.arange(n_draws))
            kept = drawn[successful(rows).astype(int)]
            with np.errstate(invalid="ignore", over="ignore"):  # a ratio may be huge
                table[key] = percentile_table(estimate, kept, alpha)
        tables.append(table)
    return np.concatenate(tables, axis=-2)


def by_time(table: Floats, times: Floats, **levels: Sequence[str]) -> pd.DataFrame:
    """Label what `pointwise` gave. Levels keep the order of use, so rows are found."""
    frame = pd.DataFrame(table.reshape(-1, 4), columns=COLUMNS)
    if not levels:
        return frame.set_axis(pd.Index(times, name="time"))
    return frame.set_axis(product(**levels, time=times))


def product(**levels: Sequence[str] | Floats) -> pd.MultiIndex:
    """Return every combination of some labels, which pandas takes to be sorted."""
    codes, distinct = zip(
        *(pd.factorize(pd.Index(x)) for x in levels.values()), strict=True
    )
    grids = np.meshgrid(*codes, indexing="ij")
    return pd.MultiIndex(distinct, [grid.ravel() for grid in grids], names=list(levels))
