"""The file that results are saved in. docs/saving.md describes the format."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from scsmiv._data.timeline import Coding, Factor, Labels, Timeline
from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._files import replacing
from scsmiv._types import Floats
from scsmiv._version import __version__

FORMAT = "scsmiv results"
FORMAT_VERSION = 1

# The names in the file are listed here, and not taken from the classes, so that a
# change to a class cannot change the format unnoticed.
_ARRAYS = (
    "subject", "start", "stop", "event", "treatment", "weight", "censoring_weight",
    "instrument", "covariates", "strata", "cluster",
    "late_subject", "late_time", "late_treatment",
)  # fmt: skip
_TEXTS = ("formula", "outcome", "time_unit", "weights", "cluster", "censoring")
_CODINGS = ("treatment", "instrument")
_SETTINGS = ("method", "max_time", "shrinkage", "n_resamples", "seed")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
    AttributeError,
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
    header = _header(saved)
    arrays = {
        f"data/{name}": getattr(saved.timeline, name) for name in header["arrays"]
    }
    arrays |= {f"numbers/{name}": value for name, value in saved.numbers.items()}
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("header.json", json.dumps(header, default=str))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _labels(stored: dict[str, Any]) -> Labels:
    def coding(name: str, levels: list[str] | None) -> Coding:
        return Coding(name, None if levels is None else (levels[0], levels[1]))

    return Labels(
        **{name: stored[name] for name in _TEXTS},
        treatment=coding(*stored["treatment"]),
        instrument=coding(*stored["instrument"]),
        covariates=tuple(stored["covariates"]),
        factors=tuple(
            Factor(name, tuple(levels)) for name, levels in stored["factors"]
        ),
        dropped=tuple((arm, n) for arm, n in stored["dropped"]),
    )


def _read(archive: zipfile.ZipFile, header: dict[str, Any]) -> Saved:
    def array(name: str) -> Any:
        # Read whole, since only then is the member's checksum compared.
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    arrays: dict[str, Any] = dict.fromkeys(_ARRAYS) | {
        name: array(f"data/{name}") for name in header["arrays"]
    }
    ids = np.array(header["ids"], dtype=header["id_type"])
    notices = tuple(Notice(DataWarning, message) for message in header["warnings"])
    timeline = Timeline(
        **arrays, ids=ids, labels=_labels(header["labels"]), notices=notices
    )
    _check_shapes(timeline)
    numbers = {name: array(f"numbers/{name}") for name in header["numbers"]}
    settings = {name: header["settings"][name] for name in _SETTINGS}
    arguments = {"exclusion": header["exclusion"]}
    return Saved("SCSM", timeline, arguments, settings, numbers, header["release"])


def _check_shapes(timeline: Timeline) -> None:
    """Refuse arrays that do not fit together: the kernels do not check bounds."""
    t, subjects = timeline, np.arange(timeline.n_subjects)
    by_row = (t.start, t.stop, t.event, t.treatment, t.weight)
    if (
        any(column.shape != t.subject.shape for column in by_row)
        or any(
            len(column) != len(subjects)
            for column in (t.instrument, t.covariates, t.strata)
        )
        or not np.array_equal(t.subject[t.first], subjects)
        or not np.all((t.start >= 0) & (t.start <= t.stop) & np.isfinite(t.stop))
    ):
        raise ValueError("its arrays do not fit together")


def load(path: str | os.PathLike[str]) -> Saved:
    """Read a file of any format version up to this release's."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read("header.json"))
                if header["format"] != FORMAT:
                    raise ValueError("it is in another format")
                if header["version"] <= FORMAT_VERSION:
                    return _read(archive, header)
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is damaged, or is not a file of scsmiv results ({error})."
            ) from error
    raise ValueError(
        f"{path} was saved by a newer scsmiv, in format version {header['version']}; "
        f"this release reads up to version {FORMAT_VERSION}. Upgrade scsmiv."
    )


def check_unchanged(saved: Saved, rebuilt: Saved) -> None:
    """Warn if this release's numbers are not those that were saved."""
    changed = [
        name
        for name, then in saved.numbers.items()
        if then.shape != (now := rebuilt.numbers[name]).shape
        or np.abs(now - then).max() > 1e-6 * np.abs(then).max() + 1e-14
    ]
    if changed:
        message = (
            f"These results were saved by scsmiv {saved.release}, and this release "
            f"computes other values of: {', '.join(changed)}. You now have the new "
            f"ones. The saved params were {saved.numbers['params'].tolist()}, with "
            f"standard errors {saved.numbers['bse'].tolist()}; the file is unchanged."
        )
        announce([Notice(DataWarning, message)])
