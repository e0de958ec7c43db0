"""What the descriptions of RPSFTM and of two-stage estimation say alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from scsmiv._errors import Notice, doubt
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.sensitivity import modifier_label, nearest_crossing
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import (
    Cell,
    Interval,
    Note,
    Phrase,
    format_number,
    limits,
    limits_header,
    percent,
)
from scsmiv._report.document import Table
from scsmiv._report.times import time_span
from scsmiv._switching.analysis import Analysis, PsiMethod
from scsmiv._switching.outcome_text import with_outcomes
from scsmiv._types import Floats

_MODIFIERS = (0.0, 0.5, 1.0, 1.5)
_WHY_CURVES_END = (
    "Nobody remains at risk after that in the adjusted data: removing the effect of a "
    "switch, and recensoring, can both shorten follow-up."
)
_NOT_RECENSORED = (
    "The adjusted times are not recensored. A switcher's censoring time then depends "
    "on the switch, which can bias the estimates when many subjects are censored."
)


class PsiFit(NamedTuple):
    """An analysis, its settings, and a way to repeat it with other settings."""

    analysis: Analysis
    settings: dict[str, Any]
    refit: Callable[..., Analysis]


def psi_values(method: PsiMethod, alpha: float | None) -> Floats:
    """Return each psi by estimate, lower and upper; with no alpha, it has no limits."""
    if alpha is None:
        return method.observed.params.T
    both = np.array(method.limits(alpha), float).reshape(-1, 2)
    return np.column_stack([method.observed.params[0], both])


def psi_table(analysis: Analysis, title: str, alpha: float) -> Table:
    """Lay out psi and the time ratio, with their limits."""
    method = cast(PsiMethod, analysis.method)
    control, treated = arm_labels(analysis.trial.timeline)
    arms = {"psi_control": control, "psi_treated": treated}

    def cell(x: Floats) -> Cell:
        return Phrase((format_number(x[0], 3), limits(x[1], x[2], 3)), Interval(*x))

    def head(coded: str, word: str) -> Cell:
        return Phrase(
            (coded, limits_header(alpha)), f"{word} ({percent(alpha)} interval)"
        )

    rows = [
        [
            Phrase(name, arms.get(name, "Treatment")),
            cell(x),
            cell(np.exp(-x[[0, 2, 1]])),
        ]
        for name, x in zip(method.names, psi_values(method, alpha), strict=True)
    ]
    return Table(
        title, ["", head("estimate", "psi"), head("time ratio", "time ratio")], rows
    )


def recensoring_fact(fit: PsiFit) -> str:
    """Say if the times were recensored, and at what cost."""
    if not fit.settings["recensor"]:
        return "no"
    if fit.analysis.failure:
        return "yes"
    lost = [f"{k:,} of {n:,} events in {arm}" for arm, k, n in _lost(fit.analysis)]
    return f"yes; it removes {' and '.join(lost) or 'no events'}"


def with_psi(
    own: Description, fit: PsiFit, many_lost: float, modifiable: bool
) -> Description:
    """Add recensoring, the modifiers and the outcomes to a method's own description.

    Recensoring warns if it removes more than the share `many_lost` of an arm's events.
    A fit is `modifiable` if a modifier can change it.
    """
    analysis, settings, _ = fit
    trial, recensor = analysis.trial, settings["recensor"]
    method, adjusts = cast(PsiMethod, analysis.method), any(trial.switches)
    exposed = ~trial.event & np.array(trial.switches)[trial.arm]
    notes = [_NOT_RECENSORED] if exposed.any() and not recensor else []
    advice: list[Note] = []
    if notes and trial.cutoff is None:
        advice = [Phrase("To recensor, give cutoff= to from_formula().", ())]
    variants: dict[str, dict[str, Any]] = {}
    if reversible := adjusts and trial.cutoff is not None:
        variants["Not recensored" if recensor else "Recensored"] = {
            "recensor": not recensor
        }
    for k in _MODIFIERS:
        if modifiable and k != settings.get("modifier", 1.0):
            variants[modifier_label(k)] = {"modifier": k}
    described = replace(
        own,
        basis=["recensored"] if recensor and adjusts else [],
        why_curves_end=_WHY_CURVES_END,
        warnings=lambda: own.warnings() + _many_lost(analysis, many_lost),
        doubts=lambda: (_reversed(fit) if reversible else []) + own.doubts(),
        diagnostics=lambda alpha: [*own.diagnostics(alpha), *notes],
        remarks=lambda horizon, alpha: [*advice],
        variants={**variants, **own.variants},
        tipping_point=lambda *args: _tipping_point(fit, *args) if modifiable else [],
        psi=lambda alpha: [*zip(method.names, psi_values(method, alpha), strict=True)],
    )
    return with_outcomes(described, analysis, settings["seed"])


def _lost(analysis: Analysis) -> list[tuple[str, int, int]]:
    """For each arm that loses any: its label, the events lost, and all events."""
    arms = zip(arm_labels(analysis.trial.timeline), *analysis.events(), strict=True)
    lost = [(label, int(n - left), int(n)) for label, n, left in arms if left < n]
    return [] if analysis.failure else lost


def _many_lost(analysis: Analysis, share: float) -> list[Notice]:
    return [
        doubt(
            "recensoring_removes_events",
            f"Recensoring removes {k:,} of the {n:,} events in {arm} ({k / n:.0%}).",
            "The estimates therefore describe early follow-up, and mislead if the "
            "effect changes with time. Compare them with those without recensoring.",
            "See fit(recensor=False).",
            where=arm,
        )
        for arm, k, n in _lost(analysis)
        if k > share * n
    ]


def _reversed(fit: PsiFit) -> list[Notice]:
    """Warn if the analysis breaks down when recensoring is reversed."""
    analysis, recensor = fit.analysis, fit.settings["recensor"]
    other = fit.refit(fit.settings["n_resamples"], recensor=not recensor)
    how = "Without recensoring" if recensor else "With recensoring"
    if other.failure and not analysis.failure:
        finding = f"{how} there is no estimate, because {other.failure}."
    elif other.resamples.notices() and not analysis.resamples.notices():
        finding = (
            f"{how}, of {len(other.resamples.failure):,} bootstrap resamples, "
            f"{other.resamples.failures_text()}."
        )
    else:
        return []
    so = "The main analysis may therefore look more certain than it is."
    return [doubt("reversed_recensoring_fails", finding, so)]


def _tipping_point(fit: PsiFit, horizon: float, n_resamples: int) -> list[str]:
    analysis, own = fit.analysis, float(fit.settings.get("modifier", 1.0))
    if analysis.failure:
        return []
    fits = {
        k: analysis if k == own else fit.refit(n_resamples, modifier=k)
        for k in sorted({*_MODIFIERS, own})
    }
    # Where psi is in doubt, an outcome may change its sign by a jump.
    sound = {
        k: each.estimates
        for k, each in fits.items()
        if not each.failure and not cast(PsiMethod, each.method).in_doubt()
    }
    ratios = {k: x.hazard_ratio_row(0.05) for k, x in sound.items()}
    gains = {k: x.restricted_means(horizon, 0.05)[2] for k, x in sound.items()}
    gain = f"gain in restricted mean to {time_span(analysis.trial.timeline, horizon)}"
    return _tipping("hazard ratio", ratios, 1, own) + _tipping(gain, gains, 0, own)


def _tipping(
    outcome: str, rows: dict[float, Floats], none: int, own: float
) -> list[str]:
    """Say where an interval reaches `none`, the value of no effect."""
    gaps = {
        k: max(lower - none, none - upper)
        for k, (_, _, lower, upper) in rows.items()
        if not np.isnan([lower, upper]).any()
    }
    if len(gaps) < 2:
        return []
    nearest = min(gaps, key=lambda k: abs(k - own))
    at = nearest_crossing(
        gaps.__getitem__, list(gaps), nearest, False, lambda k: abs(rows[k][0] - none)
    )
    verb = "excludes" if gaps[nearest] > 0 else "includes"
    said = f"The interval of the {outcome} {verb} {none} with"
    if len({gap > 0 for gap in gaps.values()}) == 1:
        return [
            f"{said} each effect in switchers that was tried, from {min(gaps):g} to "
            f"{max(gaps):g} times the full effect."
        ]
    said += (
        f" {'' if nearest == 1 else f'{nearest:g} times '}the full effect in switchers"
    )
    if at is None:
        return [
            f"{said}. Other effects change that through the width of the interval, "
            "more than through the estimate, so there is no tipping point."
        ]
    return [f"{said}, and that changes at about {at:.2f} times the effect."]
