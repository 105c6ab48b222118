"""A forecast's hotspots as users get them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import diags_array

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.forecast import intervals
from darkfigure.models.forecast.boxes import evidence
from darkfigure.models.forecast.boxes.geometry import Boxes, PointIndex
from darkfigure.models.forecast.boxes.harm import expected_harm
from darkfigure.models.forecast.boxes.selection import BoxHistory, choose_boxes
from darkfigure.models.forecast.boxes.surface import DetailedExpectation, Surface
from darkfigure.models.forecast.correction import Correction, Factors
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import Hotspot, HotspotBox, Reason
from darkfigure.models.space.grid import Grid

_FEWEST_STANDING = 3
"""Events in a year. With fewer, a box owes its rank to what lies around it."""
_LEAST_BORROWED_SHARE = 1 / 3
"""Other offences add a little to most hotspots. They are a box's reason if they give it this much, and its place."""


def list_hotspots(
    earlier: BoxHistory,
    history: Observation,
    start: float,
    correction: Correction,
    draws: Factors,
    blocks: Blocks | None,
    last: Sequence[HotspotBox] | None,
    compared: Sequence[HotspotBox] | None = None,
) -> tuple[list[Hotspot], list[HotspotBox], list[HotspotBox]]:
    """The hotspots, the boxes that reported incidents alone would give if rates differ, and those of `change`.

    The `last` forecast's hotspots stand unless outdone. `change` is against them too, if no others are `compared`.
    """
    grid, spec, factors = earlier.grid, earlier.spec, correction.factors(history.reporting)
    if last:
        before: Boxes | None = _boxes_of(compared or last, grid)
        latest = _boxes_of(last, grid)
        standing: Boxes | None = latest.take(
            np.isclose(latest.sides.prod(axis=1), grid.cell_km**2, rtol=0.01)
        )
    else:
        before, standing = earlier.one_horizon_earlier(history, start), earlier.standing(history)
    unscaled = correction.surface(grid, np.ones_like(factors.all))
    window = forecast_window(history, spec)
    if earlier.weighted:
        surface, without_rates = expected_harm(earlier.weighted, grid, history.days, *window, earlier.run)
    else:
        surface = unscaled.scaled(correction.shares @ factors.all)
        without_rates = unscaled if np.ptp(factors.all) > 1e-9 else None
    boxes = choose_boxes(surface, spec, standing)

    uncorrected, lifted = Boxes.none(), np.zeros(len(boxes), dtype=bool)
    if without_rates:
        # The hotspots stand unless the rates' absence displaces them, so that noise is not put down to the rates.
        uncorrected = choose_boxes(without_rates, spec, boxes)
        lifted = ~mostly_within(surface, boxes, uncorrected)
    kept = None if before is None else mostly_within(surface, boxes, before)

    counts = _counts(correction, unscaled, boxes, factors, draws)
    box_of = PointIndex(grid, history.x, history.y).box_of(boxes)
    recent_days = evidence.recent_days(history)
    recent, year = (
        np.bincount(box_of[history.t >= history.days - days] + 1, minlength=len(boxes) + 1)[1:]
        for days in (recent_days, evidence.YEAR_DAYS)
    )
    held, borrowed = surface.held_by(boxes), surface.borrowed_by(boxes)
    by_others = (borrowed > _LEAST_BORROWED_SHARE * held) & (held - borrowed < held.min(initial=np.inf))
    # A box that is expected to get less than its share of the last year was not lifted by anything.
    own_share = year / max(int(np.sum(history.t >= history.days - evidence.YEAR_DAYS)), 1)
    by_others &= counts["expected_reported"] > own_share * correction.by_cell(factors.reported).sum()
    running, hours = evidence.on_a_run(history, recent, year), evidence.hours_of_day(history)
    shift = evidence.hours_within(history, *window)
    by_box = np.argsort(box_of, kind="stable")
    members = np.split(by_box, np.searchsorted(box_of[by_box], np.arange(len(boxes))))[1:]
    at_default_point = PointIndex(grid, *history.default_points.T).box_of(boxes)

    hotspots, ranked = [], dict.fromkeys(grid.area.names, 0)
    for k, box in enumerate(outlines(boxes, grid)):
        ranked[box.district] += 1
        events = members[k]
        streets = evidence.commonest_blocks(
            blocks, None if history.source is None else history.source[events]
        )
        hotspots.append(
            Hotspot(
                **dict(box),
                **{name: column[k] for name, column in counts.items()},
                rank=k + 1,
                rank_in_district=ranked[box.district],
                label=streets or by_coordinates(box, grid),
                past_28_days=recent[k],
                past_365_days=year[k],
                recent_days=None if recent_days == evidence.RECENT_DAYS else recent_days,
                busiest_hours=evidence.busiest_hours(
                    hours[events], np.floor(history.timeline.origin + history.t[events]), shift
                ),
                change=None if kept is None else "kept" if kept[k] else "new",
                change_basis=None if kept is None else "an earlier forecast" if last else "a replay",
                reason=_reason(lifted[k], by_others[k], running[k], year[k]),
                default_point=k in at_default_point,
                expected_harm=held[k] if earlier.weighted else None,
            )
        )
    return hotspots, outlines(uncorrected, grid), outlines(before or Boxes.none(), grid)


