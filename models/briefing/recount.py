"""The export's own rows, as a clerk would count them: by the dates and districts that they give.

A model works on mended records, in which spans have drawn times and some events are left out. Tallies do not.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.briefing.exposure import exposure_in
from darkfigure.models.records.events import Events
from darkfigure.models.records.named_districts import in_natural_order, named_districts
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_share
from darkfigure.models.records.selection import selected, type_numbers
from darkfigure.models.records.span import plausible_silence_days
from darkfigure.models.specs.job import JobSpec

_TICK_DAYS = 1e-7
"""Rounding error must not put an incident at midnight into the day before."""


@dataclass(frozen=True, eq=False)
class Recount:
    """Every array of results holds the whole area's, and then one for each of `names`."""

    history: Observation
    """The same selection as the model has it. Its rates say how fully these rows were recorded."""
    names: tuple[str, ...]
    t: Floats
    """In order."""
    district: Ints
    """Among `names`, or -1."""
    kind: Ints
    """Among the offence types, or -1 if there are none."""
    mended_t: Floats
    """As `t`, after the repairs. NaN for a row that they left out."""
    opening: float = 0.0
    """The earliest time from which the rows may be complete, since the first can follow a chance silence."""

    @classmethod
    def of(cls, events: Events, history: Observation, spec: JobSpec) -> "Recount":
        names, district, counted = _districts(events, history, spec)
        parts = [events, events.unplaced] if events.unplaced else [events]
        counted &= np.concatenate([selected(part, spec.select) for part in parts])
        kind = np.concatenate([type_numbers(part, spec.select) for part in parts])
        t = np.concatenate([_dates(part, spec.count_by) for part in parts]) - history.timeline.origin
        by_report, mended_t = (
            spec.count_by == "reported",
            np.where(np.arange(len(t)) < len(events), np.nan, t),
        )
        mended_t[history.source] = t[history.source] if by_report else history.t
        # A tally misses no incident for want of a place, nor by its date of report for being reported late.
        undone = [(history.unplaced.edges, history.unplaced.placed_shares)] if history.unplaced else []
        undone += [history.arrived_shares] if by_report and history.arrived_shares else []
        reporting = history.reporting
        for edges, shares in undone:
            for start, end, share in zip(edges[:-1], edges[1:], shares, strict=True):
                reporting = with_share(reporting, start, end, 1 / share) if share < 1 else reporting
        rows = np.flatnonzero(counted & np.isfinite(t))
        rows = rows[np.argsort(t[rows], kind="stable")]
        first = reporting.recorded_spans(0.0, history.days)[0, 0]
        opening = float(first - plausible_silence_days(history.t))
        columns = t[rows], district[rows], kind[rows], mended_t[rows]
        return cls(replace(history, reporting=reporting), names, *columns, opening)

    def by_type(self) -> list["Recount"]:
        return [
            replace(self._take(self.kind == k), history=own) for k, own in enumerate(self.history.by_type())
        ]

    def _take(self, rows: Bools | Ints) -> "Recount":
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("t", "district", "kind", "mended_t")}
        )

    @cached_property
    def outlines(self) -> Ints:
        """For each of `names`, its number in the study area, or -1 if it has no outline."""
        numbers = {
            name: number for number, name in enumerate(self.history.area.names if self.history.area else ())
        }
        return np.array([numbers.get(name, -1) for name in self.names], dtype=int)

    @cached_property
    def mended(self) -> "Recount":
        """The rows that the model kept, at the times that it gave them."""
        rows = np.argsort(self.mended_t)[: np.count_nonzero(np.isfinite(self.mended_t))]
        return replace(self._take(rows), t=self.mended_t[rows])

    def within(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.t, [start - _TICK_DAYS, end - _TICK_DAYS]))

    def counts(self, start: float, end: float) -> Floats:
        counts = np.bincount(self.district[self.within(start, end)] + 1, minlength=len(self.names) + 1)
        return np.append(counts.sum(), counts[1:]).astype(float)

    def exposure(self, start: float, end: float) -> Floats:
        """Days, weighted by the chance that an incident is among the `counts`."""
        whole, *own = exposure_in(self.history, start, end)
        district = self.district[self.within(start, end)]
        in_a_district = np.mean(district >= 0) if len(district) else 1.0
        return np.append(whole, np.append(own, whole)[self.outlines] * in_a_district)


def _dates(events: Events, count_by: str) -> Floats:
    """In local days, or NaN."""
    if count_by == "occurred":
        return events.clock.to_local(events.t)
    local = np.full(len(events), np.nan)
    if events.reported_at is not None:
        known = np.isfinite(events.reported_at)
        local[known] = events.clock.to_local(events.reported_at[known])
    return np.floor(local + _TICK_DAYS) if events.reported_by_day else local


def _districts(events: Events, history: Observation, spec: JobSpec) -> tuple[tuple[str, ...], Ints, Bools]:
    """The names; and for the events and then those with no place, each one's district and whether it counts.

    Only polygons say that an incident is not the area's.
    """
    area, unplaced = history.area, len(events.unplaced or ())
    every = np.ones(len(events) + unplaced, dtype=bool)
    if area is None or area.derived:
        return (), np.full(len(every), -1), every
    if spec.districts_from:
        placed, rest = named_districts(events, spec.districts_from)
        # A stored fit's districts stay, though newer events may not name them all.
        known = {name.casefold() for name in area.names}
        others = [name for name in placed.names if name.casefold() not in known]
        names = tuple(sorted([*area.names, *others], key=in_natural_order))
        numbers = {name.casefold(): number for number, name in enumerate(names)}
        number = np.array([*(numbers[name.casefold()] for name in placed.names), -1])
        return names, number[np.append(placed.code, rest.code)], every

    assert events.x is not None and events.y is not None and history.source is not None
    district, sought = np.full(len(events), -1), selected(events, spec.select)
    # The job's own events keep the side of a border that the repairs gave them.
    district[history.source], sought[history.source] = history.district, False
    x, y = area.plane.to_km(events.x[sought], events.y[sought])
    district[sought] = area.locate(x, y)
    misplaced = np.isin(x + 1j * y, history.points_left_out @ [1, 1j])
    counted = np.append(district >= 0, np.full(unplaced, history.unplaced is not None))
    district[np.flatnonzero(sought)[misplaced]] = -1
    names = area.names if len(area.names) > 1 else ()
    return names, np.append(district, np.full(unplaced, -1)).clip(max=len(names) - 1), counted
