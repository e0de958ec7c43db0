"""What a base case gives to a report."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from scsmiv._errors import Notice
from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.scenarios import plots, summary
from scsmiv._extrapolation.scenarios.notices import headed
from scsmiv._extrapolation.scenarios.occupancy import Occupancy
from scsmiv._extrapolation.scenarios.scenario import Scenario
from scsmiv._extrapolation.scenarios.states import PartitionedSurvival
from scsmiv._extrapolation.workbooks.records import ENDPOINTS
from scsmiv._report.parts import Part, Plot, Styled

_CURVES = (
    "{}: the chosen curves with any pointwise 95% intervals, over the Kaplan-Meier "
    "curves of the data that they were fitted to. Nothing in the trial tests a curve "
    "after those end."
)
_RATIO = (
    "The hazard ratio that the chosen curves imply, with any pointwise 95% intervals. "
    "A ratio that stays away from 1 after the data end assumes that the effect lasts."
)
_STATES = "The share of each arm that is in each state."


class Call(NamedTuple):
    """A line of Python: ``target = function(*arguments)``, each of which is code."""

    target: str
    function: str
    arguments: list[str]


class BaseCaseReport(NamedTuple):
    """All that a report says of a base case.

    Attributes
    ----------
    analysis : str
        The name of the compared analysis that gives its overall survival.
    lead : list
        The table and the sentences for the first page.
    notices : list of Notice
        All its warnings, less those of that analysis itself.
    section : list
    methods : str
    references : tuple of str
        Keys of the report's list.
    calls : list of Call
        They repeat it, given a variable named comparison.
    variables : dict
        The other names that the calls read, and what each must hold.
    """

    analysis: str
    lead: list[Part]
    notices: list[Notice]
    section: list[Part]
    methods: str
    references: tuple[str, ...]
    calls: list[Call]
    variables: dict[str, str]


def describe_base_case(
    base_case: Any, compared: Mapping[str, LifetimeData | str]
) -> BaseCaseReport:
    """Describe a base case, whose overall survival must be of a compared analysis."""
    if isinstance(base_case, Scenario):
        scenarios, notices = {"os": base_case}, list(base_case._own_notices)
        occupancy = Occupancy({"os": base_case._curves}, None)
        titles: Mapping[str, str]
        titles, areas = summary.ALONE, {"alive": base_case._curves.areas}
    elif isinstance(base_case, PartitionedSurvival):
        scenarios, occupancy = base_case._scenarios, base_case._occupancy
        titles, areas = ENDPOINTS, occupancy.areas
        notices = [
            headed(titles[name], notice)
            for name, each in scenarios.items()
            for notice in (each._own_notices if name == "os" else each._notices)
        ] + base_case._own_notices
    else:
        raise TypeError(
            "base_case must be what an extrapolation's scenario() returns, or what "
            f"partitioned_survival() does, not {type(base_case).__name__}."
        )
    analysis, fits = _source(scenarios["os"], compared), occupancy.fits
    lead = summary.means_table(fits, areas, 0.05, both=len(areas) == 1)
    splines = any(
        name.startswith("spline")
        for curves in occupancy.curves.values()
        for name in curves.endpoint.families
    )
    return BaseCaseReport(
        analysis,
        [
            lead._replace(title=f"Base case: {lead.title[0].lower()}{lead.title[1:]}"),
            Styled("note", _in_brief(occupancy, titles, analysis)),
        ],
        notices,
        [summary.means_table(fits, areas, 0.05), *_section(occupancy, titles)],
        summary.methods_text(occupancy, titles),
        ("jackson2016", "royston2002") if splines else ("jackson2016",),
        *_calls(scenarios, analysis, base_case),
    )


def _source(scenario: Scenario, compared: Mapping[str, LifetimeData | str]) -> str:
    """Name the analysis that a scenario is of, whichever results extrapolated it."""
    fits, own = scenario._curves.fits, scenario._curves.endpoint.analysis
    # The intention to treat comes first, and a fit of the user's may have its rows.
    for name in sorted(reversed(list(compared)), key=lambda name: name != own):
        data = compared[name]
        if (
            isinstance(data, LifetimeData)
            and (data.seed == fits.data.seed or not data.n_resamples)
            and fits.same_rows(data)
        ):
            return name
    raise ValueError(
        "base_case is not of this comparison's analyses. Choose its overall survival "
        "from the comparison's own extrapolate(), or from that of one of its fits."
    )


def _in_brief(occupancy: Occupancy, titles: Mapping[str, str], analysis: str) -> str:
    said = [f"The base case takes {titles['os'].lower()} from {analysis}."]
    for name, curves in occupancy.curves.items():
        said.append(f"{titles[name]}: {summary.families_text(curves)}.")
        if curves.waning is not None:
            said.append(f"{summary.waning_text(curves)}.")
    if occupancy.stop is not None:
        said.append(
            f"Treatment stops at {summary.rounded(occupancy.fits, occupancy.stop)}."
        )
    if occupancy.fits.data.n_resamples > 1:
        said.append("The intervals leave out these choices.")
    return " ".join(said)


def _section(occupancy: Occupancy, titles: Mapping[str, str]) -> list[Part]:
    parts: list[Part] = []
    if len(occupancy.curves) > 1:
        draw = partial(plots.draw_states, occupancy, None, wording={})
        parts += [summary.caps_text(occupancy), Plot(draw, _STATES, 2)]
    for name, curves in occupancy.curves.items():
        title = titles[name]
        if len(occupancy.curves) > 1:
            parts.append(Styled("heading", title))
        draw = partial(
            plots.draw_scenario, curves, 0.05, None, wording={"title": title}
        )
        parts += [
            summary.choices(curves, "The curves that were chosen", name == "os"),
            summary.data_text(curves, name == "os"),
            summary.landmarks_table(curves, 0.05, title),
            Plot(draw, _CURVES.format(title), wide=True),
        ]
        if name == "os":
            parts.append(Plot(partial(plots.draw_ratio, curves), _RATIO, wide=True))
    return parts


def _calls(
    scenarios: Mapping[str, Scenario], analysis: str, base_case: Any
) -> tuple[list[Call], dict[str, str]]:
    calls, variables, values = [], {}, dict[str, Any]()
    for name, scenario in scenarios.items():
        endpoint, source = scenario._curves.endpoint, "comparison"
        choice = [repr(family) for family in endpoint.families]
        if name == "os":
            choice.append(f"analysis={analysis!r}")
        else:
            data, source = endpoint.fits.data, f"{name}_results"
            variables[source] = (
                f"the fit of {data.timeline.labels.formula}, with n_resamples="
                f"{data.n_resamples} and seed={data.seed}"
            )
            if endpoint.analysis:
                variables[source] += f", which was compared as {endpoint.analysis}"
        if endpoint.waning is not None:
            choice.append(f"waning={endpoint.waning!r}")
        options = []
        for option, value in scenario._arguments.items():
            if option != "families" and pd.api.types.is_list_like(value):
                # Endpoints that were given the same table share its name.
                variable, whose = option, ""
                if values.setdefault(option, value) is not value:
                    variable, whose = f"{name}_{option}", f" for {name}"
                variables[variable] = f"what was given as {option}={whose}"
                options.append(f"{option}={variable}")
            else:
                options.append(f"{option}={value!r}")
        calls.append(Call(f"{name}_curves", f"{source}.extrapolate", options))
        calls.append(Call(f"{name}_scenario", f"{name}_curves.scenario", choice))
    if isinstance(base_case, Scenario):
        return [calls[0], calls[1]._replace(target="base_case")], variables
    joined = [f"{name}={name}_scenario" for name in scenarios]
    if (stop := base_case._occupancy.stop) is not None:
        joined.append(f"stop_treatment={stop!r}")
    return [*calls, Call("base_case", "scsmiv.partitioned_survival", joined)], variables
