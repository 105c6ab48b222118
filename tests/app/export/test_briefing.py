"""The briefing's words, the warnings in plain words, and a layer of streets."""

import html
import json
import re

import pytest
import shapely

from darkfigure.app.export import geojson, render_files
from darkfigure.app.export.digest import digest
from darkfigure.app.export.report import render_briefing
from darkfigure.app.ingest import DistrictSet, read_districts
from darkfigure.models.errors import InputError
from tests.app.export.outcomes import FORMULA, MARKUP, briefed, mapped


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])).split())


def sheet(outcome, *options):
    return words_of(render_briefing(outcome.result, outcome.districts, outcome.streets, *options))


@pytest.mark.parametrize("case", [{}, {"geographic": False}, {"west": 179.97}])
def test_the_sheet_says_where_when_why_and_what_changed_and_text_stays_text(case):
    page = render_files(briefed(**case))["briefing.html"].decode()
    for phrase in (
        "Wed 1 Jan 2025 to Tue 7 Jan 2025",
        MARKUP,
        "Fri to Sun 22:00 to 02:00",
        "A recent run 2 in 28 days, 2 in a year",
        "▲ 1,263 (1,015)",
        "expected 65 and saw 52, within its range; 9 fell in its hotspots",
        "5 in 7 days, usually 2",
        "Dropped since last time",
        "3 more hotspots",
        "no ground for suspecting",
    ):
        assert phrase in words_of(page)
    assert "<img" not in page and "<script" not in page and "url(" not in page and "`" not in page


def test_a_districts_sheet_lists_its_own_in_the_units_asked_for():
    outcome = briefed()
    own = [box.label for box in outcome.result.forecast.boxes if box.district == MARKUP]
    assert own == [MARKUP, FORMULA]
    text = sheet(outcome, MARKUP.upper(), "imperial")
    assert "Main St" not in text and "1,600 ft" in text and "500 m" in sheet(outcome)
    with pytest.raises(InputError, match="no district 'Nowhere'"):
        sheet(outcome, "Nowhere")


def test_one_rate_everywhere_gives_one_map_and_no_audit():
    result = mapped().result
    assert digest(result).measures == ["reported", "all"]
    for district in result.forecast.equity.districts:
        district.reporting_rate = 0.4
    content = digest(result)
    assert content.measures == ["all"] and "audit" not in [section.id for section in content.sections]


def collection(shapes):
    features = [{"type": "Feature", "properties": p, "geometry": s.__geo_interface__} for p, s in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def test_a_layer_of_streets_is_merged_by_name_and_stored_with_the_districts():
    square = collection([({"name": "All"}, shapely.box(10, 50, 10.1, 50.1))])
    districts = read_districts(square, "districts.geojson")
    pieces = {
        "100 W 4TH AV": (10, 10.02),
        "200 W 4TH AV": (10.02, 10.05),
        "Short St": (10.06, 10.07),
        "Far Rd": (12, 13),
    }
    lines = [
        ({"hblock": name, "owner": "A Person"}, shapely.LineString([(a, 50.05), (b, 50.05)]))
        for name, (a, b) in pieces.items()
    ]
    stored = DistrictSet.from_bytes(districts.with_streets(collection(lines)).to_bytes())
    streets = stored.districts().streets
    assert streets.names == ("W 4th Av", "Short St") and streets.lines[0].length == pytest.approx(0.05)
    assert geojson.read_back_streets(geojson.streets_geojson(streets, True)) == streets
    for bad, cause in ((square, "holds no lines"), (collection(lines[-1:]), "No street lies")):
        with pytest.raises(InputError, match=cause):
            districts.with_streets(bad)


def test_a_numbered_district_and_short_records_are_named_as_such():
    result = briefed().result
    result.forecast.boxes[0].district, result.data.start = "11", "2024-10-03T00:00:00"
    line = digest(result).hotspots[0]
    assert (line.district, line.past) == ("District 11", "1 in 28 days, 1 in all 90 days")
