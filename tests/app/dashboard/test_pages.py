"""A result's next steps, its briefing and its units; the lists of jobs and of data; and all of them on a phone."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import serious_findings
from tests.app.dashboard.pages import PHONE, answer, downloaded, in_reach, press, spec_on_show, visit
from tests.services import SIMULATION, SMALL_FIT, event_rows, upload_city

METRIC = re.compile(r"\d (m|km|km²)\b|\(km\)")


@pytest.fixture(scope="module")
def fit(site):
    """Its dataset has had newer incidents since."""
    spec = upload_city(site.http) | {"name": "Café nights", "forecast": {"cell_km": 0.5, "top": 4}}
    job = site.ended(site.submit(spec))
    site.http.post(f"/v1/datasets/{job['dataset']}/events", json=event_rows(20, 100, 10, seed=1))
    return job


def count_jobs(site, **filters):
    return len(site.http.get("/v1/jobs", params=filters).json()["items"])


def test_a_double_click_on_backtest_tests_this_map_on_these_data_once(page, site, fit):
    visit(page, f"#/jobs/{fit['id']}")
    page.get_by_role("button", name="Backtest").dblclick()
    expect(page.locator("#backtest")).to_contain_text(
        re.compile("of 7 days each, on 500 m cells.*as the map does: 4")
    )
    assert site.job(page.url.rsplit("/", 1)[1])["dataset_version"] == 1
    assert count_jobs(site, kind="backtest", dataset=fit["dataset"]) == 1


def test_varied_rates_are_answered_first_in_a_sentence(page, site, fit):
    visit(page, f"#/jobs/{fit['id']}")
    press(page, "Vary the rates")
    sentence = r"If (\d+)% to (\d+)% are reported, expect (\d+) to (\d+) in all; the 4 hotspots stay"
    expect(page.locator(".finding").first).to_contain_text(re.compile(sentence))
    low, high, least, most = map(
        int, re.search(sentence, page.locator(".finding").first.inner_text()).groups()
    )
    reported = site.http.get(f"/v1/jobs/{fit['id']}/forecast").json()["expected_reported"]
    assert [low * most / 100, high * least / 100] == pytest.approx([reported] * 2, rel=0.05)
    assert spec_on_show(page, site)["dataset_version"] == 1


def test_a_second_order_for_one_offence_is_a_question(page, site, fit):
    def place(name):
        visit(page, f"#/jobs/{fit['id']}")
        press(page, "Keep it up to date")
        page.get_by_label("Name of the series").fill(name)
        page.keyboard.press("Enter")

    first = site.http.put(
        "/v1/series/first", json={"spec": fit["spec"] | {"seed": 1}, "stale_days": 3}
    ).json()
    place("first")
    expect(page.get_by_role("alert")).to_contain_text("already a series called “first”")
    assert site.http.get("/v1/series/first").json()["order"]["spec"] == first["order"]["spec"]
    press(page, "Keep both, with this as “first-2”")
    expect(page.get_by_role("region", name="first-2")).to_be_visible()
    place("other")
    expect(page.get_by_role("alert")).to_contain_text("“first” already forecasts these offences")
    press(page, "Replace “first”")
    expect(page.get_by_role("heading", name="Standing orders")).to_be_visible()
    order = site.http.get("/v1/series/first").json()["order"]
    assert "seed" not in order["spec"] and order["stale_days"] == 3
    for name in ("first", "first-2"):
        site.http.delete(f"/v1/series/{name}?forecasts=true").raise_for_status()


def test_a_district_s_briefing_and_the_units_outlast_a_reload_and_reach_every_download(page, fit, tmp_path):
    visit(page, f"#/jobs/{fit['id']}/briefing")
    page.get_by_role("combobox", name="District").select_option("West")
    page.get_by_label("Distances").select_option("imperial")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("West: Café nights")
    assert page.url.endswith("briefing?district=West")
    files = [downloaded(page, "", tmp_path)]
    assert files[0].name == "briefing-West.html"

    visit(page, f"#/jobs/{fit['id']}")
    expect(page.locator(".leaflet-control-scale").first).to_contain_text(re.compile("ft|mi"))
    files += [downloaded(page, label, tmp_path) for label in ("Report", "Weekly pack")]
    for text in (page.locator("main").text_content(), *(file.read_text() for file in files)):
        assert "1,600 ft" in text and not METRIC.search(text.split("</style>")[-1])
    assert (
        files[1].read_text().count('<svg viewBox="0 0 5000') == 2 and '"notes" open' in files[1].read_text()
    )


def test_a_job_is_found_by_a_search_and_back_keeps_the_page(page, site, fit):
    rows = page.locator("tbody tr")
    with site.server.jobs_held():
        specs = [SIMULATION | {"name": f"Trial {number}"} for number in range(40)]
        batch = site.http.post("/v1/batches", json={"jobs": specs}).json()
        visit(page, f"#/jobs/{batch['jobs'][-1]}")
        expect(page.get_by_text("Queued. It is waiting for its turn.")).to_be_visible()
        site.http.post(f"/v1/batches/{batch['id']}/cancel")
    visit(page, "#/jobs")
    page.get_by_role("searchbox").fill("trial")
    expect(page.get_by_text("25 jobs found so far")).to_be_visible()
    page.get_by_role("button", name="Show older jobs").dblclick()
    expect(rows).to_have_count(40)
    page.get_by_role("link", name="Trial 0").click()
    expect(page.get_by_text("This job was cancelled")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("link", name="Trial 0")).to_be_in_viewport()
    expect(rows).to_have_count(40)

    page.get_by_role("searchbox").fill(f"café {fit['id'][-8:]}")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(fit["period_start"][:10])
    site.http.delete(f"/v1/batches/{batch['id']}")


def test_the_page_of_data_says_what_goes_with_an_upload_and_deletes_it(page, site):
    spec = upload_city(site.http)
    site.ended(site.http.put("/v1/series/doomed", json={"spec": spec}).json()["job"])
    visit(page, "#/data")
    assert serious_findings(page) == {}
    row = page.get_by_role("region", name="Datasets").get_by_role("row", name="doomed")
    asked = answer(page, accept=False)
    with page.expect_event("dialog"):
        row.get_by_role("button").click()
    assert "These standing orders end: doomed." in asked[0] and "results of 1 job stay" in asked[0]
    for title, key in {"Datasets": "dataset", "Districts": "districts"}.items():
        address = f"/v1/{title.lower()}/{spec[key]}"
        assert site.http.get(address).is_success
        answer(page)
        with page.expect_response(f"**{address}"):
            page.get_by_role("region", name=title).get_by_role("button", name="Delete").first.click()
        assert site.http.get(address).status_code == 404
    expect(row).to_have_count(0)
    visit(page, "#/series")
    expect(page.get_by_role("region", name="doomed").locator(".badge")).to_have_text("No standing order")
    site.http.delete("/v1/series/doomed?forecasts=true").raise_for_status()


def test_on_a_phone_the_controls_and_a_tapped_hotspot_s_figures_are_on_the_screen(page, fit):
    page.set_viewport_size(PHONE)
    visit(page, "#/jobs")
    row = page.locator("tbody tr").last
    assert in_reach(row.locator(".badge"), row.get_by_role("button"), *page.locator("nav > :visible").all())
    assert serious_findings(page) == {}
    visit(page, f"#/jobs/{fit['id']}")
    for tapped in (page.locator(".hotspot-list button").last, page.locator(".map .mark").first):
        tapped.click()
        expect(page.locator(".readout")).to_contain_text("reported")
        expect(page.locator(".readout")).to_be_in_viewport(ratio=0.99)


def test_every_page_of_the_demo_city_says_that_it_is_invented(page, site):
    with site.server.jobs_held():
        page.get_by_role("button", name="Try the demo city").dblclick()
        expect(page.get_by_role("progressbar")).to_be_visible()
        press(page, "Cancel")
        expect(page.get_by_text("This job was cancelled")).to_be_visible()
    address, demo = page.url, spec_on_show(page, site)
    assert count_jobs(site, search="demo city") == 1
    own = demo | SMALL_FIT | {"name": "My own", "select": {"categories": ["Robbery"]}}
    job = site.ended(site.submit(own))["id"]
    for name in ("briefing.html", "compstat.html", "report.html"):
        assert "My own (invented city)</h1>" in site.http.get(f"/v1/jobs/{job}/{name}").text

    visit(page, "#/jobs")
    answer(page)
    press(page.get_by_role("row", name="Cancelled").filter(has_text="Demo city"), "Delete")
    expect(page.get_by_role("link", name="Demo city (invented)")).to_have_count(0)
    page.goto(address)
    expect(page.get_by_role("heading", name="could not be shown")).to_be_visible()
