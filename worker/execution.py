"""Carrying out a job: load its inputs, run the analysis, save the outcome."""

import logging

from darkfigure.app.export import render_files
from darkfigure.app.logs import log
from darkfigure.app.settings import Settings
from darkfigure.app.store import leases, results
from darkfigure.app.store.inputs import load_inputs, with_series
from darkfigure.app.store.tables import JobRow
from darkfigure.models import analysis
from darkfigure.models.errors import InputError
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from darkfigure.worker.attempt import Attempt
from darkfigure.worker.host import PartFinished, WorkerHost


def execute(attempt: Attempt, settings: Settings) -> None:
    try:
        _run_or_fail(attempt, settings)
    except PartFinished:
        pass
    except leases.LeaseLost:
        log("Stopped: the job was cancelled, or has passed to another worker")


def _run_or_fail(attempt: Attempt, settings: Settings) -> None:
    try:
        _run(attempt, settings)
    except Exception as error:
        message, code = _explain(error)
        attempt.transact(leases.fail, attempt.lease, message, code)
        log("Job failed", logging.WARNING, None if isinstance(error, InputError) else error, code=code)


def _run(attempt: Attempt, settings: Settings) -> None:
    lease = attempt.lease
    job = attempt.transact(lambda session: session.get(JobRow, lease.job))
    if job is None:
        raise leases.LeaseLost
    spec = parse_spec(job.spec)
    inputs = attempt.patiently(lambda: load_inputs(attempt.database, job))
    inputs = attempt.patiently(lambda: with_series(attempt.database, job, inputs))
    run = Run(spec.seed, settings.device, settings.limits, WorkerHost(attempt, job.queue))
    outcome = analysis.run_job(inputs, spec, run)
    if lease.part is not None:
        raise RuntimeError(f"The job ended without reaching its part {lease.part}.")
    run.progress(0.99, "saving")
    finished = results.Finished.of(outcome, render_files(outcome))
    attempt.transact(results.save, lease, finished)
    log("Job succeeded")


def _explain(error: Exception) -> tuple[str, str]:
    if isinstance(error, InputError):
        return str(error), error.code
    if isinstance(error, MemoryError):
        return "The worker ran out of memory. Select fewer events, or use larger cells.", "memory_limit"
    return (
        f"The job met a fault in darkfigure ({type(error).__name__}: {str(error)[:300]}). "
        "The worker's log has the details, under this job's id.",
        "internal",
    )
