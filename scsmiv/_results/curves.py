"""What the results of the models with cumulative effects share."""

import re
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._engine.curves import Curves, Process, Resampling
from scsmiv._engine.horizon import REACH
from scsmiv._errors import Notice
from scsmiv._report.document import Table
from scsmiv._report.tables import supremum_table
from scsmiv._results.base import Results
from scsmiv._results.intervals import critical_value, intervals, p_values, z_values
from scsmiv._results.model import Model
from scsmiv._types import Floats, Ints

if TYPE_CHECKING:
    from statsmodels.base.model import LikelihoodModelResults
    from statsmodels.stats.contrast import ContrastResults


@dataclass(frozen=True)
class SupremumTest:
    """A test of a whole curve, by multiplier resampling.

    Attributes
    ----------
    null : str
        The hypothesis, in words.
    statistic : float
        The largest departure from it over time.
    pvalue : float
        At least 1 / (n_resamples + 1).
    n_resamples : int
    """

    null: str
    statistic: float
    pvalue: float
    n_resamples: int

    def __repr__(self) -> str:
        return (
            f"H0: {self.null}\nsupremum = {self.statistic:.4g}, "
            f"p = {self.pvalue:.3g} ({self.n_resamples:,} resamples)"
        )


def checked_horizon(max_time: Any) -> float | None:
    """Check the `max_time` of a fit."""
    return None if max_time is None else _options.number("max_time", max_time, 0)


def checked_resampling(n_resamples: Any, seed: Any) -> Resampling:
    """Check the `n_resamples` and `seed` of a fit."""
    return Resampling(
        _options.count("n_resamples", n_resamples), _options.fixed_seed(seed)
    )


