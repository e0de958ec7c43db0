"""The assembly of a timeline, step by step."""

import re

import numpy as np
import pandas as pd

from scsmiv._data.censoring import censoring_weights
from scsmiv._data.columns.coding import coded
from scsmiv._data.faults import Faults, notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records, note_carried
from scsmiv._data.subjects.clusters import read_clusters
from scsmiv._data.subjects.covariates import (
    audit_covariates,
    full_rank_design,
    read_covariates,
)
from scsmiv._data.subjects.milestones import read_cutoff, read_progression
from scsmiv._data.subjects.missing_values import complete_records, count_by_arm
from scsmiv._data.subjects.strata import read_strata
from scsmiv._data.time.periods import arrange, audit
from scsmiv._data.time.time_scale import tied
from scsmiv._data.timeline import Coding, History, Labels, Timeline
from scsmiv._data.treatment import (
    Paths,
    code_treatment,
    find_changes,
    find_switches,
    trace,
)
from scsmiv._errors import DataError
from scsmiv._formula.design import Predictor
from scsmiv._formula.guards import fold
from scsmiv._formula.parse import (
    Terms,
    factors,
    is_treatment,
    label_compared,
    syntax,
    variable,
)
from scsmiv._types import Floats

_CENSORING_FLAG = re.compile(
    r"(.*[ _.])?(cnsr|cens|censor|censored|censoring)([ _.]?(fl|flag|ind))?",
    re.IGNORECASE,
)


def _instrument(
    source: Source, records: Records, faults: Faults
) -> tuple[Floats, Coding | None]:
    subjects, name = source.subjects, str(source.formula.instrument)
    if records.instrument is None:
        return np.zeros(len(subjects.ids)), None
    (values,), coding = coded([records.instrument], name, subjects.table.notices)
    if values.min() == values.max():
        raise DataError(
            f"`{name}` is the same for all {len(subjects.ids):,} subjects, so there is "
            "only one arm. The data must hold both."
        )
    faults.add(
        subjects.subject[np.isinf(values)], f"`{name}` is infinite", "Correct it."
    )
    faults.add(
        subjects.varying(values),
        f"The assignment `{name}` changes between rows",
        "iv() takes the arm as randomized, and tv() the treatment as received.",
    )
    return values[subjects.one_row], coding


def _paths(
    source: Source, records: Records, like: Coding | None, faults: Faults
) -> tuple[Paths, Coding | None, dict[str, Floats]]:
    """Audit all times and report their faults; return the paths and the milestones."""
    subject = source.subjects.subject
    snapped = tied(list(records.times.values()), records.clock.tolerance)
    times = dict(zip(records.times, snapped, strict=True))
    periods, row = arrange(
        subject, times.get("start"), times["stop"], records.event == 1
    )
    audit(periods, source.formula, faults)
    dose, after, coding = code_treatment(source, records, like, faults)
    switches = changes = None
    if "switch" in times:
        switches = find_switches(source, times["switch"], dose, after, faults)
    if "change" in times:
        changes = find_changes(source, records, times["change"], dose, faults)
    milestones = {
        key: read(
            times[key],
            str(given.name),
            periods.stop[periods.last],
            source.subjects,
            faults,
        )
        for key, given, read in (
            ("cutoff", source.cutoff, read_cutoff),
            ("progression", source.progression, read_progression),
        )
        if given is not None
    }
    faults.report()
    paths = trace(periods, row, dose, after, switches, changes, len(subject))
    return paths, coding, milestones


def _by_period(
    terms: Terms, source: Source, records: Records, paths: Paths
) -> dict[str, Predictor]:
    return {
        code: Predictor(paths.treatment[:, None])
        if is_treatment(code)
        else records.time_varying[code].take(
            paths.stacked_row if source.changing(code) else paths.row
        )
        for code in factors(terms)
    }


def _history(source: Source, records: Records, paths: Paths) -> History | None:
    """Return the covariates of the switching model over time."""
    if source.formula.switching_text is None:
        return None
    matrix, names = np.empty((len(paths.row), 0)), tuple[str, ...]()
    if terms := source.formula.switching:
        predictors = _by_period(terms, source, records, paths)
        notices = source.subjects.table.notices
        matrix, names = full_rank_design(terms, predictors, "switching model", notices)
    periods, head = paths.periods.joined(matrix)
    return History(periods.subject, periods.start, periods.stop, matrix[head], names)


