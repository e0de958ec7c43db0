"""The check that the hazard ratio does not hang on how the weights are stabilized."""

import numpy as np

from scsmiv._errors import Notice, doubt
from scsmiv._results.intervals import critical_value
from scsmiv._switching.adjusted import log_hazard_ratios, outcome_model
from scsmiv._switching.analysis import Analysis

# A drug that stretches time alike in everyone gives about 3%, and up to 7% by chance.
_MATTERS, _LEVEL = np.log(1.07), 0.01


def stabilization_warnings(analysis: Analysis) -> list[Notice]:
    """Warn if unstabilized weights move the ratio by over 7%, and by more than chance.

    Both kinds of weights estimate the same ratio if the hazards are proportional.
    """
    trial, own = analysis.trial, analysis.adjusted
    if np.isnan(analysis.log_ratio) or own.model_weight is own.lifetime_weight:
        return []
    model = outcome_model(trial, own._replace(model_weight=own.lifetime_weight))
    fit = model.fit(analysis.cox.warm_start)
    other = log_hazard_ratios(fit, own)[0]
    if not _MATTERS < (gap := abs(other - analysis.log_ratio)) < np.inf:
        return []
    subject = np.arange(len(trial.time))[own.rows]
    influence = outcome_model(trial, own).influence(analysis.cox, subject)
    se = np.linalg.norm((influence - model.influence(fit, subject))[:, 0])
    if not gap > critical_value(_LEVEL) * se:
        return []
    return [
        doubt(
            "stabilization_matters",
            f"The hazard ratio is {np.exp(analysis.log_ratio):.3f} with stabilized "
            f"weights, and {np.exp(other):.3f} with unstabilized ones.",
            "So the effect probably changes with time. Stabilized weights favour early "
            "follow-up, and unstabilized ones aim at the ratio that the trial would "
            "have had with no switching. The curves are the same with both.",
            "See hazard_ratio(stabilized=False).",
        )
    ]
