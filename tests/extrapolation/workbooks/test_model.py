"""The model workbook, as stored and as LibreOffice calculates it after each edit."""

import zipfile
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation.families import FAMILIES
from tests.extrapolation.trials import DATA, plain_survival
from tests.extrapolation.workbooks import office
from tests.extrapolation.workbooks.office import named, needs_office, rows_of

ENDPOINTS, ARMS = ("os", "pfs", "on_treatment"), ("control", "treated")
TABLE = pd.read_csv(DATA / "life_table.csv", index_col=0)
STATES = ("progression-free", "progressed", "on treatment", "alive")
FIRST = [
    "exponential",
    "gompertz",
    "lognormal",
    "spline_odds_2",
    "gamma",
    "weibull_cure",
]
SECOND = ["generalized_gamma", "spline_hazard_1", "loglogistic", "gamma_cure"]
SECOND += ["spline_normal_3", "weibull"]
SAVED = {"families": ["weibull", "loglogistic"] * 3, "discount": 0.035, "stop": None}
SAVED |= {"waning": {}, "draw": 0}
# Each book's options, and what differs from SAVED when it is saved.
BOOKS = {
    "plain": ({}, {}),
    "cohort": (
        {"life_table": TABLE, "sex": "F", "age": (55, 62.5, 70, 81), "smr": 1.2},
        {"families": FIRST[::-1], "waning": {"os": (24, 60)}, "stop": 12},
    ),
}
EDITS = {
    "first": ("plain", {"families": FIRST, "discount": 0.06, "stop": 6.9}),
    "second": ("plain", {"families": SECOND, "discount": 0, "stop": 24}),
    "draw": ("plain", {"families": [*SECOND[:3], "gamma", *SECOND[4:]], "draw": 6}),
    "waning": (
        "plain",
        {"waning": {"os": (12.5, 40.2), "pfs": (0, 0), "on_treatment": (7.4, 7.4)}},
    ),
    "later": ("cohort", {"waning": {"os": (48, 100), "pfs": (0, 30)}, "stop": None}),
    "earlier": ("cohort", {"families": SECOND, "waning": {"os": (6, 6)}, "stop": 3.5}),
    "cured": (
        "cohort",
        {
            "families": ["gamma", "weibull_cure"] * 3,
            "waning": {"pfs": (110, 120)},
            "draw": 1,
        },
    ),
}
REFUSED = {
    "order": {"os_waning_start": 30, "os_waning_end": 20},
    "half": {"pfs_waning_end": 20},
    "family": {"pfs_treated_family": "Weibul"},
    "stop": {"stop_treatment": "never"},
    "percent": {"discount_rate": 3.5},
    "beyond": {"draw": 7},
    "failed": {"draw": 2, ("Draws", "B7"): None, "os_control_family": "Exponential"},
}


def trial(n=300):
    """Simulate three endpoints, with some long survivors in the treated arm."""
    random = np.random.default_rng(5)
    data = pd.DataFrame(
        {"id": [f"PATIENT-{i}" for i in range(n)], "Z": np.arange(n) % 2}
    )
    pfs = random.gamma(2.5, 3 + 2 * data["Z"]) + 500 * (
        random.random(n) < 0.25 * data["Z"]
    )
    times = [pfs + random.gamma(1.5, 8, n), pfs, pfs * random.uniform(0.7, 1.2, n)]
    end = random.uniform(40, 70, n)
    for name, time in zip(ENDPOINTS, times, strict=True):
        data[name], data[f"{name}_event"] = np.minimum(time, end), time <= end
    return data


def fit(data, endpoint, n_resamples=0, unit="months"):
    formula = f"Surv({endpoint}, {endpoint}_event) ~ tv(Z) + iv(Z)"
    model = scsmiv.Unadjusted.from_formula(formula, data, id="id", time_unit=unit)
    return model.fit(n_resamples=n_resamples, seed=0)


@cache
def extrapolated(book, endpoint, discount):
    return fit(trial(), endpoint, 6).extrapolate(
        150, families=FIRST + SECOND, discount=discount, n_jobs=1, **BOOKS[book][0]
    )


def settings(book, changes):
    return SAVED | BOOKS[book][1] | changes


def in_python(book, changes):
    chosen = settings(book, changes)
    with collected():
        scenarios = [
            extrapolated(book, name, chosen["discount"]).scenario(
                *chosen["families"][2 * i : 2 * i + 2],
                waning=chosen["waning"].get(name),
            )
            for i, name in enumerate(ENDPOINTS)
        ]
        return scsmiv.partitioned_survival(*scenarios, stop_treatment=chosen["stop"])


