"""What every request passes before any of its body is read: key or link, scope, rate and size."""

import math
import time
from collections import Counter
from typing import Any, get_args

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Row
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from darkfigure.app.api.downloads import FORECAST_PARTS
from darkfigure.app.api.envelope import without_secrets
from darkfigure.app.api.guesses import Guesses
from darkfigure.app.api.problems import Refusal, problem_for
from darkfigure.app.api.service import Service
from darkfigure.app.export.outputs import EVENT_FILES
from darkfigure.app.store import keys, states
from darkfigure.app.store.audit import Caller

_SCOPES = get_args(states.Scope)
_REFUSALS_A_MINUTE = 20
_UPLOAD_PATHS = ("/v1/datasets", "/v1/districts")
_LINKED_PARTS = [part.name for part in FORECAST_PARTS if part.name not in EVENT_FILES]


def is_guarded(path: str) -> bool:
    return path.startswith("/v1/")


def scope_needed(method: str, path: str) -> states.Scope:
    if path.startswith("/v1/audit"):
        return "admin"
    if path.rpartition("/")[2] in EVENT_FILES or (path.startswith("/v1/datasets/") and path.endswith("/map")):
        return "write"  # They show single events, which a key for reading results may not see.
    return "read" if method in ("GET", "HEAD") else "write"


