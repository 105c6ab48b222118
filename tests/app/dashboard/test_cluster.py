"""The dashboard as an agency runs it: on Postgres, Redis and Celery, with its own sign-in and its own base map."""

import io
import re
from datetime import date
from http.server import BaseHTTPRequestHandler

import pytest
from oidc_provider_mock import User, run_server_in_thread
from PIL import Image
from playwright.sync_api import expect

from benchmarks.browser import serious_findings, tab_to
from benchmarks.deployment import KEY, Deployment
from tests.app.dashboard.pages import DESKTOP, PATIENCE_MS, PHONE, answer, in_reach, press, sign_in, visit
from tests.app.export.outcomes import MARKUP
from tests.services import (  # noqa: F401
    SMALL_FIT,
    as_csv,
    districts_geojson,
    event_rows,
    postgres,
    redis,
    serving,
    upload,
)

TODAY = (date.today() - date(2024, 4, 1)).days


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        picture = io.BytesIO()
        Image.new("RGB", (256, 256), "beige").save(picture, "PNG")
        self.send_response(200)
        self.send_header("Content-Type", "image/png")
        self.end_headers()
        self.wfile.write(picture.getvalue())


@pytest.fixture(scope="module")
def agency(browser, tmp_path_factory, postgres, redis):  # noqa: F811
    users = [User(sub="analyst", claims={"groups": ["analysts"]})]
    with (
        run_server_in_thread(user_claims=users) as provider,
        serving(Tiles) as tiles,
        Deployment(
            tmp_path_factory.mktemp("agency"), database_url=postgres.new_database(), broker_url=redis.url
        ) as site,
    ):
        tiles.asked, site.tiles = [], tiles
        site.run("migrate").check_returncode()
        site.serve(
            oidc_issuer=f"http://localhost:{provider.server_port}",
            oidc_client_id="darkfigure",
            oidc_client_secret="a-secret-for-trials",
            oidc_groups="analysts=default:write",
            public_url=site.url,
            tile_url=tiles.url + "/{z}/{x}/{y}.png",
            tile_credit=MARKUP,
        )
        site.workers()
        events = as_csv(event_rows(200, TODAY - 112))
        site.spec = SMALL_FIT | {
            "dataset": upload(site.http, "/v1/datasets", events)["id"],
            "districts": upload(site.http, "/v1/districts", districts_geojson(), "halves.geojson")["id"],
        }
        site.fit = site.ended(site.submit(site.spec | {"name": "Nights"}))["id"]
        yield site


@pytest.fixture(scope="module")
def tab(browser, agency):
    with browser.new_context() as context:
        tab = context.new_page()
        tab.faults = []
        tab.set_default_timeout(PATIENCE_MS)
        tab.on("pageerror", lambda error: tab.faults.append(error))
        tab.on("filechooser", lambda _: None)  # A key could otherwise beat the first listener.
        tab.goto(f"{agency.url}/#/jobs/{agency.fit}")
        yield tab


@pytest.fixture
def page(tab, agency):
    """Signed in with a key, at a fit's result."""
    tab.set_viewport_size(DESKTOP)
    if not tab.evaluate("sessionStorage.length"):
        sign_in(tab, KEY)
    expect(tab.get_by_role("navigation")).to_be_visible()
    if not tab.url.endswith(agency.fit):
        visit(tab, f"#/jobs/{agency.fit}")
    yield tab
    assert tab.faults == []


def use(page, role, name):
    tab_to(page.get_by_role(role, name=name))
    page.keyboard.press("Enter")


def test_the_base_map_s_tiles_are_those_of_the_city_and_are_asked_for_with_no_key(page, agency):
    expect(page.locator(".leaflet-tile-loaded").first).to_have_js_property("naturalWidth", 256)
    expect(page.locator(".leaflet-control-attribution")).to_have_text([MARKUP, MARKUP])
    for path, headers in agency.tiles.asked:
        zoom, column, _ = map(int, re.findall(r"\d+", path))
        assert abs(360 * (column + 0.5) / 2**zoom - 180 - -87.64) < 0.3
        assert "Authorization" not in headers and headers["Referer"] == f"{agency.url}/"


def test_a_standing_order_is_placed_fed_stopped_restarted_and_removed_by_keyboard(page, agency):
    expect(page.locator(".hotspot-list")).to_be_visible()
    press(page, "Keep it up to date")
    page.keyboard.press("Enter")
    order = page.get_by_role("region", name="nights", exact=True)
    expect(order).to_contain_text("This forecast ended")
    expect(page.get_by_text("Needs attention: nights.")).to_be_visible()

    visit(page, "#/")
    expect(page).to_have_url(re.compile("#/series$"))
    with page.expect_file_chooser() as choosing:
        use(page, "button", "Add newer incidents: nights")
    newer = as_csv(event_rows(24, TODAY - 12, 12, seed=1))
    choosing.value.set_files({"name": "newer.csv", "mimeType": "text/csv", "buffer": newer})
    expect(order.locator(".badge")).to_have_text("Up to date")
    expect(order).to_contain_text(re.compile(r"(yesterday|[23] days ago).*of 1 forecast within range"))
    expect(page.get_by_role("button", name="Add newer incidents: nights")).to_be_focused()
    assert serious_findings(page) == {}

    use(page, "button", "Stop: nights")
    expect(order.locator(".badge")).to_have_text("Stopped")
    agency.http.post(
        f"/v1/datasets/{agency.spec['dataset']}/events", json=event_rows(3, TODAY - 1, 1, seed=2)
    )
    expect(order).to_contain_text("Newer records have come since")
    page.set_viewport_size(PHONE)
    assert in_reach(order.locator(".badge"), *order.get_by_role("button").all())
    use(page, "button", "Restart: nights")
    expect(order.locator(".badge")).to_have_text("Up to date")
    with page.expect_response("**/series/nights/run") as started:
        use(page, "button", "Run now: nights")
    assert agency.ended(started.value.json()["id"])["dataset_version"] == 3

    use(page, "link", "Track record, roster and links: nights")
    expect(page.get_by_role("region", name="Track record of nights").locator("canvas").first).to_be_visible()
    page.get_by_label("What it is for").fill(MARKUP)
    page.keyboard.press("Enter")
    link = page.get_by_label("For a screen").input_value()
    assert "Nights" in agency.http.get(link).text and serious_findings(page) == {}
    answer(page)
    press(page, f"Revoke {MARKUP}")
    expect(page.get_by_role("row", name=MARKUP)).to_contain_text("Revoked")
    assert "revoked" in agency.http.get(link).text

    press(page, "Stop: nights")
    asked = answer(page)
    press(page, "Remove: nights")
    expect(page.get_by_text("None yet.")).to_be_visible()
    assert "track record" in asked[0] and agency.http.get("/v1/jobs?series=nights").json()["items"] == []


def test_the_agency_s_sign_in_opens_the_page_that_was_asked_for_and_signing_out_ends_it(page, agency):
    press(page, "Forget key")
    visit(page, f"#/jobs/{agency.fit}/briefing?district=West")
    use(page, "link", "Sign in with your agency")
    page.get_by_role("button", name="analyst").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("West: Nights")
    headers = {"Authorization": f"Bearer {page.evaluate('sessionStorage[`darkfigure-key`]')}"}
    assert agency.http.get("/v1/jobs", headers=headers).status_code == 200
    with page.expect_response("**/auth/logout"):
        press(page, "Forget key")
    expect(page.get_by_role("link", name="Sign in with your agency")).to_be_visible()
    assert agency.http.get("/v1/jobs", headers=headers).status_code == 401 and serious_findings(page) == {}
