"""A base case in words and tables, for its summary, its workbook and a report."""

from collections.abc import Mapping, Sequence

import numpy as np

from scsmiv._errors import Notice
from scsmiv._extrapolation import summary
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.scenarios.curves import ChosenCurves
from scsmiv._extrapolation.scenarios.frames import mean_limits, pointwise
from scsmiv._extrapolation.scenarios.occupancy import Cap, Occupancy
from scsmiv._extrapolation.workbooks.records import ENDPOINTS
from scsmiv._report.cells import (
    Cell,
    Interval,
    Phrase,
    percent,
    rounded_alike,
)
from scsmiv._report.document import Table
from scsmiv._report.times import round_times, rounded_span, time_span, with_unit
from scsmiv._types import Floats

_YEARS = np.array([1.0, 2, 5, 10, 20])
ALONE = {"os": "Survival"}  # a scenario by itself may be of any endpoint

_ALIVE = 0.05  # the share at the horizon that is worth a note
_ROLES = (  # of population mortality, by how many arms are fitted as an excess
    "a floor for the hazard",
    "added to the cure curve's hazard, and is a floor for the other's",
    "added to the fitted hazard",
)


def rounded(fits: AnalysisFits, time: float) -> str:
    """Write a time to three digits, or to two if it is below 1, with its unit."""
    digits = 3 if time >= 1 else 2
    return rounded_span(fits.data.timeline, time, digits)


def _in_years(fits: AnalysisFits, time: float) -> str:
    span, year = time_span(fits.data.timeline, time), fits.lifetime.year
    return f"{span} ({time / year:.3g} years)" if year > 1 and time > year else span


def families_text(curves: ChosenCurves) -> str:
    """Say which family each arm has."""
    control, treated = (curve.fit.family.label for curve in curves.chosen)
    if control == treated:
        return f"{control} for both arms"
    first, second = (arm.label for arm in curves.fits.arms)
    return f"{control} for {first}, and {treated} for {second}"


def waning_text(curves: ChosenCurves) -> str:
    """Say when the effect wanes."""
    if curves.waning is None:
        return "None"
    start, stop = (_in_years(curves.fits, time) for time in curves.waning)
    if curves.waning[0] == curves.waning[1]:
        return f"The effect ends at {start}"
    return f"The effect wanes from {start} to {stop}"


def _mortality(curves: ChosenCurves) -> str:
    """Say how the population's mortality enters the chosen curves."""
    role = _ROLES[sum(curve.fit.family.excess for curve in curves.chosen)]
    return f"The general population's mortality is {role}."


def choices(curves: ChosenCurves, title: str, shared: bool = True) -> Table:
    """List what was chosen for an endpoint, and any options that endpoints share."""
    facts = {
        "Outcome": curves.fits.data.timeline.labels.outcome,
        "Analysis": curves.endpoint.analysis,
        "Curves": families_text(curves),
        "Waning": waning_text(curves),
    } | summary.facts(curves.fits)
    if (population := curves.lifetime.population) is not None:
        facts["Life table"] = f"{_mortality(curves)} {population.description}"
    if not shared:
        facts |= {"Horizon": "", "Discount": ""}
    return Table(title, None, [[f"{name}:", x] for name, x in facts.items() if x])


def _levelled(title: str, fits: AnalysisFits, alpha: float) -> str:
    with_limits = fits.data.n_resamples > 1
    return f"{title}, with {percent(alpha)} intervals" if with_limits else title


def _cell(numbers: Floats, scale: float) -> str:
    """Write an estimate and any limits, with the decimals that suit `scale`."""
    estimate, *limits = rounded_alike(numbers[~np.isnan(numbers)], scale)
    return f"{estimate} ({', '.join(limits)})" if limits else estimate


