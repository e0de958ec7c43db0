"""What the results of the models with cumulative effects share."""

import re
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._curve import steps_at
from scsmiv._engine.curves import Curves, MultiplierDraws, Process
from scsmiv._engine.refits import percentiles
from scsmiv._errors import Notice
from scsmiv._limits import RESAMPLES
from scsmiv._parallel import working
from scsmiv._report.cells import Phrase
from scsmiv._report.document import Section
from scsmiv._report.tables import supremum_table
from scsmiv._results.base import Results
from scsmiv._results.intervals import (
    COLUMNS,
    checked_times,
    critical_value,
    intervals,
    p_values,
    z_values,
)
from scsmiv._results.model import Model
from scsmiv._types import Floats, Ints

if TYPE_CHECKING:
    from statsmodels.base.model import LikelihoodModelResults
    from statsmodels.stats.contrast import ContrastResults


@dataclass(frozen=True)
class SupremumTest:
    """A test of a whole curve, by resampling.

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
    _caveat: str = field(default="", compare=False)

    def __repr__(self) -> str:
        return (
            f"H0: {self.null}\nsupremum = {self.statistic:.4g}, "
            f"p = {self.pvalue:.3g} ({self.n_resamples:,} resamples)\n{self._caveat}"
        ).rstrip()


def checked_horizon(max_time: Any) -> float | None:
    """Check the `max_time` of a fit."""
    return None if max_time is None else _options.number("max_time", max_time, 0)


def checked_resampling(n_resamples: Any, seed: Any) -> MultiplierDraws:
    """Check the `n_resamples` and `seed` of a fit."""
    n_draws = RESAMPLES.check(_options.count("n_resamples", n_resamples))
    return MultiplierDraws(n_draws, _options.fixed_seed(seed))


def wald_effects(
    effects: list[str], estimate: Floats, se: Floats, alpha: float
) -> pd.DataFrame:
    """Tabulate effects by the normal law, with a statistic and a p-value."""
    index = pd.Index(effects, name="effect")
    frame = intervals(index, estimate, se, critical_value(alpha) * se)
    return frame.assign(statistic=z_values(estimate, se), pvalue=p_values(estimate, se))


def constant_effects(curves: Curves, effects: list[str], alpha: float) -> pd.DataFrame:
    """Tabulate constant effects: estimate, se, lower, upper, statistic, pvalue."""
    rows = np.array([curves.contrasts[effect] for effect in effects])
    estimate, se = rows @ curves.constants, np.sqrt(np.diag(curves.covariance(rows)))
    frame = wald_effects(effects, estimate, se, alpha)
    if curves.refits is not None:
        from scsmiv._regression.bootstrap import percentile_pvalue  # slow to import

        draws = curves.refits.constants.T @ rows.T
        frame[["lower", "upper"]] = percentiles(estimate, draws, alpha)[:, 2:]
        frame["statistic"] = frame["statistic"].where(np.isfinite(se))
        frame["pvalue"] = list(map(percentile_pvalue, estimate, draws.T))
    return frame


class CurveResults(Results):
    """Constant effects with statsmodels' conventions, and tests of the curves."""

    use_t = False
    _why_curves_end = "The estimates end at the horizon, which max_time in fit() sets."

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
        return pd.Series(self.tidy()["statistic"].to_numpy(), self._names)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of the constant effects, which agree with `conf_int`."""
        return pd.Series(self.tidy()["pvalue"].to_numpy(), self._names)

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
        """Return intervals for the constant effects.

        They are Wald's, or percentile limits where the fit warns of a bootstrap.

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
        return constant_effects(self._curves, self._names, alpha)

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

    @working("goodness of fit")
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

    @cached_property
    def _covariance(self) -> Floats:
        return self._curves.covariance(self._rows(self._names))

    def _constraints(self, r_matrix: Any) -> Any:
        """Spell out "total", which is an effect but not a parameter."""
        if isinstance(r_matrix, list | tuple) and r_matrix:
            if all(isinstance(part, str) for part in r_matrix):
                r_matrix = ", ".join(r_matrix)
        elif isinstance(r_matrix, dict) and "total" in r_matrix:
            r_matrix = ", ".join(f"{name} = {x}" for name, x in r_matrix.items())
        derived = self._curves.contrasts.keys() - self._names
        if isinstance(r_matrix, str) and "total" in derived:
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
        checked = checked_times(name, times, self.max_time, self._why_curves_end)
        index = pd.Index(_options.numbers(name, times), name="time")
        return index, steps_at(curves.times, checked)

    def _limits(
        self, contrast: Floats, steps: Ints, se: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        """Return the pointwise lower and upper limits of a cumulative effect."""
        estimate, z = self._curves.estimate(contrast, steps), critical_value(alpha)
        return estimate - z * se, estimate + z * se

    def _cumulative(
        self, effect: str, times: Any, alpha: float, band: str
    ) -> pd.DataFrame:
        contrast, alpha = self._contrast(effect), _options.level(alpha)
        band = _options.choice("band", band, ["pointwise", "simultaneous"])
        index, steps = self._steps(times)
        estimate = self._curves.estimate(contrast, steps)
        se = self._curves.se(contrast, steps)
        if (refits := self._curves.refits) is None:
            lower, upper = self._limits(contrast, steps, se, alpha)
        else:
            draws = refits.at(contrast, steps)
            lower, upper = percentiles(estimate, draws, alpha).T[2:]
        if band == "simultaneous":
            unknown = index.to_numpy() > 0  # nothing has accumulated at time 0
            half_width = self._curves.band(contrast, steps, alpha) * unknown
            lower = np.minimum(lower, estimate - half_width)
            upper = np.maximum(upper, estimate + half_width)
        return pd.DataFrame(np.transpose([estimate, se, lower, upper]), index, COLUMNS)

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
        null, n = self._null(effect, constant), len(process.slopes)
        return SupremumTest(null, process.statistic, process.pvalue, n)

    def _test_section(self) -> Section:
        """Return the summary's supremum tests."""
        if self._curves.resampling.n_draws:
            n = self._test(self._names[0], constant=False).n_resamples
            return [supremum_table(self.goodness_of_fit(), n)], []
        why = "n_resamples=0", "there are no resamples"
        return [], [Phrase(*(f"There are no supremum tests, as {x}." for x in why))]
