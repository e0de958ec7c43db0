"""Derivatives in the case weights, through any linearized method.

The tangent pass runs forward and turns a perturbation of every weight into the change
of the whole curve. The adjoint pass runs backward and gives every subject's influence
on one estimate. Both walk one chain of linear links, a += factor * b, the adjoint in
reverse with each link transposed. Each takes many perturbations or estimates at once,
as columns, which vectorize.
"""

from typing import NamedTuple

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._engine.moments import (
    Linearization,
    feature_of,
    growth_factor,
    growth_gap,
    moment_term,
)
from scsmiv._parallel import stretches
from scsmiv._types import Floats, Ints


class Seeds(NamedTuple):
    """Estimates, as sums of value * (an output added up to a step), sorted by step."""

    step: Ints
    output: Ints
    column: Ints
    value: Floats


class _Chain(NamedTuple):
    """The linked quantities, by columns: their changes, or the derivatives in them."""

    forward: bool
    case_weight: Floats  # by subject, on the log scale
    offset: Floats  # by slot: what switches have added to the log of w
    beta: Floats
    in_node: Floats
    counted: Floats
    step: Floats
    total: Floats
    members: Ints  # by tile; these two have no columns
    by_feature: Floats


def _chain(
    record: Linearization, forward: bool, case_weight: Floats, beta: Floats
) -> _Chain:
    _, n_outputs, n_groups, n_moments = record.by_moment.shape
    columns = case_weight.shape[1]
    return _Chain(
        forward,
        case_weight,
        np.zeros((record.ledger.slot.max() + 1, columns)),
        beta,
        in_node=np.zeros((record.n_sums, columns)),
        counted=np.zeros((n_groups * (n_moments - record.moments.counts), columns)),
        step=np.zeros((n_outputs, columns)),
        total=np.zeros((n_outputs, columns)),
        members=np.zeros(len(record.nodes.tile), np.int64),
        by_feature=np.zeros(len(record.moments.left)),
    )


@inlined
def _link(forward: bool, a: Floats, i: int, factor: float, b: Floats, j: int) -> None:
    """Apply a[i] += factor * b[j] going forward, or its transpose going backward."""
    if factor != 0:
        to, source = (a[i], b[j]) if forward else (b[j], a[i])
        for column in range(len(to)):
            to[column] += factor * source[column]


@inlined
def _link_w(
    chain: _Chain, a: Floats, i: int, factor: float, subject: int, slot: int
) -> None:
    """Link to a subject's log weight, apart from the growth of its cell."""
    _link(chain.forward, a, i, factor, chain.case_weight, subject)
    if slot:
        _link(chain.forward, a, i, factor, chain.offset, slot)


@inlined
def _link_state(
    chain: _Chain,
    record: Linearization,
    a: Floats,
    i: int,
    factor: float,
    effect: int,
    time: float,
) -> None:
    """Link to a cumulative effect: the sum of earlier steps, or beta times the time."""
    state = chain.total if record.recursive else chain.beta
    first = record.all_causes if record.recursive else len(chain.beta) - 2
    slope = factor if record.recursive else factor * time
    _link(chain.forward, a, i, slope, state, first + effect)


@inlined
def _link_move(chain: _Chain, record: Linearization, move: int) -> None:
    """Link the running sums to the row that leaves and the row that enters."""
    ledger, moments, rows = record.ledger, record.moments, record.ledger.rows
    n_features, n_counts = len(moments.left), len(moments.feature) - moments.counts
    old, new = ledger.leaving[move], ledger.entering[move]
    i = rows.subject[old if new < 0 else new]
    slot, nodes = ledger.slot[i], record.nodes
    for turn in range(-1, 2):
        sign = turn if chain.forward else -turn
        row = old if sign < 0 else new
        if sign == 0:
            if old >= 0 and new >= 0:
                gap, time = growth_gap(ledger, old, new), ledger.move_time[move]
                _link_state(chain, record, chain.offset, slot, gap, 0, time)
        elif row >= 0:
            c = rows.cell[row]
            for j in range(n_counts):
                term = moment_term(ledger, moments, row, moments.counts + j)
                term *= sign * rows.weight[row]
                at = ledger.cells.group[c] * n_counts + j
                _link(chain.forward, chain.counted, at, term, chain.case_weight, i)
            if rows.at_risk[row]:
                chain.members[nodes.first[c]] += turn
                for f in range(n_features):
                    feature = feature_of(ledger.regressors, i, moments, f)
                    term = feature * sign * record.level[row]
                    for j in range(nodes.size[c]):
                        at = (nodes.first[c] + j) * n_features + f
                        _link_w(
                            chain, chain.in_node, at, term * nodes.share[c, j], i, slot
                        )