def in_cells(book, changes):
    chosen = settings(book, changes)
    cells = {"discount_rate": chosen["discount"], "stop_treatment": chosen["stop"]}
    families = iter(chosen["families"])
    for name in ENDPOINTS:
        cells |= {
            f"{name}_{arm}_family": FAMILIES[next(families)].label for arm in ARMS
        }
        times = chosen["waning"].get(name, (None, None))
        cells[f"{name}_waning_start"], cells[f"{name}_waning_end"] = times
    return cells | {"draw": chosen["draw"]}


def name_of(state, arm):
    return f"{arm}_{state}".replace("-", "_").replace(" ", "_")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for book in BOOKS:
        with collected() as notices:
            in_python(book, {}).save_workbook(folder / f"{book}.xlsx")
        assert not notices
    return folder


@pytest.fixture(scope="module")
def calculated(folder):
    (edited := folder / "edited").mkdir()
    books = {book: openpyxl.load_workbook(folder / f"{book}.xlsx") for book in BOOKS}
    for name, book in books.items():
        office.edit(book, {}, edited / f"{name}.xlsx")
    for name, (book, changes) in EDITS.items():
        office.edit(books[book], in_cells(book, changes), edited / f"{name}.xlsx")
    for name, cells in REFUSED.items():
        office.edit(books["plain"], cells, edited / f"{name}.xlsx")
    return office.calculate(edited)


def check_states(path, book, changes):
    sheets, states = (
        openpyxl.load_workbook(path, data_only=True),
        in_python(book, changes),
    )
    chosen, times = settings(book, changes), named(sheets, "cycle_time")
    assert_allclose(times, np.arange(151))
    assert named(sheets, "check") == "The inputs are valid."
    means, shares = states.tidy(), states.occupancy(times)["estimate"]
    exact = book == "plain" and not chosen["waning"]
    for state in STATES:
        for arm in ARMS:
            name, draw = name_of(state, arm), chosen["draw"]
            mean = named(sheets, f"{name}_mean")
            if draw:
                assert_allclose(mean, states.draws()[state, arm].iloc[draw - 1], 0.005)
                continue
            assert_allclose(mean, means.at[(state, arm), "mean"], 0.005, err_msg=name)
            plain = named(sheets, f"{name}_undiscounted")
            assert_allclose(plain, means.at[(state, arm), "undiscounted"], 0.005)
            near = 1e-8 if exact else 0.003
            assert_allclose(
                named(sheets, name), shares[state, arm], 0, near, err_msg=name
            )
        control, treated = (named(sheets, f"{name_of(state, a)}_mean") for a in ARMS)
        gain = named(sheets, f"{name_of(state, 'difference')}_mean")
        assert gain == pytest.approx(treated - control)
    return sheets


@pytest.mark.parametrize("book", BOOKS)
def test_the_stored_states_and_means_are_pythons(folder, book):
    check_states(folder / f"{book}.xlsx", book, {})


@needs_office
@pytest.mark.parametrize("book", BOOKS)
def test_each_stored_value_is_its_formulas(folder, calculated, book):
    office.check_stored(folder / f"{book}.xlsx", calculated / f"{book}.xlsx")


@needs_office
@pytest.mark.parametrize("name", EDITS)
def test_the_states_and_means_follow_the_inputs(calculated, name):
    book, changes = EDITS[name]
    sheets = check_states(calculated / f"{name}.xlsx", book, changes)
    if name != "draw":
        return
    times, families = named(sheets, "cycle_time")[1:], iter(changes["families"])
    curves = {}
    for endpoint in ENDPOINTS:
        lifetime = extrapolated(book, endpoint, 0.035)
        for arm, family in zip(ARMS, families, strict=False):
            drawn = lifetime.draws(family).iloc[changes["draw"] - 1][arm]
            knots = lifetime.params.attrs["knots"].get((family, arm), ())
            curves[endpoint, arm] = plain_survival(family, drawn, times, knots)
    for (endpoint, arm), curve in curves.items():
        state = {"os": "alive", "pfs": "progression_free"}.get(endpoint, endpoint)
        expected = np.minimum(curve, curves["os", arm])
        assert_allclose(named(sheets, f"{arm}_{state}")[1:], expected, 0, 1e-8)


@needs_office
@pytest.mark.parametrize("name", REFUSED)
def test_an_input_that_python_would_refuse_gives_a_reason_and_no_mean(calculated, name):
    rows = rows_of(calculated / f"{name}.xlsx", "Model")
    reason = next(row[1] for row in rows if row[0] == "Check")
    word = {"order": "Overall", "half": "Progression", "family": "drop-down"}
    word |= {"stop": "stopping", "percent": "discount", "beyond": "0 to 6"}
    assert word.get(name, "no fit") in reason
    titles = [state.capitalize() for state in STATES]
    assert [row[1:4] for row in rows if row[0] in titles] == [("#N/A",) * 3] * 8


