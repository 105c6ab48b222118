"""Outcomes written out by hand, so that the export is tested apart from the estimators."""

import numpy as np
import shapely

from darkfigure.models.outcome import ForecastCells, Outcome
from darkfigure.models.results import Estimate, Notice, Result
from darkfigure.models.results.briefing import Briefing, CountsOverTime, Period, TypeCounts
from darkfigure.models.results.forecast import CalendarEntry, HotspotList, TypeForecast
from darkfigure.models.results.track_record import ScoredForecast
from darkfigure.models.space.districts import Districts, Streets
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.track_record.summary import summarised

MARKUP = '<img src=x onerror="window.ran=1">Nörth'
FORMULA = "=SUM(1+1)"
COUNTS = {
    "expected_reported": 40.0,
    "reported_low": 28,
    "reported_high": 53,
    "chance_reported": 1.0,
    "expected_all": 100.0,
    "all_low": 78,
    "all_high": 124,
    "chance_all": 1.0,
}
WINDOW = {"start": "2025-01-01T00:00:00", "end": "2025-01-08T00:00:00"}
FORECAST = {**COUNTS, **WINDOW, "data_last": "2024-12-31T22:15:00", "fit": "job-1"}
REASONS = ("a long-standing place", "a recent run", "lifted by the correction")


def estimate(value, low=None, high=None):
    return {"value": value, "low": low, "high": high}


def result(spec=None, **sections):
    data = {"events": 2000, "start": "2024-01-01T00:00:00", "end": WINDOW["start"], "rates_given": True}
    return Result.model_validate(
        {"data": data, "provenance": {"version": "1", "spec": spec or {}}} | sections
    )


def fitted(ratio=(0.4, 0.35, 0.45), contagion_p=0.001, describes="all", weak=(), fit_p=0.5, **sections):
    parameters = {
        "branching_ratio": estimate(*ratio),
        "decay_per_day": estimate(0.5, 0.4, 0.6),
        "spread_km": estimate(0.1, 0.09, 0.11),
    }
    goodness = {
        "chi_square": {"statistic": 20, "bins": 20, "p_value": fit_p},
        "contagion": contagion_p and {"statistic": 5, "p_value": contagion_p},
    }
    estimates = {"describes": describes, "parameters": parameters, "weakly_determined": weak}
    return result(estimates=estimates, goodness_of_fit=goodness, **sections)


def mapped(west=10.0, cell_km=0.5, geographic=True):
    """Two districts, the first with a hole, and a peak of risk in the north-east."""
    hole = shapely.Point(west + 0.025, 50.02).buffer(0.008)
    shapes = np.array(
        [
            shapely.box(west, 50, west + 0.05, 50.04).difference(hole),
            shapely.Polygon([(west + 0.05, 50), (west + 0.11, 50.045), (west + 0.05, 50.04)]),
        ]
    )
    shapes = shapes if geographic else shapely.transform(shapes, lambda points: 100 * points)
    area = StudyArea.from_districts(Districts((MARKUP, FORMULA), tuple(shapes), geographic), geographic)
    grid = Grid.over(area, cell_km)
    inside = shapely.get_coordinates(shapely.point_on_surface(grid.shapes))
    district = area.locate(*inside.T)
    rate = np.array([0.6, 0.2])[district]
    expected = grid.km2 * np.exp(-np.hypot(*(inside - area.bounds[2:]).T) / 2)
    rank, rank_reported = np.argsort(np.argsort([-expected, -expected * rate])) + 1
    columns = {
        "cell": np.arange(len(grid)),
        "expected_reported": expected * rate,
        "expected_all": expected,
        "rank_reported": rank_reported,
        "hotspot_reported": rank_reported <= 3,
        "rank_all": rank,
        "hotspot": rank <= 3,
        "district": np.array(area.names, dtype=object)[district],
        "reporting_rate": rate,
    }
    shares = {
        "share_of_reported": 0.4,
        "share_of_all": 0.6,
        "hotspot_share_before": 0,
        "hotspot_share_after": 1,
    }
    whole = np.flatnonzero(grid.km2 > 0.999 * cell_km**2)
    boxes = [
        {
            **COUNTS,
            **dict.fromkeys(("rank", "rank_in_district", "past_28_days", "past_365_days"), number + 1),
            "label": label,
            "district": area.names[district[cell]],
            "centre": shape.centroid.coords[0],
            "polygon": list(shape.exterior.coords),
            "reason": reason,
        }
        for number, (cell, label, reason) in enumerate(
            zip(whole[[0, 1, -1]], (MARKUP, FORMULA, "Main St"), REASONS, strict=True)
        )
        for shape in [area.plane.shapes_from_km(grid.shapes[cell].envelope)]
    ]
    forecast = FORECAST | {
        "boxes": boxes,
        "cell_km": cell_km,
        "cells": len(grid),
        "hotspots": 3,
        "districts": [{"district": name, "reporting_rate": 0.4, **COUNTS} for name in area.names],
        "equity": {
            "districts": [
                {"district": name, "reporting_rate": rate, **shares}
                for name, rate in zip(area.names, (0.6, 0.2), strict=True)
            ],
            "cells_entering": [5],
            "cells_leaving": [7],
        },
    }
    return Outcome(
        fitted(spec={"select": {"categories": [FORMULA, MARKUP]}}, forecast=forecast),
        area.as_districts(),
        ForecastCells(area.plane.shapes_from_km(grid.shapes), geographic, columns),
    )


