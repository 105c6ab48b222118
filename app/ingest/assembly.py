"""From a table to a dataset: choose the columns, read them, reject rows and merge the rest."""

from dataclasses import replace

import numpy as np
import polars as pl

from darkfigure.app.ingest.category_columns import marks_reporting
from darkfigure.app.ingest.choosing import Columns, choose_columns
from darkfigure.app.ingest.counts import read_counts
from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.formats.joining import without_harmless_cut
from darkfigure.app.ingest.ledger.numbering import number_incidents
from darkfigure.app.ingest.ledger.rows import (
    FAR,
    HAS_TIME,
    IS_CRIME,
    MALFORMED,
    WITHDRAWN,
    new_ledger,
    present,
)
from darkfigure.app.ingest.places.crs_search import Outline
from darkfigure.app.ingest.places.reading import Places, read_places
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.columns import TimeColumns
from darkfigure.app.ingest.times.dates import DayOrder
from darkfigure.app.ingest.times.names import Meaning
from darkfigure.app.ingest.times.other_times import (
    OtherTimes,
    filled_in,
    read_beside,
    report_times,
    span_ends,
)
from darkfigure.app.ingest.times.reading import Times, read_times
from darkfigure.app.ingest.withdrawals import read_withdrawals
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.warnings import reading
from darkfigure.models.warnings.columns import HOURS_UNKNOWN, UNUSED_STATUS


def assemble(
    table: Table, read: ReadSpec, earlier: DatasetSummary | None, outline: Outline | None
) -> Dataset:
    names = table.columns
    # If the first file's reader was left in doubt about a status, a later file must not settle it unasked.
    appending = earlier is not None and all(notice.code != UNUSED_STATUS.code for notice in earlier.warnings)
    table, columns = choose_columns(table, read, appending)
    when, where = columns.when, columns.where
    rows = table.load(columns.names)

    near = earlier.bbox if earlier else None
    places = where and read_places(rows.cells, where, read, table.crs, near, outline)
    timezone = read.timezone or (places.timezone if places else None)
    order = DayOrder(read.day_first, earlier.read.day_first if earlier else None)
    times = read_times(rows.cells, when, order, timezone, read.ignore_offset)
    times = _with_dates_alone(_with_fallback(times, table, columns, read), rows.cells, when, read)
    later, reported_by_day = _later_times(rows.cells, columns.others, times, read)
    frame = pl.DataFrame(
        {"t": times.stored}
        | (_coordinates(places) if places else {})
        | columns.read_labels(rows.cells)
        | later
    )
    frame, merging_notices = number_incidents(frame, columns.labels.get("id"), stated=bool(read.id))
    offences = frame.select(present(frame, "incident", "id", "category")) if "id" in frame.columns else None
    counts = read_counts(rows.cells, columns.counts)
    withdrawals = read_withdrawals(rows.cells, columns.withdrawals, columns.counts.count, offences)
    if columns.withdrawals.used or columns.counts.count:
        frame = frame.with_columns(mark=withdrawals.marks)
    faults = {
        MALFORMED: rows.malformed,
        WITHDRAWN: withdrawals.rows,
        **counts.faults,
        **times.faults,
        **(places.faults if places else {}),
    }
    if "stream" in frame.columns:
        faults["missing_stream"] = frame["stream"].is_null().to_numpy()
    if counts.count is not None:
        # A row with no time may be the file's total.
        is_one = faults["invalid_count"] | np.isnan(times.stored)
        frame = frame.with_columns(count=np.where(is_one, 1, counts.count).astype(np.int32))
    ledger = new_ledger(
        frame.with_columns(row=rows.number, source=rows.origin), faults, times.clock.resolution
    )
    if not ledger["reason"].has_nulls() and not (earlier and _corrects(ledger)):
        raise _nothing_usable(ledger, columns.needed)

    notices = table.notices + without_harmless_cut(rows.notices, times.local)
    notices += [*(places.notices if places else []), *times.notices]
    notices += counts.notices + withdrawals.notices + merging_notices
    if when.meaning < Meaning.UNSTATED:
        notices.append(reading.NOT_TIME_OF_OCCURRENCE(names=list_names(when.names)))
    category = columns.labels.get("category")
    if category and marks_reporting(category, frame["category"]) and (frame["category"] == "0").any():
        notices.append(reading.UNREPORTED_INCLUDED(name=category))

    resolved = ReadSpec.model_construct(
        timezone=times.clock.timezone,
        day_first=times.day_first,
        ignore_offset=times.ignore_offset,
        x=places.columns.x if places else None,
        y=places.columns.y if places else None,
        crs=places.crs if places else None,
        hemisphere=places.hemisphere if places else None,
        located=places is not None,
        encoding=table.encoding,
        sheet=read.sheet,
        delimiter=table.delimiter,
        header=read.header,
        id=columns.labels["id"] if "id" in frame.columns else None,
        **columns.as_read(),
    )
    dataset = Dataset.of_ledger(ledger, times.clock, resolved, names, notices, reported_by_day)
    return dataset.with_summary(
        declined=sorted(key for key in read.model_fields_set if getattr(read, key) is None),
        statuses=withdrawals.statuses,
    )


