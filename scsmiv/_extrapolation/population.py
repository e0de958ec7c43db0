"""The expected survival of a cohort of the general population."""

from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import first_few
from scsmiv._extrapolation.life_table import read_life_table, yearly_hazard
from scsmiv._parallel import checkpoint
from scsmiv._types import Floats

_CELLS = 2_000_000  # members times the times at which their survival is worked out
_FEW_BIRTHDAYS = 12  # in a year, up to which the hazard's jumps are all followed
_MOST_MEMBERS = 20_000  # beyond which ages are taken to the nearest hundredth of a year


class Population:
    """A cohort whose survival is the mean of its members', so the old leave it first.

    The cumulative hazard is exact at least once a month, and linear in between. For one
    age and sex it is exact throughout.

    Attributes
    ----------
    table : pandas.DataFrame
        The yearly chances of death by age, with a column for each sex in the cohort.
    members : pandas.DataFrame
        Each distinct age and sex, with its share of the cohort.
    smr : float
        What multiplies each member's hazard.
    year, reach : float
        In the trial's unit: a year, and the last time that the table covers.
    breaks : ndarray
        The times at which the hazard jumps, or each year if there are too many.
    """

    def __init__(
        self, life_table: Any, age: Any, sex: Any, smr: float, year: float
    ) -> None:
        people = _people(age, sex)
        sexes = None if sex is None else list(people["sex"].unique())
        self.table = read_life_table(life_table, sexes)
        self.size, self.smr, self.year = len(people), smr, year
        shares = people.value_counts(normalize=True, sort=False)
        self.members = shares.rename("share").reset_index()
        ages, first = self.members["age"].to_numpy(), self.table.index[0]
        self._end = self.table.index[-1] + 1
        if len(outside := ages[(ages < first) | (ages >= self._end)]):
            raise ValueError(
                f"life_table is too short: it has ages {first:g} to {self._end - 1:g}, "
                f"which do not include age={first_few(outside, '{:g}'.format)}, in "
                "years. Extend the table, or correct the ages."
            )
        closed = self.table.iloc[-1].eq(1)[self.members["sex"]].to_numpy()
        self._oldest = ages[~closed].max(initial=-np.inf)
        self.reach = (self._end - self._oldest) * year

        # All in years from here. The last step lies past every member's table.
        whole = np.arange(np.ceil(self._end - ages.min()) + 2)
        birthdays = np.unique(np.round((first - ages) % 1, 9) % 1)
        if len(birthdays) > _FEW_BIRTHDAYS:
            birthdays = np.zeros(1)
        breaks = np.union1d(np.add.outer(whole, birthdays), [0.0])
        nodes = breaks
        if not self.single:
            monthly = int(np.clip(_CELLS // (12 * len(whole) * len(ages)), 1, 30))
            even = np.arange(12 * monthly * whole[-1] + 1) / (12 * monthly)
            nodes = np.unique(np.round(np.append(breaks, even), 9))
        self.breaks, self._nodes = breaks * year, nodes * year
        self._so_far = self._mixed(nodes)
        self._rates = np.maximum(np.diff(self._so_far), 0) / np.diff(self._nodes)

    @property
    def single(self) -> bool:
        """Whether all are of one age and sex."""
        return len(self.members) == 1

    def _mixed(self, years: Floats) -> Floats:
        """Return minus the log of the members' mean survival."""
        members = self.members
        if len(members) > _MOST_MEMBERS:
            rounded = members.round({"age": 2}).groupby(["age", "sex"], as_index=False)
            members = rounded.sum()
        ages = np.append(self.table.index, self._end + years[-1])
        total = np.full(len(years), -np.inf)
        for sex, own in members.groupby("sex", sort=False):
            hazard = self.smr * yearly_hazard(self.table[sex].to_numpy())
            by_age = np.append(0, np.cumsum(hazard * np.diff(ages)))
            rows = own[["age", "share"]].to_numpy()
            for part in np.array_split(rows, 1 + len(rows) * len(years) // 100_000):
                checkpoint()
                own_hazard = np.interp(part[:, :1] + years, ages, by_age)
                own_hazard -= own_hazard[:, :1].copy()
                least = own_hazard.min(axis=0, initial=np.inf)
                # The cap keeps exp away from underflow, where it is slow.
                alive = part[:, 1] @ np.exp(np.maximum(least - own_hazard, -100.0))
                total = np.logaddexp(total, np.log(alive) - least)
        return total[0] - total

    def _step(self, times: Floats) -> Any:
        return np.searchsorted(self._nodes[1:-1], times, "right")

    def hazard(self, times: Floats) -> Floats:
        """Return the cohort's hazard from each time on."""
        return self._rates[self._step(times)]

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Return minus the log of the cohort's survival."""
        i = self._step(times)
        return self._so_far[i] + self._rates[i] * (times - self._nodes[i])

    def check_reach(self, time: float) -> None:
        """Refuse a time that the life table does not reach."""
        if time > self.reach * (1 + 1e-9):
            who = "the cohort" if self.single else "the cohort's oldest"
            raise ValueError(
                "life_table is too short. It ends with the year before age "
                f"{self._end:g}, but after {time / self.year:.4g} years {who} is "
                f"{self._oldest + time / self.year:.4g}. Extend it, end it with a "
                "chance of 1, or ask for an earlier time."
            )

    def cut_off(self, horizon: float) -> float:
        """Return the share whom the table's chance of 1 kills before a time."""
        share = 0.0
        for sex, own in self.members.groupby("sex", sort=False):
            chances, ages = self.table[sex].to_numpy(), self.table.index.to_numpy()
            hazard = self.smr * yearly_hazard(chances)
            last, by_age = np.argmax(chances), np.cumsum(hazard) - hazard
            if chances[last] == 1:
                reaching = np.exp(np.interp(own["age"], ages, by_age) - by_age[last])
                in_time = own["age"] + horizon / self.year > ages[last]
                share += own["share"] @ (np.minimum(reaching, 1) * in_time)
        return share

    @property
    def who(self) -> str:
        """The cohort in a few words, such as "a cohort aged 65"."""
        age, share = self.members["age"], self.members["share"]
        words = f"a cohort aged {age.iloc[0]:.4g}"
        if age.nunique() > 1:
            words = f"a cohort of {self.size:,} with a mean age of {age @ share:.1f}"
        if list(self.table) != [""]:
            sexes = share.groupby(self.members["sex"], sort=False).sum()
            words += f" (sex {', '.join(f'{s}: {x:.0%}' for s, x in sexes.items())})"
        return words

    @property
    def description(self) -> str:
        """What the table implies, from which a user can see a mistake."""
        chance = -np.expm1(-self.cumulative_hazard(np.array(self.year)))
        times = np.linspace(0, min(self.reach, self._nodes[-1]), 5001)
        alive = np.exp(-self.cumulative_hazard(times))
        years = f"{np.diff(times) @ (alive[1:] + alive[:-1]) / 2 / self.year:.3g}"
        if alive[-1] > 0.05:
            years = f"at least {years}"
        ratio = f", at {self.smr:g} times the table's hazard" if self.smr != 1 else ""
        percent = float(f"{100 * chance:.2g}")
        return (
            f"For {self.who}{ratio}, the life table gives a yearly chance of death of "
            f"{percent:g}% at first, and {years} more years of life."
        )


def _people(age: Any, sex: Any) -> pd.DataFrame:
    """Return each person's age and sex, which is "" if none is given."""
    columns = {"age": age, "sex": "" if sex is None else sex}
    listed = {name: x for name, x in columns.items() if pd.api.types.is_list_like(x)}
    for name, values in listed.items():
        if isinstance(values, set | dict) or np.ndim(values) != 1 or not len(values):
            raise ValueError(
                f"{name} must be one value, or a column with one for each person, not "
                f"{_options.shown(values)}."
            )
        if blank := int(pd.isna(pd.Series(values)).sum()):
            raise ValueError(
                f"{name} is blank for {blank:,} of {len(values):,} people. Leave them "
                "out of the cohort, which need not be the whole trial, or fill them in."
            )
    if len(listed) > 1:
        if len(age) != len(sex):
            raise ValueError(
                f"age has {len(age):,} values and sex has {len(sex):,}. Give one of "
                "each for every person, or one value for all."
            )
        both = isinstance(age, pd.Series) and isinstance(sex, pd.Series)
        if both and not age.index.equals(sex.index):
            raise ValueError(
                "age and sex have different indexes, so they may not be of the same "
                "people. Take both from one table."
            )
    if "age" in listed:
        ages = _options.numbers("age", age, 0)
    else:
        ages = np.array([_options.number("age", age, 0, closed=True)])
    sexes = np.atleast_1d(np.asarray(columns["sex"], object))
    ages, sexes = np.broadcast_arrays(ages, sexes)
    return pd.DataFrame({"age": ages, "sex": pd.Series(sexes, dtype=object)})
