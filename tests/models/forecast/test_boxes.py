"""Free boxes, checked with Shapely's own geometry."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from darkfigure.models import forecast
from darkfigure.models.forecast.boxes import evidence, search
from darkfigure.models.forecast.boxes.geometry import Boxes, PointIndex
from darkfigure.models.forecast.boxes.placement import place_boxes
from darkfigure.models.forecast.boxes.surface import Surface
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Blocks, Events
from darkfigure.models.records.observation import OtherEvents
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.forecast.streams import CALENDAR, TOWN, observed, poisson

GRID = Grid.over(TOWN, 0.25)


def at_addresses(x, y, mass=1.0):
    mass = np.broadcast_to(mass, len(x)).astype(float)
    return Surface(PointIndex(GRID, np.array(x), np.array(y)), np.zeros(len(GRID)), mass, 0 * mass, 0.03)


def hotspots(history, predictor=None, inputs=None, **spec):
    predictor = predictor or forecast.learn(history, Run())
    return forecast.make_forecast(predictor, history, ForecastSpec(**spec), Run(), inputs)[0].boxes


@pytest.mark.parametrize("seed", range(4))
def test_boxes_keep_to_their_limits_and_hold_what_shapely_finds_in_them(seed):
    rng = np.random.default_rng(seed)
    x, y = np.clip(rng.normal(rng.uniform(0, 4), 0.6, (2, 600)), 0, 4)
    surface = at_addresses(x, y, rng.exponential(1, 600))
    boxes = place_boxes(surface, 30)
    shapes = boxes.shapes
    assert len(boxes) == 30
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum(), rel=1e-9)
    assert (shapely.area(shapes) <= 0.25**2).all() and (shapely.area(shapes) > 0.99 * 0.25**2).all()
    assert (boxes.sides.max(axis=1) <= 4.0001 * boxes.sides.min(axis=1)).all()
    inner, outer = (
        shapely.contains_xy(shapely.buffer(shapes, km)[:, None], x, y) @ surface.exact for km in (0, 0.001)
    )
    assert (inner - 1e-9 <= surface.held_by(boxes)).all() and (surface.held_by(boxes) <= outer + 1e-9).all()
    np.testing.assert_allclose(Boxes.from_corners(boxes.corners).rows, boxes.rows, atol=1e-9)


def test_the_overlap_test_agrees_with_shapely():
    rows = np.random.default_rng(0).uniform([0, 0, 0, 3, 3], [20, 20, 3, 12, 6], (400, 5))
    shapes = Boxes(rows).shapes
    clear = np.abs(shapely.distance(shapes[0], shapes) - 0.02) > 0.0199
    found = np.array([search.overlaps(rows, 1, *row) for row in rows])
    assert (found == shapely.intersects(shapes[0], shapes))[clear].all() and 20 < found.sum() < 380


def test_a_box_turns_along_a_street_and_spans_a_corner_of_the_grid():
    along = np.linspace(-0.22, 0.22, 12)
    street = at_addresses(1 + along * np.cos(np.pi / 6), 1 + along * np.sin(np.pi / 6))
    corner = at_addresses([2.95, 3.05, 2.95, 3.05], [2.95, 2.95, 3.05, 3.05])
    assert street.held_by(place_boxes(street, 1)) == pytest.approx([12])
    assert corner.held_by(place_boxes(corner, 1)) == pytest.approx([4])


def test_a_box_does_not_give_away_where_its_one_event_is():
    nudged = [place_boxes(at_addresses([1.09 + km], [1.09]), 1).rows[0] for km in np.linspace(0, 0.02, 11)]
    assert len(np.unique(np.round(nudged, 9), axis=0)) <= 3


def test_a_standing_box_gives_way_only_to_a_clearly_better_one():
    standing = place_boxes(at_addresses([1.0], [1.0]), 1)
    for rival, x in ((1.05, 1.0), (1.3, 3.0)):
        chosen = place_boxes(at_addresses([1.0, 3.0], [1.0, 3.0], [1.0, rival]), 1, standing)
        assert chosen.centres[0] == pytest.approx([x], abs=0.13)


@pytest.fixture(scope="module")
def town():
    """Three addresses: 300 events at night, 150 in a district that reports little, and 25 in the last weeks."""
    rng = np.random.default_rng(1)
    nights = np.arange(300) * 4 // 3 + rng.uniform(22, 26, 300) / 24
    t = np.concatenate(
        [
            nights,
            np.arange(150) * 8 // 3 + (np.arange(150) * 7 % 24 + rng.random(150)) / 24,
            np.linspace(380, 399.9, 25),
            np.linspace(0.3, 399.7, 300),
        ]
    )
    x, y = np.hstack(
        [np.repeat([[1.0, 3.0, 0.5], [1.0, 3.0, 3.0]], [300, 150, 25], 1), rng.uniform(0, 4, (2, 300))]
    )
    history = observed(t, x, y, 400, {"rates": {"West": 0.9, "East": 0.1}}, timeline=CALENDAR)
    history = replace(history, source=np.arange(len(history)), default_points=np.array([[3.0, 3.0]]))
    return history, forecast.learn(history, Run())


def test_a_hotspot_says_what_its_records_show(town):
    history, _ = town
    blocks = Blocks(("100 block Bar St",), np.where(history.x == 1.0, 0, -1))
    found = hotspots(*town, Inputs(Events(history.t, place=blocks)), top=3)
    # The run and the bar expect about as much, so either may rank second.
    run, bar, quiet = sorted(found, key=lambda box: shapely.Polygon(box.polygon).centroid.x)
    assert (bar.label, bar.busiest_hours, bar.reason) == (
        "100 block Bar St",
        "22:00 to 02:00",
        "a long-standing place",
    )
    assert quiet.label.startswith("East, around") and quiet.busiest_hours is None
    assert [box.default_point for box in (quiet, bar, run)] == [True, False, False]
    assert (run.reason, bar.change) == ("a recent run", "kept")
    inside = shapely.contains_xy(shapely.Polygon(bar.polygon), history.x, history.y)
    assert (bar.past_28_days, bar.past_365_days) == tuple(
        np.sum(inside & (history.t >= t)) for t in (372, 35)
    )
    assert quiet.expected_all == pytest.approx(10 * quiet.expected_reported)
    assert bar.expected_reported == pytest.approx(7 * 300 / 400, rel=0.3)
    assert hotspots(*town, top=1)[0].reason == "lifted by the correction"


def test_a_place_is_lifted_by_other_offences_only_above_what_its_own_record_gives():
    rng = np.random.default_rng(2)
    # Both offences share 1,500 addresses, so the thefts show where burglaries can happen.
    addresses = rng.uniform(0, 3, (2, 1500))
    burglaries, thefts = (addresses[:, rng.integers(1500, size=count)] for count in (300, 6000))
    others = OtherEvents(np.sort(rng.uniform(0, 200, 6000)), *thefts, np.zeros(6000, int), ("Theft",))
    history = observed(rng.uniform(0, 200, 300), *burglaries, 200, others=others)
    predictor = forecast.learn(history, Run())
    helped, alone = (
        forecast.make_forecast(predictor, history, ForecastSpec(top=40, other_categories=use), Run())[0]
        for use in (True, False)
    )
    lifted = [box for box in helped.boxes if box.reason == "lifted by other offences"]
    assert 0 < len(lifted) < 40 and not any(box.reason.startswith("lifted") for box in alone.boxes)
    assert all(box.past_365_days / 300 < box.expected_reported / helped.expected_reported for box in lifted)


def test_records_dated_by_month_count_their_last_month_as_recent(town):
    history, predictor = town
    # The last month's events stand on its first day, which is 31 days before the end.
    firsts = 400 - 31 * np.ceil((400 - history.t) / 31)
    by_month = replace(history, t=np.maximum(firsts, 0.0), time_resolution_days=30.4)
    (bar,) = (box for box in hotspots(by_month, predictor, top=3) if box.centre[1] < 2)
    inside = shapely.contains_xy(shapely.Polygon(bar.polygon), history.x, history.y)
    assert bar.recent_days == 31 and bar.past_28_days == np.sum(inside & (history.t >= 369)) > 0


def test_change_is_against_the_last_forecast_when_that_is_given(town):
    last = hotspots(*town, top=3)
    again = hotspots(*town, Inputs(last_hotspots=last[1:]), top=3)
    assert [box.change for box in again] == ["new", "kept", "kept"]
    assert (last[0].change_basis, again[0].change_basis) == ("a replay", "an earlier forecast")
    np.testing.assert_allclose(
        [box.polygon for box in again[1:]], [box.polygon for box in last[1:]], atol=1e-6
    )


def test_a_shift_gets_hours_within_it(town):
    history, _ = town
    evening, morning = (
        hotspots(*town, top=3, start=history.timeline.label(400 + hour / 24), horizon_days=0.3333)
        for hour in (16, 1)
    )
    # The bar is busy from 22:00 to 02:00.
    assert [[box.busiest_hours for box in own if box.centre[1] < 2] for own in (evening, morning)] == [
        ["22:00 to 00:00"],
        ["01:00 to 03:00"],
    ]


@pytest.mark.parametrize(("days", "hours"), [(0.3333, 8), (0.33, 8), (0.4166, 10), (0.3, 7.2), (0.15, 3.6)])
def test_a_horizon_that_was_cut_from_whole_hours_ends_on_the_hour(town, days, hours):
    start, end = forecast_window(town[0], ForecastSpec(horizon_days=days))
    assert 24 * (end - start) == pytest.approx(hours, abs=1e-9)


def test_each_district_gets_its_own_list(town):
    boxes = hotspots(*town, per_district=4)
    for name, shape in zip(TOWN.names, TOWN.shapes, strict=True):
        own = [box for box in boxes if box.district == name]
        assert [box.rank_in_district for box in own] == [1, 2, 3, 4]
        assert all(shape.contains(shapely.Point(box.centre)) for box in own)
    assert [box.expected_all for box in boxes] == sorted((box.expected_all for box in boxes), reverse=True)


def test_the_list_does_not_churn_where_nothing_changes():
    def kept(seed):
        # The days lie within one block of 28, and the risk is steady.
        history = poisson(np.random.default_rng(seed), 10, 220)
        predictor = forecast.learn(history.before(200), Run())
        first, second = (
            {box.centre for box in hotspots(history.before(day), predictor, horizon_days=1)}
            for day in (205, 206)
        )
        return len(first & second)

    assert np.median([kept(seed) for seed in range(7)]) >= 8


def test_even_hours_seldom_pass_for_busy_ones_and_one_evening_never():
    rng = np.random.default_rng(3)
    found = [evidence.busiest_hours(rng.uniform(0, 24, 60), np.arange(60.0)) for _ in range(400)]
    assert np.mean([hours is not None for hours in found]) < 0.05 + 2 * np.sqrt(0.05 / 400)
    hours, days = np.append(np.arange(24.0), np.full(50, 21.5)), np.append(np.arange(24.0), np.full(50, 30))
    assert evidence.busiest_hours(hours, days) is None
