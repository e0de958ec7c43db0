"""Read a report back, in either form, as its title and its sections' blocks."""

import re
from itertools import pairwise

import docx
from docx.table import Table

from tests.report.reading import Page


def _html_blocks(source):
    pattern = r"<(h[123]|p|pre|figcaption|table)\b[^>]*>(.*?)</\1>"
    for tag, inside in re.findall(pattern, source.partition("<body>")[2], re.S):
        page = Page(inside)
        yield tag, page.rows if tag == "table" else page.text


def _word_blocks(path):
    tags = {"Title": "h1", "Heading 1": "h2", "Code": "pre"}
    for block in docx.Document(path).iter_inner_content():
        if isinstance(block, Table):
            yield "table", [[cell.text for cell in row.cells] for row in block.rows]
        elif block.text and block.style.name != "Contents":
            yield tags.get(block.style.name, "p"), block.text


def _typed(content):
    """Undo the typography of numbers, so that they can be compared and read."""
    if isinstance(content, list):
        return list(map(_typed, content))
    return content.replace(",\xa0", ", ").replace("\N{MINUS SIGN}", "-")


def blocks_of(path):
    """Each paragraph's text and each table's rows, with its tag in HTML."""
    if path.suffix == ".docx":
        blocks = _word_blocks(path)
    else:
        blocks = _html_blocks(path.read_text("utf-8"))
    return [(tag, _typed(content)) for tag, content in blocks]


def sections_of(path):
    """The text of each section, by its heading."""
    sections = {}
    for tag, content in blocks_of(path)[1:]:
        if tag == "h2":
            sections[heading := content] = ""
        else:
            lines = map(" | ".join, content) if tag == "table" else [content]
            sections[heading] += "\n".join([*lines, ""])
    return sections


def table_after(path, words):
    """The first table whose caption has some words, as a dict of rows."""
    blocks = blocks_of(path)
    for (_, caption), (tag, rows) in pairwise(blocks):
        if tag == "table" and words in caption:
            return {row[0]: row[1:] for row in rows}
    raise KeyError(words)


def code_of(path):
    return next(text for tag, text in blocks_of(path) if tag == "pre")
