"""The results of a method that rescales time by exp(psi), and may then recensor."""

from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.sensitivity import (
    checked_modifiers,
    checked_outcome,
)
from scsmiv._report.lettering import Wording
from scsmiv._switching.psi_text import PsiFit, psi_values
from scsmiv._switching.results import SwitchingResults
from scsmiv._switching.sensitivity import ModifierRefits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PsiResults(SwitchingResults):
    """What RPSFTM and two-stage estimation share. `settings` must hold "recensor"."""

    # For the plot of the modifiers: its caption, and its axis if that is not RPSFTM's.
    _modifier_words: ClassVar[tuple[str, str | None]]

    @property
    def params(self) -> pd.Series:
        """The estimates of psi. exp(-psi) is the factor by which time is stretched."""
        return pd.Series(
            self._analysis.adjusted.params[0], self._method.names, copy=True
        )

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
        limits = psi_values(self._method, _options.level(alpha))[:, 1:]
        return pd.DataFrame(limits, self._method.names)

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
            warning, or are None if there is no such change. A modifier also changes the
            width of the interval, and a crossing that is mostly due to that is no
            tipping point.
        """
        outcome = checked_outcome(outcome, horizon)
        if horizon is not None:
            horizon = _options.number("horizon", horizon, 0)
        modifiers, alpha = checked_modifiers(modifier), _options.level(alpha)
        if not self._method.names:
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
        assumed, axis = self._modifier_words
        labels = None if axis is None else ("As estimated", axis)
        return draw_sensitivity(
            table, shown, self._timeline, alpha, assumed, ax, words, labels
        )

    @property
    def _method(self) -> Any:
        """The `PsiMethod` that adjusted the trial."""
        return self._analysis.method

    @cached_property
    def _sensitivity(self) -> ModifierRefits:
        modifier = self._settings.get("modifier", 1.0)
        return ModifierRefits(self._analysis, modifier, self._method_with)

    @property
    def _psi_fit(self) -> PsiFit:
        """What the description of either model is made from."""
        return PsiFit(
            self._analysis,
            self._settings,
            lambda n, **changes: self._variant(n, **changes)._analysis,
        )
