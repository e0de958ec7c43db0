"""What the report says, section by section."""

import re
from functools import partial

import numpy as np

from scsmiv._comparison import (
    lifetime,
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
from scsmiv._extrapolation.extrapolation import Extrapolation
from scsmiv._report.cells import p_value
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.references import REFERENCES
from scsmiv._report.tables import in_words
from scsmiv._version import __version__

_ALPHA = 0.05
_PYTHON = re.compile(r"\b[a-z_]+=|\b[a-z_]+\(\)")
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z]|[a-z_]+[=(])")


def all_sections(
    analyses: ComparedFits, extrapolation: Extrapolation | None, population: str | None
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
    shown: list[tuple[Table, str]] = []
    for name in analyses.fits:
        sections.append((name, _fit(analyses, name, extrapolation, shown, advice)))
    cited = [key for fit in analyses.fits.values() for key in fit._references]
    if extrapolation is not None:
        sections.append(("Extrapolation", lifetime.parts(extrapolation)))
        cited += extrapolation._references
    sections.append(("Index of topics", topics.parts(analyses, bool(extrapolation))))
    if cited:
        sections.append(("References", sorted({REFERENCES[key] for key in cited})))
    last = repeating.parts(analyses, extrapolation)
    if advice:
        last += [Styled("heading", "Advice that goes with the warnings"), *advice]
    return [*sections, ("Repeating the analyses", last)]


def _in_words(text: str, who: str, advice: list[Part]) -> str:
    """Return a warning without its remedies in Python, which go to the `advice`."""
    first, *others = _SENTENCE_END.split(text)
    if code := [sentence for sentence in others if _PYTHON.search(sentence)]:
        opening = " ".join(first.split(" ")[:12]).rstrip(".,:;")
        said = Styled("note", f'{who}, on "{opening} ...": {" ".join(code)}')
        advice += [said] * (said not in advice)
    return " ".join([first, *(sentence for sentence in others if sentence not in code)])


def _summary(
    analyses: ComparedFits,
    extrapolation: Extrapolation | None,
    population: str | None,
    tests: dict[str, tuple[float, float]],
    advice: list[Part],
) -> list[Part]:
    """Give the estimands, the table, any lifetime means, warnings and key figures."""
    frame, table = analyses.table(_ALPHA), summary.outcome_table(analyses, _ALPHA)
    for row, p in zip(
        [table.header or [], *table.rows],
        ["p", *map(p_value, frame["pvalue"])],
        strict=True,
    ):
        row.insert(2, p)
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
        for text, names in summary.said_once(texts).items():
            who = listed(names)
            cautions.append(f"{kind}{who}: {_in_words(text, who, advice)}")
    if doubted := [name for name, (_, p) in tests.items() if p < _ALPHA]:
        cautions.append(
            f"{listed(doubted)}: The hazards do not look proportional (p < {_ALPHA}), "
            "so the hazard ratio is an average that depends on the follow-up."
        )
    if extrapolation is not None:
        parts += lifetime.ranges(analyses, extrapolation)
        for text, names in summary.said_once(
            lifetime.findings(analyses, extrapolation)
        ).items():
            who = (
                f"the extrapolation of {listed(names)}"
                if any(names)
                else "the extrapolation"
            )
            cautions.append(
                f"Warning for {who}: {_in_words(text, 'Extrapolation', advice)}"
            )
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
        + summary.interval(row, "rmst_difference")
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


def _methods(analyses: ComparedFits, extrapolation: Extrapolation | None) -> list[Part]:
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
    own = {n: [f._methods_text, f._assumption] for n, f in fits.items()}
    shared = {name: fit._shared_methods_text for name, fit in fits.items()}
    paragraphs: dict[str, list[str]] = {}
    for texts in (own, shared):
        for text, names in summary.said_once(texts).items():
            paragraphs.setdefault(listed(names), []).append(text)
    return [
        " ".join(sentences),
        *(f"{who}: {' '.join(texts)}" for who, texts in paragraphs.items()),
        *([] if extrapolation is None else [extrapolation._methods_text]),
    ]


def _fit(
    analyses: ComparedFits,
    name: str,
    extrapolation: Extrapolation | None,
    shown: list[tuple[Table, str]],
    advice: list[Part],
) -> list[Part]:
    """Give a fit's outcomes, diagnostics and sensitivity analyses.

    A table that is among those `shown` is not printed again.
    """
    fit, row, end = analyses.fits[name], analyses.rows[name], analyses.horizon
    parts: list[Part] = []
    if row.estimates is None:
        parts.append("This fit has no outcomes. Its warnings, in the summary, say why.")
    else:
        end = min(end, fit._horizon(None))
        (table,), notes = fit._outcome_section(_ALPHA, end)
        notes = [n for n in notes if "conclusion rests" not in n]  # the summary says it
        notes = [_in_words(n, name, advice) for n in notes + analyses.limits(name)]
        title = f"{name}: outcomes, with 95% intervals"
        parts += [table._replace(title=title), Styled("note", " ".join(notes))]
        words = (
            f"{name}: survival {fit._scenario}. Any bands are 95% pointwise intervals. "
            "Thin lines and numbers at risk are as observed."
        )
        if fit._estimand_key:  # or else the curves are those of the trial
            long = max(map(len, analyses.arm_labels)) > 12  # which takes more lines
            parts.append(Plot(fit.plot_survival, words, height=3.3 + 0.6 * long))
    if diagnostics := fit._report_parts(end):
        parts.append(Styled("heading", "The model and its diagnostics"))
    for part in diagnostics:
        if isinstance(part, Table):
            if where := next((where for seen, where in shown if seen == part), ""):
                parts.append(f'The table "{part.title}" is that of {where}, above.')
                continue
            shown.append((part, name))
            part = in_words(part)
        parts.append(_in_words(part, name, advice) if isinstance(part, str) else part)
    if row.estimates is not None and (
        varied := sensitivity.parts(analyses, name, extrapolation)
    ):
        parts += [Styled("heading", "Sensitivity analyses"), *varied]
    return parts
