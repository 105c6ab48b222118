"""Typed columns as text: Parquet files and data frames."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from darkfigure.app.ingest.errors import refusing_damage
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import SAMPLE_ROWS, Rows, Table, column_names
from darkfigure.models.clock import SECONDS_PER_DAY
from darkfigure.models.errors import InputError

_SAMPLED_PLACES = 4


def parquet_table(path: Path, origin: str, limits: ReadLimits) -> Table:
    with refusing_damage("The Parquet file is damaged or cut short."):
        table = _typed_table(pl.scan_parquet(path, glob=False, hive_partitioning=False), origin, limits)
        table.crs = _geoparquet_crs(pl.read_parquet_metadata(path).get("geo"))
    return table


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


def _from_pandas(column: Any) -> pl.Series:
    """Through numpy and text, which needs no pyarrow and takes columns of mixed types."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return pl.Series(column.to_numpy())
    if column.dtype.kind == "m":
        return pl.Series(column.dt.total_seconds().to_numpy() / SECONDS_PER_DAY)
    absent = column.isna().to_numpy()
    return pl.Series(
        [None if gap else str(v) for v, gap in zip(column, absent, strict=True)], dtype=pl.String
    )


def _typed_table(frame: pl.LazyFrame, origin: str, limits: ReadLimits) -> Table:
    columns: dict[str, pl.Expr] = {}
    for position, (name, dtype) in enumerate(frame.collect_schema().items()):
        columns |= _text_columns(name, pl.nth(position), dtype, limits, 1)
    limits.check("columns", len(columns))
    count = frame.select(pl.len()).collect().item()
    limits.check("rows", count)

    def collect(rows: pl.LazyFrame, names: list[str]) -> dict[str, pl.Series]:
        with refusing_damage(f"The {origin} is damaged, or has a column that is not text, number or time."):
            text = rows.select(columns[name].alias(str(at)) for at, name in enumerate(names)).collect()
        return dict(zip(names, text.get_columns(), strict=True))

    places = range(0, count, count // _SAMPLED_PLACES + 1) if count > SAMPLE_ROWS else ()
    pieces = [frame.slice(start, SAMPLE_ROWS // _SAMPLED_PLACES) for start in places]
    return Table(
        origin,
        collect(pl.concat(pieces or [frame]), list(columns)),
        lambda names: Rows.of(collect(frame, names), np.arange(1, count + 1), origin),
    )


def _text_columns(
    name: str, column: pl.Expr, dtype: Any, limits: ReadLimits, depth: int
) -> dict[str, pl.Expr]:
    limits.check("nesting", depth)
    if isinstance(dtype, pl.BaseExtension):
        return _text_columns(name, column.ext.storage(), dtype.ext_storage(), limits, depth + 1)
    if isinstance(dtype, pl.Struct):
        columns: dict[str, pl.Expr] = {}
        for at, field in enumerate(dtype.fields):
            columns |= _text_columns(
                f"{name}.{field.name}", column.struct[at], field.dtype, limits, depth + 1
            )
        return columns
    if isinstance(dtype, pl.List | pl.Array):
        items = column.cast(pl.List(dtype.inner)).list
        axes = (0, 1) if dtype.inner.is_numeric() else ()
        return {f"{name}[{axis}]": items.get(axis, null_on_oob=True).cast(pl.String) for axis in axes}
    if dtype == pl.Binary:
        return {name: column.map_batches(_points_as_text, pl.String)}
    if dtype == pl.Duration:
        return {name: (column.dt.total_microseconds() / (1e6 * SECONDS_PER_DAY)).cast(pl.String)}
    if dtype == pl.Time:
        return {name: column.dt.to_string("%H:%M:%S%.f")}
    return {} if dtype == pl.Object else {name: column.cast(pl.String)}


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
