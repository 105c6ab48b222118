"""What the pulls from ArcGIS and Socrata share: requests, paging, and the filters of a look-back."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from typing import Any

import httpx

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.feed.destination import SourceUnavailable
from darkfigure.app.feed.pull import Batch, Row
from darkfigure.app.web import is_loopback, seconds_asked, transport_to
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.names import name_key

CREDENTIALS_HINT = "Check DARKFIGURE_SOURCE_TOKEN, or DARKFIGURE_SOURCE_USER and DARKFIGURE_SOURCE_PASSWORD."
_TRIES, _LONGEST_PAUSE = 4, 300
"""For one page of a busy portal, so that a long pull need not start again."""


def web_address(url: str, what: str, with_secrets: bool) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.userinfo:
        raise InputError(f"{what} must be an http or https address, with no user or password.")
    if with_secrets and address.scheme == "http" and not is_loopback(address):
        raise InputError(f"{what} must be an https address, since a secret is sent to it.")
    return address


def client_for(url: httpx.URL) -> httpx.Client:
    """It follows no redirect, which would hand its headers to another host."""
    return httpx.Client(transport=transport_to(url), timeout=httpx.Timeout(300, connect=15))


def fetch(http: httpx.Client, method: str, url: httpx.URL, **options: Any) -> tuple[Any, httpx.Headers]:
    """The JSON of a successful answer, and its headers."""
    for tries_left in reversed(range(_TRIES)):
        try:
            response = http.request(method, url, **options)
        except httpx.HTTPError as error:
            raise SourceUnavailable(f"Cannot reach {url.host}: {error or type(error).__name__}") from None
        status = response.status_code
        if status not in (HTTPStatus.ACCEPTED, HTTPStatus.TOO_MANY_REQUESTS) and status < 500:
            return _content(response), response.headers
        pause = seconds_asked(response) or 2 ** (_TRIES - 1 - tries_left)
        if not tries_left or pause > _LONGEST_PAUSE:
            break
        time.sleep(pause)
    raise SourceUnavailable(f"{url.host} is busy or failing: it answered {status}.")


def _content(response: httpx.Response) -> Any:
    answered = f"{response.url.host} answered {response.status_code}"
    if response.has_redirect_location:
        target = response.headers["location"].partition("?")[0]
        raise InputError(f"{answered}, and points to {target}. Give that address, if you trust it.")
    if not response.is_success:
        hint = CREDENTIALS_HINT if response.status_code in (401, 403, 498, 499) else "Check the address."
        raise InputError(f"{answered}: {' '.join(response.text.split())[:300]} {hint}")
    try:
        return response.json()
    except ValueError:
        raise InputError(f"{answered}, but not with JSON. Check the address.") from None


def in_pages(page: Callable[[int], tuple[list[Row], bool]]) -> Iterator[Row]:
    """`page(offset)` gives rows in a fixed order, and whether more follow.

    Each page starts with the last row of the one before. If it does not, rows have moved and some would be missed.
    """
    rows, more = page(0)
    yield from rows
    count = len(rows)
    while more:
        last = rows[-1:]
        rows, more = page(max(count - 1, 0))
        if rows[:1] != last or (more and len(rows) < 2):
            raise SourceUnavailable(
                "The source's rows changed while they were read. Nothing of them was sent."
            )
        yield from rows[1:]
        count += len(rows) - 1


@dataclass(frozen=True)
class LookBack:
    """Which of a source's columns say when an incident happened, and when its row last changed."""

    date_column: str | None = None
    changed_column: str | None = None

    def batches(
        self,
        dataset: Dataset,
        since: date | None,
        dates: Mapping[str, Callable[[date], str]],
        rows: Callable[[list[str]], Iterator[Row]],
        edited: Sequence[str] = (),
    ) -> Iterator[Batch]:
        """`dates` has the source's columns of dates, each with how a day is written to compare with it.

        `rows` gives those that meet all of some conditions. `edited` is where the source itself notes changes.
        """
        happened = _chosen(self.date_column, dataset.read.time or [], dates)[:1]
        if since is None or not happened:
            yield Batch("every row, since no --date-column is known", rows([]))
            return

        def compared(column: str, relation: str, day: date) -> str:
            return f"{column} {relation} {dates[column](day)}"

        first = date.fromisoformat(str(dataset.first)[:10])
        changed = _chosen(self.changed_column, [*edited, *(dataset.read.reported_at or [])], dates)
        if changed and first < since:
            # Not from before the dataset starts, where a few stray rows would stretch its period.
            older = [compared(happened[0], ">=", first), compared(happened[0], "<", since)]
            lately = " OR ".join(compared(column, ">=", since) for column in changed)
            yield Batch(f"the older rows changed since {since}", rows([*older, lately]), whole_period=False)
        yield Batch(f"the rows since {since}", rows([compared(happened[0], ">=", since)]))


def all_of(conditions: Sequence[str | None]) -> str:
    given = [condition for condition in conditions if condition]
    return given[0] if len(given) == 1 else " AND ".join(f"({condition})" for condition in given)


def _chosen(stated: str | None, usual: Sequence[str], columns: Collection[str]) -> list[str]:
    by_key = {name_key(column): column for column in columns}
    if stated and name_key(stated) not in by_key:
        raise InputError(f"The source has no column of dates named {stated!r}. {suggest(stated, columns)}")
    return [by_key[key] for key in map(name_key, [stated] if stated else usual) if key in by_key]
