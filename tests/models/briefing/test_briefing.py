"""What a briefing adds to a forecast, on small cities whose truth is planted."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import shapely

from darkfigure.models.analysis import run_job
from darkfigure.models.briefing import squares, tallies
from darkfigure.models.briefing.hotspots import busiest_days, dropped_hotspots
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.briefing.runs import spans_to_scan, unusual_runs
from darkfigure.models.briefing.streets import trace_streets
from darkfigure.models.briefing.trends import trends
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.clock import Clock, Timeline
from darkfigure.models.records.events import Blocks, Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.results import Estimate, Notice, Result
from darkfigure.models.results.contagion import NearRepeatBand, NearRepeats, Verdict
from darkfigure.models.results.forecast import Hotspot, HotspotBox
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts, Streets
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.job import parse_spec

STRIPS = Districts(tuple("ABCD"), tuple(shapely.box(k, 0, k + 1, 4) for k in range(4)), geographic=False)
AREA = StudyArea.from_districts(STRIPS, False)
CLOCK = Clock(calendar=True, resolution="minute")
ORIGIN = (date(2023, 1, 1) - date(1970, 1, 1)).days
DAYS = 500


def scatter(rng, count, days=(0, DAYS), x=(0, 4), y=(0, 4)):
    return np.array([rng.uniform(*span, count) for span in (days, x, y)])


def city(*parts):
    t, x, y = (rows := np.hstack(parts))[:, np.argsort(rows[0])]
    reporting, timeline = Reporting.known([1.0] * 4), Timeline(CLOCK, ORIGIN)
    return Observation(t, x, y, x.astype(int), np.zeros(len(t), int), DAYS, AREA, reporting, timeline)


def area_counts(history):
    untyped = np.full(len(history), -1)
    return tallies.area_counts(Recount(history, AREA.names, history.t, history.district, untyped, history.t))


def test_tallies_count_the_stretches_that_they_name():
    history = city(scatter(np.random.default_rng(0), 3000))
    day = np.datetime64("2023-01-01") + history.t.astype(int)

    def between(first, last):
        return np.sum((day >= np.datetime64(first)) & (day <= np.datetime64(last)) & (history.district == 1))

    area = area_counts(history)[2]
    assert area.district == "B"
    for tally, now, before in (
        (area.last_7_days, ("2024-05-08", "2024-05-14"), ("2024-05-01", "2024-05-07")),
        (area.last_28_days, ("2024-04-17", "2024-05-14"), ("2024-03-20", "2024-04-16")),
        (area.year_to_date, ("2024-01-01", "2024-05-14"), ("2023-01-01", "2023-05-14")),
    ):
        assert (tally.count, tally.before) == (between(*now), between(*before))
    short = area_counts(history.before(10.0))[0]
    assert short.last_7_days.before is None and short.last_28_days is None


def test_a_steady_city_is_seldom_marked_though_its_incidents_come_in_runs():
    rng, cities, marks = np.random.default_rng(1), 60, np.zeros(3)
    for _ in range(cities):
        history = city(np.repeat(scatter(rng, 1000), rng.geometric(0.4, 1000), axis=1))
        whole, *districts = area_counts(history)
        marked = [area.last_28_days.change is not None for area in districts]
        listed = trends(squares.Squares.over(history, None))
        marks += [whole.last_28_days.change is not None, any(marked), bool(listed)]
    # At 5%, more than 9 of 60 has a chance of 1 in 1,400. A Poisson test would mark a third of them.
    assert (marks <= 9).all()


def test_a_rise_is_marked_in_its_district_and_an_outage_is_no_fall():
    rng = np.random.default_rng(2)
    history = city(scatter(rng, 8000), scatter(rng, 150, (DAYS - 28, DAYS), x=(2, 3)))
    assert area_counts(history)[3].last_28_days.change == "up"
    steady = city(scatter(rng, 8000))
    tally = area_counts(steady.under(with_outage(steady.reporting, DAYS - 20, DAYS - 5)))[0].last_28_days
    assert tally.count < 0.6 * tally.before and tally.incomplete
    silent = steady.take((steady.t < DAYS - 20) | (steady.t >= DAYS - 5))
    assert area_counts(silent)[0].last_28_days.change == "down"


def test_rising_and_fading_places_and_a_live_zone_are_found_as_coarse_squares():
    rng = np.random.default_rng(3)
    rising, fading = (
        scatter(rng, 50, (DAYS - 91, DAYS), (1.1, 1.2), (1.1, 1.2)),
        scatter(rng, 250, (0, DAYS - 91), (3.1, 3.2), (3.1, 3.2)),
    )
    run = scatter(rng, 9, (DAYS - 3, DAYS), (2.6, 2.7), (0.6, 0.7))
    rising[0] = np.linspace(DAYS - 91, DAYS, 50, endpoint=False)  # With no lull at the end.
    year = squares.Squares.over(city(scatter(rng, 1500), rising, fading, run), None)
    found = {trend.direction: shapely.Polygon(trend.polygon) for trend in reversed(trends(year))}
    assert shapely.contains_xy(found["rising"], 1.15, 1.15) and shapely.contains_xy(
        found["fading"], 3.15, 3.15
    )
    zones = unusual_runs(year, DAYS)
    assert shapely.contains_xy(shapely.Polygon(zones[0].polygon), 2.65, 0.65) and zones[0].count >= 9
    assert all(zone.count >= 3 and not (np.array(zone.polygon) % 0.25).any() for zone in zones)
    assert unusual_runs(year, DAYS + 15) == []


def test_eight_where_one_is_usual_is_a_run_and_steady_cities_seldom_have_one():
    rng, cities, alarms = np.random.default_rng(7), 100, 0
    for _ in range(cities):
        # Every place is three times as busy in the last week, which is no place's run.
        steady = scatter(rng, 1200), scatter(rng, 35, (DAYS - 7, DAYS))
        alarms += bool(unusual_runs(squares.Squares.over(city(*steady), None), DAYS))
    # At 10%, more than 20 of 100 has a chance of 1 in 1,200.
    assert alarms <= 20

    def at_corner(t):
        return np.array([t, np.full(len(t), 0.1), np.full(len(t), 0.1)])

    usual, run = at_corner(np.linspace(DAYS - 360, DAYS - 20, 22)), at_corner(DAYS - np.linspace(1, 13, 8))
    found = unusual_runs(squares.Squares.over(city(scatter(rng, 4000, x=(1, 4)), usual, run), None), DAYS)
    (zone,) = (zone for zone in found if zone.district == "A" and zone.centre[0] < 0.5)
    assert (zone.count, zone.days) == (8, 14) and zone.usual == pytest.approx(22 * 14 / 350, rel=0.45)


def test_a_run_is_sought_only_in_records_long_and_fine_enough():
    history = city(scatter(np.random.default_rng(8), 1200))
    by_month = replace(history, time_resolution_days=30.4)
    spans = [
        spans_to_scan(squares.Squares.over(own, None)) for own in (history, history.before(36), by_month)
    ]
    assert spans == [[3, 7, 14], [3, 7], []]


def test_busiest_days_are_named_only_beyond_chance():
    friday = (date(2024, 3, 1) - date(1970, 1, 1)).days
    weekends = (friday + 7 * np.arange(6)[:, None] + [0, 1, 2]).ravel()
    assert busiest_days(weekends) == "Fri to Sun" and busiest_days(np.full(40, friday)) is None
    rng = np.random.default_rng(4)
    assert sum(busiest_days(rng.integers(0, 700, 40)) is not None for _ in range(400)) <= 32


def test_a_hotspot_that_moved_a_little_is_not_dropped():
    def box(x):
        return {
            "district": "A",
            "centre": (x, 1),
            "polygon": list(shapely.box(x, 1, x + 0.25, 1.25).exterior.coords),
        }

    now = [
        Hotspot.model_construct(**box(0.2), change="kept"),
        Hotspot.model_construct(**box(3), change="new"),
    ]
    history = city(np.array([[DAYS - 1], [2.1], [1.1]]))
    (gone,) = dropped_hotspots(history, [HotspotBox(**box(0)), HotspotBox(**box(2))], now, None)
    assert gone.centre == (2, 1) and gone.past_28_days == 1


def test_streets_are_traced_round_a_bend_and_never_from_a_few_events():
    along = np.random.default_rng(5).uniform(0.2, 3.8, 600)
    bend = shapely.LineString([(0.2, 1), (2, 1), (3.8, 2.8)])
    x, y = np.append(along, [1, 1.3, 1.6]), np.append(np.maximum(along - 1, 1), [3, 3, 3])
    blocks = Blocks(("100 block Bent St", "Bent St / Elm St", "Lone Rd"), np.append(along > 3.7, [2, 2, 2]))
    streets = trace_streets(Events(x, x, y, place=blocks), AREA)
    assert (
        streets.names == ("Bent St",)
        and streets.lines[0].hausdorff_distance(
            bend,
        )
        < 0.15
    )


def test_a_refresh_scores_the_last_forecast_and_keeps_its_fits_warnings_name_and_streets():
    t, x, y = scatter(np.random.default_rng(6), 900, (0, 127))
    layer = Streets(("High St",), (shapely.LineString([(0, 0), (4, 4)]),))
    inputs = Inputs(Events(t + ORIGIN, x, y, clock=CLOCK), replace(STRIPS, streets=layer))
    spec = {
        "model": {"name": "poisson"},
        "name": "Nights",
        "select": {"end": "2023-05-01"},
        "forecast": {"cell_km": 0.5},
    }
    fit = run_job(inputs, parse_spec(spec), Run(0))
    replay = fit.result.briefing.areas[0].last_forecast
    assert fit.result.briefing.last_forecast.replayed and replay.seen == np.sum((t >= 113) & (t < 120))
    assert fit.result.briefing.compared_with is None and not fit.result.briefing.dropped
    assert replay.expected == pytest.approx(7 * 900 / 127, rel=0.3)

    fit.result.warnings += [Notice(code=code, message="Old.") for code in ("not_converged", "likely_outage")]
    newer = Inputs(inputs.events, earlier_fit=EarlierFit("a", fit.result, fit.fitted))
    refresh = run_job(
        newer, parse_spec({"kind": "forecast", "fit": "a", "forecast": spec["forecast"]}), Run(0)
    )
    briefing, boxes = (
        refresh.result.briefing,
        [shapely.Polygon(box.polygon) for box in fit.result.forecast.boxes],
    )
    assert briefing.areas[0].last_forecast.expected == fit.result.forecast.expected_reported
    assert briefing.areas[1].last_forecast.seen == np.sum((t >= 120) & (x < 1))
    assert (
        briefing.last_forecast.in_hotspots
        == shapely.contains_xy(shapely.union_all(boxes), x, y)[t >= 120].sum()
    )
    assert [warning.code for warning in refresh.result.warnings if warning.message == "Old."] == [
        "not_converged"
    ]
    assert refresh.result.provenance.spec["name"] == "Nights" and refresh.streets == layer


@pytest.mark.parametrize(
    ("observed", "finding", "days"),
    [
        ([40, 90, 20], "contagion", 7),
        ([20, 30, 90], "contagion", 14),
        ([10, 10, 90], "contagion", None),
        ([40, 90, 20], "none", None),
    ],
)
def test_the_lag_that_holds_most_near_repeats(observed, finding, days):
    bands = [
        NearRepeatBand.model_construct(
            to_days=lag, observed=count, expected=10, ratio=Estimate(value=count / 10, low=count / 15)
        )
        for lag, count in zip((1, 7, 14), observed, strict=True)
    ]
    fit = Result.model_construct(
        near_repeats=NearRepeats.model_construct(bands=bands), contagion=Verdict(finding=finding, text="")
    )
    assert squares.near_repeat_days(fit) == days
