"""A report reads rightly whatever the arms and the analyses are called."""

import re
import zipfile
from datetime import UTC, datetime, timedelta
from itertools import combinations

import docx
import pytest
from lifelines import KaplanMeierFitter
from matplotlib.text import Annotation

import scsmiv
from scsmiv._comparison.word import FULL_WIDTH
from scsmiv._report.cells import Interval
from scsmiv._report.escaping import typeset
from scsmiv._report.lettering import width_of
from tests.comparison.fits import adjusted, crossover, rpsftm
from tests.comparison.reports import blocks_of, code_of, sections_of
from tests.trials import quietly

LONG = {1: "Pembrolizumab 200 mg", 0: "Investigator's choice of chemotherapy"}
ODD = ["Std. Care", "dose=10 mg", "A (B): C"]


def named(arms):
    return crossover().assign(arm=lambda d: d["Z"].map(arms))


@pytest.fixture(scope="module")
def long_names():
    fits = {
        "RPSFTM, recensored": rpsftm(named(LONG), {"cutoff": "cutoff"}, n_resamples=40)
    }
    return quietly(scsmiv.compare_methods, fits)


@pytest.fixture(scope="module")
def word(long_names, tmp_path_factory):
    long_names.save_report(path := tmp_path_factory.mktemp("word") / "report.docx")
    return path


def test_names_with_stops_signs_and_brackets_stay_whole(tmp_path, no_figures):
    # A drug that stretches time fourfold makes recensoring remove many events.
    data = named({0: ODD[0], 1: ODD[1]}).assign(cutoff=700.0)
    treated = (data["time"] - data["switch"]).fillna(data["time"] * data["Z"])
    time = data["time"] + 3 * treated
    data = data.assign(time=time.clip(upper=700), event=data["event"] * (time < 700))
    data["switch"] = data["switch"].where(data["switch"] < data["time"])
    options = {"cutoff": "cutoff"}
    fits = {
        ODD[0]: rpsftm(data, options, recensor=False),
        ODD[1]: rpsftm(data, options),
        ODD[2]: adjusted(scsmiv.SCSM, data, max_time=500),
    }
    comparison = quietly(scsmiv.compare_methods, fits)
    lifetime = quietly(comparison.extrapolate, 20, families="weibull")
    comparison.save_report(path := tmp_path / "r.html", extrapolation=lifetime)
    sections = sections_of(path)
    text = "".join(sections.values())
    assert not re.search(r"Std\.(?! Care)|dose=(?!10 mg)|A \(B\)(?!: C)", text)
    lost = r"Recensoring removes \d+ of the \d+ events in Std\. Care \(\d+%\)\."
    assert re.search(lost, sections[ODD[0]])
    assert re.search(f"Warning for dose=10 mg: {lost}", sections["Summary"])
    assert "Warning for A (B): C: Switching is one-way" in sections["Summary"]


def test_no_word_is_wider_than_its_column(word):
    for table in docx.Document(word).tables:
        assert sum(c.width.inches for c in table.columns) == pytest.approx(
            FULL_WIDTH, 0.01
        )
        for row in table.rows:
            for column, cell in zip(table.columns, row.cells, strict=True):
                size = cell.paragraphs[0].style.font.size.pt
                widest = max(width_of(x, size) for x in cell.text.split(" "))
                assert 0.9 * widest < column.width.pt - 5, cell.text


