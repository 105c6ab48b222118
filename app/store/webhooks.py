"""Calling a standing order's webhook when one of its jobs ends, signed as Standard Webhooks specifies.

A call is made at least once: a server that dies in mid-call makes it again, under the same `webhook-id`.
"""

import asyncio
import base64
import hmac
import json
import logging
import secrets
import ssl
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http import HTTPStatus

import httpx
from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from darkfigure.app.logs import log
from darkfigure.app.store import jobs
from darkfigure.app.store.columns import DatabaseClock
from darkfigure.app.store.database import Database
from darkfigure.app.store.states import UNFINISHED
from darkfigure.app.store.tables import CallRow, JobRow, OrderRow
from darkfigure.app.web import seconds_asked
from darkfigure.models.errors import InputError

PAUSES = (2, 10, 60, 300, 1800, 2 * 3600, 6 * 3600, 12 * 3600)
"""Seconds before each further attempt. Together they outlast a night's outage."""
TIMEOUT_SECONDS = 10
"""For the whole call, from looking up the host to the last header."""
_LONGEST_PAUSE = 24 * 3600
"""That a receiver may ask for. By then a daily series has a newer forecast."""
_CALLS_FOR_A_TENANT = 8
"""In one round, so that one tenant's backlog neither delays another's calls nor takes threads without end."""


@dataclass(frozen=True)
class _Answer:
    fault: str | None = None
    pause: float = 0
    """The seconds that the receiver asked for before the next attempt."""
    gone: bool = False


def allowed_url(webhook: str, hosts: Collection[str]) -> httpx.URL:
    """Parsed by the library that makes the call, so that the host that is checked is the host that is called."""
    try:
        url = httpx.URL(webhook)
        host = f"[{url.host}]" if ":" in url.host else url.host
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    if url.scheme not in ("http", "https") or not host or url.userinfo:
        raise InputError(
            "`webhook` must be an http or https address, with no user or password.", "bad_webhook"
        )
    port = url.port or (443 if url.scheme == "https" else 80)
    if not {url.host, host, f"{host}:{port}"} & set(hosts):
        raise InputError(
            f"Webhooks may not call {host}:{port}. The operator lists hosts in DARKFIGURE_WEBHOOK_HOSTS.",
            "bad_webhook",
        )
    return url


def expect(session: Session, order: OrderRow, job: JobRow) -> None:
    """Notes the call that is to follow a job of the order."""
    if order.webhook:
        call = CallRow(job=job.id, tenant=order.tenant, series=order.series, dataset=order.dataset)
        call.dataset_version, call.url, call.secret = (
            order.dataset_version,
            order.webhook,
            order.webhook_secret,
        )
        session.add(call)


def point_at(session: Session, order: OrderRow, url: str | None) -> None:
    """Sets the order's webhook. Calls that are pending follow it, and with no webhook they are dropped.

    A new address gets a new secret, since whoever ran the old one could otherwise sign calls to the new.
    """
    if url is None or url != order.webhook:
        order.webhook, order.webhook_error = url, None
        order.webhook_secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    pending = (CallRow.tenant == order.tenant, CallRow.series == order.series)
    if url is None:
        session.execute(delete(CallRow).where(*pending))
    else:
        misdirected = update(CallRow).where(*pending, CallRow.secret != order.webhook_secret)
        session.execute(misdirected.values(url=url, secret=order.webhook_secret, attempts=0, due_at=0))


def call_due(database: Database, hosts: Collection[str]) -> None:
    """Makes the calls that are due, all at once. Rounds may overlap, since each call is claimed first."""
    status = func.coalesce(JobRow.status, CallRow.status)
    turn = func.row_number().over(partition_by=CallRow.tenant, order_by=(CallRow.due_at, CallRow.job))
    due = select(CallRow.job, turn.label("turn")).outerjoin(JobRow, JobRow.id == CallRow.job)
    in_line = due.where(CallRow.due_at <= DatabaseClock(), status.not_in(UNFINISHED)).subquery()
    with database.begin() as session:
        found = session.scalars(select(in_line.c.job).where(in_line.c.turn <= _CALLS_FOR_A_TENANT)).all()
    if found:
        # Each has its own thread and loop, so that not even a slow name server holds up another.
        with ThreadPoolExecutor(len(found)) as pool:
            list(pool.map(lambda job_id: asyncio.run(_attempt(database, hosts, job_id)), found))


