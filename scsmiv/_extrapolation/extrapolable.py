"""The method that starts an extrapolation, which loads the rest when it is called."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from scsmiv._extrapolation.data import Given
from scsmiv._parallel import working

if TYPE_CHECKING:
    from scsmiv._extrapolation.extrapolation import Extrapolation


class Extrapolable:
    """Results, or a comparison of them, whose survival can be extrapolated."""

    def _lifetime_data(self) -> Given:
        raise NotImplementedError

    @working("extrapolating")
    def extrapolate(
        self,
        horizon: float,
        *,
        families: str | Sequence[str] | None = None,
        joint: bool = False,
        life_table: pd.Series | pd.DataFrame | None = None,
        age: float | ArrayLike | None = None,
        sex: Any = None,
        smr: float = 1.0,
        excess: bool = False,
        discount: float | None = 0.0,
        n_jobs: int | None = None,
    ) -> "Extrapolation":
        """Extrapolate each arm's survival to a lifetime, with parametric curves.

        Each family is fitted to the analysis's data, and again to each of its own
        resamples. So the intervals include the uncertainty of the adjustment, and
        follow the seed of the fit. With no resamples there are no intervals.

        Parameters
        ----------
        horizon : float
            The time up to which the means run, in the trial's unit.
        families : str or list of str, optional
            Any of "exponential", "weibull", "gompertz", "lognormal", "loglogistic",
            "gamma" and "generalized_gamma", and of "spline_hazard_k", "spline_odds_k"
            and "spline_normal_k" with k inner knots, from 1 to 5. By default, the
            first seven and the splines with 1 and 2 knots. Each of those seven but
            "gompertz" has a mixture cure family, such as "weibull_cure". flexsurv's
            names, such as "gengamma", are accepted too.
        joint : bool
            Whether the arms share all parameters but one, and any fraction cured.
        life_table : pandas.Series or pandas.DataFrame, optional
            The population's yearly chances of death, by year of age. With `sex`, it has
            a column for each sex. The hazard is then never below the population's. It
            needs a known ``time_unit``.
        age : float or array_like, optional
            The age at randomization in years, for `life_table`: one value, or one for
            each person of a cohort. Both arms take that cohort's mean survival.
        sex : optional
            One value, or one for each person, as the columns of `life_table` name them.
        smr : float
            A standardized mortality ratio, which multiplies each person's hazard.
        excess : bool
            Whether each family describes a hazard that is added to the population's.
            Otherwise the population's is a floor. With a life table, a cure family is
            always an excess.
        discount : float or None
            A yearly rate, such as 0.035, that makes the means present values. It needs
            a known ``time_unit``.
        n_jobs : int, optional
            The number of workers, which changes no result. By default that of any
            ``joblib.parallel_config``, or else every core.

        Returns
        -------
        Extrapolation

        Warns
        -----
        DataWarning
            If the horizon, the discount rate or the life table looks wrong, a cure
            family has no life table, or events are at time 0.
        WeakIdentificationWarning
            If an arm has too few events for a family, the data cannot show a cure, a
            curve misses a plateau, the arms' data end far enough apart to change the
            gain, or many resamples fail.
        """
        from scsmiv._extrapolation.extrapolation import Extrapolation

        arguments: dict[str, Any]
        arguments = {"horizon": horizon, "families": families, "joint": joint}
        arguments |= {"life_table": life_table, "age": age, "sex": sex}
        arguments |= {"smr": smr, "excess": excess, "discount": discount}
        return Extrapolation(self._lifetime_data(), arguments, n_jobs)
