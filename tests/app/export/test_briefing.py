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
        "at most 1 sheet in 10",
        "Compared with the forecast for 1 Jan 2025 to 7 Jan 2025",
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


def test_a_first_forecast_calls_no_hotspot_new_or_kept():
    outcome = briefed()
    assert "New" in sheet(outcome)
    for box in outcome.result.forecast.boxes:
        box.change_basis = "a replay"
    assert not re.search("New|Kept|Change", sheet(outcome))
    assert not any(line.change for line in digest(outcome.result).hotspots)


def test_the_sheet_gives_its_hotspots_share_and_says_when_the_window_is_too_short():
    outcome = briefed()
    forecast = outcome.result.forecast
    for chance, advised in ((0.01, True), (0.3, False)):
        for box in forecast.boxes:
            box.expected_all, box.chance_reported = forecast.expected_all / 40, chance
        assert "These 10 hold 25% of the expected incidents" in sheet(outcome)
        assert ("a longer window" in sheet(outcome)) == advised


def test_a_second_chance_is_given_only_where_rates_differ():
    outcome = briefed()
    outcome.result.forecast.boxes[0].expected_reported = 0.5
    assert "of an incident" in sheet(outcome)
    for district in outcome.result.forecast.equity.districts:
        district.reporting_rate = 0.4
    assert "chance of a report" in sheet(outcome) and "of an incident" not in sheet(outcome)


def test_records_dated_by_month_are_counted_in_months():
    outcome = briefed()
    outcome.result.forecast.data_last = "2024-12-01T00:00:00"
    outcome.result.briefing.trends[0].days = 62
    for box in outcome.result.forecast.boxes:
        box.recent_days = 31
    for phrase in ("2 in the last month, 2 in a year", "is from Dec 2024", "Rising: 5 in 2 months"):
        assert phrase in sheet(outcome)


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
