import re

import pytest

from darkfigure.app.api import guesses
from darkfigure.app.export.outputs import OUTPUTS
from darkfigure.app.store import keys
from tests.services import SIMULATION, as_csv, both_databases, event_rows, upload, upload_city

SAME_FOR_ALL = ("/v1/models", "/v1/surveys")


def guarded_operations(api):
    for path, operations in api.http.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/v1/"):
                yield method.upper(), path, operation
            else:
                assert path in ("/healthz", "/readyz", "/metrics")


@both_databases
def test_every_route_of_the_openapi_document_is_confined_to_its_tenant(api):
    rows = [row | {"beat": "West" if row["longitude"] < -87.64 else "East"} for row in event_rows()]
    upload_city(api.http)
    spec = upload_city(api.http) | {"dataset": upload(api.http, "/v1/datasets", as_csv(rows))["id"]}
    api.finish({**spec, "series": "another"})
    fit = api.http.put("/v1/series/ours", json={"spec": spec}).json()["job"]
    api.work()
    batches = [api.http.post("/v1/batches", json={"jobs": [SIMULATION]}).json()["id"] for _ in range(2)]
    ours = {
        "dataset_id": spec["dataset"],
        "districts_id": spec["districts"],
        "job_id": fit,
        "batch_id": batches[0],
        "series_name": "ours",
        "link_id": api.http.post("/v1/series/ours/links").json()["id"],
    }
    them = api.headers_of("them")
    walked = set()
    unwritten = {output.name for output in OUTPUTS} - set(api.http.get(f"/v1/jobs/{fit}").json()["files"])

    for method, path, _ in guarded_operations(api):
        names = re.findall(r"{(\w+)}", path)  # A new kind of id fails here until it is added above.
        bodies = {"events": {"json": event_rows(5)}, "rates": {"files": {"file": b"district,rate\nWest,0.5"}}}
        body = bodies.get(path.rpartition("/")[2], {})
        if path.endswith(("{dataset_id}/districts.geojson", "{dataset_id}/rates")):
            body |= {"params": {"districts_from": "beat"}}
        if method == "PUT":  # It makes the caller's own series, and borrows nothing.
            refused = api.http.put(path.format(**ours), json={"spec": spec}, headers=them)
            assert refused.json()["code"] == "unknown_id"
        elif names:
            foreign = api.http.request(method, path.format(**ours), headers=them, **body)
            absent = api.http.request(
                method, path.format(**dict.fromkeys(ours, "absent")), headers=them, **body
            )
            assert foreign.status_code == 404, (method, path)
            assert foreign.text.replace(ours[names[-1]], "absent") == absent.text
            if method == "GET" and path.rpartition("/")[2] not in unwritten:
                assert api.http.get(path.format(**ours), **body).status_code == 200, path
        elif method == "GET" and path not in SAME_FOR_ALL:
            own = api.http.get(path, params={"limit": 1}).json()
            theirs = api.http.get(path, headers=them).json()["items"]
            assert [item.get("action") for item in theirs] == (["key.create"] if path == "/v1/audit" else [])
            assert api.http.get(path, params={"cursor": own["next_cursor"]}).json()["items"]
            assert api.http.get(path, params={"cursor": own["next_cursor"]}, headers=them).status_code == 422
        else:
            walked.add(path)
    # These take no id in their path. The two that take ids in their body are tried next.
    assert walked == {"/v1/jobs", "/v1/batches", "/v1/datasets", "/v1/districts", "/v1/demo", *SAME_FOR_ALL}

    for borrowing in (spec, {**SIMULATION, "districts": spec["districts"]}, {"kind": "forecast", "fit": fit}):
        assert api.http.post("/v1/jobs", json=borrowing, headers=them).json()["code"] == "unknown_id"
        assert (
            api.http.post("/v1/batches", json={"jobs": [borrowing]}, headers=them).json()["code"]
            == "unknown_id"
        )
    for name, value in {"dataset": spec["dataset"], "batch": batches[0], "series": "ours"}.items():
        assert api.http.get("/v1/jobs", params={name: value}, headers=them).json()["items"] == []
    for path, body in {"/v1/jobs": SIMULATION, "/v1/batches": {"jobs": [SIMULATION]}}.items():
        answers = [
            api.http.post(path, json=body, headers={"Idempotency-Key": "k", **who}) for who in ({}, them)
        ]
        assert answers[0].json()["id"] != answers[1].json()["id"]
    assert api.http.get(f"/v1/datasets/{spec['dataset']}").json()["version"] == 1
    assert api.http.get(f"/v1/batches/{batches[0]}").json()["counts"]["queued"] == 1


def test_every_route_needs_a_key_with_its_scope(api, monkeypatch):
    monkeypatch.setattr(guesses, "SECONDS_EACH", 0)
    scopes = {scope: api.headers_of("default", scope) for scope in ("read", "write")}
    for method, path, operation in guarded_operations(api):
        for header in ("", "Bearer wrong", "Basic first"):
            response = api.http.request(method, path, headers={"Authorization": header})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
        if path != "/v1/demo":
            refused = [
                s for s in scopes if api.http.request(method, path, headers=scopes[s]).status_code == 403
            ]
            readable = method == "GET" and not path.endswith(("/chains.csv", "/map"))
            expected = ["read", "write"] if path == "/v1/audit" else [] if readable else ["read"]
            assert refused == expected, (method, path)
        assert operation["security"] == [{"key": []}]


