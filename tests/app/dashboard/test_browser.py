"""The dashboard in Chromium, against a real embedded service."""

import csv
import itertools
import json
import re

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import EXECUTABLE, launch, printed_pages, serious_findings
from benchmarks.deployment import KEY, Deployment
from darkfigure.app.demo_city import demo_city
from darkfigure.app.export import render_files
from tests.app.export.outcomes import FORMULA, MARKUP, briefed
from tests.app.test_link import ALERTS, RECORDS
from tests.app.test_rates import strips
from tests.needs import missing
from tests.services import SMALL_FIT, as_csv, districts_geojson, event_rows, upload

PATIENCE_MS = 240_000  # A first job compiles the estimators.
ROWS = 1500


@pytest.fixture(scope="module")
def browser():
    if not EXECUTABLE:
        missing("Chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("site")) as site:
        site.serve()
        yield site


@pytest.fixture
def page(browser, site):
    """Signed in. Fails the test on a script error, a breach of the policy, or a call to another host."""
    page, faults = browser.new_context(viewport={"width": 1280, "height": 900}).new_page(), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda call: call.url.startswith((site.url, "blob:", "file:")) or faults.append(call))
    page.goto(site.url)
    sign_in(page, KEY)
    expect(page.get_by_role("heading", name="New analysis")).to_be_visible()
    yield page
    assert page.evaluate("window.ran") is None and faults == []
    page.context.close()


def kind_of_job(page):
    """Anchored, because another field's hint has the same words."""
    return page.get_by_role("combobox", name=re.compile("^Kind of job"))


