import csv

from playwright.sync_api import expect

from tests.app.dashboard.pages import downloaded, press, visit
from tests.services import upload_city


def test_a_roster_is_started_downloaded_stopped_and_evaluated(page, site, tmp_path):
    spec = upload_city(site.http) | {"select": {"end": "2024-07-01"}}
    site.http.put("/v1/series/lots", json={"spec": spec, "refit_days": 9})
    visit(page, "#/series/lots")
    page.get_by_label("Length of a visit").fill("20")
    press(page, "Start a roster")
    with downloaded(page, "roster.csv", tmp_path).open(encoding="utf-8-sig") as rows:
        assert {row["minutes"] for row in csv.DictReader(rows)} == {"20", ""}

    press(page, "Stop the roster")
    expect(page.get_by_text("already drawn stand")).to_be_visible()
    order = site.http.get("/v1/series/lots").json()["order"]
    assert (order["roster"], order["refit_days"]) == (None, 9)
    press(page, "Stop: lots")
    expect(page.get_by_role("form", name="Roster")).to_be_hidden()
    press(page, "Do the visits work?")
    expect(page.locator(".finding", has_text="Repeated looks")).to_contain_text("however often you look")
    site.http.delete("/v1/series/lots?forecasts=true").raise_for_status()