class CurveResults(Results):
    """Constant effects with statsmodels' conventions, and tests of the curves."""

    use_t = False

    def __init__(
        self,
        model: Model,
        curves: Curves,
        names: list[str],
        notices: list[Notice],
    ) -> None:
        super().__init__(model, notices)
        self._curves, self._names = curves, names

    @property
    def max_time(self) -> float:
        """The horizon: the last time at which the curves are estimated."""
        return self._curves.end

    @property
    def params(self) -> pd.Series:
        """The constant effects on the hazard, per unit of time."""
        return pd.Series(self._rows(self._names) @ self._curves.constants, self._names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the constant effects."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), self._names)

    @property
    def tvalues(self) -> pd.Series:
        """The constant effects over their standard errors."""
        return pd.Series(
            z_values(self.params.to_numpy(), self.bse.to_numpy()), self._names
        )

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of the constant effects, from the normal law."""
        return pd.Series(
            p_values(self.params.to_numpy(), self.bse.to_numpy()), self._names
        )

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Return the covariance of the constant effects.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels, such as ``r_matrix`` for linear combinations.

        Returns
        -------
        pandas.DataFrame
            Or an array, if any argument is given.
        """
        if isinstance(kwargs.get("column"), str | list):  # names, as well as positions
            named = {name: i for i, name in enumerate(self._names)}
            kwargs["column"] = np.vectorize(lambda c: named.get(c, c))(
                np.array(kwargs["column"], object)
            )
        if args or kwargs:
            return self._wald.cov_params(*args, **kwargs)
        return pd.DataFrame(self._covariance, self._names, self._names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals for the constant effects.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By effect, with columns 0 and 1 as in statsmodels.
        """
        return (
            self.tidy(alpha)[["lower", "upper"]]
            .set_axis([0, 1], axis=1)
            .rename_axis(None)
        )

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the constant effects.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By effect: estimate, se, lower, upper, statistic, pvalue.
        """
        z, se = critical_value(alpha), self.bse.to_numpy()
        index = pd.Index(self._names, name="effect")
        frame = intervals(index, self.params.to_numpy(), se, z * se)
        return frame.assign(statistic=self.tvalues, pvalue=self.pvalues)

    def t_test(self, r_matrix: Any, **kwargs: Any) -> "ContrastResults":
        """Test linear constraints on the constant effects, one at a time.

        Parameters
        ----------
        r_matrix : str or array_like
            Such as ``"treatment + direct = 0"``, or ``"total = 0"``.
        **kwargs
            Passed to statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self._wald.t_test(self._constraints(r_matrix), **kwargs)

    def wald_test(self, r_matrix: Any, **kwargs: Any) -> "ContrastResults":
        """Test linear constraints on the constant effects, jointly.

        Parameters
        ----------
        r_matrix : str or array_like
            Such as ``"treatment = 0, direct = 0"``.
        **kwargs
            Passed to statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self._wald.wald_test(
            self._constraints(r_matrix), **{"scalar": True, **kwargs}
        )

    def goodness_of_fit(self) -> pd.DataFrame:
        """Test whether each effect is zero, and whether it is constant.

        Returns
        -------
        pandas.DataFrame
            By effect and test ("null" or "constant"): statistic, pvalue, and the
            null hypothesis in words.
        """
        tests = {
            (effect, kind): self._test(effect, kind == "constant")
            for effect in self._effects
            for kind in ("null", "constant")
        }
        return pd.DataFrame(
            [(test.statistic, test.pvalue, test.null) for test in tests.values()],
            pd.MultiIndex.from_tuples(list(tests), names=["effect", "test"]),
            ["statistic", "pvalue", "null"],
        )

    @property
    def _effects(self) -> list[str]:
        """The curves that tables and plots show."""
        return self._names

    def _contrast(self, effect: str) -> Floats:
        contrasts = self._curves.contrasts
        return contrasts[_options.choice("effect", effect, contrasts)]

    def _rows(self, effects: list[str]) -> Floats:
        return np.array([self._contrast(effect) for effect in effects])

    def _covariance_of(self, effects: list[str], influence: Floats) -> Floats:
        rows = self._rows(effects)
        return rows @ np.einsum("ij,ik->jk", influence, influence) @ rows.T

    @cached_property
    def _covariance(self) -> Floats:
        return self._covariance_of(self._names, self._curves.on_constants)

    def _constraints(self, r_matrix: Any) -> Any:
        """Spell out "total", which is an effect but not a parameter."""
        if (
            isinstance(r_matrix, str)
            and "total" in self._curves.contrasts.keys() - self._names
        ):
            return re.sub(r"\btotal\b", f"({' + '.join(self._names)})", r_matrix)
        return r_matrix

    @property
    def _wald(self) -> "LikelihoodModelResults":
        from statsmodels.base.model import LikelihoodModelResults  # slow to import

        model = SimpleNamespace(data=SimpleNamespace(cov_names=self._names))
        results = LikelihoodModelResults(
            model, self.params.to_numpy(), self._covariance
        )
        results.df_resid = self.nobs - len(self._names)
        return results

    def _steps(self, times: Any, name: str = "times") -> tuple[pd.Index, Ints]:
        """Check the times asked for, and find the step in force at each."""
        curves = self._curves
        if times is None:
            return pd.Index(curves.times[curves.grid], name="time"), curves.grid
        asked = _options.numbers(name, times)
        # The horizon may have been copied from the summary, to six digits.
        times = np.where(asked == float(f"{self.max_time:g}"), self.max_time, asked)
        outside = times[(times < 0) | (times > self.max_time * REACH)]
        if len(outside):
            raise ValueError(
                f"{name} must lie between 0 and the horizon, {self.max_time:g}, but "
                f"{outside[0]:g} does not. Nothing is estimated beyond the horizon; "
                "max_time in fit() sets it."
            )
        return pd.Index(asked, name="time"), curves.steps_at(times)

    def _cumulative(
        self, effect: str, times: Any, alpha: float, band: str
    ) -> pd.DataFrame:
        contrast, z = self._contrast(effect), critical_value(alpha)
        band = _options.choice("band", band, ["pointwise", "simultaneous"])
        index, steps = self._steps(times)
        se = self._curves.se(contrast, steps)
        half_width = z * se
        if band == "simultaneous":
            unknown = index.to_numpy() > 0  # nothing has accumulated at time 0
            band_width = self._curves.band(contrast, steps, alpha) * unknown
            half_width = np.maximum(half_width, band_width)
        return intervals(index, self._curves.estimate(contrast, steps), se, half_width)

    def _process(self, effect: str, constant: bool) -> Process:
        return self._curves.process(
            self._contrast(effect), constant, self._curves.weighted
        )

    def _null(self, effect: str, constant: bool) -> str:
        return (
            f"the effect of {effect} is "
            f"{'constant over time' if constant else 'zero at all times'}"
        )

    def _test(self, effect: str, constant: bool) -> SupremumTest:
        process = self._process(effect, constant)
        null, n = self._null(effect, constant), self._curves.resampling.n_draws
        return SupremumTest(null, process.statistic, process.pvalue, n)

    def _closing(self, notes: list[str]) -> tuple[list[Table], list[str]]:
        """Return the summary's supremum tests, and what the fit warned of."""
        warned = [f"Warning: {notice.message}" for notice in self._notices]
        if n := self._curves.resampling.n_draws:
            return [supremum_table(self.goodness_of_fit(), n)], [*warned, *notes]
        return [], [*warned, *notes, "There are no supremum tests, as n_resamples=0."]
