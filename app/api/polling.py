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


def has_current(request: Request, etag: str) -> bool:
    held = request.headers.get("if-none-match", "")
    return held == "*" or etag.removeprefix("W/") in held


async def ticks(service: Service, seconds: float) -> AsyncIterator[None]:
    """Pauses between a long poll's looks. All polls wake at the same instants, and so share a query."""
    started = time.monotonic()
    while (now := time.monotonic()) < started + seconds and not service.stopping.is_set():
        tick = _tick_after(now - started)
        await asyncio.sleep(min(tick - now % tick + 0.001, started + seconds - now))
        yield


def _tick_after(waited: float) -> float:
    """Short at first, when a small job is about to end. Long later, when each look takes CPU from a fit."""
    return 0.025 if waited < 1.5 else 0.1 if waited < 5 else 0.5
