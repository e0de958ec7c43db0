"""What summaries and reports say of the switching model's covariates and options."""

from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import Phrase
from scsmiv._report.terms import term_names
from scsmiv._switching.coefficients import factors_of


def shared_sentences(timeline: Timeline, same_day: bool = True) -> list[str]:
    """Return the sentences of the methods that two-stage estimation and IPCW share."""
    said = same_day_text(timeline) if same_day else []
    if timeline.subsequent is None:
        return said
    return ["The switch was the first of crossover and subsequent therapy.", *said]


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


def same_day_text(timeline: Timeline) -> list[str]:
    """Return a sentence on values of the day of a switch, if any covariate changes."""
    assert timeline.history is not None
    if len(timeline.history.subject) == timeline.n_subjects:
        return []
    when = timeline.labels.same_day or "after"
    text = f"A value dated on the day of a switch was taken to come {when} it"
    if timeline.labels.same_day is None and timeline.progression is not None:
        text += ", unless that was the day of progression"
    return [f"{text}."]


def option_facts(timeline: Timeline) -> dict[str, str]:
    """Return the options of the switching model by label; one not given is empty."""
    labels = timeline.labels
    return {
        "Progressed if": labels.progressed or "",
        "Switching opens": labels.eligible or "",
        "Same-day values": f"known {when} a switch"
        if (when := labels.same_day)
        else "",
    }


def with_terms(timeline: Timeline, before: str = "", after: str = "") -> Phrase:
    """Give the switching model's formula, or for a report its terms, in a fact."""
    terms = timeline.labels.switching, covariates_text(timeline)
    return Phrase(*(f"{before}{each}{after}" for each in terms))
