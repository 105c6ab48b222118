from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
import shapely

from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import Inputs, SeriesPast
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.specs.roster import RosterSpec

TOWN = Districts(("Town",), (shapely.box(0, 0, 4, 4),), geographic=False)
MODEL = {"name": "poisson", "background": {"name": "constant"}}
TODAY = (datetime.now() - datetime(1970, 1, 1)).days
OLD = 19_723
"""1 January 2024."""


def rostered(last_day=OLD, earlier=(), clock=None, terms=None, count=600, **forecast):
    """One address is busy from 22:00 to 02:00, and the rest of the town from 14:00 to 18:00."""
    rng, clock = np.random.default_rng(0), clock or Clock(True, None, "second")
    day, hour = last_day - rng.integers(2, 60, count), rng.uniform(14, 18, count)
    x, y = rng.uniform(0, 4, (2, count))
    x[::5], y[::5], hour[::5] = 1.1, 2.1, hour[::5] + 8
    t = np.append(day + hour / 24, last_day - 1e-3)
    t = np.floor(t) if clock.resolution == "day" else t
    events = Events(t, np.append(x, 3.0), np.append(y, 3.0), clock=clock)
    series = SeriesPast(draws=earlier, roster=terms or RosterSpec(), stale_days=7)
    spec = parse_spec({"model": MODEL, "forecast": {"cell_km": 0.5, "top": 4} | forecast})
    return run_job(Inputs(events, TOWN, series=series), spec, Run())


def moments(draws, name):
    return [datetime.fromisoformat(getattr(draw, name)) for draw in draws]


def test_each_day_has_its_own_lot_and_visits_fall_in_busy_hours_and_apart():
    # Enough that every box has events in each of its busy hours.
    outcome = rostered(horizon_days=28, terms=RosterSpec(share=0.75, minutes=30), count=4000)
    draws, boxes = outcome.roster, outcome.result.forecast.boxes
    assert moments(draws, "start") == [datetime(2024, 1, day, 6) for day in range(1, 29)]
    assert len({tuple(place.visited for place in draw.places) for draw in draws}) > 1
    assert sum(place.expected_reported for draw in draws for place in draw.places) == pytest.approx(
        sum(box.expected_reported for box in boxes)
    )
    by_night = 1 + int(np.argmax([box.past_28_days for box in boxes]))
    for draw in draws:
        visits = [place for place in draw.places if place.visited]
        times = moments(visits, "visit_start")
        assert len(visits) == 3 and draw.replayed
        assert all(later - time >= timedelta(minutes=30) for time, later in pairwise(sorted(times)))
        for place, time in zip(visits, times, strict=True):
            assert draw.start <= place.visit_start < draw.end
            assert time.hour in ((22, 23, 0, 1) if place.rank == by_night else range(14, 18))


def test_a_live_roster_draws_only_what_has_not_opened_even_when_the_feed_lags():
    lagging = rostered(TODAY - 3, horizon_days=1).roster
    behind = rostered(TODAY - 40, earlier=lagging, horizon_days=3).roster
    assert (len(lagging), len(behind)) == (2, 4) and behind[:2] == lagging
    assert not any(draw.replayed for draw in behind)
    assert datetime.now() < moments(behind, "start")[0] < datetime.now() + timedelta(hours=25)


def test_shifts_are_drawn_apart_and_never_over_an_earlier_draw():
    days = rostered(horizon_days=1).roster
    shifts = {"late": "15:00-23:00", "night": "23:00-07:00"}
    outcome = rostered(earlier=days, horizon_days=2, shifts=shifts)
    assert [(draw.shift, draw.start[8:16], draw.end[8:16]) for draw in outcome.roster] == [
        (None, "01T06:00", "02T06:00"),
        ("late", "02T15:00", "02T23:00"),
        ("night", "02T23:00", "03T07:00"),
    ]
    late = outcome.result.forecast.shifts[0]
    assert [place.expected_reported for place in outcome.roster[1].places] == pytest.approx(
        [box.expected_reported for box in late.boxes]
    )
    (own,) = rostered(start="2024-01-01T22:00", horizon_days=0.3333).roster
    assert (own.start, own.end) == ("2024-01-01T22:00:00", "2024-01-02T06:00:00")
    for draw in (*outcome.roster, own):
        assert all(draw.start <= place.visit_start < draw.end for place in draw.places if place.visited)


@pytest.mark.parametrize("clock", [Clock(True, None, "day"), Clock()])
def test_records_with_no_hours_get_whole_days_and_no_invented_times(clock):
    outcome = rostered(clock=clock)
    draws, first = outcome.roster, np.ceil(clock.parse(outcome.result.forecast.start))
    assert [clock.parse(draw.start) for draw in draws] == list(first + np.arange(7))
    assert not any(place.visit_start for draw in draws for place in draw.places)