def backtested(gain=(0.02, 0.01, 0.03)):
    scores = {"model": 0.27, "counts": 0.25, "kde": 0.24}
    backtest = {
        **WINDOW,
        **dict.fromkeys(("hit_rate", "pai", "pei", "log_score"), scores),
        "area_share": 0.02,
        "observed": 749,
        "expected_reported": 761,
        "differences": {"hit_rate": {"counts": estimate(*gain)}},
        "verdict": "The verdict.",
    }
    return result({"kind": "backtest"}, backtest=backtest)


def packed(**options):
    """`briefed`, with two offence types, two shifts, the unreported and a year of weeks."""
    outcome = briefed(**options)
    forecast, briefing, names = outcome.result.forecast, outcome.result.briefing, (MARKUP, FORMULA)
    forecast.types = [
        TypeForecast(type=name, reporting_rate=0.4, boxes=forecast.boxes[:3], **COUNTS) for name in names
    ]
    forecast.shifts = [
        HotspotList(type=name, shift=shift, start=start, end=end, boxes=forecast.boxes[:4], **COUNTS)
        for name in names
        for shift, start, end in (
            (MARKUP, "2025-01-01T07:00:00", "2025-01-01T15:00:00"),
            ("night", "2025-01-01T23:00:00", "2025-01-02T07:00:00"),
        )
    ]
    briefing.areas = briefing.areas[:3]
    for area in briefing.areas:
        area.year_to_date.unreported = Estimate(value=1894.5, low=1500, high=2400)
    briefing.types = [TypeCounts(type=name, areas=briefing.areas) for name in names]
    period = Period(**WINDOW, before_start="2024-12-25T00:00:00", before_end=WINDOW["start"])
    briefing.periods = dict.fromkeys(("last_7_days", "last_28_days", "year_to_date"), period)
    edges = (
        (np.datetime64(WINDOW["start"]) - np.arange(52, -1, -1) * np.timedelta64(7, "D")).astype(str).tolist()
    )
    weeks = {"step": "week", "edges": edges, "counts": range(52), "incomplete": [False] * 51 + [True]}
    outcome.result.over_time = [
        CountsOverTime(type=name, next_week=estimate(40, 28, 53), **weeks) for name in (None, *names)
    ]
    return outcome


def briefed(**options):
    """`mapped`, with more of everything than a sheet holds, and labels as long as they come."""
    outcome = mapped(**options)
    forecast, label = (
        outcome.result.forecast,
        "1100 block Martin Luther King Blvd and 1200 block W Commonwealth Ave",
    )
    longest = {
        "label": label,
        "busiest_hours": "22:00 to 02:00",
        "busiest_days": "Fri to Sun",
        "change": "new",
    }
    first = forecast.boxes[-1]
    forecast.boxes += [first.model_copy(update=longest | {"rank": rank}) for rank in range(4, 14)]
    forecast.calendar = [
        CalendarEntry(**WINDOW, name=f"{MARKUP} {k} {label}", kind="event", times_seen=0) for k in range(5)
    ]
    place = {"label": label, "district": first.district, "centre": first.centre, "polygon": first.polygon}
    tally = {"count": 1263, "before": 1015, "change": "up", "incomplete": True}
    counts = dict.fromkeys(("last_7_days", "last_28_days", "year_to_date"), tally)
    counts["last_forecast"] = {"expected": 65, "low": 48, "high": 84, "seen": 52}
    recent = {"days": 7, "count": 5, "usual": 1.8}
    outcome.result.briefing = Briefing(
        as_of=WINDOW["start"],
        areas=[
            {"district": name, **counts}
            for name in (None, MARKUP, FORMULA, *["Kensington-Cedar Cottage"] * 4)
        ],
        last_forecast={**WINDOW, "replayed": False, "in_hotspots": 9},
        dropped=[place | {"past_28_days": 0}] * 5,
        trends=[place | recent | {"direction": "rising", "days": 91}] * 5,
        near_repeat_days=7,
        zones=[place | recent] * 5,
        zone_false_alarms=0.1,
        compared_with=WINDOW,
    )
    scored = {"expected_reported": 1200, "reported_low": 1100, "reported_high": 1300, "observed": 1263}
    caught = {"expected_hits": 110, "hits": 104, "counts_hits": 103}
    outcome.result.track_record = summarised(
        [ScoredForecast(job="job_1", **WINDOW, **scored, **caught)] * 26, range(25)
    )
    codes = ("stale_data", "default_point", "long_horizon", "poor_fit")
    outcome.result.warnings = [Notice(code=code, message="Look.") for code in codes]
    line = shapely.LineString(np.reshape(outcome.districts.shapes[0].bounds, (2, 2)))
    outcome.streets = Streets((MARKUP,), (line,), traced=True)
    return outcome
