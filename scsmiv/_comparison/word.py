"""Write the report's sections as a Word document.

All formatting lies in named styles, so that a company's template can replace it.
"""

import io
from datetime import UTC, datetime
from typing import Any, BinaryIO

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from scsmiv._comparison.figures import FULL_WIDTH, Picture
from scsmiv._report.document import PrintedTable
from scsmiv._report.lettering import width_of
from scsmiv._report.parts import Styled

# For each kind of paragraph: its style, its size, and the points before and after it.
_STYLES = {
    "title": ("Title", 17, 0, 6),
    "section": ("Heading 1", 14, 14, 4),
    "heading": ("Heading 2", 11, 10, 2),
    "text": ("Body Text", 10, 4, 4),
    "note": ("Table Note", 8.5, 3, 2),
    "caution": ("Warning", 9.5, 3, 3),
    "code": ("Code", 8, 4, 4),
    "caption": ("Caption", 9, 8, 3),
    "figure": ("Figure", 10, 8, 0),
    "l": ("Table Text", 8.5, 1, 1),
    "r": ("Table Number", 8.5, 1, 1),
    "small l": ("Small Table Text", 7, 1, 1),
    "small r": ("Small Table Number", 7, 1, 1),
    "contents": ("Contents", 8.5, 0, 2),
    "footer": ("Footer", 8, 0, 0),
}
_CELLS = "l", "r", "small l", "small r"
_PADDING = 0.1  # inches, of a cell
_RULE = 'w:val="single" w:sz="{}" w:space="0" w:color="000000"'
_TABLE_STYLE = f"""<w:style {nsdecls("w")} w:type="table" w:customStyle="1"
 w:styleId="ReportTable"><w:name w:val="Report Table"/>
<w:tblPr><w:tblBorders><w:top {_RULE.format(8)}/><w:bottom {_RULE.format(8)}/>
</w:tblBorders><w:tblCellMar><w:left w:w="50" w:type="dxa"/>
<w:right w:w="50" w:type="dxa"/></w:tblCellMar></w:tblPr></w:style>"""


def write_word(file: BinaryIO, title: str, sections: list[Any]) -> None:
    """Write sections, as `report.laid_out` gives them."""
    document = docx.Document()
    styles = _set_up(document, title)
    document.add_paragraph(title, styles["title"])
    contents = document.add_paragraph("Contents:", styles["contents"])
    for place, (heading, blocks) in enumerate(sections, 1):
        _link(contents, document.add_paragraph(heading, styles["section"]), place)
        for i, (number, block) in enumerate(blocks):
            if isinstance(block, PrintedTable):
                caption = _caption(document, styles, "Table", number, block.title)
                caption.paragraph_format.keep_with_next = True
                noted = any(b[0] == "note" for _, b in blocks[i + 1 : i + 2])
                _table(document, styles, block, noted)
            elif isinstance(block, Picture):
                run = document.add_paragraph(style=styles["figure"]).add_run()
                run.add_picture(io.BytesIO(block.png.result()), Inches(block.width))
                run.element.xpath(".//wp:docPr")[0].set("descr", block.alternative)
                _caption(document, styles, "Figure", number, block.caption)
            elif isinstance(block, Styled):
                document.add_paragraph(block.text, styles[block.style])
    document.save(file)


def _link(contents: Any, heading: Any, place: int) -> None:
    """List a heading among the contents. Only the reader's program knows its page."""
    name = f"section_{place}"
    heading.runs[0].element.addprevious(
        _xml(f'bookmarkStart w:id="{place}" w:name="{name}"')
    )
    heading.runs[-1].element.addnext(_xml(f'bookmarkEnd w:id="{place}"'))
    contents.add_run(" " if place == 1 else " \N{MIDDLE DOT} ")
    run = contents.add_run(f"{heading.text}\N{NO-BREAK SPACE}").element
    run.addprevious(link := _xml(f'hyperlink w:anchor="{name}"'))
    link.append(run)
    _field(contents, rf"PAGEREF {name} \h", "")


def _xml(tag: str, inside: str = "") -> Any:
    return parse_xml(f"<w:{tag} {nsdecls('w')}>{inside}</w:{tag.split()[0]}>")


