"""Edit workbooks as a user would, and have LibreOffice calculate them."""

import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pytest

needs_office = pytest.mark.skipif(
    not shutil.which("soffice"), reason="LibreOffice is not installed"
)
# Excel has had each of these since 2007, and so they need no prefix in a file.
EXCEL_HAS = {
    *["ABS", "AND", "CHOOSE", "COUNT", "COUNTA", "COUNTIFS", "EXP", "GAMMADIST"],
    *["GAMMALN", "IF", "INDEX", "INT", "ISNA", "ISNUMBER", "LN", "MATCH", "MAX"],
    *["MEDIAN", "MIN", "N", "NA", "NORMSDIST", "OR", "ROWS", "SIGN", "SUM", "SUMIFS"],
    *["SUMPRODUCT", "VLOOKUP"],
}


def rows_of(path, sheet, formulas=False):
    book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    rows = list(book[sheet].values)
    book.close()
    return rows


def cells_in(book):
    return (cell for sheet in book for row in sheet for cell in row)


def inputs_in(book):
    """The cells that look like inputs, as (sheet, address)."""
    return [
        (cell.parent.title, cell.coordinate)
        for cell in cells_in(book)
        if cell.font.color and cell.font.color.rgb == "FF0000FF"
    ]


def check_formulas(book):
    """Excel must have every function, and take every formula's length."""
    formulas = [cell.value for cell in cells_in(book) if cell.data_type == "f"]
    assert max(map(len, formulas)) <= 8192
    text = " ".join(formulas)
    assert max(map(len, re.findall('"([^"]*)"', text)), default=0) <= 255
    text = re.sub('"[^"]*"', "", text)
    assert set(re.findall(r"'([^']*)'!", text)) <= set(book.sheetnames)
    assert set(re.findall(r"([\w.]+)\(", text)) <= EXCEL_HAS


def place(book, name):
    """The sheet and the address of a defined name."""
    return next(book.defined_names[name].destinations)


def named(book, name):
    """The value of a named cell, or those of a named column."""
    sheet, address = place(book, name)
    cells = book[sheet][address]
    if isinstance(cells, tuple):
        return np.array([row[0].value for row in cells], float)
    return cells.value


def edit(book, changes, path):
    """Save a copy with other values in some cells, each a name or (sheet, address).

    openpyxl drops the stored value of every formula, so all must be calculated.
    """
    places = [place(book, key) if isinstance(key, str) else key for key in changes]
    cells = [book[sheet][address] for sheet, address in places]
    before = [cell.value for cell in cells]
    for cell, value in zip(cells, changes.values(), strict=True):
        cell.value = value
    book.save(path)
    for cell, value in zip(cells, before, strict=True):
        cell.value = value


def calculate(folder):
    """Calculate all of a folder's workbooks in one call, and return the new folder."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir"]
    books = list(folder.glob("*.xlsx"))
    subprocess.run([*command, folder / "new", *books], check=True, timeout=600)
    return folder / "new"


def check_stored(stored, calculated):
    """A reader that does not calculate must see what one that does would see."""
    ours, theirs = (
        openpyxl.load_workbook(x, data_only=True) for x in (stored, calculated)
    )
    for cell in cells_in(ours):
        value = theirs[cell.parent.title][cell.coordinate].value
        if isinstance(cell.value, int | float):
            assert abs(value - cell.value) <= 1e-8 * max(abs(value), 1), cell
        else:
            assert (value or "").strip() == (cell.value or "").strip(), cell
