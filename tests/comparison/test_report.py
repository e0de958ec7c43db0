"""The report is one file, says all that it must, and gives no subject away."""

import base64
import html
import io
import re
import zipfile
from dataclasses import replace

import docx
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.text import Annotation
from PIL import Image

import scsmiv
from scsmiv._comparison import figures
from scsmiv._errors import doubt
from tests.comparison.fits import adjusted, crossover, rpsftm
from tests.comparison.reports import blocks_of, code_of, sections_of, table_after
from tests.report.reading import Page, numbers_in
from tests.switching.visits import SHIVA, SHIVA_BASELINE, SHIVA_SWITCHING
from tests.trials import quietly

NAME = '<script>"&{{ 1 }}$x$</td>'


FORMS = pytest.mark.parametrize("ending", [".html", ".docx"])


def report_of(fits, path, **options):
    quietly(scsmiv.compare_methods, fits).save_report(path, **options)
    return path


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
    found = re.findall(
        r'<img alt="(.*?)" .*?src="data:image/png;base64,(.*?)">', source
    )
    assert len(found) == source.count("<img") >= 12
    for words, data in found:
        assert len(words.split()) >= 4
        image = Image.open(io.BytesIO(base64.b64decode(data))).convert("L")
        assert image.getpixel((0, 0)) == 255
        assert image.getextrema()[0] < 40


def test_it_opens_with_the_summary_and_holds_what_each_method_needs(report):
    fitted = ["Hazard ratio", "Sensitivity analyses"]
    resampled = [*fitted, "Outcome model", "40 resamples", "failed"]
    needed = {
        "Summary": ["estimand", "set by SCSM", "like for like", "log-rank", "cutoff"],
        "The trial": ["could switch", "Time of the switch", "Left out of IPCW", "poor"],
        "Methods": ["Robins and Tsiatis", "Latimer", "Finkelstein", scsmiv.__version__],
        "Proportional hazards": ["Log cumulative hazard", "IPCW"],
        "SCSM": [*fitted, "Cumulative"],
        "RPSFTM": [*resampled, "Exposure", "log-rank", "Search", "Not recensored"],
        "Two-stage": [*resampled, "Secondary baseline", "Not recensored", "AIC"],
        "IPCW": [*resampled, "The switching model in", "truncated"],
        "Index of topics": ["For the author", "Positivity"],
        "References": ["Robins JM, Tsiatis", "Robins JM, Finkelstein", "Ying A"],
        "Repeating the analyses": ["numpy", "seed=0"],
    }
    sections = sections_of(report)
    assert list(sections) == list(needed)
    for heading, topics in needed.items():
        assert [t for t in topics if t not in sections[heading]] == [], heading


def test_assumptions_and_warnings_stand_once_and_code_stands_last(report, fits):
    *sections, _ = sections_of(report).values()
    text = "".join(sections)
    for fit in fits.values():
        assert text.count(fit._description.assumption) == 1
        for notice in fit._notices:
            opening = notice.counts_only or notice.finding
            assert text.count(opening) == sections[0].count(opening) == 1
    assert not re.findall(r"\b[a-z_]+=|\b[a-z_]+\(\)|\b[QC]\(|~", text)


def test_its_tables_hold_the_comparisons_numbers_and_the_trials_counts(
    report, comparison
):
    rows, tidy = table_after(report, "Table 1."), comparison.tidy()
    first, second, _ = comparison.summary().tables
    for left, right, p in zip(
        first.data[1:], second.data[1:], tidy.pvalue, strict=True
    ):
        ratio, pvalue, *others = next(
            row
            for name, row in rows.items()
            if name.rstrip(" *") == left[0].rstrip(" *")
        )
        # A report may drop a decimal, so that an estimate and its limits match.
        printed, summarized = " ".join([ratio, *others]), " ".join(left[1:] + right[1:])
        assert numbers_in(printed) == pytest.approx(numbers_in(summarized), 6e-3)
        assert re.findall(r"\[.\]", printed) == re.findall(r"\[.\]", summarized)
        assert pvalue == ("<0.001" if p < 0.001 else f"{p:.3f}")
    arms, rows = crossover().groupby("Z"), table_after(report, "Who switched")
    assert rows["Subjects"] == [str(n) for n in arms.size()]
    assert rows["Switched"] == [str(n) for n in arms["switch"].count()]


