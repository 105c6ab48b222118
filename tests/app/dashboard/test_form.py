"""The form keeps the user's work, and says what is wrong at the field."""

import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pyproj
import pytest
from playwright.sync_api import expect

from benchmarks.browser import serious_findings
from tests.app.dashboard.pages import drop, incidents, press, sent_spec
from tests.app.export.outcomes import FORMULA
from tests.app.test_rates import strips
from tests.services import as_csv, districts_geojson, event_rows


def two_offences(**options):
    return [
        row | {"category": ("BURGLARY", "ROBBERY", "ARSON")[at % 3]}
        for at, row in enumerate(event_rows(**options))
    ]


def drop_rows(page, rows, name="export.csv"):
    return drop(page, "Incidents", name, as_csv(rows).decode())


def drop_city(page, rows):
    expect(drop_rows(page, rows)).to_contain_text(f"{len(rows)} from {len(rows)}")
    drop(page, "Districts", "halves.geojson", districts_geojson().decode())
    expect(page.get_by_label("West (%)")).to_have_value("25")


def test_no_wrong_file_second_reading_or_reload_loses_what_was_entered(page, site):
    drop_city(page, two_offences())
    for label, text in {
        "West (%)": "31",
        "East (%)": "62",
        re.compile("^From"): "2024-04-10",
        "Name of the job": "Nights",
    }.items():
        page.get_by_label(label).last.fill(text)
    for name in ("BURGLARY", "ROBBERY"):
        page.get_by_role("checkbox", name=name).check()
    page.get_by_label("Forecast for").select_option("shift")
    entered = sent_spec(page)
    assert entered["reporting"] == {"rates": {"West": 0.31, "East": 0.62}}
    assert entered["select"] == {"categories": ["BURGLARY", "ROBBERY"], "start": "2024-04-10"}

    events = page.get_by_role("region", name="Incidents", exact=True)
    events.get_by_text("Correct the columns").click()
    with page.expect_response("**/v1/datasets") as reading:
        press(events, "Read it again")
    entered["dataset"] = reading.value.json()["id"]
    expect(events.get_by_label("earlier dataset")).to_have_value(entered["dataset"])
    assert sent_spec(page) == entered

    for step, right in {"Incidents": "export.csv", "Districts": "halves.geojson"}.items():
        region = drop(page, step, "notes.txt", "Nothing to read here.")
        expect(region.locator(".error")).to_contain_text("notes.txt")
        press(page, "Run")
        expect(region).to_contain_text("notes.txt could not be read")
        press(region, f"Go back to {right}")
        assert sent_spec(page) == entered

    # A wrong file that can be read must not turn the job into one on all crime.
    drop_rows(page, [row | {"category": "FRAUD"} for row in event_rows()], "fraud.csv")
    expect(page.get_by_role("checkbox", name="ROBBERY not in this file")).to_be_checked()
    press(page, "Run")
    expect(page.get_by_role("alert").filter(has_text="has no BURGLARY, ROBBERY")).to_be_focused()
    events.get_by_label("earlier dataset").select_option(entered["dataset"])

    newer = {"file": ("newer.csv", as_csv(two_offences(count=30, first_day=100, days=5, seed=1)))}
    last = site.http.post(f"/v1/datasets/{entered['dataset']}/events", files=newer).json()["last"]
    page.reload()
    expect(page.locator(".plan")).to_contain_text(f"230 incidents, the last from {last[:10]}")
    after = sent_spec(page)
    assert after["forecast"].pop("start") > last > entered["forecast"].pop("start") and after == entered


def test_a_fault_is_told_at_its_field_in_its_units_and_goes_when_it_is_mended(page):
    def refused(label, text, words):
        field = page.get_by_label(label).last
        before = field.input_value()
        field.fill(text)
        press(page, "Run")
        expect(field).to_have_accessible_description(re.compile(words))
        expect(field).to_be_focused()
        assert not re.search(r"`|_km|\w\.\w+_\w", page.locator(".fault:not(:empty)").inner_text())
        field.fill(before)
        expect(page.locator(".fault:not(:empty), .error")).to_have_count(0)

    drop_city(page, two_offences())
    page.get_by_label("Counted").select_option("area_share")
    refused("Hotspots (% of the area)", "150", "must be at most 100.$")
    refused("Cell size (m)", "10", r"Cell size \(m\) must be at least [2-9]0\. Smaller")
    page.get_by_label("Distances").select_option("imperial")
    refused("Cell size (ft)", "35", r"Cell size \(ft\) must be at least (66|99|1\d\d)\. Smaller")
    page.get_by_label("Before", exact=False).last.fill("2024-05-01")
    refused(re.compile("^From"), "2024-06-01", "“From” must come before “Before”")
    page.get_by_text("Holidays, occasions and closures").click()
    refused("Whose holidays", "Atlantis", "No holidays are known")

    page.get_by_label("West (%)").fill("")
    press(page, "Run")
    expect(page.get_by_role("region", name="Reporting rates")).to_contain_text("There is no rate for West.")
    assert serious_findings(page) == {}