def sign_in(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def drop(page, step, name, text):
    """Drops a file on a step's box, as a user does, and gives the step."""
    script = (
        "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d }"
    )
    region = page.get_by_role("region", name=step, exact=True)
    region.locator(".drop").dispatch_event(
        "drop", {"dataTransfer": page.evaluate_handle(script, [name, text])}
    )
    return region


def incidents(first=0, last=ROWS):
    header, *rows = demo_city().events_csv.decode().replace("Burglary", FORMULA).splitlines()
    rows = [row for row in rows if "Vandalism" not in row and "UNKNOWN" not in row]
    return "\n".join([header, *rows[first:last]])


def districts():
    return demo_city().districts_geojson.decode().replace('"Harbour"', json.dumps(MARKUP))


def downloaded(page, label, folder):
    with page.expect_download() as waiting:
        press(page, f"Download {label}")
    waiting.value.save_as(folder / waiting.value.suggested_filename)
    return folder / waiting.value.suggested_filename


def spec_on_show(page, site):
    return site.job(page.url.rsplit("/", 1)[1])["spec"]


def test_from_a_file_to_a_map_a_report_and_a_newer_forecast(page, site, tmp_path):
    events = drop(page, "Incidents", "export.csv", incidents())
    expect(events).to_contain_text("1,500 from 1,500 rows")
    drop(page, "Districts", "districts.geojson", districts())
    expect(page.get_by_label(f"{MARKUP} (%)")).to_have_value("24")
    page.get_by_label("Foundry (%)").fill("25")
    page.get_by_role("checkbox", name=FORMULA).check()
    page.get_by_text("Model and method").click()
    page.get_by_role("combobox", name="Method").select_option("em")
    expect(events.get_by_role("group", name="Map of the incidents")).to_be_visible()
    assert serious_findings(page) == {}
    press(page, "Run")

    expect(page.get_by_role("heading", level=1)).to_have_text(f"export.csv: {FORMULA}")
    expect(page.locator(".leaflet-container canvas")).to_have_count(2)
    expect(page.locator("#audit")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0 and serious_findings(page) == {}
    expect(page.locator(".map .mark")).to_have_text([str(rank) for rank in range(1, 11)])
    fit_address = page.url

    page.get_by_role("link", name="Briefing").click()
    expect(page.locator(".sheet .hotspot-table tbody tr")).to_have_count(10)
    assert printed_pages(page, "Letter") == 1 and serious_findings(page) == {}
    page.get_by_label("Distances").select_option("imperial")
    expect(page.locator(".sheet figcaption")).to_contain_text("820 ft")
    page.get_by_role("combobox", name="District").select_option(MARKUP)
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP[:20])
    assert page.locator("main img").count() == 0
    page.goto(fit_address)

    with downloaded(page, "CSV", tmp_path).open(encoding="utf-8-sig", newline="") as file:
        cells = list(csv.DictReader(file))
    assert {cell["categories"] for cell in cells} == {f"'{FORMULA}"}
    rates = {
        cell["district"]: round(float(cell["reporting_rate"]), 6)
        for cell in cells
        if cell["hotspot"] == "true"
    }
    assert rates[MARKUP] == 0.24 and rates["Foundry"] == 0.25

    with downloaded(page, "Hotspots", tmp_path).open(encoding="utf-8-sig", newline="") as file:
        top, second = (row["label"].removeprefix("'") for row in list(csv.DictReader(file))[:2])
    press(page, f"Show {second}")
    expect(page.locator(".readout")).to_contain_text(f"hotspot {second}")
    press(page, f"Show {top}")
    page.get_by_role("group", name="Map: All incidents").hover()
    expect(page.locator(".readout")).to_contain_text(re.compile(rf"{re.escape(top)}.*in all.*rank 1$"))
    page.mouse.move(0, 0)
    page.keyboard.press("Tab")
    page.get_by_role("group", name="Map: Reported").focus()
    page.keyboard.press("ArrowUp")
    expect(page.locator(".readout")).not_to_contain_text(top)

    report, fit_id = downloaded(page, "Report", tmp_path), page.url.rsplit("/", 1)[1]
    with page.expect_file_chooser() as choosing:
        press(page, "Add newer incidents")
    newer = incidents(ROWS, ROWS + 100).encode()
    choosing.value.set_files({"name": "newer.csv", "mimeType": "text/csv", "buffer": newer})
    expect(page.locator("#method + p")).to_have_text("Forecast: hawkes by em")
    expect(page.locator("#provenance")).to_contain_text(fit_id)
    expect(page.locator("#receipt")).to_contain_text("newer.csv: 100 added, 0 changed, 0 withdrawn")

    base_map = {"tileUrl": "static/icon.svg?{z}/{x}/{y}", "tileCredit": MARKUP}
    page.evaluate("(settings) => { Object.assign(document.documentElement.dataset, settings) }", base_map)
    page.get_by_role("link", name="Jobs", exact=True).click()
    page.locator(f'a[href="#/jobs/{fit_id}"]').click()
    expect(page.locator("#method + p")).to_have_text("Fit: hawkes by em")
    expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    expect(page.locator(".leaflet-control-attribution")).to_have_text([MARKUP, MARKUP])

    press(page, "Keep it up to date")
    page.get_by_label("Name of the series").fill("nights")
    press(page, "Set up the standing order")
    expect(page.get_by_role("row", name="nights")).to_be_visible()
    order = site.http.get("/v1/series/nights").json()["order"]
    assert order["refit_days"] == 28 and order["spec"]["select"]["categories"] == [FORMULA]
    with page.expect_response("**/series/nights/run") as started:
        press(page, "Run now: nights")
    assert started.value.status == 202
    press(page, "Links to nights")
    page.get_by_label("What it is for").fill(MARKUP)
    press(page, "Make a link")
    link = page.get_by_label("For a map").input_value()
    assert "hotspots.csv" in site.http.get(link.removesuffix("hotspots.geojson")).text
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, f"Revoke {MARKUP}")
    expect(page.get_by_role("row", name=MARKUP)).to_contain_text("Revoked")
    assert "revoked" in site.http.get(link).text and serious_findings(page) == {}
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Stop nights")
    expect(page.get_by_role("button", name="Stop nights")).to_have_count(0)

    page.goto(report.as_uri())
    assert serious_findings(page) == {}
    expect(page.locator("svg.map")).to_have_count(2)
    expect(page.locator("#audit")).to_contain_text(MARKUP)
    expect(page.get_by_role("heading", level=1)).to_have_text(FORMULA)


def test_the_fullest_briefing_prints_on_one_page(browser):
    page = browser.new_page()
    page.set_content(render_files(briefed())["briefing.html"].decode())
    assert [printed_pages(page, paper) for paper in ("A4", "Letter")] == [1, 1]
    assert serious_findings(page) == {} and page.evaluate("window.ran") is None
    page.close()


