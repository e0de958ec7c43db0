"""Redo Section 5 of Ying's paper on a simulated trial of the size of OPTIONS.

The trial's own data are not shipped. This one has 357 patients, 82 events and 17
switches before the event, and its effects are our choice. The seed was chosen for
those counts. It is analysed by the published method and by the stabilized one.
The warnings that it prints are part of the result.

    python examples/open_label.py [FIGURE.png]
"""

import sys
import textwrap

import matplotlib.pyplot as plt

import scsmiv

TRUTH = {"treatment": 0.08, "direct": 0.04}  # hazard added per year


def say(text: str) -> None:
    """Print a paragraph."""
    print(textwrap.fill(text, 80), end="\n\n")


trial = scsmiv.simulate_trial(
    357,
    seed=302,
    **TRUTH,
    hazard=(0.05, 0.41),
    switching=(0.091, 0.082),
    confounding=0.1,
    allocation=180 / 357,
    follow_up=1,
    layout="wide",
    late_switches=True,
)
model = scsmiv.SCSM.from_formula(
    "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)", trial, time_unit="years"
)
say(
    f"A simulated trial. Treatment truly adds {TRUTH['treatment']} a year to the "
    f"hazard, and assignment itself adds {TRUTH['direct']}."
)
print("Events and switches by arm (the paper's Table 3)")
print(model.arm_table().round(1).to_string(), end="\n\n")

figure, axes = plt.subplots(3, 2, figsize=(9, 9.5), layout="constrained")
figure.suptitle("A simulated trial of the size of OPTIONS")
fits = {}
for method, column in zip(("published", "stabilized"), axes.T, strict=True):
    print(f"--- The {method} method ---\n")
    fits[method] = results = model.fit(method)
    print("Constant effects, per year")
    print(results.tidy().round(3).to_string(), end="\n\n")
    print("Supremum tests: no effect at any time, and a constant effect")
    tests = results.goodness_of_fit()["pvalue"].unstack(sort=False)
    print(tests.round(3).to_string(), end="\n\n")
    results.plot(ax=column, title=f"The {method} method")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=110)

print("--- The treatment effect under three assumptions ---\n")
three = fits["stabilized"].assumptions()
print(three[["treatment", "lower", "upper", "direct"]].round(3).to_string(), end="\n\n")

switches = (trial["switch"] < trial["time"]).sum()
after = trial.loc[trial["switch"] < trial["time"], "event"].sum()
hazard = trial["event"].sum() / trial["time"].sum()
width = three["upper"] - three["lower"]
say(
    f"{switches} switches can tell very little. Only the switchers separate the effect "
    f"of treatment from that of assignment, and they had {after} events. Without the "
    "exclusion restriction, the interval of the treatment effect is "
    f"{width['no interaction']:.1f} wide, where the whole hazard is {hazard:.2f} a "
    f"year. With it, the width is {width['exclusion restriction']:.2f}, but a direct "
    "effect is then assumed away. So a trial of this size can compare its arms, and "
    "cannot say whether a difference comes from the drug or from knowing the arm. A "
    "test that finds no direct effect here is no evidence that there is none."
)
