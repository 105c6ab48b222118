"""From a table to a dataset."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.dates import DayOrder
from darkfigure.app.ingest.errors import ColumnError
from darkfigure.app.ingest.formats import open_table
from darkfigure.app.ingest.formats.frames import frame_table
from darkfigure.app.ingest.formats.records import records_table
from darkfigure.app.ingest.label_columns import choose_labels, marks_reporting
from darkfigure.app.ingest.limits import DEFAULT_LIMITS, ReadLimits
from darkfigure.app.ingest.merging import find_incidents, merge_rows, one_spelling
from darkfigure.app.ingest.place_columns import choose_place
from darkfigure.app.ingest.places import read_places
from darkfigure.app.ingest.quality import rejection_notices
from darkfigure.app.ingest.spec import PLANE, ReadSpec, parse_read
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.table import Rows, Table
from darkfigure.app.ingest.time_columns import choose_time
from darkfigure.app.ingest.time_names import Meaning
from darkfigure.app.ingest.times import read_times
from darkfigure.models.arrays import Bools
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.results.base import Notice

Read = ReadSpec | dict[str, Any] | str | None


def read_events(
    source: Path | bytes,
    filename: str,
    read: Read = None,
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: DatasetSummary | None = None,
) -> Dataset:
    """`earlier` is the summary of a dataset that this file will be appended to, whose reading it inherits."""
    spec = parse_read(read)
    with open_table(source, filename, spec, limits, lambda table: _merit(table, spec)) as table:
        return _read_table(table, spec, earlier)


def read_records(
    rows: Sequence[Mapping[str, Any]],
    read: Read = None,
    *,
    limits: ReadLimits = DEFAULT_LIMITS,
    earlier: DatasetSummary | None = None,
) -> Dataset:
    """Events as a JSON body holds them: one object each, nested or flat."""
    return _read_table(records_table(rows, {}, "records", limits), parse_read(read), earlier)


def read_frame(frame: Any, read: Read = None, *, limits: ReadLimits = DEFAULT_LIMITS) -> Dataset:
    """A pandas or polars data frame."""
    return _read_table(frame_table(frame, limits), parse_read(read), None)


def _merit(table: Table, read: ReadSpec) -> int:
    """How likely a sheet is to be the one with the events."""
    merit = 0
    with suppress(InputError):
        choose_time(table, read)
        merit = len(next(iter(table.sample.values())))
        choose_place(table, read)
        merit += 10**6
    return merit


def _read_table(table: Table, read: ReadSpec, earlier: DatasetSummary | None) -> Dataset:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return _assemble(table, _inherited(read, earlier, table) if earlier else read, earlier)
    except InputError as error:
        raise ColumnError(str(error), error.code, table.columns) from None


def _inherited(read: ReadSpec, summary: DatasetSummary, table: Table) -> ReadSpec:
    """The earlier reading, as far as the new file has the same columns."""
    earlier, kept = summary.read, ["timezone", "located"]
    for key in ("category", "id", "stream"):
        name = getattr(earlier, key)
        if table.has(name) if name else table.columns == summary.columns:
            kept.append(key)
    if not read.time and all(map(table.has, earlier.time or [])):
        kept += ["time", "time_unit", "ignore_offset"]
    if not read.x and earlier.x and earlier.y and table.has(earlier.x) and table.has(earlier.y):
        kept += ["x", "y"] + ([] if table.crs else ["crs"])
    elif earlier.crs == PLANE:
        kept.append("crs")
    return parse_read(earlier.model_dump(include=set(kept)) | read.model_dump(exclude_unset=True))


def _assemble(table: Table, read: ReadSpec, earlier: DatasetSummary | None) -> Dataset:
    when, where = choose_time(table, read), choose_place(table, read)
    names = when.names + (where.names if where else [])
    labels = choose_labels(table, read, names)
    rows = table.load(list(dict.fromkeys([*names, *labels.values()])))

    places = where and read_places(rows.cells, where, read, table.crs, earlier.bbox if earlier else None)
    timezone = read.timezone or (places.timezone if places else None)
    order = DayOrder(read.day_first, earlier.read.day_first if earlier else None)
    times = read_times(rows.cells, when, order, timezone, bool(read.ignore_offset))
    frame = pl.DataFrame(
        {"t": times.stored}
        | ({"x": places.x, "y": places.y} if places else {})
        | {key: rows.cells[name] for key, name in sorted(labels.items())}
    )
    faults = {"malformed_row": rows.malformed, **times.faults, **(places.faults if places else {})}
    if "stream" in labels:
        faults["missing_stream"] = frame["stream"].is_null().to_numpy()
    usable, rejected = _reject(rows, faults)
    if not usable.any():
        raise _nothing_usable(rejected, names)

    notices = table.notices + (places.notices if places else []) + times.notices
    if when.meaning < Meaning.UNSTATED:
        message = (
            f"{list_names(when.names)} seems not to be when the incidents began, and no column that is "
            "could be read. Delays blur contagion: if the file has the time of occurrence, name it in "
            "`time`."
        )
        notices.append(Notice(code="not_time_of_occurrence", message=message))
    if "category" in labels:
        frame = frame.with_columns(one_spelling(frame["category"]))
        notices += _simulation_notices(labels["category"], frame["category"])
    notices += rejection_notices(
        ~usable, frame.get_column("category", default=None), times.local, times.clock
    )
    frame, owners, merging_notices = find_incidents(frame, usable, labels.get("id"), stated=bool(read.id))

    resolved = ReadSpec.model_construct(
        time=when.names,
        time_unit=when.unit,
        timezone=times.clock.timezone,
        day_first=times.day_first,
        ignore_offset=bool(read.ignore_offset),
        x=places.columns.x if places else None,
        y=places.columns.y if places else None,
        crs=places.crs if places else None,
        located=places is not None,
        encoding=table.encoding,
        sheet=read.sheet,
        category=labels.get("category"),
        id=labels["id"] if "id" in frame.columns else None,
        stream=labels.get("stream"),
    )
    incidents = merge_rows(frame, usable, owners)
    return Dataset.of(
        incidents, rejected, len(rows), times.clock, resolved, table.columns, notices + merging_notices
    )


def _reject(rows: Rows, faults: dict[str, Bools]) -> tuple[Bools, pl.DataFrame]:
    """A row with several faults is counted under the first."""
    faulty = np.logical_or.reduce(list(faults.values()))
    at = np.flatnonzero(faulty)
    reason = pl.Series(list(faults)).gather(np.argmax([marks[at] for marks in faults.values()], axis=0))
    source = rows.origin.gather(at).cast(pl.String)
    return ~faulty, pl.DataFrame({"source": source, "row": rows.number[at], "reason": reason})


def _nothing_usable(rejected: pl.DataFrame, names: list[str]) -> InputError:
    counts = rejected["reason"].value_counts(sort=True).rows()
    reasons = ", ".join(f"{reason.replace('_', ' ')} ({count:,})" for reason, count in counts)
    remedy = {
        "malformed_row": "The rows have more cells than the header: quote the cells that hold the separator.",
        "far_outside_city": "They are far from the dataset's events: upload them as a new dataset.",
    }.get(
        counts[0][0], f"They were read from {list_names(names)}: name other columns in `read`, or mend these."
    )
    return InputError(f"None of the file's rows can be used: {reasons}. {remedy}", "no_events")


def _simulation_notices(name: str, category: pl.Series) -> list[Notice]:
    if not marks_reporting(name, category) or not (category == "0").any():
        return []
    message = (
        f"The file holds incidents with {name!r} 0, which the police would never see. To fit only the "
        "reported "
        'ones, select the category "1".'
    )
    return [Notice(code="unreported_included", message=message)]
