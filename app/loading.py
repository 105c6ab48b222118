"""Events and districts from whatever Python holds them in: paths, frames, arrays and dictionaries."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from darkfigure.app.ingest import (
    Dataset,
    DistrictSet,
    ReadSpec,
    parse_read,
    read_districts,
    read_events,
    read_frame,
)
from darkfigure.app.ingest.limits import DEFAULT_LIMITS
from darkfigure.app.ingest.rates.table import RateTable, read_rates
from darkfigure.app.ingest.spec import PLANE
from darkfigure.app.notebook.frames import as_csv, as_geojson, from_arrays
from darkfigure.models.errors import InputError
from darkfigure.models.records.named_districts import named_districts

FilePath = str | PathLike[str]
Read = ReadSpec | dict[str, Any] | str | None


def load_together(
    events: Any, read: Read, districts: Any, **district_options: Any
) -> tuple[Dataset | None, DistrictSet | None]:
    """Events and districts, either of which may be None. Whichever names its coordinate system settles the other's."""
    if isinstance(events, np.ndarray):
        events, read = load_events(events, read), None
    crs = events.summary.read.crs if isinstance(events, Dataset) else parse_read(read).crs
    district_set = None
    try:
        if districts is not None:
            district_set = load_districts(districts, events_crs=crs, **district_options)
    except InputError as error:
        if error.code != "missing_crs" or crs or events is None:
            raise
    dataset = None if events is None else load_events(events, read, districts=district_set)
    if dataset and districts is not None and district_set is None:
        district_set = load_districts(districts, events_crs=dataset.summary.read.crs, **district_options)
    return dataset, district_set


def load_events(
    events: Any, read: Read = None, *, districts: Any = None, earlier: Dataset | None = None
) -> Dataset:
    """From a frame, an array, a dictionary of columns, or an export's path. Its `summary` says how it was read.

    `districts`, as `load_districts` takes them, find or check the coordinate system. `earlier` is a dataset that
    these events will be appended to: they inherit its reading, and may be withdrawals alone.
    """
    if isinstance(events, Dataset):
        if read:
            raise InputError(
                "These events are read already. Give `read` with their file or frame.", "bad_read"
            )
        return events
    known = None if districts is None else load_districts(districts, events_crs=parse_read(read).crs)
    summary = earlier.summary if earlier else None
    if isinstance(events, str | PathLike):
        return read_events(Path(events), Path(events).name, read, earlier=summary, districts=known)
    frame, implied = from_arrays(events)
    if implied:
        read = implied | parse_read(read).model_dump(exclude_unset=True)
    return read_frame(frame, read, earlier=summary, districts=known)


def load_districts(
    districts: Any,
    *,
    crs: str | None = None,
    name_field: str | None = None,
    rates: Any = None,
    layer: str | None = None,
    events_crs: str | None = None,
    streets: FilePath | None = None,
) -> DistrictSet:
    """From a path, a GeoJSON dictionary or a GeoDataFrame. `streets` is a file of centre lines, for the maps.

    `rates` is a path or a data frame: a rate for each district, or a survey's rows or counts.
    Districts share `events_crs` if that is a plain plane, or if they are projected and name no system.
    """
    if isinstance(districts, DistrictSet):
        if crs or name_field or rates is not None or layer or streets:
            raise InputError(
                "These districts are read already. Give the options with their file.", "bad_read"
            )
        return districts
    source: Path | bytes
    if isinstance(districts, str | PathLike):
        source, name = Path(districts), Path(districts).name
    else:
        (source, own_crs), name = as_geojson(districts), "districts"
        crs = crs or own_crs

    table = _table_of(rates)

    def read_in(system: str | None) -> DistrictSet:
        found = read_districts(source, name, system, name_field, table, layer=layer)
        return found.with_streets(Path(streets)) if streets else found

    try:
        return read_in(crs or (PLANE if events_crs == PLANE else None))
    except InputError as error:
        if error.code != "missing_crs" or crs or not events_crs:
            raise
    return read_in(events_crs)


def load_rates(rates: Any, events: Dataset, districts_from: str) -> RateTable:
    """A table of rates or a survey, as a path or a data frame, for the districts that a column names.

    Its `rates` go in a spec's `reporting`.
    """
    names = list(named_districts(events.events(), districts_from)[0].names)
    return read_rates(_table_of(rates) or b"", names, DEFAULT_LIMITS).for_spec(names)


def load_second(events: Any, read: ReadSpec | dict[str, Any] | str | None, districts: Any) -> Dataset:
    try:
        return load_events(events, read, districts=districts)
    except InputError as error:
        hint = "Its `read` is `second_read`, or --second-read."
        raise InputError(f"In the second source: {error} {hint}", error.code) from None


def _table_of(rates: Any) -> Path | bytes | None:
    if rates is None or isinstance(rates, str | PathLike):
        return Path(rates) if rates else None
    return as_csv(rates)