def test_the_cells_that_look_like_inputs_are_those_that_were_tried(folder):
    book = openpyxl.load_workbook(folder / "cohort.xlsx")
    cells = in_cells("cohort", {})
    places = (office.place(book, name) for name in cells)
    assert set(office.inputs_in(book)) == {(s, at.replace("$", "")) for s, at in places}
    assert {name: named(book, name) for name in cells} == cells
    lists = [
        x for x in book["Model"].data_validations.dataValidation if x.type == "list"
    ]
    assert len(lists) == 6
    sheet, address = lists[0].formula1.split("!")
    fitted = extrapolated("cohort", "os", 0.035).tidy()["mean"].dropna()
    labels = [FAMILIES[f].label for f, arm in fitted.index if arm == "control"]
    assert [row[0].value for row in book[sheet][address]] == labels
    office.check_formulas(book)


def test_the_first_sheet_says_what_is_modelled_and_no_subject_is_named(folder):
    rows = [row for row in rows_of(folder / "cohort.xlsx", "About") if row]
    said = {key: [row[1] for row in rows if row[0] == key] for key, *_ in rows}
    assert said["Endpoint"] == [f"Surv({x}, {x}_event)" for x in ENDPOINTS]
    assert all("300 patients: 150" in text for text in said["Population"])
    assert len(said["Data cutoff"]) == len(said["Estimand"]) == 3
    with zipfile.ZipFile(folder / "cohort.xlsx") as file:
        assert not any(b"PATIENT" in file.read(name) for name in file.namelist())
        assert "xl/charts/chart2.xml" in file.namelist()
    steps = pd.DataFrame(rows_of(folder / "cohort.xlsx", "KM")[2:]).set_index([0, 1])
    time, _, at_risk = (
        steps.sort_index().loc["Progression-free survival", "Z = 1"].T.values
    )
    follow_up = trial().query("Z == 1")["pfs"]
    assert list(at_risk) == [np.sum(follow_up >= t * (1 - 1e-12)) for t in time]


def test_long_cycles_draw_a_warning_that_says_how_far_off_they_are(tmp_path):
    states, path = in_python("plain", {}), tmp_path / "a.xlsx"
    with collected() as notices:
        states.save_workbook(path, "year")
    assert [notice.code for notice in notices] == ["long_cycles"]
    book, exact = openpyxl.load_workbook(path, data_only=True), states.tidy()["mean"]
    worst = max(
        abs(named(book, f"{name_of(state, arm)}_mean") / exact[state, arm] - 1)
        for state in STATES
        for arm in ARMS
    )
    about = dict(row for row in book["About"].values)
    assert f"{100 * worst:.2g}%" in about["Accuracy"]
    gains = [
        named(book, f"{name_of(state, 'difference')}_mean") - exact[state, "difference"]
        for state in STATES
    ]
    assert f"{np.abs(gains).max():.2g} months" in about["Accuracy"]


def test_one_endpoint_with_no_unit_and_no_draws_has_only_the_inputs_that_work(tmp_path):
    data, path = trial(), tmp_path / "a.xlsx"
    labels = ["=Model!A1", "<r>{row}</r>\x01"]
    data["Z"] = pd.Categorical.from_codes(data["Z"], labels, ordered=True)
    with collected():
        lifetime = fit(data, "os", unit=None).extrapolate(150, families=list(FAMILIES))
        states = scsmiv.partitioned_survival(lifetime.scenario("weibull_cure"))
        states.save_workbook(path, 5)
    book = openpyxl.load_workbook(path)
    assert len(office.inputs_in(book)) == 4
    assert not {"draw", "discount_rate", "stop_treatment"} & set(book.defined_names)
    office.check_formulas(book)
    assert not any(c.data_type == "f" for r in book["KM"] for c in r)
    assert rows_of(path, "KM")[2][1] == labels[0]
    about = [row[1] for row in rows_of(path, "About") if row and row[0] == "Warning"]
    assert any('cured never die in the family "Weibull cure"' in text for text in about)
    others = [row[1] for row in rows_of(path, "About") if row[0] == "Overall survival"]
    assert any("Gamma cure" in text and "never die" in text for text in others)
    with zipfile.ZipFile(path) as file:
        assert b"<c:f>Model!A1" not in file.read("xl/charts/chart1.xml")
