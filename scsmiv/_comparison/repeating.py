"""The versions, seeds and options that repeat the analyses."""

import platform
from importlib import metadata

from scsmiv._comparison.analyses import Analyses
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._results.signatures import parameters
from scsmiv._version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "patsy", "lifelines", "statsmodels")


def notes() -> list[str]:
    """Give the versions, and say what the calls leave out."""
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return [
        f"The report was made with scsmiv {__version__}, on Python "
        f"{platform.python_version()}, with {libraries}.",
        "These calls give the seeds and options of the analyses, with the trial's "
        "table as data. A fit does not record subset=, id=, a table given as changes=, "
        "or an option that was given as values in place of a column's name. Add any "
        "of those that were used.",
    ]


def calls(analyses: Analyses) -> str:
    """Write the program that makes the comparison again."""
    fits = [f"fits[{name!r}] = {_call(fit)}" for name, fit in analyses.fits.items()]
    horizon = "" if analyses.set_by else f", horizon={analyses.horizon!r}"
    last = f"comparison = scsmiv.compare_methods(fits{horizon})"
    return "\n".join(["fits = {}", *fits, last])


def _call(fit: OutcomeResults) -> str:
    labels, options = fit._timeline.labels, dict(fit.model._arguments)
    taken = parameters(fit.model.from_formula).keys() - {"formula"}
    for name, given in vars(labels).items():
        if name in taken and given is not None:
            options[name] = given.split(", ") if name == "strata" else given
    reading = ", ".join(["data", *(f"{k}={v!r}" for k, v in options.items())])
    fitting = ", ".join(f"{k}={v!r}" for k, v in fit._settings.items())
    return (
        f"scsmiv.{type(fit.model).__name__}.from_formula(\n    {labels.formula!r},\n"
        f"    {reading},\n).fit({fitting})"
    )
