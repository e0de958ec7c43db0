from decimal import Decimal

import pandas as pd
import pytest

from tests.reading.trials import (
    COUNTING,
    LONG,
    WIDE,
    assert_is_the_trial,
    changes,
    put,
    read,
    refusal,
    rows,
    said,
    wide,
)

LABELLED = "Surv(time, event) ~ tv(arm, switch=day) + iv(arm)"
STORAGE = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda d: d.astype("category"),
    "float32": lambda d: d.astype("float32"),
    "object": lambda d: d.astype(object),
    "text": lambda d: d.astype(str),
    "string": lambda d: d.astype("string"),
    "arrow text": lambda d: d.astype("string[pyarrow]"),
    "padded text": lambda d: d.map(lambda x: " ." if x != x else f" {x} "),
    "bytes": lambda d: d.map(lambda x: b"NA" if x != x else str(x).encode()),
    "decimal": lambda d: d.map(lambda x: None if x != x else Decimal(x)),
    "boolean": lambda d: d.astype({"event": bool, "Z": "boolean"}),
    "unsigned": lambda d: d.astype({"id": "uint8", "time": "uint8", "Z": "uint8"}),
    "sparse": lambda d: d.astype({"day": "Sparse[float]"}),
    "dict": lambda d: d.to_dict("list"),
    "polars": lambda d: pytest.importorskip("polars").from_pandas(d),
    "arrow table": lambda d: pytest.importorskip("pyarrow").table(d),
}


def labelled(control="ctl", treated="drug"):
    return wide().assign(arm=lambda d: d.Z.map({0: control, 1: treated}))


@pytest.mark.parametrize("storage", STORAGE)
def test_storage_changes_nothing(storage):
    formula = "Surv(time / 1, event == 1) ~ tv(Z, switch=day) + iv(Z) + I(age + 0)"
    assert_is_the_trial(read(WIDE, STORAGE[storage](wide())))
    timeline = read(formula, STORAGE[storage](wide()))
    assert_is_the_trial(timeline)
    assert timeline.covariates[:, 0].tolist() == wide().age.tolist()


@pytest.mark.parametrize(
    "storage", ["nullable", "arrow", "categorical", "text", "polars"]
)
def test_labels_and_changes_in_any_storage(storage):
    data = STORAGE[storage](labelled().assign(D=lambda d: d.arm))
    table = STORAGE[storage](changes().assign(D=["drug", "ctl", "ctl", "ctl"]))
    assert_is_the_trial(
        read("Surv(time, event) ~ tv(D) + iv(arm)", data, changes=table)
    )


@pytest.mark.parametrize(
    "words",
    [
        ["yes", "No", "YES", " Yes", "yes ", "no"],
        ["Y", "N", "y", "Y", "Y", "n"],
        ["TRUE", "false", True, "True", 1, "0"],
    ],
)
def test_events_may_be_words(words):
    assert_is_the_trial(read(WIDE, wide().assign(event=words)))


@pytest.mark.parametrize("spell", [str, float, lambda i: f"{i}.0", lambda i: f" {i}"])
def test_ids_match_across_types(spell):
    data, table = wide().eval("D = Z"), changes()
    assert_is_the_trial(read(LONG, data, changes=table.assign(id=table.id.map(spell))))
    assert_is_the_trial(read(LONG, data.assign(id=data.id.map(spell)), changes=table))


def test_large_ids_stay_distinct():
    assert read(WIDE, wide().eval("id = id + 2**60")).n_subjects == 6


def test_the_id_is_found_in_any_case_or_by_name():
    assert_is_the_trial(read(COUNTING, rows().rename(columns={"id": "ID"})))
    assert_is_the_trial(read(COUNTING, rows().rename(columns={"id": "who"}), id="who"))
    assert "Did you mean 'id'" in refusal(COUNTING, rows(), id="idd")


def test_a_repeated_subject_column_that_is_not_the_id_is_pointed_out():
    data = rows().rename(columns={"id": "USUBJID", "stop": "time"})
    assert "id='USUBJID'" in said(read(LONG, data), "repeated_id")


def test_the_reference_level_is_patsys_and_unused_categories_are_ignored():
    assert read(LABELLED, labelled()).labels.treatment.levels == ("ctl", "drug")
    data = labelled("placebo", "active")
    assert read(LABELLED, data).labels.instrument.levels == ("active", "placebo")
    data["arm"] = pd.Categorical(data.arm, ["none", "placebo", "active"])
    assert_is_the_trial(read(LABELLED, data))


