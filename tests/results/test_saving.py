"""Saving and loading results."""

import json
import os
import subprocess
import sys
import warnings
import zipfile
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scsmiv
from tests.conftest import ROOT
from tests.reading.trials import warning
from tests.results.saved_fit import NUMBERS, SAVED, numbers
from tests.trials import ROWS, WIDE, fit, random_rows, two_way

load = scsmiv.SCSMResults.load
CASES = {
    "published": (ROWS, {}, {"method": "published", "max_time": 1.5}),
    "exclusion": (ROWS, {}, {"exclusion": True, "time_unit": "années"}),
    "covariates": (ROWS + " + age + C(old_site)", {}, {}),
    "doses": (ROWS, {"doses": (0, 1, 3), "instrument": (0, 1, 2)}, {}),
    "weights": (ROWS, {"weights": "rows"}, {"weights": "w"}),
    "cluster": (ROWS, {}, {"cluster": "centre"}),
    "censoring": (ROWS, {}, {"censoring": "~ age"}),
    "no seed": (ROWS, {}, {"fitting": {"seed": None, "shrinkage": np.float32(2)}}),
    "generator": (ROWS, {}, {"fitting": {"seed": np.random.default_rng(0)}}),
}


@pytest.fixture
def path(tmp_path):
    fit(two_way()).save(tmp_path / "fit.zip")
    return tmp_path / "fit.zip"


def rewrite(path, change):
    """Alter the header, leaving a sound archive."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["header.json"])
    change(header)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("case", CASES)
def test_a_round_trip_changes_nothing(tmp_path, case):
    formula, design, options = CASES[case]
    results = fit(random_rows(1, 200, **design), formula, **options)
    results.save(tmp_path / "fit")
    with warnings.catch_warnings(action="error"):
        loaded = load(tmp_path / "fit")
    assert loaded.summary().as_text() == results.summary().as_text()
    assert loaded.survival().equals(results.survival())
    assert loaded.compare().tidy().equals(results.compare().tidy())
    assert loaded.model.counting_process.equals(results.model.counting_process)


def test_a_new_process_needs_nothing_that_the_formula_used(tmp_path):
    def recoded(z):
        return z == 1

    formula = WIDE.replace("iv(Z)", "iv(recoded(Z))")
    results = scsmiv.SCSM.from_formula(formula, two_way(), exclusion=True).fit(seed=4)
    results.save(str(tmp_path / "fit"))
    code = "import sys, scsmiv; print(scsmiv.SCSMResults.load(sys.argv[1]).summary())"
    command = [sys.executable, "-W", "error::UserWarning", "-c", code, tmp_path / "fit"]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    assert printed.strip() == results.summary().as_text()


DAYS = pd.date_range("2020", periods=500)
IDS = {
    "text": [f"№ {i:04}" for i in range(500)],
    "floats": np.arange(500) / 2,
    "hashes": np.arange(500, dtype=np.uint64) + np.uint64(2**63 - 9),
    "long integers": [10**30 + i for i in range(500)],
    "UUIDs": [UUID(int=i) for i in range(500)],
    "decimals": [Decimal(i) / 10 for i in range(500)],
    "pairs": [(np.int64(i // 10), f"P{i % 10}") for i in range(500)],
    "timestamps": DAYS,
    "dates": DAYS.date,
    "durations": DAYS - DAYS[0],
    "zoned": (DAYS + pd.Timedelta(1, "ns")).tz_localize("America/New_York"),
    "offset": DAYS.tz_localize("+05:30"),
}


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_come_back_as_they_were(tmp_path, ids):
    data = two_way().assign(id=ids)
    results = fit(data)
    with warnings.catch_warnings(action="error"):
        results.save(tmp_path / "fit")
    found = load(tmp_path / "fit").model.counting_process
    assert found["id"].equals(results.model.counting_process["id"])
    assert found.merge(data, on="id")["id"].nunique() == 500


def test_ids_that_become_text_are_warned_of(tmp_path):
    ids = pd.period_range("1970-01", periods=500, freq="M")
    with warning("ids_as_text", "Period"):
        fit(two_way().assign(id=ids)).save(tmp_path / "fit")
    found = load(tmp_path / "fit").model.counting_process["id"]
    assert set(found) == set(ids.map(str))


def test_a_file_of_the_first_format_with_doses_loads():
    with warnings.catch_warnings(action="error"):
        results = load(SAVED.with_stem("results_format_1_doses"))
    rows = results.model.counting_process
    assert (results.method, results.model.exclusion) == ("published", True)
    assert set(rows["treatment"]) == {0, 1, 3} and set(rows["id"]) == set(DAYS[:100])


def test_a_file_of_the_first_format_loads_and_gives_its_numbers(monkeypatch):
    monkeypatch.setattr("scsmiv._scsm.tilting.MANY_EVENTS", 0)  # for its Wald limits
    with warnings.catch_warnings(action="error"):
        results = load(SAVED)
    found = numbers(results)
    for name, stored in json.loads(NUMBERS.read_text()).items():
        assert_allclose(found[name], stored, rtol=1e-6, err_msg=name)
    assert (results.method, results.max_time, results.nobs) == ("stabilized", 30, 159)
    assert results.test_null().n_resamples == 199
    assert results.model.counting_process["id"].iloc[0] == "S001"
    text = results.summary().as_text()
    for words in ("months", "Placebo", "south", "sampled", "clinic", "~ age", "S160"):
        assert words in text


def test_a_newer_format_asks_for_an_upgrade(path):
    rewrite(path, lambda header: header.update(version=header["version"] + 1))
    with pytest.raises(ValueError, match="newer"):
        load(path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match=r"fit\.zip.*damaged"):
        load(path)


def test_a_flipped_byte_is_refused_or_harmless(path):
    content, params, refused = path.read_bytes(), load(path).params, 0
    for place in np.linspace(0, len(content) - 1, 150).astype(int):
        damaged = bytearray(content)
        damaged[place] ^= 0xFF
        path.write_bytes(damaged)
        try:
            assert load(path).params.equals(params)
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header.update(format="something else"),
        lambda header: header.pop("labels"),
        lambda header: header["ids"].pop(),
        lambda header: header["arrays"].remove("stop"),
    ],
    ids=["format", "labels", "ids", "array"],
)
def test_a_header_that_does_not_fit_is_refused(path, change):
    rewrite(path, change)
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_a_pickle_is_not_loaded(path):
    two_way().to_pickle(path, compression=None)
    with pytest.raises(ValueError, match="scsmiv results"):
        load(path)


def test_numbers_that_are_no_longer_reproduced_are_warned_of(path):
    rewrite(path, lambda header: header["settings"].update(shrinkage=5.0))
    with warning("changed_since_saving", "treatment"):
        load(path)


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    results = fit(two_way().assign(w=1e120), weights="w")
    with pytest.raises(ValueError, match="cannot be saved: the scale of weight"):
        results.save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="absent"):
        fit(two_way()).save(tmp_path / "absent" / "fit")


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("stage", ["numpy.save", "os.fsync", "os.replace"])
def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch, stage, failure):
    def fail(*args, **kwargs):
        raise failure

    before, other = path.read_bytes(), fit(two_way(), exclusion=True)
    with monkeypatch.context() as patch, pytest.raises(failure):
        patch.setattr(stage, fail)
        other.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_saving_over_a_private_file_keeps_it_private(path):
    path.chmod(0o600)
    fit(two_way(), exclusion=True).save(path)
    assert load(path).model.exclusion
    assert path.stat().st_mode & 0o777 == 0o600
