"""Users' names stay text in HTML, LaTeX, CSV and plots."""

import csv
import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

import scsmiv
from tests.report.reading import Page
from tests.trials import fit, two_way

NAME = "<b>&_$x$%"
IN_LATEX = r"\textless{}b\textgreater{}\&\_\$x\$\%"


@pytest.fixture(scope="module")
def shown():
    """Things to show, with the name as a column, a level and the unit of time."""
    # One-way switching, so that a warning names the arms too.
    trial = scsmiv.simulate_trial(
        300, seed=0, switching=(0.5, 0), confounding=0, layout="wide"
    )
    trial["arm"] = trial["Z"].map({0: NAME, 1: "_" + NAME})
    trial[NAME] = np.where(trial["id"] % 2, NAME, "0")
    left = f"Surv(time, event) ~ tv(C(arm), switch=switch) + Q({NAME!r})"
    results = fit(trial, left + " + iv(C(arm))", time_unit=NAME)
    aalen = scsmiv.Aalen.from_formula(left, trial, time_unit=NAME).fit()
    return {"scsm": results, "aalen": aalen, "comparison": results.compare()}


OWNERS = ["scsm", "aalen", "comparison"]


@pytest.mark.parametrize("owner", OWNERS)
def test_html_shows_the_name_wherever_the_text_does(shown, owner):
    summary = shown[owner].summary()
    page = Page(summary.as_html())
    assert "b" not in page.tags
    assert page.text.count(NAME) == summary.as_text().count(NAME) > 0
    assert "$x$" not in summary.as_html()  # a notebook would typeset it


@pytest.mark.parametrize("owner", OWNERS)
def test_a_table_shown_alone_is_escaped_too(shown, owner):
    tables = shown[owner].summary().tables
    assert any(NAME in table.as_text() for table in tables)
    for table in tables:
        page, count = Page(table._repr_html_()), table.as_text().count(NAME)
        assert "b" not in page.tags
        assert page.text.count(NAME) == count
        assert table._repr_latex_().count(IN_LATEX) == count


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(1)", "\t=1", "w;=1+1"])
def test_no_cell_of_a_csv_file_is_a_formula(name):
    trial = two_way().assign(**{name: 2.0})
    results = fit(trial, weights=name, fitting={"n_resamples": 0})
    summary = results.summary()
    for text in (summary.as_csv(), summary.tables[0].as_csv()):
        assert name.strip() in text.replace("'", "")
        for separator in ",;":
            rows = csv.reader(io.StringIO(text), delimiter=separator)
            cells = [cell.strip() for row in rows for cell in row]
            assert not [c for c in cells if re.match(r"[=+@]|-[^\d,]", c)]
    rows = csv.reader(io.StringIO(summary.tables[1].as_csv()))
    lower = next(float(row[5]) for row in rows if row[0] == "direct")
    assert lower == pytest.approx(results.conf_int().iloc[1, 0], rel=1e-3)
    assert lower < 0  # and it stays a number


def test_notes_are_paragraphs_that_a_notebook_can_wrap(shown):
    html = shown["scsm"].summary().as_html()
    paragraphs = re.findall(r"<p [^>]*white-space: normal[^>]*>(.*?)</p>", html, re.S)
    assert max(map(len, paragraphs)) > 160
    assert not any("\n" in text or "<br" in text for text in paragraphs)
    assert "pre" not in Page(html).tags


def test_the_verdict_is_escaped(shown):
    page = Page(shown["scsm"].identification()._repr_html_())
    assert "b" not in page.tags
    assert NAME in page.text


@pytest.mark.parametrize("owner", OWNERS)
def test_latex_shows_the_name_wherever_the_text_does(shown, owner):
    summary = shown[owner].summary()
    latex = summary.as_latex()
    assert latex.count(IN_LATEX) == summary.as_text().count(NAME) > 0
    assert not re.search(r"(?<!\\)[$%_#<>~^|]", latex)
    tables = re.findall(
        r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end\{tabular\}", latex, re.S
    )
    assert tables
    for columns, body in tables:
        for row in body.split("\\\\")[:-1]:
            assert len(re.findall(r"(?<!\\)&", row)) == len(columns) - 1


@pytest.mark.parametrize(
    ("owner", "plot"),
    [
        ("scsm", "plot"),
        ("scsm", "plot_goodness_of_fit"),
        ("scsm", "plot_identification"),
        ("scsm", "plot_survival"),
        ("scsm", "plot_sensitivity"),
        ("aalen", "plot"),
        ("comparison", "plot"),
    ],
)
def test_plots_never_typeset_the_name(shown, owner, plot, monkeypatch):
    typeset, parse = [], MathTextParser.parse

    def watched(parser, text, *args, **kwargs):
        typeset.append(text)
        return parse(parser, text, *args, **kwargs)

    monkeypatch.setattr(MathTextParser, "parse", watched)
    figure = np.ravel(getattr(shown[owner], plot)())[0].figure
    figure.canvas.draw()
    assert any(NAME in text.get_text() for text in figure.findobj(Text))
    assert not [text for text in typeset if "<b>" in text]


def test_a_name_that_starts_with_an_underscore_stays_in_the_legend():
    trial = scsmiv.simulate_trial(300, seed=0, layout="wide")
    trial["_age"] = trial["id"] % 7
    results = scsmiv.Aalen.from_formula("Surv(time, event) ~ Z + _age", trial).fit()
    legend = results.plot(ax=Figure().add_subplot()).get_legend()
    assert any("_age" in text.get_text() for text in legend.get_texts())
