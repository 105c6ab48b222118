"""Chromium against a real embedded service."""

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import EXECUTABLE, launch
from benchmarks.deployment import KEY, Deployment
from tests.app.dashboard.pages import DESKTOP, PATIENCE_MS, sign_in, visit
from tests.needs import missing


@pytest.fixture(scope="package")
def browser():
    if not EXECUTABLE:
        missing("Chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("site"), max_grid_cells=50_000) as site:
        site.serve()
        yield site


@pytest.fixture(scope="package")
def tab(browser, site):
    """One for all the tests, since loading the scripts costs more than most of them do."""
    tab = browser.new_context().new_page()
    tab.faults = []
    tab.set_default_timeout(PATIENCE_MS)
    tab.on("pageerror", lambda error: tab.faults.append(error))
    tab.on("console", lambda line: "Security Policy" in line.text and tab.faults.append(line.text))
    tab.on(
        "request", lambda call: call.url.startswith((site.url, "blob:", "file:")) or tab.faults.append(call)
    )
    return tab


@pytest.fixture
def page(tab, site):
    """Signed in, at an empty form. A script error, a breach of the policy or a call to another host fails the test."""
    tab.faults.clear()
    tab.set_viewport_size(DESKTOP)
    if not tab.url.startswith(site.url):
        tab.goto(site.url)
    tab.evaluate("() => { dispatchEvent(new Event('signout')); localStorage.clear() }")
    if not tab.evaluate("sessionStorage.length"):
        sign_in(tab, KEY)
        expect(tab.get_by_role("navigation")).to_be_visible()
    visit(tab, "#/new")
    yield tab
    # Behind another tab Chromium draws once a second, and every later click would wait for two drawings.
    for other in set(tab.context.pages) - {tab}:
        other.close()
    tab.bring_to_front()
    assert tab.evaluate("window.ran") is None and tab.faults == []
