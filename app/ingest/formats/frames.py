"""Typed columns as text: Parquet files and data frames."""

import json
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import shapely

from darkfigure.app.ingest.errors import refusing_damage
from darkfigure.app.ingest.formats.archive import Scratch
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import SAMPLE_ROWS, Rows, Table, column_names
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import SECONDS_PER_DAY

_SAMPLED_PLACES = 4
_TRAILER_BYTES = 8


class _Column(NamedTuple):
    text: pl.Expr
    bytes_in_cell: pl.Expr | None = None
    """For cells of any length."""


def parquet_table(path: Path, origin: str, scratch: Scratch) -> Table:
    from pyarrow import parquet

    with refusing_damage("The Parquet file is damaged or cut short."):
        with path.open("rb") as file:
            footer = parquet.read_metadata(file)
        scratch.count(_bytes_in_pages(footer))
        if re.search(r"tz=[-+][0-9]{2}:(?!00)", str(footer.schema.to_arrow_schema().types)):
            path = _without_arrow_schema(path, footer.serialized_size, scratch)
        frame = _with_int96_in_utc(pl.scan_parquet(path, glob=False, hive_partitioning=False), footer)
        table = _typed_table(frame, origin, scratch.limits, scratch.count)
        table.crs = _geoparquet_crs(pl.read_parquet_metadata(path).get("geo"))
    return table


def _without_arrow_schema(path: Path, footer_bytes: int, scratch: Scratch) -> Path:
    """A copy whose times are in plain UTC, since polars refuses a zone such as +05:30.

    Parquet stores the instants, and only Arrow's own entry in the footer names the zone. That entry is renamed.
    """
    copy = shutil.copyfile(path, scratch.new_path())
    with copy.open("r+b") as file:
        start = file.seek(-footer_bytes - _TRAILER_BYTES, os.SEEK_END)
        footer = file.read()
        file.seek(start)
        file.write(footer.replace(b"ARROW:schema", b"ARROW:unused"))
    return copy


def _with_int96_in_utc(frame: pl.LazyFrame, footer: Any) -> pl.LazyFrame:
    """Spark and Hive write UTC in this old type of time, which cannot say so. Only Impala writes local time."""
    in_int96 = {column.path for column in footer.schema if column.physical_type == "INT96"}
    if (footer.created_by or "").lower().startswith("impala"):
        return frame
    return frame.with_columns(
        pl.nth(position).dt.replace_time_zone("UTC")
        for position, (name, dtype) in enumerate(frame.collect_schema().items())
        if name in in_int96 and isinstance(dtype, pl.Datetime) and dtype.time_zone is None
    )


def frame_table(frame: Any, limits: ReadLimits) -> Table:
    """From a polars or pandas frame. A GeoDataFrame's points and CRS come along."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _typed_table(frame.lazy(), "data frame", limits)
    if not (hasattr(frame, "reset_index") and hasattr(frame, "columns")):
        raise InputError(
            f"Cannot read a {type(frame).__name__}. Pass a pandas or polars data frame, or a path."
        )
    has_own_index = not set(frame.index.names) & set(frame.columns) and (
        any(frame.index.names) or frame.index.dtype.kind == "M"
    )
    flat = frame.reset_index(drop=not has_own_index)
    names = column_names([str(name) for name in flat.columns])
    columns = {name: _from_pandas(flat.iloc[:, position]) for position, name in enumerate(names)}
    table = _typed_table(pl.LazyFrame(columns), "data frame", limits)
    if hasattr(getattr(frame, "crs", None), "to_wkt"):
        table.crs = frame.crs.to_wkt()
    return table


def _bytes_in_pages(footer: Any) -> int:
    """As the footer states them, which polars does not show."""
    total = 0
    for group in map(footer.row_group, range(footer.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            # A run of equal items takes a few bytes in its page, and the limit on rows does not bound a list.
            total += max(chunk.total_uncompressed_size, 0) + 8 * max(chunk.num_values - group.num_rows, 0)
    return total


def _from_pandas(column: Any) -> pl.Series:
    """Through numpy and text, which takes columns of mixed types."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return pl.Series(column.to_numpy())
    if column.dtype.kind == "m":
        return pl.Series(column.dt.total_seconds().to_numpy() / SECONDS_PER_DAY)
    absent = column.isna().to_numpy()
    return pl.Series(
        [None if gap else str(v) for v, gap in zip(column, absent, strict=True)], dtype=pl.String
    )


