"""From a fit's data, settings and numbers to a file, and back."""

import os
import zipfile
import zlib
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from scsmiv import _limits
from scsmiv._data.reading import read_trial
from scsmiv._data.timeline import History, Labels, Timeline
from scsmiv._errors import DataWarning, Notice
from scsmiv._results.model import Model
from scsmiv._results.saving import contents
from scsmiv._results.saving.archive import Archive, Layout, write_archive
from scsmiv._results.saving.audit import audit
from scsmiv._results.saving.checks import conform, require
from scsmiv._results.saving.contents import FORMAT, FORMAT_VERSION
from scsmiv._results.saving.ids import read_ids, write_ids
from scsmiv._results.saving.migrations import migrated
from scsmiv._results.saving.resamples import FlatResamples, audit_resamples
from scsmiv._results.signatures import parameters
from scsmiv._types import Floats
from scsmiv._version import __version__

_LAYOUTS = contents.DATA | contents.OPTIONAL_DATA
_FIELDS = {contents.IN_THE_FILE.get(field, field): field for field in _LAYOUTS}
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
    resamples: FlatResamples | None = None
    release: str = __version__


def _audit(saved: Saved) -> None:
    audit(saved.timeline)
    model = Model._named(saved.model)
    labels = saved.timeline.labels
    known = {*parameters(read_trial), *labels.options}
    for option in sorted(known - parameters(model.from_formula).keys()):
        absent = getattr(labels, option, None) is None and option not in labels.options
        require(absent, f"{saved.model} takes no {option}=")
    if saved.resamples is not None:
        n_risks = 0 if saved.timeline.competing is None else len(saved.resamples.time)
        require(len(saved.resamples.incidence) == n_risks, "its resamples lack risks")
        audit_resamples(saved.resamples)
        estimated = not np.isnan(saved.numbers["person_time"]).all()
        require(
            len(saved.resamples.failure) == saved.settings["n_resamples"] * estimated,
            "its resamples are not as many as it declares",
        )


def _header(saved: Saved) -> dict[str, Any]:
    timeline = saved.timeline
    ids, id_type = write_ids(timeline.ids)
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "release": saved.release,
        "model": saved.model,
        "arguments": saved.arguments,
        "settings": saved.settings,
        "ids": ids,
        "id_type": id_type,
        "labels": dict(
            zip(vars(timeline.labels), astuple(timeline.labels), strict=True)
        ),
        "history": timeline.history and timeline.history.names,
        "failures": saved.resamples and saved.resamples.reasons,
        "resampled_in_strata": bool(saved.resamples and saved.resamples.in_strata),
        "warnings": [
            [getattr(each, part) for part in contents.WARNING]
            for each in timeline.notices
        ],
        "arrays": [n for n in _FIELDS if getattr(timeline, _FIELDS[n]) is not None],
        "numbers": list(saved.numbers),
    }


def _folders(header: dict[str, Any]) -> dict[str, dict[str, Layout]]:
    """Return the layouts of the arrays that go with a header, by folder and name."""
    resamples = contents.RESAMPLES
    if "competing" in header["arrays"]:
        resamples = resamples | contents.RESAMPLED_RISKS
    return {
        "data": {name: _LAYOUTS[_FIELDS[name]] for name in header["arrays"]},
        "history": {} if header["history"] is None else contents.HISTORY,
        "resamples": {} if header["failures"] is None else resamples,
        "numbers": {
            n: contents.NUMBERS.get(n, (float, (n,))) for n in header["numbers"]
        },
    }


def save(path: str | os.PathLike[str], saved: Saved) -> None:
    """Write the file whole or not at all."""
    try:  # so that we never write what we would refuse to read
        _audit(saved)
        header = _header(saved)
    except ValueError as error:
        raise ValueError(f"These results cannot be saved: {error}.") from None
    sources = {
        "data": {name: getattr(saved.timeline, _FIELDS[name]) for name in _FIELDS},
        "history": saved.timeline.history._asdict() if saved.timeline.history else {},
        "resamples": saved.resamples._asdict() if saved.resamples else {},
        "numbers": saved.numbers,
    }
    arrays = {
        f"{folder}/{name}": sources[folder][name]
        for folder, layouts in _folders(header).items()
        for name in layouts
    }
    write_archive(path, header, arrays)


