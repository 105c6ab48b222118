"""From a dataset, districts and a spec to the `Observation` that the science works on."""

from dataclasses import dataclass, field

import numpy as np

from darkfigure.models.analysis.stages.types import offence_types
from darkfigure.models.analysis.stages.window import select_window
from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.calendar import resolve_calendar
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.events import Events
from darkfigure.models.records.named_districts import named_districts, study_area, usable_columns
from darkfigure.models.records.observation import Observation, OtherEvents
from darkfigure.models.records.rates import resolve_reporting, with_outage
from darkfigure.models.records.repairs.batches import mend_batches
from darkfigure.models.records.repairs.borders import Placed, mend_borders
from darkfigure.models.records.repairs.changes import Records, watch_recording
from darkfigure.models.records.repairs.default_points import mark_default_points
from darkfigure.models.records.repairs.late_reports import allow_for_late_reports
from darkfigure.models.records.repairs.spans import Window, place_in_spans, span_ends
from darkfigure.models.records.repairs.stock_times import spread_stock_times
from darkfigure.models.records.repairs.unplaced import allow_for_unplaced, unplaced_times
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.records.selection import officer_notices, officers_left_out, settled
from darkfigure.models.records.span import (
    resolution_days,
    undeclared_outages,
)
from darkfigure.models.results import Notice
from darkfigure.models.space.study_area import OUTSIDE, StudyArea
from darkfigure.models.specs.calendar import CalendarSpec
from darkfigure.models.specs.job import JobSpec, StreamsSpec
from darkfigure.models.warnings.records import (
    DERIVED_STUDY_AREA,
    DISTRICTS_IN_A_COLUMN,
    DISTRICTS_SCATTERED,
    DRAWN_DISTRICTS,
    EVENTS_IN_OUTAGE,
    EVENTS_OUTSIDE_DISTRICTS,
    NO_REPORTING_RATES,
)


@dataclass(frozen=True)
class Frame:
    """An earlier fit's area and time axis, which newer events must share for the fit to apply."""

    area: StudyArea | None
    timeline: Timeline
    default_points: Floats = field(default_factory=lambda: np.empty((0, 2)))