@pytest.mark.parametrize("order", [("Incidents", "Districts"), ("Districts", "Incidents")])
def test_the_districts_settle_the_coordinates_in_either_order(page, order):
    to_grid = pyproj.Transformer.from_crs(4326, 26916, always_xy=True).transform
    rows = [
        {"occurred": row["occurred"]}
        | dict(zip("XY", to_grid(row["longitude"], row["latitude"]), strict=True))
        for row in event_rows()
    ]
    files = {"Incidents": ("grid.csv", as_csv(rows)), "Districts": ("halves.geojson", districts_geojson())}
    if order[0] == "Districts":
        drop_rows(page, event_rows(40), "earlier.csv")
    for step in order:
        name, content = files[step]
        region = drop(page, step, name, content.decode())
        if step == "Districts":
            expect(region).to_contain_text("West, East")
        elif step == order[0]:
            expect(region.locator(".error")).to_contain_text("Add the city's districts")
            expect(region.locator("form :is(input, select):visible")).to_have_count(1)
    expect(page.get_by_role("region", name="Incidents", exact=True)).to_contain_text("X, Y (EPSG:26916)")


def test_another_city_s_districts_are_told_at_once(page):
    drop_rows(page, event_rows())
    step = drop(page, "Districts", "strips.geojson", json.dumps(strips()))
    expect(step).to_contain_text("None of the incidents in export.csv lies inside strips.geojson")
    drop(page, "Districts", "half.geojson", districts_geojson(west=-87.64).decode())
    expect(step).to_contain_text(re.compile(r"About [456]\d% of the incidents lie outside"))


def test_a_column_can_give_the_districts_and_the_tallies_can_count_by_the_report(page):
    rows = [
        row | {"beat": "North" if row["latitude"] > 41.875 else "South", "date_reported": row["occurred"]}
        for row in event_rows()
    ]
    drop_rows(page, rows)
    page.get_by_label("districts from a column").select_option("beat")
    page.get_by_label("Rates to use").select_option("each")
    for label, text in {"North (%)": "30", "South (%)": "60"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Count incidents by").select_option("reported")
    sent = sent_spec(page)
    assert (sent["districts_from"], sent["count_by"], sent.get("districts")) == ("beat", "reported", None)
    assert sent["reporting"] == {"rates": {"North": 0.3, "South": 0.6}}


def test_one_shift_is_the_next_such_shift(page):
    def start_at(now):
        page.evaluate(
            """(now) => {
              window.Date = class extends RealDate {
                constructor(...given) { super(...(given.length ? given : [now])) }
              }
            }""",
            now.isoformat(),
        )
        return sent_spec(page)["forecast"]["start"]

    rows = event_rows()
    rows[-1]["occurred"] = "2024-07-10T14:00:00"
    drop_rows(page, rows)
    page.get_by_label("Forecast for").select_option("shift")
    expect(page.get_by_label("Date of the shift")).to_have_value("2024-07-10")
    page.get_by_label("Shift starts").fill("06:00")
    expect(page.get_by_label("Date of the shift")).to_have_value("2024-07-11")

    page.get_by_label("Shift starts").fill("22:00")
    page.evaluate("() => { window.RealDate = Date }")
    chicago = ZoneInfo("America/Chicago")
    assert start_at(datetime(2024, 7, 12, 21, 30, tzinfo=chicago)) == "2024-07-12T22:00"
    assert start_at(datetime(2024, 7, 12, 22, 30, tzinfo=chicago)) == "2024-07-13T22:00"
    page.evaluate("() => { window.Date = RealDate }")
    page.get_by_label("Before").last.fill("2024-06-01")
    assert sent_spec(page)["forecast"]["start"] == "2024-06-01T22:00"


def test_a_file_that_cannot_be_read_is_corrected_in_place(page):
    rows = [f"{day + 0.5},{day % 7},{day % 5}" for day in range(60)]
    events = drop(page, "Incidents", "odd.csv", "\n".join(["quand,a,b", *rows]))
    expect(events.get_by_role("alert")).to_be_visible()
    expect(page.get_by_role("button", name="Run")).to_be_hidden()
    events.get_by_text("Correct the columns").click()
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
    expect(page.get_by_label("as JSON")).to_have_accessible_description(re.compile("Did you mean 'seed'?"))


def test_the_form_offers_every_option_and_sends_none_that_was_left_blank(page, site):
    expect(drop(page, "Incidents", "export.csv", incidents(last=200))).to_contain_text("200 from 200")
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
            sent = sent_spec(page)
            assert (sent["model"], sent["method"]) == ({"name": entry["name"]}, {"name": each["name"]})


def test_shifts_types_and_the_calendar_reach_the_spec_and_outlast_a_reload(page):
    expect(drop(page, "Incidents", "export.csv", incidents(last=200))).to_contain_text("200 from 200")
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
    page.get_by_text("A list of hotspots for each shift").click()
    press(page, "Add a shift")
    page.get_by_text("Weigh the offence types").click()
    page.get_by_label("Harm of Robbery").fill("5")
    sent = sent_spec(page)
    page.reload()
    assert sent_spec(page) == sent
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
        "shifts": {"day": "07:00-15:00"},
        "weights": {"Robbery": 5},
    }
