"""The main path in a second browser."""

from benchmarks.deployment import KEY
from benchmarks.firefox import ENTER, EXECUTABLE, firefox
from benchmarks.servers import until
from tests.needs import missing
from tests.services import as_csv, districts_geojson, event_rows


def field(label):
    return f"//label[span='{label}']/*[self::input or self::select]"


def test_from_a_file_to_a_printed_briefing_and_a_standing_order(site, tmp_path):
    if not EXECUTABLE:
        missing("Firefox on PATH")
    files = {
        "Incidents": ("export.csv", as_csv(event_rows())),
        "Districts": ("halves.geojson", districts_geojson()),
    }
    with firefox(tmp_path) as browser:
        browser.open(f"{site.url}/#/new")
        browser.type(field("API key"), KEY + ENTER)
        for step, (name, content) in files.items():
            (tmp_path / name).write_bytes(content)
            browser.type(f"//section[@aria-label='{step}']//label[@class='drop']/input", str(tmp_path / name))
            browser.text(f"//p[@class='plan'][contains(., '{name}')]")
        browser.type(field("Name of the job"), "Firefox")
        browser.click("//summary[contains(., 'Model and method')]")
        browser.click(field("Model") + "/option[@value='poisson']")
        browser.reload()
        browser.click("//button[.='Run']")

        first = browser.text("//ol[@class='hotspot-list']//button")
        browser.click("//ol[@class='hotspot-list']//button")
        assert first in browser.text("//p[@class='readout']")
        assert browser.text("//*[@id='method']/following-sibling::p").startswith("Fit: poisson")
        assert browser.run("return document.querySelectorAll('.leaflet-container canvas').length") == 2
        browser.click("//button[.='Keep it up to date']")
        browser.click("//button[.='Set up the standing order']")
        browser.click("//a[@aria-label='Briefing: firefox']")
        browser.click(field("District") + "/option[@value='West']")
        assert browser.text("//article//h1[contains(., 'West')]") == "West: Firefox"
        assert browser.printed_pages() == 1
        browser.click("//button[.='Download']")
        saved = tmp_path / "briefing-West.html"
        until(lambda: saved.exists() and "West: Firefox" in saved.read_text())
    site.http.delete("/v1/series/firefox?forecasts=true").raise_for_status()
