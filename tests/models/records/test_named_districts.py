"""Districts from a column, in a town whose true borders are known."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from darkfigure.models.errors import InputError
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.named_districts import drawn_area, named_districts
from tests.models.records.repairs.town import events_of, observed, town

BEATS = ("10", "2", "North", "NORTH", "Desk")


def with_beats(miscoded=0.0, per_day=10):
    """Beat 10 is the south-west quarter, beat 2 the south-east one, and the north is spelt in two ways."""
    rng, (t, x, y) = np.random.default_rng(1), town(per_day)
    code = np.where(y > 4, rng.integers(2, 4, len(t)), x > 4)
    code = np.where(rng.random(len(t)) < miscoded, rng.integers(0, 4, len(t)), code)
    return replace(events_of(t, x, y), district={"Beat": Blocks(BEATS, code)})


def test_outlines_recover_the_true_borders_despite_miscoded_rows():
    observation, warnings = observed(with_beats(miscoded=0.03), None, districts_from="beat")
    area, truth = (
        observation.area,
        [shapely.box(4, 0, 8, 4), shapely.box(0, 0, 4, 4), shapely.box(0, 4, 8, 8)],
    )
    assert [name.lower() for name in area.names] == ["2", "10", "north"]
    assert len(observation) == 2000 and "drawn_districts" in warnings
    for drawn, true in zip(area.shapes, truth, strict=True):
        # Events lie 180 m apart, and a border can be out by half of that.
        assert (
            drawn.intersection(shapely.box(0, 0, 8, 8)).symmetric_difference(true).area < 0.09 * true.length
        )


@pytest.mark.parametrize("places", [1, 2, 3, 40])
@pytest.mark.parametrize("step_km", [0.0, 0.5, 100.0])
def test_any_places_get_outlines_that_hold_them_all_and_do_not_overlap(places, step_km):
    rng = np.random.default_rng(places)
    x, y = rng.uniform(0, 3, (2, places))[:, rng.integers(places, size=200)]
    x, y = (x // step_km * step_km, y // step_km * step_km) if step_km else (x, np.zeros(200))
    named = Blocks(tuple("ABC"), rng.integers(-1, 3, 200))
    area = drawn_area(replace(events_of(x * 0, x, y), district={"Beat": named}), "Beat", x == x)
    assert (area.locate(x, y) >= 0).all() and shapely.is_valid(area.shapes).all()
    assert area.km2 == pytest.approx(area.outline.area)
    assert sorted(area.names + area.undrawn) == list("ABC")


def test_a_district_named_only_by_rows_with_no_place_has_no_outline_but_may_have_a_rate():
    events = with_beats()
    lost = replace(
        events_of(np.arange(5.0), None, None), district={"Beat": Blocks(("Desk",), np.zeros(5, int))}
    )
    events = replace(events, unplaced=lost)
    assert named_districts(events, "Beat")[1].code.tolist() == [2] * 5
    rates = {"2": 0.2, "10": 0.4, "north": 0.6, "Desk": 0.9}
    observation, _ = observed(events, None, districts_from="Beat", reporting={"rates": rates})
    assert observation.area.undrawn == ("Desk",) and observation.reporting.rates[-1].tolist() == [
        0.2,
        0.4,
        0.6,
    ]


def test_the_column_is_suggested_questioned_or_refused():
    assert "'Beat'" in observed(with_beats(), None)[1]["districts_in_a_column"]
    assert "districts_in_a_column" not in observed(with_beats())[1]
    assert "districts_scattered" in observed(with_beats(miscoded=1.0), None, districts_from="Beat")[1]
    with pytest.raises(InputError, match="Did you mean 'Beat'"):
        observed(with_beats(), None, districts_from="Beet")
    with pytest.raises(InputError, match="not both"):
        observed(with_beats(), districts_from="Beat")