def _checked_header(archive: Archive, header: dict[str, Any]) -> dict[str, Any]:
    header = conform(migrated(header), contents.HEADER)
    model = Model._named(header["model"])
    require(model and model._fit is not Model._fit, "it names an unknown model")
    arguments, settings = parameters(model.__init__), parameters(model.fit)
    del arguments["timeline"]
    settings.pop("n_jobs", None)  # which changes no result
    conform(header["arguments"], arguments, "header.arguments")
    conform(header["settings"], settings | {"seed": int}, "header.settings")
    _limits.RESAMPLES.check(header["settings"]["n_resamples"])
    _limits.SUBJECTS.check(len(header["ids"]))
    fields = {_FIELDS.get(name) for name in header["arrays"]}
    require(
        set(contents.DATA) <= fields <= set(_LAYOUTS), "its list of arrays is wrong"
    )
    numbers, exclusion = header["numbers"], header["arguments"].get("exclusion")
    require(
        all(archive.size(f"numbers/{name}") >= 0 for name in numbers)
        and not (exclusion and "direct" in numbers),
        "its list of numbers is wrong",
    )
    require(
        (header["failures"] is not None) == ("person_time" in numbers),
        "its resamples do not go with its model",
    )
    return header


def _check_sizes(archive: Archive, header: dict[str, Any]) -> None:
    known = {
        "subjects": len(header["ids"]),
        "covariates": len(header["labels"]["covariates"]),
        "factors": len(header["labels"]["factors"]),
        "history's covariates": len(header["history"] or ()),
        "one": 1,
        "arms": 2,
    }
    layouts = {
        f"{folder}/{name}": layout
        for folder, own in _folders(header).items()
        for name, layout in own.items()
    }
    size = archive.dimensions(layouts, known)
    n, resamples = size["subjects"], size.get("resamples", 0)
    require(
        0 < size.get("steps", 1) <= n <= min(size["periods"], size.get("history", n)),
        "it has too few subjects, periods or event times",
    )
    require(size.get("effects", 0) <= 2, "it has too many estimates")
    require(
        resamples in (0, header["settings"]["n_resamples"])  # none with no estimate
        and size.get("curves", 0) <= 2 * resamples
        and size.get("resampled steps", 0) <= n * resamples,
        "its resamples are not as many as it declares",
    )


def _read(archive: Archive, header: dict[str, Any]) -> Saved:
    header = _checked_header(archive, header)
    _check_sizes(archive, header)
    ids = read_ids(header["ids"], header["id_type"])
    arrays: dict[str, dict[str, Any]] = {
        folder: {n: archive.array(f"{folder}/{n}", own[n][0]) for n in own}
        for folder, own in _folders(header).items()
    }
    history, resamples = arrays["history"], arrays["resamples"]
    timeline = Timeline(
        **{_FIELDS[n]: arrays["data"].get(n) for n in _FIELDS},  # type: ignore[arg-type]
        ids=ids,
        labels=Labels(**header["labels"]),
        notices=tuple(
            Notice(DataWarning, **dict(zip(contents.WARNING, parts, strict=True)))
            for parts in header["warnings"]
        ),
        history=History(**history, names=header["history"]) if history else None,
    )
    saved = Saved(
        header["model"],
        timeline,
        header["arguments"],
        header["settings"],
        arrays["numbers"],
        FlatResamples(header["failures"], header["resampled_in_strata"], **resamples)
        if resamples
        else None,
        header["release"],
    )
    _audit(saved)
    return saved


def damaged(path: str | os.PathLike[str], cause: Exception) -> ValueError:
    """Return the error that refuses a file."""
    return ValueError(
        f"{path} is damaged, or is not a file of scsmiv results "
        f"({str(cause).rstrip('.') or 'it is cut short'})."
    )


def read(path: str | os.PathLike[str]) -> Saved:
    """Read a file of any format version up to this release's."""
    with open(os.path.expanduser(os.fspath(path)), "rb") as file:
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
