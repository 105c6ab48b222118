"""ETags and long polls."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Any

from fastapi import Request

from darkfigure.app.api.service import Service

NOT_MODIFIED: dict[int | str, dict[str, Any]] = {
    304: {"description": "`If-None-Match` holds the current ETag."}
}

_TICK_SECONDS = 0.1
# A small job ends within a second, and a whole tick would be much of its time.
_FIRST_SECONDS, _FIRST_TICK_SECONDS = 1.5, 0.025


def has_current(request: Request, etag: str) -> bool:
    held = request.headers.get("if-none-match", "")
    return held == "*" or etag.removeprefix("W/") in held


async def ticks(service: Service, seconds: float) -> AsyncIterator[None]:
    """Pauses between a long poll's looks. All polls wake at the same instants, and so share a query."""
    started = time.monotonic()
    while (now := time.monotonic()) < started + seconds and not service.stopping.is_set():
        tick = _FIRST_TICK_SECONDS if now - started < _FIRST_SECONDS else _TICK_SECONDS
        await asyncio.sleep(min(tick - now % tick + 0.001, started + seconds - now))
        yield
