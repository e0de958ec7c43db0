"""Write the report: one list of sections, as an HTML file or a Word document."""

import base64
import os
from collections import Counter
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

from scsmiv import _options
from scsmiv._comparison import figures
from scsmiv._comparison.analyses import ComparedFits
from scsmiv._comparison.sections import all_sections
from scsmiv._errors import Notice, announce, collected
from scsmiv._extrapolation.report import for_report
from scsmiv._files import assembling
from scsmiv._parallel import working
from scsmiv._report.cells import written
from scsmiv._report.document import PrintedTable, Table
from scsmiv._report.escaping import printable, typeset
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.times import journal_times


@working("report")
def save_report(
    analyses: ComparedFits,
    path: str | os.PathLike[str],
    title: Any,
    extrapolation: Any,
    population: Any,
    base_case: Any,
) -> None:
    """Write the report. A bad argument is refused before any work is done."""
    for name, text in (("title", title), ("population", population)):
        if not isinstance(text, str | None):
            raise TypeError(f"{name} must be text, not {_options.shown(text)}.")
    if extrapolation is not None:
        extrapolation = for_report(extrapolation, analyses.lifetime_data())
    if base_case is not None:
        from scsmiv._extrapolation.scenarios.report import describe_base_case

        base_case = describe_base_case(base_case, analyses.lifetime_data())
    write, ending = _write_html, Path(path).suffix.lower()
    if ending == ".docx":
        from scsmiv._comparison.word import write_word as write
    elif ending not in (".html", ".htm"):
        message = (
            f"The report is written as HTML, though {Path(path).name!r} does not end "
            "in .html. For a Word document, end the name in .docx."
        )
        announce([Notice(UserWarning, message, code="report_ending")])
    # The report holds the fits' warnings, which were issued when they were made.
    with assembling(path) as file, collected(), journal_times():
        sections = all_sections(analyses, extrapolation, base_case, population)
        heading = _title(analyses) if title is None else title
        write(file, printable(heading), laid_out(sections))


def _title(analyses: ComparedFits) -> str:
    control, treated = analyses.arm_labels
    changed = [fit for fit in analyses.fits.values() if fit.estimand.key]
    how = "not adjusted for treatment switching" if changed else "as randomized"
    if any(fit.about.logrank_pvalue is None for fit in changed):
        how = "adjusted for treatment switching"
    return f"{treated} versus {control}, {how}"


def laid_out(sections: list[tuple[str, list[Part]]]) -> list[Any]:
    """Draw the plots, and give each part its number among those of its kind."""
    counts: Counter[type] = Counter()

    def numbered(part: Part) -> tuple[int, Any]:
        counts[type(part)] += 1
        return counts[type(part)], _finished(part, encoder)

    # Making a PNG frees the interpreter, so it runs while the next plot is drawn.
    with ThreadPoolExecutor(1) as encoder:
        return [(printable(name), list(map(numbered, x))) for name, x in sections]


def _finished(part: Part, encoder: Executor) -> PrintedTable | Styled | figures.Picture:
    if isinstance(part, Plot):
        words, other = typeset(part.description), typeset(part.alternative)
        return figures.drawn(
            part._replace(description=words, alternative=other), encoder
        )
    if isinstance(part, Table):
        title, header, rows, worded = part.printed(for_report=True)
        header = header and list(map(typeset, header))
        rows = [list(map(typeset, row)) for row in rows]
        return PrintedTable(typeset(title), header, rows, worded)
    if not isinstance(part, Styled):
        part = Styled("text", " ".join(written([part], for_report=True)))
    clean = printable if part.style == "code" else typeset
    return Styled(part.style, clean(part.text))


def _write_html(file: BinaryIO, title: str, sections: list[Any]) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("scsmiv._comparison", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = environment.get_template("report.html.jinja")
    file.write(template.render(title=title, sections=sections).encode())
