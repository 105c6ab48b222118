"""The hotspots that officers' own finds would have added, had they been kept."""

from dataclasses import replace

import numpy as np
import shapely

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast.boxes.evidence import YEAR_DAYS, commonest_blocks
from darkfigure.models.forecast.boxes.hotspot_list import by_coordinates
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.selection import selected
from darkfigure.models.results import Notice
from darkfigure.models.results.forecast import Forecast, HotspotBox
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.job import JobSpec, SelectSpec
from darkfigure.models.track_record.counts_map import counts_boxes
from darkfigure.models.warnings.officers import OFFICER_ROWS_LEFT_OUT, left_out

_SAME_PLACE = 0.25
"""A box that shares this much of its ground with another is that hotspot, moved a little."""
_LEAST_FOUND = 0.25
"""Of a box's incidents. If officers found fewer, the box owes its place to a tie, and not to them."""


def with_officers_hotspots(
    warnings: list[Notice], history: Observation, forecast: Forecast, spec: JobSpec, inputs: Inputs
) -> list[Notice]:
    """By the last year's counts with those rows and without, which takes no second fit."""
    events = inputs.events
    if not (forecast.boxes and spec.forecast and events) or OFFICER_ROWS_LEFT_OUT.code not in [
        w.code for w in warnings
    ]:
        return warnings
    public = history.take(history.t >= history.days - YEAR_DAYS)
    if not len(public):
        return warnings
    whole = _with_officers_rows(public, events, spec.select)
    assert whole.source is not None and events.officer_initiated is not None
    grid, added = Grid.over(history.study_area, spec.forecast.cell_km), []
    known = shapely.union_all(
        [_on_plane(box, grid) for box in (*forecast.boxes, *counts_boxes(public, spec.forecast))]
    )
    for box in counts_boxes(whole, spec.forecast):
        shape = _on_plane(box, grid)
        source = whole.source[shapely.intersects_xy(shape, whole.x, whole.y)]
        found = int(events.officer_initiated[source].sum())
        if found > _LEAST_FOUND * len(source) and (shape & known).area < _SAME_PLACE * shape.area:
            label = commonest_blocks(events.place, source) or by_coordinates(box, grid)
            added.append({"label": label, "centre": box.centre, "found": found})
    return [
        left_out(w.facts["count"], w.facts["total"], added) if w.code == OFFICER_ROWS_LEFT_OUT.code else w
        for w in warnings
    ]


def _with_officers_rows(public: Observation, events: Events, select: SelectSpec) -> Observation:
    """Of the last year, and in no order: it serves only for counting."""
    assert events.x is not None and events.y is not None and public.source is not None
    area, t = public.study_area, events.clock.to_local(events.t) - public.timeline.origin
    missing = selected(events, select.model_copy(update={"officer_initiated": True})) & ~selected(
        events, select
    )
    rows = np.flatnonzero(missing & (t >= max(public.days - YEAR_DAYS, 0)) & (t < public.days))
    x, y = area.plane.to_km(events.x[rows], events.y[rows])
    district = area.locate(x, y)
    columns = {"t": t[rows], "x": x, "y": y, "district": district, "stream": 0 * rows, "source": rows}
    joined = {name: np.append(getattr(public, name), more[district >= 0]) for name, more in columns.items()}
    return replace(public, span_days=None, **joined)  # type: ignore[arg-type]


def _on_plane(box: HotspotBox, grid: Grid) -> shapely.Polygon:
    corners: Floats = np.array(box.polygon)
    return shapely.Polygon(np.column_stack(grid.area.plane.to_km(*corners.T)))
