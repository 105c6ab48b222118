"""The web page at `/`. It holds no data: its scripts call `/v1` with the user's key."""

import html
import json
import mimetypes
from importlib.resources import files
from string import Template
from urllib.parse import urlsplit

from fastapi import FastAPI
from fastapi.responses import HTMLResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from darkfigure.app.dashboard.catalogue import catalogue

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src {images}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _RevalidatedFiles(StaticFiles):
    """Otherwise a browser may mix cached modules with those of a newer version."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def mount(app: FastAPI, tile_url: str | None = None, tile_credit: str | None = None) -> None:
    """`tile_url` is a base map's `{z}/{x}/{y}` address, and `tile_credit` the text that its owner asks for."""
    # Windows can have scripts registered as plain text, which browsers refuse to run as modules.
    mimetypes.add_type("text/javascript", ".js")
    shell = Template(files(__name__).joinpath("templates/index.html").read_text(encoding="utf-8"))
    page = shell.substitute(
        tile_url=html.escape(tile_url or ""),
        tile_credit=html.escape(tile_credit or ""),
        catalogue=html.escape(json.dumps(catalogue())),
    )
    policy = _POLICY.format(images=f"'self' data: {_tile_origin(tile_url)}".strip())

    @app.get("/", include_in_schema=False)
    async def dashboard() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": policy, "Cache-Control": "no-cache"})

    app.mount(
        "/static",
        _RevalidatedFiles(packages=[(__name__, "static"), ("darkfigure.app.export", "static")]),
        name="static",
    )


def _tile_origin(tile_url: str | None) -> str:
    address = urlsplit(tile_url or "")
    if not address.netloc:
        return ""
    host, _, domain = address.netloc.partition(".")
    return f"{address.scheme}://{f'*.{domain}' if '{s}' in host else address.netloc}"
