"""Which workers are alive, and the sweep that every server and worker runs."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from darkfigure.app.logs import log
from darkfigure.app.settings import Settings
from darkfigure.app.store import leases
from darkfigure.app.store.columns import DatabaseClock
from darkfigure.app.store.database import Database, cause_of
from darkfigure.app.store.tables import WorkerRow

_ROUND_SECONDS = 1.0


def announce(session: Session, name: str, queues: Sequence[str], seconds: float) -> None:
    """With no queues, says that the worker has left."""
    session.execute(delete(WorkerRow).where(WorkerRow.name == name))
    for queue in queues:
        session.execute(
            insert(WorkerRow).values(name=name, queue=queue, alive_until=DatabaseClock() + seconds)
        )


def count_by_queue(session: Session) -> dict[str, int]:
    alive = select(WorkerRow.queue, func.count()).where(WorkerRow.alive_until > DatabaseClock())
    return dict(session.execute(alive.group_by(WorkerRow.queue)).all())


def keep_house(
    database: Database, settings: Settings, chore: Callable[[], None], stop: threading.Event
) -> None:
    """Runs `chore` and the sweep every second, whatever fails, until `stop` is set."""
    sweep_from = 0.0
    last_fault = None
    while True:
        try:
            chore()
            if time.monotonic() >= sweep_from:
                _sweep(database, settings)
            last_fault = None
        except Exception as error:
            # While the database was away no lease could be renewed: give workers time to catch up.
            sweep_from = time.monotonic() + settings.lease_seconds / 3
            if cause_of(error) != last_fault:
                last_fault = cause_of(error)
                log("Cannot use the database; still trying", logging.WARNING, cause=last_fault)
        if stop.wait(_ROUND_SECONDS):
            return


def _sweep(database: Database, settings: Settings) -> None:
    with database.begin() as session:
        swept = leases.sweep(session, settings.max_attempts)
        gone = select(WorkerRow.name).where(WorkerRow.alive_until < DatabaseClock())
        for name in session.scalars(gone.with_for_update(skip_locked=True)).all():
            announce(session, name, (), 0)
    for job_id in swept:
        log("A lease ran out", logging.WARNING, job_id=job_id)
