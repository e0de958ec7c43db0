"""Subjects' ids can be left out of any message."""

import datetime
import uuid

import numpy as np
import pandas as pd
import pytest

from tests.reading.trials import WIDE, cancer_trial, put, read, said, wide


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
    assert "`event` for 1 subject; `age` for 2 subjects. " in (
        timeline.notices[0].anonymous
    )


def test_every_warning_that_names_subjects_has_a_form_without_them():
    name = "297 subjects (PD-L1 positive)"  # the user's words stay as they are
    data = cancer_trial().assign(id=lambda d: d.id + 70_000, w=1.0, other=np.nan)
    switcher = data.day.first_valid_index()
    data = put(put(data, 1, pd=0), 3, pd=2000)
    data = put(put(put(data, 5, w=0), 7, age=None), switcher, other=data.day[switcher])
    data = put(data, 9, other=5).rename(columns={"pd": name})
    labs = pd.DataFrame({"id": 70_000, "time": [1, 2, None], "age": [50, None, 52]})
    options = {"switching": "~ age", "censoring": "~ age", "subsequent": "other"}
    found = read(WIDE, data, progression=name, weights="w", changes=labs, **options)
    assert sum("(700" in notice.message for notice in found.notices) == 7
    anonymous = " ".join(notice.anonymous for notice in found.notices)
    assert "700" not in anonymous and name in anonymous
