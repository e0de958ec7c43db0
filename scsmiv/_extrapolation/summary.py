"""An extrapolation in words and tables, for its summary, its workbook and a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.table import NO_BOOTSTRAP
from scsmiv._report.cells import format_number, percent
from scsmiv._report.document import Table
from scsmiv._report.times import time_span, with_unit

CRITERIA = (
    "AIC and BIC compare families within one analysis only, and are a rough guide with "
    "weights or pseudo-patients. They say nothing of the fit beyond the data."
)
CURVES = (
    "Each family's survival in each arm, over the Kaplan-Meier curve of the data that "
    "it was fitted to. Nothing in the trial tests a curve beyond the dotted line."
)
HAZARDS = (
    "Each family's hazard in each arm, over steps that show the rates in the data, and "
    "the hazard ratio that it implies. A ratio that stays away from 1 beyond the "
    "dotted line assumes that the effect lasts."
)


def facts(fits: AnalysisFits) -> dict[str, str]:
    """Give the options, which all the analyses share."""
    lifetime = fits.lifetime
    horizon = time_span(fits.data.timeline, lifetime.horizon)
    if lifetime.year > 1:
        horizon += f" ({lifetime.horizon / lifetime.year:.3g} years)"
    discount = f"{100 * lifetime.discount:g}% a year"
    return {
        "Horizon": horizon,
        "Arms": "Fitted jointly" if fits.joint else "Fitted separately",
        "Discount": discount if lifetime.discount else "None",
        "Life table": _mortality(fits) or "None",
    }


def options(fits: AnalysisFits) -> list[list[str]]:
    """List the same, as the rows of a summary."""
    return [[f"{name}:", value] for name, value in facts(fits).items()]


def _mortality(fits: AnalysisFits) -> str:
    """Say how the population's mortality enters, and what its table implies."""
    if (population := fits.lifetime.population) is None:
        return ""
    added = [curves[0].fit.family.excess for curves in fits.curves.values()]
    if all(added):
        how = "The fitted hazard is an excess, added to the general population's."
    else:
        how = "The hazard is at least the general population's."
        if any(added):
            how += " In a cure family it is an excess, added to the population's."
    return f"{how} {population.description}"


def methods_text(fits: AnalysisFits, resampled: bool) -> str:
    """Describe the extrapolation, for a methods paragraph."""
    lifetime, n = fits.lifetime, len(fits.curves)
    arms = "both arms jointly" if fits.joint else "each arm separately"
    span = time_span(fits.data.timeline, lifetime.horizon)
    curves = f"Curves of {n} parametric families" if n > 1 else "Parametric curves"
    sentences = [
        f"{curves} were fitted to {arms} by weighted maximum likelihood, with the "
        "parameters of flexsurv (Jackson, 2016)."
    ]
    if any(name.startswith("spline") for name in fits.curves):
        sentences.append(
            "The splines are those of Royston and Parmar (2002), with knots at evenly "
            "spaced quantiles of the log event times."
        )
    if any(FAMILIES[name].cure for name in fits.curves):
        sentences.append(
            "A cure family is a mixture, in which a fraction of the arm never dies of "
            "the disease."
        )
    if lifetime.population is not None:
        sentences.append(_mortality(fits))
    if lifetime.discount:
        span += f", discounted at {100 * lifetime.discount:g}% a year"
    sentences.append(f"A mean is the area under survival to {span}.")
    if resampled:
        sentences.append(
            "Intervals are percentiles over the analysis's own resamples, each "
            "refitted, and so include the uncertainty of any adjustment. They leave "
            "out the choice of family."
        )
    return " ".join(sentences)


def mean_title(fits: AnalysisFits) -> str:
    name = "Discounted mean survival" if fits.lifetime.discount else "Mean survival"
    return with_unit(name, fits.data.timeline)


def _decimals(frame: pd.DataFrame) -> int:
    """Give the arms' smallest mean three digits, and every other as many decimals."""
    least = frame["mean"].drop("difference", level="arm").min()
    return len(format_number(least, 3).partition(".")[2])


def _cell(row: pd.Series, decimals: int) -> str:
    mean, lower, upper = (f"{row[x]:.{decimals}f}" for x in ("mean", "lower", "upper"))
    if np.isnan(row["lower"]):
        return "-" if np.isnan(row["mean"]) else mean
    return f"{mean} ({lower}, {upper})"


def _headed(name: str, title: str) -> str:
    return f"{name}: {title[0].lower()}{title[1:]}" if name else title


