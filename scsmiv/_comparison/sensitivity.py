"""One table of a fit's sensitivity analyses."""

import numpy as np

from scsmiv._comparison.analyses import ComparedFits, contrasts, listed
from scsmiv._comparison.lifetime import spread
from scsmiv._comparison.summary import interval, said_once
from scsmiv._extrapolation.extrapolation import Extrapolation
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._parallel import checkpoint
from scsmiv._report.cells import format_number
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Styled
from scsmiv._report.times import time_span, with_unit
from scsmiv._switching.psi_results import PsiResults
from scsmiv._switching.results import SwitchingResults

RESAMPLES = 200
_MARK = "\N{DAGGER}"


def parts(
    analyses: ComparedFits, name: str, extrapolation: Extrapolation | None
) -> list[Part]:
    """Fit an analysis again under other assumptions, and tabulate the outcomes."""
    fit = analyses.fits[name]
    own = fit._settings["n_resamples"]
    variants = fit._sensitivity_fits(n := min(own, RESAMPLES))
    if len(variants) < 2:
        return []
    fits = {label: v for label, v in variants.items() if not isinstance(v, str)}
    horizons = [analyses.horizon, *_reached(list(fits.values()), analyses.horizon)]
    spans = [time_span(analyses.timeline, horizon) for horizon in horizons]
    header = ["", *["psi"] * isinstance(fit, PsiResults), "hazard ratio"]
    header += [f"gain in restricted mean to {span}" for span in spans]
    if extrapolation is not None:
        header.append(with_unit("gain in lifetime mean", analyses.timeline))
    rows, doubts = [], {}
    for label, variant in variants.items():
        checkpoint()
        if isinstance(variant, str):
            doubts[label], cells = [variant], ["-"] * (len(header) - 1)
        else:
            doubts[label] = _further_warnings(variant, fit)
            cells = _cells(variant, horizons, extrapolation)
        rows.append([label + f" {_MARK}" * bool(doubts[label]), *cells])
    notes = ["The first row is the main analysis, and each other changes one thing."]
    if isinstance(fit, PsiResults):
        notes += ["psi is given for the control arm and then the treated."] * (
            len(fit.params) > 1
        )
    if isinstance(fit, SwitchingResults) and own > n:
        notes.append(
            f"The first row's intervals have {own:,} resamples. The others have {n}, "
            "so their limits are rougher."
        )
    elif isinstance(fit, SwitchingResults) and n:
        notes.append(f"Each interval has {n} resamples.")
    if any(
        c.reach < analyses.horizon for v in fits.values() for c in v._estimates.curves
    ):
        notes.append("A mean is missing where a curve ends before its horizon.")
    if extrapolation is not None:
        notes.append("The lifetime gain is the range over the families that converge.")
    if analyses.rows[name].warnings:
        notes.append(
            "Warnings that a row shares with the main analysis are not marked."
        )
    joined = {label: [" ".join(said)] for label, said in doubts.items() if said}
    return [
        Table(f"Sensitivity analyses of {name}, with 95% intervals", header, rows),
        Styled("note", " ".join(notes)),
        *(
            Styled("note", f"{_MARK} {listed(who)}. {text}")
            for text, who in said_once(joined).items()
        ),
        *filter(None, [fit._tipping_point(analyses.horizon, n)]),
    ]


def _reached(fits: list[OutcomeResults], horizon: float) -> list[float]:
    """Give an earlier horizon if some curves end too soon, but not by over half."""
    ends = [curve.reach for fit in fits for curve in fit._estimates.curves]
    end = min((end for end in ends if horizon / 2 < end < horizon), default=None)
    if end is None:
        return []
    step = 10 ** (np.floor(np.log10(end)) - 1)
    return [float(f"{end // step * step:.2g}")]


def _further_warnings(variant: OutcomeResults, fit: OutcomeResults) -> list[str]:
    """Return the opening sentence of each warning that the main analysis lacks."""

    def openings(results: OutcomeResults) -> dict[str, str]:
        notices = *results._notices, *results._concerns
        found = (notice.anonymous.partition(". ")[0] for notice in notices)
        # The same warning with other numbers is not news.
        return {"".join(filter(str.isalpha, text)): text for text in found}

    known = openings(fit)
    return [f"{t.rstrip('.')}." for k, t in openings(variant).items() if k not in known]


def _cells(
    fit: OutcomeResults, horizons: list[float], extrapolation: Extrapolation | None
) -> list[str]:
    found = [contrasts(fit._estimates, horizon, 0.05) for horizon in horizons]
    cells = [interval(found[0], "hazard_ratio")]
    cells += [interval(numbers, "rmst_difference") for numbers in found]
    if isinstance(fit, PsiResults):
        cells.insert(0, "; ".join(format_number(x, 3) for x in fit.params) or "-")
    if extrapolation is not None:
        gains = extrapolation._means_of(fit._lifetime_data())["difference"]
        cells.append(spread(gains))
    return cells
