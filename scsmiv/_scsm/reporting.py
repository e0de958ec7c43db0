"""What a report says of the structural model, in a statistician's words."""

import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import format_number
from scsmiv._report.terms import term_names
from scsmiv._report.times import per_time, time_span
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.tilting import is_large

WHICH_PVALUE = (
    "These p-values answer different questions. That of the constant effect asks "
    "whether treatment changes the hazard on average, and it has little power against "
    "an effect that changes over time. The supremum test of no effect asks whether the "
    "cumulative effect leaves zero at any time. That of the hazard ratio compares the "
    "adjusted arms over the period that the model covers, and relies on all its "
    "assumptions. Only the "
    "log-rank test of the trial as randomized relies on randomization alone."
)


def methods_text(fit: StructuralFit, timeline: Timeline) -> str:
    """Describe the fit for a methods paragraph."""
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
    refits = ", and refits with tilted case weights" * (not is_large(fit))
    said.append(
        "The adjusted curves and hazard ratio are scsmiv's own constructions, with "
        f"intervals from the influence function{refits}."
    )
    return " ".join(said)


def direct_label(direct: float, timeline: Timeline) -> str:
    """Name a sensitivity analysis by its direct effect."""
    if not direct:
        return "No direct effect"
    return f"Direct effect of {format_number(direct, 2)} {per_time(timeline)}"


def tipping_text(table: pd.DataFrame, timeline: Timeline) -> str:
    """Say at which direct effect the conclusion changes, given the refit with none."""
    if (direct := table.attrs["tipping_point"]) is None:
        return ""
    includes = table["lower"].iloc[0] <= 0 <= table["upper"].iloc[0]
    return (
        "The table compares the arms as assigned, so its outcomes include any direct "
        "effect. The effect of the treatment alone is more sensitive to it. "
        "With no direct effect, the interval of the constant treatment effect "
        f"{'includes' if includes else 'excludes'} zero. That changes once assignment "
        f"itself {'raises' if direct > 0 else 'lowers'} the hazard by "
        f"{format_number(abs(direct), 2)} {per_time(timeline)}."
    )
