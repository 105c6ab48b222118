"""Faults on Postgres, Redis and Celery. Starting processes is slow, so a test follows several in turn."""

import signal

import numpy as np
import psutil
import psycopg

from benchmarks.servers import until
from darkfigure.app.settings import Settings
from darkfigure.app.store.database import Database
from darkfigure.models.run import Run
from tests.services import SIMULATION, upload_city

SHORT_LEASE = 4
NO_POLLING = 3600


def holder_of(job, workers):
    """The worker that claimed the job, and the other."""
    return workers if workers[0].logged("Job claimed", job_id=job) else workers[::-1]


def test_a_killed_workers_job_resumes_elsewhere_within_30_seconds(cluster):
    cluster.serve()
    workers = cluster.workers(2)
    job = cluster.under_way("steps")
    victim, survivor = holder_of(job, workers)
    (runner,) = psutil.Process(victim.popen.pid).children()
    victim.popen.kill()

    until(lambda: survivor.logged("Job claimed", job_id=job), seconds=30)
    assert not runner.is_running() or runner.status() == psutil.STATUS_ZOMBIE
    cluster.release(job)
    assert cluster.trace(job)["resumed_at"][0] >= 1
    assert cluster.job(job)["attempts"] == 2


def test_a_frozen_worker_that_wakes_cannot_write_and_sigterm_hands_back(cluster):
    cluster.serve()
    workers = cluster.workers(2, lease_seconds=SHORT_LEASE)
    job = cluster.under_way("steps")
    frozen, other = holder_of(job, workers)
    frozen.signal_all(signal.SIGSTOP)
    cluster.release(job)
    trace, finished = cluster.trace(job), cluster.job(job)

    frozen.signal_all(signal.SIGCONT)
    other.signal_all(signal.SIGSTOP)
    following = cluster.under_way("steps")  # The woken worker has by now dealt with the old job.
    other.signal_all(signal.SIGCONT)
    assert (cluster.job(job), cluster.trace(job)) == (finished, trace)
    assert [len(worker.logged("Job succeeded", job_id=job)) for worker in (frozen, other)] == [0, 1]

    frozen.signal_all(signal.SIGTERM)
    assert frozen.popen.wait(60) == 0
    assert frozen.logged("Job handed back", job_id=following)
    cluster.release(following)
    assert cluster.trace(following)["resumed_at"][0] >= 1


def test_no_job_is_lost_with_the_broker(cluster, redis):
    server = cluster.serve()
    queued = cluster.inject("quick")
    redis.close()
    try:
        while_down = cluster.inject("quick")
        assert "broker" in cluster.http.get("/readyz").json()["detail"]
        never_sent = cluster.inject("quick")
        server.kill()  # After the commit, and with no way to have sent.
    finally:
        redis.start()
    cluster.serve()
    cluster.workers()
    assert [cluster.ended(job)["status"] for job in (queued, while_down, never_sent)] == ["succeeded"] * 3


def test_celery_wakes_the_right_queue_also_after_redis_restarts(cluster, redis):
    cluster.serve()
    spec = upload_city(cluster.http) | {
        "model": {"name": "hawkes"},
        "method": {"name": "wgan"},
        "series": "quick",
    }
    cluster.workers(queues="cpu", poll_seconds=NO_POLLING)
    for_gpu = cluster.submit(spec)
    cluster.trace(cluster.inject("quick"))
    redis.close()
    redis.start()
    # The first message after a restart may meet a dead connection; without polling, it takes another.
    until(lambda: cluster.job(cluster.inject("quick"), wait=2)["status"] == "succeeded")

    waiting = cluster.job(for_gpu)
    assert (waiting["status"], "--queues gpu" in waiting["waiting_for"]) == ("queued", True)
    assert 'darkfigure_workers{queue="gpu"} 0.0' in cluster.http.get("/metrics").text
    cluster.workers(queues="gpu", device="cuda")
    assert "on cuda" in cluster.trace(for_gpu)


def test_a_job_outlives_a_crash_of_postgres(cluster, postgres):
    cluster.serve()
    (worker,) = cluster.workers()
    job = cluster.under_way("steps")
    postgres.crash()
    try:
        cluster.release(job)
        until(lambda: worker.logged("Waiting for the database"))
        answers = [
            cluster.http.get(path).status_code for path in ("/healthz", "/metrics", "/readyz", "/v1/jobs")
        ]
        assert answers == [200, 200, 503, 503]
        assert cluster.http.post("/v1/jobs", json=SIMULATION).status_code == 503
    finally:
        postgres.start()
    assert cluster.ended(job)["status"] == "succeeded"
    assert cluster.ended(cluster.inject("quick"))["status"] == "succeeded"


def test_parts_spread_over_workers_and_give_the_same_numbers(cluster):
    cluster.serve()
    workers = cluster.workers(2, lease_seconds=SHORT_LEASE)

    def on_both(behaviour):
        job = cluster.inject(behaviour)
        until(lambda: len(list(cluster.folder.glob(f"part-{job}-*"))) == 2)
        return job

    def draws_of(_, step):
        return sum(step.distribute(2, lambda _, inner: inner.rng().random()))

    expected = Run().step("starts").distribute(3, draws_of)
    job = on_both("parts")
    cluster.release(job)
    trace = cluster.trace(job)
    assert len(set(trace["runner"])) == 2
    np.testing.assert_array_equal(trace["draw"], expected)

    job = on_both("bad_part")
    cluster.release(job)
    assert cluster.ended(job)["error_code"] == "bad_start"

    job = on_both("parts")
    holder_of(job, workers)[1].kill()
    cluster.release(job)
    np.testing.assert_array_equal(cluster.trace(job)["draw"], expected)


def test_a_process_frozen_inside_a_transaction_loses_its_locks(postgres):
    url = postgres.new_database()
    database = Database(Settings(database_url=url, lease_seconds=2))
    with database.engine.connect() as frozen, psycopg.connect(url, options="-c lock_timeout=60s") as other:
        frozen.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")
        assert other.execute("SELECT true, pg_advisory_xact_lock(1)").fetchone()[0]
        frozen.invalidate()


def test_a_server_that_starts_before_the_migration_becomes_ready_after_it(cluster, postgres):
    cluster.settings["database_url"] = postgres.new_database()
    cluster.serve(until_answers="/healthz")
    assert "darkfigure migrate" in cluster.http.get("/readyz").json()["detail"]
    assert cluster.http.get("/v1/jobs").status_code == 503
    assert cluster.run("migrate").returncode == 0
    until(lambda: cluster.http.get("/readyz").is_success)
    assert cluster.http.get("/v1/jobs").status_code == 200
