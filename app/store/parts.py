"""Parts of a job that other workers may take, and checkpoints.

The job's own worker takes parts too, under the job's token, and waits only for parts that are
running elsewhere under a lease. So a job never waits for a free worker, and cannot deadlock.
"""

from collections.abc import Sequence

from sqlalchemy import Update, exists, select, update
from sqlalchemy.orm import Session

from darkfigure.app.store import blobs, jobs, leases
from darkfigure.app.store.columns import DatabaseClock
from darkfigure.app.store.leases import Lease
from darkfigure.app.store.tables import JobRow, PartRow


def offer(session: Session, lease: Lease, name: str, count: int) -> None:
    """An earlier attempt's parts stay as they are."""
    leases.hold(session, lease)
    if not session.scalar(select(exists().where(PartRow.job == lease.job, PartRow.name == name))):
        session.add_all(PartRow(job=lease.job, name=name, number=number) for number in range(count))


def claim_own(session: Session, lease: Lease, name: str, seconds: float) -> int | None:
    """A part for the job's own worker. One that it holds already comes first: a commit's answer can be lost."""
    leases.hold(session, lease)
    free = (PartRow.status == "queued") | (PartRow.token == lease.token)
    first = select(PartRow).where(PartRow.job == lease.job, PartRow.name == name, free)
    first = first.order_by(PartRow.token.is_(None), PartRow.number).limit(1)
    part = session.scalar(first.with_for_update(skip_locked=True))
    if part is None:
        return None
    session.execute(_taking(part, lease, seconds))
    return part.number


def claim_shared(session: Session, worker: str, queues: Sequence[str], seconds: float) -> Lease | None:
    """A part of another worker's job."""
    part = session.scalar(
        select(PartRow)
        .join(JobRow)
        .where(
            PartRow.status == "queued", PartRow.shared, JobRow.status == "running", JobRow.queue.in_(queues)
        )
        .order_by(PartRow.job, PartRow.number)
        .limit(1)
        .with_for_update(skip_locked=True, of=PartRow)
    )
    if part is None:
        return None
    lease = Lease(part.job, leases.new_token(), worker, part.name, part.number)
    taken = _taking(part, lease, seconds).where(PartRow.status == "queued").returning(PartRow.number)
    return None if session.scalar(taken) is None else lease


def finish(session: Session, lease: Lease, name: str, number: int, state: bytes) -> None:
    leases.hold(session, lease)
    done = _updating(lease.job, name, number).where(PartRow.token == lease.token)
    if session.scalar(done.values(status="succeeded", **jobs.RELEASED).returning(PartRow.number)) is not None:
        blobs.write(session, lease.job, _part_name(name, number), state)


def all_finished(session: Session, job_id: str, name: str) -> bool:
    unfinished = exists().where(PartRow.job == job_id, PartRow.name == name, PartRow.status != "succeeded")
    return not session.scalar(select(unfinished))


def collect(session: Session, job_id: str, name: str, count: int) -> list[bytes]:
    """Every part's state. They are all there unless the job has ended."""
    states = []
    for number in range(count):
        state = blobs.read(session, job_id, _part_name(name, number))
        if state is None:
            raise leases.LeaseLost
        states.append(state)
    return states


def save_checkpoint(session: Session, lease: Lease, name: str, state: bytes) -> None:
    leases.hold(session, lease)
    blobs.write(session, lease.job, _checkpoint_name(name), state)


def load_checkpoint(session: Session, job_id: str, name: str) -> bytes | None:
    return blobs.read(session, job_id, _checkpoint_name(name))


def _updating(job_id: str, name: str, number: int) -> Update:
    return update(PartRow).where(PartRow.job == job_id, PartRow.name == name, PartRow.number == number)


def _taking(part: PartRow, lease: Lease, seconds: float) -> Update:
    return _updating(part.job, part.name, part.number).values(
        status="running", token=lease.token, worker=lease.worker, lease_until=DatabaseClock() + seconds
    )


def _part_name(name: str, number: int) -> str:
    return f"{blobs.SCRATCH}part/{name}/{number}"


def _checkpoint_name(name: str) -> str:
    return f"{blobs.SCRATCH}checkpoint/{name}"
