"""The main path through the dashboard, and each kind of job."""

import csv
import itertools
import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import printed_pages, serious_findings
from darkfigure.app.export import render_files
from tests.app.dashboard.pages import (
    ROWS,
    districts,
    downloaded,
    drop,
    incidents,
    kind_of_job,
    press,
    sign_in,
    spec_on_show,
)
from tests.app.export.outcomes import FORMULA, MARKUP, briefed
from tests.services import SMALL_FIT, as_csv, districts_geojson, event_rows, upload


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


def test_a_new_tab_is_signed_in_and_signing_out_ends_both(page, site):
    other = page.context.new_page()
    other.goto(site.url)
    expect(other.get_by_role("navigation")).to_be_visible()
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

    page.get_by_role("link", name="New analysis", exact=True).click()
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


def test_a_wrong_key_is_told_and_not_kept(page):
    press(page, "Forget key")
    sign_in(page, "not-the-key")
    expect(page.get_by_role("alert")).to_have_text("The service does not accept that key.")
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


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
