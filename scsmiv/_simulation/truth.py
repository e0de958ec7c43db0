"""What a perfect analysis of a simulated trial would find."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scsmiv import _options
from scsmiv._outcomes.hazard_ratio import TwoArmCox
from scsmiv._simulation.design import Design, read_design
from scsmiv._simulation.outcomes import OutcomesDesign
from scsmiv._simulation.quantities import ARMS, RISKS, at_time
from scsmiv._types import Floats

_STEPS = 1000  # of the midpoint rule
_LIVES = 1_000_000  # of an arm as observed, whose survival is then right to 0.001

Survival = Callable[[Floats], Floats]


class _Arm(NamedTuple):
    """An arm's true survival, and its risk of each cause, of which there may be one."""

    survival: Survival
    risks: Callable[[Floats], Floats]


def true_effects(times: ArrayLike, **settings: Any) -> pd.DataFrame:
    """Give the exact effects and survival curves of a simulated design.

    Parameters
    ----------
    times : array_like
        Times at which to evaluate the curves.
    **settings
        Arguments of `simulate_trial`. Those that do not change the truth, such as
        ``n``, ``seed`` and ``layout``, are accepted so that one dict serves both.

    Returns
    -------
    pandas.DataFrame
        Indexed by time, with the columns

        treatment, direct, total
            The cumulative effects on the hazard. In the crossover design, that of
            treatment is the difference between the arms had nobody switched.
        survival_control, survival_treatment
            Survival had everyone been assigned to that arm and nobody switched.
            Nor does anybody start a subsequent therapy. Their integrals are the
            restricted mean survival times.
        constant_treatment, constant_direct
            The constant effects, the same in every row. NaN for an effect that
            changes over time.

        In the outcomes design, the effects are on the outcome's hazard, and survival
        is of being free of both events. That design adds the columns

        risk_control, risk_treatment
            The cumulative incidence of the outcome had nobody switched.
        competing_risk_control, competing_risk_treatment
            That of the competing event.
        competing_treatment, competing_direct
            The cumulative effects on the competing hazard.

    Examples
    --------
    >>> true_effects([1, 3], treatment={0: 0.5, 2: 0})["treatment"].tolist()
    [0.5, 1.0]
    """
    plan = design_of(settings)
    grid = _options.numbers("times", times, 0)
    treatment, direct = plan.effects(grid)
    truth = pd.DataFrame(
        {
            "treatment": treatment,
            "direct": direct,
            "total": treatment + direct,
            "survival_control": plan.survival(0, grid),
            "survival_treatment": plan.survival(1, grid),
            "constant_treatment": plan.constants[0],
            "constant_direct": plan.constants[1],
        },
        index=pd.Index(grid, name="time"),
    )
    if isinstance(plan, OutcomesDesign):
        risks = np.stack([plan.risks(arm, grid) for arm in (0, 1)], axis=-1)
        truth[["risk_control", "risk_treatment"]] = risks[0]
        truth[["competing_risk_control", "competing_risk_treatment"]] = risks[1]
        effects = plan.causes[1].cumulative(grid)
        truth[["competing_treatment", "competing_direct"]] = effects.T
    return truth


def design_of(settings: Mapping[str, Any]) -> Design:
    """Read the design from arguments of `simulate_trial`."""
    others = ("n", "seed", "layout", "late_switches")
    return read_design(**{k: x for k, x in settings.items() if k not in others})


def true_values(
    plan: Design,
    times: Floats,
    horizon: float | None,
    adjusted: tuple[bool, bool] = (True, True),
) -> dict[str, float]:
    """Give the true value of each quantity that a study can report, or NaN."""
    arms = [(_unswitched if adjusted[z] else _as_observed)(plan, z) for z in (0, 1)]
    truth = dict(zip(("treatment", "direct"), plan.constants, strict=True))
    treatment, direct = plan.effects(times)
    curves = {"treatment": treatment, "direct": direct, "total": treatment + direct}
    curves |= _by_arm("survival", lambda arm: arms[arm].survival(times))
    risks = np.stack([arm.risks(times) for arm in arms], axis=1)
    for cause, by_arm in zip(RISKS, risks, strict=False):
        curves |= _by_arm(cause, by_arm.__getitem__)
        with np.errstate(divide="ignore", invalid="ignore"):  # at time 0
            curves[f"{cause}_ratio"] = by_arm[1] / by_arm[0]
    if isinstance(plan, OutcomesDesign):
        names = "competing_treatment", "competing_direct"
        truth |= zip(names, plan.causes[1].constants, strict=True)
    for name, curve in curves.items():
        truth |= {at_time(name, t): x for t, x in zip(times, curve, strict=True)}
    end = float(np.max(plan.follow_up))
    truth |= _by_arm("median", lambda arm: _median(arms[arm].survival, end))
    truth["hazard_ratio"] = _hazard_ratio(plan, arms, end)
    if horizon is not None:
        middle = (np.arange(_STEPS) + 0.5) * horizon / _STEPS
        truth |= _by_arm("rmst", lambda a: horizon * arms[a].survival(middle).mean())
        truth[at_time("hazard_ratio", horizon)] = _hazard_ratio(plan, arms, horizon)
    return truth


def _unswitched(plan: Design, arm: int) -> _Arm:
    survival = partial(plan.survival, arm)
    if isinstance(plan, OutcomesDesign):
        return _Arm(survival, partial(plan.risks, arm))
    return _Arm(survival, lambda times: 1 - survival(times)[None])


def _as_observed(plan: Design, arm: int) -> _Arm:
    """Give an arm with its switches, from many simulated lives."""
    drawn = plan.draw(np.full(_LIVES, arm), np.random.default_rng(0))
    if np.isinf(
        [drawn[name] for name in drawn.keys() & {"switch", "subsequent"}]
    ).all():
        return _unswitched(plan, arm)
    deaths = [drawn["death"]]
    if "status" in drawn:
        deaths = [drawn["death"][drawn["status"] == code] for code in (1, 2)]
    deaths = [np.sort(each) for each in deaths]

    def risks(times: Floats) -> Floats:
        return np.array([np.searchsorted(x, times, "right") for x in deaths]) / _LIVES

    return _Arm(lambda times: 1 - risks(times).sum(axis=0), risks)


def _by_arm(outcome: str, value: Callable[[int], Any]) -> dict[str, Any]:
    control, treated = value(0), value(1)
    values = zip(ARMS.values(), (control, treated, treated - control), strict=True)
    return {f"{outcome}_{arm}": x for arm, x in values}


def _median(survival: Survival, end: float) -> float:
    """Give the median, or NaN if it lies after the end of the study."""
    grid = np.linspace(0, end, _STEPS)
    return float(np.interp(-0.5, -survival(grid), grid, right=np.nan))


def _hazard_ratio(plan: Design, arms: list[_Arm], end: float) -> float:
    """Give the limit of a Cox model of the outcome, with the design's own censoring."""
    shortest, longest = np.broadcast_to(plan.follow_up, 2)
    grid = np.linspace(0, min(end, longest), _STEPS + 1)
    middle = (grid[1:] + grid[:-1]) / 2
    followed = np.interp(middle, [shortest, longest], [1, 0], left=1)
    shares = np.array([[1 - plan.allocation], [plan.allocation]])
    seen = shares * followed * np.exp(-np.outer(plan.dropout, middle))
    survival = np.array([arm.survival(grid) for arm in arms])
    events = seen * np.diff([arm.risks(grid)[0] for arm in arms])
    at_risk = seen * (survival[:, 1:] + survival[:, :-1]) / 2
    return float(np.exp(TwoArmCox.solve(at_risk, events).log_ratio))
