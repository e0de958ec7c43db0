"""What the report says, section by section."""

from typing import TYPE_CHECKING

from scsmiv._comparison import (
    first_page,
    proportional_hazards,
    repeating,
    sensitivity,
    summary,
    topics,
    trial,
)
from scsmiv._comparison.advice import Advice
from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.first_page import ALPHA
from scsmiv._comparison.same_trial import weights_name
from scsmiv._extrapolation.report import LifetimeReport
from scsmiv._report.cells import Note
from scsmiv._report.document import PrintedTable, Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.references import REFERENCES
from scsmiv._version import __version__

if TYPE_CHECKING:
    from scsmiv._extrapolation.scenarios.report import BaseCaseReport


def all_sections(
    analyses: ComparedFits,
    extrapolation: LifetimeReport | None,
    base_case: "BaseCaseReport | None",
    population: str | None,
) -> list[tuple[str, list[Part]]]:
    """Return each section's heading and contents."""
    analyses, advice = analyses.for_report(), Advice()
    tests = proportional_hazards.trend_tests(analyses)
    lifetime = [x for x in (extrapolation, base_case) if x is not None]
    sections = [
        (
            "Summary",
            first_page.parts(
                analyses, extrapolation, base_case, population, tests, advice
            ),
        ),
        ("The trial", trial.parts(analyses)),
        ("Methods", _methods(analyses) + [x.methods for x in lifetime]),
        ("Proportional hazards", proportional_hazards.parts(analyses, tests)),
    ]
    shown: list[tuple[PrintedTable, str]] = []
    for name in analyses.fits:
        sections.append((name, _fit(analyses, name, extrapolation, shown, advice)))
    cited = [key for fit in analyses.fits.values() for key in fit.about.references]
    cited += [key for each in lifetime for key in each.references]
    if base_case is not None:
        sections.append(("Base case", base_case.section))
    if extrapolation is not None:
        sections.append(("Extrapolation", extrapolation.section))
    sections.append(
        ("Index of topics", topics.parts(analyses, extrapolation is not None))
    )
    if cited:
        sections.append(("References", [*sorted({REFERENCES[key] for key in cited})]))
    last = repeating.parts(analyses, extrapolation, base_case) + advice.parts()
    return [*sections, ("Repeating the analyses", last)]


def _methods(analyses: ComparedFits) -> list[Part]:
    """Describe all the analyses, in words that can go into a submission."""
    timeline, fits = analyses.timeline, analyses.fits
    curves, model, means = (
        "Kaplan-Meier curves",
        "a Cox model",
        "Restricted mean survival times",
    )
    if analyses.competes:
        curves = "Aalen-Johansen estimates of the cumulative incidence"
        model, means = "a cause-specific Cox model", "Event-free restricted means"
    sentences = [
        f"The intention-to-treat analysis used {curves} and {model} of the arms, with "
        "Efron's handling of ties and no covariates."
    ]
    if weights := weights_name(timeline):
        sentences.append(f"It was weighted by {weights}.")
    if timeline.cluster is not None:
        unnamed = "cluster" in timeline.labels.unrecorded
        by = "" if unnamed else f" by {timeline.labels.cluster}"
        sentences.append(f"Its variances allow for clustering{by}.")
    sentences.append(
        f"{means} were calculated to {analyses.span}, and all "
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
    ]


def _fit(
    analyses: ComparedFits,
    name: str,
    extrapolation: LifetimeReport | None,
    shown: list[tuple[PrintedTable, str]],
    advice: Advice,
) -> list[Part]:
    """Give a fit's outcomes, diagnostics and sensitivity analyses.

    A table that is among those `shown` is not printed again.
    """
    fit, row = analyses.fits[name], analyses.rows[name]
    parts: list[Part] = []
    if row.estimates is None:
        parts.append("This fit has no outcomes. Its warnings, in the summary, say why.")
    else:
        (table, *risks), notes = fit.outcome_section(
            ALPHA, min(analyses.horizon, fit.end)
        )
        # The summary says which conclusions rest on the adjustment.
        notes = [n for n in notes if getattr(n, "code", "") != "rests_on_adjustment"]
        note = advice.in_words([*notes, *analyses.limits(name)], name)
        risks = [each._replace(title=f"{name}. {each.title}") for each in risks]
        table = table._replace(title=f"{name}: outcomes, with 95% intervals")
        parts += [*risks, table, Styled("note", note)]
        what, draw = "survival", fit.results.plot_survival
        if analyses.risk_time is not None:
            what, draw = "the risk of the outcome", fit.results.plot_risk
        words = (
            f"{name}: {what} {fit.estimand.scenario}. Any bands are 95% pointwise "
            "intervals, and thin lines are as observed. The numbers at risk count the "
            "patients in the adjusted data."
        )
        if fit.estimand.key:  # or else the curves are those of the trial
            parts.append(Plot(draw, words, height=3.3))
    about = fit.about
    facts = [Table(about.title, None, about.fact_rows())] if about.facts else []
    if diagnostics := [*facts, *about.diagnostics(ALPHA), *about.plots]:
        parts.append(Styled("heading", "The model and its diagnostics"))
    for part in diagnostics:
        if isinstance(part, Note):
            parts += filter(None, [advice.in_words([part], name)])
        elif not isinstance(part, Table):
            parts.append(part)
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
