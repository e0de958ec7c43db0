"""Run a design many times through a set of estimators."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scsmiv import _limits, _options
from scsmiv._errors import Notice, announce
from scsmiv._parallel import run_jobs
from scsmiv._simulation.design import Design
from scsmiv._simulation.estimators import Estimator, read_estimators
from scsmiv._simulation.outcomes import OutcomesDesign
from scsmiv._simulation.performance import tabulate
from scsmiv._simulation.quantities import read_answer
from scsmiv._simulation.replicate import replicate
from scsmiv._simulation.trial import simulate_trial
from scsmiv._simulation.truth import design_of, true_values

_CROSSOVER_HORIZON = 546.0  # 78 weeks


def run_study(
    design: Mapping[str, Any] | Callable[[int], pd.DataFrame],
    estimators: Mapping[str, Mapping[str, Any] | Estimator] | None = None,
    *,
    n_trials: int = 1000,
    times: ArrayLike = (),
    horizon: float | None = None,
    truth: Mapping[str, float] | None = None,
    alpha: float = 0.05,
    seed: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure the bias, coverage and power of estimators on simulated trials.

    Parameters
    ----------
    design : dict or callable
        Arguments of `simulate_trial`, ``n`` among them; or a function from an
        integer seed to a trial's data frame.
    estimators : dict, optional
        Estimators by name; all see the same trials. The default is the structural
        model with its default options. Each is one of

        - a dict of arguments of a model's ``from_formula`` and ``fit``. Its ``model``
          is "SCSM" (the default), "RPSFTM", "TwoStage", "IPCW" or "Unadjusted";
          "unadjusted" leaves any covariates and strata out of its Cox model. The
          ``formula``, and in the crossover design ``cutoff``, ``progression``,
          ``switching`` and ``subsequent``, default to those for the columns of
          `simulate_trial`. In the outcomes design the formula has ``competing=``, and
          IPCW's ``switching`` is "~ risk_score";
        - a function from a trial to fitted results, such as those of `Aalen`;
        - a function from a trial to a frame indexed by quantity, with the columns
          estimate, se, lower, upper and optionally pvalue.
    n_trials : int
        Number of trials to simulate.
    times : array_like
        Times at which to assess the curves of fitted results. The constant effects
        are the quantities "treatment" and "direct", and points on the curves are
        "treatment(2)", "total(0.5)" and so on. With the outcomes come
        "survival_control(2)", "survival_treatment(2)" and "survival_difference(2)".
        The outcomes design, and any fit with ``competing=``, add "risk_control(2)" and
        so on, with "risk_ratio(2)". Such a fit also has "competing_risk_control(2)" and
        so on, and the structural model "competing_treatment" and "competing_direct".
        The outcomes design has no medians.
    horizon : float, optional
        Of the restricted means. In the crossover design the default is 546 days, or
        the shortest follow-up if that is less. The outcomes had nobody switched are
        "rmst_control", "rmst_treatment", "rmst_difference", the same three for
        "median", and "hazard_ratio". Without a horizon there are no restricted
        means, and the structural model reports only its effects.

        The true hazard ratio is that of a Cox model of the whole follow-up. A fit
        whose ``max_time`` is the horizon reports "hazard_ratio(546)" instead, and is
        compared with the Cox model up to that time.
    truth : dict, optional
        True values by quantity. They add to, or replace, those that a design given
        as a dict brings. Without one, a quantity has no bias, RMSE or coverage.
        A design's truths are those had nobody switched or taken a subsequent therapy.
        For a fit with ``adjust``, the other arm's are those of that arm as observed.
    alpha : float
        Level of the tests, and one less that of the intervals of fitted results.
    seed : int or numpy.random.Generator, optional
        Source of the trials' seeds. The table does not depend on the workers.
    n_jobs : int, optional
        Number of workers, -1 for all. The default is one, or what an enclosing
        ``joblib.parallel_config`` says, which also chooses the back end.

    Returns
    -------
    pandas.DataFrame
        Indexed by estimator and quantity, with the columns

        truth, bias, empirical_se, mean_se, rmse, coverage, rejection
            Over the fits that gave this quantity. ``rejection`` is of the null that
            it is 0, or 1 for a ratio: by the p-value if there is one, else by
            the interval. The standard error of an outcome or of psi is the one that
            the width of its interval implies.
        fitted, failed
            Counts of trials. A quantity fails if the estimator raises, the estimate
            or its standard error is not finite, or its time is beyond the horizon.
        warned
            Share of all trials in which the estimator gave a warning of scsmiv.
            Warnings from other code are issued as usual, and are not counted.
        bias_mcse, ..., rejection_mcse
            Monte Carlo standard errors of the six measures.
        failures
            A dict from each reason for failure to the seeds of those trials.
        warnings
            A dict from each kind of warning to the number of trials that gave it.

    Warns
    -----
    UserWarning
        If any fit failed, since the measures then describe a selection of trials.

    Examples
    --------
    >>> study = run_study({"n": 800}, n_trials=20, times=[1])
    >>> power = study.loc[("SCSM", "treatment"), "rejection"]
    """
    n_trials = _options.count("n_trials", n_trials, 1)
    _limits.TRIALS.check(n_trials, "Use a smaller n_trials.")
    grid = np.unique(_options.numbers("times", times, 0))
    horizon = None if horizon is None else _options.number("horizon", horizon, 0)
    alpha = _options.level(alpha)
    simulate, plan, horizon = _read_design(design, horizon)
    given = {
        quantity: _options.number(f"The truth of {quantity!r}", value)
        for quantity, value in dict({} if truth is None else truth).items()
    }
    named = read_estimators({"SCSM": {}} if estimators is None else estimators)

    # Plain integers, so that any library takes them and a trial is easy to redraw.
    rng = np.random.default_rng(seed)
    seeds = [int(rng.spawn(1)[0].integers(2**32)) for _ in range(n_trials)]
    risks = isinstance(plan, OutcomesDesign)
    read = partial(read_answer, times=grid, horizon=horizon, alpha=alpha, risks=risks)
    work = partial(replicate, simulate, named, read)
    # joblib cannot start a process in a program that has no console.
    prefer = "threads" if sys.stderr is None or sys.stdout is None else None
    trials = run_jobs(work, seeds, n_jobs, "simulated trials", prefer)
    fits = {name: [trial[name] for trial in trials] for name in named}
    # A fit that failed is recorded as adjusting both arms, which is the greatest.
    arms = {name: min(fit.adjusted for fit in own) for name, own in fits.items()}
    known = {
        adjusted: {} if plan is None else true_values(plan, grid, horizon, adjusted)
        for adjusted in set(arms.values())
    }
    table = tabulate(fits, {name: known[arms[name]] | given for name in named})
    announce(_failure_notices(table, n_trials))
    return table


