"""The report is one file, says all that it must, and gives no subject away."""

import base64
import html
import io
import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from PIL import Image

import scsmiv
from scsmiv._comparison import report as writer
from tests.comparison.fits import adjusted, crossover, rpsftm
from tests.report.reading import Page
from tests.switching.visits import SHIVA, SHIVA_BASELINE, SHIVA_SWITCHING
from tests.trials import quietly

NAME = '<script>"&{{ 1 }}$x$</td>'


def sections_of(path):
    """The text of each section, by its heading."""
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", path.read_text("utf-8"), re.S)
    return {html.unescape(heading): Page(body).text for heading, body in found}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(writer, "_png", lambda plot: "")


def test_it_needs_no_other_file_and_runs_no_script(report):
    source = report.read_text("utf-8")
    assert not Page(source).tags & {"script", "link", "iframe", "object", "embed"}
    addresses = re.findall(r'(?:src|href)="(.{9})', source)
    assert set(addresses) == {"#section-", "data:imag"}
    assert not re.search(r"url\(|@import|https?:| on\w+=", source)
    assert len(source) < 2_000_000
    assert list(report.parent.iterdir()) == [report]
    assert not plt.get_fignums()


def test_every_figure_is_an_image_with_a_text_alternative(report):
    source = report.read_text("utf-8")
    found = re.findall(r'<img alt="(.*?)" src="data:image/png;base64,(.*?)">', source)
    assert len(found) == source.count("<img") >= 14
    for words, data in found:
        assert len(words.split()) >= 4
        image = Image.open(io.BytesIO(base64.b64decode(data))).convert("L")
        assert image.getpixel((0, 0)) == 255
        assert image.getextrema()[0] < 40


def test_it_opens_with_the_comparison_and_holds_what_each_method_needs(
    report, comparison
):
    needed = {
        "Comparison": ["Intention to treat", "set by SCSM", "not like for like"],
        "Methods": ["Robins and Tsiatis", "Latimer", "Finkelstein", scsmiv.__version__],
        "The trial": ["Unadjusted", "could switch", "Time of the switch", "Left out"],
        "SCSM": ["Score test", "Cumulative treatment effect"],
        "RPSFTM": ["Exposure", "log-rank", "Search", "Not recensored", "Modifier 0.5"],
        "Two-stage": ["Secondary baseline", "time ratio", "Not recensored", "AIC"],
        "IPCW": ["The switching model in", "truncated", "always switches"],
        "Repeating the analyses": ["numpy", "seed=0"],
    }
    sections = sections_of(report)
    assert list(sections) == list(needed)
    for heading, topics in needed.items():
        if heading in ("RPSFTM", "Two-stage", "IPCW"):
            topics += [
                comparison.tidy().loc[heading, "assumption"],
                "Outcome model",
                "Hazard ratio",
                "40 resamples",
                "failed",
            ]
        assert [t for t in topics if t not in sections[heading]] == [], heading


def test_its_tables_hold_the_comparisons_numbers_and_the_trials_counts(
    report, comparison
):
    rows = {row[0]: row[1:] for row in reversed(Page(report.read_text("utf-8")).rows)}
    first, second, _ = comparison.summary().tables
    for left, right in zip(first.data[1:], second.data[1:], strict=True):
        assert rows[left[0]] == [*left[1:], *right[1:]]
    arms = crossover().groupby("Z")
    assert rows["Subjects"] == [str(n) for n in arms.size()]
    assert rows["Switched"] == [str(n) for n in arms["switch"].count()]


def test_every_restricted_mean_runs_to_the_comparisons_horizon(report, comparison):
    page = Page(report.read_text("utf-8"))
    spans = re.findall(
        r"(?:means run|means are restricted) to (\d+(?:\.\d+)?)", page.text
    )
    assert len(spans) >= 7
    assert set(spans) == {f"{comparison.horizon:.6g}"}
    recensored = next(row for row in page.rows if row[0] == "Recensored")
    assert recensored[-1] == next(row for row in page.rows if row[0] == "RPSFTM")[2]


