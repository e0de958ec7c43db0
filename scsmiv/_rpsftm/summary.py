"""What the summary and the report say of an RPSFTM."""

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._report.cells import p_statement, percent, with_interval
from scsmiv._report.document import Table
from scsmiv._rpsftm.estimator import FEW_LEFT, TESTS, RPSFTMEstimator
from scsmiv._switching.outcome_text import adjustments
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


def exposure_text(timeline: Timeline) -> str:
    """Give the exposure its usual name, which depends on whether anyone stops."""
    if np.any(timeline.switch & (timeline.treatment == 0)):
        return "on treatment, which counts the time from each start to each stop"
    return "treatment group, which counts all time after the first dose"


def test_text(estimator: RPSFTMEstimator) -> str:
    """Name the test, and what it allows for."""
    timeline, text = estimator.trial.timeline, TESTS[estimator.test][1]
    if estimator.test != "logrank" and timeline.labels.covariates:
        text += " with the covariates"
    if timeline.stratum is not None:
        how = (
            "with a term for each level of" if estimator.parametric else "stratified by"
        )
        text += f", {how} {timeline.labels.strata}"
    return text + " (iterative parameter estimation)" * estimator.parametric


def randomized_test(timeline: Timeline) -> str:
    """Name the test of the trial as randomized that goes with the Cox model."""
    if timeline.labels.covariates:
        return "the same Cox model of the trial as randomized"
    return (
        f"the unadjusted {'stratified ' * (timeline.stratum is not None)}log-rank test"
    )


def search_text(estimator: RPSFTMEstimator) -> str:
    """Give the range of the search, and the reason if it ends early."""
    function = estimator.function
    why = f"; further out, recensoring leaves an arm under {FEW_LEFT:.0%} of its events"
    return f"psi {function.searched}{why * function.ends_early}"


def adjustment_text(estimator: RPSFTMEstimator, labels: tuple[str, str]) -> str:
    """Describe the fit for a methods paragraph."""
    trial = estimator.trial
    said = [
        "We fitted a rank preserving structural failure time model (Robins and "
        f"Tsiatis, 1991). Its exposure was {exposure_text(trial.timeline)}. Its "
        f"parameter psi is the value nearest to 0, {estimator.function.searched}, at "
        f"which the arms' untreated times do not differ by the {test_text(estimator)}. "
        "Its confidence interval inverts that test."
    ]
    if estimator.parametric:
        said.append("This is the estimate of Branson and Whitehead (2002).")
    if estimator.modifier != 1:
        said.append(f"In controls, psi was multiplied by {estimator.modifier:g}.")
    said.append(
        "Each arm with switches was recensored (White and others, 1999)."
        if estimator.recensors
        else "Times were not recensored."
    )
    return " ".join(said + left_as_observed(estimator, labels))


def left_as_observed(estimator: RPSFTMEstimator, labels: tuple[str, str]) -> list[str]:
    """Say what is done with an arm whose switches are not removed."""
    trial = estimator.trial
    return [
        f"The exposure of {labels[z]}{', with its recensoring,' * estimator.recensors} "
        "served only to estimate psi. That arm's outcomes are the observed ones."
        for z in (0, 1)
        if trial.crosses_over[z] and not trial.switches[z]
    ]


def exposure_table(trial: Trial, labels: tuple[str, str]) -> Table:
    """Lay out how far the arms differ in their time on treatment."""
    columns = 1 + 0 * trial.time, np.isfinite(trial.crossover_time), trial.time_on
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
    trial = estimator.trial
    if not any(trial.switches):
        why = "No switch is removed" if any(trial.crosses_over) else "Nobody switched"
        same = "curves" if adjustments(trial.timeline) else "outcomes"
        said.append(f"{why}, so the adjusted {same} are the observed ones.")
    if estimator.parametric and np.any(trial.event & (trial.time == 0)):
        said.append(
            "The parametric model has no density at time 0, so an event there is taken "
            "at half of the shortest positive follow-up."
        )
    if not np.isnan(matched.pvalue):
        p = p_statement(matched.pvalue)
        said.append(
            "The adjustment adds no evidence that the treatment works. With the "
            f"{percent(alpha)} interval that keeps the p-value of "
            f"{randomized_test(trial.timeline)} ({p}), the adjusted hazard ratio is "
            f"{with_interval(*matched[:3])}."
        )
    return said
