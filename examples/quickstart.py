"""Adjust a simulated cancer trial for crossover at progression."""

import scsmiv

trial = scsmiv.simulate_trial(400, design="crossover", seed=0)
model = scsmiv.SCSM.from_formula(
    'Surv(start, stop, event) ~ tv(arm == "Drug", switch=day) + iv(arm == "Drug")',
    trial,
    exclusion=True,
    time_unit="days",
)
print("This trial is simulated, and controls may cross over at progression.\n")
print(model.fit(max_time=546).summary())
