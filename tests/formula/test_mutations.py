"""A damaged formula is read, or else refused with one of our own errors.

For a long run: python -m tests.formula.test_mutations 200000
"""

import random
import re
import sys

import pytest

from scsmiv._errors import DataError, FormulaError
from tests.reading.trials import WIDE, cancer_trial, read

TRIAL = cancer_trial(24).assign(arm=["ctl", "drug"] * 12, site=list("abc") * 8)
FORMULAS = [
    WIDE,
    WIDE + " + C(site, Treatment('b')) * center(age) + bs(age, df=4)",
    "Surv(0, time, event == 1, origin=0) ~ iv(arm) + tv(arm, switch=day, to='drug')",
    'Surv(time=time, event=event) ~ tv(Q("Z"), switch=day, switched=day > 0) + iv(Z)',
    'Surv(time, event) ~ tv(Z / 2) + iv(arm == "drug") + (age + site)**2 - age:site',
    WIDE + " + np.where(age > 60, 1, 0) + site.isin(['a']) + I((age > 50) | (id > 3))",
]
TERMS = ["~ age + tv(Z)", "~ C(site, levels=['c', 'b', 'a']) + I(age**2)"]
TOKEN = re.compile(r"\w+|\*\*|==|\S")
PIECES = [
    *"()[]{}~+-*/:^|&,.='\"\\#@!%;$`<>\n\t\0 é\ud800",
    *["**", "==", ":=", "...", "'''", "0", "1", "-1", "2.5", "1j", "1e999", "9" * 30],
    *["None", "True", "lambda", "for", "if", "not", "in", "yield", "await", "b''"],
    *["()", "[]", "{}", "''", "f'{", "np.nan", "np", "Sum", "Poly", "te", "cr"],
    *sorted({token for text in FORMULAS + TERMS for token in TOKEN.findall(text)}),
]


def mutated(text, rng):
    spans = [match.span() for match in TOKEN.finditer(text)] or [(0, 0)]
    (start, stop), (first, last) = rng.choice(spans), sorted(rng.choices(spans, k=2))
    piece = rng.choice(["", rng.choice(PIECES), text[first[0] : last[1]]])
    if text[start:stop].isalnum() and rng.random() < 0.6:  # these often still parse
        piece = rng.choice([p for p in PIECES if len(p) > 1 or p.isalnum()])
    elif rng.random() < 0.3:
        stop = start
    return text[:start] + piece + text[stop:]


def is_read(formula, **options):
    try:
        read(formula, TRIAL, eval_env=-1, **options)
    except (FormulaError, DataError):
        return False
    return True


def damaged(seed):
    """Return a formula and options, one of which has a few mutations."""
    rng = random.Random(seed)
    option = rng.choice([None, None, None, "censoring", "switching"])
    text = rng.choice(TERMS if option else FORMULAS)
    for _ in range(rng.choice([1, 1, 2, 3])):
        text = mutated(text, rng)
    return (WIDE, {option: text}) if option else (text, {})


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore::DeprecationWarning")
def test_mutations_of_formulas():
    assert all(map(is_read, FORMULAS))
    outcomes = [is_read(text, **options) for text, options in map(damaged, range(500))]
    assert 10 < sum(outcomes) < 250


@pytest.mark.parametrize(
    "formula",
    [
        WIDE.replace("day", "np"),
        WIDE.replace("event", 'Q("np")'),
        WIDE + " + np",
        "'''" + WIDE,
        WIDE + " + C(site, levels=['c', 'b', 'a', 'b'])",
        WIDE + " + C(site, 'b')",
        WIDE + " + (site, Treatment('b'))",
        WIDE.replace("time, event", "*time, event"),
        WIDE.replace("day", "day, switch=time"),
        WIDE.replace("day", "(day := 1)"),
        WIDE + " + \0",
    ],
)
def test_formulas_that_once_raised_other_errors_or_none(formula):
    assert not is_read(formula)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        text, options = damaged(seed)
        try:
            is_read(text, **options)
        except Exception as error:
            print(seed, ascii(options or text), ascii(error)[:150], flush=True)