def test_no_subjects_id_is_in_it_even_within_a_warning(report, comparison):
    assert "-0001" in comparison.tidy().loc["IPCW", "note"]
    source = re.sub(r"base64,[^\"]*", "", report.read_text("utf-8"))
    assert "PAT" not in source
    assert "-000" not in source
    assert "`age` for 2 subjects." in sections_of(report)["IPCW"]


def test_its_calls_make_the_same_comparison_again(report, comparison):
    code = re.search(r"<pre>(.*?)</pre>", report.read_text("utf-8"), re.S)[1]
    names = {"scsmiv": scsmiv, "data": crossover()}
    quietly(exec, html.unescape(code), names)
    pd.testing.assert_frame_equal(names["comparison"].tidy(), comparison.tidy())


def test_users_labels_stay_text(tmp_path, no_figures):
    data = crossover().assign(arm=lambda d: d["Z"].map({0: NAME, 1: "Médicament 薬"}))
    comparison = scsmiv.compare_methods({NAME: rpsftm(data, {"time_unit": NAME})})
    comparison.save_report(path := tmp_path / "report.html", title=NAME)
    source = path.read_text("utf-8")
    assert NAME not in source
    page = Page(source)
    assert "script" not in page.tags
    assert f"Médicament 薬 against {NAME}" in page.text
    assert list(sections_of(path))[3] == NAME
    assert html.unescape(re.search("<title>(.*)</title>", source)[1]) == NAME


def test_a_failed_write_leaves_the_old_file_whole(comparison, tmp_path, monkeypatch):
    def fail(plot):
        raise OSError("No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(writer, "_png", fail)
    with pytest.raises(OSError, match="No space"):
        comparison.save_report(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_bad_path_or_title_is_refused(comparison, tmp_path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        comparison.save_report(tmp_path / "missing" / "report.html")
    with pytest.raises(TypeError, match="title must be text"):
        comparison.save_report(tmp_path / "report.html", title=3)


def test_a_fit_with_no_estimate_and_a_dose_are_reported(tmp_path, no_figures):
    data = crossover().assign(time=lambda d: d["time"] * (1 + 1e6 * d["Z"]))
    scsmiv.compare_methods({"A": rpsftm(data)}).save_report(path := tmp_path / "a.html")
    assert "This fit has no outcomes" in sections_of(path)["A"]
    data = crossover().assign(dose=lambda d: 20 * d["Z"])
    formula = "Surv(time, event) ~ tv(dose, switch=switch, to=10) + iv(Z)"
    dose = adjusted(scsmiv.SCSM, data, {"exclusion": True}, formula=formula)
    scsmiv.compare_methods({"A": dose}).save_report(path)
    assert "effects are per unit" in sections_of(path)["The trial"]


def test_the_report_of_shiva_is_small_and_says_that_they_disagree(
    public_data, tmp_path
):
    data = pd.read_csv(public_data / "shiva_long.csv")
    why = {"switching": SHIVA_SWITCHING}
    stages = {**why, "progression": "dpd", "cutoff": "dcut"}
    terms = f" + {SHIVA_BASELINE}"
    fits = {
        "SCSM": adjusted(scsmiv.SCSM, data, {"exclusion": True}, "", SHIVA),
        "RPSFTM": adjusted(scsmiv.RPSFTM, data, {"cutoff": "dcut"}, "", SHIVA),
        "Two-stage": adjusted(
            scsmiv.TwoStage, data, stages, terms, SHIVA, method="simple"
        ),
        "IPCW": adjusted(scsmiv.IPCW, data, why, terms, SHIVA),
    }
    scsmiv.compare_methods(fits).save_report(path := tmp_path / "shiva.html")
    assert path.stat().st_size < 2_000_000
    assert "disagree on the direction" in sections_of(path)["Comparison"]
