"""The structural model: a checked trial, and the options of its fit."""

from typing import Any

import pandas as pd

from scsmiv import _options
from scsmiv._data.descriptive_tables import arm_table
from scsmiv._data.timeline import Timeline
from scsmiv._results.curves import checked_horizon, checked_resampling
from scsmiv._results.model import Model
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.fit import fit_scsm
from scsmiv._scsm.estimator.step_rules import PUBLISHED, STABILIZED, Rule
from scsmiv._scsm.results import SCSMResults

_METHODS = {"stabilized": STABILIZED, "published": PUBLISHED}


def _check_therapy(subsequent: Any, switching: Any, progression: Any) -> None:
    if subsequent is not None and switching is None:
        raise ValueError(
            "subsequent= needs switching=, the terms that predict both starting that "
            'therapy and survival, as in switching="~ age + ecog".'
        )
    if subsequent is None and (switching is not None or progression is not None):
        raise ValueError(
            "For SCSM, switching= and progression= describe who starts a subsequent "
            "therapy, so they need subsequent=. Crossover needs neither, since "
            "randomization handles it."
        )


class SCSM(Model):
    """A structural cumulative survival model, with randomization as the instrument.

    Treatment adds D(t) dB_D(t) to the hazard, and assignment itself adds Z dB_Z(t).
    Make one with `from_formula`.

    References
    ----------
    Ying A. A robust instrumental variable method accounting for treatment switching in
    open-label randomized controlled trials. arXiv:2204.13219, 2022.

    Ying A, Tchetgen Tchetgen EJ. Structural cumulative survival models for estimation
    of treatment effects accounting for treatment switching in randomized experiments.
    Biometrics 2022.

    Martinussen T, Vansteelandt S, Tchetgen Tchetgen EJ, Zucker DM. Instrumental
    variables estimation of exposure effects on a time-to-event endpoint using
    structural cumulative survival models. Biometrics 2017;73:1140-1149.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(1600, seed=0)
    >>> formula = "Surv(time, event) ~ tv(treatment) + iv(Z)"
    >>> results = scsmiv.SCSM.from_formula(formula, trial).fit()
    >>> list(results.params.index)
    ['treatment', 'direct']
    """

    def __init__(self, timeline: Timeline, exclusion: bool = False) -> None:
        super().__init__(timeline)
        labels, self._exclusion = timeline.labels, exclusion
        _check_therapy(labels.subsequent, labels.switching, labels.progression)
        self._weighting, self._fitted_timeline = None, timeline
        if timeline.subsequent is not None:
            from scsmiv._scsm import subsequent  # which imports the switching model

            self._weighting = subsequent.therapy_weighting(timeline)
            self._fitted_timeline = subsequent.weighted_timeline(
                timeline, self._weighting
            )

    @property
    def exclusion(self) -> bool:
        """Whether the direct effect of assignment is fixed at zero."""
        return self._exclusion

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"exclusion": self._exclusion}

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        id: str | None = None,
        changes: Any = None,
        exclusion: bool = False,
        adjust: str | None = None,
        subsequent: str | None = None,
        switching: str | None = None,
        progression: str | None = None,
        progressed: str | None = None,
        eligible: Any = None,
        same_day: str | None = None,
        weights: Any = None,
        cluster: Any = None,
        censoring: str | None = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "SCSM":
        """Read and check a trial.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(time, event) ~ tv(treatment) + iv(Z)"``; any other term is
            a baseline covariate. It is evaluated as code, so it must be trusted.
        data : DataFrame
            From pandas or polars, or an Arrow table, with a row for each subject or
            for each period.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        id : str, optional
            The column of subject ids; by default, one named id in any letter case.
        changes : DataFrame, optional
            A row for each change of the treatment, or of a covariate of `censoring`
            or `switching`, with the id, the time and the new value.
        exclusion : bool
            Assume that assignment has no direct effect.
        adjust : {"control", "treated", "both"}, optional
            The arms whose switches are removed from the outcomes; by default, both.
            The other stays as observed. The effects are estimated from both arms.
        subsequent : str, optional
            The column of times or dates at which a therapy other than the study drug
            began. Follow-up is censored there, and weighted in both arms.
        switching : str, optional
            With `subsequent`, the ``"~ terms"`` that predict both starting that therapy
            and survival. The treatment received is added to them.
        progression, progressed, eligible, same_day
            With `subsequent`, as for `IPCW.from_formula`.
        weights : str or array_like, optional
            Sampling weights, for each subject or each row.
        cluster : str or array_like, optional
            Groups of subjects that are not independent.
        censoring : str, optional
            ``"~ terms"`` of a Cox model for censoring, to weight by its inverse.
        time_unit : str, optional
            What dates are turned into (days by default), and the label of times.
        data_unit : str, optional
            The unit of numeric times, which are then converted to `time_unit`.
        missing : {"drop", "raise"}
            Whether a missing value drops its whole subject with a warning, or is an
            error. A covariate of `censoring` is first carried forward over blanks.
        eval_env : int or patsy.EvalEnvironment
            Where to look up names that are not columns; 0 is the caller.

        Returns
        -------
        SCSM

        Raises
        ------
        FormulaError, DataError
            If the trial cannot be read without guessing. The message names the
            column, the subjects and the remedy.

        Warns
        -----
        DataWarning
            If subjects were dropped, or the trial was probably not read as meant.
        """
        exclusion = _options.flag("exclusion", exclusion)
        _check_therapy(subsequent, switching, progression)
        return cls._read(locals(), crossover_modelled=False)

    @property
    def exog_names(self) -> list[str]:
        """The names of the constant effects."""
        return ["treatment"] if self.exclusion else ["treatment", "direct"]

    def arm_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Count subjects, events and switches by arm.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            The counts, and the arms' difference in percentage points with its Wald
            interval, corrected for continuity.
        """
        return arm_table(self._timeline, alpha)

    def fit(
        self,
        method: str = "stabilized",
        max_time: float | None = None,
        *,
        shrinkage: float = 1.0,
        n_resamples: int = 1000,
        seed: Any = 0,
    ) -> SCSMResults:
        """Estimate the effects.

        Parameters
        ----------
        method : {"stabilized", "published"}
            "published" is Ying's estimator. On observed data it is biased, and is
            here to reproduce earlier work.
        max_time : float, optional
            The horizon; by default, the last event time at which each arm has 10
            subjects at risk.
        shrinkage : float
            How far the stabilized method pulls weakly identified steps toward the
            constant effect. With 0 it does not.
        n_resamples : int
            Draws for supremum tests and simultaneous bands, made on first use. Where
            the published method's derivative breaks down, they are bootstrap refits,
            and give the standard errors and limits too.
        seed : int or numpy.random.Generator
            The source of those draws.

        Returns
        -------
        SCSMResults

        Raises
        ------
        IdentificationError
            If the trial holds no information on the effects, as when nobody switches.

        Warns
        -----
        WeakIdentificationWarning, OneWaySwitchingWarning, DataWarning
            The summary repeats them.
        """
        results = self._fit(method, max_time, shrinkage, n_resamples, seed)
        return self._announced(results)

    def _fit(
        self, method: Any, max_time: Any, shrinkage: Any, n_resamples: Any, seed: Any
    ) -> SCSMResults:
        resampling = checked_resampling(n_resamples, seed)
        settings: dict[str, Any] = {
            "method": _options.choice("method", method, _METHODS),
            "max_time": checked_horizon(max_time),
            "shrinkage": _options.number("shrinkage", shrinkage, 0, closed=True),
            "n_resamples": resampling.n_draws,
            "seed": resampling.seed,
        }
        rule = Rule(_METHODS[method], self.exclusion, settings["shrinkage"])
        fit = fit_scsm(self._fitted_timeline, rule, settings["max_time"])
        return SCSMResults(
            self, StructuralCurves(fit, resampling, self._timeline), settings
        )