def _read_design(
    design: Any, horizon: float | None
) -> tuple[Callable[[int], pd.DataFrame], Design | None, float | None]:
    """Give the function that draws a trial, its design, and any default horizon."""
    if callable(design):
        return design, None, horizon
    if not isinstance(design, Mapping) or "n" not in design:
        raise ValueError(
            "design must be a function of a seed, or a dict of simulate_trial's "
            "arguments that includes n, such as {'n': 800}."
        )
    if "seed" in design:
        raise ValueError("Pass seed to run_study, not in design: each trial has one.")
    plan = design_of(design)
    if horizon is None and design.get("design") == "crossover":
        horizon = min(_CROSSOVER_HORIZON, float(np.min(plan.follow_up)))
    return partial(_simulate, dict(design)), plan, horizon


def _simulate(arguments: dict[str, Any], seed: int) -> pd.DataFrame:
    return simulate_trial(**arguments, seed=seed)


def _failure_notices(table: pd.DataFrame, n_trials: int) -> list[Notice]:
    notices = []
    for name, rows in table[table["failed"] > 0].groupby("estimator", sort=False):
        worst = rows.iloc[rows["failed"].argmax()]
        first = next(iter(worst["failures"]))
        notices.append(
            Notice(
                UserWarning,
                f"Estimator {name!r} failed in up to {worst['failed']} of {n_trials} "
                "trials, which its measures leave out.",
                remedy="The 'failures' column has every reason; the first, for "
                f"{worst.name[1]!r}, is: {first}",
                code="failed_trials",
            )
        )
    return notices
