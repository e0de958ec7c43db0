"""What the report says, section by section."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsmiv._comparison import plots, repeating, summary
from scsmiv._comparison.analyses import Analyses
from scsmiv._comparison.same_trial import ITT
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError
from scsmiv._outcomes.side_by_side import laid_out, side_by_side, with_interval
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot
from scsmiv._report.tables import trial_facts
from scsmiv._report.times import time_span, with_unit
from scsmiv._switching.progression import switch_table
from scsmiv._switching.trial import Trial
from scsmiv._version import __version__

_ALPHA = 0.05


class Styled(NamedTuple):
    """A paragraph that is a "caution", a "heading" or "code"."""

    style: str
    text: str


Block = Part | Styled


def all_sections(analyses: Analyses) -> list[tuple[str, list[Block]]]:
    """Return each section's heading and contents."""
    trial = _trial(analyses)
    return [
        ("Comparison", _comparison(analyses)),
        ("Methods", [*_methods(analyses)]),
        ("The trial", trial),
        *(
            (name, [b for b in _method(analyses, name) if not _repeats(b, trial)])
            for name in analyses.fits
        ),
        (
            "Repeating the analyses",
            [*repeating.notes(), Styled("code", repeating.calls(analyses))],
        ),
    ]


def _repeats(block: Block, earlier: list[Block]) -> bool:
    """Whether a block is a table, all of which stands in an earlier one."""
    return isinstance(block, Table) and any(
        isinstance(table, Table)
        and (table.title, table.header) == (block.title, block.header)
        and all(row in table.rows for row in block.rows)
        for table in earlier
    )


def _comparison(analyses: Analyses) -> list[Block]:
    remarks = analyses.remarks(_ALPHA)
    blocks: list[Block] = [
        *(Styled("caution", text) for text in summary.lead(analyses, _ALPHA)),
        summary.outcome_table(analyses, _ALPHA),
        *summary.table_notes(analyses),
        _forest(analyses, "hazard_ratio", "hazard ratios"),
        _forest(analyses, "rmst", "gains in restricted mean"),
        Plot(
            partial(plots.draw_control, analyses, wording={}),
            f"The survival of {analyses.arm_labels[0]} under each analysis. The table "
            "gives each curve's restricted mean and median.",
            height=plots.survival_height(analyses, {}),
        ),
    ]
    for name, row in analyses.rows.items():
        blocks += [Styled("heading", name), row.assumption]
        blocks += map(_warning, row.warnings)
        blocks += [" ".join(remarks[name])] * bool(remarks[name])
    return blocks


def _forest(analyses: Analyses, outcome: str, words: str) -> Plot:
    values = "; ".join(
        f"{name}, {summary.interval(row, plots.COLUMNS[outcome])}"
        for name, row in analyses.table(_ALPHA).iterrows()
    )
    # The table and its notes stand just above, so a short caption serves.
    caption = (
        "Lines are 95% intervals. The marks are those of the table, and each "
        "analysis's assumption is given below."
    )
    return Plot(
        partial(
            plots.draw_forest, analyses, [outcome], _ALPHA, wording={"caption": caption}
        ),
        f"A forest plot of the {words}, with 95% intervals: {values}.",
        height=plots.forest_height(analyses, {}) + 0.4,
    )


def _warning(message: str) -> Styled:
    return Styled("caution", f"Warning: {message}")


def _methods(analyses: Analyses) -> list[str]:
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
    sentences.append(
        "Survival had nobody switched treatment was estimated as described below. "
        f"Restricted mean survival times were calculated to {analyses.span}, and all "
        "intervals are 95% confidence intervals. The analyses used scsmiv "
        f"{__version__}."
    )
    fits = analyses.fits.items()
    each = (f"{name}. {fit._methods_text} {fit._assumption}" for name, fit in fits)
    return [" ".join(sentences), *each]


def _trial(analyses: Analyses) -> list[Block]:
    """Describe the subjects, their unadjusted outcomes, and their switches."""
    timeline, observed = analyses.timeline, analyses.observed
    facts = _facts(timeline)
    longest = analyses.rounded(timeline.follow_up.max())
    rows = [
        *([label, facts[label]] for label in ("Treatment:", "Subjects:", "Events:")),
        ["Switches:", facts["Switches:"]],
        ["Follow-up:", f"up to {longest}"],
        ["Left out:", facts.get("Dropped:", "none of the subjects that were read")],
    ]
    for name, fit in analyses.fits.items():
        if fit.nobs < timeline.n_subjects:
            rows.append([f"Left out of {name}:", _facts(fit._timeline)["Dropped:"]])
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


def _facts(timeline: Timeline) -> dict[str, str]:
    return {label: fact for label, fact in trial_facts(timeline, np.inf)}


def _unadjusted(analyses: Analyses) -> Table:
    row, (control, treated) = analyses.table(_ALPHA).loc[ITT], analyses.arm_labels
    medians = (with_interval(*arm) for arm in analyses.observed.medians(_ALPHA)[:2])
    means = (summary.interval(row, f"{arm}_rmst") for arm in ("control", "treated"))
    rows = [
        [with_unit("Median", analyses.timeline), *medians],
        [f"Restricted mean to {analyses.span}", *means],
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
    end = analyses.horizon
    if row.estimates is not None:
        end = min(end, fit._horizon(None))
        frame = side_by_side(fit._observed, row.estimates, np.empty(0), end, _ALPHA)
        span = time_span(fit._timeline, end)
        table, notes = laid_out(frame, analyses.arm_labels, span, _ALPHA)
        if np.isfinite(fit._ratio_horizon):
            span = time_span(fit._timeline, fit._ratio_horizon)
            notes[0] += f" Both hazard ratios use the follow-up to {span}."
        elif row.basis:
            notes[0] += f" The basis of the adjusted hazard ratio differs: {row.basis}."
        blocks += [table, " ".join(notes)]
        words = f"Each arm's survival under {name}, over its Kaplan-Meier curve."
        figures.append(Plot(fit.plot_survival, words, height=4.8))
    for part in fit._report_parts(end):
        (figures if isinstance(part, Plot) else blocks).append(part)
    return [*blocks, *figures]
