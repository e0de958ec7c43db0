import pytest

from scsmiv._errors import FormulaError
from scsmiv._formula.parse import parse_formula
from tests.reading.trials import LONG


def test_each_part_is_kept_as_written():
    parts = parse_formula(
        "Surv(a, b, c == 0, origin=d) ~ x * C(y) + iv(Q('z ~ 1'))\n"
        " + tv((v - 20) / 20, switch=s, switched=f, to=-1)"
    )
    assert (parts.start, parts.stop, parts.event, parts.origin) == (
        "a",
        "b",
        "c == 0",
        "d",
    )
    assert (parts.treatment, parts.switch, parts.switched, parts.to) == (
        "(v - 20) / 20",
        "s",
        "f",
        "-1",
    )
    assert parts.instrument == "Q('z ~ 1')"
    assert parts.covariates == (("x",), ("C(y)",), ("x", "C(y)"))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("t ~ tv(d) + iv(z)", "left side"),
        ("tv(d) + iv(z)", "left side"),
        ("Surv(t, e) + y ~ tv(d) + iv(z)", "left side"),
        ("Surv(t) ~ tv(d) + iv(z)", "number of arguments"),
        ("Surv(t, e) ~ d + iv(z)", "needs tv"),
        ("Surv(t, e) ~ tv(d) + z", "needs iv"),
        ("Surv(t, e) ~ tv(d) + tv(b) + iv(z)", "2 tv"),
        ("Surv(t, e) ~ tv(d) + iv(y) + iv(z)", "2 iv"),
        ("Surv(t, e) ~ tv(d) * x + iv(z)", "interactions"),
        ("Surv(t, e) ~ tv(d) + iv(z) + I(tv(d) * 2)", "inside"),
        ("Surv(t, e) ~ tv(d, swich=s) + iv(z)", "Did you mean switch="),
        ("Surv(t, e) ~ tv(d, to=1) + iv(z)", "needs switch="),
        ("Surv(t, e) ~ tv(d) + iv(z) - 1", "baseline hazard"),
        ("Surv(t, e) ~ tv(d) + iv(z) + np.log(t)", "reads the outcome"),
        ("Surv(t, e) ~ tv(d) + iv(z) + z:x", "reads the assignment"),
        ("Surv(t, e ~ tv(d)", "Cannot parse"),
        ("Surv(os days, e) ~ tv(d) + iv(z)", "Q("),
        ("Surv(t, e) ~ tv('d) + iv(z)", "Cannot parse"),
        ("", "left side"),
        (None, "is text"),
    ],
)
def test_a_formula_outside_the_model_is_refused(formula, words):
    with pytest.raises(FormulaError) as caught:
        parse_formula(formula)
    assert words in str(caught.value)


def test_aalens_model_takes_no_instrument():
    with pytest.raises(FormulaError, match="no instrument"):
        parse_formula(LONG, instrumented=False)


@pytest.mark.parametrize(
    "terms", ["y ~ x", "~ 1", "~ tv(other)", "~ iv(Z)", "~ time", True]
)
def test_a_censoring_model_outside_ours_is_refused(terms):
    with pytest.raises(FormulaError):
        parse_formula(LONG, terms)
