"""What the results of every adjustment for switching have."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._curve import REACH
from scsmiv._data.arms import adjusted_arms
from scsmiv._engine.curves import standing_steps
from scsmiv._errors import DataWarning, Notice, announce, doubt
from scsmiv._extrapolation import Extrapolable, LifetimeData
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import Estimand, arm_of
from scsmiv._outcomes.estimates import Counterfactual, Estimates, HazardRatio
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.side_by_side import ARMS, laid_out, outcome_frame, side_by_side
from scsmiv._parallel import working
from scsmiv._report.arms import arm_labels
from scsmiv._report.document import Section
from scsmiv._report.lettering import Wording
from scsmiv._report.times import time_span
from scsmiv._results import saving
from scsmiv._results.base import Results
from scsmiv._results.intervals import COLUMNS, checked_times
from scsmiv._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESTS_ON_ASSUMPTIONS = doubt(
    "rests_on_adjustment",
    "The interval of the adjusted hazard ratio excludes 1, and that of the same Cox "
    "model of the trial as randomized does not.",
    "That conclusion rests on the adjustment's assumptions, and not on randomization "
    "alone.",
)


class OutcomeResults(Results, Extrapolable):
    """Survival, medians, restricted means and the hazard ratio had nobody switched.

    With `adjust`, that means nobody in the arm named. The summary states the estimand.
    """

    _model_name: ClassVar[str]
    _settings: dict[str, Any]  # the arguments of the model's `fit`, checked

    @property
    def _estimates(self) -> Estimates:
        """The adjusted arms. It raises a ValueError that says why if there are none."""
        raise NotImplementedError

    @property
    def _description(self) -> Description:
        """All that the summary and the report say of this fit."""
        raise NotImplementedError

    def _refit(self, n_resamples: int, **changes: Any) -> "OutcomeResults | str":
        """Fit one of the description's variants, or say why it has no estimate.

        It has at most so many resamples. Its warnings are kept, and not issued.
        """
        raise NotImplementedError

    @cached_property
    def _estimand(self) -> Estimand:
        return Estimand.of(self._timeline, adjusted_arms(self._timeline))

    def _lifetime_data(self) -> LifetimeData:
        rows, n = self._estimates.lifetime_rows, self._settings["n_resamples"]
        aim, warnings = self._estimand.sentence, [*self._notices, *self._concerns]
        seed = self._settings["seed"]
        return LifetimeData(rows, n, self._timeline, aim, warnings, seed)

    def _as_randomized(self, alpha: float) -> HazardRatio:
        """Return what this fit's own Cox model finds in the trial as randomized."""
        return self._observed.hazard_ratio(alpha)

    @property
    def _ratio_horizon(self) -> float:
        """Where the follow-up of the hazard ratio ends."""
        return np.inf

    @working("outcomes")
    def arm_survival(self, times: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate each arm's survival had nobody switched. It never rises.

        Parameters
        ----------
        times : float or array_like, optional
            By default the curve's own event times, or 200 of them if there are over
            5,000. A time after the end of one curve gives NaN there, with a warning.
        alpha : float
            One minus the level of the pointwise intervals.

        Returns
        -------
        pandas.DataFrame
            By arm ("control" or "treated") and time: estimate, se, lower, upper.
        """
        alpha, estimates = _options.level(alpha), self._estimates
        if times is None:
            own = [c.times[standing_steps(len(c.times))] for c in estimates.curves]
            asked = own
        else:
            own = [self._checked("times", times)] * 2
            asked = [_options.numbers("times", times)] * 2
        every = np.union1d(*own)
        self._warn_until(every.max(initial=0), own_times=times is None)
        table = estimates.survival(every, alpha)
        arms = {
            ARMS[a]: pd.DataFrame(
                table[a, np.searchsorted(every, own[a])], asked[a], COLUMNS
            )
            for a in (0, 1)
        }
        return pd.concat(arms, names=["arm", "time"])

    @working("outcomes")
    def rmst(self, horizon: float | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate each arm's restricted mean survival time had nobody switched.

        Parameters
        ----------
        horizon : float, optional
            By default the last time that both curves reach, which for the structural
            model is `max_time`.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            Rows "control", "treated" and "difference", the second less the first:
            estimate, se, lower, upper. "treated" is the arm assigned what the summary
            calls treated. The difference includes any direct effect of assignment.
        """
        alpha, end = _options.level(alpha), self._horizon(horizon)
        self._warn_until(end)
        table = self._estimates.restricted_means(end, alpha)
        return pd.DataFrame(table, pd.Index(ARMS, name="arm"), COLUMNS)

    @working("outcomes")
    def hazard_ratio(self, alpha: float = 0.05) -> pd.Series:
        """Estimate the hazard ratio of treated versus control, had nobody switched.

        For the structural model it is what a Cox model of the arms would find up to
        `max_time`, with the trial's own censoring.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.Series
            estimate, lower, upper, pvalue.
        """
        ratio = self._estimates.hazard_ratio(_options.level(alpha))
        self._warn_until(self._horizon(None))
        if np.isnan(ratio.estimate):
            message = "There is no hazard ratio, as one arm has no adjusted events."
            announce([Notice(DataWarning, message, code="no_hazard_ratio")])
        return pd.Series(ratio._asdict(), name="hazard_ratio")

    @working("outcomes")
    def outcomes(
        self, times: Any = None, horizon: float | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Set the outcomes as observed beside those had nobody switched.

        Parameters
        ----------
        times : float or array_like, optional
            Times at which to give survival; by default, none.
        horizon : float, optional
            Of the restricted means, as in `rmst`.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By outcome ("median", "restricted mean", "survival at 365" and so on, and
            "hazard ratio") and arm ("control", "treated" or "difference"). The columns
            are observed and adjusted, each also with _lower and _upper, and a note
            that says why any number is missing. Observed outcomes are those of
            Kaplan-Meier curves and of a Cox model of the arms as randomized.
        """
        alpha, end = _options.level(alpha), self._horizon(horizon)
        times = self._checked("times", [] if times is None else times)
        announce(self._concerns)
        frame = side_by_side(self._observed, self._estimates, times, end, alpha)
        control, treated = arm_labels(self._timeline)
        return frame.rename_axis(columns=f"{treated} against {control}")

    def counterfactual_data(self, draw: int | None = None) -> pd.DataFrame:
        """Return the trial had nobody switched, as data for other models.

        The structural model gives weighted pseudo-patients, who are not real patients.
        Their weights are fractions. The standard errors of any model fitted to these
        rows ignore the adjustment, so take intervals from `draw`, or use `extrapolate`.

        Parameters
        ----------
        draw : int, optional
            The number of a resample, from 0 to ``n_resamples - 1``.

        Returns
        -------
        pandas.DataFrame
            id, arm (0 for control and 1 for treated), start, stop, event, weight.
        """
        return self._counterfactual_frame(draw, self._estimates.rows)

    def _counterfactual_frame(
        self, draw: Any, rows: Callable[[int | None], Counterfactual]
    ) -> pd.DataFrame:
        if draw is not None:
            draw, n = _options.count("draw", draw), self._settings["n_resamples"]
            if draw >= n:
                raise ValueError(
                    f"draw must be below n_resamples, which is {n:,}, and not {draw:,}."
                    " The first resample is draw=0. Fit again to get more."
                )
        self._warn_until(self._horizon(None))
        columns = rows(draw)._asdict()
        subject, columns["event"] = columns.pop("subject"), columns["event"].astype(int)
        if subject is not None:
            return pd.DataFrame({"id": self._timeline.ids[subject], **columns})
        ids = [f"pseudo-{i + 1}" for i in range(len(columns["arm"]))]
        frame = pd.DataFrame({"id": ids, **columns})
        frame.attrs["note"] = "These rows are pseudo-patients, and not real patients."
        return frame

    @working("plotting")
    def plot_survival(
        self, ax: "Axes | None" = None, *, alpha: float = 0.05, **words: Unpack[Wording]
    ) -> "Axes":
        """Plot each arm's survival had nobody switched, over its Kaplan-Meier curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        alpha : float
            One minus the level of the pointwise bands.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._outcomes.plots import draw_survival

        table = self.arm_survival(None, alpha)
        arm = table.index.get_level_values("arm")
        tables = [table[arm == name].droplevel("arm") for name in ARMS[:2]]
        ends, seen = [c.end for c in self._estimates.curves], self._observed.curves
        said = f"Survival {self._estimand.scenario}", self._description.assumption
        thin = seen if any(self._estimand.arms) else ()
        return draw_survival(tables, ends, thin, self._timeline, alpha, said, ax, words)

    @working("saving")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the results, in a file that every later release can load.

        The file holds the trial's subject-level data: guard it as you would those.

        Parameters
        ----------
        path : str or path-like
            If saving fails, a file already there is left whole.

        Warns
        -----
        DataWarning
            If the ids are of an unusual type, which is saved as text.
        """
        saving.save(path, self._saved())

    @classmethod
    @working("loading")
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Load saved results. No code in the file, the formula included, is run.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        results
            Of the class that `load` was called on.

        Raises
        ------
        ValueError
            If the file is damaged, holds another model's results, or comes from a newer
            release.

        Warns
        -----
        DataWarning
            If this release no longer gives the numbers that were saved.
        """
        return saving.load(cls, path)

    @classmethod
    def _kept_work(cls, saved: saving.Saved) -> dict[str, Any]:
        """Return the arguments that spare the model's `_fit` some of its work."""
        return {}

    def _numbers(self) -> dict[str, Floats]:
        """Return the estimates that loading compares with those of the new fit."""
        raise NotImplementedError

    def _saved(self) -> saving.Saved:
        return saving.Saved(
            self._model_name,
            self._timeline,
            self.model._arguments,
            self._settings,
            self._numbers(),
        )

    @cached_property
    def _observed(self) -> Observed:
        return Observed(self._timeline, arm_of(self._timeline), self._ratio_horizon)

    def _horizon(self, horizon: Any) -> float:
        """Check a horizon, or give the last time that both curves reach."""
        if horizon is not None:
            horizon = _options.number("horizon", horizon, 0)
            return float(self._checked("horizon", horizon)[0])
        curves = self._estimates.curves
        return min(max(c.end for c in curves), *(c.reach for c in curves))

    def _checked(self, name: str, times: Any) -> Floats:
        end = max(curve.end for curve in self._estimates.curves)
        return checked_times(name, times, end, self._description.why_curves_end)

    def _warn_until(self, time: float, own_times: bool = False) -> None:
        """Announce what is wrong with the curves up to a time."""
        estimates = self._estimates
        announce(estimates.concerns(time))
        for label, curve in zip(
            arm_labels(self._timeline), estimates.curves, strict=True
        ):
            if time > curve.reach * REACH and not own_times:
                finding = (
                    f"The adjusted curve of {label} ends at "
                    f"{time_span(self._timeline, curve.end)}, so it has no estimate "
                    f"for {time_span(self._timeline, time)}."
                )
                why = self._description.why_curves_end
                announce([Notice(DataWarning, finding, why, code="curve_ends")])

    @property
    def _concerns(self) -> list[Notice]:
        """The warnings that the outcomes would draw."""
        try:
            return self._estimates.concerns(self._horizon(None))
        except ValueError:  # there are no outcomes
            return []

    @property
    def _warned(self) -> list[str]:
        return [*super()._warned, *(notice.message for notice in self._concerns)]

    def _outcome_section(self, alpha: float, horizon: float | None = None) -> Section:
        """Return the summary's table of outcomes, if there is one, and its notes."""
        try:
            estimates = self._estimates
        except ValueError as error:
            return [], [f"There is no table of outcomes. {error}"]
        end = self._horizon(None) if horizon is None else horizon
        kinds = {"observed": self._observed, "adjusted": estimates}
        frame = outcome_frame(kinds, np.empty(0), end, alpha)
        table, gaps = laid_out(frame, kinds, self._timeline, alpha)
        note = (
            "The observed outcomes compare the arms as randomized, and the adjusted "
            f"ones are those {self._estimand.scenario}. Restricted means run to "
            f"{time_span(self._timeline, end)}."
        )
        if np.isfinite(until := self._ratio_horizon):
            to = "that time" if until == end else time_span(self._timeline, until)
            note += f" Both hazard ratios use the follow-up to {to}."
        adjusted = HazardRatio._make([*frame.iloc[-1, 3:6], np.nan])
        if adjusted.excludes_one and self._estimand.key:
            randomized = self._as_randomized(alpha)
            if randomized.lower <= 1 <= randomized.upper:
                gaps.append(_RESTS_ON_ASSUMPTIONS)
        return [table], [note, *gaps]
