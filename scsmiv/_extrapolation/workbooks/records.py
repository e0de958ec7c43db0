"""All that the model workbook knows of a partitioned survival model."""

from typing import NamedTuple

import pandas as pd

from scsmiv._errors import Notice
from scsmiv._extrapolation.fits import AnalysisFits

ENDPOINTS = {
    "os": "Overall survival",
    "pfs": "Progression-free survival",
    "on_treatment": "Time on treatment",
}
STATES = ("progression-free", "progressed", "on treatment", "alive")


class Endpoint(NamedTuple):
    """An endpoint's fits, and the scenario that was chosen among them.

    Attributes
    ----------
    fits : AnalysisFits
    families : tuple of str
        The names of the control arm's and the treated arm's.
    waning : tuple of float or None
    analysis : str
        Its name in a comparison, or else empty.
    """

    fits: AnalysisFits
    families: tuple[str, str]
    waning: tuple[float, float] | None
    analysis: str


class StateModel(NamedTuple):
    """A partitioned survival model.

    Attributes
    ----------
    endpoints : dict
        Under "os", and under "pfs" and "on_treatment" if the model has them.
    stop_treatment : float or None
    means : pandas.DataFrame
        By state and arm: the exact mean, its 95% limits lower and upper, and
        undiscounted.
    warnings : list of Notice
    notes : list of str
    """

    endpoints: dict[str, Endpoint]
    stop_treatment: float | None
    means: pd.DataFrame
    warnings: list[Notice]
    notes: list[str]
