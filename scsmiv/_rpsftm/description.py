"""What the summary and the report say of an RPSFTM."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.description import Description, Topics
from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import p_statement, percent, with_interval
from scsmiv._report.document import Table
from scsmiv._report.parts import Plot
from scsmiv._rpsftm.estimator import FEW_LEFT, TESTS, RPSFTMEstimator
from scsmiv._switching.adjusted import arm_z, unadjusted
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.outcome_text import adjustments
from scsmiv._switching.psi_text import PsiFit, psi_table, recensoring_fact, with_psi
from scsmiv._switching.trial import Trial

# A z below these, without covariates and with them, is too noisy to divide by.
_NEAR_ZERO = 0.2, 0.5
_TOPICS = Topics(
    "RPSFTM",
    "The exposure; the test; the search for psi; the statistic against psi; the "
    "untreated curves; the time ratio; recensoring",
)


def describe(fit: PsiFit, plot_estimation: Callable[..., Any]) -> Description:
    """Describe an RPSFTM."""
    estimator, trial = cast(RPSFTMEstimator, fit.analysis.method), fit.analysis.trial
    modifier, adjusts = estimator.modifier, any(trial.switches)
    facts = {
        "Exposure": _exposure_text(trial.timeline),
        "Test": _test_text(estimator),
        "Search": _search_text(estimator),
        "Modifier": "",
        "Recensoring": recensoring_fact(fit),
    }
    in_brief = "a common treatment effect"
    if modifier != 1:
        facts["Modifier"] = f"{modifier:g}, which multiplies psi in controls"
        in_brief = f"a treatment effect {modifier:g} times as large in controls"
    apart = estimator.recensors and trial.crosses_over != trial.switches
    if apart and not fit.analysis.failure:
        facts["Recensoring"] += " from the outcomes"
    tests = {"logrank": "Log-rank test", "weibull": "Weibull model (IPE)"}
    if trial.timeline.labels.covariates:  # or else it is the log-rank test again
        tests["cox"] = "Cox model's test"
    cited = {"branson2002": estimator.parametric, "white1999": estimator.recensors}
    own = Description(
        title="Rank preserving structural failure time model",
        assumption=assumption(modifier),
        in_brief=in_brief,
        methods=_methods(estimator),
        references=["robins1991", *(key for key in cited if cited[key])],
        facts=facts,
        warnings=estimator.concerns,
        diagnostics=lambda alpha: [
            _exposure_table(trial, arm_labels(trial.timeline)),
            psi_table(fit.analysis, "Effect of the treatment", alpha),
            *_notes(estimator, matched_ratio(fit.analysis, alpha)[0], alpha),
            *_left_as_observed(estimator),
        ],
        plots=_plots(estimator, plot_estimation),
        variants={
            label: {"test": test}
            for test, label in tests.items()
            if adjusts and test != estimator.test
        },
        topics=_TOPICS,
    )
    return with_psi(own, fit, 0.25, modifiable=adjusts and trial.crosses_over[0])


def _plots(estimator: RPSFTMEstimator, estimation: Callable[..., Any]) -> list[Plot]:
    def untreated(ax: Any) -> Any:
        from scsmiv._rpsftm.plots import draw_untreated

        return draw_untreated(
            estimator.untreated_curves(), estimator.trial.timeline, ax
        )

    first = Plot(
        estimation,
        "The test statistic of the arms' untreated times, by psi. The estimate is "
        "where it crosses 0, and the shaded confidence set is where it lies between "
        "the dotted critical values. Several crossings, or a flat curve, mean that psi "
        "is poorly determined.",
    )
    second = Plot(
        untreated,
        "Each arm's survival had nobody been treated. psi makes the curves agree on "
        "average. A difference in their shapes counts against the model, but agreement "
        "does not confirm it.",
    )
    return [first, second] if len(estimator.function.roots) else [first]


def matched_ratio(analysis: Analysis, alpha: float) -> tuple[HazardRatio, str]:
    """Return the hazard ratio with the p-value of the trial as randomized.

    If that gives it no interval, also say why.
    """
    trial, log_ratio, why = analysis.trial, analysis.log_ratio, ""
    z, test = arm_z(trial, unadjusted(trial)), _randomized_test(trial.timeline)
    if log_ratio * z < 0:
        why = f"The adjusted hazard ratio and {test} favour different arms"
    elif abs(z) < _NEAR_ZERO[bool(trial.timeline.labels.covariates)]:
        why = f"The statistic of {test} is {z:.2f}, which is too near 0 to divide by"
    return HazardRatio.from_log(log_ratio, np.nan if why else log_ratio / z, alpha), why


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


def _exposure_text(timeline: Timeline) -> str:
    """Give the exposure its usual name, which depends on whether anyone stops."""
    if np.any(timeline.switch & (timeline.treatment == 0)):
        return "on treatment, which counts the time from each start to each stop"
    return "treatment group, which counts all time after the first dose"


def _test_text(estimator: RPSFTMEstimator) -> str:
    """Name the test, and what it allows for."""
    timeline, text = estimator.trial.timeline, TESTS[estimator.test][1]
    if estimator.test != "logrank" and timeline.labels.covariates:
        text += " with the covariates"
    if timeline.stratum is not None:
        how = (
            "with a term for each level of" if estimator.parametric else "stratified by"
        )
        text += f", {how} {timeline.labels.strata}"
    return f"{text} (iterative parameter estimation)" if estimator.parametric else text


def _randomized_test(timeline: Timeline) -> str:
    """Name the test of the trial as randomized that goes with the Cox model."""
    if timeline.labels.covariates:
        return "the same Cox model of the trial as randomized"
    test = "log-rank test" if timeline.stratum is None else "stratified log-rank test"
    return f"the unadjusted {test}"


def _search_text(estimator: RPSFTMEstimator) -> str:
    """Give the range of the search, and the reason if it ends early."""
    function = estimator.function
    why = f"; further out, recensoring leaves an arm under {FEW_LEFT:.0%} of its events"
    return f"psi {function.searched}{why if function.ends_early else ''}"


def _methods(estimator: RPSFTMEstimator) -> str:
    """Describe the fit for a methods paragraph."""
    trial = estimator.trial
    said = [
        "We fitted a rank preserving structural failure time model (Robins and "
        f"Tsiatis, 1991). Its exposure was {_exposure_text(trial.timeline)}. Its "
        f"parameter psi is the value nearest to 0, {estimator.function.searched}, at "
        f"which the arms' untreated times do not differ by the "
        f"{_test_text(estimator)}. Its confidence interval inverts that test."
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
    return " ".join(said + _left_as_observed(estimator))


def _left_as_observed(estimator: RPSFTMEstimator) -> list[str]:
    """Say what is done with an arm whose switches are not removed."""
    trial, labels = estimator.trial, arm_labels(estimator.trial.timeline)
    also = ", with its recensoring," if estimator.recensors else ""
    return [
        f"The exposure of {labels[z]}{also} served only to estimate psi. That arm's "
        "outcomes are the observed ones."
        for z in (0, 1)
        if trial.crosses_over[z] and not trial.switches[z]
    ]


def _exposure_table(trial: Trial, labels: tuple[str, str]) -> Table:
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


def _notes(estimator: RPSFTMEstimator, matched: HazardRatio, alpha: float) -> list[str]:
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
            f"{_randomized_test(trial.timeline)} ({p}), the adjusted hazard ratio is "
            f"{with_interval(*matched[:3])}."
        )
    return said
