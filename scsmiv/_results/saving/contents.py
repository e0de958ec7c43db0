"""The names, types and shapes of all that a saved file holds.

A model's options come from its signatures. A test compares the whole with the files of
the latest format, so that a change to a class cannot change the format unnoticed.
"""

from typing import Any, get_type_hints

from scsmiv._data.timeline import Labels
from scsmiv._results.saving.archive import Layout

FORMAT = "scsmiv results"
FORMAT_VERSION = 4


def _by(*dimensions: str, **kinds: type) -> dict[str, Layout]:
    return {name: (kind, dimensions) for name, kind in kinds.items()}


DATA = (
    _by("periods", subject=int, start=float, stop=float, event=bool)
    | _by("periods", treatment=float, weight=float)
    | _by("subjects", instrument=float)
    | _by("subjects", "covariates", covariates=float)
    | _by("subjects", "factors", factor_codes=int)
    | _by("late switches", late_subject=int, late_time=float, late_treatment=float)
)
OPTIONAL_DATA = (
    _by("periods", censoring_weight=float)
    | _by("subjects", cluster=int, stratum=int, cutoff=float, progression=float)
    | _by("subjects", subsequent=float, eligible=float, entry=float, competing=bool)
)
IN_THE_FILE = {"factor_codes": "strata"}  # where a name there is not the timeline's
HISTORY = _by("history", subject=int, start=float, stop=float) | _by(
    "history", "history's covariates", covariates=float
)
RESAMPLES = (
    _by("resamples", "effects", params=float)
    | _by("resamples", log_hazard_ratio=float, failure=int, has_curves=bool)
    | _by("curves", n_steps=int, end=float)
    | _by("resampled steps", time=float, survival=float)
)
RESAMPLED_RISKS = _by("resampled steps", incidence=float)  # only with competing=
# Any other number is a flat array of its own length.
NUMBERS = (
    _by("effects", params=float, bse=float)
    | _by("steps", times=float, treatment=float, direct=float)
    | _by("one", log_hazard_ratio=float)
    | _by("arms", person_time=float, first_resample=float)
)
WARNING = "code", "finding", "consequence", "remedy", "counts_only"
HEADER: dict[str, Any] = {
    "format": str,
    "version": int,
    "release": str,
    "model": str,
    "arguments": dict,
    "settings": dict,
    "ids": list,
    "id_type": str,
    "labels": get_type_hints(Labels),
    **dict.fromkeys(("history", "failures"), tuple[str, ...] | None),
    "resampled_in_strata": bool,
    "warnings": tuple[tuple[str, str, str, str, str | None], ...],
    **dict.fromkeys(("arrays", "numbers"), tuple[str, ...]),
}