def _name(column: pd.Series | None) -> str | None:
    return None if column is None else str(column.name)


def _note_miscoding(
    source: Source, paths: Paths, arm: Floats, codings: tuple[Coding | None, ...]
) -> None:
    """Warn of codes that are readable, but probably the wrong way round."""
    notices, event = source.subjects.table.notices, source.formula.event
    if _CENSORING_FLAG.fullmatch(variable(syntax(event)) or ""):
        notices.append(
            notice(
                f"`{event}` was read as 1 for an event, but its name suggests 1 for "
                f"censored, as in ADaM. If so, write `{event} == 0`; if not, write "
                f"`{event} == 1`."
            )
        )
    treatment, instrument = codings
    if treatment and treatment.levels and instrument and instrument.levels:
        starting = paths.treatment[paths.periods.first]
        shares = np.bincount(arm.astype(int), starting) / np.bincount(arm.astype(int))
        if shares[0] > shares[1]:
            notices.append(
                notice(
                    f"Treatment mostly opposes assignment: `{treatment.name}` starts "
                    f"as {treatment.levels[1]} for {shares[1]:.0%} of the subjects "
                    f"whose `{instrument.name}` is {instrument.levels[1]}, and for "
                    f"{shares[0]:.0%} of the others. The labels may be swapped: code "
                    'both alike, as in tv(drug == "Active") + iv(arm == "Active").'
                )
            )


def _named(source: Source, coding: Coding | None) -> Coding | None:
    """Call the two sides of `arm == "Drug"` by their labels, not True and False."""
    compared = coding and coding.levels and label_compared(coding.name)
    if coding is None or not compared:
        return coding
    (column, label, equal), table = compared, source.subjects.table
    others = []
    if column in table.names and not source.changing(coding.name):
        seen = table.column(column).dropna().unique()
        others = [str(other) for other in seen if fold(other) != fold(label)]
    other = others[0] if len(others) == 1 else f"not {label}"
    return Coding(coding.name, (other, label) if equal else (label, other))


def build_timeline(source: Source, missing: str) -> Timeline:
    """Check a trial, and put it in counting-process form."""
    source, records, dropped_arms = complete_records(source, missing)
    formula, subjects = source.formula, source.subjects
    faults, notices = Faults(subjects.ids), subjects.table.notices
    instrument, arms = _instrument(source, records, faults)
    cluster = read_clusters(source, records, instrument, faults)
    stratum = read_strata(source, records, instrument, faults)
    note_carried(source, records)
    audit_covariates(source, records, faults)
    paths, treatments, milestones = _paths(source, records, arms, faults)
    _note_miscoding(source, paths, instrument, (treatments, arms))

    periods, treatment = paths.periods, paths.treatment
    weight = (
        np.ones(len(treatment)) if records.weight is None else records.weight[paths.row]
    )
    if not weight[periods.event].any():
        raise DataError(
            f"`{formula.event}` marks no events among the {len(subjects.ids):,} "
            "subjects, or none with any weight. It must be 1 or true for an event."
        )
    covariates = read_covariates(source, instrument)
    history = _history(source, records, paths)
    censoring = None
    if formula.censoring:
        predictors = _by_period(formula.censoring, source, records, paths)
        periods, within, censoring = censoring_weights(
            periods, weight, formula.censoring, predictors, faults, notices
        )
        treatment, weight = treatment[within], weight[within] * censoring
    periods, head = periods.joined(treatment, weight)

    named_arms = _named(source, arms)
    labels = Labels(
        formula.text,
        formula.outcome,
        _named(source, treatments),
        named_arms,
        covariates.names,
        covariates.factors,
        records.clock.unit,
        _name(source.weights),
        _name(source.cluster),
        formula.censoring_text,
        count_by_arm(dropped_arms, named_arms),
        ", ".join(source.strata) or None,
        _name(source.cutoff),
        _name(source.progression),
        formula.switching_text,
    )
    return Timeline(
        *periods,
        treatment[head],
        weight[head],
        None if censoring is None else censoring[head],
        subjects.ids.copy(),
        instrument,
        covariates.matrix,
        covariates.strata,
        cluster,
        *paths.late,
        labels,
        tuple(dict.fromkeys(notices)),
        stratum,
        milestones.get("cutoff"),
        milestones.get("progression"),
        history,
    )
