"""The names, types and shapes of all that a saved file holds.

They are listed here, and not taken from the classes, so that a change to a class
cannot change the format unnoticed.
"""

from typing import Any, NamedTuple

from scsmiv._results.saving.archive import Layout
from scsmiv._results.saving.checks import OrNone, conform

FORMAT = "scsmiv results"
FORMAT_VERSION = 2

DATA = {
    "subject": Layout(int, ("periods",)),
    "start": Layout(float, ("periods",)),
    "stop": Layout(float, ("periods",)),
    "event": Layout(bool, ("periods",)),
    "treatment": Layout(float, ("periods",)),
    "weight": Layout(float, ("periods",)),
    "instrument": Layout(float, ("subjects",)),
    "covariates": Layout(float, ("subjects", "covariates")),
    "strata": Layout(int, ("subjects", "factors")),
    "late_subject": Layout(int, ("late switches",)),
    "late_time": Layout(float, ("late switches",)),
    "late_treatment": Layout(float, ("late switches",)),
}
OPTIONAL_DATA = {
    "censoring_weight": Layout(float, ("periods",)),
    "cluster": Layout(int, ("subjects",)),
    "stratum": Layout(int, ("subjects",)),
    "cutoff": Layout(float, ("subjects",)),
    "progression": Layout(float, ("subjects",)),
}
HISTORY = {
    "subject": Layout(int, ("history",)),
    "start": Layout(float, ("history",)),
    "stop": Layout(float, ("history",)),
    "covariates": Layout(float, ("history", "history's covariates")),
}
RESAMPLES = {
    "params": Layout(float, ("resamples", "effects")),
    "log_hazard_ratio": Layout(float, ("resamples",)),
    "failure": Layout(int, ("resamples",)),
    "has_curves": Layout(bool, ("resamples",)),
    "n_steps": Layout(int, ("curves",)),
    "end": Layout(float, ("curves",)),
    "time": Layout(float, ("resampled steps",)),
    "survival": Layout(float, ("resampled steps",)),
}
NUMBERS = {
    "params": Layout(float, ("effects",)),
    "bse": Layout(float, ("effects",)),
    "times": Layout(float, ("steps",)),
    "treatment": Layout(float, ("steps",)),
    "direct": Layout(float, ("steps",)),
    "log_hazard_ratio": Layout(float, ("one",)),
    "person_time": Layout(float, ("arms",)),
    "first_resample": Layout(float, ("arms",)),
}


class Contents(NamedTuple):
    """What is particular to a model's files.

    Attributes
    ----------
    arguments, settings : dict
        The patterns of what its constructor and its `_fit` take.
    options : tuple of str
        Those of the `OPTIONS` that its trial may have.
    numbers : tuple of str
    """

    arguments: dict[str, Any]
    settings: dict[str, Any]
    options: tuple[str, ...]
    numbers: tuple[str, ...]


_RESAMPLING = {"n_resamples": int, "seed": int}
_SCSM_OPTIONS = ("weights", "cluster", "censoring")
_SWITCHING_OPTIONS = ("strata", "cutoff", "progression", "switching")
_ADJUSTED = ("params", "log_hazard_ratio", "person_time", "first_resample")
OPTIONS = (*_SCSM_OPTIONS, *_SWITCHING_OPTIONS)
MODELS = {
    "SCSM": Contents(
        {"exclusion": bool},
        {"method": str, "max_time": OrNone(float), "shrinkage": float, **_RESAMPLING},
        _SCSM_OPTIONS,
        ("params", "bse", "times", "treatment", "direct"),
    ),
    "RPSFTM": Contents(
        {},
        {"test": str, "recensor": bool, "modifier": float, **_RESAMPLING},
        ("strata", "cutoff"),
        _ADJUSTED,
    ),
    "TwoStage": Contents(
        {},
        {"method": str, "distribution": str, "recensor": bool, **_RESAMPLING},
        _SWITCHING_OPTIONS,
        _ADJUSTED,
    ),
    "IPCW": Contents(
        {}, {"truncate": OrNone(float), **_RESAMPLING}, _SWITCHING_OPTIONS, _ADJUSTED
    ),
}

TEXTS = {"formula": str, "outcome": str} | dict.fromkeys(
    ("time_unit", *OPTIONS), OrNone(str)
)
CODINGS = dict.fromkeys(("treatment", "instrument"), (str, OrNone((str, str))))
HEADER = {
    "format": str,
    "version": int,
    "release": str,
    "model": str,
    "arguments": dict,
    "settings": dict,
    "ids": list,
    "id_type": str,
    "labels": {
        **TEXTS,
        **CODINGS,
        "covariates": [str],
        "factors": [(str, [str])],
        "dropped": [(str, int)],
    },
    "history": OrNone([str]),
    "failures": OrNone([str]),
    "warnings": [str],
    "arrays": [str],
    "numbers": [str],
}


def from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Write a header of version 1, which knew only SCSM, as version 2 would."""
    header = dict(header)
    exclusion = conform(header.pop("exclusion", None), bool, "header.exclusion")
    labels = conform(header.get("labels"), dict, "header.labels")
    return header | {
        "model": "SCSM",
        "arguments": {"exclusion": exclusion},
        "labels": dict.fromkeys(_SWITCHING_OPTIONS) | labels,
        "history": None,
        "failures": None,
    }
