"""A few nodes in dose, and in the instrument, that stand for many cells.

All that a step reads of a cell, dose ** power * exp(growth . B), is smooth in its dose
and instrument. So a row can be shared among Chebyshev nodes, by the weights of
polynomial interpolation, and a step need read only those.
"""

import math
from typing import NamedTuple

import numpy as np

from scsmiv._engine.risk_sets import Cells
from scsmiv._limits import require_memory
from scsmiv._types import Floats, Ints

FEW = 40  # distinct values, up to which a dose or an instrument is kept exact
TOLERANCE = 1e-11  # on the relative error of any cell's weight
N_NODES = 20  # on each axis of a tile
_SPAN = 4.0  # the change in log weight across a tile that they can follow
_N_FLAT = (6, 2)  # enough at B = 0: for the powers of the dose, and for a slope in B
_MOST_PANELS = 2**20
_KEPT = 2**26  # floats


class Nodes(NamedTuple):
    """The cells that hold the running sums, and how the trial's cells share them.

    Cell c puts share[c, j] of a row in node first[c] + j, for each j below size[c].
    A tile is a run of nodes that the same cells share.
    """

    cells: Cells
    tile: Ints  # by node: the first node of its tile
    first: Ints
    size: Ints
    share: Floats


def _lagrange(place: Floats, points: Floats) -> Floats:
    """Return the weights that interpolate from Chebyshev's points: places by points."""
    signs = (-1.0) ** np.arange(len(points))
    signs[[0, -1]] /= 2
    gap = place[:, None] - points
    gap[np.abs(gap) < 1e-200] = 1e-200  # at a node, which then takes all
    share = np.divide(signs, gap, out=gap)
    share /= share.sum(axis=1, keepdims=True)
    share[np.abs(share) < 1e-100] = 0.0
    return share


