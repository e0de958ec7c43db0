"""A zip archive of one JSON header and NumPy arrays, read with distrust."""

import io
import json
import math
import os
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from scsmiv._files import replacing
from scsmiv._limits import MAX_BYTES, require_memory
from scsmiv._parallel import checkpoint
from scsmiv._results.saving.checks import require

_HEADER = "header.json"
_MAX_RATIO = 1032  # deflate cannot shrink anything more
_TYPES = {float: ("f8",), int: ("i8", "i4"), bool: ("b1",)}  # i4: NumPy 1 on Windows

Layout = tuple[type, tuple[str, ...]]  # an array's type, and a name for each dimension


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
        """Return the bytes of an array, or -1 if there is none of that name."""
        return self._sizes.get(f"{name}.npy", -1)

    def header(self, most_bytes: int) -> Any:
        """Read the header."""
        require(self._sizes.get(_HEADER, 0) <= most_bytes, "its header is too large")
        try:
            with self._open(_HEADER) as file:
                # With no size, read() would unpack all before it cut the text short.
                return json.loads(file.read(self._sizes[_HEADER] + 1))
        except RecursionError:
            raise ValueError("its header is nested too deeply") from None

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
            shape = self._shape(name, kind)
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
        with self._open(f"{name}.npy") as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
        if kind is bool:
            require(
                np.all(values.ravel().view(np.uint8) <= 1),
                f"{name} is not true or false",
            )
        wanted = np.int64 if kind is int else kind
        return values.astype(wanted, order="C")

    def _open(self, member: str) -> Any:
        require(member in self._sizes, f"it lacks {member}")
        return self._zip.open(member)

    def _shape(self, name: str, kind: type) -> tuple[int, ...]:
        """Check what an array declares, before NumPy makes room for it."""
        with self._open(f"{name}.npy") as file:
            opening = io.BytesIO(file.read(256))
        try:
            require(np.lib.format.read_magic(opening) == (1, 0), "another version")
            shape, _, dtype = np.lib.format.read_array_header_1_0(opening)
        except Exception:  # NumPy parses a literal, which can fail in many ways
            raise ValueError(f"{name} is not an array of numbers") from None
        require(dtype.str[1:] in _TYPES[kind], f"{name} has the wrong type, {dtype}")
        require(
            opening.tell() + math.prod(shape) * dtype.itemsize == self.size(name),
            f"{name} declares the shape {shape}, but holds another number of values",
        )
        return shape