def test_a_sensitivity_analysis_has_the_numbers_of_that_fit_made_by_hand(report):
    table = table_after(report, "Sensitivity analyses of RPSFTM")
    horizon = float(re.search(r"to ([\d.]+) days", table[""][2])[1])
    fit = rpsftm(crossover(), {"cutoff": "cutoff"}, recensor=False, n_resamples=40)
    limits = ["estimate", "lower", "upper"]
    gain = fit.rmst(horizon).loc["difference", limits]
    expected = [*fit.params, *fit.hazard_ratio()[limits], *gain]
    assert numbers_in(" ".join(table["Not recensored"][:3])) == pytest.approx(
        expected, 5e-3
    )


def test_word_and_html_hold_the_same_words_and_numbers(
    report, comparison, tmp_path, no_figures
):
    comparison.save_report(path := tmp_path / "report.DOCX")
    word, page = blocks_of(path.rename(tmp_path / "r.docx")), blocks_of(report)
    assert [content for _, content in word] == [content for _, content in page]
    assert sum(tag == "table" for tag, _ in word) > 20


def test_word_has_real_headings_captions_header_rows_and_pictures(tmp_path):
    path = report_of({"A": rpsftm(crossover())}, tmp_path / "report.docx")
    document = docx.Document(path)
    body, styles = document.element.body, [p.style.name for p in document.paragraphs]
    assert {"Title", "Heading 1", "Heading 2", "Caption"} <= set(styles)
    pictures = document.inline_shapes
    assert (
        len(body.xpath("//wp:docPr[string-length(@descr) > 20]")) == len(pictures) > 5
    )
    fields = body.xpath("//w:instrText/text()")
    assert sum("SEQ Figure" in field for field in fields) == len(pictures)
    assert sum("SEQ Table" in field for field in fields) == len(document.tables)
    headed = body.xpath("w:tbl[w:tr[1]/w:trPr/w:tblHeader]")
    assert (
        len(headed) == sum(not table.cell(0, 0).text for table in document.tables) > 5
    )
    with zipfile.ZipFile(path) as archive:
        first = Image.open(archive.open("word/media/image1.png"))
    assert first.width >= 300 * pictures[0].width.inches > 300 * 6


def test_it_has_its_own_style_and_leaves_the_users_alone(tmp_path):
    fits = {"A": rpsftm(crossover())}
    plain = report_of(fits, tmp_path / "plain.html").read_bytes()
    with plt.style.context("dark_background"):
        before = dict(plt.rcParams)
        assert report_of(fits, tmp_path / "dark.html").read_bytes() == plain
        assert dict(plt.rcParams) == before
        ax = scsmiv.compare_methods(fits).plot_survival()
    assert ax.lines[0].get_color() == "white"
    assert {text.get_color() for text in ax.findobj(Annotation)} == {"white"}


def test_no_subjects_id_is_in_it_even_within_a_warning(report, comparison):
    assert "-0001" in comparison.tidy().loc["IPCW", "note"]
    source = re.sub(r"base64,[^\"]*", "", report.read_text("utf-8"))
    assert "PAT" not in source
    assert "-000" not in source
    assert "`age` for 2 subjects." in sections_of(report)["Summary"]


def test_its_calls_make_the_same_comparison_again(report, comparison):
    names = {"data": crossover()}
    quietly(exec, code_of(report), names)
    pd.testing.assert_frame_equal(names["comparison"].tidy(), comparison.tidy())


def test_its_calls_ask_for_what_was_given_as_values(tmp_path, no_figures):
    data = crossover().assign(p=lambda d: 1 / (1 + 3 * d["poor"]))
    data["Region, pooled"], subset = data["site"], data.index % 5 > 0
    given = {"weights": 1 / data["p"], "subset": subset, "exclusion": True}
    fits = {
        "A": adjusted(scsmiv.SCSM, data, given, max_time=400),
        "B": rpsftm(data, {"strata": "Region, pooled", "subset": subset}),
    }
    comparison = scsmiv.compare_methods(fits)
    lifetime = quietly(comparison.extrapolate, 2000, families=["weibull"])
    path = tmp_path / "report.docx"
    comparison.save_report(path, extrapolation=lifetime, population="Four in five")
    sections = sections_of(path)
    assert "Population: Four in five" in sections["Summary"]
    assert "not in the subset: 60 " in sections["The trial"]
    assert "weighted by p" not in "".join(sections.values())
    assert "weights_1, for A" in sections["Repeating the analyses"]
    with pytest.raises(NameError):
        exec(code_of(path), {"data": data})
    names = {"data": data, "subset": subset, "weights_1": given["weights"]}
    quietly(exec, code_of(path), names)
    pd.testing.assert_frame_equal(names["comparison"].tidy(), comparison.tidy())
    pd.testing.assert_frame_equal(names["lifetime"].tidy(), lifetime.tidy())
    gain = lifetime.tidy().loc[("B", "weibull", "difference"), "mean"]
    _, main, *_ = table_after(path, "Sensitivity analyses of B").values()
    assert float(main[-1]) == pytest.approx(gain, 5e-3)
    assert main[-1] in sections["Summary"]
    assert "AIC" in sections["Extrapolation"]