class _Axis:
    """The dose or the instrument of every cell, which runs from 0 to 1."""

    def __init__(self, values: Floats, top_power: int, n_flat: int) -> None:
        self.values, self._top_power, self._n_flat = values, top_power, n_flat
        self._levels = np.unique(values)
        self.many = len(self._levels) > FEW
        n = len(self._levels)
        self._middle = self._levels[n // 2]
        self._spread = self._levels[3 * n // 4] - self._levels[n // 4]

    def rounded(self, reach: float) -> float:
        """Round a reach up, so that one set of nodes serves many."""
        if not (self.many and 0 < reach < math.inf):
            return 0.0
        return _SPAN * 2.0 ** max(math.ceil(math.log2(reach) - math.log2(_SPAN)), 0)

    def n_nodes(self, reach: float) -> int:
        """Count the nodes of a tile along this axis."""
        return 1 if not self.many else N_NODES if reach else self._n_flat

    def panel(self, n_panels: int) -> Ints:
        """Number the panels: some of equal width, cut again around any far values."""
        if not self.many:
            return np.searchsorted(self._levels, self.values)
        # Sharing a tile with far values would cost the others their digits.
        far = self._spread * 4.0 ** np.arange(1, 30)
        cuts = np.concatenate([self._middle - far[::-1], self._middle + far])
        even = np.minimum(self.values * n_panels, n_panels - 1).astype(np.int64)
        return even + np.searchsorted(cuts, self.values)

    def interpolated(
        self, chosen: Ints, tile: Ints, reach: float
    ) -> tuple[Floats, Floats, float]:
        """Return the tiles' nodes, the chosen cells' shares, and the worst error."""
        values, n = self.values[chosen], self.n_nodes(reach)
        low, high = np.full(tile.max() + 1, np.inf), np.zeros(tile.max() + 1)
        np.minimum.at(low, tile, values)
        np.maximum.at(high, tile, values)
        if n == 1:
            return low[:, None], np.ones((len(values), 1)), 0.0
        points = (1 - np.cos(np.linspace(0, np.pi, n))) / 2
        width, above = high - low, values - low[tile]
        nodes = low[:, None] + width[:, None] * points
        share = _lagrange(above / np.where(width > 0, width, 1)[tile], points)

        def hardest(x: Floats, above: Floats, effect: float) -> Floats:
            power = ((x - self._middle) / self._spread) ** self._top_power
            return (1 + power) * np.exp(effect * above)

        errors = []
        for effect in (-reach, reach):
            at_nodes = hardest(nodes, nodes - low[:, None], effect)
            found = np.einsum("cj,cj->c", share, at_nodes[tile])
            errors.append(np.abs(found / hardest(values, above, effect) - 1).max())
        return nodes, share, float(np.max(errors))


class Interpolation:
    """The nodes of a trial's cells, as fine as the size of the effects demands."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        dose, instrument = cells.growth.T
        self._axes = _Axis(dose, 4, _N_FLAT[0]), _Axis(instrument, 0, _N_FLAT[1])
        self._known: dict[tuple[float, ...], Nodes] = {}

    def rounded(self, reach: Floats) -> tuple[float, ...]:
        """Return the largest |B_D| and |B_Z| that the nodes for `reach` can serve."""
        return tuple(map(_Axis.rounded, self._axes, reach.tolist()))

    def nodes(self, reach: tuple[float, ...] = (0.0, 0.0)) -> Nodes:
        """Return nodes that have been checked on every cell up to a rounded reach."""
        if (nodes := self._known.get(reach)) is None:
            n_panels = np.maximum(np.array(reach) / _SPAN, 1)
            while (nodes := self._attempt(reach, n_panels)) is None:
                n_panels *= 2
            if sum(old.share.size for old in list(self._known.values())) > _KEPT:
                self._known.clear()
            self._known[reach] = nodes
        return nodes

    def _exact(self) -> Nodes:
        n = len(self._cells.group)
        own = np.arange(n)
        return Nodes(self._cells, own, own, np.ones(n, np.int64), np.ones((n, 1)))

    def _attempt(self, reach: tuple[float, ...], n_panels: Floats) -> Nodes | None:
        """Interpolate in the tiles that hold many cells; None if not well enough."""
        cells, axes = self._cells, self._axes
        per_tile = math.prod(map(_Axis.n_nodes, axes, reach))
        if per_tile == 1 or n_panels.max() > _MOST_PANELS:
            return self._exact()
        key = cells.group
        for axis, n in zip(axes, n_panels, strict=True):
            key = key * 2 * _MOST_PANELS + axis.panel(int(n))
        _, tile, count = np.unique(key, return_inverse=True, return_counts=True)
        crowded = count > max(2 * per_tile, FEW)
        if not crowded.any():
            return self._exact()
        require_memory(
            2 * len(key) * per_tile,
            f"{len(key):,} distinct pairs of dose and instrument",
            "Round the instrument or the dose.",
        )
        chosen, kept = np.flatnonzero(crowded[tile]), np.flatnonzero(~crowded[tile])
        tile = (np.cumsum(crowded) - 1)[tile[chosen]]
        doses, by_dose, dose_error = axes[0].interpolated(chosen, tile, reach[0])
        zs, by_z, z_error = axes[1].interpolated(chosen, tile, reach[1])
        if not dose_error + z_error <= TOLERANCE:
            return None

        # The nodes of the tiles come first, then the cells that stand for themselves.
        grid = np.broadcast_arrays(doses[:, :, None], zs[:, None, :])
        growth = np.concatenate([np.reshape(grid, (2, -1)).T, cells.growth[kept]])
        group = np.empty(len(doses), np.int64)
        group[tile] = cells.group[chosen]
        group = np.concatenate([np.repeat(group, per_tile), cells.group[kept]])
        shift = cells.powers[0, 1] - cells.growth[0, 0]
        own = np.arange(len(doses) * per_tile, len(group))
        nodes = Nodes(
            Cells.at(group, np.ascontiguousarray(growth), shift),
            np.concatenate(
                [np.repeat(np.arange(len(doses)) * per_tile, per_tile), own]
            ),
            first=np.empty(len(key), np.int64),
            size=np.ones(len(key), np.int64),
            share=np.ones((len(key), per_tile)),
        )
        nodes.first[chosen], nodes.first[kept] = tile * per_tile, own
        nodes.size[chosen] = per_tile
        shares = by_dose[:, :, None] * by_z[:, None, :]
        nodes.share[chosen] = shares.reshape(-1, per_tile)
        return nodes
