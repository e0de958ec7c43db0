"""An index of what a report of an adjustment is asked to show."""

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._report.document import Table
from scsmiv._report.parts import Part

# For each model: its name, the topics of its own section, and those of the trial's.
_TOPICS = {
    "RPSFTM": (
        "RPSFTM",
        "The exposure; the test; the search for psi; the statistic against psi; the "
        "untreated curves; the time ratio; recensoring",
        "",
    ),
    "TwoStage": (
        "Two-stage estimation",
        "The secondary baseline; the first stage and its covariates; the time ratio; "
        "recensoring; for g-estimation, the test and the search",
        "The wait to the switch; missing values",
    ),
    "IPCW": (
        "IPCW",
        "Positivity; the switching model and its coefficients; stabilization; the "
        "spread of the weights; truncation",
        "The switching model's data; missing values",
    ),
}


def parts(analyses: ComparedFits, extrapolated: bool) -> list[Part]:
    """Say which section answers each topic."""
    each, author = "That of each analysis", "For the author"
    rows = [
        ["Every method", "Why its assumption, given in Methods, is plausible", author],
        ["", "The outcome model", "Methods; Proportional hazards"],
        ["", "Observed and adjusted curves; sensitivity analyses", each],
        [
            "",
            "Sensitivity to the extrapolation",
            "Extrapolation" if extrapolated else author,
        ],
    ]
    for model, (method, own, trial) in _TOPICS.items():
        if names := [n for n, fit in analyses.fits.items() if fit._model_name == model]:
            rows += [
                [method, own, listed(names)],
                *[["", trial, "The trial"]] * bool(trial),
            ]
    return [
        "Technical Support Document 24 of NICE's Decision Support Unit says what to "
        "report of an adjustment for switching. These topics are those that the R "
        "package trtswitch 0.2.8 prints under that document's headings. They were not "
        "checked against the document itself, and this report does not claim to comply "
        "with it.",
        Table("Where each topic is answered", ["", "topic", "section"], rows, 3),
    ]
