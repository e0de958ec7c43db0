"""One small trial in several layouts, and ways to read and compare it."""

from contextlib import contextmanager
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from scsmiv._data.descriptive_tables import counting_process
from scsmiv._data.reading import read_trial
from scsmiv._errors import DataError, collected

WIDE = "Surv(time, event) ~ tv(Z, switch=day) + iv(Z)"
LONG = "Surv(time, event) ~ tv(D) + iv(Z)"
COUNTING = "Surv(start, stop, event) ~ tv(D) + iv(Z)"


def wide():
    """Subject 5 switches on the day of its event, and subject 6 after leaving."""
    return pd.DataFrame(
        {
            "id": [1, 2, 3, 4, 5, 6],
            "time": [5.0, 8.0, 3.0, 8.0, 6.0, 2.0],
            "event": [1, 0, 1, 1, 1, 0],
            "Z": [0, 0, 0, 1, 1, 1],
            "day": [2.0, np.nan, np.nan, 4.0, 6.0, 7.0],
            "age": [50.0, 61.0, 47.0, 70.0, 55.0, 66.0],
        }
    )


def rows():
    """The same trial as periods, worked by hand."""
    return pd.DataFrame(
        {
            "id": [1, 1, 2, 3, 4, 4, 5, 6],
            "start": [0.0, 2, 0, 0, 0, 4, 0, 0],
            "stop": [2.0, 5, 8, 3, 4, 8, 6, 2],
            "event": [0, 1, 0, 1, 0, 1, 1, 0],
            "D": [0, 1, 0, 0, 1, 0, 1, 1],
            "Z": [0, 0, 0, 0, 1, 1, 1, 1],
        }
    )


def changes():
    return pd.DataFrame({"id": [1, 4, 5, 6], "time": [2.0, 4, 6, 7], "D": [1, 0, 0, 0]})


def read(formula, data, *args, **options):
    """Call read_trial as a model's from_formula does."""
    return read_trial(formula, data, *args, **options)


def put(frame, row, **cells):
    frame = frame.copy()
    for name, value in cells.items():
        values = frame[name].tolist()
        values[row] = value
        frame[name] = values
    return frame


def assert_is_the_trial(timeline, unit=1.0, quiet=True):
    found, expected = counting_process(timeline), rows()
    expected[["start", "stop"]] *= unit
    np.testing.assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-12)
    assert not (quiet and timeline.notices)


def assert_same(one, other):
    for field in fields(one):
        if field.name == "history":
            np.testing.assert_equal(one.history, other.history)
        elif field.name not in ("labels", "notices", "entry"):
            left, right = getattr(one, field.name), getattr(other, field.name)
            np.testing.assert_array_equal(left, right, err_msg=field.name)


def refusal(formula, data, *args, error=DataError, **options):
    with pytest.raises(error) as caught:
        read(formula, data, *args, **options)
    return str(caught.value)


def said(timeline, code=None):
    """Return the warnings of one kind, or of any, as text that is empty if none."""
    return " ".join(n.message for n in timeline.notices if code in (None, n.code))


@contextmanager
def warning(code, words=""):
    """Require that a block gives a warning of one kind, which holds some words."""
    with collected() as notices:
        yield
    assert any(n.code == code and words in n.message for n in notices), notices


def random_trial(n, seed):
    """Subjects, and a table with up to three changes each, at whole times."""
    rng = np.random.default_rng(seed)
    z = np.arange(n) % 2
    base = pd.DataFrame(
        {"id": np.arange(n), "time": rng.integers(1, 9, n) * 1.0, "Z": z, "D": z}
    ).assign(event=rng.random(n) < 0.7)
    table = pd.DataFrame(
        {
            "id": rng.integers(0, n, 2 * n),
            "time": rng.integers(1, 10, 2 * n) * 1.0,
            "D": rng.integers(0, 3, 2 * n),
        }
    )
    return base, table.drop_duplicates(["id", "time"])


def four():
    """Subject 1 starts the treatment on day 20, and subject 4 stops it on day 40."""
    return pd.DataFrame(
        {
            "id": [1, 2, 3, 4],
            "time": [50.0, 80, 30, 90],
            "event": [1, 0, 1, 1],
            "Z": [0, 0, 1, 1],
            "day": [20, np.nan, np.nan, 40],
        }
    )


def cancer_trial(n=120, seed=0):
    """A small trial in whole days, in which controls may cross over."""
    rng = np.random.default_rng(seed)
    z, life = np.arange(n) % 2, np.ceil(20 + rng.weibull(1.5, n) * 400)
    end = rng.integers(500, 900, n) * 1.0
    time = np.minimum(life, end)
    progression = np.ceil(time * rng.beta(5, 8, n))
    switches = (z == 0) & (rng.random(n) < 0.6)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "time": time,
            "event": (life <= end) * 1,
            "Z": z,
            "day": np.where(switches, progression + 1, np.nan),
            "pd": progression,
            "end": end,
            "age": rng.integers(40, 80, n) * 1.0,
        }
    )


def long_rows(trial):
    """The periods of a trial that has a row for each subject."""
    table = counting_process(read(WIDE, trial))
    return table.rename(columns={"stop": "time", "treatment": "D", "instrument": "Z"})
