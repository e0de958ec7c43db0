"""The sums over those at risk, kept up as rows come and go, and read at each step."""

import math
from typing import NamedTuple

import numpy as np

from scsmiv._compiled import inlined
from scsmiv._engine.moments import (
    Linearization,
    feature_of,
    growth_factor,
    growth_gap,
    moment_term,
)
from scsmiv._types import Floats, Ints


class RunningSums(NamedTuple):
    """The working arrays. Those that end in 2 are for `_add`, or by state."""

    offset: Floats  # by subject: its log weight, less that of its cell
    members: Ints  # by tile
    in_node: Floats
    counted: Floats
    m: Floats  # the moments
    m_by_state: Floats


def empty_sums(record: Linearization) -> RunningSums:
    """Start with nobody at risk."""
    n_groups, n_moments = record.by_moment.shape[2:]
    n_nodes = len(record.nodes.tile)
    return RunningSums(
        offset=np.zeros(len(record.ledger.slot)),
        members=np.zeros(n_nodes, np.int64),
        in_node=np.zeros((n_nodes, len(record.moments.left), 2)),
        counted=np.zeros((n_groups, n_moments, 2)),
        m=np.zeros((n_groups, n_moments)),
        m_by_state=np.zeros((n_groups, n_moments, 2)),
    )


@inlined
def _add(sums: Floats, i: int, j: int, term: float) -> None:
    """Add to a sum that keeps its rounding error, so heavy rows leave no trace."""
    old = sums[i, j, 0]
    new = old + term
    kept = new - old
    sums[i, j, 0] = new
    sums[i, j, 1] += (old - (new - kept)) + (term - kept)


@inlined
def move_row(record: Linearization, move: int, b_d: float, work: RunningSums) -> None:
    """Take one row out of the running sums, and put the subject's next one in."""
    ledger, moments = record.ledger, record.moments
    rows, cells, nodes = ledger.rows, ledger.cells, record.nodes
    old, new = ledger.leaving[move], ledger.entering[move]
    i = rows.subject[old if new < 0 else new]
    if new >= 0 and rows.at_risk[new]:
        record.level[new] = rows.weight[new]
        if old >= 0:  # the subject takes its weight along to its new cell
            work.offset[i] += growth_gap(ledger, old, new) * b_d
            record.level[new] *= math.exp(work.offset[i])
    for sign in range(-1, 2, 2):
        row = old if sign < 0 else new
        if row < 0:
            continue
        c = rows.cell[row]
        for j in range(moments.counts, len(moments.feature)):
            term = sign * rows.weight[row] * moment_term(ledger, moments, row, j)
            _add(work.counted, cells.group[c], j, term)
        if rows.at_risk[row]:
            first, size, in_node = nodes.first[c], nodes.size[c], work.in_node
            work.members[first] += sign
            empty = work.members[first] == 0
            for f in range(len(moments.left)):
                feature = feature_of(ledger.regressors, i, moments, f)
                term = sign * record.level[row] * feature
                for j in range(size):
                    if empty:
                        in_node[first + j, f, 0] = in_node[first + j, f, 1] = 0.0
                    else:
                        _add(in_node, first + j, f, term * nodes.share[c, j])


@inlined
def read_at_risk(
    record: Linearization, b_d: float, b_z: float, work: RunningSums
) -> None:
    """Add the nodes up into the moments of those at risk."""
    m, by_state = work.m, work.m_by_state
    moments, linearizing = record.moments, len(record.state) > 0
    for g in range(len(m)):
        for j in range(moments.risk, m.shape[1]):
            m[g, j] = work.counted[g, j, 0] + work.counted[g, j, 1]
            if linearizing:
                by_state[g, j, 0] = by_state[g, j, 1] = 0.0
    nodes, tile = record.nodes.cells, record.nodes.tile
    for c in range(len(tile)):
        if work.members[tile[c]] > 0:
            g, grown = nodes.group[c], growth_factor(nodes.growth, c, b_d, b_z)
            for j in range(moments.risk, moments.counts):
                f = moments.feature[j]
                term = (work.in_node[c, f, 0] + work.in_node[c, f, 1]) * grown
                term *= nodes.powers[c, moments.power[j]]
                m[g, j] += term
                if linearizing:
                    by_state[g, j, 0] += term * nodes.growth[c, 0]
                    by_state[g, j, 1] += term * nodes.growth[c, 1]


@inlined
def read_events(
    record: Linearization,
    k: int,
    b_d: float,
    b_z: float,
    every: bool,
    work: RunningSums,
) -> None:
    """Add up the moments of the events of step k: `every` one, or the outcome's."""
    ledger, moments = record.ledger, record.moments
    m, by_state = work.m, work.m_by_state
    cells, linearizing = ledger.cells, len(record.state) > 0
    for g in range(len(m)):
        for j in range(moments.risk):
            m[g, j] = by_state[g, j, 0] = by_state[g, j, 1] = 0.0
    for event in range(record.steps.events[k], record.steps.events[k + 1]):
        row = ledger.event_row[event]
        if not every and ledger.competing[ledger.rows.subject[row]]:
            continue
        c = ledger.rows.cell[row]
        g = cells.group[c]
        w = record.level[row] * growth_factor(cells.growth, c, b_d, b_z)
        for j in range(moments.risk):
            term = w * moment_term(ledger, moments, row, j)
            m[g, j] += term
            if linearizing:
                by_state[g, j, 0] += term * cells.growth[c, 0]
                by_state[g, j, 1] += term * cells.growth[c, 1]
