"""What a job may ask of its worker, answered from the database."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from darkfigure.app.logs import log
from darkfigure.app.store import parts
from darkfigure.app.store.database import UNAVAILABLE, cause_of
from darkfigure.app.store.leases import LeaseLost
from darkfigure.models.arrays import State, pack, unpack
from darkfigure.models.run import Host
from darkfigure.worker.attempt import Attempt

_REPORT_SECONDS = 0.1
_CHECKPOINT_SECONDS = 2.0


class PartFinished(BaseException):
    """Unwinds a job that was run only as far as one of its parts."""


class WorkerHost(Host):
    def __init__(self, attempt: Attempt, queue: str) -> None:
        self._attempt, self._lease, self._queue = attempt, attempt.lease, queue
        self._reported_at, self._stage, self._fraction = 0.0, "", 0.0
        self._saved_at: dict[str, float] = {}
        self._calls: Counter[str] = Counter()
        self._in_part = False

    def progress(self, fraction: float, stage: str) -> None:
        if self._attempt.stop.is_set():
            raise LeaseLost
        now = time.monotonic()
        if stage != self._stage or now - self._reported_at >= _REPORT_SECONDS:
            self._reported_at, self._stage = now, stage
            self._fraction = max(self._fraction, float(fraction))
            self._attempt.tell({"progress": self._fraction, "stage": stage})

    def save_checkpoint(self, name: str, state: State) -> None:
        if name in self._saved_at and time.monotonic() - self._saved_at[name] < _CHECKPOINT_SECONDS:
            return
        packed = pack(state)
        try:
            with self._attempt.database.begin() as session:
                parts.save_checkpoint(session, self._lease, name, packed)
        except UNAVAILABLE as error:
            log("Skipped a checkpoint", logging.WARNING, cause=cause_of(error))
        self._saved_at[name] = time.monotonic()

    def load_checkpoint(self, name: str) -> State | None:
        packed = self._attempt.transact(parts.load_checkpoint, self._lease.job, name)
        if packed is None:
            return None
        log("Resuming from a checkpoint", checkpoint=name)
        return unpack(packed)

    def distribute(self, name: str, count: int, work: Callable[[int], State]) -> list[State]:
        """Only the outermost call spreads: the starts inside one model of a comparison stay together."""
        if self._in_part or count <= 1:
            return super().distribute(name, count, work)
        self._calls[name] += 1
        name = f"{name}#{self._calls[name]}"
        if self._lease.part is None:
            self._lead(name, count, work)
        elif self._lease.part == name:
            self._do_part(name, self._lease.number, work)
            raise PartFinished
        states = self._attempt.transact(parts.collect, self._lease.job, name, count)
        return [unpack(state) for state in states]

    def _lead(self, name: str, count: int, work: Callable[[int], State]) -> None:
        attempt, lease = self._attempt, self._lease
        attempt.transact(parts.offer, lease, name, count)
        attempt.tell({"offered": count - 1, "queue": self._queue})
        while not attempt.transact(parts.all_finished, lease.job, name):
            number = attempt.transact(parts.claim_own, lease, name, attempt.lease_seconds)
            if number is None:
                self.progress(self._fraction, "waiting for other workers")
                attempt.pause(0.1)
            else:
                self._do_part(name, number, work)

    def _do_part(self, name: str, number: int, work: Callable[[int], State]) -> None:
        self._in_part = True
        try:
            state = pack(work(number))
        finally:
            self._in_part = False
        self._attempt.transact(parts.finish, self._lease, name, number, state)
        log("Part finished", part=name, number=number)
