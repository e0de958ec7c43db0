"""Aalen's additive hazards model: least squares at each event time."""

from dataclasses import dataclass

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._data.timeline import Timeline
from scsmiv._engine.averages import Averages
from scsmiv._engine.balancing import standardized
from scsmiv._engine.curves import Curves, MultiplierDraws
from scsmiv._engine.horizon import choose_horizon, sum_at_risk
from scsmiv._engine.influence import Influences, Units
from scsmiv._engine.moments import Linearization, empty_record, list_moments
from scsmiv._engine.nodes import Interpolation
from scsmiv._engine.risk_sets import (
    Cells,
    Ledger,
    event_steps,
    leaving_order,
    make_ledger,
    reordered,
    timeline_rows,
)
from scsmiv._errors import DataWarning, Notice, first_few
from scsmiv._parallel import checkpoint, stretches
from scsmiv._types import Flags, Floats, Ints


@dataclass(frozen=True)
class AalenFit:
    """A fitted additive model. Its outputs are the terms, in the user's units.

    Attributes
    ----------
    timeline : Timeline
    terms : tuple of str
    order : ndarray
        The timeline's subjects, in the order of the ledger.
    horizon : float
    increments, variance : ndarray
        Terms by steps: the steps, and their martingale variances.
    record : Linearization
    notices : tuple of Notice
    """

    timeline: Timeline
    terms: tuple[str, ...]
    order: Ints
    horizon: float
    increments: Floats
    variance: Floats
    record: Linearization
    notices: tuple[Notice, ...]


def term_names(timeline: Timeline) -> tuple[str, ...]:
    """Name the terms: the intercept, any treatment, and the covariates."""
    if timeline.labels.treatment is None:
        return ("Intercept", *timeline.labels.covariates)
    renamed = {"treatment": 'Q("treatment")'}  # a covariate may not take that name
    covariates = (renamed.get(name, name) for name in timeline.labels.covariates)
    return ("Intercept", "treatment", *covariates)


def _groups(column: Floats) -> list[Flags]:
    """Split rows by the model's first term if it has two values, like arms."""
    low, high = column == column.min(), column == column.max()
    return [low, high] if np.all(low | high) else [np.ones(len(column), bool)]


def _ledger(timeline: Timeline, order: Ints) -> tuple[Ledger, Floats]:
    """Return the ledger, and by row the terms in the user's units."""
    rows, source = reordered(timeline_rows(timeline), order)
    doses, cell = np.unique(timeline.treatment[source], return_inverse=True)
    scaled = (doses - doses[0]) / (np.ptp(doses) or 1.0)
    n = len(doses)
    cells = Cells.at(np.zeros(n, np.int64), np.column_stack([scaled, np.zeros(n)]))
    covariates = timeline.covariates[order]
    ledger = make_ledger(rows._replace(cell=cell), cells, standardized(covariates))
    treatment = [] if timeline.labels.treatment is None else [doses[cell]]
    return ledger, np.column_stack(
        [np.ones(len(cell)), *treatment, covariates[rows.subject]]
    )


def _to_user_units(design: Floats, user: Floats) -> Floats:
    """Return the map from coefficients of the design to those of the user's terms.

    The design's columns are the intercept, the covariates and the dose, each shifted
    and scaled.
    """
    p, n_terms = design.shape[1] - 1, user.shape[1]
    columns = [*([p] if n_terms > p else []), *range(1, p)]
    to_user = np.zeros((n_terms, p + 1))
    to_user[0, 0] = 1
    for term, j in enumerate(columns, start=1):
        to_user[term, j] = (
            (np.ptp(design[:, j]) / np.ptp(user[:, term]))
            if np.ptp(user[:, term])
            else 1.0
        )
        to_user[0, j] = design[0, j] - to_user[term, j] * user[0, term]
    return to_user


