"""Claims work, holds its lease, and enforces cancel and the limits on whatever model is running."""

import contextlib
import logging
import os
import queue
import secrets
import socket
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import psutil

from darkfigure.app.logs import log, log_context
from darkfigure.app.settings import Settings
from darkfigure.app.store import leases, parts, workers
from darkfigure.app.store.database import UNAVAILABLE, Database, cause_of
from darkfigure.app.store.schema import SchemaError, check_schema
from darkfigure.worker.runner_process import RunnerProcess

_HEARTBEAT_SECONDS = 0.4
_GRACE_SECONDS = 2.0
_SHARE_OF_MEMORY = 0.8


class Supervisor:
    """Runs one job at a time. `on_offer(queue, count)` wakes other workers for a job's parts."""

    def __init__(
        self, settings: Settings, queues: Sequence[str], on_offer: Callable[[str, int], None]
    ) -> None:
        self.name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self._settings, self._queues, self._on_offer = settings, queues, on_offer
        self._database = Database(settings)
        self._runner = RunnerProcess(on_offer)
        self._memory_mb = (
            settings.max_job_memory_mb or _SHARE_OF_MEMORY * psutil.virtual_memory().total / 2**20
        )
        # A SimpleQueue and a plain flag, since a signal handler may not take a lock.
        self._wakes: queue.SimpleQueue[threading.Event] = queue.SimpleQueue()
        self._stopping = False
        self._schema_suits = False

    def wake(self) -> threading.Event:
        """Makes the worker look for work now. The event is set once it finds no more."""
        idle = threading.Event()
        self._wakes.put(idle)
        return idle

    def stop(self) -> None:
        """Makes `run` hand its job back and return."""
        self._stopping = True
        self.wake()

    def run(self) -> None:
        stopped = threading.Event()
        house = (self._database, self._settings, self._announce, stopped)
        keeper = threading.Thread(target=workers.keep_house, args=house, daemon=True)
        keeper.start()
        try:
            while not self._stopping:
                idle = threading.Event()
                with contextlib.suppress(queue.Empty):
                    idle = self._wakes.get(timeout=self._settings.poll_seconds)
                self._work_until_idle()
                idle.set()
        finally:
            self._runner.kill()
            stopped.set()
            keeper.join(_GRACE_SECONDS)
            self._try(workers.announce, self.name, (), 0)
            log("Worker stopped", worker=self.name)

    def _announce(self) -> None:
        try:
            check_schema(self._database)
        except SchemaError:
            self._schema_suits = False
            raise
        with self._database.begin() as session:
            workers.announce(session, self.name, self._queues, self._settings.lease_seconds)
        if not self._schema_suits:
            self._schema_suits = True
            log("Worker ready", worker=self.name, queues=self._queues)
            self.wake()

    def _work_until_idle(self) -> None:
        claim = (self.name, self._queues, self._settings.lease_seconds)
        while self._schema_suits and not self._stopping:
            # Whole jobs first: a part costs its taker the job's preparation again.
            lease = self._try(leases.claim_job, *claim, self._settings.max_running_jobs)
            lease = lease or self._try(parts.claim_shared, *claim)
            if lease is None:
                return
            with log_context(job_id=lease.job, worker=self.name):
                log("Job claimed" if lease.part is None else "Part claimed")
                self._replace_spent_runner()
                self._attend(lease)
            if not self._stopping:
                self._replace_spent_runner()

    def _attend(self, lease: leases.Lease) -> None:
        runner, settings = self._runner, self._settings
        deadline = time.monotonic() + settings.max_job_seconds
        runner.begin(lease)
        try:
            while not runner.wait(_HEARTBEAT_SECONDS):
                if self._stopping or not self._schema_suits:
                    runner.kill()
                    self._try(leases.hand_back, lease)
                    return log("Job handed back")
                if breach := self._breach(deadline):
                    runner.kill()
                    self._try(leases.fail, lease, *breach)
                    return log("Job passed a limit", logging.WARNING, code=breach[1])
                self._try(leases.renew, lease, settings.lease_seconds, runner.progress, runner.stage)
            if cause := runner.cause_of_death():
                log("Job crashed", logging.ERROR, cause=cause)
                self._try(leases.record_crash, lease, cause, settings.max_attempts)
        except leases.LeaseLost:
            runner.stop(_GRACE_SECONDS)

    def _breach(self, deadline: float) -> tuple[str, str] | None:
        remedy = "Select fewer events or a quicker method, or have the operator raise"
        if time.monotonic() > deadline:
            limit = f"{self._settings.max_job_seconds:g} seconds"
            return (
                f"The job passed its time limit of {limit}. {remedy} DARKFIGURE_MAX_JOB_SECONDS.",
                "time_limit",
            )
        if self._runner.memory_mb > self._memory_mb:
            limit = f"{self._memory_mb:,.0f} MB"
            return (
                f"The job passed its memory limit of {limit}. {remedy} DARKFIGURE_MAX_JOB_MEMORY_MB.",
                "memory_limit",
            )
        return None

    def _replace_spent_runner(self) -> None:
        """Memory that an earlier job left behind must not count against the next."""
        if not self._runner.alive or self._runner.memory_mb > self._memory_mb / 2:
            self._runner.kill()
            self._runner = RunnerProcess(self._on_offer)

    def _try(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """One transaction, or None if the database is away: the lease then runs out, and the sweep mends it."""
        try:
            with self._database.begin() as session:
                return step(session, *arguments)
        except UNAVAILABLE as error:
            log("Could not reach the database", logging.DEBUG, cause=cause_of(error))
            return None
