import numpy as np
import pandas as pd
import pytest

from scsmiv._data.descriptive_tables import arm_table
from scsmiv._errors import DataError
from tests.reading.trials import (
    WIDE,
    read,
    wide,
)


def test_the_arm_table_counts_subjects():
    table = arm_table(read(WIDE, wide()))
    assert list(table) == ["0", "1", "difference", "lower", "upper"]
    assert table[["0", "1"]].T.to_dict("list") == {
        "subjects": [3, 3],
        "events": [2, 2],
        "switches": [1, 3],
        "switches before the event": [1, 1],
    }


def test_the_intervals_are_those_of_the_paper():
    def arm(z, n, events, switches):
        rank = np.arange(n)
        day = np.where(rank < switches, 1, np.nan)
        return pd.DataFrame({"time": 2, "event": rank < events, "Z": z, "day": day})

    table = arm_table(read(WIDE, pd.concat([arm(1, 180, 51, 10), arm(0, 177, 35, 17)])))
    assert table.loc["events"].iloc[2:].round(1).tolist() == [8.6, -0.8, 17.9]
    assert table.loc["switches"].iloc[2:].round(1).tolist() == [-4.0, -10.1, 2.0]


def test_the_arm_table_says_that_its_differences_are_percentage_points():
    table = arm_table(read(WIDE, wide()))
    assert list(table) == ["0", "1", "difference", "lower", "upper"]
    for shown in (str(table), repr(table.round(1)), table._repr_html_()):
        assert "difference, lower and upper are in percentage points" in shown
    assert "percentage" not in str(table[["0", "1"]]) + table.to_csv()


def test_the_arm_table_needs_two_arms_and_a_level():
    with pytest.raises(DataError, match="numeric instrument `id`"):
        arm_table(read("Surv(time, event) ~ tv(Z) + iv(id)", wide()))
    with pytest.raises(ValueError, match="alpha"):
        arm_table(read(WIDE, wide()), alpha=5)


def test_arms_coded_as_any_two_numbers_are_tabulated():
    table = arm_table(read(WIDE.replace("iv(Z)", "iv(2 * Z - 1)"), wide()))
    assert list(table.columns[:2]) == ["-1", "1"]
    assert table.iloc[:, 0].equals(arm_table(read(WIDE, wide())).iloc[:, 0])
