"""A file is written as pandas would write it, and whole or not at all."""

import errno
import gc
import os
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import docx
import pandas as pd
import pytest
import xlsxwriter

from scsmiv._files import assembling, replacing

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


@pytest.mark.parametrize("refusing", ["open", "replace"])
def test_a_file_that_another_program_holds_is_to_be_closed(
    tmp_path, monkeypatch, refusing
):
    def held(*arguments):  # as Windows answers, before the work or after it
        raise PermissionError(errno.EACCES, "Permission denied")

    (path := tmp_path / "a.xlsx").write_text(OLD)
    with monkeypatch.context() as patch:
        patch.setattr(os, refusing, held)
        with pytest.raises(PermissionError, match=r"a\.xlsx.*Excel, Word.*close it"):
            ours(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == [OLD]


def test_a_full_disk_is_not_blamed_on_another_program(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "a.xlsx").write_text(OLD)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"a\.xlsx: no space left on device$"):
        ours(path)


def write_word(file):
    docx.Document().save(file)


def write_excel(file):
    xlsxwriter.Workbook(file, {"in_memory": True}).close()


@pytest.mark.parametrize("write", [write_word, write_excel])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_an_abandoned_zip_file_goes_quietly(tmp_path, monkeypatch, write, failure):
    def fail(*arguments):
        raise failure

    stray = []
    monkeypatch.setattr(sys, "unraisablehook", stray.append)
    monkeypatch.setattr(zipfile.ZipFile, "writestr", fail)
    with pytest.raises(failure) as raised, assembling(tmp_path / "a") as file:
        write(file)
    raised.value.itself = raised  # a circle, which is collected in any order
    del raised, file
    gc.collect()
    assert not stray
    assert not list(tmp_path.iterdir())
