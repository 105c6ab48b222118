"""What every estimator, check and forecast is given: selected events on a plane, in a window."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.calendar import Calendar
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.offence_types import OffenceTypes
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.space.study_area import StudyArea

if TYPE_CHECKING:
    from darkfigure.models.records.addresses import Addresses

_PER_EVENT = ("t", "x", "y", "district", "stream", "source", "span_days")


@dataclass(frozen=True, eq=False)
class OtherEvents:
    """The dataset's events of the types that were not selected, in time order. They may help a forecast."""

    t: Floats
    x: Floats
    y: Floats
    category: Ints
    category_names: tuple[str, ...]

    def before(self, end: float) -> "OtherEvents":
        kept = slice(0, int(np.searchsorted(self.t, end)))
        return replace(self, t=self.t[kept], x=self.x[kept], y=self.y[kept], category=self.category[kept])


@dataclass(frozen=True, eq=False)
class Unplaced:
    """The selected incidents that have a time but no usable place. They count in the whole area's tallies."""

    t: Floats
    source: Ints
    """Each one's index in the dataset's `Events.unplaced`."""
    edges: Floats
    placed_shares: Floats
    """From each edge to the next, the observation's rates were lowered by this factor."""


@dataclass(frozen=True, eq=False)
class Observation:
    """Reported events in [0, `days`), sorted by stream and then time; all inside `area`, none in an outage.

    With no `area` the events are times alone, and `x`, `y` and `district` are zeros.
    A recorded time t stands for [t, t + `time_resolution_days`), so times can tie.
    With `first_events`, each stream starts empty at 0 and ends at that incident, reported or not.
    Whoever replaces the events with others must replace or clear `source` and `span_days` too.
    """

    t: Floats
    x: Floats
    y: Floats
    district: Ints
    stream: Ints
    days: float
    area: StudyArea | None
    reporting: Reporting
    timeline: Timeline = field(default_factory=Timeline)
    stream_count: int = 1
    first_events: int | None = None
    time_resolution_days: float = 0.0
    others: OtherEvents | None = None
    source: Ints | None = None
    """Each event's index in the dataset's `Events`. None for simulated events."""
    span_days: Floats | None = None
    """The length of the span that each event is known to lie in, within which `t` was drawn. It is 0 where
    the time is as recorded, and None when all are."""
    default_points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of (x, y) that look like a police station or a geocoder's default, and whose events were kept."""
    points_left_out: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The same, for those whose events were left out."""
    types: OffenceTypes | None = None
    """The selection's offence types, if it has any. `reporting` then holds their pooled rates."""
    unplaced: Unplaced | None = None
    arrived_shares: tuple[Floats, Floats] | None = None
    """Edges, and the factor by which the rates were lowered from each to the next for reports still to come."""
    recording_changes: tuple[RecordingChange, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)

    def __len__(self) -> int:
        return len(self.t)

    @property
    def located(self) -> bool:
        return self.area is not None

    @property
    def study_area(self) -> StudyArea:
        """`area`, for code that the registry only runs on located events."""
        assert self.area is not None
        return self.area

    @property
    def spans(self) -> Floats:
        """`span_days`, with zeros for None."""
        return np.zeros(len(self)) if self.span_days is None else self.span_days

    @cached_property
    def addresses(self) -> "Addresses":
        # Imported here, because the API checks observations and must not load numba.
        from darkfigure.models.records.addresses import Addresses

        return Addresses.of(self.x, self.y)

    @cached_property
    def stream_starts(self) -> Ints:
        """Stream k is the slice from `stream_starts[k]` to `stream_starts[k + 1]`."""
        return np.searchsorted(self.stream, np.arange(self.stream_count + 1))

    @cached_property
    def stream_end_days(self) -> Floats:
        """With `first_events`, a stream's last incident may be unreported: about one gap after its last record."""
        if not self.first_events or not len(self):
            return np.full(self.stream_count, float(self.days))
        filled = np.diff(self.stream_starts) > 0
        last = self.t[self.stream_starts[1:][filled] - 1]
        unreported = 1 - len(self) / (self.first_events * self.stream_count)
        ends = np.full(self.stream_count, last.mean())
        ends[filled] = last + unreported * last.sum() / len(self) + self.time_resolution_days
        return np.minimum(ends, self.days)

    @cached_property
    def chance(self) -> Floats:
        """The reporting rate at each event."""
        return self.reporting.chance_at(self.t, self.district)

    @property
    def relative_chance(self) -> Floats:
        """`chance` over the usual rate of each event's district."""
        return self.chance / self.reporting.usual_rates(self.days)[self.district]

    @cached_property
    def counts_by_rate(self) -> Floats:
        """Events by period and district, shaped like `reporting.rates`."""
        rates = self.reporting.rates
        cell = self.reporting.period_at(self.t) * rates.shape[1] + self.district
        return np.bincount(cell, minlength=rates.size).reshape(rates.shape).astype(float)

    @property
    def implied_incidents(self) -> float:
        """How many incidents the records stand for, inside the districts and outside the outages."""
        return float(np.sum(self.counts_by_rate / self.reporting.rates))

    @property
    def recorded_days(self) -> float:
        """Outside the outages. One district's outage counts by that district's share of the incidents."""
        if self.reporting.silent is None or not len(self):
            return self.reporting.recorded_days(0.0, self.days)
        incidents = (self.counts_by_rate / self.reporting.rates).sum(axis=0)
        days = self.reporting.district_days(0.0, self.days)
        return float(incidents.sum() / (incidents[days > 0] / days[days > 0]).sum())

    def take(self, kept: Bools | Ints) -> "Observation":
        columns = {name: getattr(self, name) for name in _PER_EVENT}
        return replace(self, **{name: column[kept] for name, column in columns.items() if column is not None})

    def by_type(self) -> list["Observation"]:
        """Each offence type's events at its own rates. Empty if the selection has no types."""
        if self.types is None or self.source is None:
            return []
        kind, rates = self.types.of_event[self.source], self.types.reporting_of
        return [
            replace(self.take(kind == k), reporting=rates(k, self.reporting), types=None, unplaced=None)
            for k in range(len(self.types.names))
        ]

    def in_order(self) -> "Observation":
        """Sorted again, after times were changed."""
        return self.take(np.lexsort((self.y, self.x, self.t, self.stream)))

    def under(self, reporting: Reporting) -> "Observation":
        """With these rates and outages, and without the events that lie in those outages."""
        return replace(self.take(reporting.chance_at(self.t, self.district) > 0), reporting=reporting)

    def before(self, end: float) -> "Observation":
        """All that was known at `end`, and nothing later."""
        others = self.others.before(end) if self.others else None
        return replace(self.take(self.t < end), days=end, others=others)


def as_fully_reported(observation: Observation) -> Observation:
    """The reported events as a process of their own: the same outages, and no other loss."""
    types = observation.types
    if types:
        types = replace(types, stated=tuple(map(_at_rates_of_one, types.stated)))
    return replace(observation, reporting=_at_rates_of_one(observation.reporting), types=types)


def _at_rates_of_one(reporting: Reporting) -> Reporting:
    certain = np.zeros_like(reporting.rates)
    return replace(reporting, rates=certain + 1, sd_below=certain, sd_above=certain)