def means_table(
    fits: AnalysisFits, areas: Mapping[str, Floats], alpha: float, both: bool = True
) -> Table:
    """Lay out the means of survival or of the states: discounted, and if `both` not."""
    lifetime, several = fits.lifetime, len(areas) > 1
    limits = {state: mean_limits(each, alpha) for state, each in areas.items()}
    kinds = [f"Discounted at {100 * lifetime.discount:g}%", "Undiscounted"]
    scale = limits["alive"][:2, 0, 0].min()
    rows: list[list[Cell]] = []
    shown = [0, 1] if both and lifetime.discount else [0 if lifetime.discount else 1]
    for kind in shown:
        if several and len(shown) > 1:
            rows.append([kinds[kind], "", "", ""])
        for state, own in limits.items():
            label = state.capitalize() if several else kinds[kind]
            cells = (Phrase(_cell(x, scale), Interval(*x)) for x in own[:, kind])
            rows.append([label, *cells])
    what = "Mean time in each state" if several else "Mean survival"
    title = f"{what} to {time_span(fits.data.timeline, lifetime.horizon)}"
    if fits.data.timeline.labels.time_unit:
        title += f", in {fits.data.timeline.labels.time_unit}"
    if shown == [0]:
        title += f", discounted at {100 * lifetime.discount:g}% a year"
    header = ["", *(arm.label for arm in fits.arms), "Difference"]
    return Table(_levelled(title, fits, alpha), header, rows)


def landmarks_table(
    curves: ChosenCurves, alpha: float, what: str = "Survival"
) -> Table:
    """Set a scenario's survival at some round times beside Kaplan-Meier's."""
    fits, lifetime = curves.fits, curves.lifetime
    if np.isnan(lifetime.year):
        seen = round_times(min(arm.end for arm in fits.arms))[:-1]
        times = shown = np.union1d(seen, round_times(lifetime.horizon)[[0, -1]])
        heading = with_unit("Time", fits.data.timeline)
    else:
        shown = _YEARS[_YEARS * lifetime.year <= lifetime.reach]
        times, heading = shown * lifetime.year, "Years"
    table, rows = pointwise(curves.survival, times, fits.data.n_resamples, alpha), []
    for arm, fitted in zip(fits.arms, table, strict=True):
        observed = np.where(times <= arm.end, arm.kaplan_meier().at(times), np.nan)
        rows += [
            [
                "" if i else arm.label,
                f"{shown[i]:g}",
                _cell(100 * fitted[i, [0, 2, 3]], 10),
                "-" if np.isnan(observed[i]) else f"{100 * observed[i]:.1f}",
                f"{n:,.0f}",
            ]
            for i, n in enumerate(arm.at_risk(times))
        ]
    counts = np.isin(fits.data.rows(None).weight, (0, 1)).all()
    at_risk = "At risk" if counts else "At risk, weighted"
    header = ["", heading, "Scenario", "Kaplan-Meier", at_risk]
    return Table(_levelled(f"{what} (%)", fits, alpha), header, rows)


def data_text(curves: ChosenCurves, of_survival: bool = True) -> str:
    """State the estimand, where the data end, and what a scenario leaves out."""
    fits, horizon = curves.fits, curves.lifetime.horizon
    control, treated = (f"{rounded(fits, arm.end)} in {arm.label}" for arm in fits.arms)
    said = [fits.data.estimand, f"The data end at {control}, and at {treated}."]
    if curves.waning is not None and curves.waning[0] < fits.arms[1].end:
        said.append(
            "Waning begins before that, and so replaces an effect that the trial saw."
        )
    alive = curves.survival(np.array([horizon])).max()
    if of_survival and alive > _ALIVE:
        said.append(
            f"At the horizon a curve is still at {alive:.0%}, and later time is in no "
            "mean."
        )
    return " ".join(said)


