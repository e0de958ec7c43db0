"""Subjects' ids, to JSON and back."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scsmiv._results.saving.checks import Damage, require

# No type whose width a file could choose.
_TYPE = re.compile(r"\|O|\|b1|[<>|][iu][1248]|[<>]f[248]|[<>][mM]8\[(s|ms|us|ns)\]")
_CELLS: dict[str, set[type]] = {
    "b": {bool},
    "i": {int},
    "u": {int},
    "f": {float},
    "m": {int},
}


def _cell(stored: Any, depth: int = 0) -> Any:
    if isinstance(stored, list) and depth < 8:
        return tuple(_cell(part, depth + 1) for part in stored)
    require(
        isinstance(stored, str | int | float) or (depth and stored is None),
        "an id is missing or of the wrong kind",
    )
    return stored


def read_ids(stored: list[Any], id_type: str) -> NDArray[Any]:
    """Return the ids as an array of their type."""
    require(_TYPE.fullmatch(id_type), "its ids are of an unknown type")
    dtype = np.dtype(id_type)
    if dtype.kind == "O":
        ids = np.fromiter(map(_cell, stored), object, len(stored))
    else:
        wrong = "its ids are not of the type that it declares"
        require(set(map(type, stored)) <= _CELLS.get(dtype.kind, {int, str}), wrong)
        try:
            with np.errstate(over="raise"):
                ids = np.array(stored, dtype).astype(dtype.newbyteorder("="))
        except (ArithmeticError, ValueError):
            raise Damage(wrong) from None
        require(dtype.kind not in "iu" or ids.tolist() == stored, wrong)
    require(not pd.isna(ids).any(), "an id is missing")
    require(len(set(ids.tolist())) == len(ids), "an id is repeated")
    return ids
