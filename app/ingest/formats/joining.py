"""Sheets, packed files or pages that are read as one table."""

from dataclasses import replace
from difflib import SequenceMatcher
from functools import partial

import numpy as np
import polars as pl

from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import Rows, Table
from darkfigure.models.arrays import Floats
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import columns

_DEFAULT_LIMITS = (1000, 2000, 10_000, 32_000, 50_000, 2**16 - 1, 2**20 - 1)
"""Of Socrata, ArcGIS, Opendatasoft and CKAN, and the rows under a header in an .xls and an .xlsx sheet."""
_CHOSEN_LIMITS = (5000, 20_000, 25_000, 30_000, 100_000, 150_000, 200_000, 250_000, 500_000, 1_000_000)
"""Those that people set themselves, and so may know of."""
_LEAST_LIKENESS = 0.85
"""One wrong letter in seven, which is too few to turn "start" into "end"."""


def in_layout_of(model: Table, table: Table, needed: list[str]) -> Table | None:
    """`table` under the column names of `model`, or None if it lacks one that is `needed`.

    A header may be misspelt if it stands in its usual position. The other columns that it lacks are blank.
    """
    by_key = {name_key(name): name for name in table.columns}
    own = {name: name if name in table.sample else by_key.get(name_key(name)) for name in model.columns}
    for name, other in zip(model.columns, table.columns, strict=False):
        likeness = SequenceMatcher(None, name_key(name), name_key(other)).ratio()
        if own[name] is None and not model.has(other) and likeness >= _LEAST_LIKENESS:
            own[name] = other
    if table.crs != model.crs or not all(own[name] for name in needed):
        return None

    def load(names: list[str]) -> Rows:
        rows = table.load(list(dict.fromkeys(filter(None, map(own.get, names)))) or table.columns[:1])
        blank = pl.repeat(None, len(rows), dtype=pl.String, eager=True)
        return replace(rows, cells={name: rows.cells.get(own[name] or "", blank) for name in names})

    return replace(table, load=load)


def joined(model: Table, tables: list[Table], limits: ReadLimits, notices: list[Notice]) -> Table:
    return replace(model, load=partial(_load_all, tables, limits), notices=notices)


def _load_all(tables: list[Table], limits: ReadLimits, names: list[str]) -> Rows:
    parts = []
    for table in tables:
        parts.append(table.load(names))
        limits.check("rows", sum(map(len, parts)))
    rows = parts[0] if len(parts) == 1 else Rows.joined(parts)
    return replace(rows, notices=_cut_off(tables, [len(part) for part in parts]))


def _cut_off(tables: list[Table], counts: list[int]) -> list[Notice]:
    """Of a download's pages, all but the last are full. So it is cut off only if every one is."""
    if all(table.has_more_rows for table in tables):
        return [
            columns.CUT_OFF(
                rows=sum(counts), evidence="says that the server has more (exceededTransferLimit)"
            )
        ]
    if all(count in _DEFAULT_LIMITS + _CHOSEN_LIMITS for count in counts):
        evidence = f"stops at exactly {counts[-1]:,}, a usual limit of portals and spreadsheets"
        return [
            note_unless(counts[-1] in _DEFAULT_LIMITS, columns.CUT_OFF(rows=sum(counts), evidence=evidence))
        ]
    return []


def without_harmless_cut(notices: list[Notice], local: Floats) -> list[Notice]:
    """Drops the mere suspicion of a cut if the rows are in order of date: the dates that they cover are then whole."""
    if all(notice.code != columns.CUT_OFF.code or notice.level != "note" for notice in notices):
        return notices
    steps = np.diff(np.floor(local[np.isfinite(local)]))
    is_in_order = (steps >= 0).all() or (steps <= 0).all()
    return [notice for notice in notices if not is_in_order or notice.code != columns.CUT_OFF.code]
