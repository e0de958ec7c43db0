"""The sums that a step is a function of, and the record of its derivatives."""

import math
from typing import NamedTuple

import numpy as np

from scsmiv._compiled import inlined
from scsmiv._engine.nodes import Nodes
from scsmiv._engine.risk_sets import Ledger, TimeSteps
from scsmiv._limits import require_memory
from scsmiv._types import Flags, Floats, Ints


class Moments(NamedTuple):
    """A list of sums, over a group, of weight * feature * dose ** power.

    A feature is a product of two regressors, the first of which is the constant 1.
    The list has three parts: weighted sums over the step's events, weighted sums over
    those at risk, and counts, which take the case weight alone.
    """

    left: Ints  # by feature: its two regressors
    right: Ints
    pair: Ints  # by two regressors: their feature, or -1 if it is always 0
    feature: Ints  # by moment
    power: Ints
    risk: int  # where the second and third parts begin
    counts: int


def list_moments(regressors: Floats, top_power: int, n_counts: int | None) -> Moments:
    """List the moments of a regression of the dose on the regressors x.

    Events have x and the dose. Those at risk have x x', x times the dose, and the
    dose's higher powers. The counts repeat the first `n_counts` of these, or with
    None all that a regression needs.
    """
    p = regressors.shape[1]
    present = (regressors != 0).astype(np.float32)
    meet = present.T @ present > 0
    meet[0] = True
    left, right = np.nonzero(np.triu(meet))
    pair = np.full((p, p), -1)
    pair[left, right] = pair[right, left] = np.arange(len(left))
    events = [(j, 0) for j in range(p)] + [(0, 1)]
    regression = [(f, 0) for f in range(len(left))] + [(j, 1) for j in range(p)]
    risk = regression + [(0, power) for power in range(2, top_power + 1)]
    feature, power = np.array(events + risk + regression[:n_counts]).T.copy()
    risk_at, counts_at = len(events), len(events) + len(risk)
    return Moments(left.copy(), right.copy(), pair, feature, power, risk_at, counts_at)


class Linearization(NamedTuple):
    """The derivatives of every step's outputs: all that inference knows of a method.

    The weight of a row at step k is level[row] * exp(growth[cell] . state[k]). If
    `recursive`, the state is the sum of the first two outputs of the earlier steps.
    Otherwise it is beta times the time.

    With a competing event there are two signals, each with its own outputs and beta:
    first the outcome's events, and then those of all causes, which give the state.
    """

    ledger: Ledger
    nodes: Nodes
    steps: TimeSteps
    moments: Moments
    recursive: bool
    level: Floats
    state: Floats
    by_moment: Floats  # steps, outputs, groups, moments
    by_state: Floats  # steps, outputs, 2
    by_beta: Floats  # steps, outputs, 2 for each signal
    all_causes: int  # the first output that counts every event
    needed: Flags  # by output; the derivatives of the others are left at 0

    @property
    def n_sums(self) -> int:
        """The number of running sums: one for each node and feature."""
        return len(self.nodes.tile) * len(self.moments.left)


def empty_record(
    ledger: Ledger,
    nodes: Nodes,
    steps: TimeSteps,
    moments: Moments,
    recursive: bool,
    n_outputs: int,
    n_signals: int = 1,
) -> Linearization:
    """Make room for the derivatives of `n_outputs`, perhaps 0, of each signal."""
    all_causes, n_outputs = n_outputs * (n_signals - 1), n_outputs * n_signals
    n_steps = len(steps.time) if n_outputs else 0
    shape = (n_steps, n_outputs, ledger.cells.group.max() + 1, len(moments.feature))
    require_memory(
        math.prod(shape),
        f"Standard errors over {n_steps:,} steps with {len(moments.pair) - 1} "
        "covariate columns",
        "Use fewer covariates, or round the times.",
    )
    return Linearization(
        ledger,
        nodes,
        steps,
        moments,
        recursive,
        level=np.zeros(len(ledger.rows.cell)),
        state=np.zeros((n_steps, 2)),
        by_moment=np.zeros(shape),
        by_state=np.zeros((n_steps, n_outputs, 2)),
        by_beta=np.zeros((n_steps, n_outputs, 2 * n_signals)),
        all_causes=all_causes,
        needed=np.ones(n_outputs, bool),
    )


@inlined
def feature_of(regressors: Floats, subject: int, moments: Moments, f: int) -> float:
    """Return one feature of a subject."""
    if f == 0:  # spares most fits a lookup far away in memory
        return 1.0
    return regressors[subject, moments.left[f]] * regressors[subject, moments.right[f]]


@inlined
def growth_factor(growth: Floats, cell: int, b_d: float, b_z: float) -> float:
    """Return the factor by which the weights of a cell have grown."""
    exponent = growth[cell, 0] * b_d + growth[cell, 1] * b_z
    return math.exp(exponent) if exponent != 0 else 1.0


@inlined
def growth_gap(ledger: Ledger, old: int, new: int) -> float:
    """Return the fall in dose from one row to the next."""
    growth, cell = ledger.cells.growth, ledger.rows.cell
    return growth[cell[old], 0] - growth[cell[new], 0]


@inlined
def moment_term(ledger: Ledger, moments: Moments, row: int, j: int) -> float:
    """Return a row's term of moment j, short of its weight."""
    subject, cell = ledger.rows.subject[row], ledger.rows.cell[row]
    feature = feature_of(ledger.regressors, subject, moments, moments.feature[j])
    return feature * ledger.cells.powers[cell, moments.power[j]]
