"""The workbook, as stored and as LibreOffice calculates it."""

import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from scsmiv._extrapolation.families import FAMILIES, USUAL
from scsmiv._extrapolation.workbooks import curves
from tests.extrapolation.trials import DATA, LIFE_TABLE, PLAIN, curve, immature

EVERY = [*(family.name for family in USUAL), "spline_normal_5"]
OPTIONS = {
    "separate": {},
    "joint": {"joint": True, "discount": 0.035},
    "floored": {"life_table": LIFE_TABLE, "age": 80.4},
}
SHAPES = {  # what each branch of the two formulas that have branches is tried on
    "generalized_gamma": [0, -0.0029, 0.0031, -0.7, 11.9, -11.9],
    "gompertz": [0, 1e-9, -0.1, 5],
}


def rows_of(path, sheet, formulas=False):
    book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    rows = list(book[sheet].values)
    book.close()
    return rows


def with_shape(family, shape):
    """Give the control arm a shape that no fit need have."""
    lifetime = immature().extrapolate(240, families=family)
    lifetime._first.curves[family][0].coef[-1] = shape
    return lifetime


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("books"), {}
    for name, options in OPTIONS.items():
        made[name] = immature(20).extrapolate(240, families=EVERY, **options)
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


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_calculates_survival_from_the_parameters(books):
    folder, made = books
    (bare := folder / "bare").mkdir()
    for name in made:  # openpyxl drops the stored values, so they must be calculated
        book = openpyxl.load_workbook(folder / f"{name}.xlsx")
        book.save(bare / f"{name}.xlsx")
        if name == "separate":
            scale = next(r for r in book["Parameters"] if r[1].value == "scale")[2]
            scale.value *= 2
            book.save(bare / "edited.xlsx")
    assert rows_of(bare / "joint.xlsx", "Survival")[5][5] is None
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir"]
    subprocess.run([*command, folder / "new", *bare.iterdir()], check=True, timeout=600)

    for name, lifetime in made.items():
        check_survival(folder / "new" / f"{name}.xlsx", lifetime)
    for name, sheet in (
        ("joint", "Parameters"),
        ("joint", "Survival"),
        ("floored", "Life table"),
    ):
        stored, calculated = (
            [
                x
                for row in rows_of(f / f"{name}.xlsx", sheet)
                for x in row
                if isinstance(x, int | float)
            ]
            for f in (folder, folder / "new")
        )
        assert_allclose(stored, calculated, 1e-9, 1e-9)
    edited = np.array(rows_of(folder / "new" / "edited.xlsx", "Survival")[2:], float)
    expected = curve(made["separate"], "weibull", "control", edited[:, 1] / 2)
    assert_allclose(edited[:, 4], expected, 0, 1e-8)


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
        "'a/b:[c]?*\\{t}'\x01",
        "Long " * 9 + "A",
        "long " * 9 + "B",
        "\U0001f600" * 20,
    ]
    comparison = scsmiv.compare_methods(dict.fromkeys(names, fit))
    comparison.extrapolate(36, families="weibull").save_workbook(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert len({name.lower() for name in book.sheetnames}) == 2 + 4 * 6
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
    for cycle, words in (0, "cycle must be"), (1e-3, "longer cycle"):
        with pytest.raises(ValueError, match=words):
            lifetime.save_workbook(path, cycle)
    with pytest.warns(scsmiv.DataWarning, match="need not be a month"):
        immature(time_unit=None).extrapolate(24, families="gamma").save_workbook(path)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    (path := tmp_path / "a.xlsx").write_text("old")
    monkeypatch.setattr(curves, "_draws", interrupted)
    with pytest.raises(KeyboardInterrupt):
        immature().extrapolate(240, families="weibull").save_workbook(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
