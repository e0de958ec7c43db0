"""What the report says, section by section."""

import platform
from functools import partial
from importlib import metadata
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsmiv._comparison import plots, summary
from scsmiv._comparison.analyses import Analyses
from scsmiv._comparison.same_trial import ITT
from scsmiv._errors import DataError
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._outcomes.side_by_side import laid_out, side_by_side
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot
from scsmiv._report.tables import trial_facts
from scsmiv._report.times import time_span, with_unit
from scsmiv._switching.progression import switch_table
from scsmiv._switching.trial import Trial
from scsmiv._version import __version__

_ALPHA = 0.05
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "patsy", "lifelines", "statsmodels")
_RECORDED = (
    "strata",
    "cutoff",
    "progression",
    "switching",
    "weights",
    "cluster",
    "censoring",
    "time_unit",
)


class Caution(NamedTuple):
    """A paragraph that is set apart, to be read before the numbers."""

    text: str


class Heading(NamedTuple):
    """The heading of a part of a section."""

    text: str


class Code(NamedTuple):
    """Lines of Python."""

    text: str


Block = Part | Caution | Heading | Code


def all_sections(analyses: Analyses) -> list[tuple[str, list[Block]]]:
    """Return each section's heading and contents."""
    trial = _trial(analyses)
    return [
        ("Comparison", _comparison(analyses)),
        ("Methods", [methods_paragraph(analyses)]),
        ("The trial", trial),
        *(
            # Only a table that repeats one of the trial's is left out.
            (name, [block for block in _method(analyses, name) if block not in trial])
            for name in analyses.fits
        ),
        ("Repeating the analyses", _repeating(analyses)),
    ]


def _comparison(analyses: Analyses) -> list[Block]:
    table, remarks = analyses.table(_ALPHA), analyses.remarks(_ALPHA)
    ratios = "; ".join(
        f"{name}, {summary.interval(row, 'hazard_ratio')}"
        for name, row in table.iterrows()
    )
    outcomes = ["hazard_ratio", "rmst"]
    blocks: list[Block] = [
        *map(Caution, summary.lead(analyses, _ALPHA)),
        summary.outcome_table(analyses, _ALPHA),
        *summary.table_notes(analyses),
        Plot(
            partial(plots.draw_forest, analyses, outcomes, _ALPHA, wording={}),
            "A forest plot of the table's hazard ratios and gains in restricted mean. "
            f"The hazard ratios are: {ratios}.",
            panels=2,
            height=plots.forest_height(analyses, 2),
        ),
        Plot(
            partial(plots.draw_control, analyses, wording={}),
            f"The survival of {analyses.arm_labels[0]} under each analysis. The table "
            "gives each curve's restricted mean and median.",
            height=plots.survival_height(analyses),
        ),
    ]
    for name, row in analyses.rows.items():
        blocks += [Heading(name), row.assumption, *map(_warning, row.warnings)]
        blocks += [" ".join(remarks[name])] * bool(remarks[name])
    return blocks


def _warning(message: str) -> Caution:
    return Caution(f"Warning: {message}")


def methods_paragraph(analyses: Analyses) -> str:
    """Describe all the analyses, in words that can go into a submission."""
    (control, treated), timeline = analyses.arm_labels, analyses.timeline
    sizes, labels = np.bincount(analyses.base._arm), timeline.labels
    sentences = [
        f"We compared the {sizes[1]:,} subjects randomized to {treated} with the "
        f"{sizes[0]:,} randomized to {control}."
    ]
    if dropped := sum(count for _, count in labels.dropped):
        sentences.append(f"Another {dropped:,} could not be analysed.")
    sentences.append(
        "The intention-to-treat analysis used Kaplan-Meier curves and a Cox model of "
        "the arms, with Efron's handling of ties and no covariates."
    )
    if labels.weights:
        sentences.append(f"It was weighted by {labels.weights}.")
    if labels.cluster:
        sentences.append(f"Its variances allow for clustering by {labels.cluster}.")
    names = list(analyses.fits)
    sentences.append(
        "Survival had nobody switched treatment was estimated in "
        + ("one analysis." if len(names) == 1 else f"{len(names)} analyses.")
    )
    for i, fit in enumerate(analyses.fits.values()):
        number = f"({i + 1}) " * (len(names) > 1)
        sentences += [f"{number}{fit._methods_text}", fit._assumption]
    sentences.append(
        f"Restricted mean survival times were calculated to {analyses.span}, and all "
        f"intervals are 95% confidence intervals. The analyses used scsmiv "
        f"{__version__}."
    )
    return " ".join(sentences)


