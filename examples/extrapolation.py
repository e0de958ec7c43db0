"""Extrapolate survival had nobody switched to 20 years, in a simulated trial.

python examples/extrapolation.py [WORKBOOK.xlsx]
"""

import sys

import scsmiv

trial = scsmiv.simulate_trial(500, design="crossover", seed=0, layout="wide")
formula = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
model = scsmiv.RPSFTM.from_formula(formula, trial, cutoff="cutoff", time_unit="days")
lifetime = model.fit(n_resamples=200, seed=0).extrapolate(horizon=7305)
print(lifetime.summary())
if len(sys.argv) > 1:
    lifetime.save_workbook(sys.argv[1])
