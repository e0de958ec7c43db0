"""The two-stage model, as users call it."""

from typing import Any

from scsmiv import _options
from scsmiv._data.timeline import Timeline
from scsmiv._regression.aft import DISTRIBUTIONS
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.first_switch import require_switching
from scsmiv._switching.model import SwitchingModel, checked_jobs, resampling_settings
from scsmiv._switching.resamples import Resamples
from scsmiv._two_stage.estimator import METHODS, TwoStages
from scsmiv._two_stage.results import TwoStageResults


class TwoStage(SwitchingModel):
    """Two-stage estimation (Latimer and others, 2017 and 2020).

    The first stage estimates, among an arm's progressed subjects, the factor by which a
    switch changes the remaining life. The second removes that factor from each
    switcher's time. It assumes that the covariates of `switching` hold everything that
    predicts both switching and survival. Make the model with `from_formula`.

    References
    ----------
    Latimer NR, Abrams KR, Lambert PC, and others. Adjusting for treatment switching in
    randomised controlled trials: a simulation study and a simplified two-stage method.
    Statistical Methods in Medical Research 2017;26:724-751.

    Latimer NR, White IR, Tilling K, Siebert U. Improved two-stage estimation to adjust
    for treatment switching in randomised trials: g-estimation to address time-dependent
    confounding. Statistical Methods in Medical Research 2020;29:2900-2918.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(500, design="crossover", seed=0)
    >>> model = scsmiv.TwoStage.from_formula(
    ...     "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)",
    ...     trial,
    ...     progression="progression",
    ...     switching="~ poor * metastatic",
    ...     cutoff="cutoff",
    ... )
    >>> list(model.fit(n_resamples=0).params.index)
    ['psi_control']
    """

    _method = "Two-stage estimation"

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        require_switching(timeline, self._method)
        if timeline.progression is None:
            raise ValueError(
                "Two-stage estimation needs progression=, the column with each "
                "subject's time of progression. IPCW and RPSFTM can do without it."
            )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        progression: str,
        switching: str,
        cutoff: Any = None,
        subsequent: str | None = None,
        adjust: str | None = None,
        progressed: str | None = None,
        eligible: Any = None,
        same_day: str | None = None,
        strata: Any = None,
        id: str | None = None,
        changes: Any = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "TwoStage":
        """Read and check a trial.

        Parameters
        ----------
        formula : str
            As for `SCSM`, with two arms and a treatment that is on or off. Any other
            term is a covariate of the Cox model that gives the hazard ratio.
        data : DataFrame
        subset : array_like, optional
        progression : str
            The column of times or dates of progression, which is blank for none.
        switching : str
            ``"~ terms"`` that predict both switching and survival after progression.
            They may change over time.
        cutoff : str or date, optional
            When each subject's follow-up would have ended, for recensoring: a column of
            times or dates, or one date.
        subsequent : str, optional
            The column of times or dates at which a therapy other than the study drug
            began. The switch is then the first of crossover and that therapy.
        adjust : {"control", "treated", "both"}, optional
            The arms whose switches are removed; by default, both. The other arm stays
            as observed.
        progressed : str, optional
            A flag, or an expression such as ``"PFSCNSR == 0"``, that says whose time in
            `progression` is a progression.
        eligible : str, date or float, optional
            A column, or one date or time, before which nobody could switch.
        same_day : {"before", "after"}, optional
            Whether values dated on the day of a switch were known before it. By
            default, only those dated on the day of progression were.
        strata : str or list of str, optional
            The columns by which the Cox model is stratified. They are not part of the
            switching model unless `switching` names them.
        id, changes, time_unit, data_unit, missing, eval_env
            As for `SCSM.from_formula`.

        Returns
        -------
        TwoStage

        Raises
        ------
        FormulaError, DataError
            Naming the column or subjects at fault, and the remedy.
        """
        return cls._read(locals())

    def fit(
        self,
        method: str = "g-estimation",
        *,
        distribution: str = "weibull",
        recensor: bool | None = None,
        n_resamples: int = 1000,
        seed: Any = 0,
        n_jobs: int | None = None,
    ) -> TwoStageResults:
        """Estimate the effect of a switch in each arm, and remove it.

        Parameters
        ----------
        method : {"g-estimation", "simple"}
            The simple method takes each switch to be at progression, and uses only the
            covariates at that time.
        distribution : {"weibull", "lognormal", "loglogistic", "exponential"}
            That of the time since progression, for the simple method.
        recensor : bool, optional
            By default, recensor if the model has a `cutoff`.
        n_resamples : int
            Bootstrap resamples, each of which repeats both stages. With 0, the outcomes
            have no intervals.
        seed : int or numpy.random.Generator
        n_jobs : int, optional
            The number of cores, as in joblib; by default, all. It changes no result.

        Returns
        -------
        TwoStageResults

        Warns
        -----
        WeakIdentificationWarning
            For each diagnostic that casts doubt on the fit. The summary repeats them.
        """
        results = self._fit(method, distribution, recensor, n_resamples, seed, n_jobs)
        return self._announced(results)

    def _fit(
        self,
        method: Any,
        distribution: Any,
        recensor: Any,
        n_resamples: Any,
        seed: Any,
        n_jobs: Any = None,
        resamples: Resamples | None = None,
    ) -> TwoStageResults:
        method = _options.choice("method", method, METHODS)
        distribution = _options.choice("distribution", distribution, DISTRIBUTIONS)
        if method != "simple" and distribution != DISTRIBUTIONS[0]:
            raise ValueError(
                f'distribution="{distribution}" needs method="simple". Two-stage '
                "g-estimation assumes no distribution."
            )
        recensor, n_jobs = self._recensoring(recensor), checked_jobs(n_jobs)
        resampling = resampling_settings(n_resamples, seed)
        stages = TwoStages(self._trial, method, distribution, recensor)
        analysis = Analysis(
            self._trial, stages, **resampling, n_jobs=n_jobs, resamples=resamples
        )
        own = {"method": method, "distribution": distribution, "recensor": recensor}
        return TwoStageResults(self, analysis, own | resampling)
