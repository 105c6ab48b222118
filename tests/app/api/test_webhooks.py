import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler

import pytest
from sqlalchemy import select
from standardwebhooks import Webhook, WebhookVerificationError

from benchmarks.servers import until
from darkfigure.app.store import webhooks
from darkfigure.app.store.tables import CallRow
from tests.services import both_databases, on_postgres, serving, upload_city

SERIES = "/v1/series/nightly"


@pytest.fixture
def receiver():
    """Answers with each of `statuses` in turn. At /slow it trickles its headers until the caller leaves."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            server.calls.append((self.path, body, dict(self.headers)))
            if self.path == "/slow":
                self.wfile.write(b"HTTP/1.1 200 OK\r\n")
                while not server.done.wait(0.05):
                    self.wfile.write(b"a")
                return
            self.send_response(server.statuses.pop(0))
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", server.retry_after)
            self.end_headers()

    with serving(Handler) as server:
        server.calls, server.statuses, server.host = [], [307, 500, 204], f"127.0.0.1:{server.server_port}"
        server.retry_after, server.done = "soon", threading.Event()
        yield server
        server.done.set()


def cancelled_order(api, spec, webhook):
    placed = api.http.put(SERIES, json={"spec": spec, "webhook": webhook}).json()
    api.http.post(f"/v1/jobs/{placed['order']['job']}/cancel")
    return placed


@both_databases
def test_a_webhook_is_signed_retried_and_follows_no_redirect(start_api, receiver, monkeypatch):
    monkeypatch.setattr(webhooks, "PAUSES", (0, 0, 0, 3600))
    api = start_api(webhook_hosts=receiver.host)
    spec = upload_city(api.http)
    placed = api.http.put(SERIES, json={"spec": spec, "webhook": f"http://{receiver.host}/hook"}).json()
    api.service.call_webhooks()
    assert not receiver.calls
    api.work()
    start_api().service.call_webhooks()  # After a restart with the host no longer listed.
    errors = [api.http.get(SERIES).json()["order"]["webhook_error"]]
    for _ in range(4):
        api.service.call_webhooks()
        errors.append(api.http.get(SERIES).json()["order"]["webhook_error"])
    assert "may not call" in errors[0]
    assert errors[1:] == ["The receiver answered 307.", "The receiver answered 500.", None, None]
    assert [path for path, *_ in receiver.calls] == ["/hook"] * 3
    _, body, headers = receiver.calls[-1]
    event = Webhook(placed["webhook_secret"]).verify(body, headers)
    assert event["data"] == {
        "series": "nightly",
        "job": placed["job"],
        "dataset": spec["dataset"],
        "dataset_version": 1,
    }
    with pytest.raises(WebhookVerificationError):
        Webhook(placed["webhook_secret"]).verify(body + b" ", headers)
    seen = api.http.get(SERIES, headers=api.headers_of("default", "read")).text
    assert placed["webhook_secret"] not in seen and "/hook" not in seen

    receiver.statuses = [500] * 9
    again = api.http.put(
        SERIES, json={"spec": spec | {"seed": 1}, "webhook": f"http://{receiver.host}/"}
    ).json()
    api.http.post(f"/v1/jobs/{again['order']['job']}/cancel")
    for _ in range(6):
        api.service.call_webhooks()
    assert len(receiver.statuses) == 5  # The fifth attempt is an hour away.


def test_a_webhook_may_name_only_a_listed_host(start_api, receiver):
    host, api = receiver.host, start_api(webhook_hosts=receiver.host)
    spec = upload_city(api.http)
    others = [
        f"http://localhost:{receiver.server_port}/",
        f"http://user@{host}/",
        f"ftp://{host}/",
        host,
        "",
        "http://[",
    ]
    for site, url in [(start_api(), f"http://{host}/"), *((api, url) for url in others)]:
        assert site.http.put(SERIES, json={"spec": spec, "webhook": url}).json()["code"] == "bad_webhook", url
    assert not api.http.get("/v1/jobs").json()["items"] and not receiver.calls


def test_every_deletion_tells_the_receiver_of_the_cancelled_job(start_api, receiver):
    api, receiver.statuses = start_api(webhook_hosts=receiver.host), [204] * 9
    spec = upload_city(api.http)
    for path in ("/v1/jobs/{job}", SERIES, "/v1/districts/{districts}", "/v1/datasets/{dataset}"):
        placed = api.http.put(SERIES, json={"spec": spec, "webhook": f"http://{receiver.host}/"}).json()
        assert api.http.delete(path.format(job=placed["job"], **spec)).status_code == 204
        api.service.call_webhooks()
        _, body, headers = receiver.calls.pop()
        event = Webhook(placed["webhook_secret"]).verify(body, headers)
        assert (event["type"], event["data"]["job"], receiver.calls) == ("job.cancelled", placed["job"], [])
        spec |= {"districts": None, "reporting": None} if "districts" in path else {}


@on_postgres
def test_pending_calls_outlast_a_new_spec_and_follow_a_new_address_with_its_new_secret(start_api, receiver):
    api, receiver.statuses = start_api(webhook_hosts=receiver.host), [500, 204, 204]
    spec, old, new = upload_city(api.http), f"http://{receiver.host}/old", f"http://{receiver.host}/new"
    first = cancelled_order(api, spec, old)
    api.service.call_webhooks()
    second = api.http.put(SERIES, json={"spec": spec | {"seed": 1}, "webhook": old}).json()
    third = api.http.put(SERIES, json={"spec": spec | {"seed": 2}, "webhook": new}).json()
    assert first["webhook_secret"] == second["webhook_secret"] != third["webhook_secret"]
    api.service.call_webhooks()
    verify = Webhook(third["webhook_secret"]).verify
    told = {(path, verify(body, headers)["data"]["job"]) for path, body, headers in receiver.calls[1:]}
    assert told == {("/new", first["job"]), ("/new", second["job"])}


def test_a_receiver_may_ask_for_a_pause_or_for_no_more_calls(start_api, receiver, monkeypatch):
    monkeypatch.setattr(webhooks, "PAUSES", (0, 0))
    api, receiver.statuses = start_api(webhook_hosts=receiver.host), [429, 503, 503, 410]
    spec, waits = upload_city(api.http), []
    for receiver.retry_after in ("600", formatdate(time.time() + 7200, usegmt=True), "9" * 30, "0"):
        with api.database.begin() as session:
            waits = [
                due - time.time() for due in session.scalars(select(CallRow.due_at).order_by(CallRow.job))
            ]
        cancelled_order(api, spec, f"http://{receiver.host}/")
        api.service.call_webhooks()
    assert waits == pytest.approx([600, 7200, 24 * 3600], abs=120)
    order = api.http.get(SERIES).json()["order"]
    assert order["webhook"] is None and "410" in order["webhook_error"]
    api.http.post("/v1/jobs/" + api.http.post(f"{SERIES}/run").json()["id"] + "/cancel")
    with api.database.begin() as session:
        assert session.scalar(select(CallRow)) is None


def test_a_receiver_that_trickles_meets_the_time_limit_and_holds_up_no_other(
    start_api, receiver, monkeypatch
):
    api, receiver.statuses = start_api(webhook_hosts=receiver.host), [204]
    spec, them = upload_city(api.http), api.headers_of("them")
    monkeypatch.setattr(webhooks, "TIMEOUT_SECONDS", 600)
    cancelled_order(api, spec, f"http://{receiver.host}/slow")
    api.service.start_webhooks()
    until(lambda: receiver.calls)

    monkeypatch.setattr(webhooks, "TIMEOUT_SECONDS", 1)
    api.http.headers.update(them)
    spec = upload_city(api.http)
    cancelled_order(api, spec, f"http://{receiver.host}/slow")
    api.service.call_webhooks()
    assert "within 1 seconds" in api.http.get(SERIES).json()["order"]["webhook_error"]
    assert json.loads(receiver.calls[-1][1])["data"]["dataset"] == spec["dataset"]
