"""The one pass through time that every fit makes."""

import math
from typing import NamedTuple

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._engine.moments import (
    Linearization,
    empty_record,
    feature_of,
    growth_factor,
    growth_gap,
    list_moments,
    moment_term,
)
from scsmiv._engine.risk_sets import Steps
from scsmiv._scsm.estimator.arrangement import Trial
from scsmiv._scsm.estimator.centring import (
    DC_DN,
    DC_Z,
    DN,
    N_SUMS,
    Regression,
    arm_derivative,
    arm_sums,
)
from scsmiv._scsm.estimator.step_rules import (
    INFORMATION,
    N_OUTPUTS,
    POOLED,
    PUBLISHED,
    STABILIZED,
    Numbers,
    Rule,
    apply_rule,
)
from scsmiv._types import Floats, Ints

# A curve has diverged once it passes this: a survival ratio of 500 million.
DIVERGED = 20.0
_PROBE = 1e-30

# What each method reads: the top power of the dose, and how many counts.
_MOMENTS = {POOLED: (2, 0), STABILIZED: (4, 1), PUBLISHED: (2, None)}


@inlined
def _add(sums: Floats, i: int, j: int, term: float) -> None:
    """Add to a sum that keeps its rounding error, so heavy rows leave no trace."""
    old = sums[i, j, 0]
    new = old + term
    kept = new - old
    sums[i, j, 0] = new
    sums[i, j, 1] += (old - (new - kept)) + (term - kept)


class _Scratch(NamedTuple):
    """The sweep's working arrays. Those that end in 2 are for `_add`, or by state."""

    offset: Floats  # by subject: its log weight, less that of its cell
    members: Ints
    in_cell: Floats
    counted: Floats
    m: Floats  # the moments
    m_by_state: Floats
    factor: Floats
    slope: Floats
    sums: Floats
    out: Floats
    by_sum: Floats
    by_slope: Floats
    sums_probe: Numbers
    beta_probe: Numbers
    out_probe: Numbers


def _scratch(record: Linearization) -> _Scratch:
    _, n_outputs, n_groups, n_moments = record.by_moment.shape
    n_subjects, p = record.ledger.regressors.shape
    n_cells = len(record.ledger.cells.group)
    return _Scratch(
        offset=np.zeros(n_subjects),
        members=np.zeros(n_cells, np.int64),
        in_cell=np.zeros((n_cells, len(record.moments.left), 2)),
        counted=np.zeros((n_groups, n_moments, 2)),
        m=np.zeros((n_groups, n_moments)),
        m_by_state=np.zeros((n_groups, n_moments, 2)),
        factor=np.zeros((n_groups, p, p)),
        slope=np.zeros((n_groups, p)),
        sums=np.zeros((n_groups, N_SUMS)),
        out=np.zeros(N_OUTPUTS),
        by_sum=np.zeros((n_outputs, n_groups, N_SUMS)),
        by_slope=np.zeros((n_groups, p)),
        sums_probe=np.zeros((n_groups, N_SUMS), complex),
        beta_probe=np.zeros(2, complex),
        out_probe=np.zeros(N_OUTPUTS, complex),
    )


@inlined
def _move(record: Linearization, move: int, b_d: float, work: _Scratch) -> None:
    """Take one row out of the running sums, and put the subject's next one in."""
    ledger, moments = record.ledger, record.moments
    rows, cells = ledger.rows, ledger.cells
    old, new = ledger.leaving[move], ledger.entering[move]
    i = rows.subject[max(old, new)]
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
            work.members[c] += sign
            for f in range(len(moments.left)):
                feature = feature_of(ledger.regressors, i, moments, f)
                _add(work.in_cell, c, f, sign * record.level[row] * feature)
                if work.members[c] == 0:
                    work.in_cell[c, f, 0] = work.in_cell[c, f, 1] = 0.0


@inlined
def _read_moments(
    record: Linearization, k: int, b_d: float, b_z: float, work: _Scratch
) -> None:
    """Add the cells and the events up into the moments of step k."""
    ledger, moments, m, by_state = (
        record.ledger,
        record.moments,
        work.m,
        work.m_by_state,
    )
    cells, linearizing = ledger.cells, len(record.state) > 0
    for g in range(len(m)):
        for j in range(m.shape[1]):
            m[g, j] = work.counted[g, j, 0] + work.counted[g, j, 1]
            if linearizing:
                by_state[g, j, 0] = by_state[g, j, 1] = 0.0
    for c in range(len(cells.group)):
        if work.members[c] > 0:
            g, grown = cells.group[c], growth_factor(cells.growth, c, b_d, b_z)
            for j in range(moments.risk, moments.counts):
                f = moments.feature[j]
                term = (work.in_cell[c, f, 0] + work.in_cell[c, f, 1]) * grown
                term *= cells.powers[c, moments.power[j]]
                m[g, j] += term
                if linearizing:
                    by_state[g, j, 0] += term * cells.growth[c, 0]
                    by_state[g, j, 1] += term * cells.growth[c, 1]
    for event in range(record.steps.events[k], record.steps.events[k + 1]):
        row = ledger.event_row[event]
        c = ledger.rows.cell[row]
        g, w = (
            cells.group[c],
            record.level[row] * growth_factor(cells.growth, c, b_d, b_z),
        )
        for j in range(moments.risk):
            term = w * moment_term(ledger, moments, row, j)
            m[g, j] += term
            if linearizing:
                by_state[g, j, 0] += term * cells.growth[c, 0]
                by_state[g, j, 1] += term * cells.growth[c, 1]


