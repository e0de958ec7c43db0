"""What summaries and reports say of the switching model's covariates and options."""

from scsmiv._data.timeline import Timeline
from scsmiv._report.document import Table
from scsmiv._report.parts import Part
from scsmiv._report.terms import term_names
from scsmiv._switching.coefficients import factors_of, plain_name
from scsmiv._switching.progression import WHO_SWITCHED


def shared_sentences(timeline: Timeline, same_day: bool = True) -> list[str]:
    """Return the sentences of the methods that two-stage estimation and IPCW share."""
    first = "The switch was the first of crossover and subsequent therapy."
    dated = same_day_text(timeline).strip() * same_day
    return [first] * (timeline.subsequent is not None) + [dated] * bool(dated)


def covariates_text(timeline: Timeline) -> str:
    """Name the covariates, for a sentence that has just said "with"."""
    assert timeline.history is not None
    terms = (
        " by ".join(term_names([code]) for code, *_ in factors_of(column))
        for column in timeline.history.names
    )
    names = list(dict.fromkeys(terms))
    if len(names) < 2:
        return f"the term {names[0]}" if names else "no covariates"
    return f"the terms {', '.join(names[:-1])} and {names[-1]}"


def same_day_text(timeline: Timeline) -> str:
    """Return a sentence on values of the day of a switch, if any covariate changes."""
    assert timeline.history is not None
    if len(timeline.history.subject) == timeline.n_subjects:
        return ""
    when = timeline.labels.same_day or "after"
    text = f" A value dated on the day of a switch was taken to come {when} it"
    if timeline.labels.same_day is None and timeline.progression is not None:
        text += ", unless that was the day of progression"
    return f"{text}."


def option_facts(timeline: Timeline) -> dict[str, str]:
    """Return the options of the switching model by label; one not given is empty."""
    labels = timeline.labels
    return {
        "Progressed if": labels.progressed or "",
        "Switching opens": labels.eligible or "",
        "Same-day values": f"known {labels.same_day} a switch" * bool(labels.same_day),
    }


def for_report(
    parts: list[Part], timeline: Timeline, words: dict[str, str] | None = None
) -> list[Part]:
    """Put formulas and terms into words, and leave out the table that fits share.

    `words` gives replacements for other cells.
    """
    assert timeline.history is not None
    formula, names = str(timeline.labels.switching), timeline.history.names

    def worded(cell: str) -> str:
        if cell in names:
            return plain_name(cell)
        if words and cell in words:
            return words[cell]
        return cell.replace(formula, covariates_text(timeline), "~" in cell)

    return [
        part._replace(rows=[list(map(worded, row)) for row in part.rows])
        if isinstance(part, Table)
        else part
        for part in parts
        if not (isinstance(part, Table) and part.title.startswith(WHO_SWITCHED))
    ]