@FORMS
def test_users_labels_stay_text(tmp_path, no_figures, ending):
    data = crossover().assign(arm=lambda d: d["Z"].map({0: NAME, 1: "Médicament 薬"}))
    fit, counted = rpsftm(data, {"time_unit": NAME}), "297 subjects (PD-L1 positive)"
    words = {"title": f"{NAME} {counted}\x00\x1b\ud800", "population": counted}
    path = report_of({NAME: fit, counted: fit}, tmp_path / f"report{ending}", **words)
    assert blocks_of(path)[0][1] == rf"{NAME} {counted}\x00\x1b\ud800"
    sections = sections_of(path)
    assert f"Médicament 薬 versus {NAME}" in sections["Summary"]
    assert list(sections)[4:6] == [NAME, counted]
    if ending == ".html":
        source = path.read_text("utf-8")
        assert NAME not in source
        assert "script" not in Page(source).tags
        assert html.unescape(re.search("<title>(.*)</title>", source)[1]).startswith(
            NAME
        )


def test_a_costly_finding_stars_its_fit_on_the_first_page(
    tmp_path, no_figures, monkeypatch
):
    fit = rpsftm(crossover())
    odd = doubt("odd", "It is odd.", "", "Give odd=False.")
    about = replace(fit._description, doubts=lambda: [odd])
    monkeypatch.setattr(type(fit), "_description", about)
    sections = sections_of(report_of({"A": fit, "B": fit}, tmp_path / "report.html"))
    assert "A * |" in sections["Summary"]
    assert "Warning for A and B: It is odd.\n" in sections["Summary"]
    assert "Give odd=False." in sections["Repeating the analyses"]


def test_a_failed_write_leaves_the_old_file_whole(comparison, tmp_path, monkeypatch):
    def fail(plot, encoder):
        raise OSError("No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(figures, "drawn", fail)
    with pytest.raises(OSError, match="No space"):
        comparison.save_report(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_bad_path_or_title_is_refused(comparison, tmp_path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        comparison.save_report(tmp_path / "missing" / "report.html")
    with pytest.raises(TypeError, match="title must be text"):
        comparison.save_report(tmp_path / "report.html", title=3)
    with pytest.raises(TypeError, match="population must be text"):
        comparison.save_report(tmp_path / "report.html", population=["adults"])
    with pytest.raises(TypeError, match="extrapolation must be"):
        comparison.save_report(tmp_path / "report.html", extrapolation=240)
    other = scsmiv.compare_methods({"A": rpsftm(crossover(seed=1))})
    lifetime = quietly(other.extrapolate, 2000, families=["weibull"])
    with pytest.raises(ValueError, match="extrapolation"):
        comparison.save_report(tmp_path / "report.html", extrapolation=lifetime)


def test_a_fit_with_no_estimate_and_a_dose_are_reported(tmp_path, no_figures):
    data = crossover().assign(time=lambda d: d["time"] * (1 + 1e6 * d["Z"]))
    scsmiv.compare_methods({"A": rpsftm(data)}).save_report(path := tmp_path / "a.html")
    assert "This fit has no outcomes" in sections_of(path)["Summary"]
    data = crossover().assign(dose=lambda d: 20 * d["Z"])
    formula = "Surv(time, event) ~ tv(dose, switch=switch, to=10) + iv(Z)"
    dose = adjusted(scsmiv.SCSM, data, {"exclusion": True}, formula=formula)
    with pytest.warns(UserWarning, match="written as HTML.*docx"):
        scsmiv.compare_methods({"A": dose}).save_report(path := tmp_path / "a.doc")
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
    assert "disagree on the direction" in sections_of(path)["Summary"]
