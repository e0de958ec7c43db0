"""One table of a fit's sensitivity analyses."""

import numpy as np

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.measures import contrasts, interval, risks
from scsmiv._comparison.summary import said_once
from scsmiv._extrapolation.report import LifetimeReport
from scsmiv._outcomes.described import DescribedFit, described
from scsmiv._parallel import checkpoint
from scsmiv._report.cells import Cell, format_number
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Styled
from scsmiv._report.times import time_span, with_unit

RESAMPLES = 200
_MARK = "\N{DAGGER}"


def parts(
    analyses: ComparedFits, name: str, extrapolation: LifetimeReport | None
) -> list[Part]:
    """Fit an analysis again under other assumptions, and tabulate the outcomes."""
    fit = analyses.fits[name]
    own, about = fit.settings["n_resamples"], fit.about
    if not about.variants:
        return []
    variants: dict[str, DescribedFit | str] = {"Main analysis": fit}
    for label, changes in about.variants.items():
        checkpoint()
        found = fit.refit(n := min(own, RESAMPLES), **changes)
        variants[label] = found if isinstance(found, str) else described(found)
    ends = [
        curve.reach
        for variant in variants.values()
        if not isinstance(variant, str) and variant.estimates is not None
        for curve in variant.estimates.curves
    ]
    horizons = [analyses.horizon, *_reached(ends, analyses.horizon)]
    what, at_risk = f"{analyses.gain.name} to", analyses.risk_time is not None
    if analyses.risk_time is not None:
        what, horizons = "risk difference at", [analyses.risk_time]
    n_psi = len(about.psi(None))
    header = ["", "psi", analyses.ratio.name] if n_psi else ["", analyses.ratio.name]
    header += [f"{what} {time_span(analyses.timeline, time)}" for time in horizons]
    if extrapolation is not None:
        header.append(with_unit("gain in lifetime mean", analyses.timeline))
    rows, doubts = list[list[Cell]](), {}
    for label, variant in variants.items():
        checkpoint()
        cells: list[Cell] = ["-"] * (len(header) - 1)
        if isinstance(variant, str):
            doubts[label] = [variant]
        elif variant.estimates is None:
            doubts[label] = [variant.failure]
        else:
            doubts[label] = _further_warnings(variant, fit)
            cells = _cells(variant, horizons, at_risk, extrapolation)
        rows.append([f"{label} {_MARK}" if doubts[label] else label, *cells])

    notes = ["The first row is the main analysis, and each other changes one thing."]
    if n_psi > 1:
        notes.append("psi is given for the control arm and then the treated.")
    if about.bootstrapped and own > n:
        notes.append(
            f"The first row's intervals have {own:,} resamples. The others have {n}, "
            "so their limits are rougher."
        )
    elif about.bootstrapped and n:
        notes.append(f"Each interval has {n} resamples.")
    if min(ends) < horizons[0]:
        what = "A risk" if at_risk else "A mean"
        notes.append(f"{what} is missing where a curve ends before its horizon.")
    if extrapolation is not None:
        notes.append(extrapolation.gains_note)
    if analyses.rows[name].warnings:
        notes.append(
            "Warnings that a row shares with the main analysis are not marked."
        )
    joined = {label: [" ".join(said)] for label, said in doubts.items() if said}
    tipping = " ".join(about.tipping_point(analyses.horizon, n))
    return [
        Table(f"Sensitivity analyses of {name}, with 95% intervals", header, rows),
        Styled("note", " ".join(notes)),
        *(
            Styled("note", f"{_MARK} {listed(who)}. {text}")
            for text, who in said_once(joined).items()
        ),
        *filter(None, [tipping]),
    ]


def _reached(ends: list[float], horizon: float) -> list[float]:
    """Give an earlier horizon if some curves end too soon, but not by over half."""
    end = min((end for end in ends if horizon / 2 < end < horizon), default=None)
    if end is None:
        return []
    step = 10 ** (np.floor(np.log10(end)) - 1)
    return [float(f"{end // step * step:.2g}")]


def _further_warnings(variant: DescribedFit, fit: DescribedFit) -> list[str]:
    """Return the finding of each warning that the main analysis lacks."""
    known = {(warning.code, warning.where) for warning in fit.warnings}
    return [
        warning.counts_only or warning.finding
        for warning in variant.warnings
        if (warning.code, warning.where) not in known
    ]


def _cells(
    fit: DescribedFit,
    horizons: list[float],
    at_risk: bool,
    extrapolation: LifetimeReport | None,
) -> list[Cell]:
    assert fit.estimates is not None
    found = [contrasts(fit.estimates, horizon, 0.05) for horizon in horizons]
    cells: list[Cell] = [interval(found[0], "hazard_ratio")]
    if at_risk:
        cells.append(
            interval(risks(fit.estimates, horizons[0], 0.05), "risk_difference")
        )
    else:
        cells += [interval(numbers, "rmst_difference") for numbers in found]
    if psi := fit.about.psi(None):
        cells.insert(0, "; ".join(format_number(x[0], 3) for _, x in psi))
    if extrapolation is not None:
        cells.append(str(extrapolation.gains(fit.lifetime_data())))
    return cells