@inlined
def _link_step(chain: _Chain, record: Linearization, k: int) -> None:
    """Link the outputs of step k to all that they are a function of."""
    ledger, moments, cells = record.ledger, record.moments, record.ledger.cells
    forward, step, by_feature = chain.forward, chain.step, chain.by_feature
    by_moment, b_d, b_z = record.by_moment[k], record.state[k, 0], record.state[k, 1]
    n_outputs, n_groups, n_moments = by_moment.shape
    n_features, n_counts = len(moments.left), n_moments - moments.counts
    nodes, tile = record.nodes.cells, record.nodes.tile
    for c in range(len(tile)):
        if chain.members[tile[c]] > 0:
            g, grown = nodes.group[c], growth_factor(nodes.growth, c, b_d, b_z)
            for o in range(n_outputs):
                if not record.needed[o]:
                    continue
                for j in range(moments.risk, moments.counts):
                    power = nodes.powers[c, moments.power[j]]
                    by_feature[moments.feature[j]] += by_moment[o, g, j] * power
                for f in range(n_features):
                    factor, by_feature[f] = by_feature[f] * grown, 0.0
                    _link(forward, step, o, factor, chain.in_node, c * n_features + f)
    for event in range(record.steps.events[k], record.steps.events[k + 1]):
        row = ledger.event_row[event]
        i, c = ledger.rows.subject[row], ledger.rows.cell[row]
        g = cells.group[c]
        w = record.level[row] * growth_factor(cells.growth, c, b_d, b_z)
        for o in range(record.all_causes if ledger.competing[i] else 0, n_outputs):
            factor = 0.0
            for j in range(moments.risk):
                factor += by_moment[o, g, j] * moment_term(ledger, moments, row, j)
            _link_w(chain, step, o, factor * w, i, ledger.slot[i])
    for o in range(n_outputs):
        if not record.needed[o]:
            continue
        for g in range(n_groups):
            for j in range(n_counts):
                factor = by_moment[o, g, moments.counts + j]
                _link(forward, step, o, factor, chain.counted, g * n_counts + j)
        for j in range(len(chain.beta)):
            _link(forward, step, o, record.by_beta[k, o, j], chain.beta, j)
        for j in range(2):
            by_state, time = record.by_state[k, o, j], record.steps.time[k]
            _link_state(chain, record, step, o, by_state, j, time)


@compiled
def _walk_turns(
    chain: _Chain,
    record: Linearization,
    seeds: Seeds,
    result: Floats,
    begin: int,
    end: int,
    k: int,
    seed: int,
) -> tuple[int, int]:
    """Take some turns, given the next step and seed, and return the next again."""
    forward, ledger, moves = chain.forward, record.ledger, record.steps.moves
    step, total, last = chain.step, chain.total, seeds.step[-1]
    if not forward and begin == 0:
        for move in range(moves[last + 1]):
            for sign in range(-1, 2, 2):
                row = ledger.leaving[move] if sign < 0 else ledger.entering[move]
                if row >= 0 and ledger.rows.at_risk[row]:
                    chain.members[record.nodes.first[ledger.rows.cell[row]]] += sign

    for taken in range(begin, end):
        turn = taken if forward else moves[last + 1] + last - taken
        if turn != moves[k + 1] + k:
            _link_move(chain, record, turn - k if forward else turn - k - 1)
            continue
        while not forward and seed >= 0 and seeds.step[seed] == k:
            total[seeds.output[seed], seeds.column[seed]] += seeds.value[seed]
            seed -= 1
        for o in range(len(total)):
            for column in range(total.shape[1]):
                step[o, column] = 0.0 if forward else total[o, column]
        _link_step(chain, record, k)
        if forward:
            for o in range(len(total)):
                _link(forward, total, o, 1.0, step, o)
                if seeds.step[seed] == k:
                    _link(forward, result[seed], o, 1.0, total, o)
            seed += seeds.step[seed] == k
        k += 1 if forward else -1
    return k, seed


def _walk(chain: _Chain, record: Linearization, seeds: Seeds, result: Floats) -> None:
    """Walk the chain up to the last seed, or back from it.

    Going forward, the cumulative outputs at the seeds' steps are kept in `result`.
    """
    last = int(seeds.step[-1])
    place = (0, 0) if chain.forward else (last, len(seeds.step) - 1)
    for turns in stretches(
        record.steps.n_turns(last + 1), record.n_sums * chain.step.size
    ):
        place = _walk_turns(chain, record, seeds, result, *turns, *place)


def tangent(
    record: Linearization, push: Floats, beta_push: Floats, marks: Ints
) -> Floats:
    """Return the change in the cumulative outputs: marks by outputs by columns.

    `push` is the relative change in each subject's weight, `beta_push` the change in
    the constant effects, and `marks` are distinct steps, in order.
    """
    chain = _chain(record, True, push, beta_push)
    result = np.zeros((len(marks), *chain.total.shape))
    _walk(chain, record, Seeds(marks, marks, marks, np.empty(0)), result)
    return result


def adjoint(record: Linearization, seeds: Seeds, columns: int) -> tuple[Floats, Floats]:
    """Return the derivatives of the seeded estimates in log weights, and in beta."""
    by_weight = np.zeros((len(record.ledger.slot), columns))
    by_beta = np.zeros((record.by_beta.shape[2], columns))
    if len(seeds.step):
        chain = _chain(record, False, by_weight, by_beta)
        _walk(chain, record, seeds, np.empty((0, 0, 0)))
    return by_weight, by_beta
