"""The two sources of a `link` job on one clock and one plane."""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError
from darkfigure.models.linkage.matching import Points
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import RESOLUTION_DAYS, Clock, Timeline
from darkfigure.models.records.events import Events
from darkfigure.models.records.named_districts import study_area
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.records.repairs.stray_dates import covered_period
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.records.selection import officers_left_out
from darkfigure.models.records.span import covered_span, resolution_days
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.job import JobSpec

FEWEST_INCIDENTS = 20


@dataclass(frozen=True)
class Sources:
    """Each set of points is in time order."""

    records: Points
    """The selected ones."""
    all_records: Points
    """Of every category, since they show where and when records were kept."""
    second: Points
    area: StudyArea
    clock: Clock
    start: float
    end: float
    """The part of the selected window that the records cover, in local days."""
    outages: Reporting
    steps: tuple[float, float]
    """The resolution in days of the records' times and of the second source's, or 0 for a minute or finer."""

    @property
    def blur_days(self) -> float:
        """How far apart coarse times can put two accounts of one moment. Two dates either agree or do not."""
        own, other = self.steps
        return 0.0 if own == other == 1 else (own + other) / 2

    def daylight_saving(self, t: Floats) -> Floats:
        """In days, at about these times."""
        days, day = np.unique(np.floor(t), return_inverse=True)
        year = days[0] + np.arange(0, 365, 30)
        offsets = self.clock.to_local(days + 0.5) - (days + 0.5)
        return np.round((offsets - np.min(self.clock.to_local(year) - year)) * 1440)[day] / 1440


def read_sources(inputs: Inputs, spec: JobSpec) -> Sources:
    assert spec.link is not None
    records, second = _checked(inputs.events, "dataset"), _checked(inputs.second, "second")
    if records.geographic != second.geographic:
        raise InputError(
            "One source is in degrees and the other on a plain plane. Give both their `crs`.",
            "mixed_coordinates",
        )
    if records.clock.calendar != second.clock.calendar:
        raise InputError("One source has dates and the other numbers of days. Use dates in both.", "bad_time")
    chosen, wanted = _chosen(records, spec.select.categories), _chosen(second, spec.link.second_categories)
    chosen &= ~officers_left_out(records, spec.select)
    assert records.x is not None and records.y is not None and second.x is not None
    if (
        np.array_equal(records.t, second.t)
        and np.array_equal(records.x, second.x)
        and (chosen & wanted).any()
    ):
        raise InputError(
            "Both sources hold the same events, which would match themselves. If one file holds both, part them "
            "with `select.categories` and `link.second_categories`.",
            "same_source",
        )
    every = np.ones(len(records), dtype=bool)
    area = study_area(records, inputs.districts, spec.districts_from, every, every)
    assert area is not None
    # Where both know their zones, the stored times are UTC, and the records' zone serves both.
    both_zoned = records.clock.timezone and second.clock.timezone
    other_clock = replace(second.clock, timezone=records.clock.timezone) if both_zoned else second.clock
    own, own_step = _points(records, records.clock, area)
    other, other_step = _points(second, other_clock, area)
    first, last = covered_period(own.t, own_step)
    start, end = covered_span(own.t[(own.t >= first) & (own.t <= last)], records.clock, own_step, 1)
    start = start if spec.select.start is None else max(start, records.clock.parse(spec.select.start))
    end = end if spec.select.end is None else min(end, records.clock.parse(spec.select.end))

    steps = [step if step > RESOLUTION_DAYS["minute"] else 0.0 for step in (own_step, other_step)]
    own, other = own.later_by(steps[0] / 2), other.later_by(steps[1] / 2)
    outages = resolve_reporting(spec.reporting, area, Timeline(records.clock))
    sources = Sources(
        _in_order(own, chosen),
        _in_order(own),
        _in_order(other, wanted),
        area,
        records.clock,
        start,
        end,
        outages,
        (steps[0], steps[1]),
    )
    _check_overlap(sources)
    return sources


def _checked(events: Events | None, key: str) -> Events:
    if events is None or not len(events):
        remedy = "Name it in `second`, or give --second." if key == "second" else "Name them in `dataset`."
        raise InputError(f"A link job needs the records and a second source. {remedy}", "no_events")
    if events.x is None:
        raise InputError(
            f"A link job matches places, and the events of `{key}` are times alone.", "needs_places"
        )
    if events.stream is not None and events.stream.any():
        raise InputError(f"A link job takes one stream, and `{key}` has several.", "bad_streams")
    if events.clock.resolution == "month":
        raise InputError(
            f"The events of `{key}` are dated by month only, so they cannot be matched.", "coarse_times"
        )
    return events


def _chosen(events: Events, categories: list[str] | None) -> Bools:
    return events.in_categories(categories) if categories else np.ones(len(events), dtype=bool)


def _points(events: Events, clock: Clock, area: StudyArea) -> tuple[Points, float]:
    """With the resolution of their times, in days."""
    assert events.x is not None and events.y is not None
    local = clock.to_local(events.t)
    # The projection gives infinity on the far side of the globe.
    x, y = (np.nan_to_num(km, posinf=1e5, neginf=-1e5) for km in area.plane.to_km(events.x, events.y))
    return Points(local, x, y), resolution_days(local, clock)


def _in_order(points: Points, kept: Bools | None = None) -> Points:
    points = points if kept is None else points.take(kept)
    return points.take(np.argsort(points.t, kind="stable"))


def _check_overlap(sources: Sources) -> None:
    second, label = sources.second, sources.clock.label
    in_time = (second.t >= sources.start) & (second.t < sources.end)
    if in_time.sum() < FEWEST_INCIDENTS:
        raise InputError(
            f"A link needs {FEWEST_INCIDENTS} of the second source's events in the period of the selected records, "
            f"{label(sources.start)} to {label(sources.end)}, and has {in_time.sum()}. The second source runs from "
            f"{label(second.t[0])} to {label(second.t[-1])}.",
            "no_overlap",
        )
    if sources.area.contains(second.x[in_time], second.y[in_time]).sum() < FEWEST_INCIDENTS:
        raise InputError(
            f"Fewer than {FEWEST_INCIDENTS} of the second source's events lie in the records' area. Check that both "
            "cover the same city, and that `crs` is right for each.",
            "no_overlap",
        )
