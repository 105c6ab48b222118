"""A plain poll of a job, which is most of a service's traffic, goes straight to its endpoint.

Routing and reading parameters would take half of its time. The route still exists, for the
OpenAPI document and for polls with `wait`.
"""

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from darkfigure.app.api import jobs

_ROUTE = next(route for route in jobs.router.routes if getattr(route, "endpoint", None) is jobs.get_job)


class PollShortcut:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        collection, _, job_id = scope.get("path", "").rpartition("/")
        if (
            collection == jobs.router.prefix
            and job_id
            and scope["method"] == "GET"
            and not scope["query_string"]
        ):
            scope["route"], scope["path_params"] = _ROUTE, {"job_id": job_id}
            response = await jobs.get_job(Request(scope), job_id)
            await response(scope, receive, send)
        else:
            await self._app(scope, receive, send)
