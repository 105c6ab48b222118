"""Parameters and habits that the routers share."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import Header, Query, Request

from darkfigure.app.api.service import Service
from darkfigure.app.store.audit import Caller

Limit = Annotated[int, Query(ge=1, le=1000, description="How many to return.")]
Cursor = Annotated[str | None, Query(description="The last page's `next_cursor`.")]
Wait = Annotated[float, Query(ge=0, le=60, description="How many seconds to hold the request for news.")]
IdempotencyKey = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="A repeat with the same key makes nothing new."),
]
PAGE_SIZE = 100
NOT_MODIFIED: dict[int | str, dict[str, Any]] = {
    304: {"description": "`If-None-Match` holds the current ETag."}
}
_TICK_SECONDS = 0.1


def context(request: Request) -> tuple[Service, Caller]:
    """Read from the request, since a dependency would cost a poll a tenth of its time."""
    return request.app.state.service, request.scope["caller"]


def has_current(request: Request, etag: str) -> bool:
    held = request.headers.get("if-none-match", "")
    return held == "*" or etag.removeprefix("W/") in held


async def ticks(service: Service, seconds: float) -> AsyncIterator[None]:
    """Pauses between a long poll's looks. All polls wake at the same instants, and so share a query."""
    deadline = time.monotonic() + seconds
    while (now := time.monotonic()) < deadline and not service.stopping.is_set():
        await asyncio.sleep(min(_TICK_SECONDS - now % _TICK_SECONDS + 0.001, deadline - now))
        yield
