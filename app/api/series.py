"""A stable address for the latest forecast of the jobs that share a `series`, and its standing order."""

import gzip
import html
import re
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Body, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from darkfigure.app.api import downloads, examples
from darkfigure.app.api.bodies import ThreadedBodyRoute
from darkfigure.app.api.jobs import current_job
from darkfigure.app.api.parameters import PAGE_SIZE, Cursor, Limit
from darkfigure.app.api.schemas import (
    Job,
    OrderBody,
    OrderReceipt,
    Page,
    Series,
    StandingOrder,
    stored_moment,
)
from darkfigure.app.api.service import context
from darkfigure.app.store import orders, owned, results, retention, webhooks
from darkfigure.app.store.audit import Caller
from darkfigure.app.store.columns import utc_now
from darkfigure.app.store.submission import Submission
from darkfigure.app.store.tables import DatasetRow, ForecastRow, JobRow, OrderRow

router = APIRouter(prefix="/v1/series", tags=["series"], route_class=ThreadedBodyRoute)

_BANNER = (
    '<p role="alert" style="margin:0;padding:.4em 1em;border:2px solid;background:#fff3cd;color:#000">{}</p>'
)


@router.get("")
def list_series(request: Request, limit: Limit = PAGE_SIZE, cursor: Cursor = None) -> Page[Series]:
    """Those that have a forecast or a standing order, by name."""
    service, caller = context(request)
    after = "" if cursor is None else owned.read_cursor(cursor, caller.tenant, "series")
    with service.database.begin() as session:
        names = results.series_names(session, caller.tenant, after, limit + 1)
        items = [series for name in names[:limit] if (series := _shown(session, caller, name))]
    following = owned.make_cursor(names[limit - 1], caller.tenant, "series") if len(names) > limit else None
    return Page(items=items, next_cursor=following)


@router.get("/{series_name}")
def get_series(request: Request, series_name: str) -> Series:
    service, caller = context(request)
    with service.database.begin() as session:
        if (series := _shown(session, caller, series_name)) is None:
            raise owned.NotFoundError(series_name, "series that have a forecast or a standing order")
    return series


@router.put(
    "/{series_name}",
    status_code=201,
    responses={200: {"model": OrderReceipt, "description": "The series had a standing order already."}},
)
def set_standing_order(
    request: Request,
    response: Response,
    series_name: str,
    body: Annotated[OrderBody, Body(openapi_examples=examples.ORDERS)],
) -> OrderReceipt:
    """Fits at once, and forecasts again whenever the dataset gets new events. A repeat starts nothing."""
    service, caller = context(request)
    if body.webhook is not None:
        webhooks.allowed_url(body.webhook, service.settings.webhook_hosts)
    spec = orders.spec_for(series_name, body.spec)

    def place() -> tuple[bool, list[JobRow], OrderReceipt]:
        (first,) = Submission(service.database, service.settings, caller, [spec], None).checked_rows()
        with service.database.begin() as session:
            terms = {name: value for name, value in body if name != "spec"}
            is_new, started = orders.place(session, caller, first, **terms)
            series, order = (
                _shown(session, caller, series_name),
                orders.find(session, caller.tenant, series_name),
            )
        assert series and order
        return (
            is_new,
            started,
            OrderReceipt(**dict(series), webhook_secret=order.webhook and order.webhook_secret),
        )

    try:
        is_new, started, receipt = place()
    except IntegrityError:  # A twin request or a deletion came first. The checks now see it.
        is_new, started, receipt = place()
    service.wake_workers(started)
    response.status_code = 201 if is_new else 200
    return receipt


@router.delete("/{series_name}", status_code=204)
def end_standing_order(
    request: Request,
    series_name: str,
    forecasts: Annotated[
        bool, Query(description="Also deletes the series' jobs, and revokes its links.")
    ] = False,
) -> None:
    """Ends the standing order, and stops its job. By default the series keeps its forecasts."""
    service, caller = context(request)
    action, remove = ("series.delete", orders.remove_series) if forecasts else ("series.end", orders.end)
    service.delete(caller, action, remove, series_name)


@router.post("/{series_name}/stop")
def stop_standing_order(request: Request, series_name: str) -> Series:
    """Cancels its job, and starts no other until it is restarted or placed again."""
    service, caller = context(request)
    with service.database.begin() as session:
        orders.stop(session, caller, series_name)
    return get_series(request, series_name)


@router.post("/{series_name}/restart")
def restart_standing_order(request: Request, series_name: str) -> Series:
    """Lets a stopped order go on. It catches up at once."""
    service, caller = context(request)
    with service.database.begin() as session:
        retention.check_quota(session, service.settings, caller.tenant)
        started = orders.restart(session, caller, series_name)
    service.wake_workers(started)
    return get_series(request, series_name)


