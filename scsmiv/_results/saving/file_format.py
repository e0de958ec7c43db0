"""What a saved file holds, and under which names."""

import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from scsmiv._data.timeline import Coding, Factor, Labels, Timeline
from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._limits import RESAMPLES, SUBJECTS
from scsmiv._results.saving.archive import Archive, Layout, write_archive
from scsmiv._results.saving.audit import audit
from scsmiv._results.saving.checks import Damage, OrNone, conform, require
from scsmiv._results.saving.ids import read_ids
from scsmiv._types import Floats
from scsmiv._version import __version__

FORMAT = "scsmiv results"
FORMAT_VERSION = 1

# The names in the file are listed here, and not taken from the classes, so that a
# change to a class cannot change the format unnoticed.
_ARRAYS = {
    "subject": Layout(int, ("periods",)),
    "start": Layout(float, ("periods",)),
    "stop": Layout(float, ("periods",)),
    "event": Layout(bool, ("periods",)),
    "treatment": Layout(float, ("periods",)),
    "weight": Layout(float, ("periods",)),
    "censoring_weight": Layout(float, ("periods",)),
    "instrument": Layout(float, ("subjects",)),
    "covariates": Layout(float, ("subjects", "covariates")),
    "strata": Layout(int, ("subjects", "factors")),
    "cluster": Layout(int, ("subjects",)),
    "late_subject": Layout(int, ("late switches",)),
    "late_time": Layout(float, ("late switches",)),
    "late_treatment": Layout(float, ("late switches",)),
}
_OPTIONAL = {"censoring_weight", "cluster"}
_TEXTS = {"formula": str, "outcome": str} | dict.fromkeys(
    ("time_unit", "weights", "cluster", "censoring"), OrNone(str)
)
_CODINGS = dict.fromkeys(("treatment", "instrument"), (str, OrNone((str, str))))
_HEADER = {
    "format": str,
    "version": int,
    "release": str,
    "exclusion": bool,
    "settings": {
        "method": str,
        "max_time": OrNone(float),
        "shrinkage": float,
        "n_resamples": int,
        "seed": int,
    },
    "ids": list,
    "id_type": str,
    "labels": {
        **_TEXTS,
        **_CODINGS,
        "covariates": [str],
        "factors": [(str, [str])],
        "dropped": [(str, int)],
    },
    "warnings": [str],
    "arrays": [str],
    "numbers": [str],
}
_NUMBERS = {
    "params": "effects",
    "bse": "effects",
    "times": "steps",
    "treatment": "steps",
    "direct": "steps",
}
# What zipfile and json raise, and our own checks.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    NotImplementedError,
    OverflowError,
    ValueError,
)


@dataclass(frozen=True)
class Saved:
    """What a fit is rebuilt from, and the numbers that it gave."""

    model: str
    timeline: Timeline
    arguments: dict[str, Any]
    settings: dict[str, Any]
    numbers: dict[str, Floats]
    release: str = __version__


def _header(saved: Saved) -> dict[str, Any]:
    labels = saved.timeline.labels
    codings = {name: getattr(labels, name) for name in _CODINGS}
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "release": saved.release,
        "exclusion": saved.arguments["exclusion"],
        "settings": saved.settings,
        "ids": saved.timeline.ids.tolist(),
        "id_type": saved.timeline.ids.dtype.str,
        "labels": {
            **{name: getattr(labels, name) for name in _TEXTS},
            **{name: [coding.name, coding.levels] for name, coding in codings.items()},
            "covariates": labels.covariates,
            "factors": [[factor.name, factor.levels] for factor in labels.factors],
            "dropped": labels.dropped,
        },
        "warnings": [notice.message for notice in saved.timeline.notices],
        "arrays": [
            name for name in _ARRAYS if getattr(saved.timeline, name) is not None
        ],
        "numbers": list(saved.numbers),
    }


def save(path: str | os.PathLike[str], saved: Saved) -> None:
    """Write the file whole or not at all."""
    try:  # so that we never write what we would refuse to read
        audit(saved.timeline)
    except Damage as error:
        raise ValueError(f"This trial cannot be saved: {error}.") from None
    header = _header(saved)
    arrays = {
        f"data/{name}": getattr(saved.timeline, name) for name in header["arrays"]
    }
    arrays |= {f"numbers/{name}": value for name, value in saved.numbers.items()}
    write_archive(path, header, arrays)