def _trial(analyses: Analyses) -> list[Block]:
    """Describe the subjects, their unadjusted outcomes, and their switches."""
    timeline, observed = analyses.timeline, analyses.observed
    facts = dict(map(tuple, trial_facts(timeline, np.inf)))
    longest = analyses.rounded(timeline.follow_up.max())
    rows = [
        *([label, facts[label]] for label in ("Treatment:", "Subjects:", "Events:")),
        ["Switches:", facts["Switches:"]],
        ["Follow-up:", f"up to {longest}"],
        ["Left out:", facts.get("Dropped:", "nobody, of the subjects in the data")],
    ]
    for name, fit in analyses.fits.items():
        if fit.nobs < timeline.n_subjects:
            lost = dict(map(tuple, trial_facts(fit._timeline, np.inf)))["Dropped:"]
            rows.append([f"Left out of {name}:", lost])
    curves = [pd.Series(curve.survival, curve.times) for curve in observed.curves]
    words = "Survival as observed", plots.SURVIVAL
    blocks: list[Block] = [Table("Subjects", None, rows), _unadjusted(analyses)]
    figures = [
        Plot(
            partial(plots.draw_by_arm, analyses, curves, 1, words),
            "The Kaplan-Meier curve of each arm as randomized.",
            height=3.6,
        )
    ]
    if (trial := _with_switches(analyses)) is not None:
        blocks.append(switch_table(trial, analyses.arm_labels))
        words = "When subjects switched", "Share of the arm seen to have switched"
        figures.append(
            Plot(
                partial(plots.draw_by_arm, analyses, _switched(trial), 0, words),
                "The share of each arm that was seen to switch by each time.",
                height=3.6,
            )
        )
    return [*blocks, *figures]


def _unadjusted(analyses: Analyses) -> Table:
    row, (control, treated) = analyses.table(_ALPHA).loc[ITT], analyses.arm_labels
    rows = [
        [
            label,
            *(summary.interval(row, f"{arm}_{key}") for arm in ("control", "treated")),
        ]
        for label, key in (
            (with_unit("Median", analyses.timeline), "median"),
            (f"Restricted mean to {analyses.span}", "rmst"),
        )
    ]
    rows.append(["Hazard ratio", "reference", summary.interval(row, "hazard_ratio")])
    return Table("Unadjusted results, with 95% intervals", ["", control, treated], rows)


def _with_switches(analyses: Analyses) -> Trial | None:
    """Return the subjects' switches, with their progressions if a fit read those."""
    whole = [
        f._timeline for f in analyses.fits.values() if f.nobs == analyses.base.nobs
    ]
    try:
        return Trial.of(min(whole, key=lambda timeline: timeline.progression is None))
    except DataError:  # the treatment is a dose
        return None


def _switched(trial: Trial) -> list[pd.Series]:
    arms = [pd.Series(trial.switch_time[trial.arm == z]) for z in (0, 1)]
    return [arm.value_counts(normalize=True).sort_index().cumsum() for arm in arms]


def _method(analyses: Analyses, name: str) -> list[Block]:
    """Give a fit's assumption, warnings and outcomes, and then its own diagnostics."""
    fit, row = analyses.fits[name], analyses.rows[name]
    blocks: list[Block] = [row.assumption, *map(_warning, row.warnings)]
    figures: list[Block] = []
    if row.estimates is not None:
        end = min(analyses.horizon, fit._horizon(None))
        frame = side_by_side(fit._observed, row.estimates, np.empty(0), end, _ALPHA)
        span = time_span(fit._timeline, end)
        table, notes = laid_out(frame, analyses.arm_labels, span, _ALPHA)
        if np.isfinite(fit._ratio_horizon):
            span = time_span(fit._timeline, fit._ratio_horizon)
            notes[0] += f" Both hazard ratios use the follow-up to {span}."
        elif row.basis:
            notes[0] += f" The adjusted hazard ratio is {row.basis}."
        blocks += [table, " ".join(notes)]
        words = f"Each arm's survival under {name}, over its Kaplan-Meier curve."
        figures.append(Plot(fit.plot_survival, words, height=4.8))
    for part in fit._report_parts():
        (figures if isinstance(part, Plot) else blocks).append(part)
    return [*blocks, *figures]


def _repeating(analyses: Analyses) -> list[Block]:
    """Give the versions, and the calls with every option and seed."""
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    calls = [f"fits[{name!r}] = {_call(fit)}" for name, fit in analyses.fits.items()]
    horizon = "" if analyses.set_by else f", horizon={analyses.horizon!r}"
    last = f"comparison = scsmiv.compare_methods(fits{horizon})"
    return [
        f"The report was made with scsmiv {__version__}, on Python "
        f"{platform.python_version()}, with {libraries}.",
        "These calls give every seed and option of the analyses, with the trial's "
        "table as data. A fit does not record subset=, id=, "
        "a table given as changes=, or the values of an option that was not given by "
        "a column's name. Add any of those that were used.",
        Code("\n".join(["fits = {}", *calls, last])),
    ]


def _call(fit: OutcomeResults) -> str:
    labels = fit._timeline.labels
    given = {name: getattr(labels, name) for name in _RECORDED}
    options = fit.model._arguments | {k: v for k, v in given.items() if v is not None}
    reading = ", ".join(["data", *(f"{k}={v!r}" for k, v in options.items())])
    fitting = ", ".join(f"{k}={v!r}" for k, v in fit._settings.items())
    return (
        f"scsmiv.{type(fit.model).__name__}.from_formula(\n    {labels.formula!r},\n"
        f"    {reading},\n).fit({fitting})"
    )
