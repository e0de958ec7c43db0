"""Saved files, altered with their checksums kept valid.

The tests try a few hundred. To try more: `python -m tests.results.mutations 20000`.
"""

import collections
import faulthandler
import io
import json
import random
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np

import scsmiv
from tests.trials import DATA, quietly

ODD_NUMBERS = [-1, 0, 1, 2, 0.5, 7, 2**31, -(2**62), 2**62, 1e-300, 1e300, -1e300]
ODD_FLOATS = [np.nan, np.inf, -np.inf, 5e-324, 1.7e308]
ODD_JSON = [
    *ODD_NUMBERS, *ODD_FLOATS, 10**400, None, True, False, "", "x", "<U999999999",
    "<M8[s]", "|u1", [], [[]], [None], ["a", "b"], ["a", 1], {}, {"a": 1},
]  # fmt: skip
ODD_TYPES = ["f4", "f8", ">f8", "i1", "i4", "i8", ">i8", "u8", "?", "c16", "U3", "O"]


class File:
    """The header and arrays of a saved file. A member given as bytes is left as is."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.header = json.loads(archive.read("header.json"))
            self.arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
                if name.endswith(".npy")
            }
        self.load = getattr(scsmiv, self.header.get("model", "SCSM") + "Results").load

    def write(self, path, compression=zipfile.ZIP_STORED):
        header = self.header
        with zipfile.ZipFile(path, "w", compression) as archive:
            text = header if isinstance(header, bytes) else json.dumps(header)
            archive.writestr("header.json", text)
            for name, array in self.arrays.items():
                archive.writestr(f"{name}.npy", npy(array))
        return path


def npy(array):
    if isinstance(array, bytes):
        return array
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def declaring(array, shape):
    """An array's bytes, under a header that gives another shape."""
    header = np.lib.format.header_data_from_array_1_0(array) | {"shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue() + array.tobytes()


def scrambled(content, dice, reach=None):
    content = bytearray(content)
    for _ in range(dice.randint(1, 3)):
        place = dice.randrange(min(reach or len(content), len(content)))
        content[place] = dice.choice([dice.randrange(256), *b"\x00\xff09,([\"'"])
    return bytes(content)


def _alter_header(file, dice):
    holder, key = vars(file), "header"
    while isinstance(part := holder[key], dict | list) and part:
        if key != "header" and dice.random() < 0.25:
            break
        keys = list(part) if isinstance(part, dict) else range(len(part))
        holder, key = part, dice.choice(keys)
    if (chance := dice.random()) < 0.15:
        del holder[key]
    elif chance < 0.25 and isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[key] = json.loads(json.dumps(dice.choice(ODD_JSON)))


def _altered_values(array, dice):
    flat, i, j = array.ravel().copy(), *dice.choices(range(array.size), k=2)
    where = dice.choice([i, i, 0, -1, slice(i, None), slice(None)])
    odd = dice.choice(ODD_NUMBERS + ODD_FLOATS * (array.dtype.kind == "f"))
    if (chance := dice.random()) < 0.6:
        flat[where] = np.array(odd).astype(array.dtype)
    elif chance < 0.8:
        flat[where] = flat[j]
    else:
        flat[where] = np.multiply(flat[where], float(odd)).astype(array.dtype)
    return flat.reshape(array.shape)


def _altered_form(array, dice):
    return dice.choice(
        [
            lambda: array[: dice.choice([0, 1, -1])],
            lambda: np.concatenate([array, array[-1:]]),
            lambda: array[::-1],
            lambda: array[:, None],
            lambda: array.T,
            lambda: np.asfortranarray(array),
            lambda: np.array(1, array.dtype),
            lambda: array.astype(dice.choice(ODD_TYPES)),
            lambda: declaring(array, (dice.choice([10**9, 10**18, -1]),)),
            lambda: declaring(array, (dice.choice([10**9, 10**19]), 0)),
            lambda: scrambled(npy(array), dice, reach=80),
            lambda: scrambled(npy(array), dice),
            lambda: npy(array)[: dice.randrange(200)],
        ]
    )()


def mutate(source, target, seed):
    """Write an altered copy of a file, and return the method that should load it."""
    file, dice = File(source), random.Random(seed)
    names = dice.sample(sorted(file.arrays), dice.choice([1, 1, 1, 2]))
    kind = dice.choices(
        ["header", "text", "values", "form", "member", "zip"], [6, 1, 9, 4, 1, 2]
    )[0]
    if kind == "header":
        for _ in names:
            _alter_header(file, dice)
    elif kind == "text":
        file.header = scrambled(json.dumps(file.header).encode(), dice)
    elif kind == "member":
        gone = file.arrays.pop(names[0])
        file.arrays |= dict.fromkeys(names[1:], gone)
    elif kind != "zip":
        for name in names:
            array = file.arrays[name]
            alter = (
                _altered_values if kind == "values" and array.size else _altered_form
            )
            with np.errstate(all="ignore"):
                file.arrays[name] = alter(array, dice)
    file.write(target, zipfile.ZIP_DEFLATED if kind == "zip" else zipfile.ZIP_STORED)
    if kind == "zip":  # its directory, which no checksum covers, is at the end
        target.write_bytes(scrambled(target.read_bytes()[::-1], dice, 1500)[::-1])
    return file.load


def outcome(source, target, seed):
    """Load a mutation. It must be refused, or else give results that can be used."""
    load = mutate(source, target, seed)
    try:
        results = quietly(load, target)
    except ValueError as error:
        assert type(error) is ValueError and target.name in str(error), seed
        return "refused"
    assert quietly(results.summary).as_text()
    return "loaded"


FIXTURES = sorted(DATA.glob("results_format_*.zip"))

if __name__ == "__main__":
    faulthandler.enable()
    warnings.simplefilter("error", RuntimeWarning)
    sources, counts = [*map(Path, sys.argv[2:])] or FIXTURES, collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(sys.argv[1])):
            source = sources[seed % len(sources)]
            try:
                counts[outcome(source, Path(folder, "altered"), seed)] += 1
            except Exception as error:
                counts["faults"] += 1
                print(source.name, seed, repr(error)[:200], flush=True)
    print(dict(counts))
    sys.exit(counts["faults"] > 0)