def observe(inputs: Inputs, spec: JobSpec, frame: Frame | None = None) -> tuple[Observation, list[Notice]]:
    events = inputs.events
    if events is None or not len(events):
        raise InputError(f"A {spec.kind} job needs events. Name a `dataset` that holds some.", "no_events")
    if spec.count_by == "reported" and events.reported_at is None:
        raise InputError(
            "`count_by` is reported, and the dataset has no dates of report. Read the file again with "
            "`reported_at` naming their column, or count by the date occurred.",
            "no_report_dates",
        )
    streams = spec.streams or StreamsSpec()
    stream = np.zeros(len(events), dtype=np.int32) if events.stream is None else events.stream
    stream_count = max(int(stream.max()) + 1, streams.count or 1)
    local = events.clock.to_local(events.t)
    resolution = resolution_days(local, events.clock)
    # Numeric times and independent streams come from simulations and instruments, not from clerks.
    clerical = events.clock.calendar and stream_count == 1
    ends = span_ends(events, local, resolution)
    # The records go on for as long as they have rows, even if the last ones lack a place.
    later = unplaced_times(events)
    later = later[later >= local.min()]
    dated, all_ends = np.append(local, later), np.append(ends, np.full(len(later), np.nan))
    start, end, warnings = select_window(
        dated, all_ends, events.clock, spec, resolution, stream_count, clerical
    )

    if frame and frame.timeline.clock.calendar != events.clock.calendar:
        raise InputError("The fit and these events tell the time differently: use dates in both.", "bad_time")
    timeline = Timeline(events.clock, frame.timeline.origin if frame else start)
    start, learning_end = max(start, timeline.origin), _learning_end(spec, timeline, end)
    categories = spec.select.all_categories
    select = settled(events, spec.select)
    of_categories = events.in_categories(categories) if categories else np.ones(len(events), dtype=bool)
    hidden = officers_left_out(events, select)
    wanted = of_categories & ~hidden
    window = Window(start, end, timeline.origin + learning_end)
    local, spans, notices = place_in_spans(events, local, ends, wanted, window, resolution, spec.repairs)
    warnings += notices
    t = local - timeline.origin
    in_window = (local >= start) & (local < end)
    chosen = wanted & in_window
    warnings += officer_notices(events, select)
    if not chosen.any() and (of_categories & in_window).any():
        raise InputError(
            "Officers found all the selected incidents. Set `select.officer_initiated` to true to keep them.",
            "too_few_events",
        )
    if not chosen.any():
        raise InputError(
            f"The selection holds no events. The dataset runs from {events.clock.label(local.min())} to "
            f"{events.clock.label(local.max())}: widen the window or the categories.",
            "too_few_events",
        )

    seen = chosen & (t < learning_end)
    known = in_window & ~hidden & (t < (learning_end if seen.any() else np.inf))
    area = frame.area if frame else study_area(events, inputs.districts, spec.districts_from, known, wanted)
    x, y, district = placed = _place(events, area, in_window)
    if area and spec.districts_from:
        warnings += _of_outlines(events, spec.districts_from, area, district, chosen)
    elif area and not area.derived:
        (x, y, district), notices = mend_borders(area, placed, events.t, chosen, seen, spec.repairs)
        warnings += notices
    types = offence_types(events, spec, area, timeline, np.where(seen, district, OUTSIDE))
    stated = types.pooled if types else resolve_reporting(spec.reporting, area, timeline)
    reporting = _declared_reporting(stated, spec, timeline, start, learning_end)
    inside, silenced = in_window & (district >= 0), reporting.chance_at(t, district) == 0
    warnings += _left_out(chosen, inside, silenced, area)

    kept = np.flatnonzero(chosen & inside & ~silenced)
    # Ties are ordered by what is recorded of them, so that the order of a file's rows changes no result.
    ties = (spans, *([types.of_event] if types else []), y, x)
    kept = kept[np.lexsort([column[kept] for column in (*ties, t, stream)])]
    has_others = area is not None and stream_count == 1
    calendar, notices = resolve_calendar(
        spec.calendar or CalendarSpec(), area, timeline, resolution, stream_count
    )
    warnings += notices
    observation = Observation(
        t=t[kept],
        x=x[kept],
        y=y[kept],
        district=district[kept],
        stream=stream[kept].astype(np.int32),
        days=end - timeline.origin,
        area=area,
        reporting=reporting,
        timeline=timeline,
        stream_count=stream_count,
        first_events=streams.first_events,
        time_resolution_days=resolution,
        others=_others(events, t, x, y, inside & ~chosen & ~hidden) if has_others else None,
        source=kept,
        types=types,
        span_days=spans[kept] if spans[kept].any() else None,
        calendar=calendar,
    )
    known_points = frame.default_points if frame else observation.default_points
    observation, notices = mark_default_points(
        observation, known_points, learning_end, keep=spec.select.default_points
    )
    warnings += notices
    if not len(observation):
        raise InputError("All the events lie at default points. Select more of them.", "too_few_events")
    share_inside = inside[chosen].mean()
    observation, notices = allow_for_unplaced(
        observation, events, t[chosen], share_inside, select, spec.repairs
    )
    warnings += notices
    if clerical and resolution <= 1:
        rows = np.flatnonzero(inside & ~silenced & ~chosen & ~hidden)
        others = Records(t[rows], x[rows], y[rows], district[rows], rows)
        observation, notices = _mend_times(observation, others, events, spec, learning_end)
        warnings += notices
    # The longest gap between events tells an outage's exact times, and needs no calendar.
    gaps = undeclared_outages(observation)
    warnings = [notice for notice in warnings if not gaps or notice.code != gaps[0].code]
    return observation, warnings + _assumptions(observation, events) + gaps


def _mend_times(
    observation: Observation, others: Records, events: Events, spec: JobSpec, learning_end: float
) -> tuple[Observation, list[Notice]]:
    """In this order, since a batch can pass for a stock time, and late reports for a change in the recording."""
    mend = spec.repairs
    observation, batches = mend_batches(observation, events, mend)
    spread = mend and getattr(spec.model, "correct_heaps", True)
    observation, stock = spread_stock_times(observation, events, learning_end, spread)
    observation, late = allow_for_late_reports(observation, events, learning_end, mend) or (observation, [])
    observation, told = watch_recording(
        observation, others, events, spec.select.all_categories, learning_end, mend
    )
    return observation, batches + stock + late + told


