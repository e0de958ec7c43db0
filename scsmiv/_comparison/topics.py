"""An index of what a report of an adjustment is asked to show."""

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.summary import said_once
from scsmiv._report.document import Table
from scsmiv._report.parts import Part


def parts(analyses: ComparedFits, extrapolated: bool) -> list[Part]:
    """Say which section answers each topic."""
    each, author = "That of each analysis", "For the author"
    rows = [
        ["Every method", "Why its assumption, given in Methods, is plausible", author],
        ["", "The outcome model", "Methods; Proportional hazards"],
        ["", "Observed and adjusted curves; sensitivity analyses", each],
    ]
    if not analyses.competes:
        where = "Extrapolation" if extrapolated else author
        rows.append(["", "Sensitivity to the extrapolation", where])
    topics = {name: filter(None, [f.about.topics]) for name, f in analyses.fits.items()}
    for (method, own, of_trial), names in said_once(topics).items():
        rows.append([method, own, listed(names)])
        if of_trial:
            rows.append(["", of_trial, "The trial"])
    return [
        "This index says which section answers each question about the adjustment, "
        "and which questions only the author can answer.",
        Table("Where each topic is answered", ["", "topic", "section"], rows, 3),
    ]
