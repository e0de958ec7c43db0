"""An extrapolation in words and tables, for its summary, its workbook and a report."""

import numpy as np
import pandas as pd

from scsmiv._errors import sentences
from scsmiv._extrapolation import checks
from scsmiv._extrapolation.families import FAMILIES, quoted
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.table import (
    NO_BOOTSTRAP,
    Range,
    failures,
    fit_notes,
    gain_ranges,
    ranked,
    some_of,
    undiscounted,
)
from scsmiv._regression.bootstrap import percentile_table, successful
from scsmiv._report.cells import (
    percent,
    rounded_alike,
)
from scsmiv._report.document import Table
from scsmiv._report.times import rounded_span, time_span, with_unit
from scsmiv._types import Floats

CRITERIA = (
    "AIC and BIC compare families within one analysis only, and are a rough guide with "
    "weights or pseudo-patients. They say nothing of the fit beyond the data."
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
    said = [
        f"{curves} were fitted to {arms} by weighted maximum likelihood, with the "
        "parameters of flexsurv (Jackson, 2016)."
    ]
    if any(name.startswith("spline") for name in fits.curves):
        said.append(
            "The splines are those of Royston and Parmar (2002), with knots at evenly "
            "spaced quantiles of the log event times."
        )
    if any(FAMILIES[name].cure for name in fits.curves):
        said.append(
            "A cure family is a mixture, in which a fraction of the arm never dies of "
            "the disease."
        )
    if lifetime.population is not None:
        said.append(_mortality(fits))
    if lifetime.discount:
        span += f", discounted at {100 * lifetime.discount:g}% a year"
    said.append(f"A mean is the area under survival to {span}.")
    if resampled:
        said.append(
            "Intervals are percentiles over the analysis's own resamples, each "
            "refitted, and so include the uncertainty of any adjustment. They leave "
            "out the choice of family."
        )
    return " ".join(said)


def mean_title(fits: AnalysisFits) -> str:
    """Name the means, with their unit."""
    name = "Discounted mean survival" if fits.lifetime.discount else "Mean survival"
    return with_unit(name, fits.data.timeline)


def by_family(frame: pd.DataFrame, *columns: str) -> Floats:
    """Return some columns of an analysis's frame, by family, arm and column."""
    return frame[list(columns)].to_numpy(float).reshape(-1, len(ARMS), len(columns))


def headed(name: str, title: str) -> str:
    """Put any name of an analysis before a title."""
    return f"{name}: {title[0].lower()}{title[1:]}" if name else title


def _cell(values: Floats, scale: float) -> str:
    """Write a mean and any limits, with the decimals that suit a whole table."""
    mean, lower, upper = rounded_alike(values, scale)
    return mean if np.isnan(values[1]) else f"{mean} ({lower}, {upper})"


def _means_table(title: str, fits: AnalysisFits, values: Floats, alpha: float) -> Table:
    scale = Range.of(values[:, :2, 0]).low
    rows = [
        [FAMILIES[name].label, *(_cell(each, scale) for each in own)]
        for name, own in zip(fits.curves, values, strict=True)
    ]
    if not np.isnan(values[:, :, 1]).all():
        title += f", with {percent(alpha)} intervals"
    return Table(title, ["", *(arm.label for arm in fits.arms), "Difference"], rows)


def means_table(
    name: str, fits: AnalysisFits, frame: pd.DataFrame, alpha: float
) -> Table:
    """Lay out an analysis's means by family."""
    values = by_family(frame, "mean", "lower", "upper")
    return _means_table(headed(name, mean_title(fits)), fits, values, alpha)


def further_tables(name: str, fits: AnalysisFits, alpha: float) -> list[Table]:
    """Lay out the undiscounted means and the fractions cured, if there are any."""
    tables, rows = [], []
    if fits.lifetime.discount:
        title = headed(
            name, with_unit("Undiscounted mean survival", fits.data.timeline)
        )
        values = undiscounted(fits, alpha)[:, :, [0, 2, 3]]
        tables.append(_means_table(title, fits, values, alpha))
    for curves in fits.curves.values():
        if (family := curves[0].fit.family).cure:
            cells = [family.label]
            for curve in curves:
                theta = 100 * family.natural(np.vstack([curve.coef, curve.draws]))[:, 0]
                limits = percentile_table(
                    theta[:1], successful(theta[1:])[:, None], alpha
                )
                cells.append(_cell(limits[0, [0, 2, 3]], 10))
            rows.append(cells)
    if rows:
        title = "Percentage cured"
        if fits.data.n_resamples > 1:
            title += f", with {percent(alpha)} intervals"
        header = ["", *(arm.label for arm in fits.arms)]
        tables.append(Table(headed(name, title), header, rows))
    return tables


def fit_cells(fits: AnalysisFits, frame: pd.DataFrame) -> dict[str, list[list[str]]]:
    """Write by family and arm the AIC, the BIC and the share beyond the data."""
    values, forms = by_family(frame, "aic", "bic", "beyond_data"), (".1f", ".1f", ".0%")
    return {
        name: [
            [
                "-" if np.isnan(x) else format(x, f)
                for x, f in zip(arm, forms, strict=True)
            ]
            for arm in own[:2]
        ]
        for name, own in zip(fits.curves, values, strict=True)
    }


def fit_table(name: str, fits: AnalysisFits, frame: pd.DataFrame) -> Table:
    """Lay out each family's fit, and how much of its means lies beyond the data."""
    columns, shared = ["AIC", "BIC", "Beyond"], 2 if fits.joint else 0
    rows = [
        [FAMILIES[family].label, *control, *treated[shared:]]
        for family, (control, treated) in fit_cells(fits, frame).items()
    ]
    control, treated = (arm.label for arm in fits.arms)
    title = f"Fit, and share of the mean beyond the data: {control}, then {treated}"
    return Table(headed(name, title), ["", *columns, *columns[shared:]], rows)


def reach_notes(fits: AnalysisFits, frame: pd.DataFrame) -> list[str]:
    """Say where the data end, how far the families disagree, and who is left alive."""
    timeline, means = fits.data.timeline, by_family(frame, "mean")[:, :, 0]
    notes = [
        f"{arm.label} has {arm.events_text}, and its data end at "
        f"{rounded_span(timeline, arm.end)}."
        for arm in fits.arms
    ]
    if max(arm.end for arm in fits.arms) > 1.001 * timeline.follow_up.max():
        notes.append("The adjustment has stretched times beyond the trial's follow-up.")
    same = gain_ranges(means)[0]
    if shifts := checks.shifts(fits, [(name, name) for name in fits.curves]):
        cut = Range.of([shift.at_one_end for shift in shifts.values()], same.scale)
        notes.append(
            f"With both arms fitted up to the earlier end, the difference would be "
            f"{cut}, in place of {same}."
        )
    notes.append(_disagreement(fits, means))
    alive = Range.of(by_family(frame, "alive_at_horizon")[:, :2]).high
    if alive > 0.05:
        notes.append(
            f"As many as {alive:.0%} of an arm are alive at the horizon, and their "
            "later life is in no mean."
        )
    if not fits.data.n_resamples:
        notes.append(NO_BOOTSTRAP)
    return [sentences(*notes)]


def _disagreement(fits: AnalysisFits, means: Floats) -> str:
    """Give the ranges over the families, and say which of them are paired."""
    orders, (same, mixed) = [ranked(fits, a) for a in (0, 1)], gain_ranges(means)
    if min(map(len, orders)) < 2:
        return ""
    control, treated = (
        f"from {Range.of(means[:, a], same.scale)} for {arm.label}"
        for a, arm in enumerate(fits.arms)
    )
    best = [quoted(order[:1]) for order in orders]
    gain = fits.areas(orders[1][0])[1, 0] - fits.areas(orders[0][0])[0, 0]
    said = [f"Over the families, the mean runs {control}, and {treated}."]
    if fits.joint:
        said.append(f"The difference runs from {same}. {best[0]} has the lowest AIC")
    else:
        said.append(
            f"The difference runs from {same} with one family for both arms, and from "
            f"{mixed} with any two. The lowest AICs are those of {best[0]} for "
            f"{fits.arms[0].label} and {best[1]} for {fits.arms[1].label}"
        )
    said[-1] += f", with a difference of {Range.of(gain, same.scale)}."
    return sentences(*said, "No interval includes the choice of family.")


def family_notes(fits: AnalysisFits) -> list[str]:
    """Gather the families' notes, each of them once, and count the failed resamples."""
    families: dict[str, list[str]] = {}
    for name in fits.curves:
        for note in fit_notes(fits, name, [0, 1]):
            families.setdefault(note, []).append(name)
    notes = [f"For {some_of(fits, names)}: {note}" for note, names in families.items()]
    lost = {name: failures(curves) for name, curves in fits.curves.items()}
    counts: dict[int, list[str]] = {}
    for name in filter(lost.__getitem__, lost):
        counts.setdefault(sum(lost[name].values()), []).append(name)
    if counts:
        order = sorted(counts, reverse=True)
        each = "; ".join(f"{n:,} for {some_of(fits, counts[n])}" for n in order)
        why = ", or as ".join(dict.fromkeys(x for own in lost.values() for x in own))
        notes.append(
            f"Of {fits.data.n_resamples:,} resamples, some failed, as {why}: {each}."
        )
    return notes
