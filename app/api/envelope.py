"""What every response gets: a request id, protective headers, a line in the log and a count."""

import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from darkfigure.app.api.metrics import Metrics
from darkfigure.app.logs import log, log_context
from darkfigure.app.store.states import LINK_SECRET_PREFIX

_PLAIN_ID = re.compile(rb"[\w.:-]{1,100}")
_PLAIN_PREFIX = re.compile(rb"(/[\w.~-]+)+")
_LINK_SECRET = re.compile(rf"{LINK_SECRET_PREFIX}[\w-]{{20,}}")
_DEFAULT_HEADERS = (
    (b"content-security-policy", b"default-src 'none'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"private, no-cache"),
)


class Envelope:
    def __init__(self, app: ASGIApp, metrics: Metrics, prefix: str) -> None:
        """`prefix` is the path under which a proxy serves it, whether or not the proxy strips that."""
        self._app, self._metrics, self._prefix = app, metrics, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        request_id = scope["request_id"] = _request_id(scope)
        if self._prefix and scope["path"].startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix)

        async def send_dressed(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["status"] = message["status"]
                present = dict(message["headers"])
                if b"location" in present:
                    message["headers"] = [
                        (name, self._outside(scope, value) if name == b"location" else value)
                        for name, value in message["headers"]
                    ]
                defaults = (header for header in _DEFAULT_HEADERS if header[0] not in present)
                message["headers"] = [*message["headers"], *defaults, (b"x-request-id", request_id.encode())]
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, send_dressed)
            finally:
                self._record(scope, time.perf_counter() - started)

    def _outside(self, scope: Scope, location: bytes) -> bytes:
        """One of our own addresses as a path under the prefix: a proxy's scheme and host may differ from ours."""
        if scope["path"].startswith("/auth/") and not scope["path"].endswith("/"):
            return location  # Sign-in sends browsers to whole addresses.
        named = dict(scope["headers"]).get(b"x-forwarded-prefix", b"").rstrip(b"/")
        prefix = self._prefix.encode() or (named if _PLAIN_PREFIX.fullmatch(named) else b"")
        return prefix + b"/" + re.sub(rb"^\w+://[^/]*", b"", location).lstrip(b"/\\")

    def _record(self, scope: Scope, seconds: float) -> None:
        status, route = scope.get("status", 500), getattr(scope.get("route"), "path", None)
        self._metrics.count_request(scope["method"] if route else "other", route or "other", status, seconds)
        fields = {
            "method": scope["method"],
            "path": without_secrets(scope["path"]),
            "status": status,
            "ms": round(seconds * 1e3, 1),
        }
        if client := scope.get("client"):
            fields["address"] = client[0]
        if caller := scope.get("caller"):
            fields["tenant"], fields["key_id"] = caller.tenant, caller.key_id
        if job_id := scope.get("path_params", {}).get("job_id"):
            fields["job_id"] = job_id
        log("Request", **fields)


def without_secrets(path: str) -> str:
    """For the logs. A mistyped address can hold a link's secret anywhere."""
    return _LINK_SECRET.sub("…", path)


def _request_id(scope: Scope) -> str:
    """A proxy's id is kept, so that its log and this one can be joined."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAIN_ID.fullmatch(value):
            return str(value.decode())
    return secrets.token_hex(8)