def test_a_revoked_key_fails_at_once_and_no_secret_is_stored(api, tmp_path):
    with api.database.begin() as session:
        key, secret = keys.create_key(session, "unit", "read", "wall screen")
    headers = {"Authorization": f"Bearer {secret}"}
    assert api.http.get("/v1/jobs", headers=headers).status_code == 200
    with api.database.begin() as session:
        keys.revoke_key(session, key.id)
    assert api.http.get("/v1/jobs", headers=headers).status_code == 401
    assert all(secret.encode() not in file.read_bytes() for file in tmp_path.iterdir())


def test_the_audit_log_says_who_did_what(api):
    job = api.finish(SIMULATION)
    api.http.get(f"/v1/jobs/{job}/events.csv")
    api.http.delete(f"/v1/jobs/{job}", headers={"X-Request-ID": "from-the-proxy"})
    made, *entries = api.http.get("/v1/audit").json()["items"][::-1]
    assert [(entry["action"], entry["target"]) for entry in entries] == [
        ("job.create", job),
        ("job.download", f"{job}/events.csv"),
        ("job.delete", job),
    ]
    assert (entries[-1]["key_id"], entries[-1]["request_id"]) == (made["target"], "from-the-proxy")


def test_the_request_rate_is_limited_for_each_tenant(start_api):
    api = start_api(max_requests_per_minute=2)
    answers = [api.http.get("/v1/jobs") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert 1 <= int(answers[-1].headers["Retry-After"]) <= 30
    assert api.http.get("/v1/jobs", headers=api.headers_of("other")).status_code == 200


def test_queued_jobs_are_limited_for_each_tenant(start_api):
    api = start_api(max_queued_jobs=2)
    first = api.submit(SIMULATION)
    assert api.http.post("/v1/batches", json={"jobs": [SIMULATION] * 2}).status_code == 429
    api.submit(SIMULATION)
    assert api.http.post("/v1/jobs", json=SIMULATION).status_code == 429
    api.submit(SIMULATION, headers=api.headers_of("other"))
    api.http.post(f"/v1/jobs/{first}/cancel")
    api.submit(SIMULATION)


def test_bodies_are_limited_whether_or_not_they_state_their_length(start_api):
    api = start_api(max_upload_bytes=10_000, max_json_bytes=1000)
    as_json = {"Content-Type": "application/json"}
    answers = [
        api.http.post("/v1/datasets", files={"file": ("a.csv", as_csv(event_rows(400)))}),
        api.http.post("/v1/datasets", json=event_rows(50)),
        api.http.post("/v1/jobs", content=iter([b" " * 600] * 2), headers=as_json),
        api.http.post("/v1/jobs", files={"file": ("a.csv", b"a" * 2000)}),
    ]
    assert [(answer.status_code, answer.json()["code"]) for answer in answers] == [(413, "too_large")] * 4
    assert api.http.post("/v1/datasets", files={"file": ("a.csv", as_csv(event_rows(50)))}).status_code == 201


def test_grids_and_simulations_are_limited_before_they_start(start_api):
    api = start_api(max_grid_cells=10, max_simulated_events=100)
    answers = [api.http.post("/v1/jobs", json=spec) for spec in (upload_city(api.http), SIMULATION)]
    assert [answer.status_code for answer in answers] == [422, 422]
    assert [answer.json()["code"] for answer in answers] == ["too_many_cells", "too_many_events"]


@pytest.mark.parametrize(
    ("origin", "allowed"), [("https://maps.example.org", True), ("https://example.com", False)]
)
def test_only_named_origins_may_call_from_a_browser(start_api, origin, allowed):
    api = start_api(cors_origins="https://maps.example.org/, https://wall.example.org")
    asking = {"Origin": origin, "Access-Control-Request-Method": "POST", "Authorization": ""}
    preflight = api.http.options(
        "/v1/jobs", headers=asking | {"Access-Control-Request-Headers": "authorization"}
    )
    refused = api.http.get("/v1/jobs", headers={"Origin": origin, "Authorization": ""})
    for response in (preflight, refused):
        assert (response.headers.get("Access-Control-Allow-Origin") == origin) == allowed


def test_no_page_may_run_a_script_from_elsewhere(api):
    report = f"/v1/jobs/{api.finish(SIMULATION)}/report.html"
    for path in ("/", "/docs", "/v1/jobs", "/nowhere", report):
        headers = api.http.get(path).headers
        policy = dict(rule.strip().split(" ", 1) for rule in headers["Content-Security-Policy"].split(";"))
        assert policy.get("script-src", policy["default-src"]) in ("'none'", "'self'"), path
        assert headers["X-Content-Type-Options"] == "nosniff"
    for asset in re.findall(r'(?:src|href)="(?!data:)([^"]+)"', api.http.get("/docs").text):
        assert api.http.get(f"/{asset}").status_code == 200
