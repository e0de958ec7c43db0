"""A file with sound checksums and wrong contents is refused before it is used."""

import json
import tracemalloc
import zipfile
from collections import Counter

import numpy as np
import pytest

import scsmiv
from tests.reading.trials import warning
from tests.results.mutations import FIXTURES, File, declaring, npy, outcome
from tests.results.saved_fit import SAVED, fixture

ESTIMATORS = [
    "_scsm.model.fit_scsm",
    "_rpsftm.model.RPSFTMEstimator",
    "_two_stage.model.TwoStages",
    "_ipcw.model.Weighting",
]


@pytest.fixture
def file():
    return File(SAVED)


@pytest.fixture
def refused(tmp_path, monkeypatch):
    """Check that a file is refused for a reason, with no fit and in little memory."""

    def check(file, reason):
        path, load = file, scsmiv.SCSMResults.load
        if isinstance(file, File):
            path, load = file.write(tmp_path / "fit"), file.load
        for estimator in ESTIMATORS:
            monkeypatch.setattr(f"scsmiv.{estimator}", None)
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match=f"fit is damaged.*{reason}"):
                load(path)
            assert tracemalloc.get_traced_memory()[1] < 2**22
        finally:
            tracemalloc.stop()

    return check


ALL = slice(None)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("data/competing", True, "no event|censored subject"),
        ("resamples/incidence", 1.0, "risk does not rise"),
        ("resamples/incidence", -0.1, "risk does not rise"),
    ],
)
def test_impossible_competing_events(refused, name, value, reason):
    file = File(fixture("IPCW", 4))
    file.arrays[name][:] = value
    refused(file, f"({reason})")


VALUES = [
    ("cluster", 3, -1, "clusters"),
    ("cluster", 3, 2**40, "clusters"),
    ("cluster", ALL, 0, "only one"),
    ("strata", 3, -1, "no level"),
    ("strata", 3, 2, "no level"),
    ("subject", 0, -1, "each subject"),
    ("subject", -1, 159, "each subject"),
    ("subject", 50, 0, "each subject"),
    ("start", 0, 0.5, "from 0"),
    ("stop", 0, 0.125, "gap"),
    ("stop", -1, 0.0, "forward"),
    ("stop", -1, np.inf, "not finite"),
    ("event", ALL, True, "follows an event"),
    ("event", ALL, False, "no event"),
    ("treatment", 3, np.nan, "not finite"),
    ("treatment", 3, 2.0, "not 0 or 1"),
    ("weight", 3, -1.0, "negative"),
    ("weight", ALL, 0.0, "no event"),
    ("censoring_weight", 3, 0.0, "not positive"),
    ("censoring_weight", 3, 5e-324, "not positive"),
    ("weight", 3, 1e300, "scale of weight"),
    ("covariates", (3, 1), 1e300, "scale of covariates"),
    ("instrument", 3, 0.5, "two arms"),
    ("instrument", ALL, 1.0, "two arms"),
    ("covariates", 3, np.nan, "not finite"),
    ("covariates", (ALL, 1), 60.0, "collinear"),
    ("late_subject", 0, -1, "after follow-up"),
    ("late_subject", -1, 159, "after follow-up"),
    ("late_time", 0, 0.0, "after follow-up"),
    ("late_treatment", 0, 3.0, "not 0 or 1"),
]


@pytest.mark.parametrize(("name", "where", "value", "reason"), VALUES)
def test_a_wrong_value(file, refused, name, where, value, reason):
    file.arrays[f"data/{name}"][where] = value
    refused(file, reason)


SWITCHING_VALUES = [
    ("data/stratum", 3, -1, "strata"),
    ("data/stratum", 3, 2**40, "strata"),
    ("data/cutoff", 3, 0.0, "cutoff"),
    ("data/cutoff", 3, np.nan, "not finite"),
    ("data/progression", 3, -1.0, "progression"),
    ("data/progression", 3, 1e6, "progression"),
    ("history/subject", -1, 10**6, "each subject"),
    ("history/start", 0, 1.0, "from 0"),
    ("history/stop", -1, 1e6, "end with follow-up"),
    ("history/covariates", 3, np.inf, "not finite"),
    ("history/covariates", ALL, 1.0, "collinear"),
    ("resamples/failure", 3, -1, "unknown reason"),
    ("resamples/failure", 3, 9, "unknown reason"),
    ("resamples/has_curves", ALL, False, "failures"),
    ("resamples/log_hazard_ratio", ALL, np.nan, "failures"),
    ("resamples/log_hazard_ratio", 0, 1e4, "too large"),
    ("resamples/params", 0, 1e300, "too large"),
    ("resamples/n_steps", 3, -1, "steps"),
    ("resamples/n_steps", 3, 2**40, "steps"),
    ("resamples/end", 3, 0.0, "out of order"),
    ("resamples/time", 3, 0.0, "out of order"),
    ("resamples/survival", 3, 1.0, "does not fall"),
    ("resamples/survival", -1, -0.1, "does not fall"),
    ("numbers/person_time", ALL, np.nan, "not as many"),
]


