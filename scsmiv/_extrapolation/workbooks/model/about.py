"""What the model workbook says in words."""

from scsmiv._errors import Notice
from scsmiv._extrapolation import summary
from scsmiv._extrapolation.notices import analysis_notices, option_notices
from scsmiv._extrapolation.workbooks import common
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, Endpoint, StateModel
from scsmiv._types import Floats

HOW = "Change the blue cells. For no waning, or no stop, leave those cells empty."
CHARTS = "The charts follow the inputs, to the horizon and then within the trial."
_CYCLES = (
    "A mean takes each state as a straight line through each cycle, which is the "
    "half-cycle correction, and discounts it at mid-cycle."
)
_SHEETS = {
    "Model": "The inputs, the means and the charts. With waning, the treated arm's "
    "hazard moves linearly to the control arm's between the two times. A draw takes "
    "every curve from one resample of the trial, so run through the draws for a "
    "probabilistic analysis. If Check refuses the inputs, the results are #N/A.",
    "Exact means": "The means with no cycles, and their 95% intervals, beside the "
    f"means by cycles. {common.STORED}",
    "Cycles": "The share of each arm in each state at the start of each cycle, and its "
    "time there during the cycle, undiscounted. No state exceeds overall survival.",
    "Curves": "The parameters in use, and the steps from them to survival. The name "
    "row_time is the time in a formula's own row. A hazard is "
    "the total over the cycle that ends in its row. An excess hazard is added to the "
    "population's. Waning comes next, and then no hazard may be below the "
    "population's.",
    "Families": "The choices of each drop-down. A family with no fit is left out. "
    f"{summary.CRITERIA}",
    "Parameters": "The estimates, with the names and scales of flexsurv, and their "
    "values in the draw. A spline is gamma0 + gamma1 log t, plus the weighted cube of "
    "how far log t is past each knot.",
    "Draws": "The parameters in each resample. A failed fit is blank.",
    "KM": common.KM_GUIDE,
}
_NAMES = {
    "os_control_family": "A drop-down. The others begin with pfs or on_treatment, and "
    "have treated in place of control.",
    "os_waning_start": "With os_waning_end, and the same for each endpoint.",
    "discount_rate": "The other inputs are stop_treatment and draw. A model has only "
    "those that apply to it. The cell check says whether they are valid.",
    "cycle_time": "When each cycle starts. The columns beside it are cycle_number, "
    "cycle_length and discount_factor.",
    "control_alive": "The share in a state, by cycle. The states are progression_free, "
    "progressed, on_treatment, alive and dead, and the arms are control and treated.",
    "control_alive_time": "The time in a state during each cycle.",
    "control_alive_mean": "The discounted mean, and control_alive_undiscounted the "
    "other. For these two, the arm may also be difference.",
}


def sections(
    model: StateModel, times: Floats, accuracy: str, notices: list[Notice]
) -> dict[str, common.Rows]:
    """Return the sections of the first sheet."""
    first = model.endpoints["os"].fits
    warnings = [*model.warnings, *notices]
    found = {
        "Model": [
            *common.setting(first, times),
            ["Horizon", summary.facts(first)["Horizon"]],
            ["Accuracy", f"{_CYCLES} {accuracy}"],
        ],
        "Warnings, as saved": [["Warning", n.anonymous] for n in warnings],
    }
    for name, endpoint in model.endpoints.items():
        own = summary.facts(endpoint.fits)
        found[ENDPOINTS[name]] = [
            *common.analysis_facts(endpoint.analysis, endpoint.fits),
            *(
                [key, text]
                for key, text in own.items()
                if key not in ("Horizon", "Discount")
            ),
        ]
    return found | {
        "Warnings of other choices": [
            [ENDPOINTS[name], notice.in_words]
            for name, endpoint in model.endpoints.items()
            for notice in _of_other_families(endpoint)
        ],
        "Notes, as saved": [["Note", note] for note in model.notes],
        "Sheets": list(map(list, _SHEETS.items())),
        "Named ranges, by example": list(map(list, _NAMES.items())),
    }


def _of_other_families(endpoint: Endpoint) -> list[Notice]:
    """Return the warnings that bear on what else a drop-down offers."""
    every, chosen = (
        [*option_notices(endpoint.fits, pair), *analysis_notices(endpoint.fits, pair)]
        for pair in (None, endpoint.families)
    )
    return [notice for notice in every if notice not in chosen]
