"""Write a file whole or not at all, and otherwise as `open` would."""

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

    A file that is there must be writable, and keeps its owner, permissions and links.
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
        try:
            if target.exists():
                os.close(os.open(target, os.O_WRONLY))
            beside = _alike(draft, target)
        except OSError as error:
            message = f"Cannot save {path}: {str(error.strerror).lower()}"
            raise OSError(error.errno, message) from None
        with beside or tempfile.TemporaryFile() as written:
            yield written
            if not beside:
                _overwrite(target, written)
                return
            written.flush()
            os.fsync(written.fileno())
        os.replace(draft, target)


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
