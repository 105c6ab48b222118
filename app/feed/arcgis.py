"""The rows of an ArcGIS feature layer or table, through the REST API's `query`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import httpx

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.feed import portals
from darkfigure.app.feed.destination import SourceUnavailable
from darkfigure.app.feed.pull import Batch, Credentials, Row
from darkfigure.models.errors import InputError
from darkfigure.models.names import name_key

_LITERALS = {
    "esriFieldTypeDate": "TIMESTAMP '{} 00:00:00'",
    "esriFieldTypeDateOnly": "DATE '{}'",
    "esriFieldTypeTimestampOffset": "TIMESTAMP '{} 00:00:00 +00:00'",
}
_POINTS = {"x": "geometry.x", "y": "geometry.y", "crs": "EPSG:4326"}
_IDS_AT_ONCE = 100
"""They go in the address, which some servers limit to 2,000 characters."""
_TOKEN_MINUTES = 60


class ArcGisSource:
    """`url` ends in the layer's number, or in `query`. A `where` in it is kept."""

    def __init__(self, url: str, credentials: Credentials, look_back: portals.LookBack) -> None:
        address = portals.web_address(url, "`--arcgis`", bool(credentials.token or credentials.password))
        if not (layer := re.fullmatch(r"(.*/[0-9]+)(?:/query)?/?", address.path)):
            raise InputError("`--arcgis` must name a layer by its number, as in …/FeatureServer/0.")
        self._url = address.copy_with(path=layer[1], query=None, fragment=None)
        self._where = address.params.get("where")
        self._credentials = replace(credentials, token=credentials.token or address.params.get("token"))
        self._look_back = look_back

    def batches(self, dataset: Dataset, since: date | None) -> Iterator[Batch]:
        with portals.client_for(self._url) as http:
            if token := self._credentials.token or self._new_token(http):
                # In a header, it stays out of the logs of proxies.
                http.headers["X-Esri-Authorization"] = f"Bearer {token}"
                http.headers["Referer"] = str(self._url)
            layer = _Layer(http, self._url, self._where, dataset)
            for batch in self._look_back.batches(dataset, since, layer.dates, layer.rows, layer.edit_dates):
                yield replace(batch, read=_POINTS if layer.with_points else {})

    def _new_token(self, http: httpx.Client) -> str | None:
        """One for each pull, since those that a password buys soon expire."""
        if not self._credentials.password:
            return None
        info = _ask(http, self._url.copy_with(path=f"{self._url.path.partition('/rest/')[0]}/rest/info"))
        if not (service := (info.get("authInfo") or {}).get("tokenServicesUrl")):
            raise InputError(
                f"{self._url.host} names no service for tokens. Set DARKFIGURE_SOURCE_TOKEN instead."
            )
        address = portals.web_address(service, "The server's service for tokens", with_secrets=True)
        form = {"username": self._credentials.user, "password": self._credentials.password}
        form |= {"client": "referer", "referer": str(self._url), "expiration": str(_TOKEN_MINUTES)}
        return str(_ask(http, address, "POST", **form)["token"])


