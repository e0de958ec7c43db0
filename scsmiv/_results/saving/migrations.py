"""Write the header of an earlier format version as the next one would."""

import re
from typing import Any

from scsmiv._data.timeline import Labels
from scsmiv._results.saving.checks import conform

_ADDED_IN_2 = "strata", "cutoff", "progression", "switching"
_OPTIONS_IN_2 = "time_unit", "weights", "cluster", "censoring", *_ADDED_IN_2
_LABELS_IN_2 = {
    *("formula", "outcome", "treatment", "instrument"),
    *("covariates", "factors", "dropped", *_OPTIONS_IN_2),
}
_ADDED_IN_4 = "event", "competing", "censored_codes"
# Version 2 kept a warning only with its ids, as in "2 subjects ('a', 'b')". An id was
# written by repr(), so it may hold quoted text and brackets of its own.
_PLAIN = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^()'"]"""
_LISTED = re.compile(
    rf"(?<=\d )(subjects?) \((?:{_PLAIN}|\((?:{_PLAIN}|\((?:{_PLAIN})*\))*\))*\)"
)


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew only SCSM."""
    header = dict(header)
    exclusion = conform(header.pop("exclusion", None), bool, "header.exclusion")
    labels = conform(header.get("labels"), dict, "header.labels")
    return header | {
        "model": "SCSM",
        "arguments": {"exclusion": exclusion},
        "labels": dict.fromkeys(_ADDED_IN_2) | labels,
        "history": None,
        "failures": None,
    }


def _from_version_2(header: dict[str, Any]) -> dict[str, Any]:
    """Version 2 resampled within strata, and kept its options only for display."""
    labels = conform(header.get("labels"), dict, "header.labels")
    warnings = conform(header.get("warnings"), tuple[str, ...], "header.warnings")
    options = {n: labels[n] for n in _OPTIONS_IN_2 if labels.get(n) is not None}
    if isinstance(options.get("strata"), str):
        options["strata"] = options["strata"].split(", ")
    added = {
        name: list(default) if isinstance(default, tuple) else default
        for name, default in vars(Labels("", "", None, None)).items()
        if name not in _LABELS_IN_2
    }
    return header | {
        "labels": added | labels | {"options": options, "complete": False},
        "resampled_in_strata": "strata" in options,
        "warnings": [[text, _LISTED.sub(r"\1", text)] for text in warnings],
    }


def _from_version_3(header: dict[str, Any]) -> dict[str, Any]:
    """Version 3 knew no competing events, and kept each warning as one text."""
    version = header["version"]
    labels = conform(header.get("labels"), dict, "header.labels")
    texts = tuple[tuple[str, str | None], ...]
    warnings = conform(header.get("warnings"), texts, "header.warnings")
    return header | {
        "labels": dict.fromkeys(_ADDED_IN_4) | labels | {"first_format": version},
        "warnings": [["saved", text, "", "", without] for text, without in warnings],
    }


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    """Bring a header of any known version up to the latest."""
    steps = _from_version_1, _from_version_2, _from_version_3
    for migrate in steps[header["version"] - 1 :]:
        header = migrate(header)
    return header
