"""Trials written to the files of SAS, Stata, SPSS and Excel, and read back."""

import numpy as np
import pandas as pd
import pytest

import scsmiv
from tests.reading.trials import (
    LONG,
    WIDE,
    assert_same,
    cancer_trial,
    put,
    read,
    refusal,
    said,
)

ADAM = (
    "Surv(ADT, CNSR == 0, origin=RANDDT)"
    ' ~ tv(ARM == "Active", switch=XODT, switched=XOFL.fillna("N"))'
    ' + iv(ARM == "Active") + AGE + C(ECOG)'
)
OPTIONS = {"cutoff": "DCUTDT", "progression": "PDDT", "strata": "ECOG"}


def adam():
    trial = cancer_trial()
    origin = pd.Timestamp("2022-06-30") - pd.to_timedelta(trial.end, "D")
    days = {"ADT": "time", "XODT": "day", "PDDT": "pd", "DCUTDT": "end"}
    return pd.DataFrame(
        {
            "ID": trial.id,
            "RANDDT": origin,
            **{k: origin + pd.to_timedelta(trial[v], "D") for k, v in days.items()},
            "CNSR": 1 - trial.event,
            "ARM": np.where(trial.Z, "Active", "Placebo"),
            "XOFL": np.where(trial.day.notna(), "Y", ""),
            "AGE": trial.age,
            "ECOG": trial.id % 3,
        }
    )


def through_xpt(frame, path):
    dates = frame.select_dtypes("datetime")
    days = {c: (dates[c] - pd.Timestamp("1960-01-01")).dt.days for c in dates}
    writer = pytest.importorskip("pyreadstat").write_xport
    writer(frame.assign(**days), path / "t.xpt", file_format_version=5)
    return pd.read_sas(path / "t.xpt")


def through_dta(frame, path, **options):
    dates = dict.fromkeys(frame.select_dtypes("datetime"), "td")
    frame.to_stata(path / "t.dta", write_index=False, convert_dates=dates)
    return pd.read_stata(path / "t.dta", **options)


def through_sav(frame, path, **options):
    pytest.importorskip("pyreadstat").write_sav(frame, path / "t.sav", **options)
    return pd.read_spss(path / "t.sav")


def through_xlsx(frame, path):
    pytest.importorskip("openpyxl")
    frame.to_excel(path / "t.xlsx", index=False)
    return pd.read_excel(path / "t.xlsx")


def through_xpt_and_csv(frame, path):
    found = through_xpt(frame, path)
    text = {c: found[c].str.decode("ascii") for c in ("ARM", "XOFL")}
    found.assign(**text).to_csv(path / "t.csv", float_format="%.7g")
    return pd.read_csv(path / "t.csv", dtype={"CNSR": str})


@pytest.mark.parametrize(
    "through",
    [through_xpt, through_dta, through_sav, through_xlsx, through_xpt_and_csv],
)
def test_a_file_gives_the_fit_of_the_original_frame(through, tmp_path):
    frame = through(adam(), tmp_path)
    timeline = read(ADAM, frame, **OPTIONS)
    assert_same(timeline, read(ADAM, adam(), **OPTIONS))
    assert not timeline.notices
    found, expected = (
        scsmiv.SCSM.from_formula(ADAM, data, exclusion=True).fit().params
        for data in (frame, adam())
    )
    pd.testing.assert_series_equal(found, expected)


def test_the_zeros_of_a_transport_file_are_zero_in_every_column(tmp_path):
    trial = cancer_trial().assign(w=lambda d: (d.id != 7) * 1, site=lambda d: d.id // 3)
    table = pd.DataFrame({"id": [0, 0, 2], "time": [0, 9, 0], "lab": [0, 1, 5]})
    trial["lab"] = 0
    formula = "Surv(time, event > 0) ~ tv(Z, switch=day) + iv(Z)"
    options = {"weights": "w", "cluster": "site", "switching": "~ I(lab > 0)"}
    spoilt = [through_xpt(frame, tmp_path) for frame in (trial, table)]
    for frame in (spoilt[0], spoilt[0].astype(object), spoilt[0].astype("category")):
        assert_same(
            read(formula, frame, changes=spoilt[1], **options),
            read(formula, trial, changes=table, **options),
        )


def test_the_missing_values_of_stata_are_missing(tmp_path):
    trial = put(cancer_trial().drop(columns="end"), 3, age=np.nan).assign(
        site=lambda d: d.age // 2
    )
    frame = through_dta(trial, tmp_path, convert_missing=True)
    frame.loc[1, "day"] = pd.io.stata.StataMissingValue(102)
    assert frame.day[1].string == ".a"
    expected = read(WIDE + " + age", trial, cluster="site")
    assert_same(
        read(WIDE + " + age", frame[frame.columns[::-1]], cluster="site"), expected
    )
    assert_same(
        read(WIDE + " + age", frame.astype(str).assign(id=trial.id), cluster="site"),
        expected,
    )


def labelled_in_stata(trial, path):
    labels = {"age": {999: "Unknown"}}
    trial.astype({"age": "int16"}).to_stata(path / "t.dta", value_labels=labels)
    return pd.read_stata(path / "t.dta")


def labelled_in_spss(trial, path):
    return through_sav(trial, path, variable_value_labels={"age": {999: "Unknown"}})


@pytest.mark.parametrize("through", [labelled_in_stata, labelled_in_spss])
@pytest.mark.parametrize("first_age", [60, 999])
def test_a_number_that_a_label_made_categorical_draws_a_warning_with_a_remedy(
    through, first_age, tmp_path
):
    trial = put(cancer_trial(300).drop(columns="end"), 0, age=first_age)
    frame = through(trial, tmp_path)
    assert said(read(WIDE + " + age", frame), "numbers_as_groups")
    assert said(read(WIDE, frame, switching="~ age"), "numbers_as_groups")
    assert not read(WIDE + " + C(age)", frame).notices
    frame["age"] = pd.to_numeric(frame.age, errors="coerce")
    ages = read(WIDE + " + age", frame).covariates[:, 0]
    assert ages.tolist() == trial.age[trial.age < 999].tolist()


def test_a_few_numbered_categories_are_groups():
    trial = cancer_trial().assign(stage=lambda d: pd.Categorical(d.id // 30))
    timeline = read(WIDE + " + stage", trial)
    assert timeline.covariates.shape[1] == 3 and not timeline.notices


@pytest.mark.parametrize("storage", [object, "string", "string[pyarrow]"])
@pytest.mark.parametrize("infer", [False, True])
def test_one_word_among_numbers_is_refused_however_text_is_stored(storage, infer):
    frame = put(cancer_trial().eval("D = Z").astype({"age": str}), 0, age="unknown")
    with pd.option_context("future.infer_string", infer):
        message = refusal(LONG + " + age", frame.astype({"age": storage}))
    assert "['unknown']" in message


@pytest.mark.parametrize("form", [None, "%Y-%m-%d", "%d%b%Y", "%d/%m/%Y"])
@pytest.mark.parametrize("column", ["XODT", "RANDDT"])
def test_only_the_dash_among_dates_is_blamed(form, column, tmp_path):
    frame = adam()
    if form:
        frame[column] = frame[column].dt.strftime(form)
    frame = put(frame, 5, **{column: "-"})
    message = refusal(ADAM, frame if form else through_xlsx(frame, tmp_path))
    assert f"`{column}` holds unreadable text ('-') for 1 subject (5)." in message
