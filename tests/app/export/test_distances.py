"""A model's figures and sentences in miles and feet."""

import pytest

from darkfigure.app.export import distances, wording
from darkfigure.models.results import Chart, Series, Surface, Table

MILE = 1.609344


@pytest.fixture(autouse=True)
def imperial():
    with wording.in_units("imperial"):
        yield


def test_an_axis_and_its_values_change_together():
    series = Series(name="", x=[MILE], y=[1.0], low=[0.0], high=[2.0])
    axes = {"title": "", "x_label": "km from the event", "y_label": "Offspring per km²"}
    chart = distances.in_figure(Chart(**axes, series=[series]))
    assert (chart.x_label, chart.y_label) == ("miles from the event", "Offspring per sq mi")
    (shown,) = chart.series
    assert shown.x + shown.y + shown.low + shown.high == pytest.approx([1, 2.59, 0, 5.18], rel=1e-4)

    axes |= {"y_label": "Days", "value_label": "Events per km² and day"}
    surface = distances.in_figure(Surface(**axes, x=[0, 2 * MILE], y=[3], values=[[None, 10]]))
    assert (surface.x, surface.y, surface.values) == ([0, 2], [3], [[None, pytest.approx(25.9, rel=1e-4)]])


def test_a_table_s_units_may_stand_in_a_column_a_row_or_a_cell():
    rows = [["Reach (km)", MILE, None], ["305 m", 0.5, 2 * MILE]]
    table = distances.in_figure(Table(title="", columns=["Name", "Within 1.61 km", "spread_km"], rows=rows))
    assert table.columns == ["Name", "Within 1 mi", "spread_miles"]
    assert table.rows == [["Reach (miles)", 1, None], ["1,000 ft", 0.5, 2]]


def test_a_place_on_a_plane_keeps_its_coordinates():
    assert distances.in_text("305 m from x 1.20, y -3.40 km") == "1,000 ft from x 1.20, y -3.40 km"
