"""With competing or rare events, a comparison and its report lead with risks."""

import re

import numpy as np
import pandas as pd
import pytest

import scsmiv
from tests.comparison.fits import adjusted
from tests.comparison.reports import sections_of, table_after
from tests.report.reading import numbers_in
from tests.trials import quietly

RIGHT = " ~ tv(Z, switch=switch) + iv(Z)"
COMPETING = "Surv(time, status == 1, competing=status == 2)" + RIGHT
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return scsmiv.simulate_trial(1200, design="outcomes", seed=0, layout="wide")


def fits_of(data, formula):
    years, why = {"time_unit": "years"}, {"switching": "~ risk_score"}
    structural = years | {"exclusion": True}
    return {
        "SCSM": adjusted(scsmiv.SCSM, data, structural, "", formula, max_time=4),
        "IPCW": adjusted(scsmiv.IPCW, data, years | why, "", formula),
    }


@pytest.fixture(scope="module")
def fits(data):
    return fits_of(data, COMPETING)


def test_the_table_opens_with_each_fits_own_risks(fits, data):
    comparison = scsmiv.compare_methods(fits)
    tidy, columns = comparison.tidy(), ["", "_lower", "_upper"]
    assert tidy.columns[0] == "control_risk" and tidy.attrs["risk_time"] == 4
    plain = quietly(scsmiv.Unadjusted.from_formula(COMPETING, data).fit)
    for name, fit in (fits | {"Intention to treat": plain}).items():
        for column, arm, competing in [
            ("treated_risk", "treated", False),
            ("risk_ratio", "ratio", False),
            ("competing_risk_difference", "difference", True),
        ]:
            own = fit.risk(4, competing=competing).loc[(arm, 4), LIMITS]
            np.testing.assert_allclose(
                tidy.loc[name, [column + x for x in columns]].astype(float), own
            )
    events = data[data["status"] == 1].groupby("Z").size()
    assert tidy.iloc[0][["control_events", "treated_events"]].tolist() == list(events)
    text = comparison.summary().as_text()
    assert text.index("risk difference") < text.index("cause-specific hazard ratio")
    assert [ax.get_title().split()[1] for ax in comparison.plot()] == [
        "difference",
        "ratio",
    ]


def test_the_report_leads_with_risks_and_calls_nothing_survival(fits, tmp_path):
    comparison = scsmiv.compare_methods(fits)
    comparison.save_report(path := tmp_path / "report.docx")
    row = next(v for k, v in table_after(path, "Table 1.").items() if "SCSM" in k)
    risks = fits["SCSM"].risk(4)[LIMITS].to_numpy().ravel()
    assert numbers_in(" ".join(row)) == pytest.approx(risks, abs=0.006)
    sections = sections_of(path)
    assert not re.search(
        "(?i)survival|median", sections["Summary"].replace("median follow-up", "")
    )
    assert "Aalen-Johansen" in sections["Methods"]
    assert "risk difference at 4 years" in sections["IPCW"]


def test_rare_events_add_risks_after_the_released_tables(data):
    comparison = scsmiv.compare_methods(fits_of(data, "Surv(time, status > 0)" + RIGHT))
    tidy, tables = comparison.tidy(), comparison.summary().tables
    assert tidy.columns[0] == "hazard_ratio" and tidy.columns[-1] == "risk_ratio_upper"
    assert tables[2].title == "What each analysis assumes" and len(tables) == 5
    pd.testing.assert_series_equal(
        tidy["treated_risk"] / tidy["control_risk"],
        tidy["risk_ratio"],
        check_names=False,
    )


def test_fits_must_agree_on_what_competes(fits, data):
    other = fits_of(data, "Surv(time, status > 0)" + RIGHT)["IPCW"]
    with pytest.raises(scsmiv.DataError, match="only one of them has a competing"):
        scsmiv.compare_methods(fits | {"Either": other})
    swapped = fits_of(data, "Surv(time, status == 2, competing=status == 1)" + RIGHT)
    with pytest.raises(scsmiv.DataError, match="same outcome"):
        scsmiv.compare_methods(fits | {"Swapped": swapped["IPCW"]})
    with pytest.raises(ValueError, match=r"Use risk\(\)"):
        scsmiv.compare_methods(fits).extrapolate(30)