@pytest.mark.parametrize(("name", "where", "value", "reason"), SWITCHING_VALUES)
def test_a_wrong_value_of_a_switching_method(refused, name, where, value, reason):
    file = File(fixture("TwoStage"))
    file.arrays[name][where] = value
    refused(file, reason)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("subsequent", 0.0, "subsequent therapy"),
        ("subsequent", 1e6, "subsequent therapy"),
        ("eligible", -1.0, "negative"),
        ("entry", np.inf, "not finite"),
    ],
)
def test_a_wrong_time_of_the_third_format(refused, name, value, reason):
    file = File(fixture("IPCW", 3))
    file.arrays[f"data/{name}"][3] = value
    refused(file, reason)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [("adjust", "all", "adjust= is unknown"), ("options", {"x": 1}, "takes no x=")],
)
def test_a_wrong_option_of_the_third_format(refused, name, value, reason):
    file = File(fixture("IPCW", 3))
    file.header["labels"][name] = value
    refused(file, reason)


def test_switches_after_follow_up_out_of_order(file, refused):
    for name in ("data/late_subject", "data/late_time"):
        file.arrays[name] = file.arrays[name][::-1]
    refused(file, "out of order")


def test_a_flag_that_is_neither_true_nor_false(file, refused):
    file.arrays["data/event"].view(np.uint8)[-1] = 2
    refused(file, "true or false")


FORMS = {
    "short": (lambda array: array[:-1], "shape"),
    "another dimension": (lambda array: array[:, None], "shape|not an array"),
    "complex": (lambda array: array.astype(complex), "wrong type"),
    "pickled": (lambda array: array.astype(object), "wrong type"),
    "huge": (lambda array: declaring(array, (10**12,)), "another number of values"),
    "cut": (lambda array: npy(array)[:-1], "another number of values"),
    "no array": (lambda array: b"", "not an array"),
}


@pytest.mark.parametrize("source", [SAVED, fixture("TwoStage")], ids=["1", "2"])
@pytest.mark.parametrize(("alter", "reason"), FORMS.values(), ids=FORMS)
def test_any_array_of_a_wrong_form(refused, source, alter, reason):
    file = File(source)
    for name, array in [item for item in file.arrays.items() if item[1].size]:
        file.arrays[name] = alter(array)
        refused(file, reason)
        file.arrays[name] = array


HEADERS = [
    ("version", 0, "version"),
    ("version", "1", "version"),
    ("exclusion", "no", "exclusion"),
    ("exclusion", True, "numbers"),
    ("id_type", "<U999999999", "unknown type"),
    ("id_type", "(99999999,)f8", "unknown type"),
    ("id_type", "<i8", "not of the type"),
    ("ids.0", "S002", "repeated"),
    ("ids.0", None, "missing"),
    ("ids.0", {}, "wrong kind"),
    ("labels.formula", None, "formula"),
    ("labels.treatment", ["arm", ["one"]], "treatment"),
    ("labels.treatment", None, "no treatment"),
    ("labels.instrument", None, "no instrument"),
    ("labels.covariates", ["age"], "shape"),
    ("labels.factors", [["region", ["north"]]], "no level"),
    ("labels.dropped", [["Verum", "one"]], "dropped"),
    ("labels.cluster", None, "cluster="),
    ("labels.weights", None, "weights"),
    ("labels.censoring", None, "censoring"),
    ("labels.other", 1, "unknown entry"),
    ("settings.method", "other", "method must be"),
    ("settings.max_time", -1.0, "max_time"),
    ("settings.shrinkage", 10**400, "shrinkage"),
    ("settings.n_resamples", 10**12, "the limit is"),
    ("settings.seed", None, "seed"),
    ("warnings", [1], "warnings"),
    ("arrays.0", "labels", "list of arrays"),
    ("numbers.0", "other", "list of numbers"),
]


