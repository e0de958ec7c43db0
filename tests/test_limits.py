"""The limits on size: stated in the manual, and refused before memory is taken."""

import re
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from scsmiv import _limits
from tests.conftest import ROOT
from tests.test_contract import trial
from tests.test_under_load import CASES, every_case, fitted
from tests.trials import quietly


@contextmanager
def refused(message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()


def test_the_manual_states_every_limit_and_no_other():
    page = (ROOT / "docs" / "limits.md").read_text()
    stated = re.findall(r"^\| (\d[^|]*) \| ([^|]*) \|", page, re.MULTILINE)
    limits = [x for x in vars(_limits).values() if isinstance(x, _limits.Limit)]
    expected = [(f"{limit.most:,}", limit.things) for limit in limits]
    expected.append((f"{_limits.MAX_BYTES / 2**30:g} GiB", "memory"))
    assert sorted(stated) == sorted(expected)


def test_a_limit_itself_is_allowed():
    limit = _limits.Limit(3, "arms")
    assert limit.check(3) == 3
    with pytest.raises(ValueError, match="would be 4 arms, and the limit is 3"):
        limit.check(4)


@every_case
def test_too_many_subjects(case):
    zeros = np.zeros(_limits.SUBJECTS.most + 1, np.int8)
    data = pd.DataFrame(dict.fromkeys(trial().columns.drop("id"), zeros), copy=False)
    formula = case.formula.replace("start, ", "")
    with refused("10,000,001 subjects, and the limit is 10,000,000"):
        case.model.from_formula(formula, data, **case.options)


@every_case
@pytest.mark.parametrize("n", [10**6 + 1, 10**30])
def test_too_many_resamples(case, n):
    model = quietly(case.model.from_formula, case.formula, trial(), **case.options)
    with refused("resamples, and the limit is 1,000,000"):
        model.fit(n_resamples=n)


@pytest.mark.parametrize("name", ["SCSM", "Aalen", "RPSFTM", "TwoStage", "IPCW"])
def test_resamples_that_would_not_fit_in_memory(name):
    case = CASES[name]
    model = quietly(case.model.from_formula, case.formula, trial(2000), **case.options)
    quietly(model.fit, n_resamples=0)  # so that the kernels are loaded
    with refused("the limit is 4 GiB.*n_resamples"):
        case.numbers(quietly(model.fit, n_resamples=10**6))


def test_too_many_workers():
    with pytest.raises(ValueError, match="1,000,000 workers, and the limit is 1,024"):
        fitted(CASES["RPSFTM"], n_jobs=10**6)
