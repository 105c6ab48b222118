"""A stable address for the latest forecast of the jobs that share a `series`."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from darkfigure.app.api import downloads
from darkfigure.app.api.jobs import current_job
from darkfigure.app.api.parameters import PAGE_SIZE, Cursor, Limit
from darkfigure.app.api.schemas import Page, Series
from darkfigure.app.api.service import context
from darkfigure.app.store import owned, results

router = APIRouter(prefix="/v1/series", tags=["series"])


@router.get("")
def list_series(request: Request, limit: Limit = PAGE_SIZE, cursor: Cursor = None) -> Page[Series]:
    """Those that have a forecast, by name."""
    service, caller = context(request)
    after = "" if cursor is None else owned.read_cursor(cursor, caller.tenant, "series")
    with service.database.begin() as session:
        found = results.list_series(session, caller.tenant, after, limit + 1)
    following = (
        owned.make_cursor(found[limit - 1][0], caller.tenant, "series") if len(found) > limit else None
    )
    return Page(items=[Series(name=name, job=job) for name, job in found[:limit]], next_cursor=following)


@router.get("/{series_name}")
def get_series(request: Request, series_name: str) -> Series:
    service, caller = context(request)
    with service.database.begin() as session:
        return Series(name=series_name, job=results.latest_of_series(session, caller.tenant, series_name))


def _add(download: downloads.Download) -> None:
    async def endpoint(request: Request, series_name: str) -> Response:
        """From the series' latest job, which `X-Job-ID` names."""
        series = await run_in_threadpool(get_series, request, series_name)
        return await downloads.send(request, await current_job(request, series.job), download)

    name = f"get_series_{download.name.replace('.', '_')}"
    router.add_api_route(f"/{{series_name}}/{download.name}", endpoint, name=name, **download.route_options)


for _part in downloads.FORECAST_PARTS:
    _add(_part)
