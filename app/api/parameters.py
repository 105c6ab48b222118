"""The query parameters and headers that several routes take."""

from typing import Annotated

from fastapi import Header, Query

Limit = Annotated[int, Query(ge=1, le=1000, description="How many to return.")]
Cursor = Annotated[str | None, Query(description="The last page's `next_cursor`.")]
Wait = Annotated[float, Query(ge=0, le=60, description="How many seconds to hold the request for news.")]
IdempotencyKey = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="A repeat with the same key makes nothing new."),
]
PAGE_SIZE = 100
