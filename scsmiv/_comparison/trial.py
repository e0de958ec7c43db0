"""What the report says of the trial itself: its subjects, outcomes and switches."""

from functools import partial

import numpy as np

from scsmiv._comparison import plots, summary
from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.measures import interval
from scsmiv._comparison.same_trial import ITT
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError
from scsmiv._outcomes.described import DescribedFit
from scsmiv._regression.kaplan_meier import kaplan_meier
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._report.cells import Cell, p_statement, p_value
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.times import cutoff_text, rounded_span, time_span, with_unit
from scsmiv._switching.progression import switch_table
from scsmiv._switching.switchers import switcher_table
from scsmiv._switching.trial import Trial


def _total(counts: tuple[tuple[str, int], ...]) -> int:
    return sum(count for _, count in counts)


def _cutoff(analyses: ComparedFits) -> str:
    """Give the data cutoff, as the first fit that read one has it."""
    for fit in analyses.fits.values():
        if cutoff := cutoff_text(fit.timeline):
            return f"The data cutoff is {cutoff}"
    return "No data cutoff was given"


def median_follow_up(timeline: Timeline) -> float:
    """Return the reverse Kaplan-Meier median, in which events censor the follow-up."""
    sets = RiskSets.of(timeline.follow_up, ~timeline.event[timeline.last])
    return kaplan_meier(sets, np.ones((1, timeline.n_subjects)))[0].median()


def opening(analyses: ComparedFits, population: str | None) -> list[str]:
    """Say in a paragraph who was analysed, and what the trial found as randomized."""
    (control, treated), timeline = analyses.arm_labels, analyses.timeline
    sizes, row = np.bincount(analyses.base.arm), analyses.table(0.05).loc[ITT]
    said = [
        f"The analysis has {sizes[1]:,} patients randomized to {treated} and "
        f"{sizes[0]:,} to {control}, with {row.treated_events:,.0f} and "
        f"{row.control_events:,.0f} events."
    ]
    if timeline.competing is not None:
        first, second = np.bincount(analyses.base.arm, timeline.competing)
        said.append(
            f"Another {second:,.0f} and {first:,.0f} have a competing event, after "
            "which the outcome cannot occur."
        )
    if n := _total(timeline.labels.excluded):
        said.append(f"It is of a subset, which leaves out {n:,} more.")
    if n := _total(timeline.labels.dropped):
        said.append(f"Missing values leave out {n:,}.")
    longest = analyses.rounded(timeline.follow_up.max())
    said.append(f"{_cutoff(analyses)}, and the longest follow-up is {longest}.")
    if np.isnan(median := median_follow_up(timeline)):
        said.append("Too few patients are censored to give a median follow-up.")
    else:
        span = rounded_span(timeline, median)
        said.append(
            f"The median follow-up is {span}, by the reverse Kaplan-Meier method."
        )
    if np.isfinite(p := row.logrank_pvalue):
        test = "log-rank test of the outcome" if analyses.competes else "log-rank test"
        said.append(f"As randomized, the unstratified {test} gives {p_statement(p)}.")
    return [*([f"Population: {population}"] if population else []), " ".join(said)]


def parts(analyses: ComparedFits) -> list[Part]:
    """Describe the subjects, their outcomes as randomized, and their switches."""
    found: list[Part] = [_as_randomized(analyses), *_left_out(analyses)]
    trials = {name: _trial(fit) for name, fit in analyses.fits.items()}
    known = {name: trial for name, trial in trials.items() if trial is not None}
    what = "Kaplan-Meier curves of"
    if analyses.risk_time is not None:
        what = "The cumulative incidence of the outcome in"
    words, switches = f"{what} the arms as randomized", []
    if not known:
        treatment = analyses.timeline.labels.treatment
        assert treatment is not None
        found.append(
            f"The treatment, {treatment.name}, is a dose; effects are per unit."
        )
    else:
        trial = max(known.values(), key=_detail)
        found.append(switch_table(trial, analyses.arm_labels))
        first, other = trial.crossover_time, trial.timeline.subsequent
        first = first if other is None else np.minimum(first, other)
        switches = [first[trial.arm == z] for z in (0, 1)]
        words += ", and the share of each that was seen to switch by each time"
    draw = partial(plots.draw_trial, analyses, switches)
    found.append(Plot(draw, f"{words}.", 1 + bool(switches), 2.9))
    return found + _switchers(analyses, known)


