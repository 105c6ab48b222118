"""What districts settle about events, and the warnings that reach a job."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from darkfigure.app.ingest import Dataset, job_inputs, read_districts
from darkfigure.app.ingest.storage import from_stored, to_stored
from darkfigure.models.errors import InputError
from darkfigure.models.specs.job import parse_spec
from tests.app.ingest.invented import DENVER, assert_holds, codes, incidents, plain_rows, read
from tests.app.ingest.test_dataset import append, without

TOWN = (-103.8, 40.25)
FEET = "EPSG:2232"


def districts_of(shapes, crs=None):
    features = [
        {"type": "Feature", "properties": {"name": f"D{n}"}, "geometry": shape.__geo_interface__}
        for n, shape in enumerate(shapes)
    ]
    return read_districts(json.dumps({"type": "FeatureCollection", "features": features}).encode(), "d", crs)


def around(*centres):
    return districts_of([shapely.Point(centre).buffer(0.09, cap_style="square") for centre in centres])


def in_feet(truth):
    project = pyproj.Transformer.from_crs(4326, FEET, always_xy=True).transform
    return [{"date": i.when} | dict(zip("xy", project(i.lon, i.lat), strict=True)) for i in truth]


def job_warnings(dataset, districts=None, **spec):
    with_rate = parse_spec({"reporting": {"rate": 0.5}} | spec)  # Without one, a published rate is suggested.
    notices = job_inputs(dataset, districts, None, spec=with_rate).notices
    return {notice.code: notice for notice in notices}


def test_the_summary_says_where_the_events_landed():
    assert read(plain_rows(incidents())).summary.where.startswith(
        "near Denver, Colorado, United States (39.7"
    )
    remote = read(plain_rows(incidents(centre=(-104.98, 43.5)))).summary.where
    assert " km south" in remote and "Gillette, Wyoming" in remote
    assert "Denver" in job_warnings(read(in_feet(incidents()), {"crs": FEET}))["events_placed"].message


def test_districts_find_the_system_and_name_it_when_another_is_stated():
    truth, districts = incidents(), around(DENVER)
    dataset = read(in_feet(truth), districts=districts)
    assert_holds(dataset, truth)
    assert (dataset.summary.read.crs, codes(dataset)) == (FEET, {"crs_found"})
    with pytest.raises(InputError, match=f"outside the districts. {FEET}"):
        read(in_feet(truth), {"crs": "EPSG:2231"}, districts=districts)
    with pytest.raises(InputError, match=f"outside the districts. {FEET}"):
        job_inputs(read(in_feet(truth), {"crs": "EPSG:2231"}), districts, None)


def test_a_wrong_system_is_not_made_to_fit_by_swapping_the_axes():
    rows = [{"date": i.when, "x": 7_650_000 + n, "y": 680_000 + n} for n, i in enumerate(incidents())]
    with pytest.raises(InputError, match=r"Canada \(6\d\.\d+° N"):
        read(rows, {"crs": "EPSG:26910"})


def test_districts_show_a_swap_that_lands_on_other_land():
    truth = incidents(centre=(11.58, 48.14))
    rows = [{"date": i.when, "lon": i.lat, "lat": i.lon} for i in truth]
    assert_holds(read(rows, districts=around((11.58, 48.14))), truth)


def test_a_far_town_that_is_a_district_is_kept():
    town = [i._replace(number=i.number + 1000) for i in incidents(12, TOWN, seed=1)]
    rows = plain_rows(incidents(100) + town + town[:1] + [town[0]._replace(number=77, lon=-90.0)])
    stored = Dataset.from_bytes(read(rows).to_bytes())
    assert stored.summary.rejected == {"far_outside_city": 14}
    inputs = job_inputs(stored, around(DENVER, TOWN), None)
    assert (len(inputs.events), inputs.events.in_categories(["Robbery"]).sum()) == (112, 37)
    assert not job_warnings(stored, around(DENVER, TOWN))
    assert len(job_inputs(stored, around(DENVER), None).events) == 100
    summary = read(rows, districts=around(DENVER, TOWN)).summary
    assert (summary.events, summary.duplicates, summary.rejected) == (112, 1, {"far_outside_city": 1})


def test_a_long_edge_stays_straight_in_its_own_system():
    (shape,) = (
        districts_of([shapely.box(450_000, 4_400_000, 550_000, 4_400_050)], "EPSG:26913").districts().shapes
    )
    to_degrees = pyproj.Transformer.from_crs(26913, 4326, always_xy=True).transform
    assert shapely.contains_xy(
        shape, *to_degrees(np.linspace(451_000, 549_000, 50), np.full(50, 4_400_025))
    ).all()


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPolygon(
            [shapely.box(179.9, -16.9, 180, -16.7), shapely.box(-180, -16.9, -179.9, -16.7)]
        ),
        shapely.box(179.9, -16.9, 180.1, -16.7),
        shapely.Polygon([(179.9, -16.9), (-179.9, -16.9), (-179.9, -16.7), (179.9, -16.7)]),
    ],
    ids=["cut", "counted on", "uncut"],
)
def test_districts_may_cross_the_180th_meridian(shape):
    found = districts_of([shape])
    (kept,) = found.districts().shapes
    assert found.summary.warnings == []
    assert kept.area == pytest.approx(0.04)
    assert shapely.contains_xy(kept, [179.95, -179.95, 0], -16.8).tolist() == [True, True, False]


@pytest.fixture(scope="module")
def untidy():
    """Robberies lose their place, vehicle thefts are doubled, and so are two burglaries."""
    rows = without("case_number", plain_rows(incidents(300)))
    rows = [row | {"lon": ""} if row["offense"] == "Robbery" and n % 2 else row for n, row in enumerate(rows)]
    return read(rows + rows[2::3] + rows[:4:3])


def test_warnings_are_counted_within_the_selection(untidy):
    whole = job_warnings(untidy)
    assert {code for code, notice in whole.items() if notice.level == "act"} == {
        "repeated_rows",
        "rejected_in_category",
    }
    (own,) = job_warnings(untidy, select={"categories": ["burglary"]}).values()
    assert (own.code, own.level, own.message[:7]) == ("repeated_rows", "note", "2 rows ")
    (own,) = job_warnings(untidy, select={"categories": ["Robbery"]}).values()
    assert (own.code, own.level, own.message[:4]) == ("many_rejected", "act", "50% ")


def test_a_warning_goes_once_its_remedy_is_applied():
    rows = [
        row | {"lon": ""} if row["occurred"] > "2024-02-15" else row for row in plain_rows(incidents(400))
    ]
    dataset, outage = read(rows), {"start": "2024-02-15", "end": "2024-03-01"}
    assert "rejected_in_period" in job_warnings(dataset)
    assert not job_warnings(dataset, select={"end": "2024-02-15"})
    assert not job_warnings(dataset, reporting={"rate": 0.5, "outages": [outage]})

    two = read(without("case_number", plain_rows(incidents() + incidents(40, TOWN, seed=1))))
    assert "several_areas" in job_warnings(two)
    assert not job_warnings(two, around(DENVER))


def test_a_selection_is_told_of_the_like_categories_that_it_leaves_out():
    rows = plain_rows(incidents())
    dataset = read([row | {"offense": "Burglary - shop"} for row in rows[:3]] + rows[3:])
    notice = job_warnings(dataset, select={"categories": ["Burglary"]})["related_categories"]
    assert "'Burglary - shop' (3)" in notice.message
    assert not job_warnings(dataset, select={"categories": ["Burglary", "Burglary - shop"]})


def test_a_dataset_in_the_first_stored_form_opens_takes_appends_and_warns_within_the_selection(untidy):
    about, _ = from_stored(untidy.to_bytes())
    for warning in about["summary"]["warnings"]:
        del warning["level"]
    old = {
        "events": untidy.incidents.events.select("t", "x", "y"),
        "labels": untidy.incidents.labels,
        "rejected": untidy.rejected.select("source", "row", "reason"),
    }
    dataset = Dataset.from_bytes(to_stored(about, old))
    newer = [
        row | {"date_reported": "2024-03-01 10:00"}
        for row in without("case_number", plain_rows(incidents(5, seed=3)))
    ]
    joined = Dataset.from_bytes(append(dataset, newer).to_bytes())
    events = joined.events()
    assert (len(events), np.isfinite(events.reported_at).sum()) == (len(dataset.events()) + 5, 5)
    assert (events.reference[0], joined.summary.rejected) == ("event 1", {"missing_location": 50})
    assert "rejected_in_category" in job_warnings(joined, select={"categories": ["Robbery"]})
    assert "rejected_in_category" not in job_warnings(joined, select={"categories": ["Burglary"]})
