"""The assembly of a timeline, step by step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scsmiv._data.censoring import censoring_weights
from scsmiv._data.checks import arm_labels, idle_arguments, row_patterns, time_scales
from scsmiv._data.checks.event_codes import censored_codes, read_competing
from scsmiv._data.checks.time_on_treatment import share_of_time
from scsmiv._data.columns.coding import coded
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records, note_carried
from scsmiv._data.inputs.subject_ids import Subjects
from scsmiv._data.subjects.clusters import read_clusters
from scsmiv._data.subjects.covariates import audit_covariates, read_covariates
from scsmiv._data.subjects.history import by_period, read_history, require_history
from scsmiv._data.subjects.milestones import compare_with_switches, read_milestones
from scsmiv._data.subjects.missing_values import (
    DROPPED,
    complete_records,
    count_by_arm,
    count_excluded,
)
from scsmiv._data.subjects.strata import read_strata
from scsmiv._data.time.periods import arrange, audit
from scsmiv._data.time.time_scale import tied, unit_length
from scsmiv._data.timeline import Coding, Labels, Timeline
from scsmiv._data.treatment import (
    Episodes,
    code_treatment,
    find_changes,
    find_switches,
    trace,
)
from scsmiv._errors import DataError
from scsmiv._formula.expressions import label_compared
from scsmiv._formula.guards import fold
from scsmiv._formula.terms import factors
from scsmiv._types import Floats, Ints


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
            "only one arm. The data must hold both arms."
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


def _trace(
    source: Source, records: Records, arm: Floats, like: Coding | None, faults: Faults
) -> tuple[Episodes, Coding | None, dict[str, Floats], Ints]:
    """Audit all the times, report their faults, and follow the treatment over them.

    Also returns the treatment's coding, each subject's other times, and the subjects
    whose switch changes nothing.
    """
    formula, subjects = source.formula, source.subjects
    snapped = tied(list(records.times.values()), records.scale.tolerance)
    times = dict(zip(records.times, snapped, strict=True))
    periods, row = arrange(
        subjects.subject, times.get("start"), times["stop"], records.ended
    )
    flags = {formula.event: records.event[row] == 1}
    if records.competing is not None:
        flags[str(formula.competing)] = records.competing[row] == 1
    audit(periods, flags, formula, faults)
    last, scale, idle = periods.last, records.scale, row[:0]
    follow_up, event = periods.stop[last], periods.event[last]
    dose, after, coding = code_treatment(source, records, like, faults)
    switches = changes = None
    if "switch" in times:
        switches = find_switches(source, times["switch"], dose, after, faults)
    if "change" in times:
        changes = find_changes(source, records, times["change"], dose, faults)
    milestones = read_milestones(source, times, scale, follow_up, event, faults)
    faults.report()
    events = {code: milestones[code] for code in formula.after}
    episodes = trace(periods, follow_up, row, dose, after, switches, changes, events)
    compare_with_switches(source, milestones, episodes, scale)

    notices, stop = subjects.table.notices, formula.stop
    notices += row_patterns.unnamed_id(source, records, arm)
    notices += row_patterns.stamped_with_start(source, records, periods, row, dose)
    calendar = time_scales.calendar_numbers(source, follow_up, scale.dated)
    notices += calendar or time_scales.beyond_a_lifetime(stop, follow_up, scale)
    if switches is not None:
        idle = switches.subject[after[switches.row] == dose[switches.row]]
        what = f"The switch time `{formula.switch}`"
        notices += time_scales.other_scale(what, *switches[:2], follow_up, stop)
        notices += idle_arguments.not_a_switch_time(source, switches, follow_up)
        notices += idle_arguments.idle_switches(source, switches, episodes, arm)
    if changes is not None and source.changes is not None:
        what = f"`{source.changes.time}` of the changes"
        notices += time_scales.other_scale(what, *changes[:2], follow_up, stop)
        notices += idle_arguments.ignored_ends(source, scale, changes, follow_up)
        if source.changing(formula.treatment):
            later = changes.where(changes.time > 0)
            notices += idle_arguments.idle_switches(source, later, episodes, arm)
    return episodes, coding, milestones, idle


def _named(source: Source, coding: Coding | None) -> Coding | None:
    """Call the two sides of `arm == "Drug"` by their labels, not True and False."""
    compared = coding and coding.levels and label_compared(coding.name)
    if coding is None or not compared:
        return coding
    (column, label, equal), table = compared, source.subjects.table
    others = []
    if column in table.names and not source.changing(coding.name):
        seen = table.distinct(column)[1]
        others = [str(other) for other in seen if fold(other) != fold(label)]
    other = others[0] if len(others) == 1 else f"not {label}"
    return Coding(coding.name, (other, label) if equal else (label, other))


def build_timeline(
    source: Source, missing: str, left_out: Subjects, unrecorded: tuple[str, ...]
) -> Timeline:
    """Check a trial, and put it in counting-process form."""
    complete, records, dropped_arms = complete_records(source, missing)
    try:
        timeline = _assemble(complete, records, dropped_arms)
    except DataError as error:
        # The error may come from the loss of subjects, whose warning is never issued.
        dropped = [found.message for found in source.notices if found.code in DROPPED]
        if not dropped:
            raise
        raise DataError("\n".join([str(error), *dropped])) from None
    source.notices.extend(share_of_time(timeline))
    source.notices.extend(arm_labels.nothing_to_adjust(timeline))
    labels, unit = timeline.labels, source.options.get("time_unit", records.scale.unit)
    if unit_length(unit) != unit_length(labels.time_unit):
        timeline = timeline.rescaled(unit_length(labels.time_unit), unit_length(unit))
    excluded = count_excluded(left_out, labels.instrument)
    labels = replace(labels, time_unit=unit, excluded=excluded, unrecorded=unrecorded)
    notices = tuple(dict.fromkeys(source.notices))
    return replace(timeline, labels=labels, notices=notices)


def _switching_blanks(
    source: Source,
    records: Records,
    dropped_arms: dict[str | None, pd.Series],
    instrument: Floats,
    coding: Coding | None,
) -> Iterator[tuple[str, str, int, int]]:
    """Count by term and arm the subjects dropped for a blank, and those kept."""
    for code in factors(source.formula.switching):
        filled = np.unique(records.filled.get(code, [])).astype(int)
        lost = dict(count_by_arm(dropped_arms.get(code, ()), coding))
        kept = dict(count_by_arm(instrument[filled], coding))
        for arm in lost | kept:
            yield code, arm, lost.get(arm, 0), kept.get(arm, 0)


def _assemble(
    source: Source, records: Records, dropped_arms: dict[str | None, pd.Series]
) -> Timeline:
    formula, subjects = source.formula, source.subjects
    faults, notices = Faults(subjects.ids), subjects.table.notices
    instrument, arms = _instrument(source, records, faults)
    cluster = read_clusters(source, records, instrument, faults)
    stratum = read_strata(source, records, instrument, faults)
    note_carried(source, records)
    audit_covariates(source, records, faults)
    competing = read_competing(source, records, faults)
    episodes, treatments, times, idle = _trace(
        source, records, instrument, arms, faults
    )
    named_treatments, named_arms = _named(source, treatments), _named(source, arms)
    starting = episodes.treatment[episodes.periods.first]
    for flag in (formula.event, *filter(None, [formula.competing]), *records.flags):
        notices += arm_labels.censoring_flag(flag)
    notices += arm_labels.opposed(treatments, arms, starting, instrument)
    notices += arm_labels.control_coded_one(named_treatments, named_arms)
    notices += arm_labels.pooled_arms(source, arms, instrument)

    periods, treatment = episodes.periods, episodes.treatment
    weight = (
        np.ones(len(treatment))
        if records.weight is None
        else records.weight[episodes.row]
    )
    outcome = periods.event
    if competing is not None:
        outcome = outcome & ~competing[periods.subject]
    if not weight[outcome].any():
        raise DataError(
            f"`{formula.event}` marks no events among the {len(subjects.ids):,} "
            "subjects, or only events of weight 0. It must be 1 or true for an event."
        )
    covariates, names, factor_codes, levels = read_covariates(source, instrument)
    history, switching_factors = read_history(source, records, episodes)
    censoring = None
    if formula.censoring:
        predictors = by_period(formula.censoring, source, records, episodes)
        periods, within, censoring = censoring_weights(
            periods, weight, formula.censoring, predictors, faults, notices
        )
        treatment, weight = treatment[within], weight[within] * censoring
    periods, head = periods.joined(treatment, weight)

    labels = Labels(
        formula.text,
        formula.outcome,
        named_treatments,
        named_arms,
        names,
        levels,
        records.scale.unit,
        source.name("weights"),
        source.name("cluster"),
        formula.censoring_text,
        count_by_arm(dropped_arms.get(None, ()), named_arms),
        ", ".join(source.strata) or None,
        source.name("cutoff"),
        source.name("progression"),
        formula.switching_text,
        adjust=source.options.get("adjust"),
        subsequent=source.name("subsequent"),
        progressed=source.options.get("progressed"),
        eligible=source.name("eligible"),
        same_day=source.options.get("same_day"),
        data_unit=source.options.get("data_unit"),
        switch=formula.switch,
        cutoff_date=records.cutoff_date,
        idle_switches=count_by_arm(instrument[idle], named_arms),
        switching_factors=switching_factors,
        switching_blanks=tuple(
            _switching_blanks(source, records, dropped_arms, instrument, named_arms)
        ),
        options=source.options,
        event=formula.event,
        competing=formula.competing,
        censored_codes=censored_codes(source, records),
    )
    timeline = Timeline(
        *periods,
        treatment[head],
        weight[head],
        None if censoring is None else censoring[head],
        subjects.ids.copy(),
        instrument,
        covariates,
        factor_codes,
        cluster,
        *episodes.late,
        labels,
        stratum=stratum,
        history=history,
        entry=records.entry,
        cutoff=times.get("cutoff"),
        progression=times.get("progression"),
        subsequent=times.get("subsequent"),
        eligible=times.get("eligible"),
        competing=competing,
    )
    if source.crossover_modelled:
        require_history(timeline, records)
    return timeline
