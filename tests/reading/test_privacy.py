"""Subjects' ids can be left out of any message."""

import datetime
import uuid

import pytest

from scsmiv._data.faults import without_ids
from tests.reading.trials import WIDE, put, read, said, wide


@pytest.mark.parametrize(
    "spell",
    [
        lambda k: 9000 + k,
        lambda k: f"Smith (Jr.) {k}",
        lambda k: f"O'Neil :) {k}",
        lambda k: f"""both ' and " (\\{k}""",
        lambda k: uuid.UUID(int=k),
        lambda k: datetime.datetime(2020, 1, k, tzinfo=datetime.UTC),
    ],
)
def test_a_warning_keeps_its_counts_and_loses_its_ids(spell):
    frame = put(put(wide(), 1, age=None), 2, event=None, age=None)
    timeline = read(WIDE + " + age", frame.assign(id=list(map(spell, frame.id))))
    assert "1 subject (" in said(timeline)
    assert "`event` for 1 subject; `age` for 2 subjects. " in without_ids(
        said(timeline)
    )