def _coordinates(places: Places) -> dict[str, pl.Series]:
    """Null where they are no place. One that is only far from the rest stays, since districts may take it in."""
    unplaced = np.logical_or.reduce([marks for fault, marks in places.faults.items() if fault != FAR])
    axes = {"x": places.x, "y": places.y}
    return {
        name: pl.Series(np.where(unplaced, np.nan, axis), nan_to_null=True) for name, axis in axes.items()
    }


def _corrects(ledger: pl.DataFrame) -> bool:
    """Whether a file with no usable row is still worth appending: it withdraws incidents, or they lack a place."""
    return bool(
        ledger.select((~IS_CRIME | (HAS_TIME & ~pl.col("reason").is_in([FAR, MALFORMED]))).any()).item()
    )


def _with_fallback(times: Times, table: Table, columns: Columns, read: ReadSpec) -> Times:
    fallback = columns.others.time_fallback
    if fallback is None or np.isfinite(times.stored).all():
        return times
    cells = table.load(fallback.names).cells
    times, count = filled_in(times, read_beside(cells, fallback, times, read))
    notice = reading.TIMES_FILLED(
        rows=count, names=list_names(columns.when.names), fallback=list_names(fallback.names)
    )
    return replace(times, notices=[*times.notices, notice]) if count else times


def _with_dates_alone(times: Times, cells: Cells, when: TimeColumns, read: ReadSpec) -> Times:
    """An unknown hour does not cost a row. Like a timestamp with no hour, it is a stock time for jobs to spread."""
    if "time_of_day" not in when.roles or np.isfinite(times.stored).all():
        return times
    times, count = filled_in(times, read_beside(cells, TimeColumns(when.date_roles), times, read))
    notice = HOURS_UNKNOWN(rows=count, name=repr(when.roles["time_of_day"]))
    return replace(times, notices=[*times.notices, notice]) if count else times


def _later_times(
    cells: Cells, others: OtherTimes, start: Times, read: ReadSpec
) -> tuple[dict[str, pl.Series], bool]:
    """`t_end` and `reported_at`, and whether the reports have dates alone."""
    later, by_day = {}, False
    if others.time_end:
        later["t_end"] = span_ends(read_beside(cells, others.time_end, start, read), others.time_end, start)
    if others.reported_at:
        report = read_beside(cells, others.reported_at, start, read)
        later["reported_at"], by_day = report_times(report, start), report.clock.resolution == "day"
    return {name: pl.Series(days, nan_to_null=True) for name, days in later.items()}, by_day


def _nothing_usable(ledger: pl.DataFrame, names: list[str]) -> InputError:
    counts = ledger["reason"].value_counts(sort=True).rows()
    reasons = ", ".join(f"{reason.replace('_', ' ')} ({count:,})" for reason, count in counts)
    remedy = {
        "malformed_row": "The rows have more cells than the header: quote the cells that hold the separator.",
        "withdrawn": "Append the file to the dataset that holds these incidents. If they are crimes after all, "
        "set `withdrawn` in `read` to null.",
        "invalid_time": f"Give the pattern of {names[0]!r} in `time_format`, or name others in `time`.",
        "far_outside_city": "They are far from the dataset's events: upload them as a new dataset.",
    }.get(
        counts[0][0], f"They were read from {list_names(names)}: name other columns in `read`, or mend these."
    )
    return InputError(f"None of the file's rows can be used: {reasons}. {remedy}", "no_events")
