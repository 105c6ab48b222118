"""Processes of two versions on one database. `benchmarks.service_upgrade` does the same with real releases."""

from datetime import timedelta

import pytest
from sqlalchemy import exc, text

from darkfigure.app.store import keys, leases, parts
from darkfigure.app.store.schema import SchemaError
from tests.services import SIMULATION, both_databases


def execute(api, statement):
    with api.database.begin() as session:
        result = session.execute(text(statement))
        return result.scalars().all() if result.returns_rows else None


def claim(api):
    with api.database.begin() as session:
        return leases.claim_job(session, "test", ["cpu"], 600)


@both_databases
def test_a_newer_schema_stops_a_running_server_and_every_claim(api):
    job = api.submit(SIMULATION)
    (revision,) = execute(api, "SELECT version_num FROM alembic_version")
    execute(api, "UPDATE alembic_version SET version_num = '9999'")
    for answer in (api.http.get(f"/v1/jobs/{job}"), api.http.post("/v1/jobs", json=SIMULATION)):
        assert (answer.status_code, answer.json()["code"]) == (503, "new_schema")
    assert claim(api) is None
    with pytest.raises(SchemaError):
        api.service.refresh()
    assert not api.service.prepared

    execute(api, f"UPDATE alembic_version SET version_num = '{revision}'")
    api.service.refresh()
    assert (claim(api).job, api.http.get(f"/v1/jobs/{job}").json()["attempts"]) == (job, 1)


@both_databases
def test_the_database_refuses_what_a_released_process_writes(api):
    api.submit(SIMULATION)
    taking = "SET status = 'running', token = '0a1b' WHERE status = 'queued' RETURNING token"
    assert execute(api, f"UPDATE jobs {taking}") == []
    lease = claim(api)
    with api.database.begin() as session:
        parts.offer(session, lease, "starts", 2)
    assert execute(api, f"UPDATE job_parts {taking}") == []
    for row in (
        "workers (name, queue, alive_until) VALUES ('old', 'cpu', 0)",
        "audit_log (id, tenant, created_at, action, target) VALUES ('a', 'default', '2025-01-01', 'b', 'c')",
    ):
        with pytest.raises(exc.DBAPIError, match="newer darkfigure"):
            execute(api, f"INSERT INTO {row}")

    with api.database.begin() as session:
        made = [keys.create_key(session, "old", "read", "", lasts=timedelta(days))[0].id for days in (0, 1)]
    api.service.close_expired_keys()
    assert execute(api, "SELECT id FROM api_keys WHERE tenant = 'old' AND revoked_at IS NULL") == made[1:]
    with api.database.begin() as session:
        assert list(map(keys.state_of, keys.list_keys(session, "old"))) == ["expired", "active"]