def _counts(
    correction: Correction, surface: Surface, boxes: Boxes, factors: Factors, draws: Factors
) -> dict[str, Floats]:
    """A box is a weighted sum of cells, so it gets its intervals as they do."""
    mass, expectation = surface.by_box_and_cell(boxes), correction.expectation
    mean = mass.sum(axis=1)
    rows = (
        None
        if expectation.draws is None
        else expectation.draws / np.maximum(expectation.mean, 1e-100) @ mass.T
    )
    if isinstance(expectation, DetailedExpectation) and expectation.level_variance is not None:
        expectation = replace(
            expectation, level_variance=mass @ expectation.level_variance / np.maximum(mean, 1e-100)
        )
    by_box = replace(
        correction,
        expectation=replace(expectation, mean=mean, draws=rows),
        shares=diags_array(1 / np.maximum(mean, 1e-100)) @ mass @ correction.shares,
    )
    shared = intervals.shared_variance(correction)
    return intervals.count_columns(
        *(intervals.cell_ranges(by_box, *side, shared) for side in zip(factors, draws, strict=True))
    )


def mostly_within(surface: Surface, boxes: Boxes, others: Boxes) -> Bools:
    """Whether `others` hold half of what each box does."""
    shapes, their_shapes = boxes.shapes, others.shapes
    box, other = shapely.STRtree(their_shapes).query(shapes)
    shared_km2 = np.bincount(
        box, shapely.area(shapely.intersection(shapes[box], their_shapes[other])), len(boxes)
    )
    nowhere, covered = np.zeros(len(surface.grid)), surface.addresses.box_of(others) >= 0
    at_addresses, in_both = (
        surface.scaled(nowhere, part).held_by(boxes)
        for part in (np.ones(len(covered)), covered.astype(float))
    )
    whole = surface.held_by(boxes)
    return in_both + (whole - at_addresses) * shared_km2 / surface.grid.cell_km**2 >= whole / 2


def _reason(by_correction: bool, by_others: bool, running: bool, in_year: int) -> Reason:
    if by_correction:
        return "lifted by the correction"
    return "lifted by other offences" if by_others and not running else reason_by_records(running, in_year)


def reason_by_records(running: bool, in_year: int) -> Reason:
    if running:
        return "a recent run"
    return "a long-standing place" if in_year >= _FEWEST_STANDING else "few records of its own"


def outlines(boxes: Boxes, grid: Grid) -> list[HotspotBox]:
    area = grid.area
    points = np.concatenate([boxes.corners, boxes.rows[:, None, :2]], axis=1)
    places = np.stack(area.plane.from_km(*points.reshape(-1, 2).T), axis=-1).reshape(-1, 5, 2).round(7)
    return [
        HotspotBox(district=area.names[district], centre=centre, polygon=[*corners, corners[0]])
        for district, (*corners, centre) in zip(_districts(boxes, grid), places.tolist(), strict=True)
    ]


def _districts(boxes: Boxes, grid: Grid) -> Ints:
    """That of the centre, or the nearest."""
    district = grid.area.locate(*boxes.centres)
    for k in np.flatnonzero(district < 0):
        district[k] = np.nanargmin(shapely.distance(shapely.Point(boxes.rows[k, :2]), grid.area.shapes))
    return district


def _boxes_of(boxes: Sequence[HotspotBox], grid: Grid) -> Boxes:
    x, y = np.array([box.polygon[:4] for box in boxes]).reshape(-1, 2).T
    return Boxes.from_corners(np.stack(grid.area.plane.to_km(x, y), axis=-1).reshape(-1, 4, 2))


def by_coordinates(box: HotspotBox, grid: Grid) -> str:
    x, y = box.centre
    place = f"{y:.4f}, {x:.4f}" if grid.area.plane.geographic else f"x {x:.2f}, y {y:.2f} km"
    return f"Around {place}" if grid.area.derived else f"{box.district}, around {place}"
