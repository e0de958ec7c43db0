"""The RPSFTM: a checked trial, and the options of its fit."""

from typing import Any, ClassVar

from scsmiv import _options
from scsmiv._rpsftm.estimator import TESTS, RPSFTMEstimator
from scsmiv._rpsftm.results import RPSFTMResults
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.model import SwitchingModel, checked_jobs, resampling_settings
from scsmiv._switching.resamples import Resamples


class RPSFTM(SwitchingModel):
    """The rank preserving structural failure time model of Robins and Tsiatis (1991).

    Each day on the treatment uses up exp(psi) days of a subject's untreated life, in
    either arm. Subjects may switch any number of times. Make one with `from_formula`.

    With the times at which the drug starts and stops, the exposure is *on treatment*.
    With the starts alone, it is by *treatment group*.

    References
    ----------
    Robins JM, Tsiatis AA. Correcting for non-compliance in randomized trials using rank
    preserving structural failure time models. Communications in Statistics - Theory and
    Methods 1991;20:2609-2631.

    White IR, Babiker AG, Walker S, Darbyshire JH. Randomization-based methods for
    correcting for treatment changes: examples from the Concorde trial. Statistics in
    Medicine 1999;18:2617-2634.

    Branson M, Whitehead J. Estimating a treatment effect in survival studies in which
    patients switch treatment. Statistics in Medicine 2002;21:2449-2463.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(1600, seed=0)
    >>> formula = "Surv(time, event) ~ tv(treatment) + iv(Z)"
    >>> results = scsmiv.RPSFTM.from_formula(formula, trial).fit(n_resamples=0)
    >>> list(results.params.index)
    ['psi']
    """

    _method = "RPSFTM"
    _refused: ClassVar[dict[str, str]] = SwitchingModel._refused | {
        "subsequent": "one randomization identifies one effect, that of the study "
        "drug. TwoStage, IPCW and SCSM can remove a subsequent therapy too"
    }

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        cutoff: Any = None,
        strata: Any = None,
        adjust: str | None = None,
        id: str | None = None,
        changes: Any = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "RPSFTM":
        """Read and check a trial with two arms and a treatment that is on or off.

        Parameters
        ----------
        formula : str
            As for `SCSM.from_formula`. Covariates enter the Cox model of the hazard
            ratio, and the test if it is ``test="cox"``.
        data : DataFrame
            With a row for each subject or for each period.
        subset : array_like, optional
            The rows to use, as booleans or index labels.
        cutoff : str or date, optional
            The column of times or dates at which follow-up would have ended had the
            subject lived, or one date for all. Recensoring needs it.
        strata : str or list of str, optional
            The columns by which the test and the Cox model are stratified.
        adjust : {"control", "treated", "both"}, optional
            The arms whose switches are removed; by default, both. The other arm's
            outcomes stay as observed. psi comes from both arms' exposure in any case.
        id, changes, time_unit, data_unit, missing, eval_env
            As for `SCSM.from_formula`.

        Returns
        -------
        RPSFTM

        Raises
        ------
        FormulaError, DataError
            Naming the column or subjects at fault, and the remedy.
        """
        return cls._read(locals())

    def fit(
        self,
        test: str = "logrank",
        *,
        recensor: bool | None = None,
        modifier: float = 1.0,
        n_resamples: int = 1000,
        seed: Any = 0,
        n_jobs: int | None = None,
    ) -> RPSFTMResults:
        """Estimate psi, and the trial had nobody switched.

        Parameters
        ----------
        test : {"logrank", "cox", "weibull", "lognormal", "loglogistic", "exponential"}
            The test of the arms' untreated times. All use the strata, and all but the
            first the covariates. "cox" is the score test of a Cox model. The last four
            are Wald's test in an accelerated failure time model, which gives the
            iterative parameter estimation of Branson and Whitehead.
        recensor : bool, optional
            Whether to recensor the arms in which anyone switches; by default, yes if
            there is a `cutoff`.
        modifier : float
            How many times as large psi is in those assigned to control.
        n_resamples : int
            Bootstrap resamples, each of which repeats the whole analysis. With 0, only
            psi and ``hazard_ratio(interval="itt")`` have intervals.
        seed : int or numpy.random.Generator
            The source of the resamples.
        n_jobs : int, optional
            The number of threads, which changes no result. By default it is that of an
            enclosing ``joblib.parallel_config``, or else the number of cores.

        Returns
        -------
        RPSFTMResults
            If psi has no root it is NaN, and the outcomes raise `IdentificationError`.

        Warns
        -----
        WeakIdentificationWarning
            If there is no root or several, if the confidence set is unbounded or in
            pieces, if psi opposes the unadjusted comparison, if recensoring removes
            over a quarter of an arm's events, if the Cox model separates, or if over
            5% of the resamples fail. The summary repeats them.
        DataWarning
            If most of the treated arm stops the treatment, and `adjust` was not given.
        """
        return self._announced(
            self._fit(test, recensor, modifier, n_resamples, seed, n_jobs)
        )

    def _fit(
        self,
        test: Any,
        recensor: Any,
        modifier: Any,
        n_resamples: Any,
        seed: Any,
        n_jobs: Any = None,
        resamples: Resamples | None = None,
    ) -> RPSFTMResults:
        options: dict[str, Any] = {
            "test": _options.choice("test", test, TESTS),
            "recensor": self._recensoring(recensor),
            "modifier": _options.number("modifier", modifier, 0, closed=True),
        }
        resampling, n_jobs = (
            resampling_settings(n_resamples, seed),
            checked_jobs(n_jobs),
        )
        estimator = RPSFTMEstimator(self._trial, **options)
        analysis = Analysis(
            self._trial, estimator, **resampling, n_jobs=n_jobs, resamples=resamples
        )
        return RPSFTMResults(self, analysis, options | resampling)
