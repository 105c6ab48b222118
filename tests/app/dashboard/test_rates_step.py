"""Reporting rates in the form: suggested, questioned, surveyed and measured."""

import json

from playwright.sync_api import expect

from tests.app.dashboard.pages import downloaded, drop, kind_of_job, press, sent_spec, spec_on_show
from tests.app.export.outcomes import MARKUP
from tests.app.test_link import ALERTS, RECORDS
from tests.app.test_rates import incidents, strips

VANCOUVER = (-123.11, 49.26)


def rates_step(page):
    return page.get_by_role("region", name="Reporting rates", exact=True)


def choose(page, source):
    page.get_by_role("combobox", name="Rates to use").select_option(source)


def test_a_published_rate_is_suggested_or_its_lack_explained_and_is_questioned_for_another_offence(page):
    step, renamed = rates_step(page), {"Burglary": "Robbery", "Motor Vehicle Theft": "Homicide"}
    drop(page, "Incidents", "canada.csv", incidents(VANCOUVER).write_csv())
    page.get_by_role("checkbox", name="Burglary").check()
    expect(step).to_contain_text("no published rate for Canada")
    expect(step).to_contain_text("measure a rate against a second source")
    page.get_by_role("checkbox", name="Burglary").uncheck()

    rows = incidents()
    drop(page, "Incidents", "texas.csv", rows.with_columns(rows["offense"].replace(renamed)).write_csv())
    page.get_by_role("checkbox", name="Robbery").check()
    expect(page.get_by_role("combobox", name="Rates to use")).to_have_value("none")
    press(step, "Use this rate")
    assert sent_spec(page)["reporting"]["rate"]["offence"] == "robbery"
    expect(step.locator(".caution")).to_have_count(0)
    page.get_by_role("checkbox", name="Robbery").uncheck()
    page.get_by_role("checkbox", name="Homicide").check()
    expect(step).to_contain_text("Household surveys do not ask about 'Homicide'")
    expect(step.locator(".caution")).to_contain_text("is for robbery, but these events include 'Homicide'")


def test_a_fraction_is_questioned_and_a_survey_is_read(page):
    step = rates_step(page)
    drop(page, "Incidents", "records.csv", RECORDS.write_csv())
    choose(page, "one")
    page.get_by_label("Reported (%)").fill("0.45")
    page.keyboard.press("Enter")
    expect(step).to_contain_text("Did you mean 45%?")
    press(step, "Use 45%")
    assert sent_spec(page)["reporting"] == {"rate": 0.45}

    drop(page, "Districts", "strips.geojson", json.dumps(strips(("West", MARKUP, "East"))))
    choose(page, "survey")
    drop(page, "Reporting rates", "survey.csv", "district,reported,victims\nWest,8,20\nEast,9,20\n")
    expect(step).to_contain_text("cannot tell the districts apart")
    expect(step).to_contain_text(MARKUP)


def test_a_measured_rate_is_one_button_away_is_named_and_is_questioned_in_another_city(page, site, tmp_path):
    step = rates_step(page)
    drop(page, "Incidents", "records.csv", RECORDS.write_csv())
    expect(drop(page, "Districts", "strips.geojson", json.dumps(strips()))).to_contain_text("West, Middle")
    choose(page, "linked")
    press(step, "Measure a rate now")
    expect(kind_of_job(page)).to_have_value("link")
    expect(drop(page, "Second source", "alerts.csv", ALERTS.write_csv())).to_contain_text("600 from 600 rows")
    press(page, "Run")
    expect(page.locator("#rates")).to_contain_text("matching window")
    assert downloaded(page, "Rates", tmp_path).read_text("utf-8-sig").startswith("district,reporting_rate")

    press(page, "Use this rate")
    expect(step.locator(".facts")).to_contain_text("West")
    expect(step.locator("option:checked").last).to_contain_text(
        "records.csv against alerts.csv, all categories"
    )
    page.get_by_text("Model and method").click()
    page.get_by_role("combobox", name="Model").select_option("poisson")
    press(page, "Run")
    expect(page.locator("#rates")).to_contain_text("measured against alerts.csv")
    west = spec_on_show(page, site)["reporting"]["rates"]["West"]
    assert west["low"] < 0.25 < west["high"]

    page.go_back()
    page.get_by_label("earlier districts").select_option("")
    drop(page, "Incidents", "canada.csv", incidents(VANCOUVER).write_csv())
    expect(step.locator(".caution")).to_contain_text("106.46° W), but these events lie near Vancouver")
