"""From a file of polygons, and perhaps a table of rates, to a set of districts."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from darkfigure.app.ingest.districts.fields import (
    choose_name_field,
    find_field,
    group_by_name,
    numeric_fields,
)
from darkfigure.app.ingest.districts.polygons import find_overlaps, in_degrees, merge_parts
from darkfigure.app.ingest.districts.streets import read_streets
from darkfigure.app.ingest.formats import read_layer
from darkfigure.app.ingest.limits import DEFAULT_LIMITS, ReadLimits
from darkfigure.app.ingest.places.crs_search import Outline
from darkfigure.app.ingest.rates.table import read_rates
from darkfigure.app.ingest.spec import PLANE, normal_crs
from darkfigure.app.ingest.storage import from_stored, to_stored
from darkfigure.app.ingest.summary import DistrictSummary
from darkfigure.app.ingest.values import tidy
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.names import name_key
from darkfigure.models.records.stated_rates import COUNT_SUFFIXES, RANGE_SUFFIXES, in_percent
from darkfigure.models.space.districts import Districts, Streets
from darkfigure.models.warnings import district_files

RATE_FIELD = "reporting_rate"
_MOST_OVERLAPS = 5


@dataclass(frozen=True, eq=False)
class DistrictSet:
    """Names, polygons and numeric fields. The file's other text is not here."""

    summary: DistrictSummary
    _districts: Districts

    def districts(self) -> Districts:
        return self._districts

    def with_streets(self, source: Path | bytes, limits: ReadLimits = DEFAULT_LIMITS) -> "DistrictSet":
        """With a layer of street centre lines, which gives the maps their bearings."""
        streets = read_streets(source, self._districts, self.summary.crs, limits)
        summary = self.summary.model_copy(update={"streets": sum(map(bool, streets.names))})
        return DistrictSet(summary, replace(self._districts, streets=streets))

    def outline(self) -> Outline | None:
        """None on a plain plane."""
        west, south, east, north = self.summary.bbox
        is_map = self._districts.geographic and max(-west, east) <= 180 and max(-south, north) <= 90
        return Outline(self._districts, self.summary.crs) if is_map else None

    def to_bytes(self) -> bytes:
        about = {"summary": self.summary.model_dump(mode="json"), "fields": self._districts.fields}
        wkb = pl.DataFrame({"wkb": [shape.wkb for shape in self._districts.shapes]})
        streets = self._districts.streets
        return to_stored(
            about,
            {"shapes": wkb} | ({"streets": pl.DataFrame({"packed": streets.packed()})} if streets else {}),
        )

    @classmethod
    def from_bytes(cls, stored: bytes) -> "DistrictSet":
        about, tables = from_stored(stored)
        summary = DistrictSummary.model_validate(about["summary"])
        shapes = tuple(shapely.from_wkb(wkb) for wkb in tables["shapes"]["wkb"])
        fields = {name: tuple(values) for name, values in about["fields"].items()}
        streets = Streets.unpacked(tables["streets"]["packed"].to_numpy()) if "streets" in tables else None
        return cls(summary, Districts(tuple(summary.names), shapes, summary.crs != PLANE, fields, streets))


def read_districts(
    source: Path | bytes,
    filename: str,
    crs: str | None = None,
    name_field: str | None = None,
    rates: Path | bytes | None = None,
    *,
    layer: str | None = None,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> DistrictSet:
    """`crs` overrides what the file declares. A table of `rates` lands in the field `reporting_rate`."""
    stated = normal_crs(crs) if crs else None
    found = read_layer(source, filename, layer, limits)
    has_area = (shapely.get_dimensions(found.shapes) == 2) & ~shapely.is_empty(found.shapes)
    cells = {name: column.filter(has_area) for name, column in tidy(found.fields).items()}
    parts, system, notices = in_degrees(found.shapes[has_area], stated, found.crs)
    name_field = find_field(cells, name_field) if name_field else choose_name_field(cells)
    groups = group_by_name(cells.pop(name_field) if name_field else None, len(parts))

    merged = {name: merge_parts(parts[positions]) for name, positions in groups.items()}
    flat = [name for name, (shape, _) in merged.items() if not shape.area > 0]
    groups = {name: positions for name, positions in groups.items() if name not in flat}
    if not groups:
        raise InputError("The districts' polygons have no area. Export them again.", "no_polygons")
    names = list(groups)
    shapes = np.array([merged[name][0] for name in names], dtype=object)
    overlaps = find_overlaps(names, shapes)
    fields, conflicts = numeric_fields(cells, groups)
    matched = None if rates is None else read_rates(rates, names, limits)
    if matched:
        stale = {name_key(RATE_FIELD + suffix) for suffix in ("", *RANGE_SUFFIXES, *COUNT_SUFFIXES)}
        fields = {name: values for name, values in fields.items() if name_key(name) not in stale}
        fields[RATE_FIELD] = matched.rates
        fields |= {RATE_FIELD + suffix: values for suffix, values in matched.beside.items()}

    skipped = int((~has_area).sum()) + len(flat)
    repaired = [name for name in names if merged[name][1]]
    joined = [name for name in names if len(groups[name]) > 1]
    overlapping = [f"{pair.first!r} and {pair.second!r} ({pair.share:.1%})" for pair in overlaps]
    if len(overlapping) > _MOST_OVERLAPS:
        overlapping[_MOST_OVERLAPS:] = [f"and {len(overlapping) - _MOST_OVERLAPS} more"]
    findings = (
        (not name_field, district_files.NO_NAMES()),
        (skipped, district_files.NOT_POLYGONS(count=skipped)),
        (repaired, district_files.REPAIRED_RINGS(names=list_names(repaired))),
        (joined, district_files.MERGED_PARTS(names=list_names(joined))),
        (conflicts, district_files.CONFLICTING_FIELDS(names=list_names(conflicts))),
        (overlaps, district_files.OVERLAPPING_DISTRICTS(names=", ".join(overlapping))),
    )
    notices += [notice for applies, notice in findings if applies]
    summary = DistrictSummary(
        count=len(names),
        names=names,
        name_field=name_field,
        crs=system,
        bbox=tuple(shapely.total_bounds(shapes).tolist()),
        columns=list(found.fields),
        fields=list(fields),
        reporting_rates=_rates_by_name(names, fields.get(RATE_FIELD, ())),
        overlaps=overlaps,
        unmatched=matched.unmatched if matched else [],
        rate_column=matched.column if matched else None,
        warnings=notices + (matched.notices if matched else []),
    )
    return DistrictSet(summary, Districts(tuple(names), tuple(shapes), system != PLANE, fields))


def _rates_by_name(names: list[str], values: tuple[float | None, ...]) -> dict[str, float]:
    given = {name: value for name, value in zip(names, values, strict=False) if value is not None}
    scale = 100 if in_percent(list(given.values())) else 1
    return {name: value / scale for name, value in given.items()}
