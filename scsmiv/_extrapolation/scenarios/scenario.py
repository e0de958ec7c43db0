"""One curve for each arm, from one analysis, with that analysis's draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice, announce
from scsmiv._extrapolation.families import named
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.notices import analysis_notices, option_notices
from scsmiv._extrapolation.scenarios import frames, summary
from scsmiv._extrapolation.scenarios.curves import ChosenCurves, checked_waning
from scsmiv._extrapolation.scenarios.notices import waning_notices, zero_notices
from scsmiv._extrapolation.scenarios.occupancy import Occupancy
from scsmiv._extrapolation.workbooks.records import Endpoint
from scsmiv._parallel import working
from scsmiv._report.document import Document
from scsmiv._report.lettering import Wording
from scsmiv._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


def _family(fits: AnalysisFits, arm: int, given: Any) -> str:
    """Return the name of a family that has a fit in an arm."""
    name = named(given, ARMS[arm])
    usable = [repr(f) for f, own in fits.curves.items() if not own[arm].fit.failure]
    others = f"choose one of {', '.join(usable)}"
    if name not in fits.curves:
        remedy = "Add it to families= in extrapolate"
        raise ValueError(
            f"The family {name!r} was not fitted. {remedy}"
            + (f", or {others}." if usable else ".")
        )
    if failure := fits.curves[name][arm].fit.failure:
        remedy = (
            f"For {ARMS[arm]}, {others}"
            if usable
            else "Extrapolate with other families"
        )
        raise ValueError(
            f"The family {name!r} has no fit for {fits.arms[arm].label}, as {failure}. "
            f"{remedy}."
        )
    return name


def checked_times(times: Any, *curves: ChosenCurves) -> Floats:
    """Return times that every life table reaches."""
    checked = _options.numbers("times", times, 0)
    for each in curves:
        each.lifetime.check_reach(checked.max(initial=0))
    return checked


class Scenario:
    """One survival curve for each arm. Made by `Extrapolation.scenario`.

    Its intervals come from the analysis's own resamples, and so include the
    uncertainty of any adjustment. They leave out the choice of curves and of waning.
    """

    @working("extrapolating")
    def __init__(
        self,
        fits: AnalysisFits,
        analysis: str,
        families: tuple[Any, Any],
        waning: Any,
        arguments: Mapping[str, Any],
    ) -> None:
        control, treated = families
        treated = control if treated is None else treated
        names = _family(fits, 0, control), _family(fits, 1, treated)
        endpoint = Endpoint(fits, names, checked_waning(waning), analysis)
        self._curves, self._arguments = ChosenCurves(endpoint), arguments
        self._n_draws = fits.data.n_resamples
        own = [*zero_notices(self._curves), *waning_notices(self._curves)]
        self._own_notices: list[Notice] = [
            *option_notices(fits, names),
            *analysis_notices(fits, names),
            *own,
        ]
        self._notices: list[Notice] = [*fits.data.warnings, *self._own_notices]
        announce(own)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @working("extrapolating")
    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the lifetime means.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By arm ("control", "treated" or "difference"): mean, which has the
            extrapolation's discount, its limits lower and upper, and undiscounted.
        """
        return frames.means_frame(self._curves.areas, _options.level(alpha))

    @working("extrapolating")
    def survival(self, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate each arm's survival, after waning and population mortality.

        Parameters
        ----------
        times : float or array_like
            They may pass the horizon, but not the end of a life table.
        alpha : float
            One minus the level of the pointwise intervals.

        Returns
        -------
        pandas.DataFrame
            By arm ("control" or "treated") and time: estimate, se, lower, upper.
        """
        times, alpha = checked_times(times, self._curves), _options.level(alpha)
        table = frames.pointwise(self._curves.survival, times, self._n_draws, alpha)
        return frames.by_time(table, times, arm=ARMS[:2])

    @working("extrapolating")
    def hazard_ratio(self, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the hazard ratio of treated versus control that the curves imply.

        Parameters
        ----------
        times : float or array_like
            As in `survival`. At time 0, where a hazard may be 0 or infinite, and once a
            curve has fallen to 0, the ratio is NaN unless the effect has waned.
        alpha : float
            One minus the level of the pointwise intervals.

        Returns
        -------
        pandas.DataFrame
            By time: estimate, se, lower, upper. Both hazards include any population
            mortality.
        """
        times, alpha = checked_times(times, self._curves), _options.level(alpha)
        table = frames.pointwise(self._curves.hazard_ratio, times, self._n_draws, alpha)
        return frames.by_time(table, times)

    @working("extrapolating")
    def draws(self) -> pd.DataFrame:
        """Return the means of each resample, discounted like those of `tidy`.

        Returns
        -------
        pandas.DataFrame
            A row for each resample, and the columns "control", "treated" and
            "difference". A mean that needs a fit which failed is NaN.
        """
        return frames.draws_frame(self._curves.areas)

    @working("extrapolating")
    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the means, and set survival beside Kaplan-Meier, with the warnings.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        alpha, curves = _options.level(alpha), self._curves
        tables = [
            summary.choices(curves, "Scenario"),
            summary.means_table(curves.fits, {"alive": curves.areas}, alpha),
            summary.landmarks_table(curves, alpha),
        ]
        notes = [
            summary.data_text(curves),
            summary.methods_text(Occupancy({"os": curves}, None), summary.ALONE),
        ]
        return Document(tables, notes, summary.warning_lines(self._notices))

    @working("plotting")
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        until: float | None = None,
        **wording: Unpack[Wording],
    ) -> Any:
        """Plot both arms' curves over their adjusted Kaplan-Meier curves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        alpha : float
            One minus the level of the pointwise bands.
        until : float, optional
            The last time shown. By default it is the horizon, or sooner if both curves
            have fallen below 0.5%.
        **wording
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._extrapolation.scenarios.plots import draw_scenario

        return draw_scenario(self._curves, _options.level(alpha), until, ax, wording)