def fit_aalen(timeline: Timeline, max_time: float | None) -> AalenFit:
    """Fit the model, and linearize its steps for the robust inference."""
    timeline = timeline.cause_specific()
    order, terms = leaving_order(timeline), term_names(timeline)
    ledger, user = _ledger(timeline, order)
    rows = ledger.rows
    horizon, notices = choose_horizon(
        ledger, _groups(user[:, min(1, len(terms) - 1)]), max_time
    )
    steps, moments = event_steps(ledger, horizon), list_moments(ledger.regressors, 2, 0)
    n_steps, p = len(steps.time), ledger.regressors.shape[1]
    nodes = Interpolation(ledger.cells).nodes()
    record = empty_record(ledger, nodes, steps, moments, False, len(terms))
    record.level[:] = rows.weight

    # The dose is the last column. Each moment at risk is one entry of X'X.
    design = np.column_stack(
        [ledger.regressors[rows.subject], ledger.cells.powers[rows.cell, 1]]
    )
    entries = [
        *zip(moments.left, moments.right, strict=True),
        *((j, p) for j in range(p + 1)),
    ]
    gram = np.zeros((n_steps, p + 1, p + 1))
    for i, j in entries:
        checkpoint()
        product = rows.weight * design[:, i] * design[:, j]
        gram[:, i, j] = gram[:, j, i] = sum_at_risk(ledger, product, steps.time)
    inverse = np.empty_like(gram)
    for begin, end in stretches(n_steps, 2000 + 20 * (p + 1) ** 3):
        inverse[begin:end] = np.linalg.pinv(gram[begin:end], 1e-11, hermitian=True)
    to_user = _to_user_units(design, user)
    unexplained = np.abs(to_user @ inverse @ gram - to_user).max(axis=2)
    estimable = unexplained < 1e-4 * np.abs(to_user).max(axis=1)
    solver = (to_user @ inverse) * estimable[:, :, None]

    event = ledger.event_row[: steps.events[-1]]
    step = np.repeat(np.arange(n_steps), np.diff(steps.events))
    pulled = design[event] * rows.weight[event, None]
    score = np.add.reduceat(pulled, steps.events[:-1])
    slope = np.einsum("kij,kj->ki", inverse, score)
    increments, variance = np.zeros((2, len(terms), n_steps))
    for t in range(len(terms)):
        checkpoint()
        share = np.einsum("ej,ej->e", solver[step, t], pulled)
        increments[t], variance[t] = (
            np.bincount(step, share),
            np.bincount(step, share**2),
        )

    by_moment = record.by_moment[:, :, 0]
    by_moment[..., : moments.risk] = solver
    for m, (i, j) in enumerate(entries, start=moments.risk):
        checkpoint()
        both = solver[..., i] * slope[:, j, None] + solver[..., j] * slope[:, i, None]
        by_moment[..., m] = -both / (2 if i == j else 1)

    notices += _skipped(terms, estimable, steps.time)
    return AalenFit(
        timeline, terms, order, horizon, increments, variance, record, tuple(notices)
    )


def _skipped(terms: tuple[str, ...], estimable: Flags, times: Floats) -> list[Notice]:
    skipped = [
        f"{term} ({np.sum(~ok)} event times, the first at {times[~ok][0]:g})"
        for term, ok in zip(terms, estimable.T, strict=True)
        if not ok.all()
    ]
    if not skipped:
        return []
    parts = (
        "Those at risk do not always vary enough to estimate every term.",
        "These take no step at such times, which pulls them toward 0: "
        f"{first_few(skipped)}.",
        "Merge small groups, or if the times are late, give a smaller max_time.",
    )
    return [Notice(DataWarning, *parts, code="skipped_steps")]


class AalenCurves(Curves):
    """The cumulative coefficients of an `AalenFit`."""

    def __init__(self, fit: AalenFit, resampling: MultiplierDraws) -> None:
        ledger, times = fit.record.ledger, fit.record.steps.time
        averages = Averages(
            ledger, ledger.rows.weight, times, fit.increments, fit.horizon
        )
        super().__init__(averages, resampling, weighted=True)
        self.fit = fit

    @property
    def contrasts(self) -> dict[str, Floats]:
        """The terms, each of which is one output."""
        return dict(zip(self.fit.terms, np.eye(len(self.fit.terms)), strict=True))

    @cached_property
    def influences(self) -> Influences:
        """The linearized curve."""
        return Influences(self.fit.record, Units(self.fit.timeline, self.fit.order))

    def martingale_se(self, contrast: Floats, steps: Ints) -> Floats:
        """Return the model-based standard error of one term."""
        variance = np.cumsum(self.fit.variance[contrast.argmax()])
        return np.sqrt(np.append(variance, 0.0)[steps])
