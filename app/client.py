"""A typed client for the REST service."""

import json
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import httpx

from darkfigure.app.api.schemas import (
    AppendedDataset,
    Batch,
    Dataset,
    Districts,
    Job,
    NewSeriesLink,
    OrderBody,
    OrderReceipt,
    Page,
    Series,
    SeriesLink,
)
from darkfigure.app.notebook.values import FrameKind, plain_spec
from darkfigure.app.secret_files import read_secret
from darkfigure.app.web import seconds_asked, transport_to
from darkfigure.models.errors import InputError
from darkfigure.models.results import Result
from darkfigure.models.specs.job import JobSpec

DEFAULT_URL = "http://127.0.0.1:8000"
SpecLike = JobSpec | Mapping[str, Any]
EventsLike = Any
"""A file's path, a name and an open binary file, a list of rows, or a polars, pandas or GeoPandas frame."""

_LONG_POLL_SECONDS = 30.0
_PASSING_STATUSES = (429, 502, 503, 504)


class ServiceError(Exception):
    """The service refused a request. `code` is stable, and the message names the cause and the remedy."""

    def __init__(self, response: httpx.Response) -> None:
        is_problem = response.headers.get("content-type") == "application/problem+json"
        problem = response.json() if is_problem else {}
        super().__init__(problem.get("detail", f"The service answered {response.status_code}."))
        self.status = response.status_code
        self.code: str = problem.get("code", "unknown")


