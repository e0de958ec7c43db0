"""Formulas that ask for too much are refused before the work begins."""

import tracemalloc

import numpy as np
import pytest

from scsmiv._errors import DataError, FormulaError
from tests.reading.trials import WIDE, cancer_trial, read

X = [f"x{k}" for k in range(600)]
FLAGS = [f"I(x{k} > 0)" for k in range(20)]


@pytest.fixture(scope="module")
def trial():
    values = np.random.default_rng(0).normal(size=(100, 400))
    frame = dict(cancer_trial(400))
    return frame | dict(zip(X, values, strict=False))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("*".join(X[:20]), "1,048,577 terms in the formula, and the limit is 200"),
        ("*".join(X), "terms in the formula, and the limit is 200"),
        ("+".join(X), "602 terms in the formula, and the limit is 200"),
        (f"({'+'.join(X[:40])})**20", "terms in the formula"),
        (":".join([f"({'+'.join(X[:30])})"] * 5), "terms in the formula"),
        ("+".join(X * 100), "characters in the formula, and the limit is 20,000"),
        (":".join(FLAGS), "1,048,575 columns of covariates, and the limit is 100"),
        ("bs(x0, df=5000)", "5,000 columns of covariates, and the limit is 100"),
        ("bs(x0, 5000)", "5,000 columns"),
        ("bs(x0, degree=5000)", "5,000 columns"),
        ("cr(x0, df=5000)", "5,000 columns"),
        ("cc(x0, knots=np.linspace(-1, 1, 5000))", "5,000 columns"),
        ("te(cr(x0, df=30), cr(x1, df=30), cr(x2, df=30))", "27,000 columns"),
        ("bs(x0, df=50):bs(x1, df=50)", "2,500 columns"),
        ("+" * 5000 + "x0", "nested too deeply"),
        ("I(" + "-" * 9000 + "x0)", "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_a_formula_past_a_limit_is_refused_in_little_memory(trial, terms, words):
    tracemalloc.start()
    try:
        with pytest.raises((FormulaError, DataError)) as caught:
            read(f"{WIDE} + {terms}", trial)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert words in str(caught.value)
    assert peak < 10 * 2**20


@pytest.mark.parametrize("option", ["censoring", "switching"])
def test_the_limits_hold_in_every_formula(trial, option):
    with pytest.raises(FormulaError, match="limit is 200"):
        read(WIDE, trial, **{option: "~" + "*".join(X[:20])})


@pytest.mark.parametrize(
    ("terms", "width"),
    [("+".join(X[:100]), 100), ("*".join(X[:6]), 63), (f"({'+'.join(X[:13])})**2", 91)],
    ids=["sum", "product", "pairs"],
)
def test_a_formula_within_the_limits_is_read(trial, terms, width):
    assert read(f"{WIDE} + {terms}", trial).covariates.shape == (400, width)
