"""Fit a simulated trial in which the truth is known: treatment 0.2, direct 0.1."""

import scsmiv

trial = scsmiv.simulate_trial(1600, seed=0)
model = scsmiv.SCSM.from_formula("Surv(time, event) ~ tv(treatment) + iv(Z)", trial)
print("A simulated trial; the true effects are 0.2 (treatment) and 0.1 (direct).\n")
print(model.fit().summary())
