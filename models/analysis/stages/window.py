"""The stretch of time that a job works on."""

import math
import time

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import RESOLUTION_DAYS, SECONDS_PER_DAY, Clock
from darkfigure.models.records.repairs.stray_dates import covered_period
from darkfigure.models.records.span import covered_span, plausible_silence_days
from darkfigure.models.results.base import Notice, date_of
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.warnings.records import WINDOW_CUT
from darkfigure.models.warnings.repairs import STRAY_DATES

_LONE_END_DAYS = 0.25
"""One span that ends so long after everything else in the file is more likely a slip than the time of the export."""


def select_window(
    local: Floats,
    span_ends: Floats,
    clock: Clock,
    spec: JobSpec,
    resolution: float,
    stream_count: int,
    may_have_strays: bool,
) -> tuple[float, float, list[Notice]]:
    """In local days. A window is cut back where it runs far past the records: silence there is no evidence."""
    select = spec.select
    first, last = covered_span(local, clock, resolution, stream_count)
    if spec.streams and spec.streams.first_events:
        if clock.calendar or first < 0 or select.start or select.categories:
            raise InputError(
                "`streams.first_events` needs whole streams, with numeric times that count from each "
                "stream's start at 0. Leave out `select.start` and `select.categories`.",
                "bad_streams",
            )
        first = 0.0
    earliest, latest = covered_period(local, resolution) if may_have_strays else (-np.inf, np.inf)
    covered = (local >= earliest) & (local <= latest)
    opening, closing = first, last
    if not covered.all():
        opening, closing = covered_span(local[covered], clock, resolution, stream_count)
    usual = (opening, closing) if spec.repairs else (first, last)
    last_record = float((local[covered] if spec.repairs else local).max())
    last_end = _last_span_end(span_ends[covered], usual[1], last_record) if spec.repairs else last_record
    usual = (
        usual[0],
        _before_the_present(max(usual[1], last_end), last_record, last_end, resolution, clock, spec),
    )

    start = usual[0] if select.start is None else clock.parse(select.start)
    end = usual[1] if select.end is None else clock.parse(select.end)
    if select.start is not None and select.end is not None and start >= end:
        raise InputError("`select.start` must come before `select.end`.", "bad_time")
    slack = plausible_silence_days(local[covered])
    early, late = start < first - slack, end > last + slack
    start, end = usual[0] if early else start, usual[1] if late else end
    if start >= end:  # One end was given, beyond the other end of the covered period.
        start, end = first if select.start is None else start, last if select.end is None else end
    notices = [WINDOW_CUT(start=clock.label(start), end=clock.label(end))] if early or late else []

    # A span that reaches into the period belongs to it, however early it starts.
    strays = local[~covered & ~((local < earliest) & (span_ends > opening))]
    within = (strays >= start) & (strays < end)
    stretched = within.any() and (start < opening - slack or end > closing + slack)
    cut = np.where(strays < earliest, select.start is None or early, select.end is None or late) & ~within
    if stretched or cut.any():
        period = {"start": date_of(clock.label(opening)), "end": date_of(clock.label(np.ceil(closing)))}
        notices.append(STRAY_DATES(not stretched, count=int((within if stretched else cut).sum()), **period))
    return start, end, notices


def _last_span_end(span_ends: Floats, closing: float, last_record: float) -> float:
    """Spans that all end within a day of the records' `closing` show when the export was made."""
    *_, before, last = np.sort(np.append([last_record] * 2, span_ends[span_ends > last_record]))
    last = last if last - before <= _LONE_END_DAYS else before
    return float(last) if last <= closing + 1 else last_record


def _before_the_present(
    end: float, last_record: float, last_end: float, resolution: float, clock: Clock, spec: JobSpec
) -> float:
    """Thin records are taken to cover their last day until `end`, but not while that day is still under way.

    The clock shows that it is, and so does a forecast that is to start later that day.
    """
    if not clock.calendar:
        return end
    now = clock.to_local(np.array([time.time() / SECONDS_PER_DAY]))[0]
    under_way, start = last_record <= now < end, math.inf
    if spec.forecast and isinstance(spec.forecast.start, str):
        start = clock.parse(spec.forecast.start)
        if spec.forecast.start_daily and under_way and start <= last_record:
            start += math.floor(last_record - start) + 1
        start = start if start > last_record else math.inf
    if not under_way and start >= end:
        return end
    return min(end, start, max(last_record + max(resolution, RESOLUTION_DAYS["minute"]), last_end))
