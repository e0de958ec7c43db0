"""The workbook, as stored and as LibreOffice calculates it."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation.families import FAMILIES, USUAL
from scsmiv._extrapolation.workbooks import common, curves
from tests.extrapolation.trials import (
    CROSSOVER,
    DATA,
    LIFE_TABLE,
    PLAIN,
    immature,
    plain_survival,
)
from tests.extrapolation.workbooks import office
from tests.extrapolation.workbooks.office import needs_office, rows_of

EVERY = [*(family.name for family in USUAL), "spline_normal_5"]
FEWER = {
    "cohort": ["weibull", "spline_odds_1"],
    "cured": ["weibull_cure", "lognormal", "generalized_gamma_cure"],
}
OPTIONS = {
    "separate": {},
    "joint": {"joint": True, "discount": 0.035},
    "floored": {"life_table": LIFE_TABLE, "age": 80.4},
    "cohort": {"life_table": LIFE_TABLE, "age": [50, 80.4], "excess": True},
    "cured": {"life_table": LIFE_TABLE, "age": 70, "smr": 1.5, "joint": True},
}
SHAPES = {  # what each branch of the two formulas that have branches is tried on
    "generalized_gamma": [0, -0.0029, 0.0031, -0.7, 12, -12],
    "gompertz": [0, 1e-9, -0.1, 5],
}


def with_shape(family, shape):
    """Give the control arm a shape that no fit need have."""
    lifetime = immature().extrapolate(240, families=family)
    lifetime._first.curves[family][0].coef[-1] = shape
    return lifetime


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("books"), {}
    for name, options in OPTIONS.items():
        with collected():
            families = FEWER.get(name, EVERY)
            made[name] = immature(20).extrapolate(240, families=families, **options)
    for family, shapes in SHAPES.items():
        made |= {f"{family}{i}": with_shape(family, x) for i, x in enumerate(shapes)}
    for name, lifetime in made.items():
        lifetime.save_workbook(folder / f"{name}.xlsx", cycle=7)
    return folder, made


def check_survival(path, lifetime):
    _, header, *rows = rows_of(path, "Survival")
    values = np.array(rows, float)
    assert_allclose(values[:, 1], [*range(0, 240, 7), 240])
    table = lifetime.survival(values[:, 1])["estimate"]
    for family, arm in table.index.droplevel("time").unique():
        name = f"{FAMILIES[family].label}: Z = {int(arm == 'treated')}"
        ours = values[:, header.index(name)]
        assert_allclose(ours, table[family, arm], 0, 1e-8, err_msg=f"{path} {name}")


@pytest.mark.parametrize("name", OPTIONS)
def test_survival_is_in_formulas_whose_values_are_stored(books, name):
    path = books[0] / f"{name}.xlsx"
    check_survival(path, books[1][name])
    rows = rows_of(path, "Survival", formulas=True)[2:]
    assert all(cell.startswith("=") for row in rows for cell in row[2:])


def small(**changes):
    """An extrapolation with each kind of input that a life table brings."""
    options = {"life_table": LIFE_TABLE[40:92], "age": 63, "smr": 1.2} | changes
    with collected():
        return immature().extrapolate(
            240, families=["loglogistic", "weibull_cure"], **options
        )


# Each edit of the life table's sheet, and the same in Python.
POPULATIONS = {
    "younger": ({"C2": 58}, {"age": 58}),
    "older": ({"C2": 72}, {"age": 72}),
    "frailer": ({"H2": 3}, {"smr": 3}),
    "fitter": ({"H2": 0.5}, {"smr": 0.5}),
    "chances": (
        {"B33": 0.4, "B40": 0},
        {
            "life_table": LIFE_TABLE.mask(LIFE_TABLE.index == 68, 0.4).mask(
                LIFE_TABLE.index == 75, 0
            )
        },
    ),
}
REFUSED = {
    "young": ({"C2": 39}, "include that age"),
    "old": ({"C2": 73}, "before the horizon"),
    "blank": ({"C2": None}, "must be a number"),
    "percent": ({"B33": 4}, "from 0 to 1"),
}


def parameters_times(book, factor):
    """Change every input of the parameters, and leave each theta below 1."""
    cells = [book[s][at] for s, at in office.inputs_in(book) if s == "Parameters"]
    return {("Parameters", cell.coordinate): factor * cell.value for cell in cells}


@pytest.fixture(scope="module")
def calculated(books):
    folder, made = books
    (edited := folder / "edited").mkdir()
    for name in made:
        book = openpyxl.load_workbook(folder / f"{name}.xlsx")
        office.edit(book, {}, edited / f"{name}.xlsx")
        if name in ("separate", "joint"):
            for factor in (0.97, 1.02):
                changes = parameters_times(book, factor)
                office.edit(book, changes, edited / f"{name}{factor}.xlsx")
    assert rows_of(edited / "joint.xlsx", "Survival")[5][5] is None
    small().save_workbook(folder / "small.xlsx", cycle=3)
    book = openpyxl.load_workbook(folder / "small.xlsx")
    for name, (cells, _) in (POPULATIONS | REFUSED).items():
        changes = {("Life table", at): value for at, value in cells.items()}
        office.edit(book, changes, edited / f"{name}.xlsx")
    return office.calculate(edited)


@needs_office
def test_libreoffice_calculates_survival_from_the_parameters(books, calculated):
    folder, made = books
    for name, lifetime in made.items():
        check_survival(calculated / f"{name}.xlsx", lifetime)
    for name in ("joint", "cured", "cohort"):
        office.check_stored(folder / f"{name}.xlsx", calculated / f"{name}.xlsx")


@needs_office
@pytest.mark.parametrize("factor", [0.97, 1.02])
@pytest.mark.parametrize("name", ["separate", "joint"])
def test_survival_follows_every_parameter_and_knot(books, calculated, name, factor):
    _, header, _, *rows = rows_of(calculated / f"{name}{factor}.xlsx", "Survival")
    values, params = np.array(rows, float), books[1][name].params
    for family, arm in params.index.droplevel("parameter").unique():
        own, record = params[family, arm], FAMILIES[family]
        edited = own * factor
        if name == "joint" and record.logged[record.parameters.index(record.location)]:
            control = params[family, "control", record.location]
            ratio = own[record.location] / control
            edited[record.location] = factor * control * ratio**factor
        knots = factor * np.array(params.attrs["knots"].get((family, arm), ()))
        column = header.index(f"{record.label}: Z = {int(arm == 'treated')}")
        expected = plain_survival(family, edited, values[:, 1], knots)
        assert_allclose(values[:, column], expected, 0, 1e-8, err_msg=family)


@needs_office
@pytest.mark.parametrize("name", POPULATIONS)
def test_survival_follows_the_age_the_ratio_and_the_chances(calculated, name):
    rows = rows_of(calculated / f"{name}.xlsx", "Survival")
    assert not rows[0][4]
    values, saved, edited = (
        np.array(rows[2:], float),
        small(),
        small(**POPULATIONS[name][1]),
    )
    times = values[:, 1]
    was, now = (
        x._lifetime.population.cumulative_hazard(times) for x in (saved, edited)
    )
    # The sheet fits nothing again, so the excess keeps its saved parameters.
    expected = curve_of(saved, "weibull_cure", times) * np.exp(was - now)
    assert_allclose(values[:, 5], expected, 0, 1e-8)
    fitted = np.array(rows_of(calculated / f"{name}.xlsx", "Fitted")[2:], float)
    steps = np.maximum(-np.diff(np.log(fitted[:, 3])), np.diff(now)) + fitted[1:, 7]
    assert_allclose(values[1:, 3], np.exp(-np.cumsum(steps)), 0, 1e-8)
    # The hazards now cross at other times, which costs part of one cycle's hazard.
    assert_allclose(values[:, 3], curve_of(edited, "loglogistic", times), now[1] / 10)


def curve_of(lifetime, family, times):
    return lifetime.survival(times)["estimate"][family, "treated"].to_numpy()


@needs_office
@pytest.mark.parametrize("name", REFUSED)
def test_a_population_that_python_refuses_gives_a_reason_and_no_curve(calculated, name):
    title, _, _, *rows = rows_of(calculated / f"{name}.xlsx", "Survival")
    assert REFUSED[name][1] in title[4]
    assert {cell for row in rows for cell in row[2:]} == {"#N/A"}


def test_only_cells_that_work_look_like_inputs(books):
    one, cohort = (
        openpyxl.load_workbook(books[0] / f"{x}.xlsx") for x in ("cured", "cohort")
    )
    table = [at for sheet, at in office.inputs_in(one) if sheet == "Life table"]
    assert table[:2] == ["C2", "H2"] and all(at[0] == "B" for at in table[2:])
    assert {sheet for sheet, _ in office.inputs_in(cohort)} == {"Parameters"}
    assert not any(cell.value == 80.4 for cell in office.cells_in(cohort))
    assert "stored table" in one["Means"]["D1"].value
    for book in one, cohort:
        office.check_formulas(book)


def test_the_trial_is_named_and_its_numbers_at_risk_are_given(tmp_path):
    data = scsmiv.simulate_trial(200, design="crossover", seed=0, layout="wide")
    data["cutoff"] = 2000.0
    options = {"cutoff": "cutoff", "subset": data["poor"] == 0, "time_unit": "days"}
    model = scsmiv.RPSFTM.from_formula(CROSSOVER, data, adjust="control", **options)
    with collected():
        lifetime = model.fit(n_resamples=0).extrapolate(7000, families="weibull")
    lifetime.save_workbook(path := tmp_path / "a.xlsx")
    about, kept = (
        dict(row for row in rows_of(path, "About") if row),
        data.query("poor == 0"),
    )
    assert about["Endpoint"] == "Surv(time, event)"
    assert f"{kept['Z'].sum()} randomized to Z = 1" in about["Population"]
    assert f"left out {len(data) - len(kept)} more" in about["Population"]
    assert about["Data cutoff"].startswith("2000 days after randomization")
    steps = pd.DataFrame(rows_of(path, "KM")[2:]).set_index(0).loc["Z = 1"]
    own = kept.loc[kept["Z"] == 1, "time"]  # which the adjustment leaves alone
    assert list(steps[3]) == [np.sum(own >= t * (1 - 1e-12)) for t in steps[1]]


def test_a_joint_fits_coefficient_has_standard_errors(books):
    rows = [r for r in rows_of(books[0] / "joint.xlsx", "Parameters") if r]
    exponential = next(row for row in rows if row[1] == "coefficient")
    rates = books[1]["joint"].draws("exponential").to_numpy()
    assert exponential[5] == pytest.approx(np.diff(np.log(rates)).std(ddof=1))
    events = pd.read_csv(DATA / "immature.csv").groupby("Z")["event"].sum()
    assert exponential[6] == pytest.approx(np.sqrt(np.sum(1 / events)), 1e-5)


def test_the_crossing_term_is_small_and_rare(books):
    rows = np.array(rows_of(books[0] / "floored.xlsx", "Fitted")[2:], float)
    crossing = rows[:, 2 + 2 * len(EVERY) :]
    assert 0 < np.mean(crossing > 0) < 0.1
    assert crossing.max() < 0.05


@pytest.mark.parametrize("name", ["separate", "joint"])
def test_the_covariance_its_factor_and_the_draws(books, name):
    path, lifetime = books[0] / f"{name}.xlsx", books[1][name]
    rows = rows_of(path, "Parameters")
    first = [row[0] if row else None for row in rows]
    at = (
        first.index(x, first.index("Weibull")) + 1
        for x in ("Covariance", "Cholesky factor")
    )
    covariance, lower = (np.array([row[2:6] for row in rows[i : i + 4]]) for i in at)
    assert_allclose(covariance, lifetime.cov_params("weibull"))
    assert_allclose(lower @ lower.T, covariance, 0, 1e-12)
    assert not np.triu(lower, 1).any()
    draws = np.array(rows_of(path, "Draws")[4:], float)
    assert_allclose(draws[:, [5, 6, 8, 9]], lifetime.draws("weibull"))


def test_labels_stay_text_and_no_id_is_written(tmp_path):
    data = pd.read_csv(DATA / "immature.csv")
    data["id"] = "PATIENT-" + data["id"].astype(str)
    data["Z"] = pd.Categorical.from_codes(
        data["Z"], ["=1+1", "<r>{t}</r>"], ordered=True
    )
    data.loc[0, "time"] = np.nan
    with pytest.warns(scsmiv.DataWarning, match="PATIENT-0"):
        model = scsmiv.Unadjusted.from_formula(
            PLAIN, data, id="id", missing="drop", time_unit="months"
        )
    fit = model.fit(n_resamples=0)
    names = [
        "=SUM(A1)",
        "DROP(site 3)",
        "'a/b:[c]?*\\{t}'\x01",
        "Long " * 9 + "A",
        "long " * 9 + "B",
        "\U0001f600" * 20,
    ]
    comparison = scsmiv.compare_methods(dict.fromkeys(names, fit))
    comparison.extrapolate(36, families="weibull").save_workbook(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert len({name.lower() for name in book.sheetnames}) == 2 + 4 * 7
    office.check_formulas(book)
    assert max(len(name.encode("utf-16-le")) for name in book.sheetnames) <= 62
    texts = {
        c.value.strip() for row in book["Means"] for c in row if c.data_type == "s"
    }
    assert texts >= {"=1+1", "<r>{t}</r>", "=SUM(A1)"}
    assert not any(
        c.data_type == "f" for s in ("About", "Means") for r in book[s] for c in r
    )
    with zipfile.ZipFile(tmp_path / "a.xlsx") as file:
        assert not any(b"PATIENT" in file.read(name) for name in file.namelist())


def test_the_cycle_is_a_month_if_the_unit_is_known(tmp_path):
    path = tmp_path / "a.xlsx"
    lifetime = immature(time_unit="weeks").extrapolate(520, families="exponential")
    lifetime.save_workbook(path)
    assert rows_of(path, "Survival")[3][1] == pytest.approx(365.25 / 12 / 7)
    for cycle, weeks in ("week", 1), ("Days", 1 / 7), ("year", 365.25 / 7):
        lifetime.save_workbook(path, cycle)
        assert rows_of(path, "Survival")[3][1] == pytest.approx(weeks)
    for cycle, words in (0, "cycle must be"), ("fortnight", "days, weeks, months"):
        with pytest.raises(ValueError, match=words):
            lifetime.save_workbook(path, cycle)
    lifetime = immature(time_unit=None).extrapolate(24, families="gamma")
    with collected() as notices:
        lifetime.save_workbook(tmp_path / "a.xls")
    assert [n.code for n in notices] == ["cycle_without_unit", "workbook_ending"]
    with pytest.raises(ValueError, match="time_unit"):
        lifetime.save_workbook(path, "week")


def test_the_limits_count_cells(books, tmp_path, monkeypatch):
    path = tmp_path / "a.xlsx"
    with pytest.raises(ValueError, match=r"cells.*14,118 cycles.*longer cycle"):
        books[1]["floored"].save_workbook(path, 0.017)
    monkeypatch.setattr(common, "DRAW_CELLS", common.DRAW_CELLS._replace(most=1000))
    with pytest.raises(ValueError, match=r"cells.*lower n_resamples"):
        books[1]["floored"].save_workbook(path)
    assert not path.exists()


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    (path := tmp_path / "a.xlsx").write_text("old")
    monkeypatch.setattr(curves, "_draws", interrupted)
    with pytest.raises(KeyboardInterrupt):
        immature().extrapolate(240, families="weibull").save_workbook(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
