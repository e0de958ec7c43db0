"""Extrapolate survival had nobody switched to a lifetime, in a simulated trial.

An economic model needs mean survival, and a trial ends long before everyone has died.
So parametric curves are fitted to `counterfactual_data()`. Their own standard errors
would ignore the adjustment for switching, so the interval comes from fitting them
again to each resample's data, `counterfactual_data(draw=k)`.

    python examples/extrapolation.py [--draws 200]
"""

import argparse

import numpy as np
import pandas as pd
from lifelines import LogLogisticFitter, LogNormalFitter, WeibullFitter
from lifelines.fitters import ParametricUnivariateFitter
from scipy.integrate import trapezoid

import scsmiv

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
DESIGN = {"design": "crossover", "follow_up": (400, 700)}
FAMILIES = {
    "Weibull": WeibullFitter,
    "Log-normal": LogNormalFitter,
    "Log-logistic": LogLogisticFitter,
}
# A lifetime ends somewhere: without a limit, a log-logistic mean can be infinite.
LIFETIME = np.linspace(1e-6, 20 * 365.25, 4000)


def fitted(family: str, rows: pd.DataFrame) -> list[ParametricUnivariateFitter]:
    """Fit a curve to the control arm, and another to the treated arm."""
    # With entry and weights, this serves the rows of every method.
    return [
        FAMILIES[family]().fit(
            arm["stop"], arm["event"], entry=arm["start"], weights=arm["weight"]
        )
        for _, arm in rows.groupby("arm")
    ]


def means(curves: list[pd.Series]) -> list[float]:
    """Return the area under each arm's survival, and the gain."""
    control, treated = (trapezoid(curve, LIFETIME) for curve in curves)
    return [control, treated, treated - control]


def lifetime_means(fitters: list[ParametricUnivariateFitter]) -> list[float]:
    """Return the mean survival of each arm's fitted curve, and the gain."""
    return means([fitter.survival_function_at_times(LIFETIME) for fitter in fitters])


def main() -> None:
    """Print lifetime means under three families, and intervals for the best fit."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=200, help="how many resamples")
    if (n_draws := parser.parse_args().draws) < 2:
        parser.error("--draws must be at least 2.")

    trial = scsmiv.simulate_trial(500, seed=0, layout="wide", **DESIGN)
    model = scsmiv.RPSFTM.from_formula(FORMULA, trial, cutoff="cutoff")
    results = model.fit(n_resamples=n_draws, seed=0)

    columns, rows = ["control", "treated", "gain"], results.counterfactual_data()
    table = pd.DataFrame(columns=[*columns, "AIC"], dtype=float)
    for family in FAMILIES:
        fitters = fitted(family, rows)
        table.loc[family] = [*lifetime_means(fitters), sum(f.AIC_ for f in fitters)]
    best = table["AIC"].idxmin()
    truth = scsmiv.true_effects(LIFETIME, **DESIGN)
    truth = means([truth["survival_control"], truth["survival_treatment"]])
    table.loc["Truth"] = [*truth, np.nan]
    print("Lifetime mean survival had nobody switched, in days, in a simulated trial")
    print(table.to_string(float_format="{:.0f}".format, na_rep=""), end="\n\n")

    draws = []
    for k in range(n_draws):
        try:
            rows = results.counterfactual_data(draw=k)
        except ValueError as error:  # the adjustment failed in this resample
            print(error)
            continue
        draws.append(lifetime_means(fitted(best, rows)))
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    print(f"{best} has the lowest AIC. Its 95% intervals, from {len(draws)} resamples:")
    for name, low, high in zip(columns, lower, upper, strict=True):
        print(f"{name}: {table.loc[best, name]:.0f} ({low:.0f} to {high:.0f})")
    print("They leave out the choice of family, which the trial's data cannot settle.")


if __name__ == "__main__":
    main()