def _typed_table(
    frame: pl.LazyFrame, origin: str, limits: ReadLimits, count_bytes: Callable[[int], None] | None = None
) -> Table:
    columns: dict[str, _Column] = {}
    for position, (name, dtype) in enumerate(frame.collect_schema().items()):
        columns |= _text_columns(name, pl.nth(position), dtype, limits, 1)
    limits.check("columns", len(columns))
    count = frame.select(pl.len()).collect().item()
    limits.check("rows", count)

    def collect(rows: pl.LazyFrame, names: list[str]) -> dict[str, pl.Series]:
        with refusing_damage(f"The {origin} is damaged, or has a column that is not text, number or time."):
            if count_bytes:
                count_bytes(_bytes_in_cells(rows, [columns[name] for name in names]))
            text = rows.select(columns[name].text.alias(str(at)) for at, name in enumerate(names)).collect()
        return dict(zip(names, text.get_columns(), strict=True))

    places = range(0, count, count // _SAMPLED_PLACES + 1) if count > SAMPLE_ROWS else ()
    pieces = [frame.slice(start, SAMPLE_ROWS // _SAMPLED_PLACES) for start in places]
    return Table(
        origin,
        collect(pl.concat(pieces or [frame]), list(columns)),
        lambda names: Rows.of(collect(frame, names), np.arange(1, count + 1), origin),
    )


def _bytes_in_cells(rows: pl.LazyFrame, columns: list[_Column]) -> int:
    """A page holds a repeated text once, and so does polars until the text is trimmed or parsed."""
    sizes = [column.bytes_in_cell for column in columns if column.bytes_in_cell is not None]
    totals = rows.select(size.cast(pl.Int64).sum().alias(str(at)) for at, size in enumerate(sizes))
    return sum(totals.collect().row(0)) if sizes else 0


def _text_columns(
    name: str, column: pl.Expr, dtype: Any, limits: ReadLimits, depth: int
) -> dict[str, _Column]:
    limits.check("nesting", depth)
    if isinstance(dtype, pl.BaseExtension):
        return _text_columns(name, column.ext.storage(), dtype.ext_storage(), limits, depth + 1)
    if isinstance(dtype, pl.Struct):
        columns: dict[str, _Column] = {}
        for at, field in enumerate(dtype.fields):
            columns |= _text_columns(
                f"{name}.{field.name}", column.struct[at], field.dtype, limits, depth + 1
            )
        return columns
    if isinstance(dtype, pl.List | pl.Array):
        items = column.cast(pl.List(dtype.inner)).list
        axes = (0, 1) if dtype.inner.is_numeric() else ()
        return {f"{name}[{at}]": _Column(items.get(at, null_on_oob=True).cast(pl.String)) for at in axes}
    return {} if dtype == pl.Object else {name: _flat_column(column, dtype)}


def _flat_column(column: pl.Expr, dtype: Any) -> _Column:
    if dtype == pl.String:
        return _Column(column, column.str.len_bytes())
    if isinstance(dtype, pl.Categorical | pl.Enum):
        return _Column(column.cast(pl.String), column.cat.len_bytes())
    if dtype == pl.Binary:
        return _Column(column.map_batches(_points_as_text, pl.String), column.bin.size())
    if dtype == pl.Duration:
        return _Column((column.dt.total_microseconds() / (1e6 * SECONDS_PER_DAY)).cast(pl.String))
    if dtype == pl.Time:
        return _Column(column.dt.to_string("%H:%M:%S%.f"))
    return _Column(column.cast(pl.String))


def _points_as_text(wkb: pl.Series) -> pl.Series:
    shapes = shapely.from_wkb(np.array(wkb.to_list(), dtype=object), on_invalid="ignore")
    return pl.Series(shapely.to_wkt(shapes, rounding_precision=-1).tolist(), dtype=pl.String)


def _geoparquet_crs(metadata: str | None) -> str | None:
    try:
        geo = json.loads(metadata or "")
        crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return json.dumps(crs) if isinstance(crs, dict) else crs