@inlined
def _probe_rule(
    record: Linearization, k: int, rule: Rule, beta: Floats, work: _Scratch
) -> None:
    """Differentiate the rule in each sum and in beta, by a complex step."""
    sums, n_groups = work.sums_probe, len(work.sums)
    n_read = DC_Z if rule.method == POOLED else N_SUMS
    for g in range(n_groups):
        for j in range(N_SUMS):
            sums[g, j] = work.sums[g, j]
    work.beta_probe[0], work.beta_probe[1] = beta[0], beta[1]
    for g in range(n_groups + 1):
        inputs = sums[g] if g < n_groups else work.beta_probe
        for j in range(n_read if g < n_groups else 2):
            if g < n_groups and j in (DN, DC_DN) and work.sums[g, DN] == 0:
                continue  # no event will read this derivative
            inputs[j] += _PROBE * 1j
            apply_rule(
                sums, work.beta_probe, record.steps.length[k], rule, work.out_probe
            )
            inputs[j] -= _PROBE * 1j
            for o in range(len(work.by_sum)):
                derivative = work.out_probe[o].imag * (1 / _PROBE)
                if g < n_groups:
                    work.by_sum[o, g, j] = derivative
                else:
                    record.by_beta[k, o, j] = derivative


@compiled
def _sweep(
    record: Linearization,
    instrument: Floats,
    rule: Rule,
    beta: Floats,
    values: Floats,
    work: _Scratch,
) -> int:
    """Fill `values` and the record, and return the number of steps completed."""
    steps, moments = record.steps, record.moments
    centre = moments.counts if rule.method == PUBLISHED else moments.risk
    regression = Regression(moments, centre, instrument, work.factor, work.slope)
    b_d = b_z = 0.0
    for k in range(len(steps.time)):
        for move in range(steps.moves[k], steps.moves[k + 1]):
            now = b_d if record.recursive else beta[0] * record.ledger.move_time[move]
            _move(record, move, now, work)
        if not record.recursive:
            b_d, b_z = beta[0] * steps.time[k], beta[1] * steps.time[k]
        _read_moments(record, k, b_d, b_z, work)
        for g in range(len(instrument)):
            arm_sums(work.m, g, regression, work.sums)
        apply_rule(work.sums, beta, steps.length[k], rule, work.out)
        for j in range(len(values)):
            values[j, k] = work.out[j]

        if len(record.state):
            record.state[k, 0], record.state[k, 1] = b_d, b_z
            _probe_rule(record, k, rule, beta, work)
            for o in range(len(work.by_sum)):
                by_moment, by_d, by_z = record.by_moment[k, o], 0.0, 0.0
                for g in range(len(instrument)):
                    arm_derivative(
                        work.m, g, regression, work.by_sum[o], work.by_slope, by_moment
                    )
                    for j in range(moments.counts):
                        by_d += by_moment[g, j] * work.m_by_state[g, j, 0]
                        by_z += by_moment[g, j] * work.m_by_state[g, j, 1]
                record.by_state[k, o, 0], record.by_state[k, o, 1] = by_d, by_z

        if record.recursive:
            b_d, b_z = b_d + work.out[0], b_z + work.out[1]
            if not (abs(b_d) < DIVERGED and abs(b_z) < DIVERGED):
                return k
    return len(steps.time)


class Sweep:
    """A rule set up on a trial, ready to run at any constant effects.

    Parameters
    ----------
    trial : Trial
    steps : Steps
    rule : Rule
    recursive : bool
        Whether the weights follow the curve that the steps make, or beta * t.
    """

    def __init__(self, trial: Trial, steps: Steps, rule: Rule, recursive: bool) -> None:
        self.steps, self.rule, self.recursive = steps, rule, recursive
        self.ledger, self.instrument = trial.ledger, trial.instrument
        if rule.exclusion:  # D is not centred, so it is not regressed on covariates
            keep = np.s_[:, : trial.first_covariate]
            x = np.ascontiguousarray(trial.ledger.regressors[keep])
            self.ledger = trial.ledger._replace(regressors=x)
            self.instrument = np.ascontiguousarray(trial.instrument[keep])
        top_power, n_counts = _MOMENTS[rule.method]
        self.moments = list_moments(self.ledger.regressors, top_power, n_counts)

    def values(self, beta: Floats) -> Floats:
        """Return outputs by steps. A curve ends before the step that diverges."""
        n_outputs = INFORMATION + 1 if self.rule.method == POOLED else N_OUTPUTS
        values = np.empty((n_outputs, len(self.steps.time)))
        record = self._record(0)
        done = self._run(record, beta, values)
        return values[:, :done]

    def linearize(self, beta: Floats) -> Linearization:
        """Differentiate the effects or scores of each step, and any baseline."""
        record = self._record(len(self.instrument))
        self._run(record, beta, np.empty((0, 0)))
        return record

    def _run(self, record: Linearization, beta: Floats, values: Floats) -> int:
        work = _scratch(record)
        return _sweep(record, self.instrument, self.rule, beta, values, work)

    def _record(self, n_outputs: int) -> Linearization:
        return empty_record(
            self.ledger, self.steps, self.moments, self.recursive, n_outputs
        )
