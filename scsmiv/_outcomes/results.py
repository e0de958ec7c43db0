"""What the results of every adjustment for switching have."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._curve import REACH
from scsmiv._data.arms import adjusted_arms
from scsmiv._data.checks.event_codes import censored_codes_note
from scsmiv._engine.curves import standing_steps
from scsmiv._errors import DataWarning, Notice, announce, doubt, sentences
from scsmiv._extrapolation import Extrapolable, LifetimeData
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import Estimand, arm_of
from scsmiv._outcomes.estimates import Counterfactual, Estimates, HazardRatio
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.risk_tables import leads_with_risks, risk_frame, risk_section
from scsmiv._outcomes.side_by_side import (
    ARMS,
    MEDIAN,
    RISK_ARMS,
    by_arm_and_time,
    laid_out,
    outcome_frame,
    outcome_label,
)
from scsmiv._parallel import working
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Note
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
_EVENT_FREE = "free of both events"


class OutcomeResults(Results, Extrapolable):
    """Survival, medians, restricted means and the hazard ratio had nobody switched.

    With `adjust`, that means nobody in the arm named. The summary states the estimand.
    With ``competing=``, survival, medians and means are of being free of both events.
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

    @property
    def _competes(self) -> bool:
        return self._timeline.competing is not None

    def _lifetime_data(self) -> LifetimeData:
        if self._competes:
            raise ValueError(
                "Lifetime means cannot be extrapolated with competing=, since each "
                "family describes one kind of event. Use risk() within the follow-up. "
                "To extrapolate the time free of both events, fit again with either as "
                "the event, as in Surv(time, status > 0)."
            )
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

        With ``competing=``, it is the chance of being free of both events.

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
        alpha = _options.level(alpha)
        return self._event_free(
            self._by_time(times, self._estimates.survival, alpha, 2)
        )

    @working("outcomes")
    def risk(
        self, times: Any = None, alpha: float = 0.05, *, competing: bool = False
    ) -> pd.DataFrame:
        """Estimate each arm's cumulative incidence had nobody switched.

        With no competing event, it is 1 - survival.

        Parameters
        ----------
        times : float or array_like, optional
            As in `arm_survival`.
        alpha : float
            One minus the level of the pointwise intervals.
        competing : bool
            Whether to give the risk of the competing event, and not the outcome's.

        Returns
        -------
        pandas.DataFrame
            By arm and time: estimate, se, lower, upper. The arms are "control" and
            "treated", and then "difference" and "ratio", of treated versus control.
            The ratio is NaN while the controls have no risk.
        """
        alpha, competing = _options.level(alpha), _options.flag("competing", competing)
        if competing and not self._competes:
            raise ValueError(
                "This fit has no competing event. Name one in the formula, as in "
                "Surv(time, status == 1, competing=status == 2)."
            )
        risks = partial(self._estimates.risks, competing=competing)
        return self._by_time(times, risks, alpha, len(RISK_ARMS))

    def _by_time(
        self, times: Any, read: Callable[[Floats, float], Floats], alpha: float, n: int
    ) -> pd.DataFrame:
        """Lay out the first `n` rows that `read` gives, by time."""
        if times is not None:
            every, place = np.unique(self._checked("times", times), return_inverse=True)
            self._warn_until(every.max(initial=0))
            asked = _options.numbers("times", times)
            return by_arm_and_time(read(every, alpha)[:n, place], asked)
        own = [c.times[standing_steps(len(c.times))] for c in self._estimates.curves]
        every = np.union1d(*own)
        self._warn_until(every.max(initial=0), own_times=True)
        own += [every[every <= self._horizon(None)]] * (n - 2)
        kept = np.concatenate([np.isin(every, each) for each in own])
        return by_arm_and_time(read(every, alpha)[:n], every)[kept]

    def _event_free(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename_axis(columns=_EVENT_FREE) if self._competes else frame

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
        return self._event_free(
            pd.DataFrame(table, pd.Index(ARMS, name="arm"), COLUMNS)
        )

    @working("outcomes")
    def hazard_ratio(self, alpha: float = 0.05) -> pd.Series:
        """Estimate the hazard ratio of treated versus control, had nobody switched.

        For the structural model it is what a Cox model of the arms would find up to
        `max_time`, with the trial's own censoring. With ``competing=``, it is the
        outcome's cause-specific hazard ratio.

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

            With ``competing=``, the rows "risk at 365" and "competing risk at 365"
            follow, and the notes of the others say what they then mean.
        """
        alpha, end = _options.level(alpha), self._horizon(horizon)
        times = self._checked("times", [] if times is None else times)
        announce(self._concerns)
        kinds = {"observed": self._observed, "adjusted": self._estimates}
        frame = outcome_frame(kinds, times, end, alpha)
        if self._competes:
            frame["note"] = [
                sentences(f"{outcome_label(outcome, self._timeline)}.", note)
                for (outcome, _), note in frame["note"].items()
            ]
        if self._competes and len(times):
            risks = (risk_frame(kinds, times, alpha, cause) for cause in (False, True))
            frame = pd.concat([frame, *risks])
            frame.attrs["horizon"] = end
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
            id, arm (0 for control and 1 for treated), start, stop, event, weight. With
            ``competing=``, the event is the outcome, and a column competing follows.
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
        if (competing := self._timeline.competing) is not None:
            if subject is None:
                raise ValueError(
                    "Pseudo-patients have one kind of event, so with competing= the "
                    "structural model gives no counterfactual data. Use risk(), or the "
                    "counterfactual data of IPCW."
                )
            columns["competing"] = columns["event"] * competing[subject]
            columns["event"] = columns["event"] - columns["competing"]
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
        return self._draw(self.arm_survival(None, alpha), False, alpha, ax, words)

    @working("plotting")
    def plot_risk(
        self, ax: "Axes | None" = None, *, alpha: float = 0.05, **words: Unpack[Wording]
    ) -> "Axes":
        """Plot each arm's risk of the outcome had nobody switched, over the observed.

        Parameters
        ----------
        ax, alpha, **words
            As in `plot_survival`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(self.risk(None, alpha), True, alpha, ax, words)

    def _draw(
        self, table: pd.DataFrame, risk: bool, alpha: float, ax: Any, words: Wording
    ) -> "Axes":
        from scsmiv._outcomes.plots import draw_arms

        arm = table.index.get_level_values("arm")
        tables = [table[arm == name].droplevel("arm") for name in ARMS[:2]]
        estimates, seen = self._estimates, self._observed.curves
        said = self._estimand.scenario, self._description.assumption
        thin = seen if any(self._estimand.arms) else ()
        return draw_arms(
            tables, estimates, thin, self._timeline, alpha, said, ax, words, risk
        )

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

    @property
    def _kinds(self) -> dict[str, Estimates]:
        """The columns of the summary's tables of outcomes."""
        return {"observed": self._observed, "adjusted": self._estimates}

    def _outcome_section(self, alpha: float, horizon: float | None = None) -> Section:
        """Return the summary's table of outcomes, then any of risks, and the notes."""
        timeline = self._timeline
        codes = [note] if (note := censored_codes_note(timeline.labels)) else []
        try:
            kinds = self._kinds
        except ValueError as error:
            return [], [f"There is no table of outcomes. {error}", *codes]
        end = self._horizon(None) if horizon is None else horizon
        frame = outcome_frame(kinds, np.empty(0), end, alpha)
        if frame.loc[MEDIAN, list(kinds)].isna().all(axis=None):
            frame = frame.drop(index=MEDIAN, level="outcome")
        table, gaps = laid_out(frame, kinds, timeline, alpha)
        notes: list[Note] = [self._outcome_note(end, "adjusted" in kinds), *gaps]
        adjusted = HazardRatio._make([*frame.iloc[-1, -4:-1], np.nan])
        if adjusted.excludes_one and self._estimand.key:
            randomized = self._as_randomized(alpha)
            if randomized.lower <= 1 <= randomized.upper:
                notes.append(_RESTS_ON_ASSUMPTIONS)
        if not leads_with_risks(*kinds.values()):
            return [table], [*notes, *codes]
        risks, on_risks = risk_section(kinds, timeline, end, alpha)
        return [table, *risks], [*notes, *on_risks, *codes]

    def _outcome_note(self, end: float, adjusted: bool) -> str:
        """Say what the table of outcomes compares, and over which follow-up."""
        said = [f"Restricted means run to {time_span(self._timeline, end)}."]
        if adjusted:
            said.insert(
                0,
                "The observed outcomes compare the arms as randomized, and the "
                f"adjusted ones are those {self._estimand.scenario}.",
            )
        if np.isfinite(until := self._ratio_horizon):
            to = "that time" if until == end else time_span(self._timeline, until)
            said.append(f"Both hazard ratios use the follow-up to {to}.")
        if self._competes:
            said.append(
                f"Event-free means {_EVENT_FREE}. The cause-specific hazard ratio "
                "compares the rates of the outcome among those who are event-free."
            )
        return sentences(*said)
