"""Sending a finished job's result, its sections and its files."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from darkfigure.app.api.page_options import PAGE_OPTIONS, UNITS, drawn_again, units_in
from darkfigure.app.api.polling import NOT_MODIFIED, has_current
from darkfigure.app.api.problems import Refusal
from darkfigure.app.api.schemas import Job
from darkfigure.app.api.service import context
from darkfigure.app.export import RESULT_FILE
from darkfigure.app.export.digest import Digest, digest
from darkfigure.app.export.digest.track_record import TrackRecordView, track_view
from darkfigure.app.export.outputs import MEDIA_TYPES, OUTPUTS, Output
from darkfigure.app.store import blobs, redaction, results
from darkfigure.app.store.database import Database
from darkfigure.models.results import Estimates, GoodnessOfFit, Result
from darkfigure.models.results.forecast import Forecast

CSV, GEOJSON, _JSON = MEDIA_TYPES["csv"], MEDIA_TYPES["geojson"], MEDIA_TYPES["json"]
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


@dataclass(frozen=True)
class Download:
    """A stored file or, with `section`, a part of the stored result."""

    name: str
    summary: str
    media_type: str = _JSON
    model: type[BaseModel] | None = None
    section: Callable[[Result], BaseModel | None] | None = None
    parameters: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, output: Output) -> "Download":
        return cls(
            output.name, output.summary, output.media_type, parameters=PAGE_OPTIONS.get(output.name, ())
        )

    @property
    def route_options(self) -> dict[str, Any]:
        about = {
            "summary": self.summary,
            "openapi_extra": {"parameters": list(self.parameters)} if self.parameters else None,
        }
        if self.model:
            return {**about, "response_model": self.model, "responses": NOT_MODIFIED}
        return {**about, **file_route(self.media_type, NOT_MODIFIED)}


RESULT = Download(RESULT_FILE, "The result", model=Result)
FORECAST_PARTS = (
    Download("forecast", "The forecast's totals", model=Forecast, section=lambda result: result.forecast),
    Download("track-record", "How the forecasts have done", model=TrackRecordView, section=track_view),
    *(Download.of(output) for output in OUTPUTS if output.in_series),
)
PARTS = (
    Download("estimates", "The estimates", model=Estimates, section=lambda result: result.estimates),
    Download(
        "goodness-of-fit", "The tests", model=GoodnessOfFit, section=lambda result: result.goodness_of_fit
    ),
    Download(
        "digest",
        "The result in plain sentences and tables",
        model=Digest,
        section=digest,
        parameters=(UNITS,),
    ),
    *FORECAST_PARTS,
    *(Download.of(output) for output in OUTPUTS if not output.in_series and output.name != RESULT_FILE),
)


def file_route(media_type: str, others: dict[int | str, Any] | None = None) -> dict[str, Any]:
    """The options of a route that answers with a file."""
    schema = {"type": "object" if media_type == GEOJSON else "string"}
    responses = {200: {"content": {media_type: {"schema": schema}}}, **(others or {})}
    return {"response_class": Response, "responses": responses}


async def send(request: Request, job: Job, download: Download, edition: str = "") -> Response:
    """`edition` tells apart the ways in which the caller goes on to change a file."""
    if job.status != "succeeded":
        raise _no_result(job)
    if download.section is None and download.name not in job.files:
        raise Refusal(404, "not_found", f"This job has no {download.name}. It has {', '.join(job.files)}.")
    # A result never changes, so its name is its version.
    headers = {"ETag": f'W/"{job.id}/{download.name}{edition}"', "X-Job-ID": job.id}
    if has_current(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    has_options = any(
        option["name"] in request.query_params for option in PAGE_OPTIONS.get(download.name, ())
    )
    if has_options and (page := await run_in_threadpool(drawn_again, request, job.id, download.name)):
        return Response(
            page, headers=headers | {"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html"
        )
    if download.section is digest:
        download = replace(download, section=partial(digest, units=units_in(request)))
    return await run_in_threadpool(_read, request, job.id, download, headers)


def _read(request: Request, job_id: str, download: Download, headers: dict[str, str]) -> Response:
    service, caller = context(request)
    section = redacted = None
    with service.database.begin() as session:
        guarded = caller.scope == "read" and redaction.holds_places(session, job_id)
        if guarded and download.name in redaction.FILES:
            redacted = redaction.read(session, job_id, download.name)
            if redacted is None:
                raise Refusal(403, "forbidden", "This file holds real addresses, and needs the write scope.")
        result = results.load_result(session, job_id) if download.section else None
    if download.section and result:
        result = redaction.without_places(result) if guarded else result
        if (section := download.section(result)) is None:
            raise Refusal(404, "not_found", f"This job's result has no {download.name}.")
    service.audit_download(caller, f"{job_id}/{download.name}")
    if section:
        return Response(section.model_dump_json(), headers=headers, media_type=_JSON)
    if download.media_type == "text/html":
        headers["Content-Security-Policy"] = _REPORT_POLICY
    elif download is not RESULT:
        headers["Content-Disposition"] = f'attachment; filename="{download.name}"'
    if redacted:
        return Response(redacted, headers=headers, media_type=download.media_type)
    pieces = _stored_chunks(service.database, job_id, download.name)
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers |= {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
    else:
        pieces = map(zlib.decompressobj(zlib.MAX_WBITS | 16).decompress, pieces)
    return StreamingResponse(pieces, headers=headers, media_type=download.media_type)


def _stored_chunks(database: Database, job_id: str, name: str) -> Iterator[bytes]:
    """A transaction for each, so that a slow reader holds no connection."""
    for position in count():
        with database.begin() as session:
            chunk = blobs.read_chunk(session, job_id, blobs.FILES + name, position)
        if chunk is None:
            raise RuntimeError(f"{job_id} was deleted during a download.")
        yield chunk
        if len(chunk) < blobs.CHUNK_BYTES:
            return


def _no_result(job: Job) -> Refusal:
    if job.finished:
        return Refusal(
            409, job.status, f"The job has no result: its status is {job.status}. {job.error or ''}".strip()
        )
    return Refusal(
        409, "not_finished", f"The job is {job.status}. Ask again, with `wait`.", {"Retry-After": "1"}
    )