class JobError(Exception):
    """A job failed or was cancelled."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"{job.id} {job.status}. {job.error or ''}".strip())
        self.job = job


class Client:
    """`url` and `key` default to DARKFIGURE_URL and DARKFIGURE_API_KEY.

    A request that is safe to repeat is tried again for `retry_seconds` while the service is away or busy.
    """

    def __init__(self, url: str | None = None, key: str | None = None, retry_seconds: float = 30) -> None:
        key = key or read_secret("DARKFIGURE_API_KEY")
        self._retry_seconds = retry_seconds
        address = httpx.URL(url or os.environ.get("DARKFIGURE_URL") or DEFAULT_URL)
        self._http = httpx.Client(
            base_url=address,
            transport=transport_to(address),
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload_events(
        self, events: EventsLike, read: Mapping[str, Any] | None = None, districts: str | None = None
    ) -> Dataset:
        """`districts` is the id of a set from which the coordinate system is found or checked."""
        return Dataset.model_validate(self._send_events("/v1/datasets", events, read, districts=districts))

    def append_events(
        self,
        dataset: str,
        events: EventsLike,
        read: Mapping[str, Any] | None = None,
        *,
        complete: bool = False,
        force: bool = False,
    ) -> AppendedDataset:
        """The answer has a `receipt`. With `complete`, the held incidents of their period that `events` lack are
        removed. To remove many it needs `force`.
        """
        answer = self._send_events(
            f"/v1/datasets/{dataset}/events", events, read, complete=complete, force=force
        )
        return AppendedDataset.model_validate(answer)

    def upload_districts(
        self,
        path: Any,
        crs: str | None = None,
        name_field: str | None = None,
        rates: Any = None,
        layer: str | None = None,
        streets: str | os.PathLike[str] | None = None,
    ) -> Districts:
        """`path` may also be a GeoDataFrame or a GeoJSON dictionary, and `rates` a path or a frame.

        `streets` is a file of centre lines, for the maps.
        """
        from darkfigure.app.notebook.frames import as_csv, as_geojson

        if isinstance(path, str | os.PathLike):
            files = {"file": (Path(path).name, Path(path).read_bytes())}
        else:
            shapes, own_crs = as_geojson(path)
            files, crs = {"file": ("districts.geojson", shapes)}, crs or own_crs
        if isinstance(rates, str | os.PathLike):
            files |= {"rates": (Path(rates).name, Path(rates).read_bytes())} if rates else {}
        elif rates is not None:
            files["rates"] = ("rates.csv", as_csv(rates))
        if streets:
            files["streets"] = (Path(streets).name, Path(streets).read_bytes())
        options = {"crs": crs, "name_field": name_field, "layer": layer}
        fields = {name: value for name, value in options.items() if value}
        return Districts.model_validate(
            self._request("POST", "/v1/districts", data=fields, files=files).json()
        )

    def dataset(self, dataset: str) -> Dataset:
        return Dataset.model_validate(self._request("GET", f"/v1/datasets/{dataset}").json())

    def delete_dataset(self, dataset: str) -> None:
        self._request("DELETE", f"/v1/datasets/{dataset}")

    def submit(self, spec: SpecLike, idempotency_key: str | None = None) -> Job:
        return Job.model_validate(self._submit("/v1/jobs", _plain(spec), idempotency_key))

    def submit_batch(self, specs: Iterable[SpecLike], idempotency_key: str | None = None) -> Batch:
        body = {"jobs": [_plain(spec) for spec in specs]}
        return Batch.model_validate(self._submit("/v1/batches", body, idempotency_key))

    def job(self, job: str) -> Job:
        return Job.model_validate(self._request("GET", f"/v1/jobs/{job}").json())

    def jobs(self, **filters: str) -> Iterator[Job]:
        """Newest first, across pages. The filters are those of GET /v1/jobs."""
        while True:
            page = Page[Job].model_validate(self._request("GET", "/v1/jobs", params=filters).json())
            yield from page.items
            if page.next_cursor is None:
                return
            filters["cursor"] = page.next_cursor

    def batch(self, batch: str) -> Batch:
        return Batch.model_validate(self._request("GET", f"/v1/batches/{batch}").json())

    def cancel(self, job: str) -> Job:
        return Job.model_validate(self._request("POST", f"/v1/jobs/{job}/cancel").json())

    def wait(self, job: str, timeout: float | None = None) -> Result:
        """The job's result. Raises `JobError` if it fails or is cancelled, and `TimeoutError`."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            wait = min(_LONG_POLL_SECONDS, max(deadline - time.monotonic(), 0))
            state = Job.model_validate(self._request("GET", f"/v1/jobs/{job}", params={"wait": wait}).json())
            if state.status == "succeeded":
                return self.result(job)
            if state.finished:
                raise JobError(state)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{job} is still {state.status} ({state.stage}), and goes on.")

    def result(self, job: str) -> Result:
        return Result.model_validate_json(self._request("GET", f"/v1/jobs/{job}/result").content)

    def download(self, job: str, name: str) -> bytes:
        """One of the job's `files`, such as forecast.geojson."""
        return self._request("GET", f"/v1/jobs/{job}/{name}").content

    def table(self, job: str, name: str, frame: FrameKind = "polars") -> Any:
        """One of the job's CSV files, such as hotspots.csv, as a frame."""
        import polars as pl

        from darkfigure.app.notebook.frames import as_frame

        if frame == "geopandas":
            raise InputError("For shapes, pass `download` of a GeoJSON file to `geopandas.read_file`.")
        data = self.download(job, f"{name.removesuffix('.csv')}.csv")
        return as_frame(pl.read_csv(data, infer_schema_length=None), frame)

    def latest_forecast(self, series: str, name: str = "forecast.geojson") -> bytes:
        return self._request("GET", f"/v1/series/{series}/{name}").content

    def series(self, name: str) -> Series:
        return Series.model_validate(self._request("GET", f"/v1/series/{name}").json())

    def set_standing_order(self, series: str, spec: SpecLike, **options: Any) -> OrderReceipt:
        """Fits now, and forecasts whenever events arrive. `options` are the other terms of `OrderBody`."""
        body = {"spec": _plain(spec), **options}
        return OrderReceipt.model_validate(self._request("PUT", f"/v1/series/{series}", json=body).json())

    def set_roster(self, series: str, share: float = 0.5, minutes: int = 15) -> OrderReceipt:
        """Has its standing order draw that share of the hotspots each day, by lot, for a visit of that length."""
        return self._amend_order(series, roster={"share": share, "minutes": minutes})

    def end_roster(self, series: str) -> OrderReceipt:
        """No more lots are drawn. Those that were drawn stand."""
        return self._amend_order(series, roster=None)

    def evaluate_roster(self, series: str, **options: Any) -> Job:
        """Submits a comparison of its visited days with the others. `options`: `start`, `end` and `single_look`."""
        return self.submit({"kind": "evaluate", "evaluate": {"series": series, **options}})

    def _amend_order(self, series: str, **changes: Any) -> OrderReceipt:
        if (order := self.series(series).order) is None:
            raise InputError(f"The series {series!r} has no standing order. Set one up first.", "not_found")
        if order.stopped_at:  # New terms would restart it.
            raise InputError(f"The standing order {series!r} is stopped. Restart it first.", "order_stopped")
        terms = order.model_dump(include=set(OrderBody.model_fields)) | changes
        return self.set_standing_order(series, **terms)

    def run_standing_order(self, series: str, *, refit: bool = False) -> Job:
        """Runs it now. If one of its jobs is under way, that is returned."""
        return Job.model_validate(
            self._request("POST", f"/v1/series/{series}/run", params={"refit": refit}).json()
        )

    def end_standing_order(self, series: str) -> None:
        self._request("DELETE", f"/v1/series/{series}")

    def create_link(self, series: str, *, name: str = "", days: float | None = None) -> NewSeriesLink:
        """Under its `url`, which is given only this once, the series' parts need no key."""
        terms = {"name": name} if days is None else {"name": name, "days": days}
        return NewSeriesLink.model_validate(
            self._request("POST", f"/v1/series/{series}/links", json=terms).json()
        )

    def links(self, series: str) -> list[SeriesLink]:
        return (
            Page[SeriesLink].model_validate(self._request("GET", f"/v1/series/{series}/links").json()).items
        )

    def revoke_link(self, series: str, link: str) -> None:
        self._request("DELETE", f"/v1/series/{series}/links/{link}")

    def _send_events(
        self, path: str, events: EventsLike, read: Mapping[str, Any] | None, **options: Any
    ) -> Any:
        named = {name: value for name, value in options.items() if value}
        fields = {"read": json.dumps(dict(read or {}))} | named
        if isinstance(events, list):
            response = self._request(
                "POST", path, json={"events": events, "read": read and dict(read)} | named
            )
        elif isinstance(events, str | os.PathLike):
            with Path(events).open("rb") as file:
                response = self._request("POST", path, data=fields, files={"file": file})
        elif isinstance(events, tuple):
            response = self._request("POST", path, data=fields, files={"file": events})
        else:
            from darkfigure.app.notebook.frames import as_parquet

            response = self._request(
                "POST", path, data=fields, files={"file": ("events.parquet", as_parquet(events))}
            )
        return response.json()

    def _submit(self, path: str, body: Any, idempotency_key: str | None) -> Any:
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        return self._request("POST", path, json=body, headers=headers).json()

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        repeatable = method in ("GET", "PUT") or "Idempotency-Key" in options.get("headers", {})
        deadline = time.monotonic() + (self._retry_seconds if repeatable else 0)
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as error:
                if isinstance(error, httpx.UnsupportedProtocol) or time.monotonic() + 1 > deadline:
                    raise
                time.sleep(1)
                continue
            if response.is_success:
                return response
            pause = seconds_asked(response) or 1
            if response.status_code not in _PASSING_STATUSES or time.monotonic() + pause > deadline:
                raise ServiceError(response)
            time.sleep(pause)


def _plain(spec: SpecLike) -> dict[str, Any]:
    return spec.model_dump(mode="json", exclude_unset=True) if isinstance(spec, JobSpec) else plain_spec(spec)
