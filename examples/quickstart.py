"""Estimate the effect of a drug in a simulated open-label trial with non-adherence."""

import scsmiv

trial = scsmiv.simulate_trial(
    4000, seed=0, treatment=-0.3, direct=0.1, hazard=(0.35, 0.95)
)
trial["arm"] = trial["Z"].map({0: "Control", 1: "Drug"})
model = scsmiv.SCSM.from_formula(
    'Surv(time, event) ~ tv(treatment) + iv(arm == "Drug")', trial, time_unit="years"
)
print("This trial is simulated. The true effects are -0.3 for treatment, and 0.1 for")
print("the direct effect of assignment.\n")
print(model.fit(max_time=3).summary())