def _labels(stored: dict[str, Any]) -> Labels:
    made: dict[str, Any] = {name: Coding(*stored[name]) for name in _CODINGS}
    factors = tuple(Factor(*factor) for factor in stored["factors"])
    return Labels(**{**stored, **made, "factors": factors})


def _read(archive: Archive, header: dict[str, Any]) -> Saved:
    header = conform(header, _HEADER)
    labels, settings = _labels(header["labels"]), header["settings"]
    RESAMPLES.check(settings["n_resamples"])
    listed = set(header["arrays"])
    require(listed | _OPTIONAL == set(_ARRAYS), "its list of arrays is wrong")
    numbered = list(_NUMBERS)[: 5 - header["exclusion"]]
    require(list(header["numbers"]) == numbered, "its list of numbers is wrong")
    layouts = {f"data/{name}": _ARRAYS[name] for name in header["arrays"]}
    layouts |= {f"numbers/{n}": Layout(float, (_NUMBERS[n],)) for n in numbered}
    known = {
        "subjects": SUBJECTS.check(len(header["ids"])),
        "covariates": len(labels.covariates),
        "factors": len(labels.factors),
        "effects": 2 - header["exclusion"],
    }
    size = archive.dimensions(layouts, known)
    require(
        0 < size["steps"] <= size["subjects"] <= size["periods"],
        "it has too few subjects, periods or event times",
    )

    ids = read_ids(header["ids"], header["id_type"])
    arrays: dict[str, Any] = dict.fromkeys(_ARRAYS) | {
        name: archive.array(f"data/{name}", _ARRAYS[name].kind) for name in listed
    }
    notices = tuple(Notice(DataWarning, message) for message in header["warnings"])
    timeline = Timeline(**arrays, ids=ids, labels=labels, notices=notices)
    audit(timeline)
    numbers = {name: archive.array(f"numbers/{name}", float) for name in numbered}
    arguments = {"exclusion": header["exclusion"]}
    return Saved("SCSM", timeline, arguments, settings, numbers, header["release"])


def damaged(path: str | os.PathLike[str], cause: Exception) -> ValueError:
    """Return the error that refuses a file."""
    return ValueError(
        f"{path} is damaged, or is not a file of scsmiv results "
        f"({str(cause).rstrip('.') or 'it is cut short'})."
    )


def load(path: str | os.PathLike[str]) -> Saved:
    """Read a file of any format version up to this release's."""
    with open(os.fspath(path), "rb") as file:
        try:
            archive = Archive(file)
            # Room for any labels, and for an id of 1 KiB for each subject.
            header = archive.header(2**23 + 128 * archive.size("data/instrument"))
            require(
                isinstance(header, dict) and header.get("format") == FORMAT,
                "it is in another format",
            )
            version = conform(header.get("version"), int, "header.version")
            require(version > 0, "there is no format version 0")
            if version <= FORMAT_VERSION:
                return _read(archive, header)
        except _UNREADABLE as error:
            raise damaged(path, error) from error
    raise ValueError(
        f"{path} was saved by a newer scsmiv, in format version {version}; "
        f"this release reads up to version {FORMAT_VERSION}. Upgrade scsmiv."
    )


def _same(then: Floats, now: Floats) -> bool:
    size = np.abs(now[np.isfinite(now)]).max(initial=0)
    with np.errstate(all="ignore"):
        return then.shape == now.shape and np.allclose(
            then, now, 0, 1e-6 * size + 1e-14, equal_nan=True
        )


def check_unchanged(saved: Saved, rebuilt: Saved) -> None:
    """Warn if this release's numbers are not those that were saved."""
    changed = [
        name
        for name, then in saved.numbers.items()
        if not _same(then, rebuilt.numbers[name])
    ]
    if changed:
        message = (
            f"These results were saved by scsmiv {saved.release}, and this release "
            f"computes other values of: {', '.join(changed)}. You now have the new "
            f"ones. The saved params were {saved.numbers['params'].tolist()}, with "
            f"standard errors {saved.numbers['bse'].tolist()}; the file is unchanged."
        )
        announce([Notice(DataWarning, message)])