def _trial(fit: DescribedFit) -> Trial | None:
    try:
        return Trial.of(fit.timeline)
    except DataError:  # the treatment is a dose
        return None


def _detail(trial: Trial) -> list[int]:
    """Rank a fit's data by how much they say of the switches."""
    timeline = trial.timeline
    read = timeline.subsequent, timeline.progression, timeline.eligible
    return [*(times is not None for times in read), timeline.n_subjects]


def _as_randomized(analyses: ComparedFits) -> Table:
    row, arms = analyses.table(0.05).loc[ITT], ("control", "treated")
    timeline = analyses.timeline
    rows: list[list[Cell]] = [
        ["Subjects", *(f"{n:,}" for n in np.bincount(analyses.base.arm))],
        ["Events", *(f"{row[f'{arm}_events']:,.0f}" for arm in arms)],
    ]
    if timeline.competing is not None:
        counts = np.bincount(analyses.base.arm, timeline.competing)
        rows.append(["Competing events", *(f"{n:,.0f}" for n in counts)])
    first = {"median": with_unit("Median", timeline)}
    if analyses.risk_time is not None:
        first = {"risk": f"Risk at {time_span(timeline, analyses.risk_time)}"}
    mean = "Event-free restricted mean" if analyses.competes else "Restricted mean"
    for column, label in (first | {"rmst": f"{mean} to {analyses.span}"}).items():
        rows.append([label, *(interval(row, f"{arm}_{column}") for arm in arms)])
    rows += [
        [analyses.ratio.name.capitalize(), "reference", interval(row, "hazard_ratio")],
        ["Log-rank test, p", "", p_value(row.logrank_pvalue)],
    ]
    title = "The trial as randomized, with 95% intervals"
    return Table(title, ["", *analyses.arm_labels], rows)


def _left_out(analyses: ComparedFits) -> list[Part]:
    """Count, by arm, the patients of the data that each analysis lacks."""

    def counted(counts: tuple[tuple[str, int], ...]) -> str:
        by_arm = "; ".join(f"arm {arm}: {count:,}" for arm, count in counts)
        return f"{_total(counts):,} ({by_arm})"

    labels, said = analyses.timeline.labels, []
    if not all(fit.timeline.labels.complete for fit in analyses.fits.values()):
        said.append("A fit comes from a file that does not record any subset.")
    if _total(labels.excluded):
        said.append(f"Left out as not in the subset: {counted(labels.excluded)}.")
    own = {name: fit.timeline.labels.dropped for name, fit in analyses.fits.items()}
    lost = {
        name: [counted(x)]
        for name, x in ({ITT: labels.dropped} | own).items()
        if _total(x)
    }
    for counts, names in summary.said_once(lost).items():
        who = "every analysis" if len(names) > len(own) else listed(names)
        said.append(f"Left out of {who} for missing values: {counts}.")
    return [" ".join(said) or "Every patient in the data is in every analysis."]


def _switchers(analyses: ComparedFits, trials: dict[str, Trial]) -> list[Part]:
    """Set switchers beside the others, once for each different switching model."""
    tables = {
        name: switcher_table(trial, analyses.arm_labels)
        for name, trial in trials.items()
        if trial.timeline.history is not None
    }
    found: list[Part] = []
    for name, own in tables.items():
        names = [other for other in tables if tables[other] == own]
        for part in own if name == names[0] else ():
            if isinstance(part, Table):
                found.append(part._replace(title=f"{part.title}: {listed(names)}"))
            else:
                found.append(Styled("note", part))
    return found
