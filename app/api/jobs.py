"""Submitting, following, cancelling and deleting jobs."""

import hashlib
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from sqlalchemy import ColumnElement

from darkfigure.app.api import examples
from darkfigure.app.api.bodies import ThreadedBodyRoute
from darkfigure.app.api.parameters import PAGE_SIZE, Cursor, IdempotencyKey, Limit, Wait
from darkfigure.app.api.polling import NOT_MODIFIED, has_current, ticks
from darkfigure.app.api.problems import Refusal, documented
from darkfigure.app.api.schemas import Job, Page
from darkfigure.app.api.service import context
from darkfigure.app.logs import log
from darkfigure.app.store import audit, jobs, owned
from darkfigure.app.store.states import Status
from darkfigure.app.store.submission import Submission
from darkfigure.app.store.tables import JobRow
from darkfigure.models.specs.job import JobSpec, Kind

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=ThreadedBodyRoute)

_SEARCH = "Words that must each be in the job's name, categories, dataset's name, series, kind, status, period or id."


@router.get("/{job_id}", response_model=Job, responses=NOT_MODIFIED)
async def get_job(request: Request, job_id: str, wait: Wait = 0) -> Response:
    """With `wait`, the answer is held until the job ends or, given `If-None-Match`, until it changes."""
    job = await current_job(request, job_id)
    body, etag = _rendered(job)
    if wait and not job.finished:
        watching = "if-none-match" in request.headers
        if not watching or has_current(request, etag):
            async for _ in ticks(context(request)[0], wait):
                job = await current_job(request, job_id)
                body, etag = _rendered(job)
                if job.finished or (watching and not has_current(request, etag)):
                    break
    headers = {"ETag": etag} if job.finished else {"ETag": etag, "Retry-After": "1"}
    if has_current(request, etag):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


@router.post("", status_code=202)
def submit_job(
    request: Request,
    response: Response,
    spec: Annotated[JobSpec, Body(openapi_examples=examples.SPECS)],
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Checks the spec against its data, and queues it."""
    service, caller = context(request)
    job, new = Submission(service.database, service.settings, caller, [spec], idempotency_key).accept(JobRow)
    service.wake_workers(new)
    log("Job accepted", job_id=job.id, repeat=not new)
    response.headers.update({"Location": f"/v1/jobs/{job.id}", "Retry-After": "1"})
    return service.show(job)


@router.get("")
def list_jobs(
    request: Request,
    status: Annotated[list[Status], Query(description="Repeat it for several.")] = [],  # noqa: B006
    kind: Kind | None = None,
    model: str | None = None,
    dataset: str | None = None,
    districts: str | None = None,
    batch: str | None = None,
    series: str | None = None,
    search: Annotated[str, Query(max_length=200, description=_SEARCH)] = "",
    created_after: datetime | None = None,
    created_before: datetime | None = None,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
) -> Page[Job]:
    """Newest first. A time with no offset is in UTC."""
    service, caller = context(request)
    conditions: list[ColumnElement[bool]] = [JobRow.status.in_(status)] if status else []
    conditions += [JobRow.created_at >= _in_utc(created_after)] if created_after else []
    conditions += [JobRow.created_at < _in_utc(created_before)] if created_before else []
    equal = {"kind": kind, "model": model, "dataset": dataset, "districts": districts, "batch": batch}
    with service.database.begin() as session:
        conditions += [jobs.mentions(session, word) for word in search.split()]
        rows, following = owned.page(
            session, JobRow, caller.tenant, limit, cursor, conditions, series=series, **equal
        )
    return Page(items=[service.show(row) for row in rows], next_cursor=following)


@router.post("/{job_id}/cancel", responses=documented(409))
def cancel_job(request: Request, job_id: str) -> Job:
    """Stops a queued or running job."""
    service, caller = context(request)
    with service.database.begin() as session:
        job = owned.find(session, JobRow, caller.tenant, job_id)
        jobs.cancel(session, JobRow.id == job_id)
        session.expire(job)
        job = owned.find(session, JobRow, caller.tenant, job_id)
        if job.status != "cancelled":
            raise Refusal(409, "finished", f"The job has already {job.status}, so there is nothing to stop.")
        audit.record(session, caller, "job.cancel", job_id)
    return service.show(job)


@router.delete("/{job_id}", status_code=204)
def delete_job(request: Request, job_id: str) -> None:
    """Stops the job if need be, and removes it with its result."""
    service, caller = context(request)
    service.delete(caller, "job.delete", jobs.delete_job, job_id)


async def current_job(request: Request, job_id: str) -> Job:
    service, caller = context(request)
    row = await service.jobs.get(job_id)
    if row is None or row["tenant"] != caller.tenant:
        raise owned.NotFoundError(job_id, "jobs")
    return service.show(row)


def _rendered(job: Job) -> tuple[bytes, str]:
    body = job.model_dump_json().encode()
    return body, f'W/"{hashlib.blake2s(body, digest_size=12).hexdigest()}"'


def _in_utc(moment: datetime) -> datetime:
    """Clipped, since a shift at either end of the calendar overflows."""
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return min(max(moment, datetime(2000, 1, 1, tzinfo=UTC)), datetime(9000, 1, 1, tzinfo=UTC)).astimezone(
        UTC
    )