class _Layer:
    """Gives a layer's rows in the names and words that the dataset has for them."""

    def __init__(self, http: httpx.Client, url: httpx.URL, where: str | None, dataset: Dataset) -> None:
        self._http, self._query_url, self._where = http, url.copy_with(path=f"{url.path}/query"), where
        self._about = about = _ask(http, url)
        if not (fields := about.get("fields")):
            raise InputError(f"{url} has no fields. Name a feature layer or a table.")
        self._types = {field["name"]: field.get("type") for field in fields}
        self._names = _names_in(dataset, fields)
        self._labels = _labels_in(dataset, fields)
        self._id = about.get("objectIdField") or next(
            (name for name, kind in self._types.items() if kind == "esriFieldTypeOID"), None
        )
        self.dates: dict[str, Callable[[date], str]] = {
            name: _LITERALS[kind].format for name, kind in self._types.items() if kind in _LITERALS
        }
        edited = (about.get("editFieldsInfo") or {}).get("editDateField")
        self.edit_dates = [edited] if edited else []
        # Places stay with the columns that the dataset took them from, if the layer has those.
        has_places = name_key(dataset.read.x or "") in map(name_key, self._names.values())
        is_of_points = about.get("geometryType") == "esriGeometryPoint"
        self.with_points = bool(dataset.read.x) and is_of_points and not has_places

    def rows(self, conditions: list[str]) -> Iterator[Row]:
        where = portals.all_of([self._where, *conditions]) or "1=1"
        paged = (self._about.get("advancedQueryCapabilities") or {}).get("supportsPagination", True)
        return map(self._row, self._by_pages(where) if paged else self._by_ids(where))

    def _by_pages(self, where: str) -> Iterator[Row]:
        size = self._about.get("maxRecordCount") or 1000
        query = {"where": where, "resultRecordCount": size} | (
            {"orderByFields": self._id} if self._id else {}
        )

        def page(offset: int) -> tuple[list[Row], bool]:
            answer = self._features(resultOffset=offset, **query)
            return answer["features"], bool(answer.get("exceededTransferLimit"))

        return portals.in_pages(page)

    def _by_ids(self, where: str) -> Iterator[Row]:
        """For a server that cannot page. It lists ids without limit."""
        ids = sorted(_ask(self._http, self._query_url, where=where, returnIdsOnly="true")["objectIds"] or [])
        size = min(_IDS_AT_ONCE, self._about.get("maxRecordCount") or _IDS_AT_ONCE)
        for start in range(0, len(ids), size):
            yield from self._features(objectIds=",".join(map(str, ids[start : start + size])))["features"]

    def _features(self, **query: Any) -> dict[str, Any]:
        query |= {"outFields": "*", "outSR": 4326, "returnGeometry": str(self.with_points).lower()}
        if self._about.get("datesInUnknownTimezone"):
            query["timeReferenceUnknownClient"] = "true"
        return _ask(self._http, self._query_url, **query)

    def _row(self, feature: Row) -> Row:
        row = {
            self._names.get(name, name): self._value(name, value)
            for name, value in feature["attributes"].items()
        }
        if self.with_points:
            point = feature.get("geometry") or {}
            row |= {_POINTS[axis]: point.get(axis) for axis in "xy"}
        return row

    def _value(self, name: str, value: Any) -> Any:
        if self._types.get(name) == "esriFieldTypeDate" and isinstance(value, int | float):
            try:
                moment = datetime(1970, 1, 1) + timedelta(milliseconds=value)
            except OverflowError:
                return value
            return moment.isoformat() + ("" if self._about.get("datesInUnknownTimezone") else "Z")
        return self._labels[name].get(value, value) if name in self._labels else value


def _names_in(dataset: Dataset, fields: list[dict[str, Any]]) -> dict[str, str]:
    """A download may have named the columns by their aliases."""
    known, own = set(map(name_key, dataset.columns)), {name_key(field["name"]) for field in fields}
    return {
        field["name"]: field["alias"] if name_key(field.get("alias") or "") in known - own else field["name"]
        for field in fields
    }


def _labels_in(dataset: Dataset, fields: list[dict[str, Any]]) -> dict[str, dict[Any, str]]:
    """The labels of coded values, by field. Codes stay only where the dataset's categories are those codes."""
    categories, labels = set(map(name_key, dataset.categories)), {}
    for field in fields:
        coded = {each["code"]: each["name"] for each in (field.get("domain") or {}).get("codedValues") or []}
        as_codes, as_labels = ({name_key(str(word)) for word in words} for words in (coded, coded.values()))
        if coded and len(as_labels & categories) >= len(as_codes & categories):
            labels[field["name"]] = coded
    return labels


def _ask(http: httpx.Client, url: httpx.URL, method: str = "GET", **fields: Any) -> dict[str, Any]:
    """ArcGIS reports most errors with the status 200."""
    answer, _ = portals.fetch(
        http, method, url, **{"params" if method == "GET" else "data": fields | {"f": "json"}}
    )
    if not isinstance(answer, dict):
        raise InputError(f"{url} did not answer as ArcGIS does. Check the address.")
    if not (error := answer.get("error")):
        return answer
    code, words = error.get("code"), [error.get("message"), *(error.get("details") or [])]
    message = f"{url.host} answered {code}: {' '.join(dict.fromkeys(map(str, filter(None, words))))}"
    if code in (429, 500, 502, 503, 504):
        raise SourceUnavailable(message)
    about_credentials = code in (401, 403, 498, 499) or method == "POST"
    raise InputError(f"{message} {portals.CREDENTIALS_HINT}" if about_credentials else message)
