"""The results of an extrapolation."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._extrapolation import summary
from scsmiv._extrapolation.data import Given, LifetimeData
from scsmiv._extrapolation.families import chosen, named
from scsmiv._extrapolation.fits import ARMS, AnalysisFits, resample
from scsmiv._extrapolation.fitter import Known
from scsmiv._extrapolation.lifetime import Lifetime
from scsmiv._extrapolation.notices import analysis_notices, option_notices
from scsmiv._extrapolation.parameters import covariance, draws, estimates
from scsmiv._extrapolation.table import tabulate
from scsmiv._parallel import working
from scsmiv._report.document import Document, Table
from scsmiv._report.lettering import Wording
from scsmiv._results.intervals import COLUMNS

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from scsmiv._extrapolation.scenarios.scenario import Scenario


class Extrapolation:
    """Parametric survival curves and their lifetime means. Made by ``extrapolate``.

    If it comes from a comparison, its frames have ``analysis`` as their outer level,
    and the members that need one analysis take its name as ``analysis=``.

    References
    ----------
    Jackson C. flexsurv: a platform for parametric survival modeling in R. Journal of
    Statistical Software 2016;70(8):1-33.

    Royston P, Parmar M. Flexible parametric proportional-hazards and proportional-odds
    models for censored survival data, with application to prognostic modelling and
    estimation of treatment effects. Statistics in Medicine 2002;21:2175-2197.
    """

    def __init__(
        self, given: Given, arguments: dict[str, Any], n_jobs: int | None
    ) -> None:
        self._compared = isinstance(given, dict)
        by_name = given if isinstance(given, dict) else {"": given}
        usable = {n: d for n, d in by_name.items() if isinstance(d, LifetimeData)}
        self._families = chosen(arguments["families"])
        self._joint = _options.flag("joint", arguments["joint"])
        unit = next(iter(usable.values())).timeline.labels.time_unit
        self._lifetime, self._given = Lifetime(arguments, unit), arguments
        self._left_out = {n: why for n, why in by_name.items() if isinstance(why, str)}
        self._known: dict[tuple[bytes, ...], Known] = {}
        self._analyses = {name: self._fitted(data) for name, data in usable.items()}
        self._first = next(iter(self._analyses.values()))
        resample(list(self._analyses.values()), n_jobs)
        self._tables: dict[float, dict[str, pd.DataFrame]] = {}

        self._notices = {"": option_notices(self._first)}
        for name, data in by_name.items():
            own = self._notices.setdefault(name, [])
            if isinstance(data, str):
                finding = "It is not extrapolated."
                own.append(Notice(DataWarning, finding, data, code="not_extrapolated"))
            else:
                own += analysis_notices(self._analyses[name])
        announce(self._headed_notices())

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the lifetime means, and the fit of each family.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By family and arm ("control", "treated" or "difference"): mean, with its
            se, lower and upper; median, which is not discounted; beyond_data, the
            share of the mean that lies after the arm's data end; alive_at_horizon;
            loglik, aic and bic; n_failed, of the resamples; and a note, which says why
            any number is missing. The fit is that of both arms together in the row of
            the difference, and in every row of a joint fit. The difference's
            beyond_data lies outside 0 to 1 if its two parts have opposite signs.
        """
        return self._joined(self._frames(_options.level(alpha)))

    @working("extrapolating")
    def survival(self, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate each arm's survival, after any population mortality.

        Parameters
        ----------
        times : float or array_like
            They may pass the horizon, but not the end of a life table.
        alpha : float
            One minus the level of the pointwise intervals.

        Returns
        -------
        pandas.DataFrame
            By family, arm ("control" or "treated") and time: estimate, se, lower,
            upper.
        """
        times, alpha = _options.numbers("times", times, 0), _options.level(alpha)
        self._lifetime.check_reach(times.max(initial=0))

        def table(fits: AnalysisFits) -> pd.DataFrame:
            frames = {
                (name, arm): pd.DataFrame(
                    fits.survival_table(c, times, alpha), times, COLUMNS
                )
                for name, curves in fits.curves.items()
                for arm, c in zip(ARMS, curves, strict=False)
            }
            return pd.concat(frames, names=["family", "arm", "time"])

        return self._of_each(table)

    @property
    def params(self) -> pd.Series:
        """The parameters by family, arm and name, with flexsurv's names and scales.

        Each arm has all of its own, and so those of a joint fit stand twice.
        ``attrs["knots"]`` holds the splines' knots, as log times, under the same keys
        less the name.
        """
        params = self._of_each(
            lambda fits: pd.concat(
                {name: estimates(curves) for name, curves in fits.curves.items()},
                names=["family"],
            )
        )
        params.attrs["knots"] = {
            (analysis, name, arm)[not self._compared :]: curve.fit.family.knots
            for analysis, fits in self._analyses.items()
            for name, curves in fits.curves.items()
            for arm, curve in zip(ARMS, curves, strict=False)
            if curve.fit.family.knots
        }
        return params.rename("params")

    def cov_params(self, family: str, *, analysis: str | None = None) -> pd.DataFrame:
        """Return the covariance of both arms' parameters, over the resamples.

        It is on the working scale, where a parameter that must be positive is logged,
        and theta is a logit of a value that is held between 0.000001 and 0.999999.
        That of a joint fit is singular, as the shared parameters stand twice.

        Parameters
        ----------
        family : str
        analysis : str, optional
            Needed if there are several.

        Returns
        -------
        pandas.DataFrame
            By arm and parameter, both ways. It is NaN if there are no resamples, or
            if most of them failed.
        """
        fits = self._analysis(analysis)
        curves = fits.curves[_fitted_family(fits, family)]
        if not fits.data.n_resamples:
            finding = "There are no covariances, as the analysis has no resamples."
            remedy = "Fit again with n_resamples."
            announce([Notice(DataWarning, finding, "", remedy, code="no_covariances")])
        return covariance(curves)

    def draws(self, family: str, *, analysis: str | None = None) -> pd.DataFrame:
        """Return both arms' parameters in each resample, on the scale of `params`.

        Parameters
        ----------
        family : str
        analysis : str, optional
            Needed if there are several.

        Returns
        -------
        pandas.DataFrame
            A row for each resample, and columns by arm and parameter. An arm whose
            fit failed in a resample is NaN there.
        """
        fits = self._analysis(analysis)
        return draws(fits.curves[_fitted_family(fits, family)])

    def scenario(
        self,
        control: str,
        treated: str | None = None,
        *,
        analysis: str | None = None,
        waning: tuple[float, float] | None = None,
    ) -> "Scenario":
        """Choose one curve for each arm, as a base case does.

        Parameters
        ----------
        control : str
            The control arm's family, which must be among those fitted.
        treated : str, optional
            The treated arm's; by default, the same.
        analysis : str, optional
            Needed if there are several.
        waning : (float, float), optional
            Between these times the treated arm's hazard moves linearly to the control
            arm's, which it then keeps. Equal times make a step.

        Returns
        -------
        Scenario

        Warns
        -----
        DataWarning
            If waning helps the treated arm, or begins after the horizon.
        """
        from scsmiv._extrapolation.scenarios.scenario import Scenario

        fits, families = self._analysis(analysis), (control, treated)
        return Scenario(fits, analysis or "", families, waning, self._arguments)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the means and the fit of each family, with the warnings.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        alpha = _options.level(alpha)
        tables = [Table("Extrapolation", None, summary.options(self._first))]
        lead, notes, further = [], [], []
        for name, frame in self._frames(alpha).items():
            fits = self._analyses[name]
            tables.append(summary.means_table(name, fits, frame, alpha))
            tables.append(summary.fit_table(name, fits, frame))
            further += summary.further_tables(name, fits, alpha)
            lead += [_of(name, text) for text in fits.data.warning_texts]
            own = [fits.data.estimand, *summary.reach_notes(fits, frame)]
            notes += [_of(name, " ".join(own)), *summary.family_notes(fits)]
        lead += [notice.message for notice in self._headed_notices()]
        lead = [f"Warning: {text}" for text in lead]
        notes += [self._methods_text, summary.CRITERIA]
        return Document(tables + further, notes, lead)

    @working("plotting")
    def plot(
        self,
        ax: Any = None,
        *,
        analysis: str | None = None,
        families: str | Sequence[str] | None = None,
        until: float | None = None,
        **wording: Unpack[Wording],
    ) -> Any:
        """Plot each arm's fitted curves over its adjusted Kaplan-Meier curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or a pair of them, optional
            Where to draw; by default, on a new figure. One Axes takes both arms.
        analysis : str, optional
            Needed if there are several.
        families : str or list of str, optional
            By default all that were fitted. If they are more than six, each arm's
            three with the lowest AIC are in colour, and the others grey.
        until : float, optional
            The last time shown. By default it is the horizon, and if that lies far
            beyond the data, the time axis has a square-root scale.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or families.

        Returns
        -------
        matplotlib.axes.Axes, or an array of two
        """
        from scsmiv._extrapolation.plots import draw_curves

        return draw_curves(self._analysis(analysis), families, until, ax, wording)

    @working("plotting")
    def plot_hazards(
        self,
        ax: Any = None,
        *,
        analysis: str | None = None,
        families: str | Sequence[str] | None = None,
        until: float | None = None,
        **wording: Unpack[Wording],
    ) -> Any:
        """Plot each arm's fitted hazards, and the hazard ratios that they imply.

        The hazards are on a log scale, over a smoothed estimate and the population's.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or three of them, optional
            Where to draw; by default, on a new figure. One Axes takes the ratios.
        analysis, families, until, **wording
            As in `plot`.

        Returns
        -------
        matplotlib.axes.Axes, or an array of three
        """
        from scsmiv._extrapolation.plots import draw_hazards

        return draw_hazards(self._analysis(analysis), families, until, ax, wording)

    @working("writing the workbook")
    def save_workbook(
        self, path: str | os.PathLike[str], cycle: float | str | None = None
    ) -> None:
        """Write an Excel workbook for an economic model.

        It holds the estimand and the options; the means; each family's parameters,
        fit, covariance and Cholesky factor; the draws; the adjusted Kaplan-Meier
        curves; and survival at each cycle, in formulas that read the parameters. It
        holds no subject's id or row. Its intervals are 95% intervals.

        Parameters
        ----------
        path : str or path-like
            If writing fails, a file already there is left whole.
        cycle : float or str, optional
            In the trial's unit of time, or the name of a unit such as "week". By
            default it is a month.

        Warns
        -----
        DataWarning
            If there is neither a cycle nor a known unit of time. The horizon is then
            cut into 240 cycles.
        """
        from scsmiv._extrapolation.workbooks.curves import save_workbook

        notes = [self._methods_text, summary.CRITERIA]
        frames, warnings = (
            self._frames(0.05),
            [n.message for n in self._headed_notices()],
        )
        save_workbook(path, self._analyses, frames, warnings, notes, cycle)

    def _headed_notices(self) -> list[Notice]:
        """Return the extrapolation's own warnings, each naming its analysis."""
        return [
            replace(notice, finding=_of(name, notice.finding))
            for name, own in self._notices.items()
            for notice in own
        ]

    def _fitted(self, data: LifetimeData) -> AnalysisFits:
        families, known = self._families, self._known
        return AnalysisFits(data, families, self._joint, self._lifetime, known)

    def _analysis(self, name: str | None) -> AnalysisFits:
        if isinstance(name, str) and name in self._left_out:
            raise ValueError(f"{name} is not extrapolated. {self._left_out[name]}")
        if self._compared:
            return self._analyses[_options.choice("analysis", name, self._analyses)]
        if name is not None:
            raise ValueError(
                "This extrapolation is of one analysis, so leave analysis= out."
            )
        return self._first

    @working("extrapolating")
    def _frames(self, alpha: float) -> dict[str, pd.DataFrame]:
        if alpha not in self._tables:
            self._tables[alpha] = {
                n: tabulate(f, alpha) for n, f in self._analyses.items()
            }
        return self._tables[alpha]

    def _of_each(self, make: Callable[[AnalysisFits], Any]) -> Any:
        return self._joined({name: make(fits) for name, fits in self._analyses.items()})

    def _joined(self, frames: dict[str, Any]) -> Any:
        joined = pd.concat(frames, names=["analysis"]) if self._compared else frames[""]
        # With levels in the order of use, pandas finds rows without warning of a cost.
        index = joined.index
        codes, levels = zip(
            *(pd.factorize(index.get_level_values(n)) for n in index.names), strict=True
        )
        return joined.copy().set_axis(pd.MultiIndex(levels, codes, names=index.names))

    @property
    def _arguments(self) -> dict[str, Any]:
        """The arguments of the call that made this, less those at their default."""
        given = self._given | {
            "horizon": self._lifetime.horizon,
            "joint": self._joint or None,
            "discount": self._lifetime.discount or None,
            "excess": self._lifetime.excess or None,
            "smr": None if self._given["smr"] == 1 else float(self._given["smr"]),
        }
        if given["families"] is not None:
            given["families"] = [family.name for family in self._families]
        if isinstance(given["age"], Real):
            given["age"] = float(given["age"])
        return {name: value for name, value in given.items() if value is not None}

    @property
    def _methods_text(self) -> str:
        resampled = any(fits.data.n_resamples for fits in self._analyses.values())
        return summary.methods_text(self._first, resampled)


def _fitted_family(fits: AnalysisFits, name: str) -> str:
    return _options.choice("family", named(name, "family"), fits.curves)


def _of(analysis: str, text: str) -> str:
    return f"{analysis}: {text}" if analysis else text
