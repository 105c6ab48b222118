import numpy as np
import pyproj
import pytest

from darkfigure.models.errors import InputError
from tests.app.ingest.invented import assert_holds, codes, incidents, plain_rows, read

CITIES = {
    "America/Denver": (-104.98, 39.74),
    "America/Chicago": (-87.7, 41.85),
    "Europe/London": (0.0, 51.5),
    "America/Guayaquil": (-78.5, -0.18),
    "Australia/Sydney": (151.1, -33.87),
}


def degrees_minutes_seconds(value, hemispheres):
    minutes, seconds = divmod(round(abs(value) * 3600, 4), 60)
    return f"{minutes // 60:.0f}° {minutes % 60:.0f}' {seconds:.4f}\" {hemispheres[value < 0]}"


WRITERS = {
    "columns": lambda x, y: {"Longitude": x, "Latitude": y},
    "decimal commas": lambda x, y: {
        "longitud": f"{x:f}".replace(".", ","),
        "latitud": f"{y:f}".replace(".", ","),
    },
    "typographic minus": lambda x, y: {"lng": f"{x:f}".replace("-", "−"), "lat": f" {y:e} "},
    "hemispheres": lambda x, y: {
        "lon": degrees_minutes_seconds(x, "EW"),
        "lat": degrees_minutes_seconds(y, "NS"),
    },
    "pair": lambda x, y: {"where": f"({y:f}, {x:f})"},
    "bare pair": lambda x, y: {"where": f"{y:f},{x:f}"},
    "address and pair": lambda x, y: {"where": f"12 Main St\nTown\n({y:f}, {x:f})"},
    "wkt": lambda x, y: {"shape": f"POINT ({x} {y})"},
    "geojson text": lambda x, y: {"shape": f'{{"type": "Point", "coordinates": [{x}, {y}]}}'},
}


def rows_of(truth, write):
    return [{"date": i.when} | write(i.lon, i.lat) for i in truth]


@pytest.mark.parametrize("zone", ["Europe/London", "America/Guayaquil", "Australia/Sydney"])
@pytest.mark.parametrize("form", WRITERS)
def test_any_place_survives_being_written_and_read(form, zone):
    truth = incidents(centre=CITIES[zone], seed=len(form))
    dataset = read(rows_of(truth, WRITERS[form]))
    assert_holds(dataset, truth, degrees=1e-5)
    assert dataset.summary.read.timezone == zone


@pytest.mark.parametrize("zone", ["America/Denver", "America/Chicago", "Europe/London"])
@pytest.mark.parametrize("form", ["columns", "pair", "wkt"])
def test_swapped_axes_are_turned_round(form, zone):
    truth = incidents(centre=CITIES[zone])
    dataset = read(rows_of(truth, lambda x, y: WRITERS[form](y, x)))
    assert_holds(dataset, truth)
    assert "swapped_axes" in codes(dataset)


@pytest.mark.parametrize(
    "write", [str, "{:,.2f}".format, lambda v: f"{v:_.1f}".replace(".", ",").replace("_", ".")]
)
def test_projected_numbers_ask_for_crs_and_then_read(write):
    truth = incidents()
    project = pyproj.Transformer.from_crs(4326, 26913, always_xy=True).transform
    rows = rows_of(
        truth, lambda x, y: dict(zip(("Easting", "Northing"), map(write, project(x, y)), strict=True))
    )
    with pytest.raises(InputError, match="`crs`"):
        read(rows)
    assert_holds(read(rows, {"crs": "epsg:26913"}), truth, degrees=1e-5)
    assert "unlikely_place" in codes(read(rows, {"crs": "EPSG:2263"}))


def test_degrees_are_preferred_unless_crs_is_projected():
    rows = [row | {"x": 500_000 + n, "y": 4_400_000} for n, row in enumerate(plain_rows(incidents()))]
    assert read(rows).summary.read.x == "lon"
    assert read(rows, {"crs": "EPSG:26913"}).summary.read.x == "x"


@pytest.mark.parametrize("crs", ["EPSG:999999", "EPSG:5703", "+proj=merc +nadgrids=grid.tif", "UTM"])
def test_an_unusable_crs_is_refused(crs):
    with pytest.raises(InputError, match="crs"):
        read(plain_rows(incidents()), {"crs": crs})


def test_a_plane_is_not_taken_for_degrees_and_passes_through():
    points = np.vstack([np.random.default_rng(0).uniform(-8, 12, (50, 2)), [[0, 0], [-1, -1], [900, 0]]])
    rows = [{"t": n, "x": x, "y": y} for n, (x, y) in enumerate(points)]
    with pytest.raises(InputError, match="km"):
        read(rows)
    events = read(rows, {"crs": "km"}).events()
    assert not events.geographic
    np.testing.assert_array_equal(np.column_stack([events.x, events.y]), points)


def test_bad_places_are_rejected_with_their_row_and_reason():
    rows = plain_rows(incidents())
    faults = [
        ("", ""),
        (0, 0),
        (-1, -1),
        ("here", 39.7),
        (-104.9, 397.1),
        (-87.5, 33.2),
        (39.7, -104.9),
        (0, 39.7),
    ]
    for row, (lon, lat) in zip(rows, faults, strict=False):
        row.update(lon=lon, lat=lat)
    dataset = read(rows)
    assert dataset.summary.events == 52
    assert [line.rsplit(",", 1)[0] for line in dataset.rejected_csv().decode().splitlines()] == [
        "row,reason",
        "2,missing_location",
        "3,sentinel_location",
        "4,sentinel_location",
        "5,invalid_location",
        "6,invalid_location",
        "7,far_outside_city",
        "8,swapped_axes",
        "9,far_outside_city",
    ]


def test_a_default_point_is_rejected_even_when_it_holds_most_rows():
    rows = plain_rows(incidents(100))
    for row in rows[:60]:
        row.update(lon=-98.58, lat=39.83)
    assert read(rows).summary.rejected == {"far_outside_city": 60}


def test_a_wide_county_and_a_second_city_are_kept():
    reach = np.random.default_rng(0).exponential(0.25, 2000)
    county = [
        {"date": "2024-01-01", "lon": -104.98 + r * (-1) ** n, "lat": 39.74} for n, r in enumerate(reach)
    ]
    assert read(county).summary.rejected == {}
    two = read(rows_of(incidents() + incidents(40, (-87.7, 41.85), seed=1), WRITERS["columns"]))
    assert (two.summary.events, "several_areas" in codes(two)) == (100, True)


def test_a_point_with_a_large_share_is_noticed():
    rows = plain_rows(incidents(200))
    assert not codes(read(rows))
    for row in rows[:15]:
        row.update(lon=-104.99, lat=39.75)
    assert codes(read(rows)) == {"heavy_point"}