def test_a_file_that_cannot_be_read_is_corrected_in_place(page):
    rows = [f"{day + 0.5},{day % 7},{day % 5}" for day in range(60)]
    events = drop(page, "Incidents", "odd.csv", "\n".join(["quand,a,b", *rows]))
    expect(events.get_by_role("alert")).to_be_visible()
    expect(page.get_by_role("button", name="Run")).to_be_hidden()
    choices = {"Time column 1": "quand", "Longitude or": "a", "Latitude or": "b", "Unit of numeric": "days"}
    for name, choice in choices.items():
        events.get_by_role("combobox", name=name).select_option(label=choice)
    events.get_by_label("Coordinate system").fill("km")
    press(events, "Read it again")
    expect(events).to_contain_text("a, b (km)")
    expect(events.get_by_role("alert")).to_have_count(0)

    page.get_by_text("More settings").click()
    page.get_by_label("as JSON").fill('{"sead": 1}')
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean 'seed'?")


def test_the_form_offers_every_option_and_sends_none_that_was_left_blank(page, site):
    expect(drop(page, "Incidents", "export.csv", incidents(last=200))).to_contain_text("200 from 200")
    page.route("**/v1/jobs", lambda route: route.fulfill(status=422, json={"detail": "Only looked at."}))
    page.get_by_text("Model and method").click()
    model, method = (page.get_by_role("combobox", name=name) for name in ("Model", "Method"))
    for entry in site.http.get("/v1/models").json()["items"]:
        model.select_option(entry["name"])
        expect(method.locator("option")).to_have_text([each["name"] for each in entry["methods"]])
        for each in entry["methods"]:
            method.select_option(each["name"])
            shown = page.get_by_role("region", name="What to run").text_content().lower()
            options = (entry["options"]["properties"] | each["options"]["properties"]).keys() - {"name"}
            assert all(option.replace("_", " ") in shown for option in options)
            with page.expect_request("**/v1/jobs") as sending:
                press(page, "Run")
            sent = sending.value.post_data_json
            assert (sent["model"], sent["method"]) == ({"name": entry["name"]}, {"name": each["name"]})


def test_a_shift_types_and_districts_hotspots_reach_the_spec(page):
    expect(drop(page, "Incidents", "export.csv", incidents(last=200))).to_contain_text("200 from 200")
    page.route("**/v1/jobs", lambda route: route.fulfill(status=422, json={"detail": "Only looked at."}))
    for name in (FORMULA, "Robbery", "separate offence types"):
        page.get_by_role("checkbox", name=name).check()
    page.get_by_role("group", name="Robbery").get_by_label("reporting rate").fill("55")
    for name in ("Mend faults", "other categories help"):
        page.get_by_role("checkbox", name=name).uncheck()
    page.get_by_label("Forecast for").select_option("shift")
    page.get_by_label("Counted").select_option("per_district")
    page.get_by_label("Distances").select_option("imperial")
    typed = {"Name of the job": "Nights", "Date of the shift": "2024-02-01", "Shift ends": "04:00"}
    for label, text in (typed | {"Cell size (ft)": "500"}).items():
        page.get_by_label(label).fill(text)
    page.get_by_text("Holidays, occasions and closures").click()
    page.get_by_label("Whose holidays").fill("CA-BC")
    entries = {
        "Occasion": {"Name": "Game", "Starts": "2024-02-01T19:00", "Ends": "2024-02-01T23:00"},
        "Closure": {"Shut from": "2024-01-20T00:00", "Longitude": "10.01", "Latitude": "50.01"},
    }
    for (legend, entry), adding in zip(entries.items(), ("Add an occasion", "Add a closure"), strict=True):
        press(page, adding)
        for label, text in entry.items():
            page.get_by_role("group", name=legend, exact=True).get_by_label(label).fill(text)
    with page.expect_request("**/v1/jobs") as sending:
        press(page, "Run")
    sent = sending.value.post_data_json
    assert sent["calendar"] == {
        "holidays": "CA-BC",
        "events": [{"name": "Game", "start": "2024-02-01T19:00", "end": "2024-02-01T23:00"}],
        "closures": [
            {"start": "2024-01-20T00:00", "x": 10.01, "y": 50.01, "radius_km": pytest.approx(0.1, abs=1e-3)}
        ],
    }
    assert sent.items() >= {"name": "Nights", "units": "imperial", "repairs": False}.items()
    assert sent["select"] == {"types": {FORMULA: [FORMULA], "Robbery": ["Robbery"]}}
    assert sent["reporting"] == {"by_type": {"Robbery": {"rate": 0.55}}}
    assert sent["forecast"] == {
        "start": "2024-02-01T22:00",
        "horizon_days": 0.25,
        "cell_km": pytest.approx(0.1524),
        "per_district": 10,
        "other_categories": False,
    }