def means_table(
    name: str, fits: AnalysisFits, frame: pd.DataFrame, alpha: float
) -> Table:
    """Lay out an analysis's means by family."""
    decimals, title = _decimals(frame), mean_title(fits)
    rows = [
        [FAMILIES[f].label, *(_cell(frame.loc[f, arm], decimals) for arm in ARMS)]
        for f in fits.curves
    ]
    if frame["lower"].notna().any():
        title += f", with {percent(alpha)} intervals"
    header = ["", *(arm.label for arm in fits.arms), "Difference"]
    return Table(_headed(name, title), header, rows)


def fit_table(
    name: str, fits: AnalysisFits, frame: pd.DataFrame, wraps: bool = False
) -> Table:
    """Lay out each family's fit, and how much of its means lies beyond the data.

    Where the header `wraps`, as in a report, it has room to name the arms.
    """
    columns = [(c, arm) for arm in ARMS[:2] for c in ("aic", "bic", "beyond_data")]
    header = ["AIC", "BIC", "Beyond"] * 2
    control, treated = (arm.label for arm in fits.arms)
    if fits.joint:
        columns, header = [*columns[:3], columns[5]], [*header[:3], "Beyond"]
    forms = {"aic": "{:.1f}", "bic": "{:.1f}", "beyond_data": "{:.0%}"}
    cells = frame[list(forms)].apply(
        lambda column: column.map(forms[column.name].format).where(column.notna(), "-")
    )
    rows = [
        [FAMILIES[f].label, *(cells.at[(f, arm), c] for c, arm in columns)]
        for f in fits.curves
    ]
    title = "Fit, and share of the mean beyond the data"
    if wraps:
        whose = [control if arm == "control" else treated for _, arm in columns]
        whose[:2] = ["both arms"] * 2 if fits.joint else whose[:2]
        header = [f"{what}, {arm}" for what, arm in zip(header, whose, strict=True)]
    else:
        title += f": {control}, then {treated}"
    return Table(_headed(name, title), ["", *header], rows)


def overview(
    analyses: Mapping[str, AnalysisFits], frames: Mapping[str, pd.DataFrame], arm: str
) -> Table:
    """Lay out one arm's means, or their difference, by family and analysis."""
    first = next(iter(analyses.values()))
    decimals = max(map(_decimals, frames.values()))
    rows = [
        [FAMILIES[f].label, *(_cell(x.loc[f, arm], decimals) for x in frames.values())]
        for f in first.curves
    ]
    control, treated = (each.label for each in first.arms)
    whose = dict(
        zip(ARMS, (control, treated, f"{treated} less {control}"), strict=True)
    )
    return Table(f"{mean_title(first)}: {whose[arm]}", ["", *frames], rows)


def reach_notes(fits: AnalysisFits, frame: pd.DataFrame) -> list[str]:
    """Say where the data end, how far the families disagree, and who is left alive."""
    timeline, decimals = fits.data.timeline, _decimals(frame)
    ends = [
        f"{arm.label} has {arm.events_text}, and its data end at "
        f"{time_span(timeline, float(format_number(arm.end, 3)))}."
        for arm in fits.arms
    ]
    notes = [" ".join(ends)]
    if max(arm.end for arm in fits.arms) > 1.001 * timeline.follow_up.max():
        notes.append("The adjustment has stretched times beyond the trial's follow-up.")
    means = frame["mean"].unstack("arm")
    names = [*(f"the mean of {arm.label}" for arm in fits.arms), "the difference"]
    ranges = [
        f"{what} runs from {means[arm].min():.{decimals}f} to "
        f"{means[arm].max():.{decimals}f}"
        for arm, what in zip(ARMS, names, strict=True)
        if means[arm].count() > 1
    ]
    if ranges:
        notes.append(
            f"Over the families, {'; '.join(ranges)}. No interval includes that choice."
        )
    if (
        alive := frame["alive_at_horizon"].drop("difference", level="arm").max()
    ) > 0.05:
        notes.append(
            f"As many as {alive:.0%} of an arm are alive at the horizon, and their "
            "later life is in no mean."
        )
    if not fits.data.n_resamples:
        notes.append(NO_BOOTSTRAP)
    return [" ".join(notes)]


def family_notes(frame: pd.DataFrame) -> list[str]:
    """Gather the families' notes, each of them once."""
    families: dict[str, list[str]] = {}
    for family, note in frame["note"].xs("difference", level="arm").items():
        if note:
            families.setdefault(note, []).append(FAMILIES[family].label)
    every = len(frame) // len(ARMS)
    return [
        f"{'Every family' if len(labels) == every > 1 else '; '.join(labels)}: {note}"
        for note, labels in families.items()
    ]
