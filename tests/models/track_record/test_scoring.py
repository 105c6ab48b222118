from dataclasses import replace

import numpy as np
import pytest
import shapely

from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.outcome import Inputs, SeriesPast
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.results.track_record import ScoredForecast
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.track_record import scoring

HALVES = Districts(("West", "East"), (shapely.box(0, 0, 2, 4), shapely.box(2, 0, 4, 4)), geographic=False)
SPEC = {
    "model": {"name": "poisson", "background": {"name": "constant"}},
    "forecast": {"cell_km": 0.5, "top": 1},
}


@pytest.fixture(scope="module")
def town():
    """A third of the incidents are at one address."""
    rng = np.random.default_rng(0)
    t, (x, y) = rng.uniform(0, 300, 1800), rng.uniform(0, 4, (2, 1800))
    x[::3], y[::3] = 1.1, 2.1
    kinds = Categories(("a", "b"), np.arange(1800), np.arange(1800) % 2)
    return Inputs(Events(t, x, y, categories=kinds), HALVES, series=SeriesPast())


@pytest.fixture(scope="module")
def issued(town):
    (own,) = run_job(town, parse_spec(SPEC | {"select": {"end": 100}}), Run()).issued
    return own


def records(inputs, **spec):
    return observe(inputs, parse_spec(spec))[0]


def test_the_map_of_past_counts_is_scored_beside_the_forecast(town, issued):
    events = town.events
    came = (events.t >= 100) & (events.t < 107)
    box = shapely.Polygon(issued.counts_boxes[0].polygon)
    score = scoring.rescored(issued, records(town, select={"end": 110})).score
    assert box.contains(shapely.Point(1.1, 2.1)) and not score.incomplete
    assert score.observed == came.sum()
    assert score.counts_hits == shapely.contains_xy(box, events.x, events.y)[came].sum()


def test_a_window_that_the_records_do_not_hold_is_not_scored_as_quiet(town, issued):
    outage = {"start": 102, "end": 105}
    for spec in ({"select": {"end": 106}}, {"select": {"start": 103}}, {"reporting": {"outages": [outage]}}):
        assert scoring.rescored(issued, records(town, **spec)).score.observed is None
    halved = records(town, reporting={"outages": [outage | {"districts": ["West"]}]})
    assert scoring.to_add_up({0: scoring.rescored(issued, halved).score}, halved) == []

    final = scoring.rescored(issued, records(town))
    assert final.forecast is None and final.score.observed > 0
    assert scoring.rescored(final, records(town, select={"start": 200})) == final


def test_other_offences_and_other_areas_are_no_measure_of_a_forecast(town, issued):
    events = town.events
    moved = replace(HALVES, shapes=tuple(shapely.transform(HALVES.shapes, lambda xy: xy + 50)))
    west = replace(HALVES, names=HALVES.names[:1], shapes=HALVES.shapes[:1])
    for inputs, select, alike in (
        (town, {"start": 20}, True),
        (replace(town, districts=replace(HALVES, names=("1", "2"))), {}, True),
        (town, {"categories": ["a"]}, False),
        (replace(town, districts=west), {}, False),
        (Inputs(replace(events, x=events.x + 50, y=events.y + 50), moved), {}, False),
    ):
        spec = parse_spec({"select": select})
        assert scoring.is_comparable(issued, observe(inputs, spec)[0], spec.select) == alike


def test_a_weekly_forecast_issued_daily_counts_once_a_week_for_half_a_year(town):
    counts = {"job": None, "expected_reported": 1, "reported_low": 0, "reported_high": 3, "observed": 1}
    starts = np.arange(293) + np.random.default_rng(1).uniform(0, 0.25, 293)
    rows = {day: ScoredForecast(start=start, end=start + 7, **counts) for day, start in enumerate(starts)}
    assert scoring.to_add_up(rows, records(town, select={"end": 300})) == list(range(124, 293, 7))