def test_a_new_tab_is_signed_in_and_signing_out_ends_both(page, site):
    other = page.context.new_page()
    other.goto(site.url)
    expect(other.get_by_role("heading", name="New analysis")).to_be_visible()
    press(other, "Forget key")
    expect(page.get_by_label("API key")).to_be_visible()


def test_a_comparison_and_a_backtest_run_from_the_form(page, site):
    expect(drop(page, "Incidents", "export.csv", incidents(last=900))).to_contain_text("900 from 900")
    kind_of_job(page).select_option("compare")
    page.get_by_role("combobox", name="Method").first.select_option("em")
    page.get_by_text("Options of poisson").click()
    page.get_by_role("combobox", name="Background").last.select_option("constant")
    press(page, "Run")
    expect(page.locator(".finding").first).to_contain_text("Use hawkes by em")
    expect(page.locator("#comparison")).to_contain_text("poisson by em")
    assert spec_on_show(page, site)["candidates"][1]["model"]["background"]["name"] == "constant"

    page.get_by_role("link", name="New analysis").click()
    kind_of_job(page).select_option("backtest")
    page.get_by_label("Days to replay").fill("10")
    page.get_by_label("Cell size").fill("400")
    press(page, "Run")
    expect(page.locator("#backtest")).to_contain_text("There were 10, of 1 day each, on 400 m cells")
    expect(page.locator("#backtest canvas").first).to_be_visible()


def test_a_simulation_runs_from_the_form(page, site, tmp_path):
    expect(drop(page, "Incidents", "export.csv", incidents(last=300))).to_contain_text("300 from 300")
    kind_of_job(page).select_option("simulate")
    page.get_by_label("Days to simulate").fill("50")
    page.get_by_label("Branching ratio").fill("0.25")
    press(page, "Run")
    with downloaded(page, "Events", tmp_path).open() as file:
        times = [float(row["t"]) for row in csv.DictReader(file)]
    assert spec_on_show(page, site)["parameters"]["branching_ratio"] == 0.25
    assert 45 < max(times) < 50
    expect(page.locator(".finding").first).to_contain_text(f"{len(times):,} incidents")


def test_the_demo_starts_with_one_click_and_can_be_cancelled_and_deleted(page, site):
    with site.server.jobs_held():
        press(page, "Try the demo city")
        expect(page.get_by_role("progressbar")).to_be_visible()
        press(page, "Cancel")
        expect(page.get_by_text("This job was cancelled")).to_be_visible()
    assert spec_on_show(page, site)["reporting"]["field"] == "reporting_rate"

    address = page.url
    page.get_by_role("link", name="Jobs").click()
    page.once("dialog", lambda dialog: dialog.accept())
    press(page.get_by_role("row", name="Demo city"), "Delete")
    expect(page.get_by_role("row", name="Demo city")).to_have_count(0)
    page.goto(address)
    expect(page.get_by_role("heading", name="could not be shown")).to_be_visible()


def test_a_wrong_key_is_told_and_not_kept(page):
    press(page, "Forget key")
    sign_in(page, "not-the-key")
    expect(page.get_by_role("alert")).to_have_text("The service does not accept that key.")
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_rates_are_suggested_questioned_surveyed_and_measured(page, site, tmp_path):
    def choose(source):
        page.get_by_role("combobox", name="Rates to use").select_option(source)

    drop(page, "Incidents", "records.csv", RECORDS.write_csv())
    drop(page, "Districts", "strips.geojson", json.dumps(strips(("West", MARKUP, "East"))))
    step = page.get_by_role("region", name="Reporting rates", exact=True)
    expect(step.get_by_role("option", name="A rate for each district")).to_be_attached()
    page.get_by_role("checkbox", name="Burglary").first.check()
    expect(step).to_contain_text("41% (27% to 56%)")
    expect(page.get_by_role("combobox", name="Rates to use")).to_have_value("none")
    press(step, "Use this rate")
    expect(page.get_by_role("combobox", name="Published rate")).to_have_value("ncvs:burglary:told_police")

    choose("one")
    page.get_by_label("Reported (%)").fill("0.45")
    page.keyboard.press("Enter")
    expect(step.get_by_role("alert")).to_contain_text("Did you mean 45%?")
    assert "/jobs/" not in page.url
    press(step, "Use 45%")
    expect(page.get_by_label("Reported (%)")).to_have_value("45")

    choose("survey")
    drop(page, "Reporting rates", "survey.csv", "district,reported,victims\nWest,8,20\nEast,9,20\n")
    expect(step).to_contain_text("cannot tell the districts apart")
    expect(step).to_contain_text(MARKUP)

    kind_of_job(page).select_option("link")
    expect(drop(page, "Second source", "alerts.csv", ALERTS.write_csv())).to_contain_text("600 from 600 rows")
    press(page, "Run")
    expect(page.locator("#rates")).to_contain_text("matching window")
    assert downloaded(page, "Rates", tmp_path).read_text("utf-8-sig").startswith("district,reporting_rate")

    page.go_back()
    choose("linked")
    page.get_by_role("combobox", name="Measurement").select_option(index=1)
    expect(step.locator(".facts")).to_contain_text("West")
    kind_of_job(page).select_option("fit")
    press(page, "Run")
    page.wait_for_url("**/jobs/*")
    west = spec_on_show(page, site)["reporting"]["rates"]["West"]
    assert west["low"] < 0.25 < west["high"]


