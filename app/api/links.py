"""Making, listing and revoking a series' links. `link_requests` serves them."""

from datetime import timedelta

from fastapi import APIRouter, Request

from darkfigure.app.api.bodies import ThreadedBodyRoute
from darkfigure.app.api.link_requests import LINKS_PATH
from darkfigure.app.api.problems import Refusal
from darkfigure.app.api.schemas import NewSeriesLink, Page, SeriesLink, SeriesLinkBody
from darkfigure.app.api.series import get_series
from darkfigure.app.api.service import context
from darkfigure.app.store import keys, links
from darkfigure.app.store.tables import LinkRow

router = APIRouter(prefix="/v1/series/{series_name}/links", tags=["series"], route_class=ThreadedBodyRoute)

_USUAL_TERMS = SeriesLinkBody()


@router.post("", status_code=201)
def create_link(request: Request, series_name: str, body: SeriesLinkBody = _USUAL_TERMS) -> NewSeriesLink:
    """Makes an address under which the series' parts need no key, as in `URL/hotspots.geojson`."""
    service, caller = context(request)
    if not service.settings.links:
        raise Refusal(
            403, "links_off", "The operator has turned links off, with DARKFIGURE_LINKS. Use a key."
        )
    get_series(request, series_name)
    with service.database.begin() as session:
        link, secret = links.create(session, caller, series_name, body.name, timedelta(days=body.days))
    home = str(service.settings.public_url or request.base_url).rstrip("/")
    return NewSeriesLink(**dict(_shown(link)), url=f"{home}{LINKS_PATH}{secret}")


@router.get("")
def list_links(request: Request, series_name: str) -> Page[SeriesLink]:
    """Newest first, on one page. Their addresses are not kept, and so cannot be shown again."""
    service, caller = context(request)
    with service.database.begin() as session:
        found = links.of_series(session, caller.tenant, series_name)
    if not found:
        get_series(request, series_name)
    return Page(items=[_shown(link) for link in found])


@router.delete("/{link_id}", status_code=204)
def revoke_link(request: Request, series_name: str, link_id: str) -> None:
    """The next request through it fails."""
    service, caller = context(request)
    with service.database.begin() as session:
        links.revoke(session, caller, series_name, link_id)


def _shown(link: LinkRow) -> SeriesLink:
    stored = {name: getattr(link, name) for name in SeriesLink.model_fields.keys() - {"state"}}
    return SeriesLink.model_validate(stored | {"state": keys.state_of(link)})
