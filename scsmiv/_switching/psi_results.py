"""The results of a method that rescales time by exp(psi), and may then recensor."""

from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.sensitivity import (
    Refit,
    checked_modifiers,
    checked_outcome,
    modifier_label,
    nearest_crossing,
)
from scsmiv._report.cells import format_number, with_interval
from scsmiv._report.document import Table
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part
from scsmiv._report.tables import limit_headers
from scsmiv._report.times import time_span
from scsmiv._switching.analysis import Method
from scsmiv._switching.results import SwitchingResults
from scsmiv._switching.sensitivity import ModifierRefits
from scsmiv._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPORTED_MODIFIERS = (0.0, 0.5, 1.0, 1.5)


class PsiResults(SwitchingResults):
    """What RPSFTM and two-stage estimation share. `settings` must hold "recensor"."""

    _why_curves_end = (
        "Nobody remains at risk after that in the adjusted data: removing the effect "
        "of a switch, and recensoring, can both shorten follow-up."
    )
    _many_lost: ClassVar[float] = 0.25  # of an arm's events, for recensoring to warn
    # For the plot of the modifiers: its caption, and its axis if that is not RPSFTM's.
    _any_modifier_assumption: ClassVar[str]
    _modifier_axis: ClassVar[str | None] = None

    @property
    def _psi_names(self) -> list[str]:
        """A name for each column of the method's parameters."""
        raise NotImplementedError

    def _psi_limits(self, alpha: float) -> list[tuple[float, float]]:
        """Return the confidence limits of each parameter."""
        raise NotImplementedError

    def _psi_row(self, method: Method, alpha: float) -> Refit:
        """Return the psi of a variant, with its interval."""
        raise NotImplementedError

    def _in_doubt(self, method: Method, alpha: float = 0.05) -> bool:
        """Say if a variant's psi is in doubt: see `EstimatingFunction.concerns`."""
        return False

    @property
    def params(self) -> pd.Series:
        """The estimates of psi. exp(-psi) is the factor by which time is stretched."""
        return pd.Series(self._analysis.adjusted.params[0], self._psi_names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the confidence limits of psi.

        Where psi is the root of a test, they are the ends of the set of values that the
        test does not reject, and may be infinite. They do not use the bootstrap.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each of `params`, with columns 0 and 1 as in statsmodels.
        """
        limits = self._limits_array(_options.level(alpha))
        return pd.DataFrame(limits, self._psi_names)

    def sensitivity(
        self,
        modifier: Any = None,
        alpha: float = 0.05,
        *,
        outcome: str = "effect",
        horizon: float | None = None,
    ) -> pd.DataFrame:
        """Fit again under other effects of the treatment in those who switch.

        Parameters
        ----------
        modifier : float or array_like, optional
            For RPSFTM, how many times as large psi is in those assigned to control. For
            two-stage estimation, a factor on the estimated psi. By default, from 0 to 2
            in steps of 0.25.
        alpha : float
            One minus the confidence level.
        outcome : {"effect", "rmst", "hazard_ratio"}
            psi, the difference in restricted means, or the hazard ratio. The last two
            repeat the fit's bootstrap for each modifier.
        horizon : float, optional
            For the last two. By default the restricted means run to the last time that
            every curve reaches, and the hazard ratio uses all follow-up.

        Returns
        -------
        pandas.DataFrame
            By modifier: estimate, se, lower, upper. The se of psi is the one that its
            interval's width implies. ``attrs["tipping_point"]`` is the modifier at
            which a limit reaches no effect, and ``attrs["sign_change"]`` that at which
            the estimate does. Both are interpolated between modifiers that draw no
            warning, or are None if there is no such change.
        """
        outcome = checked_outcome(outcome, horizon)
        if horizon is not None:
            horizon = _options.number("horizon", horizon, 0)
        modifiers, alpha = checked_modifiers(modifier), _options.level(alpha)
        if not self._psi_names:
            raise IdentificationError(
                "No switch is removed, so there is no psi to vary."
            )
        return self._sensitivity.table(modifiers, outcome, horizon, alpha)

    def plot_sensitivity(
        self,
        modifier: Any = None,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        outcome: str = "effect",
        horizon: float | None = None,
        **words: Unpack[Wording],
    ) -> "Axes":
        """Plot an outcome against the effect assumed in those who switch.

        Parameters
        ----------
        modifier, alpha, outcome, horizon
            As in `sensitivity`.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._outcomes.plots import draw_sensitivity

        table = self.sensitivity(modifier, alpha, outcome=outcome, horizon=horizon)
        shown = "psi" if outcome == "effect" else outcome
        assumed, axis = self._any_modifier_assumption, self._modifier_axis
        labels = None if axis is None else ("As estimated", axis)
        return draw_sensitivity(
            table, shown, self._timeline, alpha, assumed, ax, words, labels
        )

    @property
    def _modifier(self) -> float:
        return float(self._settings.get("modifier", 1.0))

    @cached_property
    def _sensitivity(self) -> ModifierRefits:
        hooks = self._method_with, self._psi_row, self._in_doubt
        return ModifierRefits(self._analysis, self._modifier, *hooks)

    @property
    def _has_switchers(self) -> tuple[bool, bool]:
        """Whether recensoring can change the fit, and whether a modifier can."""
        return any(self._trial.switches), any(self._trial.switches)

    def _recensoring_variant(self) -> dict[str, dict[str, Any]]:
        if self._trial.cutoff is None or not self._has_switchers[0]:
            return {}
        recensor = not self._settings["recensor"]
        return {"Recensored" if recensor else "Not recensored": {"recensor": recensor}}

    def _variants(self) -> dict[str, dict[str, Any]]:
        return self._recensoring_variant() | {
            modifier_label(k): {"modifier": k}
            for k in _REPORTED_MODIFIERS
            if k != self._modifier and self._has_switchers[1]
        }

    def _findings(self) -> list[str]:
        """Say if the analysis breaks down when recensoring is reversed."""
        said = []
        for changes in self._recensoring_variant().values():
            other = self._refit(self._settings["n_resamples"], **changes)._analysis
            how = f"With{'out' * (not changes['recensor'])} recensoring"
            if other.failure and not self._analysis.failure:
                said.append(f"{how} there is no estimate, because {other.failure}.")
            elif other.resamples.notices() and not self._resamples.notices():
                said.append(
                    f"{how}, of {len(other.resamples.failure):,} bootstrap resamples, "
                    f"{other.resamples.failures_text()}."
                )
        doubt = "The main analysis may therefore look more certain than it is."
        return [f"{finding} {doubt}" for finding in said]

    def _tipping_point(self, horizon: float, n_resamples: int) -> str:
        if not self._has_switchers[1] or self._analysis.failure:
            return ""
        fits = {
            k: self if k == self._modifier else self._refit(n_resamples, modifier=k)
            for k in sorted({*_REPORTED_MODIFIERS, self._modifier})
        }
        # Where psi is in doubt, an outcome may change its sign by a jump.
        sound = {
            k: fit._analysis.estimates
            for k, fit in fits.items()
            if not fit._analysis.failure and not self._in_doubt(fit._analysis.method)
        }
        limits = {
            "hazard ratio": {
                k: x.hazard_ratio_row(0.05)[2:] - 1 for k, x in sound.items()
            },
            f"gain in restricted mean to {time_span(self._timeline, horizon)}": {
                k: x.restricted_means(horizon, 0.05)[2, 2:] for k, x in sound.items()
            },
        }
        said = (_tipping_text(name, x, self._modifier) for name, x in limits.items())
        return " ".join(filter(None, said))

    def _advice(self) -> list[str]:
        remedy = "To recensor, give cutoff= to from_formula()."
        lacking = bool(self._recensoring_notes()) and self._trial.cutoff is None
        return [remedy] * lacking + super()._advice()

    @property
    def _hazard_ratio_basis(self) -> list[str]:
        recensored = self._settings["recensor"] and any(self._trial.switches)
        return [*super()._hazard_ratio_basis, *["recensored"] * recensored]

    def _limits_array(self, alpha: float) -> Floats:
        return np.array(self._psi_limits(alpha), float).reshape(-1, 2)

    def _psi_table(self, title: str, alpha: float) -> Table:
        """Lay out psi and the time ratio, with their limits."""
        psi = np.column_stack([self.params, self._limits_array(alpha)])
        both = np.hstack([psi, np.exp(-psi[:, [0, 2, 1]])])
        rows = [
            [name, *(format_number(x, 3) for x in row)]
            for name, row in zip(self._psi_names, both, strict=True)
        ]
        limits = limit_headers(alpha)
        return Table(title, ["", "estimate", *limits, "time ratio", *limits], rows)

    def _report_parts(self, horizon: float) -> list[Part]:
        """Give psi's table a statistician's headings, and the arms' own names."""
        coded = self._psi_table("", 0.05).rows
        control, treated = self._arm_labels
        names = {"psi_control": control, "psi_treated": treated}
        psi = np.column_stack([self.params, self._limits_array(0.05)])
        rows = [
            [names.get(name, "Treatment"), with_interval(*x), with_interval(*ratio)]
            for name, x, ratio in zip(
                self._psi_names, psi, np.exp(-psi[:, [0, 2, 1]]), strict=True
            )
        ]
        header = ["", "psi (95% interval)", "time ratio (95% interval)"]
        return [
            part._replace(header=header, rows=rows)
            if isinstance(part, Table) and part.rows == coded
            else part
            for part in super()._report_parts(horizon)
        ]

    def _lost_events(self) -> list[tuple[str, int, int]]:
        """For each arm that loses any: its label, the events lost, and all events."""
        seen, kept = self._analysis.events()
        return [
            (label, int(n - left), int(n))
            for label, n, left in zip(self._arm_labels, seen, kept, strict=True)
            if left < n and not self._analysis.failure
        ]

    def _recensoring_fact(self) -> str:
        """Say if the times were recensored, and at what cost."""
        if not self._settings["recensor"]:
            return "no"
        if self._analysis.failure:
            return "yes"
        lost = [f"{k:,} of {n:,} events in {arm}" for arm, k, n in self._lost_events()]
        return f"yes; it removes {' and '.join(lost) or 'no events'}"

    def _recensoring_diagnostics(self) -> list[str]:
        """Say if recensoring removes many of an arm's events."""
        return [
            f"Recensoring removes {k:,} of the {n:,} events in {arm} ({k / n:.0%}). "
            "The estimates therefore describe early follow-up, and mislead if the "
            "effect changes with time. Compare them with those without recensoring. "
            "See fit(recensor=False)."
            for arm, k, n in self._lost_events()
            if k > self._many_lost * n
        ]

    def _recensoring_notes(self) -> list[str]:
        """Say what is risked by not recensoring, if an adjusted arm has censoring."""
        trial = self._trial
        exposed = ~trial.event & np.array(trial.switches)[trial.arm]
        if self._settings["recensor"] or not exposed.any():
            return []
        return [
            "The adjusted times are not recensored. A switcher's censoring time then "
            "depends on the switch, which can bias the estimates when many subjects "
            "are censored."
        ]


def _tipping_text(outcome: str, limits: dict[float, Floats], own: float) -> str:
    """Say where an interval reaches no effect, given its limits less that value."""
    gaps = {k: max(x[0], -x[1]) for k, x in limits.items() if not np.isnan(x).any()}
    if len(gaps) < 2:
        return ""
    at = nearest_crossing(gaps.__getitem__, list(gaps), own, refine=False)
    nearest = min(gaps, key=lambda k: abs(k - own))
    verb = "excludes" if gaps[nearest] > 0 else "includes"
    said = f"The interval of the {outcome} {verb} {int(outcome == 'hazard ratio')} with"
    if at is None:
        return (
            f"{said} each effect in switchers that was tried, from {min(gaps):g} to "
            f"{max(gaps):g} times the full effect."
        )
    return (
        f"{said} {'' if nearest == 1 else f'{nearest:g} times '}the full effect in "
        f"switchers, and that changes at about {at:.2f} times the effect."
    )
