"""What the report says, section by section."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from scsmiv._comparison import (
    plots,
    proportional_hazards,
    repeating,
    sensitivity,
    summary,
    topics,
    trial,
)
from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.same_trial import weights_name
from scsmiv._errors import Notice
from scsmiv._extrapolation.report import LifetimeReport
from scsmiv._report.cells import Note, written
from scsmiv._report.document import PrintedTable, Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.references import REFERENCES
from scsmiv._version import __version__

_ALPHA = 0.05


def all_sections(
    analyses: ComparedFits, extrapolation: LifetimeReport | None, population: str | None
) -> list[tuple[str, list[Part]]]:
    """Return each section's heading and contents."""
    analyses, advice = analyses.for_report(), list[Part]()
    tests = proportional_hazards.trend_tests(analyses)
    sections = [
        ("Summary", _summary(analyses, extrapolation, population, tests, advice)),
        ("The trial", trial.parts(analyses)),
        ("Methods", _methods(analyses, extrapolation)),
        ("Proportional hazards", proportional_hazards.parts(analyses, tests)),
    ]
    shown: list[tuple[PrintedTable, str]] = []
    for name in analyses.fits:
        sections.append((name, _fit(analyses, name, extrapolation, shown, advice)))
    cited = [key for fit in analyses.fits.values() for key in fit.about.references]
    if extrapolation is not None:
        sections.append(("Extrapolation", extrapolation.section))
        cited += extrapolation.references
    sections.append(("Index of topics", topics.parts(analyses, bool(extrapolation))))
    if cited:
        sections.append(("References", [*sorted({REFERENCES[key] for key in cited})]))
    last = repeating.parts(analyses, extrapolation)
    if advice:
        last += [Styled("heading", "Advice that goes with the warnings"), *advice]
    return [*sections, ("Repeating the analyses", last)]


def _in_words(notes: Iterable[Note], who: str, advice: list[Part]) -> str:
    """Write notes without their remedies in Python, which go to the `advice`."""
    for note in notes:
        if isinstance(note, Notice) and note.remedy:
            finding = note.counts_only or note.finding
            if (
                said := Styled("note", f"{who}: {finding} {note.remedy}")
            ) not in advice:
                advice.append(said)
    return " ".join(written(notes, for_report=True))


def _once(said: Mapping[str, Iterable[Note]]) -> dict[Note, list[str]]:
    """Give each note its analyses. Warnings that differ only in their ids are one."""
    return summary.said_once(
        {
            name: [
                replace(x, finding=x.counts_only or x.finding, counts_only=None)
                if isinstance(x, Notice)
                else x
                for x in notes
            ]
            for name, notes in said.items()
        }
    )


def _summary(
    analyses: ComparedFits,
    extrapolation: LifetimeReport | None,
    population: str | None,
    tests: dict[str, tuple[float, float]],
    advice: list[Part],
) -> list[Part]:
    """Give the estimands, the table, any lifetime means, warnings and key figures."""
    frame, table = analyses.table(_ALPHA), summary.outcome_table(analyses, _ALPHA)
    notes = summary.table_notes(analyses)
    notes.insert(
        1,
        "Each p-value is for no difference in hazard. An adjusted one also relies on "
        "its method's assumptions, and adds nothing to the evidence of the trial as "
        "randomized unless they hold.",
    )
    if any(row.warnings for row in analyses.rows.values()):
        notes.insert(2, f"{summary.WARNED}\N{NO-BREAK SPACE}See the warnings below.")
    parts: list[Part] = [
        *trial.opening(analyses, population),
        *summary.estimands(analyses),
        table,
        Styled("note", " ".join(notes[:-1])),
        f"{plots.assumptions(analyses, {})} {notes[-1]}",
    ]
    cautions = summary.disagreement(analyses, frame)
    warnings = {name: row.warnings for name, row in analyses.rows.items()}
    for texts, kind in ((warnings, "Warning for "), (analyses.remarks(_ALPHA), "")):
        for note, names in _once(texts).items():
            who = listed(names)
            cautions.append(f"{kind}{who}: {_in_words([note], who, advice)}")
    if doubted := [name for name, (_, p) in tests.items() if p < _ALPHA]:
        cautions.append(
            f"{listed(doubted)}: The hazards do not look proportional (p < {_ALPHA}), "
            "so the hazard ratio is an average that depends on the follow-up."
        )
    if extrapolation is not None:
        starred = {name: name + summary.starred(analyses, name) for name in frame.index}
        parts += extrapolation.ranges(starred)
        for note, names in _once(extrapolation.notices).items():
            whose = f" of {listed(names)}" if any(names) else ""
            words = _in_words([note], "Extrapolation", advice)
            cautions.append(f"Warning for the extrapolation{whose}: {words}")
    if cautions:
        parts.append(Styled("heading", "Warnings and cautions"))
    return [
        *parts,
        *(Styled("caution", text) for text in cautions),
        *_key_figures(analyses),
    ]


