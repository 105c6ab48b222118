"""Chromium as a user meets the pages, for tests and benchmarks."""

import re
import shutil
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Browser, Locator, Page, Playwright

EXECUTABLE = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# It finds no host but this one, whatever a page names.
_LOOPBACK_ONLY = [
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_MOST_TABS = 300


def launch(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=EXECUTABLE, args=_QUIET + _LOOPBACK_ONLY)


def tab_to(target: Locator) -> None:
    """Presses Tab until it has the focus. The page may draw it anew meanwhile."""
    target.wait_for(state="attached")
    for _ in range(_MOST_TABS):
        if target.evaluate_all("([element]) => element === document.activeElement"):
            return
        target.page.keyboard.press("Tab")
    raise AssertionError(f"The keyboard cannot reach {target}.")


def serious_findings(page: Page) -> dict[str, list[str]]:
    """The elements that break each of axe-core's rules, where it calls that serious or critical."""
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False}).response["violations"]
    return {
        rule["id"]: [node["html"][:120] for node in rule["nodes"][:3]]
        for rule in found
        if rule["impact"] in ("serious", "critical")
    }


def printed_pages(page: Page, paper: str, path: Path | None = None) -> int:
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper, path=path)))
