"""Excel workbooks."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import refusing_damage
from darkfigure.app.ingest.formats.archive import Scratch
from darkfigure.app.ingest.headers import HEADER_SEARCH_ROWS, read_header
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import Table, text_table

_ROW = re.compile(rb""" r=["'][A-Z]*([0-9]{4,12})""")
_COLUMN = re.compile(rb""" r=["']([A-Z]{1,7})""")
_STRING_COUNT = re.compile(rb"""uniqueCount=["']([0-9]{1,20})""")
_DAMAGED = "The workbook is damaged, or has a password."


def sheets(path: Path, has_header: bool | None, scratch: Scratch) -> dict[str, Callable[[], Table]]:
    with refusing_damage(_DAMAGED):
        if zipfile.is_zipfile(path):
            _check_size(path, scratch)
        # Bytes, since a path would be opened by its extension.
        book = fastexcel.read_excel(path.read_bytes())
    return {name: partial(_sheet_table, book, name, has_header, scratch.limits) for name in book.sheet_names}


def _check_size(path: Path, scratch: Scratch) -> None:
    """The reader fills in the whole rectangle that a sheet's cells span, so that is measured first."""
    limits = scratch.limits
    with zipfile.ZipFile(path) as archive:
        limits.check("workbook_bytes", sum(entry.file_size for entry in archive.infolist()))
        for entry in archive.infolist():
            rows = columns = 0
            for block in scratch.blocks(archive.open(entry)):
                rows = max([rows, *map(int, set(_ROW.findall(block)))])
                columns = max([columns, *map(_column_number, set(_COLUMN.findall(block)))])
                limits.check(
                    "cells", max([max(rows, 1000) * columns, *map(int, _STRING_COUNT.findall(block))])
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_table(
    book: fastexcel.ExcelReader, name: str, has_header: bool | None, limits: ReadLimits
) -> Table:
    with refusing_damage(_DAMAGED):
        frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    limits.check("rows", len(frame))
    limits.check("columns", frame.width)
    header, names = read_header(frame.head(HEADER_SEARCH_ROWS).rows(), has_header)
    filled = frame.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    kept = np.flatnonzero(filled.to_numpy())
    kept = kept[kept > header]
    cells = dict(zip(names, frame[kept].get_columns(), strict=True))
    return text_table(f"sheet {name}", cells, kept + 1)
