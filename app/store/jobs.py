"""Jobs as their owners see them: counted, cancelled and deleted. `leases` is the workers' side."""

import json
from collections.abc import Collection
from typing import Any, get_args

from sqlalchemy import ColumnElement, Select, cast, delete, func, or_, select, update
from sqlalchemy.orm import Session

from darkfigure.app.store import blobs, owned, series_past
from darkfigure.app.store.columns import SafeText, utc_now, without_nul
from darkfigure.app.store.states import UNFINISHED, Status
from darkfigure.app.store.tables import BatchRow, CallRow, JobRow, PartRow

RELEASED = {"token": None, "lease_until": None}


def ending(status: Status, error: str | None = None, error_code: str | None = None) -> dict[str, Any]:
    """The columns of a job that ends. With its token gone, no attempt can write to it again."""
    outcome = {"status": status, "stage": status, "error": error, "error_code": error_code}
    return {**outcome, **RELEASED, "finished_at": utc_now()}


def cancel(session: Session, which: ColumnElement[bool], reason: str | None = None) -> None:
    """Ends the unfinished ones now. Their workers notice at the next heartbeat."""
    ended = ending("cancelled", reason, reason and "input_deleted")
    session.execute(update(JobRow).where(which, JobRow.status.in_(UNFINISHED)).values(ended))
    clear_scratch(session, select(JobRow.id).where(which, JobRow.status == "cancelled"))


def remove(session: Session, which: ColumnElement[bool]) -> None:
    cancel(session, which)
    note_endings(session, which)
    blobs.discard(session, select(JobRow.id).where(which))
    removed = session.execute(delete(JobRow).where(which).returning(JobRow.tenant, JobRow.series))
    for tenant, series in {(row.tenant, row.series) for row in removed if row.series}:
        series_past.drop_abandoned(session, tenant, series)


def note_endings(session: Session, which: ColumnElement[bool]) -> None:
    """Copies how the jobs ended to their webhooks' calls, which may be made after the jobs are deleted."""
    of_these = update(CallRow).where(CallRow.job == JobRow.id, which)
    session.execute(
        of_these.values(status=JobRow.status, finished_at=JobRow.finished_at),
        execution_options={"synchronize_session": False},
    )


def delete_job(session: Session, tenant: str, job_id: str) -> None:
    remove(session, JobRow.id == owned.find(session, JobRow, tenant, job_id).id)


def delete_batch(session: Session, tenant: str, batch_id: str) -> None:
    batch = owned.find(session, BatchRow, tenant, batch_id, lock=True)
    remove(session, JobRow.batch == batch.id)
    session.delete(batch)


def clear_scratch(session: Session, job_ids: Select[str] | list[str]) -> None:
    # Parts go first: that waits for a worker that is writing one, and stops it from writing again.
    session.execute(delete(PartRow).where(PartRow.job.in_(job_ids)))
    blobs.remove(session, job_ids, blobs.SCRATCH)


def mentions(session: Session, word: str) -> ColumnElement[bool]:
    """Whether the word is in what a list shows of a job. SQLite ignores the case of ASCII letters only."""
    shown = (JobRow.id, JobRow.kind, JobRow.status, JobRow.series, JobRow.dataset_name)
    found = [
        column.icontains(word, autoescape=True) for column in (*shown, JobRow.period_start, JobRow.period_end)
    ]
    # Categories come back as JSON text, in which letters beyond ASCII are escaped.
    for path in (("name",), ("select", "categories"), ("select", "types")):
        part = cast(without_nul(session, JobRow.spec)[path].as_string(), SafeText)
        found += [part.icontains(form, autoescape=True) for form in {word, json.dumps(word)[1:-1]}]
    return or_(*found)


def count_queued(session: Session, tenant: str) -> int:
    return session.scalar(select(func.count()).where(JobRow.status == "queued", JobRow.tenant == tenant)) or 0


def count_by_batch(session: Session, batch_ids: Collection[str]) -> dict[str, dict[str, int]]:
    counts = {batch_id: dict.fromkeys(get_args(Status), 0) for batch_id in batch_ids}
    query = select(JobRow.batch, JobRow.status, func.count()).where(JobRow.batch.in_(batch_ids))
    for batch_id, status, count in session.execute(query.group_by(JobRow.batch, JobRow.status)):
        counts[str(batch_id)][status] = count
    return counts
