"""What the routes share: settings, the database, and the way to the workers."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from functools import partial
from typing import Any

from fastapi import Request
from sqlalchemy import Row, select
from sqlalchemy.orm import Session

from darkfigure.app.api.coalescer import Coalescer
from darkfigure.app.api.schemas import Job
from darkfigure.app.broker import Waker
from darkfigure.app.logs import log
from darkfigure.app.settings import Settings
from darkfigure.app.store import keys, links, orders, retention, webhooks, workers
from darkfigure.app.store.audit import Caller, record
from darkfigure.app.store.columns import utc_now
from darkfigure.app.store.database import UNAVAILABLE, Database, is_out_of_room
from darkfigure.app.store.erasure import Eraser
from darkfigure.app.store.schema import SchemaError, check_schema, check_unchanged
from darkfigure.app.store.tables import JobRow

_ROUND_SECONDS = 1.0
_EXPIRY_SECONDS = 60
_SHOWN = [column for column in JobRow.__table__.c if column.name in {*Job.model_fields, "tenant"}]


class Service:
    """`on_first_key` is given the secret of a first key, if one has to be made."""

    def __init__(
        self, settings: Settings, database: Database, waker: Waker, on_first_key: Callable[[str], None]
    ) -> None:
        self.settings, self.database, self.waker = settings, database, waker
        self.prepared = False
        self.stopping = threading.Event()
        self.keys = Coalescer(database, partial(_find_checked, keys.find_keys))
        self.links = Coalescer(database, partial(_find_checked, links.find_links))
        self.jobs = Coalescer(database, _read_jobs)
        self.eraser = Eraser(database)
        self._on_first_key = on_first_key
        self._served_queues: Collection[str] = ()
        self._expire_from = 0.0
        self._noted: dict[str, int] = {}
        self._unsaved_uses: dict[str, tuple[datetime, bool]] = {}
        self._audited_hour = 0
        self._audited: set[tuple[str | None, str]] = set()

    def keep_house(self) -> None:
        """Each chore has a thread, so that a slow one delays no other."""
        for chore in (
            self.advance_orders,
            self.start_webhooks,
            self.eraser.erase,
            self.save_uses,
            self.close_expired_keys,
            self.expire,
        ):
            threading.Thread(target=self._repeat, args=(chore,), name=chore.__name__, daemon=True).start()
        workers.keep_house(self.database, self.settings, self.refresh, self.stopping)

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self.stopping.wait(_ROUND_SECONDS):
            if self.prepared:
                self._do(chore)

    def _do(self, chore: Callable[[], None]) -> None:
        try:
            chore()
        except UNAVAILABLE:
            pass  # `workers.keep_house` logs an outage.
        except Exception as error:
            log("A chore met a fault", logging.ERROR, error, chore=chore.__name__)
            self.stopping.wait(30 * _ROUND_SECONDS)

    def advance_orders(self) -> None:
        self.wake_workers(orders.advance(self.database))

    def expire(self) -> None:
        if time.monotonic() >= self._expire_from:
            retention.expire(self.database, self.eraser, self.settings)
            self._expire_from = time.monotonic() + _EXPIRY_SECONDS

    def close_expired_keys(self) -> None:
        with self.database.begin() as session:
            keys.close_expired(session)

    def note_use(self, key_id: str, short: bool) -> None:
        """Of a key or a link. To the minute, and written later: a write for each poll would cost more than the poll."""
        if self._noted.get(key_id) != (minute := int(time.time() // 60)):
            self._noted[key_id] = minute
            self._unsaved_uses[key_id] = (utc_now(), short)

    def save_uses(self) -> None:
        while self._unsaved_uses:
            key_id, (at, short) = self._unsaved_uses.popitem()
            with self.database.begin() as session:
                if key_id.startswith("link_"):
                    links.note_use(session, key_id, at)
                else:
                    keys.note_use(session, key_id, at, short)

    def start_webhooks(self) -> None:
        """A round lasts as long as its slowest receiver, so the next does not wait for it."""
        threading.Thread(target=self._do, args=(self.call_webhooks,), name="webhooks", daemon=True).start()

    def call_webhooks(self) -> None:
        webhooks.call_due(self.database, self.settings.webhook_hosts)

    def delete(
        self, caller: Caller, action: str, remove: Callable[[Session, str, str], None], target: str
    ) -> None:
        """Runs `remove(session, tenant, target)`, and erases what it let go."""

        def audited(session: Session) -> None:
            remove(session, caller.tenant, target)
            record(session, caller, action, target)

        self.eraser.delete(audited)

    def refresh(self) -> None:
        """A server may start before its database does, and answers 503 until it has found its own schema there."""
        try:
            check_schema(self.database)
        except SchemaError:
            self.prepared = False
            raise
        if not self.prepared:
            with self.database.begin() as session:
                secret = keys.ensure_first_key(session, self.settings.api_key)
                for key in keys.list_keys(session, None):
                    if concern := keys.concern(key):
                        log("A key is weak", logging.WARNING, key_id=key.id, remedy=concern)
            if secret:
                self._on_first_key(secret)
            self.prepared = True
        with self.database.begin() as session:
            self._served_queues = workers.count_by_queue(session)

    def wake_workers(self, jobs: Iterable[JobRow]) -> None:
        """Call it after the commit."""
        for queue, count in Counter(job.queue for job in jobs).items():
            self.waker.wake(queue, count)

    def audit_download(self, caller: Caller, target: str, action: str = "job.download") -> None:
        """Once an hour for each key and file, or a dashboard that polls would flood the log."""
        if (hour := int(time.time() // 3600)) != self._audited_hour:
            self._audited_hour, self._audited = hour, set()
        if (caller.key_id, target) not in self._audited:
            self.audit(caller, action, target)
            self._audited.add((caller.key_id, target))

    def audit(self, caller: Caller, action: str, target: str) -> None:
        """For what changes nothing. With the disk full, the entry goes to the log and the request goes on."""
        try:
            with self.database.begin() as session:
                record(session, caller, action, target)
        except UNAVAILABLE as error:
            if not is_out_of_room(error):
                raise
            log("No room for an audit entry", logging.WARNING, action=action, target=target, **vars(caller))

    def show(self, row: JobRow | dict[str, Any]) -> Job:
        job = Job.model_validate(row, from_attributes=True)
        if job.status == "queued":
            job.waiting_for = "its turn"
            if not self.settings.embedded and job.queue not in self._served_queues:
                job.waiting_for = (
                    f"a worker on the {job.queue} queue: start `darkfigure worker --queues {job.queue}`"
                )
            job.stage = f"waiting for {job.waiting_for}"
        return job


def context(request: Request) -> tuple[Service, Caller]:
    """Read from the request, since a dependency would cost a poll a tenth of its time."""
    return request.app.state.service, request.scope["caller"]


def _find_checked(
    find: Callable[..., dict[str, Row[Any]]], session: Session, hashes: Collection[str]
) -> dict[str, Row[Any]]:
    """Every request passes here, so none is served once another version has migrated the database."""
    check_unchanged(session)
    return find(session, hashes)


def _read_jobs(session: Session, job_ids: Collection[str]) -> dict[str, dict[str, Any]]:
    """Plain rows: building ORM objects would take longer than the query."""
    rows = session.connection().execute(select(*_SHOWN).where(JobRow.id.in_(job_ids)))
    names = list(rows.keys())
    return {row.id: dict(zip(names, row, strict=True)) for row in rows.all()}
