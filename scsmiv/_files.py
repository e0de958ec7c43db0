"""Write a file whole or not at all, and otherwise as `open` would."""

import io
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a draft to write, which takes the file's place only when it is complete.

    A file that is there must be writable. It keeps its links and, except on Windows,
    its owner and permissions.
    """
    named = Path(path).expanduser()
    target = named.resolve()
    if named.is_dir():
        raise IsADirectoryError(f"Cannot save {path}: it is a folder. Name a file.")
    if named.exists() and not named.is_file():  # a pipe or a device holds nothing
        with open(named, "wb") as file:
            yield file
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save {path}: there is no folder {target.parent}."
        )
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    with ExitStack() as stack:
        stack.callback(_remove, draft)
        with _explained(path, target):
            if target.exists():
                os.close(os.open(target, os.O_WRONLY))
            beside = _alike(draft, target)
        with beside or tempfile.TemporaryFile() as written:
            yield written
            with _explained(path, target):
                if not beside:
                    _overwrite(target, written)
                    return
                written.flush()
                os.fsync(written.fileno())
        with _explained(path, target):  # the file may have been opened meanwhile
            os.replace(draft, target)


@contextmanager
def assembling(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a draft in memory, to a library that leaves its zip file open on failure."""
    with replacing(path) as file:
        contents = _NeverClosed()
        yield contents
        with _explained(path, Path(path)):
            file.write(contents.getvalue())


class _NeverClosed(io.BytesIO):
    """An abandoned ZipFile writes its index when it is collected, at any later time."""

    def close(self) -> None:
        pass


@contextmanager
def _explained(path: str | os.PathLike[str], target: Path) -> Iterator[None]:
    """Name the user's file in an error, and not the draft."""
    try:
        yield
    except OSError as error:
        message = f"Cannot save {path}: {str(error.strerror or error).lower()}"
        # Windows denies a writable file to all but the program that has it open.
        if isinstance(error, PermissionError) and os.access(target, os.W_OK):
            message = (
                f"{message.rstrip('.')}. If it is open in Excel, Word or another "
                "program, close it and save again."
            )
        raise type(error)(error.errno, message) from None


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()


def _alike(draft: Path, target: Path) -> BinaryIO | None:
    """Open a draft that could be renamed to the target with nothing else changed."""
    if not target.exists():
        return open(draft, "xb")
    old = target.stat()
    if old.st_nlink > 1:
        return None
    with suppress(OSError):
        draft.touch(0o600, exist_ok=False)  # trial data may have been made private
        new = draft.stat()
        if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(target, draft)
        return open(draft, "wb")
    return None


def _overwrite(target: Path, content: BinaryIO) -> None:
    """Write into the file itself, and put its old bytes back if that fails."""
    before = target.read_bytes()
    content.seek(0)
    try:
        _write_over(target, content.read())
    except BaseException:
        _write_over(target, before)
        raise


def _write_over(target: Path, content: bytes) -> None:
    # Truncating last keeps the room that the old bytes need on a full disk.
    with open(target, "r+b") as file:
        file.write(content)
        file.truncate()
        os.fsync(file.fileno())
