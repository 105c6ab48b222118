from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cities import FIRST_DAY, RATES, simulate_city
from darkfigure.models.analysis import preflight
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.run import Limits
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.plane import Plane
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.job import parse_spec

CITY = simulate_city(0, 3000)
OUTAGE = {"start": "2023-06-01", "end": "2023-07-31"}


def observed(inputs=CITY.inputs, **spec):
    observation, warnings = observe(inputs, parse_spec(spec))
    return observation, {warning.code: warning.message for warning in warnings}


def with_events(**changes):
    return replace(CITY.inputs, events=replace(CITY.inputs.events, **changes))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.floats(-70, 70), st.floats(0, 360))
def test_the_plane_keeps_distances_and_goes_back(longitude, latitude, bearing):
    far = pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, bearing, 30_000)
    degrees = np.array([longitude, far[0]]), np.array([latitude, far[1]])
    plane = Plane.around(*degrees)
    x, y = plane.to_km(*degrees)
    assert np.hypot(*np.diff([x, y])[:, 0]) == pytest.approx(30, rel=1e-4)
    back = plane.from_km(x, y)
    np.testing.assert_allclose([(back[0] - degrees[0] + 180) % 360 - 180, back[1] - degrees[1]], 0, atol=1e-8)


def test_local_days_follow_daylight_saving():
    clock = Clock(calendar=True, timezone="America/Chicago")
    utc = [datetime(2023, 3, 12, hour, 30, tzinfo=UTC).timestamp() / 86400 for hour in (7, 8)]
    assert [clock.label(day) for day in clock.to_local(np.array(utc))] == [
        "2023-03-12T01:30:00",
        "2023-03-12T03:30:00",
    ]
    assert clock.parse("2023-07-01T05:00Z") == clock.parse("2023-07-01")


def test_overlapping_districts_count_once():
    area = StudyArea.from_districts(
        Districts(("a", "b"), (shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1))), False
    )
    assert area.km2 == pytest.approx(3)
    assert area.locate(np.array([1.4, 1.6, 4.0]), np.full(3, 0.5)).tolist() == [0, 1, -1]


def test_a_window_includes_its_start_and_leaves_out_its_end():
    events = Events(FIRST_DAY + np.arange(10.0), clock=Clock(calendar=True, resolution="day"))
    observation, _ = observed(Inputs(events), select={"start": "2023-01-03", "end": "2023-01-06"})
    assert observation.t.tolist() == [0, 1, 2] and observation.days == 3


@pytest.mark.parametrize(("scale", "step"), [(1.0, 1.0), (1 / 24, 1 / 24), (0.013, 0.0), (1e-8, 0.0)])
def test_numeric_times_show_their_own_resolution(scale, step):
    assert observed(Inputs(Events(0.3 + scale * np.arange(100.0))))[0].time_resolution_days == step


def test_a_window_far_past_the_records_is_cut_to_them():
    observation, warnings = observed(select={"start": "2020-01-01", "end": "2030-01-01"})
    assert observation.days == 730 and "window_cut" in warnings


def test_any_of_an_events_categories_selects_it():
    count = len(CITY.inputs.events)
    categories = Categories(
        ("Vol à l'étalage", "Other"), np.append(np.arange(count), 5), np.append(np.ones(count, int), 0)
    )
    observation, _ = observed(with_events(categories=categories), select={"categories": ["VOL A L'ETALAGE"]})
    assert len(observation) == 1 and len(observation.others.t) == count - 1


def test_rates_by_name_field_period_and_outage():
    reporting = RATES | {
        "rates": {"district  2": 0.9},
        "periods": [{"start": "2024-01-01", "rates": {"District 1": 0.11}}],
        "outages": [OUTAGE],
    }
    observation, warnings = observed(reporting=reporting)
    first = CITY.districts.fields["reporting_rate"][0]
    stated = observed(reporting=reporting, repairs=False)[0].reporting
    chances = stated.chance_at(np.array([10, 10, 400, 400, 160.0]), np.array([0, 1, 0, 1, 0]))
    assert chances.tolist() == [first, 0.9, 0.11, 0.9, 0]
    assert (
        observation.recorded_days == 670
        and "events_in_outage" in warnings
        and "likely_outage" not in warnings
    )


