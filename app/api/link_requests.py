"""Answering a link as a web map or GDAL expects of a static file: to any origin, by HEAD, and in ranges.

The secret leaves the path here. `Gate` checks it, and sends the request on to the series' own route.
"""

import re
from typing import NamedTuple

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LINKS_PATH = "/links/"
_METHODS = "GET, HEAD, OPTIONS"
_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "*",
    "X-Robots-Tag": "noindex",
}
_PREFLIGHT = {
    "Access-Control-Allow-Methods": _METHODS,
    "Access-Control-Allow-Headers": "*",
    "Access-Control-Allow-Private-Network": "true",  # A map on the web reads a server on the agency's network.
}
_ONE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})")


class LinkRequest(NamedTuple):
    secret: str
    part: str


class LinkRequests:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith(LINKS_PATH):
            return await self._app(scope, receive, send)
        secret, _, part = scope["path"].removeprefix(LINKS_PATH).partition("/")
        scope["link"], scope["path"] = LinkRequest(secret, part), f"{LINKS_PATH}…/{part}"

        async def send_open(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # A wall screen may frame a page, which has nothing to press.
                if policy := headers.get("content-security-policy"):
                    headers["content-security-policy"] = policy.replace("; frame-ancestors 'none'", "")
                if message["status"] in (200, 206):
                    headers["Accept-Ranges"] = "bytes"
            await send(message)

        asked = Headers(scope=scope)
        # A weak ETag cannot vouch for bytes, so a conditional range gets the whole file.
        wanted = None if "if-range" in asked else _ONE_RANGE.fullmatch(asked.get("range", ""))
        answer = self._app
        if scope["method"] == "OPTIONS":
            answer = Response(status_code=204, headers=_PREFLIGHT)
        elif scope["method"] == "HEAD":
            answer = await self._gathered(scope, receive)  # The server leaves the body out.
        elif scope["method"] == "GET" and wanted and any(wanted.groups()):
            del MutableHeaders(scope=scope)["accept-encoding"]
            answer = _range_of(await self._gathered(scope, receive), *wanted.groups())
        return await answer(scope, receive, send_open)

    async def _gathered(self, scope: Scope, receive: Receive) -> Response:
        """The answer to a GET, in memory. Files are stored compressed, so their length is not known before."""
        start: Message = {}
        pieces: list[bytes] = []

        async def gather(message: Message) -> None:
            if message["type"] == "http.response.start":
                start.update(message)
                pieces.clear()  # A fault in mid-file starts another answer.
            pieces.append(message.get("body", b""))

        method, scope["method"] = scope["method"], "GET"
        try:
            await self._app(scope, receive, gather)
        finally:
            scope["method"] = method
        return Response(b"".join(pieces), start["status"], Headers(raw=start["headers"]))


def _range_of(whole: Response, first: str, last: str) -> Response:
    if whole.status_code != 200:
        return whole
    size = len(whole.body)
    if first:
        start, end = int(first), min(int(last) + 1, size) if last else size
    else:
        start, end = max(size - int(last), 0), size
    if start >= end:
        return Response(status_code=416, headers={"Content-Range": f"bytes */{size}"})
    whole.headers.update(
        {"Content-Range": f"bytes {start}-{end - 1}/{size}", "Content-Length": str(end - start)}
    )
    return Response(whole.body[start:end], 206, whole.headers)
