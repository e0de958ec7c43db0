"""The verdict on identification, and on what the covariates leave uncompared."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scsmiv._data.faults import notice
from scsmiv._engine.horizon import too_few_events
from scsmiv._errors import (
    Notice,
    OneWaySwitchingWarning,
    doubt,
    first_few,
    sentences,
)
from scsmiv._report.arms import arm_label
from scsmiv._report.cells import format_number
from scsmiv._report.document import Document, Table
from scsmiv._results.intervals import critical_value, intervals
from scsmiv._scsm import no_interaction
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.assumptions import identifying
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.strength import WEAK


@dataclass(frozen=True, eq=False)
class Identification:
    """How well the trial identifies the treatment effect.

    Attributes
    ----------
    verdict : str
        A few plain sentences.
    weak : bool
        Whether the fit gave a `WeakIdentificationWarning` for lack of strength.
    one_way : bool
        Whether it gave a `OneWaySwitchingWarning`.
    statistic : float
        The signal-to-noise ratio: the squared strength over its variance, pooled over
        time. It is near 1 where nothing identifies the effect, and below 10 is weak.
    borrowed : float
        The share of the curve, averaged over time, taken from the constant effect.
    strength : pandas.DataFrame
        By event time: the strength's estimate, se, lower and upper; the share of that
        step that is borrowed; and the mean treatment of each arm's weighted risk set,
        treated_0 and treated_1.
    """

    verdict: str
    weak: bool
    one_way: bool
    statistic: float
    borrowed: float
    strength: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        return self._document().as_text()

    def _repr_html_(self) -> str:
        return self._document().as_html()

    def _document(self) -> Document:
        n = len(self.strength)
        some = self.strength.iloc[np.unique(np.arange(1, 6) * (n - 1) // 5)]
        rows = [
            [
                format_number(time),
                format_number(row.estimate),
                format_number(row.se),
                f"{row.borrowed:.0%}",
            ]
            for time, row in some.iterrows()
        ]
        header = ["time", "strength", "std err", "borrowed"]
        return Document([Table("Identification", header, rows)], [], [self.verdict])


def _weakness(analysis: StructuralCurves) -> Notice | None:
    strength, fit = analysis.strength, analysis.fit
    switching, remedy = fit.trial.timeline.switch.any(), ""
    if not fit.rule.exclusion:
        what = "how much they switch" if switching else "the spread of their treatment"
        remedy = ", and see what exclusion=True and sensitivity() give"
    else:
        what = "the treatment received"
        if switching:
            remedy = ", or give a max_time before the arms' treatment converges"
    if fit.published and not fit.rule.exclusion and strength.ratio < 1e-12:
        return doubt(
            "not_identified",
            "The treatment effect is not identified: the arms do not differ in "
            f"{what}.",
            "The published method then splits the total effect arbitrarily, so "
            "disregard treatment and direct.",
            "Report total, or fit with exclusion=True.",
        )
    if strength.weak_constant:
        if not strength.solved:
            reason = "the pooled equations have no solution"
        elif strength.rival is None:
            reason = (
                f"the signal-to-noise ratio is {strength.ratio:.1f}, and {WEAK:g} is "
                "needed"
            )
        else:
            rival = format_number(strength.rival / fit.trial.unit[0], 2)
            reason = (
                f"the signal-to-noise ratio falls from {strength.ratio:.1f} to "
                f"{WEAK:g} or less under an effect of {rival}, which lies in the 95% "
                "confidence set"
            )
        return doubt(
            "weak_constant",
            "The treatment effect is weakly identified: the arms differ too little in "
            f"{what} ({reason}).",
            "Wald intervals and the curve's intervals may be too narrow.",
            f"Report confidence_set(){remedy}.",
        )
    if strength.weak_curve:
        # The published constant is the curve's average, and so no more reliable.
        constant = "method='stabilized'" if fit.published else "the constant effect"
        return doubt(
            "weak_curve",
            f"The curve is weakly identified: for about {strength.noisy_share:.0%} of "
            f"the follow-up the arms differ too little in {what}.",
            "Its intervals may be too narrow there.",
            f"Rely on {constant} and confidence_set(), and see plot_identification() "
            "for a better max_time.",
        )
    return None


def _breakdown(analysis: StructuralCurves) -> Notice | None:
    if not analysis.broken:
        return None
    finding = (
        "The published method's standard errors break down in this trial, because a "
        "step divides by nearly zero."
    )
    if n := analysis.resampling.n_draws:
        so = (
            f"Errors, limits and tests therefore come from {n:,} bootstrap resamples. "
            "The limits are percentiles, and a standard error is half the range from "
            "the 16th to the 84th."
        )
        return doubt("broken_derivative", finding, so)
    so = "Only the bootstrap could give errors and limits, so they are missing."
    remedy = "Fit again with n_resamples=1000, or with method='stabilized'."
    return doubt("broken_derivative", finding, so, remedy)


def identification_notices(analysis: StructuralCurves) -> list[Notice]:
    """Return the warnings that the diagnostics call for."""
    found: list[Notice | None] = []
    # A fit too large for standard errors still has estimates, and draws no conclusion.
    with suppress(ValueError):
        found += [*no_interaction.notices(analysis), _breakdown(analysis)]
    found.append(_weakness(analysis))
    timeline = analysis.fit.trial.timeline
    remedy = "Prefer exclusion=True, and check it with sensitivity()."
    if (quiet := analysis.strength.quiet_arm) is not None:
        finding = (
            "Switching is one-way, or nearly: treatment hardly varies in the arm "
            f"{arm_label(timeline, quiet)}."
        )
        so = (
            "The estimate then compares those who switched with those who did not in "
            f"the arm {arm_label(timeline, 1 - quiet)}, and is biased if switching "
            "depends on prognosis, as crossover at progression does."
        )
        found.append(
            Notice(OneWaySwitchingWarning, finding, so, remedy, code="one_way")
        )
    if analysis.strength.opposed:
        finding = (
            "The treated have the higher hazard within one arm, and the lower within "
            "the other."
        )
        so = (
            "That is what happens when the sickest switch in both arms, as at "
            "progression. If so, the estimates and the confidence set are biased, "
            "however narrow the intervals."
        )
        found.append(doubt("opposed_selection", finding, so, remedy))
    return list(filter(None, found))


def assurance(analysis: StructuralCurves) -> list[str]:
    """Return the verdict on a fit whose diagnostics draw no warning."""
    strength, fit = analysis.strength, analysis.fit
    if identification_notices(analysis):
        return []
    if too_few_events(fit.trial.ledger, fit.end):
        return ["Too few events come before the horizon to identify the effect well."]
    ratio = f"{strength.ratio:,.0f}" if strength.ratio < 1e6 else "over a million"
    unless = (
        "" if fit.rule.exclusion else ", and it fails if the sickest switch in both"
    )
    return [
        "The treatment effect is well identified, provided that "
        f"{identifying(fit.rule.exclusion, analysis.observed)}. The data cannot "
        f"confirm that assumption{unless}. The signal-to-noise ratio is {ratio}, and "
        f"{WEAK:g} is needed."
    ]


def plot_caveat(analysis: StructuralCurves) -> str:
    """Return what a figure of the effects must say, as it may be seen alone."""
    strength, said = analysis.strength, []
    if strength.weak_constant or strength.weak_curve:
        which = "effect is" if analysis.fit.rule.exclusion else "and direct effects are"
        said.append(f"The treatment {which} weakly identified.")
    if analysis.broken:
        said.append(
            "The bands are from the bootstrap."
            if analysis.resampling.n_draws
            else "There are no bands, as they would need the bootstrap."
        )
    return sentences(*said)


def remarks(analysis: StructuralCurves) -> list[str]:
    """Return what the diagnostics say besides the verdict."""
    strength, fit, said = analysis.strength, analysis.fit, []
    if not fit.published:
        said.append(
            f"{strength.borrowed_share:.0%} of the curve is borrowed from the constant "
            "effect, at times when the arms differ too little in treatment."
        )
    if analysis.other_roots:
        roots = ", ".join(format_number(root) for root in analysis.other_roots)
        said.append(
            "The estimating equation has other roots, at treatment effects of "
            f"{roots}. The estimate is the downward crossing nearest zero."
        )
    return said


def identification(analysis: StructuralCurves, alpha: float) -> Identification:
    """Put the diagnostics in the user's units, with the verdict."""
    strength, fit = analysis.strength, analysis.fit
    unit, origin = fit.trial.unit[0], fit.trial.timeline.treatment.min()
    scale = unit if fit.rule.exclusion else unit**2
    se = np.sqrt(strength.noise) * scale
    index = pd.Index(strength.times, name="time")
    frame = intervals(index, strength.strength * scale, se, critical_value(alpha) * se)
    frame["borrowed"] = strength.borrowed
    frame["treated_0"], frame["treated_1"] = strength.means * unit + origin
    warned = [notice.message for notice in identification_notices(analysis)]
    return Identification(
        verdict=" ".join(warned + assurance(analysis) + remarks(analysis)),
        weak=strength.weak_constant or strength.weak_curve,
        one_way=strength.quiet_arm is not None,
        statistic=strength.ratio,
        borrowed=strength.borrowed_share,
        strength=frame,
    )


