"""Columns that hold a time of day, told by their values alone."""

import re
from enum import IntEnum

import numpy as np
import polars as pl

from darkfigure.app.ingest.times.dates import could_be_dates
from darkfigure.app.ingest.times.of_day import split_time_of_day, time_of_day_column
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import AREA_WORDS, letters
from darkfigure.models.arrays import Floats

_FEWEST_ROWS = 10
_ANOTHER_NUMBER = re.compile(rf"{AREA_WORDS}|age$|code|count|week|amount|value")


class Likeness(IntEnum):
    """How much a column's values are like times of day."""

    NONE = 0
    POSSIBLE = 1
    """Whole numbers up to 24, which may as well be a code."""
    LIKELY = 2
    """Such numbers with a daily cycle."""
    CERTAIN = 3


def clock_likeness(name: str, cells: pl.Series) -> Likeness:
    filled = cells.drop_nulls()
    if len(filled) < max(_FEWEST_ROWS, len(cells) / 2) or not filled.str.contains(r"\d").any():
        return Likeness.NONE
    hours = time_of_day_column(filled, False, may_count=False).seconds / 3600
    known = hours[np.isfinite(hours)]
    if len(known) < 0.6 * len(hours) or not spread_over_day(known):
        return Likeness.NONE
    if not is_numeric(filled):
        days = could_be_dates(split_time_of_day(filled.head(50))[0])[0]
        # A spreadsheet's times of day carry a dummy date.
        return Likeness.CERTAIN if len(np.unique(days[np.isfinite(days)])) <= 1 else Likeness.NONE
    values = numbers(filled)
    values = values[np.isfinite(values)]
    if filled.str.contains(r"^[0-9]{1,2}\.[0-5][0-9]$").all():
        values = np.round(values * 100)
    if _ANOTHER_NUMBER.search(letters(name)) or (values % 1).any() or len(known) < 0.97 * len(values):
        return Likeness.NONE
    if known.max() < 20 or known.min() >= 8:
        return Likeness.NONE
    if values.max() > 24:
        # Of other numbers, two in five would have 60 "minutes" or more. Codes may stop short of that.
        has_minutes = len(np.unique(values)) >= 20 and (known % 1 >= 0.75).any()
        return Likeness.CERTAIN if has_minutes else Likeness.POSSIBLE
    is_padded = filled.str.contains("^0[0-9]$").any()
    is_likely = values.min() == 0 and values.max() >= 23 and (is_padded or evening_excess(known) > 3)
    return Likeness.LIKELY if is_likely else Likeness.POSSIBLE


def spread_over_day(hours: Floats) -> bool:
    """Unlike durations, which stay near zero, and the stamps of a nightly job, which share one hour."""
    counts = np.bincount(hours.astype(int) % 24, minlength=24)
    return bool(
        np.count_nonzero(counts) >= 4 and counts.max() < 0.8 * len(hours) and np.mean(hours >= 4) > 0.3
    )


def evening_excess(hours: Floats) -> float:
    """How much busier the evening is than the hours before dawn, in standard errors."""
    dawn, evening = (int(np.count_nonzero((hours >= start) & (hours < start + 4))) for start in (3, 18))
    return float((evening - dawn) / np.sqrt(max(evening + dawn, 1)))