@router.post("/{series_name}/run", status_code=202)
def run_standing_order(
    request: Request,
    response: Response,
    series_name: str,
    refit: Annotated[bool, Query(description="Fits again, even if no refit is due.")] = False,
) -> Job:
    """Starts the order's next job now, with or without new events. If one is under way, the answer is that job."""
    service, caller = context(request)
    with service.database.begin() as session:
        retention.check_quota(session, service.settings, caller.tenant)
        job, is_new = orders.run_now(session, caller, series_name, refit)
    service.wake_workers([job] if is_new else [])
    response.headers.update({"Location": f"/v1/jobs/{job.id}", "Retry-After": "1"})
    return service.show(job)


def _shown(session: Session, caller: Caller, name: str) -> Series | None:
    forecast = results.latest_forecast(session, caller.tenant, name)
    order = orders.find(session, caller.tenant, name)
    shown = _shown_order(session, caller, order) if order else None
    if forecast is None:
        if order is None or shown is None:
            return None
        reason = None
        # While it tries again after a failure, the series is no fresher than it was.
        if shown.status == "cancelled" or orders.has_failed(session, order):
            reason = "There is no forecast yet: its standing order has failed or was cancelled."
        return Series(name=name, job=shown.job, stale=bool(reason), stale_reason=reason, order=shown)
    # Version 0.1.0 kept no `data_last` here. Its forecasts open where their records end, unless told otherwise.
    last, end = (
        stored_moment(text) for text in (forecast.data_last or forecast.window_start, forecast.window_end)
    )
    reason = _staleness(session, forecast, last, end, shown)
    return Series(
        name=name,
        job=forecast.job,
        data_last=last,
        forecast_end=end,
        stale=bool(reason),
        stale_reason=reason,
        order=shown,
    )


def _shown_order(session: Session, caller: Caller, order: OrderRow) -> StandingOrder:
    job, fit = session.get(JobRow, order.job), orders.latest_fit(session, order)
    state = {"status": job and job.status, "error": job and job.error, "fit": fit and fit.id}
    state["webhook"] = None if caller.scope == "read" else order.webhook
    stored = {name: getattr(order, name) for name in StandingOrder.model_fields.keys() - state.keys()}
    return StandingOrder.model_validate(stored | state)


def _staleness(
    session: Session, forecast: ForecastRow, last: str | float, end: str | float, order: StandingOrder | None
) -> str | None:
    job = session.get(JobRow, forecast.job)
    if job is None:
        return None
    if isinstance(last, str) and isinstance(end, str):
        dataset = session.get(DatasetRow, job.dataset) if job.dataset else None
        zone = dataset.summary["read"].get("timezone") if dataset else None
        now = datetime.now(ZoneInfo(zone) if zone else None).replace(tzinfo=None)
        if now > datetime.fromisoformat(end):
            return f"This forecast ended on {end[:10]} at {end[11:16]}. Its newest record is of {last[:10]}."
        age, newest = now - datetime.fromisoformat(last), last[:10]
    else:  # Numbered days have no place in the calendar.
        age, newest = utc_now() - job.created_at, f"{job.created_at:%Y-%m-%d}"
    if order and age > timedelta(days=order.stale_days):
        return f"This forecast has no record newer than {newest}."
    if (
        order
        and order.stopped_at
        and session.get_one(DatasetRow, order.dataset).version != job.dataset_version
    ):
        return "Newer records have come since its standing order was stopped."
    if order and order.job > job.id:
        if order.status == "failed":
            return "The forecast that was to replace this one failed."
        if order.status == "cancelled" and order.dataset_version != job.dataset_version:
            return "Newer records have come, and the forecast from them was cancelled."
    return None


async def _with_banner(response: Response, reason: str) -> Response:
    """Whoever opens or prints a page sees none of its headers."""
    if isinstance(response, StreamingResponse):
        page = b"".join([piece async for piece in response.body_iterator])  # type: ignore[misc]
    else:
        page = bytes(response.body)
    page = gzip.decompress(page) if "content-encoding" in response.headers else page
    banner = _BANNER.format(f"<strong>Out of date.</strong> {html.escape(reason)}").encode()
    kept = {
        name: value
        for name, value in response.headers.items()
        if name not in ("content-encoding", "content-length")
    }
    return Response(re.sub(rb"<body[^>]*>", lambda tag: tag[0] + banner, page, count=1), headers=kept)


def _add(download: downloads.Download) -> None:
    async def endpoint(request: Request, series_name: str) -> Response:
        """From the series' latest job, which `X-Job-ID` names. `X-Data-Stale` says whether it is out of date."""
        series = await run_in_threadpool(get_series, request, series_name)
        if series.forecast_end is None:
            raise owned.NotFoundError(series_name, "series that have a forecast")
        banner = series.stale_reason if download.media_type == "text/html" else None
        job = await current_job(request, series.job)
        response = await downloads.send(request, job, download, edition="stale" if banner else "")
        response.headers.update(
            {"X-Data-Stale": str(series.stale).lower(), "X-Data-Last": str(series.data_last)}
        )
        return await _with_banner(response, banner) if banner and response.status_code == 200 else response

    name = f"get_series_{download.name.replace('.', '_')}"
    router.add_api_route(f"/{{series_name}}/{download.name}", endpoint, name=name, **download.route_options)


for _part in downloads.FORECAST_PARTS:
    _add(_part)
