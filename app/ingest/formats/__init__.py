"""Opens a file of any format as a table, or as a layer of polygons."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely

from darkfigure.app.ingest.errors import empty_file, unreadable
from darkfigure.app.ingest.formats.archive import Member, Scratch, unpacked
from darkfigure.app.ingest.formats.delimited import delimited_table
from darkfigure.app.ingest.formats.frames import parquet_table
from darkfigure.app.ingest.formats.joining import in_layout_of, joined
from darkfigure.app.ingest.formats.json_stream import JsonRecords
from darkfigure.app.ingest.formats.kml import kml_layer
from darkfigure.app.ingest.formats.layers import Layer, gdal_layers, geojson_layer
from darkfigure.app.ingest.formats.records import records_table
from darkfigure.app.ingest.formats.text import as_utf8
from darkfigure.app.ingest.formats.workbook import sheets
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.words import unaccented
from darkfigure.models.errors import InputError, list_names, suggest
from darkfigure.models.names import name_key
from darkfigure.models.warnings import reading

Part = TypeVar("Part")

_JSON_START = re.compile(r'\{|\[\s*(?:[\[\]{"0-9]|null|$)')
_PEOPLE = re.compile(
    r"arrest|booking|citation|charges|victim|suspect|offender|persons|people|outcomes|stops|stop.and.search|"
    r"deten[ic]|aprehen|captura|presos|prisoes|vitima|interpell|festnahm|verdachtig|opfer|vittim"
)


@contextmanager
def open_table(
    source: Path | bytes,
    filename: str,
    read: ReadSpec,
    limits: ReadLimits,
    merit: Callable[[Table], int],
    needed: Callable[[Table], list[str]] = lambda table: table.columns,
) -> Iterator[Table]:
    """Of several sheets or packed files, takes the one of most `merit` and all that have its `needed` columns."""
    with unpacked(source, filename, limits) as (members, scratch):
        parts: dict[str, Callable[[], Table]] = {}
        for member in members:
            for name, part in _table_parts(member, read, scratch).items():
                parts[f"{member.name}/{name}" if name in parts else name] = part
        tables, faults = _open_all(_named(parts, read.sheet, "sheet"))
        of_incidents = {name: table for name, table in tables.items() if not _lists_people(name)}
        wanted = (
            of_incidents
            if len(of_incidents) == len(tables) or any(map(merit, of_incidents.values()))
            else tables
        )
        best = max(wanted.values(), key=merit) if len(wanted) > 1 else next(iter(wanted.values()))
        columns = needed(best) if len(wanted) > 1 else []
        alike = {
            name: renamed for name, table in wanted.items() if (renamed := in_layout_of(best, table, columns))
        }
        notices = list(best.notices)
        if others := [name for name, table in tables.items() if name not in alike and merit(table)]:
            notices.append(reading.SHEETS_LEFT_OUT(used=list_names(alike), others=list_names(others)))
        if damaged := [name for name, fault in faults.items() if fault.code != "empty_file"]:
            first = damaged[0]
            notices.append(
                reading.SHEETS_UNREADABLE(names=list_names(damaged), first=first, fault=faults[first])
            )
        if len(alike) > 1:
            notices.append(reading.SHEETS_JOINED(names=list_names(alike)))
        yield joined(best, list(alike.values()), limits, notices)


def read_lines(source: Path | bytes, filename: str, limits: ReadLimits) -> Layer:
    """The layer with the most lines."""
    layers = _layers(source, filename, None, limits.for_streets()).values()
    counts = [
        np.sum(shapely.length(layer.shapes[shapely.get_dimensions(layer.shapes) == 1]) > 0)
        for layer in layers
    ]
    if not any(counts):
        raise InputError(
            "The file of streets holds no lines. Send their centre lines as GeoJSON, a GeoPackage or a zipped "
            "shapefile.",
            "bad_streets",
        )
    return list(layers)[np.argmax(counts)]


def _layers(source: Path | bytes, filename: str, layer: str | None, limits: ReadLimits) -> dict[str, Layer]:
    with unpacked(source, filename, limits) as (members, scratch):
        parts = {name: part for member in members for name, part in _layer_parts(member, scratch).items()}
        return _open_all(_named(parts, layer, "layer"))[0]


def read_layer(source: Path | bytes, filename: str, layer: str | None, limits: ReadLimits) -> Layer:
    layers = _layers(source, filename, layer, limits.for_districts())
    of_polygons = [
        name for name, found in layers.items() if (shapely.get_dimensions(found.shapes) == 2).any()
    ]
    if not of_polygons:
        raise InputError(
            "The file holds no polygons. Export the districts' areas, not points or lines.", "no_polygons"
        )
    if len(of_polygons) > 1:
        raise InputError(
            f"The file holds several sets of polygons: {list_names(of_polygons)}. Name one in `layer`, or "
            "send it alone.",
            "several_layers",
        )
    return layers[of_polygons[0]]


def _lists_people(name: str) -> bool:
    """A sheet of arrests or victims may have the incidents' very columns, and would count them twice."""
    title = unaccented(name.rpartition("/")[2]).lower()
    return _PEOPLE.search(title) is not None and not re.search("against|contra|contre|gegen", title)


