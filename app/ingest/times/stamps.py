"""One column of dates or timestamps, as text or as numbers."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.times.dates import DayOrder, days_from_parts, read_dates
from darkfigure.app.ingest.times.of_day import split_time_of_day
from darkfigure.app.ingest.values import numbers, share
from darkfigure.models.arrays import Floats
from darkfigure.models.records.clock import SECONDS_PER_DAY

_EXCEL_EPOCH_DAY = -25569
_EXCEL_SERIALS = (20_000, 73_050)
"""1954 to 2099."""
_EPOCH_SECONDS = (3e8, 4.1e9)
"""1979 to 2099."""


@dataclass(frozen=True)
class Stamps:
    """Times as they are written, before any time zone is applied."""

    seconds: Floats
    """Since 1970-01-01 00:00 on the same clock, or NaN."""
    offset: Floats
    """Seconds ahead of UTC, or NaN for local time."""
    day_first: bool | None = None
    months_only: bool = False


def read_stamps(cells: pl.Series, order: DayOrder) -> Stamps:
    if is_numeric(cells):
        values = numbers(cells)
        stamps = stamps_from_numbers(values)
        # A spreadsheet turns only some of a column's dates into serials, and leaves the rest as text.
        textual = cells.is_not_null() & pl.Series(np.isnan(values))
        return (
            _overlaid(stamps, _from_text(cells.filter(textual), order), textual) if textual.any() else stamps
        )
    stamps = _from_text(cells, order)
    failed = cells.is_not_null() & pl.Series(np.isnan(stamps.seconds))
    return (
        _overlaid(stamps, stamps_from_numbers(numbers(cells.filter(failed))), failed)
        if failed.any()
        else stamps
    )


def is_numeric(cells: pl.Series) -> bool:
    some = cells.drop_nulls()
    some = some.gather_every(len(some) // 200 + 1)
    return (
        share(
            some.str.contains(
                r"^[-+−]?(?:[0-9]{1,3}(?:[ ,.\u00a0][0-9]{3})+|[0-9]*)[.,]?[0-9]*(?:[eE][-+]?[0-9]+)?$"
            )
        )
        > 0.5
    )


def is_rounded(cells: pl.Series) -> bool:
    """As a spreadsheet writes a long number: 1.70422E+12."""
    return share(cells.str.contains(r"^[0-9][.,][0-9]{1,7}[eE]\+?[0-9]+$")) > 0.5


def _overlaid(base: Stamps, patch: Stamps, where: pl.Series) -> Stamps:
    rows = where.to_numpy()
    base.seconds[rows], base.offset[rows] = patch.seconds, patch.offset
    day_first = patch.day_first if base.day_first is None else base.day_first
    return Stamps(base.seconds, base.offset, day_first, base.months_only)


def _from_text(cells: pl.Series, order: DayOrder) -> Stamps:
    rest, in_day = split_time_of_day(cells)
    dates = read_dates(rest, order)
    seconds = dates.days * SECONDS_PER_DAY + np.where(np.isnan(in_day.seconds), 0, in_day.seconds)
    return Stamps(
        np.where(np.isfinite(seconds), seconds, np.nan), in_day.offset, dates.day_first, dates.months_only
    )


def stamps_from_numbers(values: Floats) -> Stamps:
    """Excel serials, epoch seconds to nanoseconds and YYYYMM[DD[HH[MM[SS]]]], told apart by their size."""
    seconds, offset = np.full(len(values), np.nan), np.full(len(values), np.nan)
    given = max(np.isfinite(values).sum(), 1)
    for digits in (8, 12, 14, 10, 6):
        if ((values >= 19 * 10.0 ** (digits - 2)) & (values < 21 * 10.0 ** (digits - 2))).sum() > given / 2:
            packed = _from_digits(values, digits)
            if np.isfinite(packed).sum() > 0.9 * given:
                return Stamps(packed, offset, months_only=digits == 6)
    serial = (values >= _EXCEL_SERIALS[0]) & (values <= _EXCEL_SERIALS[1])
    seconds[serial] = _without_rounding_error((values[serial] + _EXCEL_EPOCH_DAY) * SECONDS_PER_DAY)
    for per_second in (1, 1e3, 1e6, 1e9):
        epoch = (values >= _EPOCH_SECONDS[0] * per_second) & (values <= _EPOCH_SECONDS[1] * per_second)
        seconds[epoch], offset[epoch] = values[epoch] / per_second, 0
    return Stamps(seconds, offset)


def _without_rounding_error(seconds: Floats) -> Floats:
    """Spreadsheets write serials to five decimals, which is 0.86 s."""
    minutes = np.round(seconds / 60) * 60
    return minutes if (np.abs(seconds - minutes) < 0.5).all() else np.round(seconds)


def _from_digits(values: Floats, digits: int) -> Floats:
    full = np.where(values % 1 == 0, values, np.nan) * 10.0 ** (14 - digits)
    month, day, hour, minute, second = (full // 10.0**place % 100 for place in (8, 6, 4, 2, 0))
    days = days_from_parts(full // 1e10, month, day + (digits == 6))
    possible = (hour < 24) & (minute < 60) & (second < 60) & (full >= 1e13)
    return np.where(possible, days * SECONDS_PER_DAY + hour * 3600 + minute * 60 + second, np.nan)