SWITCHING_HEADERS = [
    ("model", "Aalen", "unknown model"),
    ("model", "IPCW", "settings"),
    ("arguments.exclusion", True, "arguments"),
    ("settings.n_jobs", 10**6, "unknown entry"),
    ("settings.n_resamples", 10**5, "not as many"),
    ("settings.method", "other", "method must be"),
    ("history", ["one name"], "shape"),
    ("history", None, "does not list"),
    ("failures", None, "resamples"),
    ("failures.0", "x" * 1000, "unknown reason"),
    ("labels.cutoff", None, "cutoff="),
    ("labels.weights", "w", "takes no weights="),
    ("ids.0", {"uuid": "x"}, "wrong kind"),
    ("ids.0", {"decimal": "sNaN"}, "wrong kind"),
    ("ids.0", {"timestamp": "now"}, "wrong kind"),
    ("ids.0", {"pickle": ""}, "wrong kind"),
]
ENTRIES = [(SAVED, *entry) for entry in HEADERS]
ENTRIES += [(fixture("TwoStage"), *entry) for entry in SWITCHING_HEADERS]


@pytest.mark.parametrize(
    ("source", "place", "value", "reason"), ENTRIES, ids=[e[1] for e in ENTRIES]
)
def test_a_wrong_entry_of_the_header(refused, source, place, value, reason):
    file = File(source)
    key, _, inner = place.partition(".")
    if inner:
        file.header[key][int(inner) if inner.isdigit() else inner] = value
    else:
        file.header[key] = value
    refused(file, reason)


def test_an_array_that_the_header_leaves_out(file, refused):
    file.header["arrays"].remove("censoring_weight")
    refused(file, "does not list")


def test_a_header_nested_without_end(file, refused):
    file.header = b"[" * 100_000
    refused(file, "nested")


def test_a_small_file_that_unpacks_to_a_large_one(file, refused, tmp_path):
    path, subject = tmp_path / "fit", file.arrays["data/subject"]
    file.arrays["data/subject"] = np.zeros(2**21, int)
    refused(file.write(path, zipfile.ZIP_DEFLATED), "shape")
    file.arrays["data/subject"] = subject
    file.header = json.dumps(file.header).encode() + b" " * 2**24
    refused(file.write(path, zipfile.ZIP_DEFLATED), "header is too large")
    refused(File(SAVED).write(path, zipfile.ZIP_BZIP2), "deflate")


@pytest.mark.parametrize("field", ["file_size", "compress_size"])
def test_a_directory_that_declares_a_huge_member(file, refused, tmp_path, field):
    with zipfile.ZipFile(file.write(tmp_path / "fit"), "a") as archive:
        setattr(archive.getinfo("data/stop.npy"), field, 2**31)
        archive.comment = b"so that the directory is written again"
    refused(tmp_path / "fit", "more bytes than it holds")


def test_two_members_of_one_name(file, refused, tmp_path):
    path = file.write(tmp_path / "fit")
    with zipfile.ZipFile(path, "a") as archive, pytest.warns(match="Duplicate"):
        archive.writestr("data/stop.npy", npy(file.arrays["data/stop"]))
    refused(path, "two members")


def test_arrays_as_another_machine_writes_them_load_alike(file, tmp_path):
    for name, array in file.arrays.items():
        other = {"f": ">f8", "i": "<i4", "b": "?"}[array.dtype.kind]
        file.arrays[name] = array.astype(other, order="F")
    loaded = file.load(file.write(tmp_path / "fit"))
    assert loaded.summary().as_text() == file.load(SAVED).summary().as_text()


def test_a_saved_number_that_is_not_a_number_counts_as_changed(file, tmp_path):
    file.arrays["numbers/bse"][0] = np.nan
    with warning("changed_since_saving", "of: bse"):
        file.load(file.write(tmp_path / "fit"))


@pytest.mark.parametrize("source", FIXTURES, ids=lambda path: path.stem)
def test_seeded_mutations_are_refused_or_usable(source, tmp_path):
    counts = Counter(outcome(source, tmp_path / "fit", seed) for seed in range(30))
    assert counts["refused"] > 10 and counts["loaded"] > 0


def test_a_covariate_with_a_tiny_range_among_those_who_may_switch(tmp_path):
    assert outcome(fixture("TwoStage"), tmp_path / "fit", 467) == "loaded"
