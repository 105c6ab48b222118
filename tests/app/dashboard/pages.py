"""What a user does on the dashboard's pages, and the files that they bring."""

import json
import os
import re

from playwright.sync_api import expect

from darkfigure.app.demo_city import demo_city
from tests.app.export.outcomes import FORMULA, MARKUP

# A first job compiles the estimators.
PATIENCE_MS = int(os.environ.get("DARKFIGURE_TEST_PATIENCE_MS", 240_000))
ROWS = 1500
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 780}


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
        press(page, f"Download {label}".strip())
    waiting.value.save_as(folder / waiting.value.suggested_filename)
    return folder / waiting.value.suggested_filename


def spec_on_show(page, site):
    return site.job(page.url.rsplit("/", 1)[1])["spec"]


def answer(page, accept=True):
    """Answers the next question. The list that it gives will hold the question's words."""
    asked = []
    page.once(
        "dialog",
        lambda dialog: (asked.append(dialog.message), dialog.accept() if accept else dialog.dismiss()),
    )
    return asked


def sent_spec(page):
    """Presses Run, and gives the spec that the service would have got."""
    page.route(
        "**/v1/jobs", lambda route: route.fulfill(status=409, json={"detail": "Only looked at."}), times=1
    )
    with page.expect_request("**/v1/jobs") as sending:
        press(page, "Run")
    expect(page.get_by_text("Only looked at.")).to_be_visible()
    return sending.value.post_data_json


def in_reach(*controls):
    """Whether each lies within the width of the screen, on a page that does not scroll sideways."""
    page = controls[0].page
    width, boxes = page.viewport_size["width"], [control.bounding_box() for control in controls]
    fits = page.evaluate("document.documentElement.scrollWidth") <= width
    return fits and all(0 <= box["x"] <= width - box["width"] for box in boxes)


def visit(page, address):
    """Draws the page at that address anew, without loading the scripts again."""
    page.evaluate(
        """(address) => {
          history.pushState(null, "", address);
          dispatchEvent(new Event("hashchange"));
        }""",
        address,
    )
    expect(page.get_by_role("heading", level=1)).to_be_visible()