async def _attempt(database: Database, hosts: Collection[str], job_id: str) -> None:
    with database.begin() as session:
        jobs.note_endings(session, JobRow.id == job_id)
        claim = update(CallRow).where(CallRow.job == job_id, CallRow.due_at <= DatabaseClock())
        claim = claim.values(attempts=CallRow.attempts + 1, due_at=DatabaseClock() + 3 * TIMEOUT_SECONDS)
        call = session.scalar(claim.returning(CallRow))
    if call is None:
        return
    answer = await _post(call, hosts)
    if answer.fault:
        log("A webhook failed", logging.WARNING, job_id=job_id, attempt=call.attempts, cause=answer.fault)
    with database.begin() as session:
        _record(session, call, answer)


def _record(session: Session, call: CallRow, answer: _Answer) -> None:
    """The secret stands for the receiver: an answer from one that has since been replaced changes nothing."""
    order = update(OrderRow).filter_by(tenant=call.tenant, webhook_secret=call.secret)
    session.execute(order.values(webhook_error=answer.fault))
    to_receiver = (CallRow.tenant == call.tenant, CallRow.secret == call.secret)
    if answer.gone:
        session.execute(order.values(webhook=None))
        session.execute(delete(CallRow).where(*to_receiver))
    elif answer.fault and call.attempts <= len(PAUSES):
        due_at = DatabaseClock() + max(PAUSES[call.attempts - 1], answer.pause)
        session.execute(update(CallRow).where(*to_receiver, CallRow.job == call.job).values(due_at=due_at))
    else:
        session.execute(delete(CallRow).where(*to_receiver, CallRow.job == call.job))


async def _post(call: CallRow, hosts: Collection[str]) -> _Answer:
    """Nothing of the answer is read but its status and `Retry-After`."""
    body, headers = _signed(call)
    try:
        url = allowed_url(call.url, hosts)  # The list may have changed since the order was placed.
        async with (
            # No proxy from the environment: it would be a host that the operator did not list.
            httpx.AsyncClient(verify=ssl.create_default_context(), trust_env=False, timeout=None) as http,
            # httpx limits each read alone, so a receiver that trickles would never meet its limit.
            asyncio.timeout(TIMEOUT_SECONDS),
            http.stream("POST", url, content=body, headers=headers, follow_redirects=False) as response,
        ):
            if response.is_success:
                return _Answer()
            if response.status_code == HTTPStatus.GONE:
                return _Answer(
                    "The receiver answered 410, so the webhook was removed from the order.", gone=True
                )
            pause = min(seconds_asked(response), _LONGEST_PAUSE)
            return _Answer(f"The receiver answered {response.status_code}.", pause)
    except InputError as error:
        return _Answer(str(error))
    except TimeoutError:
        return _Answer(f"The receiver did not answer within {TIMEOUT_SECONDS:g} seconds.")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return _Answer(f"The receiver could not be reached ({type(error).__name__}).")


def _signed(call: CallRow) -> tuple[bytes, dict[str, str]]:
    ids = {name: getattr(call, name) for name in ("series", "job", "dataset", "dataset_version")}
    ended = call.finished_at and call.finished_at.isoformat()
    body = json.dumps({"type": f"job.{call.status}", "timestamp": ended, "data": ids}).encode()
    now = str(int(time.time()))
    key = base64.b64decode(call.secret.removeprefix("whsec_"))
    signature = base64.b64encode(hmac.digest(key, f"{call.job}.{now}.".encode() + body, "sha256")).decode()
    return body, {
        "content-type": "application/json",
        "webhook-id": call.job,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{signature}",
    }