@pytest.mark.parametrize("origin", ["fit", "forecast", "order"])
def test_a_warning_s_button_runs_a_real_job_again_without_the_fault(page, site, origin):
    rows = event_rows(600, days=300)
    rows += [row | {"longitude": -87.65, "latitude": 41.87} for row in event_rows(150, days=300, seed=1)]
    dataset = upload(site.http, "/v1/datasets", as_csv(rows))["id"]
    shapes = upload(site.http, "/v1/districts", districts_geojson(), "districts.geojson")["id"]
    spec = {**SMALL_FIT, "dataset": dataset, "districts": shapes, "name": "Nights"}
    if origin == "order":
        job = site.http.put("/v1/series/mended", json={"spec": spec, "refit_days": 9}).json()["job"]
    else:
        job = site.submit(spec)
    first = site.ended(job)["spec"]
    if origin == "forecast":
        job = site.submit({"kind": "forecast", "fit": job, "dataset": dataset, "forecast": first["forecast"]})
    assert site.ended(job)["status"] == "succeeded"

    page.goto(f"{site.url}/#/jobs/{job}")
    press(page, "Leave that point out")
    expect(page).not_to_have_url(re.compile(job), timeout=10_000)
    expect(page.locator(".hotspot-list")).to_be_visible()
    expect(page.get_by_role("button", name="Leave that point out")).to_have_count(0)
    assert spec_on_show(page, site) == first | {"select": first.get("select", {}) | {"default_points": False}}
    if origin == "order":
        order = site.http.get("/v1/series/mended").json()["order"]
        assert (order["spec"], order["refit_days"]) == (spec_on_show(page, site), 9)


def test_a_legend_s_small_figures_do_not_run_together(page):
    edges = page.evaluate(
        """async () => {
          const main = document.querySelector("script[type=module]").src;
          const { ramp } = await import(new URL("result/blocks.js", main));
          const breaks = [0.00004, 0.00006, 0.0001, 0.0002, 0.0003, 0.0006, 0.001];
          const legend = ramp({ breaks, colours: Array(8).fill("red") }, "");
          legend.style.width = "20rem";
          document.body.append(legend);
          return [...legend.querySelectorAll("li span")].map((figure) => figure.getBoundingClientRect().toJSON());
        }"""
    )
    assert len(edges) >= 4 and all(a["right"] + 2 < b["left"] for a, b in itertools.pairwise(edges))


def test_a_map_that_is_removed_just_after_a_resize_lays_out_no_labels(page):
    arranged = page.evaluate(
        """async () => {
          const main = document.querySelector("script[type=module]").src;
          const { mapLabels } = await import(new URL("result/labels.js", main));
          const frame = document.body.appendChild(document.createElement("div"));
          frame.style.height = "200px";
          const map = L.map(frame).setView([0, 0], 5);
          const { names } = mapLabels(map, { districts: [], streets: [], hotspots: [], numbered: [] });
          let count = 0;
          names.clearLayers = () => (count += 1);
          frame.style.height = "300px";
          map.invalidateSize({ debounceMoveend: true }).remove();
          await new Promise((resolve) => setTimeout(resolve, 400)); // After Leaflet's own timer of 200 ms.
          return count;
        }"""
    )
    assert arranged == 0
