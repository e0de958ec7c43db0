"""The plain analyses: a checked trial, and what is done with its switchers."""

from typing import Any, ClassVar

from scsmiv import _options
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.model import SwitchingModel, checked_jobs, resampling_settings
from scsmiv._switching.resamples import Resamples
from scsmiv._unadjusted.estimator import SWITCHERS, PlainData
from scsmiv._unadjusted.results import UnadjustedResults


class Unadjusted(SwitchingModel):
    """The analysis of a clinical study report, which does not adjust for switching.

    It has Kaplan-Meier curves, a stratified Cox model and the stratified log-rank test.
    Make one with `from_formula`.

    References
    ----------
    Morden JP, Lambert PC, Latimer N, Abrams KR, Wailoo AJ. Assessing methods for
    dealing with treatment switching in randomised controlled trials: a simulation
    study. BMC Medical Research Methodology 2011;11:1-20.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(400, seed=0)
    >>> formula = "Surv(time, event) ~ tv(treatment) + iv(Z)"
    >>> results = scsmiv.Unadjusted.from_formula(formula, trial).fit()
    >>> list(results.hazard_ratio().index)
    ['estimate', 'lower', 'upper', 'pvalue']
    """

    _method, _takes_competing = "Unadjusted", True
    _refused: ClassVar[dict[str, str]] = SwitchingModel._refused | {
        "exclusion": "it does not model the treatment received",
        "adjust": "it adjusts neither arm. To censor or exclude the switchers, give "
        "switchers= to fit()",
        "subsequent": "it leaves subsequent therapies as observed. TwoStage, IPCW and "
        "SCSM can remove them",
    }

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        strata: Any = None,
        id: str | None = None,
        changes: Any = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "Unadjusted":
        """Read and check a trial with two arms and a treatment that is on or off.

        Parameters
        ----------
        formula : str
            As for `SCSM.from_formula`. Covariates enter the Cox model. Without tv(),
            everyone is on the assigned treatment.
        data : DataFrame
            With a row for each subject or for each period.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        strata : str or list of str, optional
            The columns by which the Cox model and the log-rank test are stratified.
        id, changes, time_unit, data_unit, missing, eval_env
            As for `SCSM.from_formula`.

        Returns
        -------
        Unadjusted

        Raises
        ------
        FormulaError, DataError
            Naming the column or subjects at fault, and the remedy.
        """
        return cls._read(locals(), tv_needed=False)

    def fit(
        self,
        switchers: str = "keep",
        *,
        n_resamples: int = 1000,
        seed: Any = 0,
        n_jobs: int | None = None,
    ) -> UnadjustedResults:
        """Compare the arms.

        Parameters
        ----------
        switchers : {"keep", "censor", "exclude"}
            "keep" is the intention to treat. The others censor each subject who leaves
            the assigned treatment at that time, or exclude the subject. Both are biased
            when switching depends on prognosis.
        n_resamples : int
            Bootstrap resamples for ``counterfactual_data(draw=)`` and `extrapolate`.
            They are drawn when they are needed, and no other interval uses them.
        seed : int or numpy.random.Generator
            The source of the resamples.
        n_jobs : int, optional
            Taken as by the other models. This fit has no work to share out.

        Returns
        -------
        UnadjustedResults

        Raises
        ------
        IdentificationError
            If censoring or excluding the switchers leaves an arm with no follow-up.

        Warns
        -----
        WeakIdentificationWarning
            If the Cox model separates or does not converge.
        """
        return self._announced(self._fit(switchers, n_resamples, seed, n_jobs))

    def _fit(
        self, switchers: Any, n_resamples: Any, seed: Any, n_jobs: Any = None
    ) -> UnadjustedResults:
        switchers = _options.choice("switchers", switchers, SWITCHERS)
        resampling = resampling_settings(n_resamples, seed)
        checked_jobs(n_jobs)
        data = PlainData(self._trial, switchers)
        none = Resamples.none(data.observed)
        analysis = Analysis(self._trial, data, **resampling, resamples=none)
        return UnadjustedResults(self, analysis, {"switchers": switchers} | resampling)
