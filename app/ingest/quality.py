"""Warnings about a set of events, which are worked out again after an append and for a job's selection."""

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.numbering import Differences, clash_words
from darkfigure.app.ingest.ledger.rows import IS_USABLE, leading_rows, present, repeated
from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.models.arrays import Floats
from darkfigure.models.records.clock import Clock
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import estimates, reading

EVENT_CODES = {
    warning.code
    for warning in (
        estimates.COARSE_TIMES,
        reading.REPEATED_ROWS,
        reading.HEAVY_POINT,
        reading.STRAY_TIMES,
        reading.TWELVE_HOUR_CLOCK,
        reading.COUNTED_ROWS,
    )
}
_HEAVY_COUNT = 8
_COARSE = {
    "month": "The file gives months only. It can be mapped, but fitting contagion needs dates at least.",
    "day": "The file gives dates with no time of day, so contagion within a day cannot be seen.",
}


def event_notices(events: pl.DataFrame, clock: Clock, read: ReadSpec) -> list[Notice]:
    t = events["t"].to_numpy()
    found = (
        estimates.COARSE_TIMES(effect=_COARSE[clock.resolution]) if clock.resolution in _COARSE else None,
        _repeated_rows(events, clock),
        _heavy_point(events),
        _stray_times(t, clock),
        _half_days(t, clock),
        _counted_rows(events, read),
    )
    return [notice for notice in found if notice]


def conflicting_numbers(ledger: pl.DataFrame, read: ReadSpec) -> list[Notice]:
    """Rows that were merged into an event on another day and at another place."""
    usable = ledger.select(present(ledger, "incident", "reason", "t", "x", "y")).filter(IS_USABLE)
    incident = usable["incident"].to_numpy()
    shared = usable.filter(np.bincount(incident)[incident] > 1)
    leading = shared.select("incident").join(leading_rows(shared), on="incident", maintain_order="left")
    if not (clashes := int(Differences.between(shared, leading).clash.sum())):
        return []
    notice = reading.CONFLICTING_IDS(clash=clash_words(clashes, read.id), kept="The earliest was kept")
    return [note_unless(clashes >= reading.CONFLICTING_IDS.threshold * len(usable), notice)]


def _repeated_rows(events: pl.DataFrame, clock: Clock) -> Notice | None:
    unnumbered = events.filter(pl.col("id").is_null()) if "id" in events.columns else events
    if not len(unnumbered):
        return None
    compared = [name for name in ("t", "x", "y", "stream") if name in events.columns]
    hashes = unnumbered.select(compared).hash_rows().to_numpy()
    alike = hashes[repeated(hashes)]
    if not (count := len(alike) - len(np.unique(alike))):
        return None
    is_serious = count >= reading.REPEATED_ROWS.threshold * len(events) and clock.resolution not in _COARSE
    return note_unless(is_serious, reading.REPEATED_ROWS(rows=count))


def _heavy_point(events: pl.DataFrame) -> Notice | None:
    if "x" not in events.columns:
        return None
    some = events.select("x", "y").gather_every(len(events) // 50_000 + 1)
    x, y, _ = some.group_by("x", "y").len().sort("len", "x", "y").row(-1)
    count = ((events["x"] == x) & (events["y"] == y)).sum()
    if count < max(_HEAVY_COUNT, reading.HEAVY_POINT.threshold * len(events)):
        return None
    return reading.HEAVY_POINT(x=x, y=y, count=count, share=count / len(events))


def _stray_times(t: Floats, clock: Clock) -> Notice | None:
    if len(t) < 50:
        return None
    early, late = np.quantile(t[:: len(t) // 100_000 + 1], [0.03, 0.97], method="nearest")
    if np.ptp(t) <= 2 * (late - early) + 7:
        return None
    early, late = (clock.label(day) for day in np.floor(clock.to_local(np.array([early, late + 1]))))
    return reading.STRAY_TIMES(early=early, late=late)


def _half_days(t: Floats, clock: Clock) -> Notice | None:
    if not clock.calendar or clock.resolution in _COARSE or len(t) < 50:
        return None
    hours = np.unique(np.floor(clock.to_local(t[:: len(t) // 1000 + 1]) % 1 * 24 + 1e-6))
    if hours.min() < 1 or hours.max() > 12 or len(hours) < 10:
        return None
    return reading.TWELVE_HOUR_CLOCK()


def _counted_rows(events: pl.DataFrame, read: ReadSpec) -> Notice | None:
    if "count" not in events.columns or (total := events["count"].sum()) == len(events):
        return None
    return reading.COUNTED_ROWS(name=read.count or "count", rows=len(events), events=total)
