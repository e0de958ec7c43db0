"""How numbers and terms are written."""

import pytest

from scsmiv._report.cells import format_number
from scsmiv._report.terms import term_names


@pytest.mark.parametrize(
    ("x", "text"), [(-0.9997, "-1.00"), (99.96, "100"), (0.012345, "0.0123")]
)
def test_a_number_has_three_digits_even_if_it_rounds_up(x, text):
    assert format_number(x, 3) == text


def test_a_term_is_named_once_and_without_patsys_marks():
    columns = ["bs(age, df=3)[0]", "bs(age, df=3)[1]", 'C(site, Treatment("2"))[T.1]']
    assert term_names([*columns, "a[T.x]:Q('b c')"]) == "bs(age, df=3), site, a:b c"
