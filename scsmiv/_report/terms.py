"""How prose names the covariates of a formula."""

import re
from collections.abc import Iterable

_QUOTED = re.compile(r"""\bQ\((["'])(.*?)\1\)""")
_LEVEL = re.compile(r"\[[^\[\]]*\](?=$|:)")  # patsy's mark of one column of a term
_CATEGORICAL = re.compile(r"^C\(([^(),]+)(?:,.*)?\)$")


def term_names(columns: Iterable[str]) -> str:
    """List the terms behind some columns of a design, each once and without patsy.

    >>> term_names(['Q("sex.f")[T.Male]', "C(stage)[T.2]", "C(stage)[T.3]", "age"])
    'sex.f, stage, age'
    """
    terms = (_QUOTED.sub(r"\2", _LEVEL.sub("", column)) for column in columns)
    return ", ".join(dict.fromkeys(_CATEGORICAL.sub(r"\1", term) for term in terms))
