"""The point estimates of a structural cumulative survival model."""

from dataclasses import dataclass, replace

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._engine.horizon import choose_horizon, sum_at_risk
from scsmiv._engine.risk_sets import TimeSteps, event_steps
from scsmiv._errors import IdentificationError, Notice, doubt
from scsmiv._parallel import working
from scsmiv._scsm.estimator.arrangement import ArrangedTrial, arrange
from scsmiv._scsm.estimator.causes import Equations, OutcomeEquations
from scsmiv._scsm.estimator.pooled_equations import PooledEquations
from scsmiv._scsm.estimator.step_rules import N_OUTPUTS, PUBLISHED, STABILIZED, Rule
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._types import Floats

# A true step is a difference of two probabilities, so it is at most 1.
LEAP = 2.0
MANY_AT_RISK = 50


@dataclass(frozen=True)
class StructuralFit:
    """A fitted curve, in the units of the trial's scale.

    With a competing event it is the outcome's curve, under the weights of all causes.

    Attributes
    ----------
    trial : ArrangedTrial
    rule : Rule
    horizon : float
    end : float
        Where the curve stops: at the horizon, unless it diverged.
    beta : ndarray
        The constant effects that the rule was given. With a competing event, those on
        all causes follow the outcome's.
    steps : TimeSteps
    values : ndarray
        The rule's outputs by steps.
    equations : PooledEquations, OutcomeEquations or None
        What gave `beta`, under the stabilized method.
    notices : tuple of Notice
    all_causes : StructuralFit or None
        With a competing event, the fit to the first event of either kind.
    """

    trial: ArrangedTrial
    rule: Rule
    horizon: float
    end: float
    beta: Floats
    steps: TimeSteps
    values: Floats
    equations: Equations | None
    notices: tuple[Notice, ...]
    all_causes: "StructuralFit | None" = None

    @property
    def published(self) -> bool:
        """Whether the method is the published one."""
        return self.rule.method == PUBLISHED


def fit_scsm(timeline: Timeline, rule: Rule, max_time: float | None) -> StructuralFit:
    """Choose the horizon, solve for any constant effects, and run the curve."""
    trial = arrange(timeline, published=rule.method == PUBLISHED)
    subject = trial.ledger.rows.subject
    arms = [((trial.arms.arm == arm) & trial.arms.compared)[subject] for arm in (0, 1)]
    horizon, notices = choose_horizon(trial.ledger, arms, max_time)
    rows, competing = trial.ledger.rows, trial.ledger.competing[subject]
    counted = rows.event & (rows.stop <= horizon) & (rows.weight > 0)
    if counted.any() and competing[counted].all():
        raise IdentificationError(
            f"`{timeline.labels.event}` marks no event up to the horizon, {horizon:g}, "
            "so there are no effects on it. Give a later max_time."
        )
    try:
        fit = fit_given(trial, rule, horizon, 0.0)
    except IdentificationError as error:
        if not notices or max_time is None or horizon < max_time:
            raise
        # The horizon keeps very few events, which is the likelier cause.
        message = f"{notices[0].message} With this max_time the fit fails. {error}"
        raise IdentificationError(message) from None
    return replace(fit, notices=(*notices, *fit.notices))


@working("fitting")
def fit_given(
    trial: ArrangedTrial, rule: Rule, horizon: float, direct: float
) -> StructuralFit:
    """Fit to the horizon, or until the curve diverges.

    `direct` is the direct effect that `rule.exclusion` holds fixed. Any competing
    hazard is then taken to have none.
    """
    beta, equations, notices = np.array([0.0, direct]), None, []
    if rule.method == STABILIZED:
        equations = PooledEquations(trial, horizon, direct if rule.exclusion else None)
        beta = equations.solve()
    steps = event_steps(trial.ledger, horizon)
    values = Sweep(trial, steps, rule, recursive=True).values(beta)
    values = values[:, : _before_leap(trial, steps, values)]
    done, end = values.shape[1], horizon
    if done < len(steps.time):
        remedy = (
            "Give a smaller max_time"
            if rule.method == STABILIZED and rule.shrinkage > 0
            else "Use method='stabilized' with some shrinkage, or a smaller max_time"
        )
        message = (
            f"The curve diverges at time {steps.time[done]:g}, where the arms differ "
            "too little in treatment to identify a step"
        )
        if done == 0 or steps.time[done - 1] == 0:
            raise IdentificationError(f"{message}, and no earlier step remains.")
        end = float(steps.time[done - 1])
        parts = f"{message}, so it stops at {end:g}.", "Distrust its last part."
        notices.append(doubt("diverged", *parts, f"{remedy}."))
    steps, said = steps.head(done), tuple(notices)
    fit = StructuralFit(trial, rule, horizon, end, beta, steps, values, equations, said)
    return fit if trial.timeline.competing is None else _of_the_outcome(fit)


def _of_the_outcome(fit: StructuralFit) -> StructuralFit:
    """Take the steps of a fit to all causes again, for the outcome's events."""
    trial, beta, equations = fit.trial, np.tile(fit.beta, 2), None
    if isinstance(fit.equations, PooledEquations):
        equations = OutcomeEquations(fit.equations, fit.beta)
        beta = equations.beta
    values = Sweep(trial, fit.steps, fit.rule, recursive=True).values(beta)[:N_OUTPUTS]
    whole = replace(fit, trial=replace(trial, timeline=trial.timeline.all_causes()))
    return replace(fit, beta=beta, values=values, equations=equations, all_causes=whole)


def _before_leap(trial: ArrangedTrial, steps: TimeSteps, values: Floats) -> int:
    """Count the steps before one that is too large to blame on few at risk.

    Its divisor is near zero, and the weights spoil all later steps, even if the
    curve comes back.
    """
    leaps = np.flatnonzero(np.abs(values[:2]).max(axis=0) > LEAP)
    if len(leaps):
        at_risk = sum_at_risk(trial.ledger, trial.case_weight > 0, steps.time[leaps])
        if at_risk[0] >= MANY_AT_RISK:
            return int(leaps[0])
    return int(values.shape[1])


def equations_of(fit: StructuralFit) -> Equations:
    """Return a stabilized fit's pooled equations, even if they have no root."""
    if fit.equations is not None:
        return fit.equations
    equations = PooledEquations(
        fit.trial, fit.horizon, 0.0 if fit.rule.exclusion else None
    )
    if fit.trial.timeline.competing is None:
        return equations
    return OutcomeEquations(equations, np.zeros(2), np.zeros(4))


def stabilized_twin(fit: StructuralFit) -> StructuralFit:
    """Fit a published fit's trial by the stabilized method, to diagnose it.

    Where that has no solution, the steps are read with no effects in the weights.
    """
    trial = arrange(fit.trial.timeline, published=False)
    rule = Rule(STABILIZED, fit.rule.exclusion, 1.0)
    try:
        return fit_given(trial, rule, fit.horizon, 0.0)
    except IdentificationError:
        steps, beta = event_steps(trial.ledger, fit.horizon), np.zeros(2)
        values = Sweep(trial, steps, rule, recursive=False).values(beta)
        return StructuralFit(
            trial, rule, fit.horizon, fit.horizon, beta, steps, values, None, ()
        )
