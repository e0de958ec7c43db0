"""Subjects' ids, to JSON and back.

An id of a type that JSON lacks is an object with one entry, as ``{"uuid": "..."}``.
"""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._results.saving.checks import conform, require

# No type whose width a file could choose.
_TYPE = re.compile(r"\|O|\|b1|[<>|][iu][1248]|[<>]f[248]|[<>][mM]8\[(s|ms|us|ns)\]")
_CELLS: dict[str, set[type]] = {
    "b": {bool},
    "i": {int},
    "u": {int},
    "f": {float},
    "m": {int},
    "M": {int, str},
}
# The name of a zone or an offset, and never a path, which pandas would open.
_ZONE = re.compile(r"(?!dateutil/)[A-Za-z][\w+:-]{0,30}(/[\w+-]{1,30}){0,2}", re.ASCII)
_DEEPEST = 8


def _timestamp(text: str) -> pd.Timestamp:
    instant, _, zone = text.partition(" ")
    datetime.datetime.fromisoformat(instant)  # pandas alone would also read "now"
    time = pd.Timestamp(instant)
    if time.tz is None:
        return time
    try:
        return time.tz_convert(zone if _ZONE.fullmatch(zone) else "UTC")
    except (LookupError, OSError, ValueError):  # unknown here; the instant is the same
        return time.tz_convert("UTC")


def _decimal(text: str) -> Decimal:
    require(not (number := Decimal(text)).is_nan(), "an id is missing")
    return number


_READERS: dict[str, Callable[[str], Any]] = {
    "uuid": UUID,
    "decimal": _decimal,
    "date": datetime.date.fromisoformat,
    "timestamp": _timestamp,
}


def _written(cell: Any, as_text: set[str], depth: int = 0) -> Any:
    if isinstance(cell, np.generic) and cell.dtype.kind in "biufU":
        cell = cell.item()
    if cell is None or isinstance(cell, str | int | float):
        return cell
    if isinstance(cell, tuple) and depth < _DEEPEST:
        return [_written(part, as_text, depth + 1) for part in cell]
    if isinstance(cell, UUID | Decimal):
        return {"uuid" if isinstance(cell, UUID) else "decimal": str(cell)}
    if isinstance(cell, datetime.datetime):
        zone = str(cell.tzinfo) if cell.tzinfo else ""
        zone = zone if _ZONE.fullmatch(zone) else ""
        return {"timestamp": f"{cell.isoformat()} {zone}"}
    if isinstance(cell, datetime.date):
        return {"date": cell.isoformat()}
    as_text.add(type(cell).__name__)
    return str(cell)


def write_ids(ids: NDArray[Any]) -> tuple[list[Any], str]:
    """Return the ids for JSON, and their type. Warn if they become text."""
    if ids.dtype.kind != "O" and _TYPE.fullmatch(ids.dtype.str):
        plain = ids.astype(np.int64) if ids.dtype.kind in "mM" else ids
        return plain.tolist(), ids.dtype.str
    as_text: set[str] = set()
    stored = [_written(cell, as_text) for cell in ids]
    if as_text:
        read_ids(stored, "|O")  # as text, two of them may be the same
        finding = f"Ids of the type {', '.join(sorted(as_text))} are saved as text."
        remedy = "To match them after loading, convert your own ids with .map(str)."
        announce([Notice(DataWarning, finding, "", remedy, code="ids_as_text")])
    return stored, "|O"


def _cell(stored: Any, depth: int = 0) -> Any:
    wrong = "an id is missing or of the wrong kind"
    if isinstance(stored, list) and depth < _DEEPEST:
        return tuple(_cell(part, depth + 1) for part in stored)
    if isinstance(stored, dict):
        require(len(stored) == 1 and stored.keys() <= _READERS.keys(), wrong)
        ((kind, text),) = stored.items()
        try:
            return _READERS[kind](conform(text, str))
        except (ArithmeticError, ValueError):
            raise ValueError(wrong) from None
    require(isinstance(stored, str | int | float) or (depth and stored is None), wrong)
    return stored


def read_ids(stored: list[Any], id_type: str) -> NDArray[Any]:
    """Return the ids as an array of their type."""
    require(_TYPE.fullmatch(id_type), "its ids are of an unknown type")
    dtype = np.dtype(id_type)
    if dtype.kind == "O":
        ids = np.fromiter(map(_cell, stored), object, len(stored))
    else:
        wrong = "its ids are not of the type that it declares"
        require(set(map(type, stored)) <= _CELLS[dtype.kind], wrong)
        try:
            with np.errstate(over="raise"):
                ids = np.array(stored, dtype).astype(dtype.newbyteorder("="))
        except (ArithmeticError, ValueError):
            raise ValueError(wrong) from None
        require(dtype.kind not in "iu" or ids.tolist() == stored, wrong)
    require(not pd.isna(ids).any(), "an id is missing")
    require(len(set(ids.tolist())) == len(ids), "an id is repeated")
    return ids
