"""The one pass through time that every fit makes."""

from typing import NamedTuple

import numpy as np

from scsmiv._compiled import compiled, inlined
from scsmiv._engine.moments import Linearization, empty_record, list_moments
from scsmiv._engine.risk_sets import TimeSteps
from scsmiv._parallel import stretches, working
from scsmiv._scsm.estimator.arrangement import ArrangedTrial
from scsmiv._scsm.estimator.centring import (
    DC_DN,
    DC_Z,
    DN,
    N_SUMS,
    Regression,
    arm_derivative,
    arm_sums,
)
from scsmiv._scsm.estimator.running_sums import (
    RunningSums,
    empty_sums,
    move_row,
    read_at_risk,
    read_events,
)
from scsmiv._scsm.estimator.step_rules import (
    AS_TREATED,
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
_MOMENTS = {
    POOLED: (2, 0),
    STABILIZED: (4, 1),
    PUBLISHED: (2, None),
    AS_TREATED: (2, 1),
}


class _Scratch(NamedTuple):
    """The working arrays of a step."""

    state: Floats  # B_D and B_Z
    reached: Floats  # their largest sizes in any weight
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
    _, n_outputs, n_groups, _ = record.by_moment.shape
    p = record.ledger.regressors.shape[1]
    return _Scratch(
        state=np.zeros(2),
        reached=np.zeros(2),
        factor=np.zeros((n_groups, p, p)),
        slope=np.zeros((n_groups, p)),
        sums=np.zeros((n_groups, N_SUMS)),
        out=np.zeros(N_OUTPUTS),
        by_sum=np.zeros((n_outputs - record.all_causes, n_groups, N_SUMS)),
        by_slope=np.zeros((n_groups, p)),
        sums_probe=np.zeros((n_groups, N_SUMS), complex),
        beta_probe=np.zeros(2, complex),
        out_probe=np.zeros(n_groups, complex),
    )


@inlined
def _probe_rule(
    record: Linearization, k: int, signal: int, rule: Rule, beta: Floats, work: _Scratch
) -> None:
    """Differentiate the rule in each sum and in beta, by a complex step."""
    sums, n_groups = work.sums_probe, len(work.sums)
    n_read = DC_Z if rule.method == POOLED else N_SUMS
    first = signal * record.all_causes
    for g in range(n_groups):
        for j in range(N_SUMS):
            sums[g, j] = work.sums[g, j]
    work.beta_probe[0], work.beta_probe[1] = beta[0], beta[1]
    for g in range(n_groups + 1):
        inputs = sums[g] if g < n_groups else work.beta_probe
        for j in range(n_read if g < n_groups else 2):
            if g < n_groups and DN <= j <= DC_DN and work.sums[g, DN] == 0:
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
                    record.by_beta[k, first + o, 2 * signal + j] = derivative


@inlined
def _to_moments(
    record: Linearization,
    k: int,
    signal: int,
    regression: Regression,
    running: RunningSums,
    work: _Scratch,
) -> None:
    """Carry the derivatives in the sums back to the moments and the state."""
    first, m, by_state = signal * record.all_causes, running.m, running.m_by_state
    for o in range(len(work.by_sum)):
        if not record.needed[first + o]:
            continue
        by_moment, by_d, by_z = record.by_moment[k, first + o], 0.0, 0.0
        for g in range(len(m)):
            arm_derivative(m, g, regression, work.by_sum[o], work.by_slope, by_moment)
            for j in range(record.moments.counts):
                by_d += by_moment[g, j] * by_state[g, j, 0]
                by_z += by_moment[g, j] * by_state[g, j, 1]
        record.by_state[k, first + o, 0], record.by_state[k, first + o, 1] = by_d, by_z


@inlined
def _diverged(state: Floats) -> bool:
    return not (abs(state[0]) < DIVERGED and abs(state[1]) < DIVERGED)


@compiled
def _sweep(
    record: Linearization,
    instrument: Floats,
    rule: Rule,
    beta: Floats,
    values: Floats,
    running: RunningSums,
    work: _Scratch,
    begin: int,
    end: int,
    k: int,
) -> int:
    """Take some turns, which fill `values` and the record. Return the next step."""
    steps, moments = record.steps, record.moments
    centre = moments.counts if rule.method == PUBLISHED else moments.risk
    regression = Regression(moments, centre, instrument, work.factor, work.slope)
    n_signals, b_d, b_z = len(beta) // 2, work.state[0], work.state[1]
    n_values, n_read = len(values) // n_signals, n_signals
    if record.all_causes:
        n_read = 1  # unless an output of all causes is needed
        for o in range(record.all_causes, len(record.needed)):
            n_read = 2 if record.needed[o] else n_read
    for turn in range(begin, end):
        if turn < steps.moves[k + 1] + k:
            move = turn - k
            now = b_d if record.recursive else beta[-2] * record.ledger.move_time[move]
            move_row(record, move, now, running)
            continue
        if not record.recursive:
            b_d, b_z = beta[-2] * steps.time[k], beta[-1] * steps.time[k]
        read_at_risk(record, b_d, b_z, running)
        for signal in range(n_read):
            read_events(record, k, b_d, b_z, signal == n_signals - 1, running)
            for g in range(len(instrument)):
                arm_sums(running.m, g, regression, work.sums)
            own = beta[2 * signal : 2 * signal + 2]
            apply_rule(work.sums, own, steps.length[k], rule, work.out)
            for j in range(n_values):
                values[signal * n_values + j, k] = work.out[j]
            if len(record.state):
                record.state[k, 0], record.state[k, 1] = b_d, b_z
                _probe_rule(record, k, signal, rule, own, work)
                _to_moments(record, k, signal, regression, running, work)

        if record.recursive:
            for j in range(2):
                if abs(work.state[j]) > work.reached[j]:
                    work.reached[j] = abs(work.state[j])
                work.state[j] += work.out[j]
            b_d, b_z = work.state[0], work.state[1]
            if _diverged(work.state):
                break
        k += 1
    return k


class Sweep:
    """A rule set up on a trial, ready to run at any constant effects.

    Given four effects, the outcome's and then those on all causes, it takes each step
    for both signals, and gives the outputs of one and then of the other.

    Parameters
    ----------
    trial : ArrangedTrial
    steps : TimeSteps
    rule : Rule
    recursive : bool
        Whether the weights follow the curve that the steps make, or beta * t.
    """

    def __init__(
        self, trial: ArrangedTrial, steps: TimeSteps, rule: Rule, recursive: bool
    ) -> None:
        self.steps, self.rule, self.recursive = steps, rule, recursive
        self.ledger, self.instrument = trial.ledger, trial.instrument
        self._interpolation = trial.interpolation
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
        values = np.empty((n_outputs * len(beta) // 2, len(self.steps.time)))
        _, done = self._run(beta, values, 0)
        return values[:, :done]

    @working("standard errors")
    def linearize(self, beta: Floats, outputs: Ints | None = None) -> Linearization:
        """Differentiate the effects or scores of each step, and any baseline.

        Unless the sweep is recursive, `outputs` may name the only ones that are needed.
        """
        return self._run(beta, np.empty((0, 0)), len(self.instrument), outputs)[0]

    def _run(
        self, beta: Floats, values: Floats, n_outputs: int, needed: Ints | None = None
    ) -> tuple[Linearization, int]:
        """Sweep, and again on finer nodes if the curve went beyond their reach."""
        steps, interpolation, n_signals = (
            self.steps,
            self._interpolation,
            len(beta) // 2,
        )
        reached = np.abs(beta[-2:]) * steps.time[-1:].sum()
        while True:
            reach = interpolation.rounded(reached)
            nodes = interpolation.nodes(reach)
            record = empty_record(
                self.ledger,
                nodes,
                steps,
                self.moments,
                self.recursive,
                n_outputs,
                n_signals,
            )
            if needed is not None:
                record.needed[:] = np.isin(np.arange(len(record.needed)), needed)
            running, work, k = empty_sums(record), _scratch(record), 0
            given = record, self.instrument, self.rule, beta, values, running, work
            per_turn = 4 * record.n_sums + (work.factor.size + 400) * (1 + n_outputs)
            per_turn *= n_signals
            for turns in stretches(steps.n_turns(len(steps.time)), per_turn):
                k = _sweep(*given, *turns, k)
                if _diverged(work.state):
                    break
            reached = np.fmax(reached, work.reached)
            if interpolation.rounded(reached) == reach:
                return record, k
