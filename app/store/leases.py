"""The job state machine, as workers drive it.

    queued -> running -> succeeded | failed        (cancelled, from either of the first two)
    running -> queued                              (handed back, crashed, or its lease ran out)

Each step is one conditional UPDATE. A claim sets a new token, every later write names that token,
and whatever ends the attempt clears it. So an attempt that was given up for dead can change nothing.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import case, exists, func, select, update
from sqlalchemy.orm import Session

from darkfigure.app.store import jobs
from darkfigure.app.store.columns import DatabaseClock, utc_now
from darkfigure.app.store.tables import REVISION, JobRow, PartRow, TenantRow


class LeaseLost(BaseException):
    """The attempt must stop. No estimator catches it, since it is not an `Exception`."""


@dataclass(frozen=True)
class Lease:
    """The right to run a job or, with `part`, one part of a job that another worker holds."""

    job: str
    token: str
    worker: str
    part: str | None = None
    number: int = 0


def new_token() -> str:
    """The database lets a claim through only if its token starts with the schema's revision."""
    return f"{REVISION}-{secrets.token_hex(16)}"


def claim_job(
    session: Session, worker: str, queues: Sequence[str], seconds: float, most_running: int | None = None
) -> Lease | None:
    """Takes the next job: tenants take turns, and within a tenant single jobs go before batches.

    `most_running` caps each tenant's running jobs.
    """
    waiting = (JobRow.status == "queued", JobRow.queue.in_(queues))
    its = JobRow.tenant == TenantRow.name
    running = select(func.count()).where(its, JobRow.status == "running").scalar_subquery()
    last_served = select(func.max(JobRow.started_at)).where(its).scalar_subquery()
    tenants = select(TenantRow.name).where(exists().where(its, *waiting))
    for tenant in session.scalars(tenants.order_by(running, last_served.nulls_first())).all():
        if most_running is not None and not _lock_if_below(session, tenant, most_running):
            continue
        first = select(JobRow.id).where(JobRow.tenant == tenant, *waiting)
        first = (
            first.order_by(JobRow.batch.is_not(None), JobRow.id).limit(1).with_for_update(skip_locked=True)
        )
        token = new_token()
        job_id = session.scalar(
            update(JobRow)
            .where(JobRow.id == first.correlate(None).scalar_subquery(), JobRow.status == "queued")
            .values(status="running", token=token, worker=worker, lease_until=DatabaseClock() + seconds)
            .values(stage="starting", attempts=JobRow.attempts + 1, started_at=utc_now())
            .returning(JobRow.id)
        )
        if job_id is not None:
            return Lease(job_id, token, worker)
    return None


def _lock_if_below(session: Session, tenant: str, most: int) -> bool:
    """Locks the tenant before it counts, so that two workers cannot both take its last place."""
    its = TenantRow.name == tenant
    free = select(TenantRow.name).where(its).with_for_update(key_share=True, skip_locked=True)
    locking = (
        update(TenantRow)
        .where(TenantRow.name.in_(free.correlate(None)))
        .values(created_at=TenantRow.created_at)
    )
    if session.scalar(locking.returning(TenantRow.name)) is None:
        return False
    running = select(func.count()).where(JobRow.tenant == tenant, JobRow.status == "running")
    return session.execute(running).scalar_one() < most


def hold(session: Session, lease: Lease) -> None:
    """Locks the lease's row until the transaction ends. Every write of an attempt starts with this."""
    table = JobRow if lease.part is None else PartRow
    held = update(table).where(table.token == lease.token).values(token=lease.token).returning(table.token)
    if session.scalar(held) is None:
        raise LeaseLost


def renew(session: Session, lease: Lease, seconds: float, progress: float, stage: str) -> None:
    hold(session, lease)
    until = DatabaseClock() + seconds
    if lease.part is None:
        furthest = case((JobRow.progress > progress, JobRow.progress), else_=progress)
        held = update(JobRow).where(JobRow.token == lease.token)
        session.execute(held.values(lease_until=until, progress=furthest, stage=stage))
    session.execute(update(PartRow).where(PartRow.token == lease.token).values(lease_until=until))


def hand_back(session: Session, lease: Lease) -> None:
    """Returns the work to its queue, with its checkpoints and no blame."""
    _requeue(session, lease.token)


def fail(session: Session, lease: Lease, message: str, code: str) -> None:
    """For a fault that another attempt would meet again."""
    hold(session, lease)
    if lease.part is not None:
        _requeue(session, lease.token, shared=False)
        return
    session.execute(update(JobRow).where(JobRow.id == lease.job).values(jobs.ending("failed", message, code)))
    jobs.clear_scratch(session, [lease.job])


def record_crash(session: Session, lease: Lease, cause: str, max_attempts: int) -> None:
    """Queues the work again, unless that was its last attempt."""
    hold(session, lease)
    if lease.part is not None:
        _requeue(session, lease.token, shared=False)
        return
    counted = update(JobRow).where(JobRow.id == lease.job).values(crashes=JobRow.crashes + 1)
    crashes = session.execute(counted.returning(JobRow.crashes)).scalar_one()
    if crashes < max_attempts:
        _requeue(session, lease.token)
        return
    message = (
        f"The job was given up after {crashes} attempts; in the last one {cause}. "
        "Look in the worker's log, and check that its machine has memory enough."
    )
    fail(session, lease, message, "crashed")


def sweep(session: Session, max_attempts: int) -> list[str]:
    """Takes back the work of workers that have gone silent. Returns the ids of those jobs."""
    overdue = select(JobRow.id, JobRow.token, JobRow.worker).with_for_update(skip_locked=True)
    overdue = overdue.where(JobRow.status == "running", JobRow.lease_until < DatabaseClock())
    swept = []
    for job_id, token, worker in session.execute(overdue).all():
        try:
            lease = Lease(job_id, str(token), str(worker))
            record_crash(session, lease, "its worker stopped answering", max_attempts)
        except LeaseLost:  # SQLite locks no rows, so another sweep may have come first.
            continue
        swept.append(job_id)
    parts = (
        select(PartRow.token).where(PartRow.lease_until < DatabaseClock()).with_for_update(skip_locked=True)
    )
    for token in session.scalars(parts).all():
        released = update(PartRow).where(PartRow.token == token)
        session.execute(released.values(status="queued", shared=False, **jobs.RELEASED))
    return swept


def _requeue(session: Session, token: str, **part_columns: bool) -> None:
    queued = {"status": "queued", **jobs.RELEASED}
    session.execute(update(JobRow).where(JobRow.token == token).values(stage="queued", **queued))
    session.execute(update(PartRow).where(PartRow.token == token).values(**queued, **part_columns))
