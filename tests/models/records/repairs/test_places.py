from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.repairs import CODES, clean_city
from darkfigure.models.analysis.stages.observe import Frame, observe
from darkfigure.models.outcome import Inputs
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.job import parse_spec
from tests.models.records.repairs.town import HALVES, events_of, observed, town


def reordered(districts):
    return replace(districts, names=districts.names[::-1], shapes=districts.shapes[::-1])


def test_events_just_past_the_outline_are_kept_and_those_farther_are_not():
    t, x, y = town()
    # Out of order, so that the moved events leave no district silent for a spell.
    t = np.random.default_rng(0).permutation(t)
    # Away from the corners, where a point is past two edges.
    x[:350], y[:350] = 1 + 0.75 * x[:350], 1 + 0.75 * y[:350]
    x[:100], x[100:200], y[200:300], x[300:350] = 0.0, -0.004, 8.015, 8.1
    observation, warnings = observed(events_of(t, x, y))
    assert len(observation) == len(t) - 50 and "200 events" in warnings["boundary_events"]
    assert (observation.study_area.locate(observation.x, observation.y) == observation.district).all()
    assert (
        np.hypot(observation.x - x[observation.source], observation.y - y[observation.source]).max() < 0.021
    )
    observation, warnings = observed(events_of(t, x, y), repairs=False)
    assert len(observation) == len(t) - 250 and "boundary_events_unmended" in warnings


@pytest.mark.parametrize(("offset_km", "addresses"), [(0, 800), (0.002, 800), (0, 1)])
def test_a_border_is_shared_whatever_the_order(offset_km, addresses):
    t, x, y = town()
    x[::5], y[::5] = 4 + offset_km, np.resize(y[:addresses], 800)
    sides = []
    for districts in (HALVES, reordered(HALVES)):
        observation, warnings = observed(events_of(t, x, y), districts)
        assert "shared_border" in warnings
        assert (observation.study_area.locate(observation.x, observation.y) == observation.district).all()
        sides.append(np.array(districts.names)[observation.district[observation.source % 5 == 0]])
    assert (sides[0] == sides[1]).all()
    assert np.mean(sides[0] == "West") == pytest.approx(0.5, abs=0.25 if addresses == 1 else 0.1)


def test_an_overlap_is_halved_and_an_enclave_keeps_its_ground_whatever_the_order():
    shapes = shapely.box(0, 0, 5, 8), shapely.box(3, 0, 9, 8), shapely.box(1, 1, 2, 2)
    districts = Districts(("a", "b", "enclave"), shapes, False)
    for given in (districts, reordered(districts)):
        area = StudyArea.from_districts(given, False)
        assert dict(zip(area.names, area.district_km2, strict=True)) == pytest.approx(
            {"a": 31, "b": 40, "enclave": 1}, abs=0.1
        )


def test_edges_are_straight_in_degrees():
    along = np.linspace(0.01, 0.99, 99)
    corridor = Districts(("Road",), (shapely.Polygon([(10, 60), (11, 60.5), (11, 60.501), (10, 60.001)]),))
    area = StudyArea.from_districts(corridor, True)
    assert area.contains(*area.plane.to_km(10 + along, 60.0005 + along / 2)).all()


def test_a_default_point_is_marked_or_left_out_and_a_forecast_remembers_it():
    t, x, y = town()
    x[::20], y[::20] = 2.5, 3.5
    observation, warnings = observed(events_of(t, x, y))
    assert observation.default_points.tolist() == [[2.5, 3.5]] and len(observation) == len(t)
    assert "200 (5%) at (2.500, 3.500)" in warnings["default_point"]
    select = {"default_points": False}
    fitted, warnings = observed(events_of(t, x, y), select=select)
    assert list(warnings) == ["default_points_left_out"] and len(fitted) == len(t) - 200
    frame = Frame(fitted.area, fitted.timeline, fitted.points_left_out)
    newer = Inputs(events_of(t[-100:], x[-100:], y[-100:]))
    assert len(observe(newer, parse_spec({"select": select}), frame)[0]) == 95


def test_clean_cities_are_left_alone():
    """At 2% for each of a dozen repairs far more would fire. `benchmarks.repairs` measures each."""
    fired = [w.code for seed in range(20) for w in observe(*clean_city(seed))[1] if w.code in CODES]
    assert len(fired) <= 2
