"""What the summary and the report say of a plain analysis."""

import numpy as np
from scipy.special import ndtr

from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.description import RANDOMIZATION, Description
from scsmiv._outcomes.estimand import Estimand
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Note, p_value
from scsmiv._report.document import Table
from scsmiv._report.parts import Part
from scsmiv._switching import outcome_text
from scsmiv._switching.adjusted import arm_z, logrank_z
from scsmiv._switching.analysis import Analysis

_DONE = {"keep": "kept", "censor": "censored at the switch", "exclude": "excluded"}


def plain_estimand(timeline: Timeline, switchers: str) -> Estimand:
    """Return what the analysis estimates, given what it does with the switchers."""
    if switchers == "keep":
        return Estimand.of(timeline, (False, False))
    scenario = f"with the switchers {_DONE[switchers]}"
    return Estimand.of(timeline, (True, True))._replace(scenario=scenario)


def describe(analysis: Analysis, switchers: str) -> Description:
    """Describe an analysis with no adjustment for switching."""
    trial, kept, done = analysis.trial, switchers == "keep", _DONE[switchers]
    basis = outcome_text.adjustments(trial.timeline)
    assumption, who = RANDOMIZATION, "All subjects were analysed as randomized."
    if not kept:
        who = f"Subjects who left their assigned treatment were {done}."
        assumption = (
            f"With the switchers {done}, this analysis assumes that they would have "
            "fared like the rest of their arm. It is biased when switching depends on "
            "prognosis, as it usually does."
        )
    if switchers == "exclude":
        assumption += (
            " Even if it does not, those who live longer have more time to switch."
        )
    model = ", ".join([f"a {outcome_text.cox_name(trial.timeline)}", *basis])
    test = "log-rank" if trial.stratum is None else "stratified log-rank"
    estimated = "Survival is the Kaplan-Meier estimate, with Greenwood's variance."
    if trial.timeline.competing is not None:
        test = f"cause-specific {test}"
        estimated = (
            "Risks are the Aalen-Johansen estimates, with the variance of the "
            "infinitesimal jackknife."
        )

    def remarks(horizon: float, alpha: float) -> list[Note]:
        if kept and basis:
            how = " and ".join(basis)
            curves = outcome_text.curves_name(trial.timeline).capitalize()
            return [f"The hazard ratio is {how}. {curves} are not."]
        return outcome_text.model_notes(analysis, alpha)

    return Description(
        title="Analysis with no adjustment for switching",
        assumption=assumption,
        in_brief="randomization alone" if kept else "switching unrelated to prognosis",
        methods=f"{who} {estimated} The hazard ratio is from {model}, with Efron's "
        f"handling of ties and Wald's limits. The arms were compared by the {test} "
        "test.",
        basis=basis,
        why_curves_end="Nobody in the analysis remains at risk after that.",
        facts={
            "Switchers": done,
            "Outcome model": outcome_text.outcome_model_fact(trial.timeline),
        },
        warnings=lambda: outcome_text.outcome_warnings(analysis),
        diagnostics=lambda alpha: _tables(analysis, kept),
        remarks=remarks,
        logrank_pvalue=lambda: 2 * ndtr(-abs(logrank_z(trial, analysis.adjusted))),
    )


def _tables(analysis: Analysis, kept: bool) -> list[Part]:
    trial, data, labels = (
        analysis.trial,
        analysis.adjusted,
        analysis.trial.timeline.labels,
    )
    strata = "" if trial.stratum is None else f", stratified by {labels.strata}"
    tests = {f"Log-rank{strata}": logrank_z(trial, data)}
    if labels.covariates:
        tests["Wald, in the Cox model"] = arm_z(trial, data)
    rows = [
        [name, "-" if np.isnan(z) else f"{z:.2f}", p_value(2 * ndtr(-abs(z)))]
        for name, z in tests.items()
    ]
    of = "the arms" if labels.competing is None else "the outcome's hazards"
    table = Table(f"Two-sided tests of {of}", ["", "z", "p"], rows)
    if kept:
        return [table]
    subjects, events = np.bincount(trial.arm[data.rows]), analysis.events()[1]
    counts = zip(arm_labels(trial.timeline), subjects, events, strict=True)
    rows = [[arm, f"{n:,}", f"{k:,}"] for arm, n, k in counts]
    return [Table("Analysed", ["", "subjects", "events"], rows), table]
