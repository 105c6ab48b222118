"""Records with nested values, as a flat table: JSON, GeoJSON, ArcGIS and Socrata files, and request bodies."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import empty_file, unreadable
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import SAMPLE_ROWS, Rows, Table, column_names

_BATCH_ROWS = 20_000

Flat = dict[str, str]


def records_table(records: Iterable[Any], envelope: dict[str, Any], origin: str, limits: ReadLimits) -> Table:
    """Goes through `records` twice: once for the column names and a sample, and once to load."""
    names: dict[str, Any] = {}
    sample: list[Flat] = []
    step = 1
    for index, record in enumerate(_flat_records(records, envelope, limits)):
        names.update(record)
        limits.check("rows", index + 1)
        limits.check("columns", len(names))
        if index % step == 0:
            sample.append(record)
        if len(sample) == SAMPLE_ROWS:
            sample, step = sample[::2], 2 * step
    if not names:
        raise empty_file()

    def load(wanted: list[str]) -> Rows:
        kept = (
            {name: flat.get(name) for name in wanted} for flat in _flat_records(records, envelope, limits)
        )
        parts, done = [], 0
        while batch := list(itertools.islice(kept, _BATCH_ROWS)):
            parts.append(Rows.of(_columns(batch, wanted), np.arange(done + 1, done + 1 + len(batch)), origin))
            done += len(batch)
        return Rows.joined(parts)

    return Table(origin, _columns(sample, names), load, declared_crs(envelope))


def declared_crs(envelope: dict[str, Any]) -> str | None:
    """What GeoJSON's old `crs` member or ArcGIS's `spatialReference` declares. Links are never followed."""
    declared = str(envelope.get("crs") or envelope.get("spatialReference") or "")
    if "CRS84" in declared:
        return "EPSG:4326"
    for pattern in (r"EPSG[:/]+(?:[0-9.]*[:/])?", r"'latestWkid': '", r"'(?:wkid|code)': '"):
        if code := re.search(pattern + "([0-9]{4,6})", declared):
            return f"ESRI:{code[1]}" if code[1].startswith("10") and len(code[1]) == 6 else f"EPSG:{code[1]}"
    reference = envelope.get("spatialReference")
    wkt = reference.get("wkt") or reference.get("wkt2") if isinstance(reference, dict) else None
    return wkt if isinstance(wkt, str) else None


def flatten(record: dict[str, Any], limits: ReadLimits) -> Flat:
    """`{"place": {"coordinates": [1, 2]}}` gives `place.coordinates[0]` and `place.coordinates[1]`."""
    flat: Flat = {}

    def add(name: str, value: Any, depth: int) -> None:
        if isinstance(value, dict | list | tuple):
            limits.check("nesting", depth + 1)
        if isinstance(value, dict):
            for key, inner in value.items():
                add(f"{name}.{key}", inner, depth + 1)
        elif isinstance(value, list | tuple):
            if len(value) == 1:
                add(name, value[0], depth + 1)
            elif len(value) <= 4 and not any(isinstance(inner, dict | list) for inner in value):
                flat.update({f"{name}[{at}]": str(inner) for at, inner in enumerate(value)})
        elif value is not None:
            flat[name] = str(value)

    for key, value in record.items():
        if type(value) is str:
            flat[str(key)] = value
        else:
            add(str(key), value, 1)
    return flat


def _flat_records(records: Iterable[Any], envelope: dict[str, Any], limits: ReadLimits) -> Iterator[Flat]:
    header: list[str] | None = None
    for record in records:
        if isinstance(record, list):
            if header is None:
                header = _declared_columns(envelope)
                if header is None:
                    header = column_names([str(cell) for cell in record])
                    continue
            record = dict(zip(header, record, strict=False))
        if not isinstance(record, dict | None):
            raise unreadable("The JSON is not a list of records.", "Send one object for each event.")
        yield flatten(_own_fields(record or {}), limits)


def _own_fields(record: dict[str, Any]) -> dict[str, Any]:
    for key in ("properties", "attributes", "_source"):
        if isinstance(record.get(key), dict):
            return {**record[key], "geometry": record.get("geometry")}
    return record


def _declared_columns(envelope: dict[str, Any]) -> list[str] | None:
    """The names for rows that are arrays, as Socrata, CKAN and pandas give them."""
    try:
        columns = envelope.get("columns") or envelope.get("fields") or envelope["meta"]["view"]["columns"]
        return column_names(
            [
                str(c.get("fieldName") or c.get("name") or c.get("id")) if isinstance(c, dict) else str(c)
                for c in columns
            ]
        )
    except (KeyError, TypeError):
        return None


def _columns(records: list[Any], names: Iterable[str]) -> dict[str, pl.Series]:
    try:
        return {
            name.encode().decode(): pl.Series([record.get(name) for record in records], dtype=pl.String)
            for name in names
        }
    except (UnicodeError, TypeError):
        raise unreadable("The JSON holds a \\u escape that is half of a character.") from None
