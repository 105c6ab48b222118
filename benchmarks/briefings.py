"""Raw police exports, from upload to a printed briefing in Chromium, with the keyboard alone.

    DARKFIGURE_TEST_DATA=DIR python -m benchmarks.briefings OUT [CITY ...]

For each city it prints the briefing's pages and what axe-core finds, and leaves screenshots and the PDF in OUT.
"""

import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.browser import launch, printed_pages, serious_findings, tab_to
from benchmarks.deployment import KEY, Deployment

PATIENCE_MS = 600_000


class City(NamedTuple):
    events: str
    districts: str | None = None
    categories: tuple[str, ...] = ()


CITIES = {
    "vancouver": City(
        "vancouver/crimes_2021.csv",
        "vancouver/neighbourhoods.geojson",
        ("Break and Enter Commercial", "Break and Enter Residential/Other"),
    ),
    "chicago": City("exports/chicago.csv", "chicago/police_districts.geojson"),
    "los_angeles": City("exports/los_angeles.csv"),
}


def walk(page: Page, city: City, data: Path, out: Path) -> None:
    def use(role: str, name: str, key: str = "Enter") -> None:
        tab_to(page.get_by_role(role, name=name).first)  # type: ignore[arg-type]
        page.keyboard.press(key)

    def choose(label: str, path: str) -> None:
        tab_to(page.get_by_label(label))
        with page.expect_file_chooser() as choosing:
            page.keyboard.press("Space")
        choosing.value.set_files(data / path)

    def look(name: str, full_page: bool = False) -> None:
        expect(page.locator(".busy")).to_have_count(0)
        page.screenshot(path=f"{out}-{name}.png", full_page=full_page)
        print(f"  {name}: {serious_findings(page) or 'no serious finding'}", flush=True)

    choose("Drop a file of incidents", city.events)
    if city.districts:  # They also settle Vancouver's coordinates.
        expect(page.get_by_role("region", name="Districts", exact=True)).to_be_visible()
        choose("Drop a file of districts", city.districts)
        expect(page.get_by_text("Name field").first).to_be_visible()
    expect(page.get_by_role("group", name="Map of the incidents")).to_be_visible()
    for category in city.categories:
        use("checkbox", category, "Space")
    look("form", full_page=True)
    use("button", "Run")

    expect(page.locator(".hotspot-list")).to_be_visible()
    look("result")
    use("link", "Briefing")
    expect(page.locator(".sheet")).to_be_visible()
    look("briefing")
    # Headless Chromium has no dialogue to close, and would then refuse to make the PDF.
    page.evaluate("() => { window.print = () => (window.printed = true) }")
    use("button", "Print")
    assert page.evaluate("window.printed")
    print("  pages:", {paper: printed_pages(page, paper, Path(f"{out}.pdf")) for paper in ("A4", "Letter")})
    page.set_viewport_size({"width": 390, "height": 780})
    page.go_back()
    expect(page.locator(".hotspot-list")).to_be_visible()
    look("phone")


def main(out: Path, names: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    expect.set_options(timeout=PATIENCE_MS)
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(Path(folder)) as site,
        sync_playwright() as tools,
    ):
        site.serve()
        browser = launch(tools)
        for name in names or CITIES:
            print(name, flush=True)
            page = browser.new_page(viewport={"width": 1280, "height": 900})
            page.on("pageerror", lambda error: print("  script error:", error.stack, flush=True))
            # Playwright starts to catch the dialogue only a moment after its first listener, which a key can beat.
            page.on("filechooser", lambda _: None)
            page.goto(site.url)
            expect(page.get_by_label("API key")).to_be_focused()
            page.keyboard.type(f"{KEY}\n")
            walk(page, CITIES[name], Path(os.environ["DARKFIGURE_TEST_DATA"]), out / name)
            page.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
