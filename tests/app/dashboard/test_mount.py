import re

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from darkfigure.app.dashboard import mount


def client(*base_map):
    app = FastAPI()
    mount(app, *base_map)
    return TestClient(app)


def test_the_shell_loads_only_its_own_files_and_allows_nothing_inline():
    site = client()
    shell = site.get("/")
    assert "unsafe" not in shell.headers["Content-Security-Policy"]
    files = re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="([^"]+)"', shell.text)
    assert len(files) > 5 and all(name.startswith("static/") and site.get(name).is_success for name in files)


@pytest.mark.parametrize(
    ("tile_url", "allowed"),
    [
        (None, ""),
        ("/tiles/{z}/{x}/{y}.png", ""),
        ("https://tiles.example:8443/{z}/{x}/{y}.png?a=1&b=2", " https://tiles.example:8443"),
        ("https://{s}.tiles.example/{z}/{x}/{y}.png", " https://*.tiles.example"),
    ],
)
def test_a_base_map_opens_the_policy_to_its_host_alone(tile_url, allowed):
    shell = client(tile_url, '"><b>Credit').get("/")
    assert f"img-src 'self' data:{allowed};" in shell.headers["Content-Security-Policy"]
    assert "<b>" not in shell.text
