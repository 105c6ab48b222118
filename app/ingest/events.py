"""From a file, records or a data frame to a dataset."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.assembly import assemble
from darkfigure.app.ingest.choosing import choose_columns
from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import DistrictSet
from darkfigure.app.ingest.errors import ColumnError
from darkfigure.app.ingest.formats import open_table
from darkfigure.app.ingest.formats.frames import frame_table
from darkfigure.app.ingest.formats.records import records_table
from darkfigure.app.ingest.ledger.rows import WITHDRAWN
from darkfigure.app.ingest.limits import DEFAULT_LIMITS, ReadLimits
from darkfigure.app.ingest.places.columns import choose_place
from darkfigure.app.ingest.places.crs_search import Outline
from darkfigure.app.ingest.spec import PLANE, ReadSpec, parse_read
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.table import Cells, Rows, Table
from darkfigure.app.ingest.times.patterns import settle_time
from darkfigure.models.errors import InputError

Read = ReadSpec | dict[str, Any] | str | None

_RECORDS = "records"
_OPTIONAL_COLUMNS = (
    "category",
    "id",
    "stream",
    "time_end",
    "reported_at",
    "time_fallback",
    "more_categories",
    "count",
    "withdrawn",
    "place",
    "category_flags",
    "district",
    "officer_initiated",
)


def read_events(
    source: Path | bytes,
    filename: str,
    read: Read = None,
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: DatasetSummary | None = None,
    districts: DistrictSet | None = None,
) -> Dataset:
    """`earlier` is the summary of a dataset that this file will be appended to, whose reading it inherits.

    `districts` find or check the coordinate system, and keep the rows inside them from being taken for strays.
    """
    spec = parse_read(read)
    merit, needed = partial(_merit, read=spec), partial(_needed_to_join, read=spec)
    with open_table(source, filename, spec, limits, merit, needed) as table:
        return _read_table(table, spec, limits, earlier, districts)


def read_records(
    rows: Sequence[Mapping[str, Any]],
    read: Read = None,
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: DatasetSummary | None = None,
    districts: DistrictSet | None = None,
) -> Dataset:
    """Events as a JSON body holds them: one object each, nested or flat."""
    return _read_table(
        records_table(rows, {}, _RECORDS, limits), parse_read(read), limits, earlier, districts
    )


def read_frame(
    frame: Any,
    read: Read = None,
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: DatasetSummary | None = None,
    districts: DistrictSet | None = None,
) -> Dataset:
    """A pandas or polars data frame."""
    return _read_table(frame_table(frame, limits), parse_read(read), limits, earlier, districts)


def _merit(table: Table, read: ReadSpec) -> int:
    """How likely a sheet is to be the one with the events."""
    merit = 0
    with suppress(InputError):
        settle_time(table, read)
        merit = len(next(iter(table.sample.values())))
        choose_place(table, read)
        merit += 10**6
    return merit


def _needed_to_join(table: Table, read: ReadSpec) -> list[str]:
    """The columns that another sheet must share with this one: those that decide which events there are."""
    with suppress(InputError):
        return choose_columns(table, read)[1].deciding
    return table.columns


def _read_table(
    table: Table,
    read: ReadSpec,
    limits: ReadLimits,
    earlier: DatasetSummary | None,
    districts: DistrictSet | None,
) -> Dataset:
    outline = districts.outline() if districts else None
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            dataset = (
                _assemble_newer(table, read, earlier, outline)
                if earlier
                else assemble(table, read, None, outline)
            )
        limits.check("rows", dataset.summary.rows)
        return dataset.with_far_rows(outline) if outline else dataset
    except InputError as error:
        raise ColumnError(str(error), error.code, table.columns) from None


def _assemble_newer(
    table: Table, read: ReadSpec, earlier: DatasetSummary, outline: Outline | None
) -> Dataset:
    """A list of withdrawals needs no column but the number. Records leave out a place that is null in all of them."""
    try:
        return assemble(table, _inherited(read, earlier, table), earlier, outline)
    except InputError:
        first = earlier.read
        lacking = [name for name in (*(first.time or []), first.x, first.y) if name and not table.has(name)]
        if lacking and first.id and table.has(first.id):
            with suppress(InputError):
                padded = _with_blank_columns(table, lacking)
                dataset = assemble(padded, _inherited(read, earlier, padded), earlier, outline)
                only_unplaced = table.origin == _RECORDS and set(lacking) <= {first.x, first.y}
                if only_unplaced or set(dataset.summary.rejected) == {WITHDRAWN}:
                    return dataset
        raise


def _with_blank_columns(table: Table, blank: list[str]) -> Table:
    def padded(cells: Cells) -> Cells:
        length = len(next(iter(cells.values())))
        return cells | {name: pl.repeat(None, length, dtype=pl.String, eager=True) for name in blank}

    def load(names: list[str]) -> Rows:
        rows = table.load([name for name in names if name not in blank])
        return replace(rows, cells=padded(rows.cells))

    return replace(table, sample=padded(table.sample), load=load)


def _inherited(read: ReadSpec, summary: DatasetSummary, table: Table) -> ReadSpec:
    """The earlier reading, as far as the new file has the same columns."""
    earlier, kept = summary.read, ["timezone", "located"]
    for key in _OPTIONAL_COLUMNS:
        names = getattr(earlier, key) or []
        names = [names] if isinstance(names, str) else names
        stays_absent = table.columns == summary.columns or key in (summary.declined or [])
        if all(map(table.has, names)) if names else stays_absent:
            kept.append(key)
    if not read.time and all(map(table.has, earlier.time or [])):
        kept += ["time", "time_unit", "ignore_offset"] + (["time_format"] if earlier.time_format else [])
    if not read.x and earlier.x and earlier.y and table.has(earlier.x) and table.has(earlier.y):
        kept += ["x", "y"] + ([] if table.crs else ["crs"])
    elif earlier.crs == PLANE:
        kept.append("crs")
    if "officer_initiated" in kept and not read.officer_initiated:
        kept.append("officer_initiated_values")
    if all(map(table.has, earlier.withdrawn_values or {})) and not read.declines("withdrawn"):
        kept.append("withdrawn_values")
    if "x" in kept and "hemisphere" in (summary.declined or []):
        kept.append("hemisphere")
    inherited = earlier.model_dump(include=set(kept))
    # The earlier files may have had no withdrawn row, by which to find the column that marks them.
    declined = "withdrawn" in (kept if summary.declined is None else summary.declined)
    if not inherited.get("withdrawn") and not declined:
        inherited.pop("withdrawn", None)
    return parse_read(inherited | read.model_dump(exclude_unset=True))
