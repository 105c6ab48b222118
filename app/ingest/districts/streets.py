"""From a file of street centre lines to the streets that maps are drawn with."""

import re
from pathlib import Path

import numpy as np
import shapely

from darkfigure.app.ingest.districts.polygons import in_degrees
from darkfigure.app.ingest.formats import read_lines
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.spec import PLANE
from darkfigure.app.ingest.values import tidy
from darkfigure.app.ingest.words import letters
from darkfigure.app.shapes import KM_PER_DEGREE
from darkfigure.models.errors import InputError
from darkfigure.models.space.districts import Districts, Streets

# The likeliest first. No other field is kept.
_NAME_FIELDS = (
    r"^(?:full(?:st(?:reet)?)?name|streetlabel|stlabel|hblock)$",
    r"^(?:(?:st|str|street|road|rd)(?:name?|nm)|street|road|name|nombre|nom|calle)$",
)
_HOUSE_NUMBERS = re.compile(
    r"^[0-9]+(?:-[0-9]+)? (?!(?:st|ave?|street|avenue)\b(?: [nsew]+)?$)", re.IGNORECASE
)
_TOLERANCE_KM = 0.005
_LONGEST_NAME = 60


def read_streets(source: Path | bytes, districts: Districts, crs: str, limits: ReadLimits) -> Streets:
    """The lines that reach the districts, by name, the longest first. `crs` serves a file that names no system."""
    found = read_lines(source, source.name if isinstance(source, Path) else "streets", limits)
    is_line = (shapely.get_dimensions(found.shapes) == 1) & ~shapely.is_empty(found.shapes)
    projected = np.abs(shapely.total_bounds(found.shapes[is_line])).max() > 360
    stated = crs if crs == PLANE or (projected and not found.crs) else None
    try:
        lines = in_degrees(found.shapes[is_line], stated, found.crs)[0]
    except InputError as error:
        raise InputError(
            "The streets' coordinate system is not known. Export them as GeoJSON in longitude and latitude, or as "
            "a zipped shapefile with its .prj.",
            "bad_streets",
        ) from error
    near = shapely.intersects(lines, shapely.GeometryCollection(list(districts.shapes)).envelope)
    if not near.any():
        raise InputError(
            "No street lies in the districts. Check that both files cover one city.", "bad_streets"
        )
    fields = tidy(found.fields)
    field = next((name for form in _NAME_FIELDS for name in fields if re.search(form, letters(name))), None)
    names = fields[field].filter(is_line).fill_null("").to_list() if field else [""] * len(lines)
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(near).tolist():
        rows.setdefault(_spelt(names[row]), []).append(row)
    tolerance = _TOLERANCE_KM / (KM_PER_DEGREE if districts.geographic else 1)
    merged = {
        name: shapely.line_merge(shapely.multilinestrings(shapely.get_parts(lines[own]))).simplify(tolerance)
        for name, own in rows.items()
    }
    order = sorted(merged, key=lambda name: -merged[name].length)
    return Streets(tuple(order), tuple(merged[name] for name in order))


def _spelt(name: str) -> str:
    name = _HOUSE_NUMBERS.sub("", " ".join(name.split()))[:_LONGEST_NAME]
    return (
        " ".join(word if len(word) == 1 else word.capitalize() for word in name.split())
        if name.isupper()
        else name
    )