@pytest.mark.parametrize(
    ("rate", "interval"),
    [
        ({"value": 0.4, "low": 0.25, "high": 0.5}, [0.25, 0.5]),
        ({"reported": 40, "victims": 100}, [0.3094, 0.4980]),
    ],
)
def test_drawn_rates_meet_the_stated_interval(rate, interval):
    reporting, rng = observed(reporting={"rate": rate})[0].reporting, np.random.default_rng(0)
    drawn = reporting.draw_rates(rng, 4000)[:, 0, 3]
    shares = [np.mean(drawn < interval[0]), np.mean(drawn > interval[1])]
    np.testing.assert_allclose(shares, 0.025, atol=4 * np.sqrt(0.025 / 4000))


def test_an_undeclared_outage_is_noticed_and_none_is_invented():
    quiet = replace(CITY, reported=CITY.reported & ((CITY.t < 151) | (CITY.t >= 211)))
    assert "2023-05-31" in observed(quiet.inputs)[1]["likely_outage"]
    for seed in range(10):
        assert (
            "likely_outage"
            not in observed(simulate_city(seed, 300 * (seed + 1), branching_ratio=0.8).inputs)[1]
        )


def test_assumptions_are_stated():
    assert {"no_reporting_rates", "derived_study_area"} <= observed(Inputs(CITY.inputs.events))[1].keys()


def test_held_out_events_do_not_shape_a_derived_area():
    events = CITY.inputs.events
    moved = replace(events, x=np.where(events.t > FIRST_DAY + 700, events.x + 5, events.x))
    areas = [observed(Inputs(e), holdout={"start": "2024-06-01"})[0].area.km2 for e in (events, moved)]
    assert areas[0] == areas[1]


KM_AS_DEGREES = Districts(("plane",), (shapely.box(-10, -30, 10, 30),))
STRAY_RATE = replace(CITY.districts, fields={"reporting_rate": (1.5, *[0.4] * 19)})


@pytest.mark.parametrize(
    ("inputs", "spec", "message"),
    [
        (CITY.inputs, {"reporting": {"rate": 0}}, r"must lie in \(0, 1\]"),
        (CITY.inputs, {"reporting": {"rate": 45}}, "write 45% as 0.45"),
        (replace(CITY.inputs, districts=STRAY_RATE), {"reporting": RATES}, "District 1.*must lie in"),
        (CITY.inputs, {"reporting": {"rate": 0.4, "rates": {"Distrct 7": 0.3}}}, "Did you mean 'District 7'"),
        (
            CITY.inputs,
            {"reporting": {"rates": {"District 7": 0.3}}},
            "No reporting rate is given for 'District 1'",
        ),
        (CITY.inputs, {"reporting": {"field": "reporting"}}, "Did you mean 'reporting_rate'"),
        (Inputs(CITY.inputs.events), {"reporting": RATES}, "need districts"),
        (with_events(x=CITY.inputs.events.x + 50), {}, "lie outside the districts"),
        (CITY.inputs, {"select": {"end": "2023-01-03"}}, "Too few events"),
        (CITY.inputs, {"select": {"start": "2031-01-01"}}, "holds no events"),
        (CITY.inputs, {"select": {"start": 12}}, "write dates"),
        (CITY.inputs, {"select": {"start": "03/04/2023"}}, "is not a date"),
        (CITY.inputs, {"holdout": {"start": "2026-01-01"}}, "both to fit and to score"),
        (CITY.inputs, {"forecast": {"cell_km": 0.01}}, "Set `forecast.cell_km` to"),
        (CITY.inputs, {"forcast": None}, "Did you mean 'forecast'"),
        (CITY.inputs, {"model": {"name": "poisson"}, "method": {"name": "wgan"}}, "Choose from em"),
        (CITY.inputs, {"days": 3}, "needs `kind` to be simulate"),
        (with_events(clock=Clock(calendar=True, resolution="month")), {}, "month only"),
        (Inputs(Events(CITY.t)), {"method": {"name": "indirect"}}, "needs places"),
        (
            Inputs(),
            {"kind": "simulate", "days": 900, "parameters": CITY.truth | {"branching_ratio": 2}},
            "cap",
        ),
        (
            Inputs(),
            {"kind": "simulate", "days": 9, "parameters": {"background_rate": 1}},
            "needs branching_ratio",
        ),
        (
            Inputs(districts=KM_AS_DEGREES),
            {"kind": "simulate", "days": 9, "parameters": CITY.truth},
            "`crs` to `km`",
        ),
    ],
)
def test_bad_jobs_are_refused_before_they_run(inputs, spec, message):
    with pytest.raises(InputError, match=message):
        preflight(inputs, parse_spec(spec), Limits())
