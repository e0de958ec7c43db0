"""Show the usual analyses missing a known truth, in a simulated trial.

The drug takes 0.3 off the hazard. Two things hide that: the sickest are the likeliest
to take it, and being assigned to it adds 0.2 to the hazard by itself.

    python examples/comparison.py [FIGURE.png]
"""

import sys

import scsmiv

TRUTH = -0.3

trial = scsmiv.simulate_trial(
    20_000, seed=0, treatment=TRUTH, direct=0.2, hazard=(0.35, 1.2), follow_up=2
)
model = scsmiv.SCSM.from_formula(
    "Surv(time, event) ~ tv(treatment) + iv(Z)", trial, time_unit="years"
)
comparison = model.fit().compare()
print(f"A simulated trial; the true effect of treatment is {TRUTH}.\n")
print(comparison.summary(), end="\n\n")
for name, row in comparison.tidy().iterrows():
    print(f"{name}: {'holds' if row.lower <= TRUTH <= row.upper else 'misses'} it")

ax = comparison.plot()
ax.plot([0, 2], [0, 2 * TRUTH], color="black", linewidth=1, label="Truth")
ax.legend(frameon=False, fontsize="small")
ax.set_title("Effect of treatment in a simulated trial", fontsize="medium")
if len(sys.argv) > 1:
    ax.figure.savefig(sys.argv[1], dpi=110)