def _declared_reporting(
    reporting: Reporting, spec: JobSpec, timeline: Timeline, start: float, learning_end: float
) -> Reporting:
    if start > timeline.origin:
        reporting = with_outage(reporting, 0.0, start - timeline.origin)
    if spec.holdout and reporting.silent is not None:
        # A held-out score integrates over the whole area, so it can only use days on which all of it reports.
        edges = np.maximum(np.concatenate([[-np.inf], reporting.changes, [np.inf]]), learning_end)
        for period in np.flatnonzero(reporting.silent.any(axis=1) & (edges[1:] > edges[:-1])):
            reporting = with_outage(reporting, edges[period], edges[period + 1])
    return reporting


def _learning_end(spec: JobSpec, timeline: Timeline, end: float) -> float:
    """Events that will be scored must not shape a derived study area."""
    if spec.holdout:
        return timeline.parse(spec.holdout.start)
    return end - timeline.origin - spec.backtest.days if spec.backtest else np.inf


def _of_outlines(events: Events, column: str, area: StudyArea, district: Ints, chosen: Bools) -> list[Notice]:
    named = named_districts(events, column)[0]
    outline = np.array([area.names.index(name) if name in area.names else OUTSIDE for name in named.names])
    judged = chosen & (named.code >= 0)
    share = float(np.mean(outline[named.code[judged]] == district[judged])) if judged.any() else 1.0
    warning = DISTRICTS_SCATTERED if share < DISTRICTS_SCATTERED.threshold else DRAWN_DISTRICTS
    return [warning(column=column, share=share)]


def _place(events: Events, area: StudyArea | None, needed: Bools) -> Placed:
    x, y, district = np.zeros(len(events)), np.zeros(len(events)), np.zeros(len(events), dtype=np.int32)
    if area is None:
        return Placed(x, y, district)
    if events.x is None or events.y is None or events.geographic != area.plane.geographic:
        raise InputError(
            "These events' places are not of the kind that the fit was made on. Read both files alike.",
            "mixed_coordinates",
        )
    x[~needed], district[~needed] = np.inf, OUTSIDE
    x[needed], y[needed] = area.plane.to_km(events.x[needed], events.y[needed])
    district[needed] = area.locate(x[needed], y[needed])
    return Placed(x, y, district)


def _left_out(chosen: Bools, inside: Bools, silenced: Bools, area: StudyArea | None) -> list[Notice]:
    total, outside = int(chosen.sum()), int((chosen & ~inside).sum())
    in_outage = int((chosen & inside & silenced).sum())
    if outside == total:
        raise InputError(
            f"All {total:,} events lie outside the districts. Check that both files cover the same city, "
            "that `crs` is right for each, and that x and y are not swapped.",
            "events_outside_districts",
        )
    if outside + in_outage == total:
        raise InputError(
            "All the events lie in declared outages. Check `reporting.outages`.", "too_few_events"
        )
    warnings = []
    if outside:
        where = "study area" if area and area.derived else "districts"
        warnings.append(EVENTS_OUTSIDE_DISTRICTS(outside=outside, total=total, where=where))
    if in_outage:
        warnings.append(EVENTS_IN_OUTAGE(count=in_outage))
    return warnings


def _assumptions(observation: Observation, events: Events) -> list[Notice]:
    warnings = list(observation.reporting.notices)
    if not observation.reporting.given:
        warnings.append(NO_REPORTING_RATES())
    if observation.area and observation.area.derived:
        warnings.append(DERIVED_STUDY_AREA(km2=observation.area.km2))
        if columns := usable_columns(events):
            warnings.append(DISTRICTS_IN_A_COLUMN(columns=columns))
    return warnings


def _others(events: Events, t: Floats, x: Floats, y: Floats, usable: Bools) -> OtherEvents | None:
    if events.categories is None or not usable.any():
        return None
    # An offence that is named at several levels counts once.
    main = True if events.categories.main is None else events.categories.main
    pairs = np.flatnonzero(usable[events.categories.event] & main)
    # A dataset numbers its categories as its rows bring them, and no result may depend on that.
    names, renumbered = np.unique(events.categories.names, return_inverse=True)
    event, code = events.categories.event[pairs], renumbered[events.categories.code[pairs]]
    order = np.lexsort((code, y[event], x[event], t[event]))
    event = event[order]
    return OtherEvents(t[event], x[event], y[event], code[order], tuple(names.tolist()))
