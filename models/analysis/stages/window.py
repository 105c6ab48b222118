"""The stretch of time that a job works on."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.repairs.stray_dates import covered_period
from darkfigure.models.records.span import covered_span, plausible_silence_days
from darkfigure.models.results.base import Notice, date_of
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.warnings.records import WINDOW_CUT
from darkfigure.models.warnings.repairs import STRAY_DATES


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
    # Spans that all end within a day of the last start show when the export was made.
    last_end = np.nanmax(span_ends[covered], initial=usual[1])
    usual = usual[0], float(last_end) if spec.repairs and last_end <= usual[1] + 1 else usual[1]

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
