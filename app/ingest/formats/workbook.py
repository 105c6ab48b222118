"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import unreadable
from darkfigure.app.ingest.formats.archive import DAMAGE, Scratch
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import HEADER_SEARCH_ROWS, Table, column_names, find_header, text_table

_FAULTS = (fastexcel.FastExcelError, pl.exceptions.PolarsError, *DAMAGE)
_DAMAGED = "The workbook is damaged, or has a password."
_REMEDY = "Save it again as .xlsx or CSV."


def sheets(path: Path, scratch: Scratch) -> dict[str, Callable[[], Table]]:
    try:
        if zipfile.is_zipfile(path):
            _check_size(path, scratch)
        # Bytes, since a path would be opened by its extension.
        book = fastexcel.read_excel(path.read_bytes())
    except _FAULTS:
        raise unreadable(_DAMAGED, _REMEDY) from None
    return {name: partial(_sheet_table, book, name, scratch.limits) for name in book.sheet_names}


def _check_size(path: Path, scratch: Scratch) -> None:
    """The reader fills in the whole rectangle that a sheet's cells span, so that is measured first."""
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            rows = columns = 0
            for block in scratch.blocks(archive.open(entry)):
                rows = max([rows, *map(int, set(re.findall(rb' r="[A-Z]*([0-9]{4,9})"', block)))])
                columns = max([columns, *map(_column_number, set(re.findall(rb' r="([A-Z]{1,3})', block)))])
                scratch.limits.check("cells", max(rows, 1000) * columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_table(book: fastexcel.ExcelReader, name: str, limits: ReadLimits) -> Table:
    try:
        frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    except _FAULTS:
        raise unreadable(_DAMAGED, _REMEDY) from None
    limits.check("rows", len(frame))
    limits.check("columns", frame.width)
    header = find_header(frame.head(HEADER_SEARCH_ROWS).rows())
    filled = frame.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    kept = np.flatnonzero(filled.to_numpy())
    kept = kept[kept > header]
    cells = dict(zip(column_names(frame.row(header)), frame[kept].get_columns(), strict=True))
    return text_table(f"sheet {name}", cells, kept + 1)
