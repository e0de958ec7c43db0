"""The report's summary: the estimands, the tables, the warnings and the key figures."""

from functools import partial
from typing import TYPE_CHECKING

from scsmiv._comparison import plots, summary, trial
from scsmiv._comparison.advice import Advice, by_note
from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.measures import RISK_DIFFERENCE, RISK_RATIO, interval
from scsmiv._extrapolation.report import LifetimeReport
from scsmiv._report.parts import Part, Plot, Styled

if TYPE_CHECKING:
    from scsmiv._extrapolation.scenarios.report import BaseCaseReport

ALPHA = 0.05
_P_VALUES = (
    "Each p-value is for no difference in hazard. An adjusted one also relies on its "
    "method's assumptions, and adds nothing to the evidence of the trial as randomized "
    "unless they hold."
)


def parts(
    analyses: ComparedFits,
    extrapolation: LifetimeReport | None,
    base_case: "BaseCaseReport | None",
    population: str | None,
    tests: dict[str, tuple[float, float]],
    advice: Advice,
) -> list[Part]:
    """Return the section, given the tests of proportional hazards."""
    horizon, *bases, choosing = summary.table_notes(analyses)
    notes = [horizon, _P_VALUES]
    if any(row.warnings for row in analyses.rows.values()):
        notes.append(f"{summary.WARNED}\N{NO-BREAK SPACE}See the warnings below.")
    found: list[Part] = [
        *trial.opening(analyses, population),
        *summary.estimands(analyses),
        *summary.report_tables(analyses, ALPHA),
        Styled("note", " ".join(notes + bases)),
        f"{plots.assumptions(analyses, {})} {choosing}",
    ]
    cautions = _cautions(analyses, tests, advice)
    lifetime = {} if extrapolation is None else extrapolation.notices
    if base_case is not None:
        found += base_case.lead
        said = [*lifetime.get(base_case.analysis, ()), *lifetime.get("", ())]
        cautions += [
            f"Warning for the base case: {advice.in_words([notice], 'Base case')}"
            for notice in base_case.notices
            if notice not in said
        ]
    if extrapolation is not None:
        labels = {
            name: name + summary.starred(analyses, name, name in lifetime)
            for name in analyses.rows
        }
        found += extrapolation.ranges(labels)
    for note, names in by_note(lifetime).items():
        whose = f" of {listed(names)}" if any(names) else ""
        words = advice.in_words([note], "Extrapolation")
        cautions.append(f"Warning for the extrapolation{whose}: {words}")
    if cautions:
        # Long names or lifetime tables may push the warnings off the first page.
        first = (
            "Read the warnings and cautions after the tables before using the numbers."
        )
        found = [
            Styled("caution", first),
            *found,
            Styled("heading", "Warnings and cautions"),
        ]
    return [*found, *(Styled("caution", x) for x in cautions), *_key_figures(analyses)]


def _cautions(
    analyses: ComparedFits, tests: dict[str, tuple[float, float]], advice: Advice
) -> list[str]:
    cautions = summary.disagreement(analyses, analyses.table(ALPHA))
    warnings = {name: row.warnings for name, row in analyses.rows.items()}
    for notes, kind in ((warnings, "Warning for "), (analyses.remarks(ALPHA), "")):
        for note, names in by_note(notes).items():
            if words := advice.in_words([note], listed(names)):
                cautions.append(f"{kind}{listed(names)}: {words}")
    if doubted := [name for name, (_, p) in tests.items() if p < ALPHA]:
        cautions.append(
            f"{listed(doubted)}: The hazards do not look proportional (p < {ALPHA}), "
            f"so the {analyses.ratio.name} is an average that depends on the follow-up."
        )
    return cautions


def _key_figures(analyses: ComparedFits) -> list[Plot]:
    risk, shown = analyses.risk_time is not None, [analyses.ratio, analyses.gain]
    curves, forest = "Survival of", "Hazard ratios and gains in restricted mean"
    if risk:
        shown = [RISK_DIFFERENCE, RISK_RATIO]
        curves, forest = "The risk of the outcome in", "Risk differences and ratios"
    values = "; ".join(
        f"{name}, {' and '.join(str(interval(row, x.column)) for x in shown)}"
        for name, row in analyses.table(ALPHA).iterrows()
    )
    return [
        Plot(
            partial(plots.draw_control, analyses, wording={}, risk=risk),
            f"{curves} {analyses.arm_labels[0]} under each analysis. {plots.KEY}",
            height=3.0 + 0.2 * len(analyses.rows),
            wide=True,
        ),
        Plot(
            partial(plots.draw_forest, analyses, shown, ALPHA, wording={}),
            f"{forest}, with 95% intervals. The marks are those of Table 1.",
            panels=2,
            height=plots.forest_height(analyses, {}),
            alternative=f"{forest}, with 95% intervals: {values}.",
        ),
    ]
