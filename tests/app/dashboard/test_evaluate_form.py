"""An evaluation from the dashboard: boxes that are drawn, a file, and an earlier job's hotspots."""

import json

import shapely
from playwright.sync_api import expect

from benchmarks.browser import serious_findings
from tests.app.dashboard.pages import kind_of_job, press, sent_spec, spec_on_show, visit
from tests.app.export.outcomes import MARKUP
from tests.services import SMALL_FIT, as_csv, event_rows, upload


def test_areas_come_from_hotspots_a_file_or_the_map(page, site):
    dataset = upload(site.http, "/v1/datasets", as_csv(event_rows(1500, days=200)))["id"]
    earlier = {"dataset": dataset, "reporting": None, "select": {"end": "2024-09-01"}, "forecast": {"top": 3}}
    fit = site.ended(site.submit(SMALL_FIT | earlier))
    visit(page, f"#/jobs/{fit['id']}")
    press(page, "Evaluate these hotspots")
    expect(kind_of_job(page)).to_have_value("evaluate")
    expect(page.get_by_label("An earlier job's hotspots")).to_be_visible()
    sent = sent_spec(page)["evaluate"]
    assert (len(sent["areas"]["features"]), sent["start"]) == (3, "2024-09-01")

    box = shapely.geometry.mapping(shapely.box(-87.65, 41.87, -87.645, 41.875))
    twice = [{"type": "Feature", "properties": {"name": MARKUP, "sergeant": "x"}, "geometry": box}] * 2
    with page.expect_file_chooser() as chooser:
        press(page, "Take areas from a file")
    content = json.dumps({"type": "FeatureCollection", "features": twice}).encode()
    chooser.value.set_files({"name": "areas.geojson", "mimeType": "text/plain", "buffer": content})
    page.get_by_text("2 areas").click()
    press(page, "Run")
    expect(page.get_by_role("group", name="The operation's areas", exact=True)).to_contain_text("overlap")
    assert not serious_findings(page)
    press(page, "Remove all areas")

    press(page, "Draw boxes")
    frame = page.get_by_role("group", name="Map of the operation's areas")
    x, y = (frame.bounding_box()[side] / 2 for side in ("width", "height"))
    frame.drag_to(
        frame, source_position={"x": x - 60, "y": y - 60}, target_position={"x": x - 20, "y": y - 20}
    )
    for step in (20, 60):
        frame.click(position={"x": x + step, "y": y + step})
    expect(page.get_by_text("2 areas")).to_be_visible()
    press(page, "Run")
    expect(page.get_by_role("group", name="Map of the areas")).to_be_visible()
    expect(page.get_by_text("were expected with no operation")).to_be_visible()
    north_west, south_east = (
        shapely.geometry.shape(feature["geometry"]).centroid
        for feature in spec_on_show(page, site)["evaluate"]["areas"]["features"]
    )
    assert north_west.x < -87.64 < south_east.x and south_east.y < 41.875 < north_west.y
