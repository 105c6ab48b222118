"""The rows of a Socrata dataset, through its SODA 2 endpoint."""

import json
import re
from collections.abc import Callable, Iterator
from datetime import date

import httpx

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.feed import portals
from darkfigure.app.feed.pull import Batch, Credentials, Row
from darkfigure.models.errors import InputError

PAGE_ROWS = 10_000
"""Within the 50,000 that version 2.0 allows, and few enough to come before a time limit."""
_DATE_TYPES = ("floating_timestamp", "fixed_timestamp", "calendar_date", "date")
_SYSTEM_DATES = (":updated_at", ":created_at")
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d")


class SocrataSource:
    """`url` is the dataset's endpoint or its page. Filters in it, such as `$where`, are kept."""

    def __init__(self, url: str, credentials: Credentials, look_back: portals.LookBack) -> None:
        address = portals.web_address(url, "`--socrata`", bool(credentials.token or credentials.password))
        endpoint = re.fullmatch(r"(.*/resource/[^/.]+)(?:\.\w+)?/?", address.path)
        identifiers = re.findall(r"/([a-z0-9]{4}-[a-z0-9]{4})(?=[/.]|$)", address.path)
        if not (endpoint or identifiers):
            raise InputError(
                "`--socrata` must name a dataset, as in https://data.example.org/resource/abcd-1234.json."
            )
        path = endpoint[1] if endpoint else f"/resource/{identifiers[-1]}"
        self._url = address.copy_with(path=f"{path}.json", query=None, fragment=None)
        self._filters = {
            name: value
            for name, value in address.params.items()
            if name not in ("$limit", "$offset", "$order")
        }
        self._credentials, self._look_back = credentials, look_back

    def batches(self, dataset: Dataset, since: date | None) -> Iterator[Batch]:
        with portals.client_for(self._url) as http:
            if self._credentials.token:
                http.headers["X-App-Token"] = self._credentials.token
            if self._credentials.password:
                http.auth = httpx.BasicAuth(self._credentials.user or "", self._credentials.password)
            columns = self._columns(http)
            dates: dict[str, Callable[[date], str]] = {
                name: _literal for name, is_date in columns.items() if is_date
            }
            dates |= dict.fromkeys(_SYSTEM_DATES, lambda day: f"'{day}'")
            # A row leaves out its nulls.
            blanks: Row = dict.fromkeys(columns)
            yield from self._look_back.batches(
                dataset, since, dates, lambda where: (blanks | row for row in self._rows(http, where))
            )

    def _columns(self, http: httpx.Client) -> dict[str, bool]:
        """Whether each holds dates. The headers that say so are left out for a very wide dataset."""
        rows, headers = self._get(http, {"$limit": 100})
        if "x-soda2-fields" in headers and "x-soda2-types" in headers:
            names, types = (json.loads(headers[f"x-soda2-{part}"]) for part in ("fields", "types"))
            return {name: kind in _DATE_TYPES for name, kind in zip(names, types, strict=True)}
        return {name: bool(_TIMESTAMP.match(str(value))) for row in rows for name, value in row.items()}

    def _rows(self, http: httpx.Client, conditions: list[str]) -> Iterator[Row]:
        where = portals.all_of([self._filters.get("$where"), *conditions])
        query = {"$order": ":id", "$limit": PAGE_ROWS} | ({"$where": where} if where else {})

        def page(offset: int) -> tuple[list[Row], bool]:
            rows, _ = self._get(http, query | {"$offset": offset})
            # A portal may give fewer than were asked for, so only a page with nothing new is the last.
            return rows, len(rows) > 1

        return portals.in_pages(page)

    def _get(self, http: httpx.Client, query: dict[str, object]) -> tuple[list[Row], httpx.Headers]:
        rows, headers = portals.fetch(http, "GET", self._url, params=self._filters | query)
        if not isinstance(rows, list):
            raise InputError(f"{self._url} gave no list of rows: {str(rows)[:300]}")
        return rows, headers


def _literal(day: date) -> str:
    return f"'{day}T00:00:00'"
