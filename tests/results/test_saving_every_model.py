"""What a saved file gives back of each model, with its bootstrap."""

import dataclasses
import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import scsmiv
from scsmiv._data.timeline import Coding, Factor, History, Labels, Timeline
from scsmiv._errors import collected
from scsmiv._results.saving import contents
from scsmiv._switching.resamples import Resamples
from tests.reading.trials import warning
from tests.results.mutations import File
from tests.results.saved_fit import (
    FITS,
    LATEST,
    OUTCOMES,
    fixture,
    latest_outcomes,
    outcomes,
    switching_fit,
    switching_trial,
)
from tests.trials import DATA, quietly

SWITCHING = ["RPSFTM", "TwoStage", "IPCW"]


def loader(model):
    return getattr(scsmiv, f"{model}Results").load


def round_trip(results, folder):
    with warnings.catch_warnings(action="error"):
        results.save(folder / "fit")
        return type(results).load(folder / "fit")


def said(results):
    with collected() as notices:
        return results.summary().as_text(), results._notices, notices


@pytest.mark.parametrize("model", FITS)
def test_a_file_of_the_second_format_loads_and_gives_its_numbers(model):
    with warnings.catch_warnings(action="error"):
        results = loader(model)(fixture(model))
    found = quietly(outcomes, results)
    for name, stored in json.loads(OUTCOMES.read_text())[model].items():
        assert_allclose(found[name], stored, rtol=1e-6, err_msg=name)
    assert "Dropped 1 of" in results.summary().as_text()


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("model", LATEST)
def test_a_file_of_a_later_format_loads_and_gives_its_numbers(model, version):
    with warnings.catch_warnings(action="error"):
        results = loader(model)(fixture(model, version))
    found = quietly(latest_outcomes, results)
    numbers = json.loads((DATA / f"results_format_{version}.json").read_text())
    for name, stored in numbers[model].items():
        assert_allclose(found[name], stored, rtol=1e-6, err_msg=name)
    assert results._timeline.labels.first_format == version
    dropped = results._notices[0]
    assert dropped.code == ("dropped_missing" if version == 4 else "saved")
    assert "1 subject (5)" in dropped.message and "(5)" not in dropped.anonymous


@pytest.mark.parametrize("model", LATEST)
def test_every_option_comes_back_and_the_format_is_that_of_its_files(model, tmp_path):
    results = LATEST[model]()
    loaded = round_trip(results, tmp_path)
    assert said(loaded) == said(results)
    assert loaded._timeline.labels == results._timeline.labels
    assert quietly(latest_outcomes, loaded) == quietly(latest_outcomes, results)
    if model != "SCSM":  # whose pseudo-patients have no competing event
        drawn = [quietly(fit.counterfactual_data, 3) for fit in (loaded, results)]
        assert_frame_equal(*drawn, check_exact=True)
    now, then = File(tmp_path / "fit"), File(fixture(model, 4))
    assert now.arrays.keys() == then.arrays.keys()
    assert now.header.keys() == then.header.keys()
    for part in ("labels", "arguments", "settings"):
        assert now.header[part].keys() == then.header[part].keys()


def test_resamples_drawn_within_strata_are_kept_through_another_save(tmp_path):
    old = scsmiv.RPSFTMResults.load(fixture("RPSFTM"))
    again = round_trip(old, tmp_path)
    for results in (old, again):
        assert "within arm and stratum" in " ".join(str(results.summary()).split())
        assert results._timeline.labels.first_format == 2
        assert "UUID" not in " ".join(each.anonymous for each in results._notices)
    assert again.counterfactual_data(2).equals(old.counterfactual_data(2))
    assert not old.counterfactual_data(2).equals(
        FITS["RPSFTM"]().counterfactual_data(2)
    )


@pytest.mark.parametrize("model", SWITCHING)
def test_a_round_trip_changes_nothing_and_spares_the_bootstrap(
    model, tmp_path, monkeypatch
):
    results = FITS[model]()
    monkeypatch.setattr("scsmiv._switching.analysis.resample", None)
    loaded = round_trip(results, tmp_path)
    assert said(loaded) == said(results)
    for ask in (
        lambda fit: fit.outcomes(times=[100]),
        lambda fit: fit.arm_survival(),
        lambda fit: fit.counterfactual_data(),
        lambda fit: fit.counterfactual_data(draw=2),
    ):
        assert_frame_equal(
            quietly(ask, loaded), quietly(ask, results), check_exact=True
        )


HARD_TRIALS = {
    "no bootstrap": lambda model: switching_fit(model, n_resamples=0),
    "no switch": lambda model: switching_fit(
        model, switching_trial().assign(day=np.nan)
    ),
    "tiny": lambda model: switching_fit(model, switching_trial(24)),
}


@pytest.mark.parametrize("make", HARD_TRIALS.values(), ids=HARD_TRIALS)
@pytest.mark.parametrize("model", SWITCHING)
def test_a_fit_with_little_in_it_comes_back_too(model, make, tmp_path):
    results = make(model)
    assert said(round_trip(results, tmp_path)) == said(results)


def test_failed_resamples_and_a_trial_with_no_estimate_come_back(tmp_path):
    results = switching_fit("RPSFTM", switching_trial(12), n_resamples=100)
    assert 0 < results._resamples.curves.count(None) < 100
    assert said(round_trip(results, tmp_path)) == said(results)

    trial = switching_trial()
    results = switching_fit("RPSFTM", trial.assign(event=trial["event"] * trial["Z"]))
    assert results.params.isna().all()
    assert said(round_trip(results, tmp_path)) == said(results)


def test_resamples_of_other_estimates_are_drawn_again(tmp_path):
    file = File(fixture("IPCW"))
    file.header["settings"]["seed"] = 8
    with warning("changed_since_saving", "first_resample"):
        loaded = file.load(file.write(tmp_path / "fit"))
    model, before = loaded.model, file.load(fixture("IPCW"))
    anew = quietly(model.fit, truncate=0.99, n_resamples=30, seed=8)
    assert loaded.rmst(200).equals(anew.rmst(200))
    assert not loaded.rmst(200).equals(before.rmst(200))


def test_the_file_of_another_model_names_its_class():
    with pytest.raises(ValueError, match=r"scsmiv\.IPCWResults\.load"):
        scsmiv.SCSMResults.load(fixture("IPCW"))


def test_the_format_holds_every_field_of_what_it_saves():
    def fields(kind):
        return {field.name for field in dataclasses.fields(kind)}

    apart = {"ids", "labels", "notices", "history"}
    assert fields(Timeline) == {*contents.DATA, *contents.OPTIONAL_DATA, *apart}
    assert fields(Labels) == set(File(fixture("IPCW", 4)).header["labels"])
    assert fields(Coding) == fields(Factor) == {"name", "levels"}
    assert set(History._fields) == {*contents.HISTORY, "names"}
    assert set(Resamples._fields) == {
        "params",
        "log_hazard_ratio",
        "curves",
        "failure",
        "in_strata",
    }