def test_the_forest_plots_words_do_not_overprint(long_names):
    from matplotlib.figure import Figure

    figure = Figure((6.5, 2.6))
    axes = long_names.plot(figure.subplots(1, 2))
    figure.draw_without_rendering()
    texts = [
        text
        for ax in axes
        for text in (ax.title, ax.xaxis.label, *ax.get_yticklabels(which="both"))
    ]
    boxes = [text.get_window_extent().padded(-1) for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_each_analysis_has_its_own_numbers_at_risk(long_names):
    ax = long_names.plot_survival()
    ax.figure.draw_without_rendering()
    numbers = [
        int(x.get_text()) for x in ax.findobj(Annotation) if x.get_text().isdigit()
    ]
    data = named(LONG)
    rows = rpsftm(data, {"cutoff": "cutoff"}).counterfactual_data().query("arm == 0")
    ticks = [t for t in ax.get_xticks() if t <= ax.get_xlim()[1]]
    expected = [
        (times >= t).sum()
        for times in (data["time"][data["Z"] == 0], rows["stop"])
        for t in ticks
    ]
    assert numbers == expected and expected[-1] == 0 < expected[len(ticks) - 1]


def test_word_is_current_dated_and_lists_its_contents(word):
    document = docx.Document(word)
    age = datetime.now(UTC) - document.core_properties.created
    assert timedelta(0) <= age < timedelta(hours=1)
    with zipfile.ZipFile(word) as archive:
        settings = archive.read("word/settings.xml").decode()
    assert re.findall(r'"compatibilityMode"[^>]*w:val="(\d+)"', settings) == ["15"]
    links = document.paragraphs[1].hyperlinks
    assert [link.text.strip() for link in links] == list(sections_of(word))
    marks = document.element.body.xpath("//w:bookmarkStart/@w:name")
    assert [link.fragment for link in links] == marks
    prose = "".join(
        "".join(p.xpath(".//w:t/text()")) for p in document.element.body.xpath("//w:p")
    ).partition("import scsmiv")[0]
    assert "\N{MINUS SIGN}0." in prose and not re.search(r"[ (]-\d", prose)


def test_it_gives_the_median_follow_up_and_names_no_guidance(word):
    data, sections = crossover(), sections_of(word)
    median = KaplanMeierFitter().fit(data["time"], 1 - data["event"])
    assert (
        f"median follow-up is {median.median_survival_time_:.0f} days"
        in sections["Summary"]
    )
    assert "Schoenfeld" in sections["Proportional hazards"]
    assert not re.search(
        "NICE|Technical Support|not checked", "".join(sections.values())
    )


@pytest.mark.parametrize(
    ("switchers", "ending"),
    [("keep", ", as randomized"), ("censor", ", not adjusted for treatment switching")],
)
def test_the_title_of_plain_analyses_is_true(switchers, ending, tmp_path, no_figures):
    fit = adjusted(scsmiv.Unadjusted, crossover(), switchers=switchers)
    scsmiv.compare_methods({"A": fit}).save_report(path := tmp_path / "r.html")
    assert blocks_of(path)[0][1] == f"Drug versus Control{ending}"


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((-0.00345, -1.234, 1.187), "0.00 (-1.23, 1.19)"),
        ((1.264, 0.8934, 1.789), "1.26 (0.89, 1.79)"),
        ((2.14, 0.0012, 4.31), "2.14 (0.001, 4.31)"),
        ((0.397, 5.3e-46, float("inf")), "0.397 (5e-46, inf)"),
        ((421.75, 380.2, float("nan")), "422 (380, -)"),
    ],
)
def test_an_interval_is_rounded_as_a_journal_would(numbers, text):
    assert Interval(*numbers).for_journal().replace("\xa0", " ") == text


def test_a_report_rounds_a_default_horizon_and_a_summary_does_not(word, long_names):
    exact = f"{long_names.horizon:.6g} days"
    assert exact in " ".join(long_names.summary().as_text().split())
    text = "".join(sections_of(word).values())
    assert exact not in text and f"run to {long_names.horizon:.4g} days" in text


def test_only_a_minus_is_typeset_as_one():
    text = "PD-1 on 2023-04-20, 1e-07, a - b and - or -0.5 (-inf,\xa0-2), exp(-psi)"
    assert typeset(text).replace("\N{MINUS SIGN}", "~") == (
        "PD-1 on 2023-04-20, 1e-07, a - b and - or ~0.5 (~inf,\xa0~2), exp(~psi)"
    )


def test_a_base_case_leads_the_lifetime_results_and_can_be_repeated(
    long_names, tmp_path, no_figures
):
    lifetime = quietly(long_names.extrapolate, 3000, families=["weibull", "gamma"])
    chosen = {"analysis": "RPSFTM, recensored", "waning": (600, 900)}
    base = quietly(lifetime.scenario, "weibull", "gamma", **chosen)
    path = tmp_path / "r.html"
    long_names.save_report(path, extrapolation=lifetime, base_case=base)
    sections = sections_of(path)
    first, gain = sections["Summary"], base.tidy().loc["difference", "mean"]
    assert first.index("Base case") < first.index("Mean survival (days) to")
    assert re.search(rf"\b{gain:.0f}|{gain:.1f}", first.partition("Base case")[2])
    assert list(sections).index("Base case") < list(sections).index("Extrapolation")
    quietly(exec, code_of(path), names := {"data": named(LONG)})
    assert names["base_case"].tidy().equals(base.tidy())
    with pytest.raises(TypeError, match="base_case must be"):
        long_names.save_report(path, base_case=lifetime)