def test_a_label_means_the_same_in_both_terms():
    data = rows()
    data["Z"] = pd.Categorical.from_codes(data.Z, ["placebo", "active"])
    for treated in ("active", "drug"):
        timeline = read(COUNTING, data.assign(D=data.D.map({0: "placebo", 1: treated})))
        assert_is_the_trial(timeline)
        assert timeline.labels.treatment.levels == ("placebo", treated)


def test_labels_that_differ_in_case_or_spacing_are_merged_with_a_notice():
    timeline = read(LABELLED, put(labelled(), 3, arm="DRUG "))
    assert_is_the_trial(timeline, quiet=False)
    assert "'DRUG' read as 'drug'" in said(timeline, "merged_labels")


def test_none_is_a_label_among_labels():
    assert_is_the_trial(read(LABELLED, labelled("None", "drug")))


def test_three_labels_are_refused():
    assert "3 labels" in refusal(LABELLED, put(labelled(), 0, arm="other"))


def test_a_label_and_a_number_do_not_mix_in_to():
    formula = "Surv(time, event) ~ tv(arm, switch=day, to=1) + iv(arm)"
    assert "labels and the other numbers" in refusal(formula, labelled())


def test_doses_and_numeric_instruments_stay_as_they_are():
    data = rows().assign(D=lambda d: d.D * 2.5, Z=lambda d: d.id / 2)
    timeline = read(COUNTING, data)
    assert timeline.treatment.tolist() == data.D.tolist()
    assert timeline.labels.treatment.levels is timeline.labels.instrument.levels is None
    assert not timeline.notices


def test_codes_one_and_two_are_amounts_and_are_not_flipped():
    assert "`D == 2`" in said(read(COUNTING, rows().eval("D = D + 1")), "two_amounts")
    assert "tv(Z == 2" in refusal(WIDE, wide().eval("Z = Z + 1"))


def test_awkward_column_names():
    names = {"time": "os days", "event": "décès", "Z": "bras.f", "day": "\u00b5"}
    data = wide().rename(columns=names).assign(C=1, Q=2, start=9, stop=9, time=9, np=0)
    formula = 'Surv(Q("os days"), décès) ~ '
    formula += 'tv(C(Q("bras.f")), switch=\u00b5) + iv(Q("bras.f"))'
    assert_is_the_trial(read(formula, data))


def test_wholly_empty_rows_are_passed_over():
    data = labelled().reindex([0, 1, 9, 2, 3, 4, 5, 10]).fillna({"arm": " "})
    assert_is_the_trial(read(LABELLED, data))
    assert_is_the_trial(read(LABELLED, data.drop(columns="id")))


def test_a_trial_may_have_no_censoring():
    assert read(WIDE, wide().assign(event=1)).event.sum() == 6


def test_stray_text_among_numbers_is_named():
    message = refusal(WIDE, put(wide(), 1, day="never"))
    assert "`day`" in message and "'never'" in message and "1 subject (2)" in message


def test_two_columns_of_one_name_are_refused():
    assert "Several columns" in refusal(WIDE, pd.concat([wide(), wide().Z], axis=1))


def test_what_is_not_a_table_is_refused():
    assert "not a str" in refusal(WIDE, "trial.csv")


@pytest.mark.parametrize(
    ("term", "others", "levels"),
    [
        ('arm == "Drug"', ["Placebo", "Placebo"], ("Placebo", "Drug")),
        ('arm != "Drug"', ["Placebo", "Placebo"], ("Drug", "Placebo")),
        ('arm == "Drug"', ["Placebo", "Usual care"], ("not Drug", "Drug")),
    ],
)
def test_the_sides_of_a_comparison_are_named_by_their_labels(term, others, levels):
    arm = [*others, "Drug", "Drug", "Drug"]
    trial = pd.DataFrame({"arm": arm, "time": [1, 2, 3, 4, None], "event": 1})
    labels = read(f"Surv(time, event) ~ tv({term}) + iv({term})", trial).labels
    assert labels.instrument.levels == labels.treatment.levels == levels
    assert labels.dropped == (("Drug", 1),)