def _last_together(fit: StructuralFit) -> dict[str, float]:
    """Return when each stratum last has both arms at risk; -1 if it never does."""
    trial, timeline, found = fit.trial, fit.trial.timeline, {}
    for factor, codes in zip(
        timeline.labels.factors, timeline.factor_codes.T, strict=True
    ):
        last = np.full((len(factor.levels), 2), -1.0)
        np.maximum.at(
            last, (codes[trial.order], trial.arms.arm), timeline.follow_up[trial.order]
        )
        for level, times in zip(factor.levels, last, strict=True):
            if times.max() >= 0:
                found[f"{factor.name} = {level}"] = float(times.min())
    return found


def uncompared_notices(fit: StructuralFit) -> list[Notice]:
    """Warn of subjects whose covariates give away their arm."""
    trial = fit.trial
    alone = trial.order[~trial.arms.compared]
    if not len(alone) or not trial.timeline.covariates.size:
        return []
    strata = [name for name, time in _last_together(fit).items() if time < 0]
    where = f" These strata have one arm only: {first_few(strata)}." if strata else ""
    return [
        notice(
            "The covariates leave no doubt about the arm of ",
            trial.timeline.ids[np.sort(alone)],
            f", so they add nothing to the effects.{where} Merge small strata to use "
            "them.",
        )
    ]


def emptied_remarks(fit: StructuralFit) -> list[str]:
    """Name the strata that lose an arm before the horizon."""
    early = [
        f"{name} ({time:g})"
        for name, time in _last_together(fit).items()
        if 0 <= time < fit.end
    ]
    if not early:
        return []
    return [
        "These strata have one arm or none at risk after the time shown, so later "
        f"steps rest on the others: {first_few(early)}."
    ]
