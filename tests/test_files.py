"""A file is written as pandas would write it, and whole or not at all."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from scsmiv._files import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
NOBODY, OTHER = 65534, 4321
FRAME = pd.DataFrame({"a": [1]})
OLD = "the old file, which is longer"


@contextmanager
def unprivileged():
    """Root may write anywhere, so stand down for a while."""
    if os.geteuid():
        yield
        return
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def ours(path):
    with replacing(path) as file:
        file.write(FRAME.to_csv().encode())


def read_only(path):
    path.chmod(0o444)


def closed_folder(path):
    path.parent.chmod(0o555)


def new_in_closed_folder(path):
    path.unlink()
    closed_folder(path)


def linked(path):
    os.link(path, path.with_name("link"))


def give(path, user, group):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, user, group)
    path.chmod(0o666)


CASES = {
    "private": lambda path: path.chmod(0o600),
    "read-only": read_only,
    "closed folder": closed_folder,
    "new, in a closed folder": new_in_closed_folder,
    "hard link": linked,
    "another group": lambda path: give(path, -1, OTHER),
    "another owner": lambda path: give(path, OTHER, OTHER),
}


def after(write, prepare):
    """Return the error, and all that can be seen of the folder."""
    with tempfile.TemporaryDirectory() as folder:
        path, error = Path(folder, "trial.csv"), None
        path.write_text(OLD)
        if not os.geteuid():
            os.chown(folder, NOBODY, -1)
            os.chown(path, NOBODY, -1)
        prepare(path)
        try:
            with unprivileged():
                write(path)
        except OSError as raised:
            error = type(raised)
            assert str(path) in str(raised) and ".tmp" not in str(raised)
        return error, {
            file.name: (file.read_text(), *file.stat()[:1], *file.stat()[3:6])
            for file in path.parent.iterdir()
        }


@pytest.mark.parametrize("prepare", CASES.values(), ids=CASES)
def test_the_folder_ends_as_pandas_leaves_it(prepare):
    FRAME.to_csv()  # so that pandas has imported all it needs
    assert after(ours, prepare) == after(FRAME.to_csv, prepare)


@pytest.mark.parametrize("prepare", [linked, closed_folder])
def test_a_file_written_in_place_is_put_back_after_a_failure(prepare, monkeypatch):
    failures = iter([KeyboardInterrupt])

    def fsync(descriptor):
        for failure in failures:
            raise failure

    def interrupted(path):
        with pytest.raises(KeyboardInterrupt):
            ours(path)

    monkeypatch.setattr(os, "fsync", fsync)
    assert after(interrupted, prepare) == after(lambda path: None, prepare)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    ours("~/trial.csv")
    assert (tmp_path / "trial.csv").read_text() == FRAME.to_csv()


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        ours(pipe)
        assert reader.read() == FRAME.to_csv() and pipe.is_fifo()
