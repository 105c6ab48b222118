"""The ASGI application, put together."""

from importlib.metadata import version

from anyio import CapacityLimiter
from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware

from darkfigure.app import dashboard
from darkfigure.app.api import (
    batches,
    catalogue,
    datasets,
    demo,
    districts,
    jobs,
    links,
    openapi,
    operations,
    problems,
    rate_advice,
    results,
    series,
    sign_in,
    surveys,
)
from darkfigure.app.api.envelope import Envelope
from darkfigure.app.api.gate import Gate
from darkfigure.app.api.link_requests import LinkRequests
from darkfigure.app.api.metrics import Metrics
from darkfigure.app.api.service import Service
from darkfigure.app.api.shortcut import PollShortcut

_DESCRIPTION = """Estimates the crime that police records leave out. Upload events and districts, submit a job, \
poll it, and fetch its result. Units are days and kilometres."""
_READERS = 2


def create_app(service: Service) -> FastAPI:
    settings = service.settings
    # Including the routers, in place of taking their routes, would match each request twice.
    routers = (
        jobs,
        rate_advice,
        results,
        series,
        links,
        batches,
        datasets,
        districts,
        demo,
        catalogue,
        surveys,
        operations,
    )
    app = FastAPI(
        title="darkfigure",
        version=version("darkfigure"),
        description=_DESCRIPTION,
        routes=[route for module in routers for route in module.router.routes],
        servers=[{"url": settings.path_prefix}] if settings.path_prefix else None,
        docs_url=None,
        redoc_url=None,
        # FastAPI would hand requests to any OpenTelemetry exporter that happens to be installed.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.service = service
    app.state.metrics = Metrics(service.database)
    app.state.readers = CapacityLimiter(_READERS)
    problems.install(app)
    openapi.install(app)
    sign_in.install(app, service)
    dashboard.mount(app, settings.tile_url, settings.tile_credit)

    # The last one added is the outermost.
    app.add_middleware(GZipMiddleware, minimum_size=2048, compresslevel=4)
    app.add_middleware(PollShortcut)
    app.add_middleware(Gate, service=service)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=[
                "Authorization",
                "Content-Type",
                "Idempotency-Key",
                "If-None-Match",
                "X-Request-ID",
            ],
            expose_headers=[
                "ETag",
                "Location",
                "Retry-After",
                "X-Request-ID",
                "X-Job-ID",
                "X-Data-Last",
                "X-Data-Stale",
            ],
        )
    app.add_middleware(LinkRequests)
    app.add_middleware(Envelope, metrics=app.state.metrics, prefix=settings.path_prefix)
    return app
