"""A partitioned survival model: the time in each state, from paired scenarios."""

from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice, announce
from scsmiv._extrapolation.fits import ARMS
from scsmiv._extrapolation.scenarios import frames, summary
from scsmiv._extrapolation.scenarios.notices import headed, state_notices
from scsmiv._extrapolation.scenarios.occupancy import Occupancy
from scsmiv._extrapolation.scenarios.pairing import check_joinable, outlasting
from scsmiv._extrapolation.scenarios.scenario import Scenario, checked_times
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, StateModel
from scsmiv._parallel import working
from scsmiv._report.document import Document
from scsmiv._report.lettering import Wording

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


@working("extrapolating")
def partitioned_survival(
    os: Scenario,
    pfs: Scenario | None = None,
    on_treatment: Scenario | None = None,
    *,
    stop_treatment: float | None = None,
) -> "PartitionedSurvival":
    """Join overall survival to progression-free survival and time on treatment.

    The scenarios must share a horizon, a unit of time and a discount rate. Their fits
    must have the same subjects, arms, ``n_resamples`` and ``seed``, so that each draw
    comes from one resample of the patients.

    Parameters
    ----------
    os : Scenario
        Of overall survival. The other curves are capped at it.
    pfs : Scenario, optional
        Of progression-free survival.
    on_treatment : Scenario, optional
        Of the time on treatment, which is 0 for a patient who was never dosed.
    stop_treatment : float, optional
        The time after which nobody is on treatment, in either arm.

    Returns
    -------
    PartitionedSurvival

    Raises
    ------
    ValueError
        If the scenarios cannot be joined. The message names the remedy.

    Warns
    -----
    DataWarning
        If a cap takes more than 1% from a mean, or an endpoint often outlasts death.
    """
    given = {"os": os, "pfs": pfs, "on_treatment": on_treatment}
    scenarios = {}
    for name, each in given.items():
        if isinstance(each, Scenario):
            scenarios[name] = each
        elif each is not None or name == "os":
            raise ValueError(
                f"{name} must be a Scenario, not {type(each).__name__}. Choose its "
                'curves first, as in results.extrapolate(480).scenario("weibull").'
            )
    for name in list(scenarios)[1:]:
        check_joinable(name, scenarios[name]._curves.fits, os._curves.fits)
    if stop_treatment is not None:
        stop_treatment = _options.number(
            "stop_treatment", stop_treatment, 0, closed=True
        )
        if on_treatment is None:
            raise ValueError(
                "stop_treatment needs on_treatment, a scenario of the time on "
                "treatment. If patients are treated until progression, give it the "
                "scenario of pfs."
            )
    return PartitionedSurvival(scenarios, stop_treatment)


class PartitionedSurvival:
    """The time in each state of a lifetime. Made by `partitioned_survival`.

    The states are "progression-free" and "progressed", if it was given `pfs`; "on
    treatment", if it was given `on_treatment`; and "alive".
    """

    def __init__(self, scenarios: dict[str, Scenario], stop: float | None) -> None:
        curves = {name: each._curves for name, each in scenarios.items()}
        self._scenarios, self._occupancy = scenarios, Occupancy(curves, stop)
        self._fits = curves["os"].fits
        self._own_notices = state_notices(self._occupancy)
        for name in list(curves)[1:]:
            self._own_notices += outlasting(
                ENDPOINTS[name], curves[name].fits, self._fits
            )
        self._notices: list[Notice] = [
            headed(ENDPOINTS[name], notice)
            for name, each in scenarios.items()
            for notice in each._notices
        ] + self._own_notices
        announce(self._own_notices)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the mean time in each state.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By state and arm ("control", "treated" or "difference"): mean, which is
            discounted, its limits lower and upper, and undiscounted.
        """
        alpha, areas = _options.level(alpha), self._occupancy.areas
        table = pd.concat(frames.means_frame(each, alpha) for each in areas.values())
        return table.set_axis(frames.product(state=list(areas), arm=ARMS))

    @working("extrapolating")
    def occupancy(self, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the share of each arm that is in each state.

        Parameters
        ----------
        times : float or array_like
            They may pass the horizon, but not the end of a life table.
        alpha : float
            One minus the level of the pointwise intervals.

        Returns
        -------
        pandas.DataFrame
            By state, arm ("control" or "treated") and time: estimate, se, lower, upper.
        """
        occupancy, n_draws = self._occupancy, self._fits.data.n_resamples
        times = checked_times(times, *occupancy.curves.values())
        table = frames.pointwise(occupancy.at, times, n_draws, _options.level(alpha))
        return frames.by_time(table, times, state=occupancy.states, arm=ARMS[:2])

    def draws(self) -> pd.DataFrame:
        """Return the means of each resample, for a probabilistic sensitivity analysis.

        Returns
        -------
        pandas.DataFrame
            A row for each resample, and columns by state and arm, discounted like the
            means of `tidy`. A mean that needs a fit which failed is NaN.
        """
        areas = self._occupancy.areas
        table = pd.concat(map(frames.draws_frame, areas.values()), axis=1)
        return table.set_axis(frames.product(state=list(areas), arm=ARMS), axis=1)

    @working("extrapolating")
    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the states and each endpoint's curves, with any caps and warnings.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        alpha, occupancy = _options.level(alpha), self._occupancy
        tables, notes = [summary.means_table(self._fits, occupancy.areas, alpha)], []
        for name, curves in occupancy.curves.items():
            title = ENDPOINTS[name]
            tables.append(summary.choices(curves, title, name == "os"))
            tables.append(summary.landmarks_table(curves, alpha, title))
            notes.append(f"{title}: {summary.data_text(curves, name == 'os')}")
        lead = summary.warning_lines(self._notices)
        return Document(tables, [*notes, *self._notes], lead)

    @working("plotting")
    def plot(
        self, ax: Any = None, *, until: float | None = None, **wording: Unpack[Wording]
    ) -> Any:
        """Plot the share of each arm in each state.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or a pair of them, optional
            Where to draw; by default, on a new figure. One Axes takes both arms.
        until, **wording
            As in `Scenario.plot`.

        Returns
        -------
        matplotlib.axes.Axes, or an array of two
        """
        from scsmiv._extrapolation.scenarios.plots import draw_states

        return draw_states(self._occupancy, until, ax, wording)

    @working("writing the workbook")
    def save_workbook(
        self, path: str | PathLike[str], cycle: float | str | None = None
    ) -> None:
        """Write the model as an Excel workbook, with live formulas for each state.

        Its inputs are each endpoint's families, the waning times, the stopping time,
        the discount rate and the number of a draw. It holds no subject's id or row.

        Parameters
        ----------
        path : str or path-like
            If writing fails, a file already there is left whole.
        cycle : float or str, optional
            A length in the trial's unit of time, or a unit's name such as "week". By
            default it is a month.
        """
        from scsmiv._extrapolation.workbooks.model import save_model

        save_model(path, self._model, cycle)

    @property
    def _notes(self) -> list[str]:
        said = summary.caps_text(self._occupancy), summary.methods_text(self._occupancy)
        return list(filter(None, said))

    @property
    def _model(self) -> StateModel:
        occupancy = self._occupancy
        endpoints = {name: each.endpoint for name, each in occupancy.curves.items()}
        return StateModel(
            endpoints, occupancy.stop, self.tidy(), self._notices, self._notes
        )