class Gate:
    """Also turns whatever a route raises into a problem document."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._allowances: dict[str, tuple[float, float]] = {}
        self._environments_key = service.settings.api_key and keys.hash_key(service.settings.api_key)
        self._guesses = Guesses()
        self._proven: set[tuple[str | None, str | None]] = set()
        self._refused_minute = 0
        self._refused: Counter[tuple[str | None, str | None]] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            if "link" in scope:
                await self._admit_link(scope)
            elif is_guarded(scope["path"]):
                headers = Headers(scope=scope)
                await self._admit(scope, headers)
                if scope["method"] != "GET":
                    receive = self._limit_body(scope["path"], headers, receive)
            await self._app(scope, receive, send)
        except Exception as error:
            if "status" in scope:  # Part of a download has gone out, so the connection must break.
                raise
            await problem_for(error)(scope, receive, send)

    async def _admit(self, scope: Scope, headers: Headers) -> None:
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise _unauthorised("Send a key, as `Authorization: Bearer KEY`.")
        self._check_ready()
        secret, address = secret.strip(), client_address(scope)
        key = await self._service.keys.get(keys.hash_key(secret))
        if key is None:
            caller = Caller(keys.DEFAULT_TENANT, None, scope["request_id"], None, address, "read")
        else:
            caller = Caller(key.tenant, key.id, scope["request_id"], key.username, address, key.scope)
        valid = key is not None and self._is_valid(key)
        short = len(secret) < keys.SHORT_KEY
        if not valid or (short and (address, caller.key_id) not in self._proven):
            # A right guess at a short key waits as a wrong one does, or its speed would give it away.
            await self._guesses.take_turn(address, spend=not valid)
        if not valid:
            await self._note_refusal(caller, "refused.key", scope)
            raise _unauthorised(
                "That key is unknown, expired or revoked. `darkfigure keys create` makes one."
            )
        if short:
            self._proven.add((address, caller.key_id))
        scope["caller"] = caller
        self._service.note_use(str(caller.key_id), short)
        self._count_request(caller.tenant)
        needed = scope_needed(scope["method"], scope["path"])
        if _SCOPES.index(caller.scope) < _SCOPES.index(needed):
            await self._note_refusal(caller, "refused.scope", scope)
            raise Refusal(
                403, "forbidden", f"This needs a key with the {needed} scope, and yours has {caller.scope}."
            )

    async def _admit_link(self, scope: Scope) -> None:
        """Turns the request into one for that part of the link's series. No other route can be reached so."""
        secret, part = scope.pop("link")
        if scope["method"] != "GET":
            raise Refusal(405, "method_not_allowed", "A link only reads.", {"Allow": "GET, HEAD, OPTIONS"})
        if not self._service.settings.links:
            raise Refusal(404, "links_off", "The operator has turned links off.")
        self._check_ready()
        link, address = await self._service.links.get(keys.hash_key(secret)), client_address(scope)
        tenant, link_id = (link.tenant, link.id) if link else (keys.DEFAULT_TENANT, None)
        caller = Caller(tenant, link_id, scope["request_id"], None, address, "read")
        if link is None or keys.state_of(link) != "active":
            await self._guesses.take_turn(address, spend=True)
            await self._note_refusal(caller, "refused.link", scope)
            # Not 401, at which a GIS would ask for a password.
            raise Refusal(404, "not_found", "That link is unknown, expired or revoked. Ask for a new one.")
        scope["caller"] = caller
        self._service.note_use(link.id, short=False)
        self._count_request(tenant)
        if part not in _LINKED_PARTS:
            raise Refusal(404, "not_found", f"After the link, name one of: {', '.join(_LINKED_PARTS)}.")
        scope["path"] = f"/v1/series/{link.series}/{part}"

    def _check_ready(self) -> None:
        if not self._service.prepared:
            raise Refusal(
                503, "unavailable", "The service is not ready; /readyz says why.", {"Retry-After": "2"}
            )

    def _is_valid(self, key: Row[Any]) -> bool:
        """A key from the environment works only while the variable holds it."""
        held = not key.from_environment or key.outlives_variable or key.sha256 == self._environments_key
        return bool(held) and keys.state_of(key) == "active"

    async def _note_refusal(self, caller: Caller, action: str, scope: Scope) -> None:
        """Up to a number a minute for each address and key, so that a guesser cannot fill the disk."""
        if (minute := int(time.time() // 60)) != self._refused_minute:
            self._refused_minute, self._refused = minute, Counter()
        self._refused[caller.address, caller.key_id] += 1
        if self._refused[caller.address, caller.key_id] <= _REFUSALS_A_MINUTE:
            target = f"{scope['method']} {without_secrets(scope['path'])[:200]}"
            await run_in_threadpool(self._service.audit, caller, action, target)

    def _count_request(self, tenant: str) -> None:
        """A token bucket that holds a minute's requests."""
        most, now = self._service.settings.max_requests_per_minute, time.monotonic()
        left, counted_at = self._allowances.get(tenant, (most, now))
        left = min(most, left + (now - counted_at) * most / 60)
        if left < 1:
            detail = f"You may make {most:,} requests a minute. Slow down, or poll with `wait`."
            raise Refusal(
                429, "too_many_requests", detail, {"Retry-After": str(math.ceil((1 - left) * 60 / most))}
            )
        self._allowances[tenant] = (left - 1, now)

    def _limit_body(self, path: str, headers: Headers, receive: Receive) -> Receive:
        """A file is spooled to disk, but any other body is held in memory, so its limit is lower."""
        settings = self._service.settings
        is_file = path.startswith(_UPLOAD_PATHS) and is_multipart(headers)
        most = (
            settings.max_upload_bytes if is_file else min(settings.max_json_bytes, settings.max_upload_bytes)
        )
        remedy = (
            "Compress the file with gzip, or export less." if is_file else "Send less at once, or a file."
        )
        refusal = Refusal(413, "too_large", f"The body passes the limit of {most:,} bytes. {remedy}")
        if int(headers.get("content-length", 0)) > most:
            raise refusal
        received = 0

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise refusal
            return message

        return counting


def client_address(scope: Scope) -> str | None:
    """Behind a trusted proxy, the server has already taken it from X-Forwarded-For."""
    return scope["client"][0][:100] if scope.get("client") else None


def is_multipart(headers: Headers) -> bool:
    return headers.get("content-type", "").startswith("multipart/form-data")


def _unauthorised(detail: str) -> Refusal:
    return Refusal(401, "unauthorised", detail, {"WWW-Authenticate": "Bearer"})
