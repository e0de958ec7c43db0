"""A zip archive of one JSON header and NumPy arrays, read with distrust."""

import json
import math
import os
import re
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scsmiv._files import replacing
from scsmiv._limits import MAX_BYTES, require_memory
from scsmiv._parallel import checkpoint
from scsmiv._results.saving.checks import Damage, require

_HEADER = "header.json"
_MAX_RATIO = 1032  # deflate cannot shrink anything more
_TYPES = {float: ("f8",), int: ("i8", "i4"), bool: ("b1",)}  # i4: NumPy 1 on Windows
# NumPy's own reader evaluates this line as a literal, which can fail in many ways.
_DECLARATION = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>|]\w{1,8})', 'fortran_order': (False|True), "
    rb"'shape': \(((?:\d{1,20},? ?){0,2})\), \} *\n",
    re.DOTALL,
)


class Layout(NamedTuple):
    """The type of an array, and a name for each of its dimensions."""

    kind: type
    dimensions: tuple[str, ...]


class _Declared(NamedTuple):
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    order: Any
    offset: int


def write_archive(
    path: str | os.PathLike[str],
    header: dict[str, Any],
    arrays: Mapping[str, NDArray[Any]],
) -> None:
    """Write the file whole or not at all."""
    text = json.dumps(header)
    size = len(text) + sum(array.nbytes + 256 for array in arrays.values())
    require_memory(size / 8, "The saved results", "Save the tables that you need.")
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, text)
        for name, array in arrays.items():
            checkpoint()
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


class Archive:
    """An open archive whose members could all be as large as it says they are."""

    def __init__(self, file: BinaryIO) -> None:
        length = file.seek(0, os.SEEK_END)
        self._zip = zipfile.ZipFile(file)
        members = self._zip.infolist()
        self._sizes = {member.filename: member.file_size for member in members}
        require(len(self._sizes) == len(members), "it holds two members of one name")
        for member in members:
            require(
                member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                and not member.flag_bits & 1,
                "it is encrypted, or compressed by another method than deflate",
            )
            require(
                member.file_size <= _MAX_RATIO * member.compress_size,
                "it declares more bytes than it holds",
            )
        require(
            sum(member.compress_size for member in members) <= length,
            "it declares more bytes than it holds",
        )
        require(
            sum(self._sizes.values()) <= MAX_BYTES,
            f"it would unpack to more than the limit of {MAX_BYTES // 2**30} GiB",
        )

    def size(self, name: str) -> int:
        """Return the bytes of an array, or 0 if there is none of that name."""
        return self._sizes.get(f"{name}.npy", 0)

    def header(self, most_bytes: int) -> Any:
        """Read the header."""
        require(self._sizes.get(_HEADER, 0) <= most_bytes, "its header is too large")
        try:
            return json.loads(self._read(_HEADER))
        except RecursionError:
            raise Damage("its header is nested too deeply") from None

    def dimensions(
        self, layouts: Mapping[str, Layout], known: Mapping[str, int]
    ) -> dict[str, int]:
        """Check the arrays' types and shapes, without reading them.

        Return the length of each dimension, starting from those `known`.
        """
        found = dict(known)
        for member in self._sizes:
            name = member.removesuffix(".npy")
            require(
                name == member or name in layouts or member.startswith("__MACOSX/"),
                f"its header does not list the array {name[:40]!r}",
            )
        for name, (kind, dimensions) in layouts.items():
            shape = self._declared(name, kind).shape
            require(
                len(shape) == len(dimensions)
                and all(
                    found.setdefault(dimension, n) == n
                    for dimension, n in zip(dimensions, shape, strict=True)
                ),
                f"{name} has the shape {shape}, which does not fit the rest",
            )
        return found

    def array(self, name: str, kind: type) -> NDArray[Any]:
        """Read an array whose dimensions have been checked."""
        checkpoint()
        dtype, shape, order, offset = self._declared(name, kind)
        values = np.frombuffer(self._read(f"{name}.npy"), dtype, offset=offset)
        if kind is bool:
            require(np.all(values.view(np.uint8) <= 1), f"{name} is not true or false")
        wanted = np.int64 if kind is int else kind
        return values.reshape(shape, order=order).astype(wanted, order="C")

    def _open(self, member: str) -> Any:
        require(member in self._sizes, f"it lacks {member}")
        return self._zip.open(member)

    def _read(self, member: str) -> bytes:
        # With no size, read() would unpack all that there is before it cut it short.
        with self._open(member) as file:
            content: bytes = file.read(self._sizes[member] + 1)
        require(len(content) == self._sizes[member], f"{member} is cut short")
        return content

    def _declared(self, name: str, kind: type) -> _Declared:
        with self._open(f"{name}.npy") as file:
            opening = file.read(256)
        match = _DECLARATION.match(opening)
        if not match or match.end() != 10 + int.from_bytes(opening[8:10], "little"):
            raise Damage(f"{name} is not an array of numbers")
        descr, fortran, lengths = (part.decode() for part in match.groups())
        require(descr[1:] in _TYPES[kind], f"{name} has the wrong type, {descr}")
        dtype, shape = np.dtype(descr), tuple(map(int, re.findall(r"\d+", lengths)))
        require(
            match.end() + math.prod(shape) * dtype.itemsize == self.size(name),
            f"{name} declares the shape {shape}, but holds another number of values",
        )
        return _Declared(dtype, shape, "F" if fortran == "True" else "C", match.end())
