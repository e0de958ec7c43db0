"""The versions, seeds and options that repeat the analyses."""

import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._extrapolation.report import LifetimeReport
from scsmiv._report.parts import Part, Styled
from scsmiv._results.signatures import parameters
from scsmiv._version import __version__

if TYPE_CHECKING:
    from scsmiv._extrapolation.scenarios.report import BaseCaseReport

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "patsy", "lifelines", "statsmodels")
_LINE = 92  # characters of code that fit the page


def parts(
    analyses: ComparedFits,
    extrapolation: LifetimeReport | None,
    base_case: "BaseCaseReport | None",
) -> list[Part]:
    """Give the versions and the calls, and say what the calls leave to the reader."""
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    lines, missing, formula = ["fits = {}"], {}, ""
    for i, (name, fit) in enumerate(analyses.fits.items(), 1):
        labels, model = fit.timeline.labels, fit.results.model
        given, taken = labels.options | fit.arguments, parameters(model.from_formula)
        options = _keywords({key: given[key] for key in taken if key in given})
        for option in labels.unrecorded:
            # Fits of one trial have one subset, but may differ in all else.
            variable = option if option == "subset" else f"{option}_{i}"
            missing[variable] = "" if option == "subset" else f", for {name}"
            options.append(f"{option}={variable}")
        reading = f"model = scsmiv.{type(model).__name__}.from_formula"
        if labels.formula != formula:
            formula = labels.formula
            lines.append(f"formula = {formula!r}")
        lines.append(_call(reading, ["formula", "data", *options]))
        lines.append(_call(f"fits[{name!r}] = model.fit", _keywords(fit.settings)))
    horizon = {} if analyses.set_by else {"horizon": analyses.horizon}
    lines.append(
        _call("comparison = scsmiv.compare_methods", ["fits", *_keywords(horizon)])
    )
    if extrapolation is not None:
        tables = [f"{name}={name}" for name in extrapolation.variables]
        missing |= dict.fromkeys(extrapolation.variables, "")
        options = _keywords(extrapolation.arguments) + tables
        lines.append(_call("lifetime = comparison.extrapolate", options))
    if base_case is not None:
        missing |= {name: f", {what}" for name, what in base_case.variables.items()}
        lines += [
            _call(f"{x} = {function}", given) for x, function, given in base_case.calls
        ]
    needs = "data is the table that each model read"
    if missing:
        values = "; ".join(variable + whose for variable, whose in missing.items())
        needs += (
            ". Some options were given as values, which a fit does not keep, so these "
            f"names must be set to them first: {values}"
        )
    if old := [
        n for n, fit in analyses.fits.items() if not fit.timeline.labels.complete
    ]:
        needs += (
            f". The calls of {listed(old)} come from a file of an earlier release, and "
            "lack any subset=, id=, changes= or option that was given as values"
        )
    return [
        f"The report was made with scsmiv {__version__}, on Python "
        f"{platform.python_version()}, with {libraries}.",
        f"These calls repeat the analyses, where {needs}. Any function or variable "
        "that a formula uses must be defined too.",
        Styled("code", "\n".join(["import scsmiv", "", *lines])),
    ]


def _keywords(options: dict[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in options.items()]


def _call(function: str, arguments: list[str]) -> str:
    """Write a call, breaking its lines between arguments."""
    if len(line := f"{function}({', '.join(arguments)})") <= _LINE:
        return line
    lines = [f"{function}("]
    for argument in arguments:
        if len(lines) == 1 or len(lines[-1]) + len(argument) + 2 > _LINE:
            lines.append("   ")
        lines[-1] += f" {argument},"
    return "\n".join([*lines, ")"])