def _table_parts(member: Member, read: ReadSpec, scratch: Scratch) -> dict[str, Callable[[], Table]]:
    origin = f"file {member.name}"
    if member.kind == "workbook":
        return sheets(member.path, read.header, scratch)
    if member.kind == "parquet":
        return {member.name: partial(parquet_table, member.path, origin, scratch)}
    if member.kind == "text":
        return {member.name: partial(_text_table, member.path, origin, read, scratch)}
    layers = gdal_layers(member, scratch, "rows", read.encoding)
    return {name: partial(lambda layer: layer().as_table(origin), layer) for name, layer in layers.items()}


def _text_table(path: Path, origin: str, read: ReadSpec, scratch: Scratch) -> Table:
    text = as_utf8(path, read.encoding, scratch)
    if _JSON_START.match(text.start):
        records = JsonRecords(text.path, scratch.limits)
        table = records_table(records, records.envelope, origin, scratch.limits)
        table.has_more_rows = records.has_more
    elif _is_kml(text.start):
        table = kml_layer(text.path, scratch.limits, "rows").as_table(origin)
    elif re.match(r"<[?!a-zA-Z]|%PDF", text.start):
        raise unreadable("The file is a web page, XML or PDF, and not a table.", "Export the data as CSV.")
    else:
        table = delimited_table(text.path, origin, read, scratch.limits)
    table.notices += text.notices
    table.encoding = text.code_page
    return table


def _layer_parts(member: Member, scratch: Scratch) -> dict[str, Callable[[], Layer]]:
    if member.kind in ("shapefile", "geopackage"):
        return gdal_layers(member, scratch, "districts")
    return {member.name: partial(_text_layer, member, scratch)}


def _text_layer(member: Member, scratch: Scratch) -> Layer:
    if member.kind == "text":
        text = as_utf8(member.path, None, scratch)
        if _JSON_START.match(text.start):
            return geojson_layer(text.path, scratch.limits)
        if _is_kml(text.start):
            return kml_layer(text.path, scratch.limits, "districts")
    raise unreadable("The file is not a map.", "Send GeoJSON, KML, a GeoPackage or a zipped shapefile.")


def _is_kml(start: str) -> bool:
    return start.startswith("<") and re.search(r"<(?:\w+:)?kml\b", start) is not None


def _named(parts: dict[str, Part], wanted: str | None, key: str) -> dict[str, Part]:
    if wanted is None:
        return parts
    named = {
        n: part for n, part in parts.items() if name_key(wanted) in (name_key(n), name_key(Path(n).stem))
    }
    if not named:
        raise InputError(
            f"`{key}` names {wanted!r}, which the file lacks. {suggest(wanted, parts)}", "bad_read"
        )
    return named


def _open_all(parts: dict[str, Callable[[], Part]]) -> tuple[dict[str, Part], dict[str, InputError]]:
    """The parts that open, and the faults of the others, which may be no more than notes beside the data."""
    opened, faults = {}, {}
    for name, part in parts.items():
        try:
            opened[name] = part()
        except InputError as error:
            if error.code == "too_large":
                raise
            faults[name] = error
    if not opened:
        raise next(iter(faults.values()), empty_file())
    return opened, faults