def cap_text(fits: AnalysisFits, cap: Cap) -> str:
    """Say from when, and by how much of its mean, a curve was capped."""
    spans = []
    for start, stop in cap.spans:
        if stop >= fits.lifetime.horizon:
            spans.append(f"from {rounded(fits, start)} on")
        elif start < stop / 20:
            spans.append(f"until {rounded(fits, stop)}")
        else:
            spans.append(f"from {rounded(fits, start)} to {rounded(fits, stop)}")
    lost = "under 0.1%"
    if cap.share >= 0.001:
        lost = f"{rounded(fits, cap.lost)} ({cap.share:.1%})"
    return (
        f"{ENDPOINTS[cap.endpoint]} in {fits.arms[cap.arm].label} is capped at overall "
        f"survival {' and '.join(spans)}, which takes {lost} from its mean."
    )


def caps_text(occupancy: Occupancy) -> str:
    """Tell of every cap, or that there is none."""
    if len(occupancy.curves) == 1:
        return ""
    said = [cap_text(occupancy.fits, cap) for cap in occupancy.caps]
    return " ".join(said) or "No curve rises above overall survival, so none is capped."


def _choice_text(curves: ChosenCurves, what: str) -> str:
    """Describe a choice of curves, for a methods paragraph."""
    fits, analysis = curves.fits, curves.endpoint.analysis
    source = f", from the analysis {analysis}," if analysis else ""
    how = "jointly" if fits.joint else "to each arm separately"
    said = [
        f"The {what} curves{source} were fitted {how} by weighted maximum likelihood: "
        f"{families_text(curves)}."
    ]
    if curves.waning is not None:
        start, stop = (time_span(fits.data.timeline, time) for time in curves.waning)
        control, treated = (arm.label for arm in fits.arms)
        said.append(
            f"From {start} on, {treated} was given the hazard of {control}."
            if curves.waning[0] == curves.waning[1]
            else f"The hazard of {treated} moved linearly to that of {control} between "
            f"{start} and {stop}, and then stayed equal to it."
        )
    return " ".join(said)


def _cohort_text(curves: ChosenCurves) -> str:
    population = curves.lifetime.population
    return f"{_mortality(curves)} It is that of {population.who}." if population else ""


def methods_text(occupancy: Occupancy, titles: Mapping[str, str] = ENDPOINTS) -> str:
    """Describe a base case, given what its endpoints are called."""
    fits, curves = occupancy.fits, occupancy.curves
    said, last = [], ""
    for name, each in curves.items():
        cohort = _cohort_text(each)
        same = "That mortality applies here too." if cohort else ""
        said.append(_choice_text(each, titles[name].lower()))
        said += filter(None, [same if cohort == last else cohort])
        last = cohort
    if "pfs" in curves:
        said.append(
            "The share that is progression-free is the lesser of progression-free and "
            "overall survival, and the rest of those alive have progressed."
        )
    if "on_treatment" in curves:
        stop = ""
        if occupancy.stop is not None:
            stop = f", and 0 after {time_span(fits.data.timeline, occupancy.stop)}"
        said.append(
            "The share on treatment is the lesser of its own curve and overall "
            f"survival{stop}."
        )
    rate = fits.lifetime.discount
    discounted = f", discounted at {100 * rate:g}% a year" if rate else ""
    span = time_span(fits.data.timeline, fits.lifetime.horizon)
    said.append(f"A mean is an area to {span}{discounted}.")
    if fits.data.n_resamples < 2:
        return " ".join([*said, "There are no intervals, as there are no resamples."])
    same = " Each is the same resample in every endpoint." if len(curves) > 1 else ""
    said.append(
        f"Intervals are percentiles over {fits.data.n_resamples:,} resamples of the "
        f"trial, and include the uncertainty of any adjustment.{same} They leave out "
        "the choice of curves, and of any waning."
    )
    return " ".join(said)


def warning_lines(notices: Sequence[Notice]) -> list[str]:
    """Write the warnings that lead a summary."""
    return [f"Warning: {notice.anonymous}" for notice in notices]