def _set_up(document: Any, title: str) -> dict[str, Any]:
    """Set the page and the properties, and return the styles by kind."""
    page, about = document.sections[0], document.core_properties
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(FULL_WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(20)
    about.title, about.author, about.comments = title[:255], "", ""
    about.created = about.modified = datetime.now(UTC).replace(microsecond=0)
    # Without this, Word opens the template of python-docx in Compatibility Mode.
    for setting in document.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    for style in list(document.styles):  # each paragraph searches through them all
        if not style.element.default:
            style.delete()
    document.styles.element.append(parse_xml(_TABLE_STYLE))
    styles = {}
    for kind, (name, size, before, after) in _STYLES.items():
        builtin = kind in ("title", "section", "heading", "text", "caption", "footer")
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin)
        style.base_style, style.quick_style = document.styles["Normal"], True
        font, spacing, styles[kind] = style.font, style.paragraph_format, style
        font.name = "Courier New" if kind == "code" else "Arial"
        font.size, font.color.rgb = Pt(size), RGBColor(0, 0, 0)
        font.bold = kind in ("title", "section", "heading")
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing, spacing.widow_control = 1, True
        spacing.keep_with_next = font.bold or kind in ("figure", *_CELLS)
    for level, kind in enumerate(["section", "heading"]):
        styles[kind].element.pPr.append(_xml(f'outlineLvl w:val="{level}"'))
    bar = '<w:left w:val="single" w:sz="18" w:space="6" w:color="B34700"/>'
    styles["caution"].element.xpath(".//w:spacing")[0].addprevious(_xml("pBdr", bar))
    styles["caution"].paragraph_format.left_indent = Pt(8)
    for kind in ("r", "small r"):
        styles[kind].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for kind in ("figure", "footer"):
        styles[kind].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    page.footer.paragraphs[0].style = styles["footer"]
    _field(page.footer.paragraphs[0], "PAGE", "1")
    return styles


def _field(paragraph: Any, instruction: str, value: str) -> None:
    """Add a number that Word keeps up to date."""
    paragraph.add_run().element.append(_xml('fldChar w:fldCharType="begin"'))
    paragraph.add_run().element.append(_xml("instrText", instruction))
    paragraph.add_run().element.append(_xml('fldChar w:fldCharType="separate"'))
    paragraph.add_run(value)
    paragraph.add_run().element.append(_xml('fldChar w:fldCharType="end"'))


def _caption(document: Any, styles: Any, kind: str, number: int, text: str) -> Any:
    paragraph = document.add_paragraph(f"{kind} ", styles["caption"])
    _field(paragraph, rf"SEQ {kind} \* ARABIC", str(number))
    paragraph.add_run(". ")
    for run in paragraph.runs:
        run.bold = True
    paragraph.add_run(text)
    return paragraph


def _table(
    document: Any, styles: dict[str, Any], table: PrintedTable, noted: bool
) -> None:
    """Add a table, which stays on one page with its note if it is `noted`."""
    rows = [table.header, *table.rows] if table.header else table.rows
    widths, size = _widths(table, _STYLES["l"][1]), ""
    if sum(widths) > 1.001 * FULL_WIDTH:  # its words would break
        widths, size = _widths(table, _STYLES["small l"][1]), "small "
    ids = [styles[size + align].style_id for align in table.aligns()]
    made = document.add_table(0, len(widths), "Report Table")
    made.autofit = False
    for column, width in zip(made.columns, widths, strict=True):
        column.width = Inches(width * FULL_WIDTH / sum(widths))
    for texts in rows:
        for cell, text in zip(made.add_row().cells, texts, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(text)
            if texts is table.header:
                run.bold = True
            elif texts is rows[-1] and not noted:
                paragraph.paragraph_format.keep_with_next = False
    for i, row in enumerate(document.element.body.xpath("w:tbl[last()]/w:tr")):
        heads = i == 0 and table.header is not None
        repeats = "<w:tblHeader/>" if heads else ""
        row.insert(0, _xml("trPr", f"<w:cantSplit/>{repeats}"))
        for element, style in zip(row.xpath("w:tc/w:p"), ids, strict=True):
            element.style = style  # a paragraph would look it up, for each cell
        for cell in row.xpath("w:tc/w:tcPr") if heads else ():
            cell.append(_xml("tcBorders", f"<w:bottom {_RULE.format(4)}/>"))
            cell.append(_xml('vAlign w:val="bottom"'))


def _widths(table: PrintedTable, size: float) -> list[float]:
    """Share the inches among the columns. They pass the page's only if words need it.

    Words are measured in a font that is wider than Arial, and about as wide as its
    bold.
    """

    def inches(texts: Any) -> float:
        return max(width_of(text, size) for text in texts) / 72

    least, wanted = np.empty((2, len(table.aligns())))
    for j, column in enumerate(zip(*table.rows, strict=True)):
        head = table.header[j] if table.header else ""
        words = [word for text in column for word in text.split(" ")]
        least[j] = min(max(inches(head.split(" ")), 0.9 * inches(words)), 2) + _PADDING
        whole = min(0.9 * inches(column), FULL_WIDTH * 0.7)
        wanted[j] = max(least[j], max(whole, inches([head]) / 4) + _PADDING)
    if wanted.sum() <= FULL_WIDTH:
        return list(wanted * FULL_WIDTH / wanted.sum())
    # Words wrap first, down to a short phrase, and then limits go under estimates.
    worded = np.array([align == "l" for align in table.aligns()])
    phrase = np.where(worded, np.clip(1.1, least, wanted), wanted)
    for floor in (phrase, np.where(worded, phrase, least), least):
        spare, excess = wanted - floor, max(wanted.sum() - FULL_WIDTH, 0)
        wanted = wanted - spare * min(1, excess / max(spare.sum(), 1e-9))
    return list(wanted)
