"""What a report says of the structural model, in a statistician's words."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.arms import assigned_treatments
from scsmiv._data.timeline import Timeline
from scsmiv._errors import collected, sentences
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import arm_of
from scsmiv._outcomes.sensitivity import modifier_label
from scsmiv._report.cells import format_number
from scsmiv._report.parts import Part, Plot
from scsmiv._report.terms import term_names
from scsmiv._report.times import per_time, time_span
from scsmiv._results.curves import CurveResults
from scsmiv._scsm import assumptions, cautions, no_interaction
from scsmiv._scsm.alternatives import Alternatives
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.summary import TITLE, competing_tables, own_section, therapy_parts
from scsmiv._scsm.tilting import is_large
from scsmiv._scsm.verdict import assurance, plot_caveat

_RARE = 0.25  # of the subjects
_WHICH_PVALUE = (
    "These p-values answer different questions. That of the constant effect asks "
    "whether treatment changes the hazard on average, and it has little power against "
    "an effect that changes over time. The supremum test of no effect asks whether the "
    "cumulative effect leaves zero at any time. That of the hazard ratio compares the "
    "adjusted arms over the period that the model covers, and relies on all its "
    "assumptions. Only the "
    "log-rank test of the trial as randomized relies on randomization alone."
)


def describe(
    results: CurveResults,
    analysis: StructuralCurves,
    alternatives: Callable[[], Alternatives],
    sensitivity: Callable[..., pd.DataFrame],
    plot: Callable[..., Any],
    plot_identification: Callable[..., Any],
) -> Description:
    """Describe a structural model, given its results and some of their methods."""
    fit, timeline, weighting = analysis.fit, analysis.observed, results.model._weighting
    exclusion, weighted = fit.rule.exclusion, weighting is not None
    cited = {"ying": fit.published or not exclusion, "robins2000": weighted}
    shared = []
    if weighted:
        from scsmiv._switching.model_text import same_day_text

        shared = same_day_text(timeline)

    def diagnostics(alpha: float) -> list[Part]:
        tables, notes = own_section(results, analysis, alpha)
        three, about_them = alternatives().section(alpha)
        return [
            *no_interaction.both_answers(analysis, alpha),
            *assurance(analysis),
            *cautions.not_constant(analysis, alpha, has_means=True),
            *tables,
            *competing_tables(analysis, alpha),
            _WHICH_PVALUE,
            *notes,
            *therapy_parts(weighting, alpha),
            *cautions.with_exclusion(analysis, alpha, in_summary=False)[0],
            *three,
            *about_them,
            *no_interaction.check(analysis),
        ]

    return Description(
        title=TITLE,
        assumption=assumptions.assumption(exclusion, timeline),
        in_brief=assumptions.in_brief(exclusion, weighted),
        methods=_methods(analysis),
        shared_methods=shared,
        references=["ying2022", *(key for key in cited if cited[key])],
        basis=[f"to {time_span(timeline, fit.end)}"],
        why_curves_end=results._why_curves_end,
        doubts=lambda: cautions.with_exclusion(analysis, 0.05, in_summary=False)[1],
        diagnostics=diagnostics,
        plots=[
            Plot(
                partial(plot, "treatment"),
                sentences(
                    "The cumulative effect of treatment, with its pointwise band. "
                    "Below zero is a benefit, and a constant effect would follow the "
                    "straight line.",
                    plot_caveat(analysis),
                ),
            ),
            Plot(
                plot_identification,
                "The share treated in each arm, and the strength of the instrument. "
                "Where the strength is near zero, the trial says little of the effect.",
                panels=2,
            ),
        ],
        variants=_variants(fit, timeline),
        tipping_point=lambda horizon, n: _tipping_point(sensitivity, timeline),
    )


def _variants(fit: StructuralFit, timeline: Timeline) -> dict[str, dict[str, Any]]:
    # Each of these direct effects changes survival at the horizon by about a tenth,
    # or the risk by a tenth if the outcome is rare.
    outcome = timeline.cause_specific()
    risk = np.sum(outcome.event & (outcome.stop <= fit.end)) / timeline.n_subjects
    change = 0.1 * risk if 0 < risk < _RARE else 0.1
    size, exclusion = float(f"{change / fit.end:.1g}"), fit.rule.exclusion
    variants = {
        _direct_label(direct, timeline): {"direct": direct}
        for direct in ([-size, size] if exclusion else [-size, 0.0, size])
    }
    if (assigned := assigned_treatments(timeline)) is not None:
        controls = arm_of(timeline)[timeline.subject] == 0
        if np.any(timeline.treatment[controls] != min(assigned)):
            suffix = "" if exclusion else ", no direct effect"
            variants |= {
                modifier_label(k) + suffix: {"modifier": k} for k in (0.5, 1.5)
            }
    return variants


def _methods(analysis: StructuralCurves) -> str:
    fit, timeline = analysis.fit, analysis.observed
    direct = "was estimated with it, as Ying proposed"
    if fit.rule.exclusion:
        direct = "was fixed at zero"
    said = [
        "A structural cumulative survival model (Ying and Tchetgen Tchetgen, 2022) "
        "estimated the hazard that treatment adds over time, up to "
        f"{time_span(timeline, fit.end)}, with randomization as the instrument. The "
        f"direct effect of assignment {direct}.",
        "Ying's published estimator was used."
        if fit.published
        else "The estimator is scsmiv's own, and has not been peer-reviewed. It "
        "compares the subjects at risk, and shrinks weakly identified steps toward the "
        f"constant effect (shrinkage {fit.rule.shrinkage:g}).",
    ]
    ratio = "hazard ratio"
    if timeline.competing is not None:
        ratio = "cause-specific hazard ratio"
        said.append(
            "Each event had its own cause-specific effects, and the weights removed "
            "those on both. Risks are cumulative incidences."
        )
    if covariates := term_names(timeline.labels.covariates):
        said.append(f"The arms were balanced on {covariates}.")
    if timeline.subsequent is not None:
        from scsmiv._switching.model_text import covariates_text
        from scsmiv._switching.progression import baseline_name

        said.append(
            "Follow-up was censored at subsequent therapy, and weighted by the inverse "
            "probability of not having started one (Robins and Finkelstein, 2000). "
            "That came from a grouped-time proportional hazards model in each arm, on "
            f"the time since {baseline_name(timeline)}, with the treatment received "
            f"and {covariates_text(timeline)}. The weights were "
            "taken as known."
        )
    source = "the influence function"
    if analysis.broken:
        source = "the percentiles of a bootstrap, as are those of the effects"
    elif not is_large(fit):
        source += ", and refits with tilted case weights"
    said.append(
        f"The adjusted curves and {ratio} are scsmiv's own constructions, with "
        f"intervals from {source}."
    )
    return " ".join(said)


def _direct_label(direct: float, timeline: Timeline) -> str:
    """Name a sensitivity analysis by its direct effect."""
    if not direct:
        return "No direct effect"
    return f"Direct effect of {format_number(direct, 2)} {per_time(timeline)}"


def _tipping_point(
    sensitivity: Callable[..., pd.DataFrame], timeline: Timeline
) -> list[str]:
    """Say at which direct effect the conclusion changes."""
    with collected():
        table = sensitivity(direct=[0.0])
    if (direct := table.attrs["tipping_point"]) is None:
        return []
    includes = table["lower"].iloc[0] <= 0 <= table["upper"].iloc[0]
    return [
        "The table compares the arms as assigned, so its outcomes include any direct "
        "effect. The effect of the treatment alone is more sensitive to it. "
        "With no direct effect, the interval of the constant treatment effect "
        f"{'includes' if includes else 'excludes'} zero. That changes once assignment "
        f"itself {'raises' if direct > 0 else 'lowers'} the hazard by "
        f"{format_number(abs(direct), 2)} {per_time(timeline)}."
    ]
