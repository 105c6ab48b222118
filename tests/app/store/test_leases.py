from concurrent.futures import ThreadPoolExecutor

import pytest

from darkfigure.app.store import jobs, keys, leases, parts
from darkfigure.app.store.columns import new_id
from darkfigure.app.store.tables import BatchRow, JobRow
from tests.services import both_databases

pytestmark = both_databases
EXPIRED = -1


@pytest.fixture
def step(database):
    def in_transaction(action, *arguments):
        with database.begin() as session:
            return action(session, *arguments)

    return in_transaction


def add_jobs(session, count=1, tenant="a", in_batch=False, queue="cpu"):
    keys.create_key(session, tenant, "read", "")
    batch = new_id("batch") if in_batch else None
    if batch:
        session.add(BatchRow(id=batch, tenant=tenant))
        session.flush()
    columns = {"tenant": tenant, "batch": batch, "kind": "fit", "model": "hawkes", "spec": {}, "queue": queue}
    rows = [JobRow(id=new_id("job"), **columns) for _ in range(count)]
    session.add_all(rows)
    return [row.id for row in rows]


def claim(session, seconds=600):
    return leases.claim_job(session, "worker", ["cpu"], seconds)


def job_of(session, job_id):
    return session.get(JobRow, job_id)


def test_racing_workers_claim_each_job_once(step):
    added = step(add_jobs, 60)
    step(add_jobs, 1, "a", False, "gpu")
    with ThreadPoolExecutor(4) as pool:
        claims = pool.map(lambda _: [lease.job for lease in iter(lambda: step(claim), None)], range(4))
    assert sorted(job for claimed in claims for job in claimed) == added


def test_a_batch_of_1000_starves_nobody(step):
    batch = step(add_jobs, 1000, "a", True)
    step(leases.fail, step(claim), "done", "done")
    others, own = step(add_jobs, 2, "b"), step(add_jobs, 1, "a")
    order = []
    for _ in range(5):
        lease = step(claim)
        step(leases.fail, lease, "done", "done")
        order.append(lease.job)
    assert order == [others[0], own[0], others[1], batch[1], batch[2]]


@pytest.mark.parametrize("ended_by", ["sweep", "cancel"])
def test_an_attempt_that_lost_its_lease_can_write_nothing(step, ended_by):
    (job,) = step(add_jobs)
    old = step(claim, EXPIRED)
    step(parts.offer, old, "starts", 2)
    if ended_by == "sweep":
        assert step(leases.sweep, 4) == [job]
        step(claim)
    else:
        step(jobs.cancel, JobRow.id == job)
    before = vars(step(job_of, job)) | {"_sa_instance_state": None}
    for write, *arguments in [
        (leases.renew, 600, 0.5, "late"),
        (leases.fail, "late", "late"),
        (leases.record_crash, "late", 1),
        (parts.save_checkpoint, "fit", b"late"),
        (parts.claim_own, "starts", 600),
        (parts.finish, "starts", 0, b"late"),
    ]:
        with pytest.raises(leases.LeaseLost):
            step(write, old, *arguments)
    step(leases.hand_back, old)
    assert vars(step(job_of, job)) | {"_sa_instance_state": None} == before


def test_a_renewed_lease_is_not_swept_and_progress_never_falls(step):
    (job,) = step(add_jobs)
    lease = step(claim, EXPIRED)
    step(leases.renew, lease, 600, 0.6, "fitting")
    step(leases.renew, lease, 600, 0.1, "fitting")
    assert (step(leases.sweep, 4), step(job_of, job).progress) == ([], 0.6)


def test_only_crashes_use_up_attempts(step):
    (job,) = step(add_jobs)
    for _ in range(3):
        step(leases.hand_back, step(claim))
    statuses = []
    for _ in range(2):
        step(claim, EXPIRED)
        step(leases.sweep, 2)
        statuses.append(step(job_of, job).status)
    assert statuses == ["queued", "failed"]
    assert "stopped answering" in step(job_of, job).error


def test_a_part_whose_worker_died_returns_to_the_jobs_own_worker(step):
    (job,) = step(add_jobs)
    owner = step(claim)
    step(parts.offer, owner, "starts", 2)
    dead = step(parts.claim_shared, "dead", ["cpu"], EXPIRED)
    assert (dead.number, step(parts.claim_own, owner, "starts", 600)) == (0, 1)
    step(parts.finish, owner, "starts", 1, b"one")
    assert step(parts.claim_own, owner, "starts", 600) is None

    step(leases.sweep, 4)
    assert step(parts.claim_shared, "another", ["cpu"], 600) is None
    assert step(parts.claim_own, owner, "starts", 600) == 0
    with pytest.raises(leases.LeaseLost):
        step(parts.finish, dead, "starts", 0, b"late")
    step(parts.finish, owner, "starts", 0, b"zero")
    assert step(parts.collect, job, "starts", 2) == [b"zero", b"one"]


def test_finished_parts_outlive_the_jobs_worker(step):
    (job,) = step(add_jobs)
    first = step(claim, EXPIRED)
    step(parts.offer, first, "starts", 2)
    step(parts.claim_own, first, "starts", EXPIRED)
    helper = step(parts.claim_shared, "helper", ["cpu"], 600)
    step(leases.sweep, 4)
    step(parts.finish, helper, "starts", 1, b"one")

    second = step(claim)
    step(parts.offer, second, "starts", 2)
    step(parts.finish, second, "starts", step(parts.claim_own, second, "starts", 600), b"zero")
    assert step(parts.collect, job, "starts", 2) == [b"zero", b"one"]
