"""What the summary and the report say of an RPSFTM."""

import numpy as np

from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._outcomes.side_by_side import with_interval
from scsmiv._report.document import Table, p_statement, percent
from scsmiv._rpsftm.estimator import FEW_LEFT, TESTS, RPSFTMEstimator
from scsmiv._switching.trial import Trial


def assumption(modifier: float | None) -> str:
    """State the model's assumption, for one modifier or for any."""
    if modifier is None:
        effect = "by one factor in each arm"
    elif modifier == 1:
        effect = "by the same factor in both arms, whenever it is started"
    elif modifier == 0:
        effect = "by one factor in the treated arm, and not at all in controls"
    else:
        effect = f"by one factor in each arm, with psi {modifier:g} times as large in "
        effect += "controls"
    return (
        f"RPSFTM assumes that the treatment stretches the time spent on it {effect}, "
        "and that assignment has no other effect."
    )


def test_text(estimator: RPSFTMEstimator) -> str:
    """Name the test, and what it allows for."""
    timeline, text = estimator.trial.timeline, TESTS[estimator.test]
    if estimator.test == "cox" and timeline.labels.covariates:
        text += " with the covariates"
    if timeline.stratum is not None:
        text += f", stratified by {timeline.labels.strata}"
    return text


def search_text(estimator: RPSFTMEstimator) -> str:
    """Give the range of the search, and the reason if it ends early."""
    function = estimator.function
    why = f"; further out, recensoring leaves an arm under {FEW_LEFT:.0%} of its events"
    return f"psi {function.searched}{why * function.ends_early}"


def adjustment_text(estimator: RPSFTMEstimator) -> str:
    """Describe the fit for a methods paragraph."""
    text = (
        "We fitted a rank preserving structural failure time model (Robins and "
        "Tsiatis, 1991), with the time on treatment as the exposure. Its parameter psi "
        f"is the value nearest to 0, {estimator.function.searched}, at which the arms' "
        f"untreated times do not differ by the {test_text(estimator)}. Its confidence "
        "interval inverts that test."
    )
    if estimator.modifier != 1:
        text += f" In controls, psi was multiplied by {estimator.modifier:g}."
    if estimator.recensor and any(estimator.trial.switches):
        return f"{text} Each arm with switches was recensored (White and others, 1999)."
    return f"{text} Times were not recensored."


def exposure_table(trial: Trial, labels: tuple[str, str]) -> Table:
    """Lay out how far the arms differ in their time on treatment."""
    columns = 1 + 0 * trial.time, np.isfinite(trial.switch_time), trial.time_on
    n, switched, on = (np.bincount(trial.arm, x) for x in columns)
    time = np.bincount(trial.arm, trial.time)
    share = np.divide(on, time, out=np.zeros(2), where=time > 0)
    rows = [
        [
            labels[a],
            f"{n[a]:,.0f}",
            f"{switched[a]:,.0f} ({switched[a] / n[a]:.0%})",
            f"{share[a]:.0%}",
        ]
        for a in (0, 1)
    ]
    header = ["", "subjects", "switched", "follow-up on treatment"]
    return Table("Exposure to the treatment", header, rows)


def notes(estimator: RPSFTMEstimator, matched: HazardRatio, alpha: float) -> list[str]:
    """Explain psi, its confidence set, and the hazard ratio's matched interval."""
    said = [
        "A psi below 0 is a benefit. The time ratio, exp(-psi), is the factor by which "
        "the treatment stretches the time spent on it. The limits invert the test."
    ]
    if len(pieces := estimator.function.confidence_set(alpha)) > 1:
        parts = " and ".join(f"{a:.3f} to {b:.3f}" for a, b in pieces)
        said.append(
            f"The {percent(alpha)} confidence set of psi is in pieces, {parts}. The "
            "limits in the table enclose them all."
        )
    if not any(estimator.trial.switches):
        said.append("Nobody switched, so the adjusted outcomes are the observed ones.")
    if not np.isnan(matched.pvalue):
        p = p_statement(matched.pvalue)
        said.append(
            "The adjustment adds no evidence that the treatment works. With the "
            f"{percent(alpha)} interval that keeps the p-value of the unadjusted "
            f"log-rank test ({p}), the adjusted hazard ratio is "
            f"{with_interval(*matched[:3])}."
        )
    return said