def _key_figures(analyses: ComparedFits) -> list[Plot]:
    values = "; ".join(
        f"{name}, {summary.interval(row, 'hazard_ratio')} and "
        f"{summary.interval(row, 'rmst_difference')}"
        for name, row in analyses.table(_ALPHA).iterrows()
    )
    columns = max(1, 80 // (12 + max(map(len, analyses.rows))))  # of the legend
    forest = "Hazard ratios and gains in restricted mean, with 95% intervals"
    return [
        Plot(
            partial(plots.draw_control, analyses, wording={}),
            f"Survival of {analyses.arm_labels[0]} under each analysis. {plots.KEY}",
            height=3.2 + 0.16 * np.ceil(len(analyses.rows) / columns),
            wide=True,
        ),
        Plot(
            partial(
                plots.draw_forest, analyses, list(plots.COLUMNS), _ALPHA, wording={}
            ),
            f"{forest}. The marks are those of Table 1.",
            panels=2,
            height=plots.forest_height(analyses, {}) - 0.2,
            alternative=f"{forest}: {values}.",
        ),
    ]


def _methods(
    analyses: ComparedFits, extrapolation: LifetimeReport | None
) -> list[Part]:
    """Describe all the analyses, in words that can go into a submission."""
    timeline, fits = analyses.timeline, analyses.fits
    sentences = [
        "The intention-to-treat analysis used Kaplan-Meier curves and a Cox model of "
        "the arms, with Efron's handling of ties and no covariates."
    ]
    if weights := weights_name(timeline):
        sentences.append(f"It was weighted by {weights}.")
    if timeline.cluster is not None:
        unnamed = "cluster" in timeline.labels.unrecorded
        by = "" if unnamed else f" by {timeline.labels.cluster}"
        sentences.append(f"Its variances allow for clustering{by}.")
    sentences.append(
        f"Restricted mean survival times were calculated to {analyses.span}, and all "
        "intervals are 95% confidence intervals. The analyses used scsmiv "
        f"{__version__}."
    )
    own = {n: [f.about.methods, f.about.assumption] for n, f in fits.items()}
    shared = {name: fit.about.shared_methods for name, fit in fits.items()}
    paragraphs: dict[str, list[str]] = {}
    for texts in (own, shared):
        for text, names in summary.said_once(texts).items():
            paragraphs.setdefault(listed(names), []).append(text)
    return [
        " ".join(sentences),
        *(f"{who}: {' '.join(texts)}" for who, texts in paragraphs.items()),
        *([] if extrapolation is None else [extrapolation.methods]),
    ]


def _fit(
    analyses: ComparedFits,
    name: str,
    extrapolation: LifetimeReport | None,
    shown: list[tuple[PrintedTable, str]],
    advice: list[Part],
) -> list[Part]:
    """Give a fit's outcomes, diagnostics and sensitivity analyses.

    A table that is among those `shown` is not printed again.
    """
    fit, row = analyses.fits[name], analyses.rows[name]
    parts: list[Part] = []
    if row.estimates is None:
        parts.append("This fit has no outcomes. Its warnings, in the summary, say why.")
    else:
        (table,), notes = fit.outcome_section(_ALPHA, min(analyses.horizon, fit.end))
        # The summary says which conclusions rest on the adjustment.
        notes = [n for n in notes if getattr(n, "code", "") != "rests_on_adjustment"]
        note = _in_words([*notes, *analyses.limits(name)], name, advice)
        title = f"{name}: outcomes, with 95% intervals"
        parts += [table._replace(title=title), Styled("note", note)]
        words = (
            f"{name}: survival {fit.estimand.scenario}. Any bands are 95% pointwise "
            "intervals. Thin lines and numbers at risk are as observed."
        )
        if fit.estimand.key:  # or else the curves are those of the trial
            long = max(map(len, analyses.arm_labels)) > 12  # which takes more lines
            parts.append(
                Plot(fit.results.plot_survival, words, height=3.3 + 0.6 * long)
            )
    about = fit.about
    facts = [Table(about.title, None, about.fact_rows())] if about.facts else []
    if diagnostics := [*facts, *about.diagnostics(_ALPHA), *about.plots]:
        parts.append(Styled("heading", "The model and its diagnostics"))
    for part in diagnostics:
        if not isinstance(part, Table):
            parts.append(
                _in_words([part], name, advice) if isinstance(part, Note) else part
            )
        elif not part.of_trial:
            printed = part.printed(for_report=True)
            where = next((whose for seen, whose in shown if seen == printed), name)
            shown.append((printed, where))
            again = f'The table "{part.title}" is that of {where}, above.'
            parts.append(part if where == name else again)
    if row.estimates is not None and (
        varied := sensitivity.parts(analyses, name, extrapolation)
    ):
        parts += [Styled("heading", "Sensitivity analyses"), *varied]
    return parts
