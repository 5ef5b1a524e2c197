"""Workbooks for tests."""

from pathlib import Path

import openpyxl

CASES = Path(__file__).parent / "sheets"


def workbook(path, sheets, merged=(), hidden=()):
    """`sheets` has the rows of each title. The `merged` ranges are in the last sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return path
