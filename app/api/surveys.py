"""Reporting rates for a spec: the published ones, and those of a user's own survey or table."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from darkfigure.app.api.forms import Form, documented_form, in_reader_thread, read_form
from darkfigure.app.api.schemas import Page
from darkfigure.app.api.service import context
from darkfigure.app.ingest import DatasetSummary
from darkfigure.app.ingest.limits import DEFAULT_LIMITS
from darkfigure.app.ingest.rates.advice import RateOffer, country_of, rate_offers
from darkfigure.app.ingest.rates.table import RateTable, read_rates
from darkfigure.app.store import owned, uploads
from darkfigure.app.store.tables import DatasetRow, DistrictsRow
from darkfigure.models.records.named_districts import named_districts

router = APIRouter(tags=["rates"])

_FIELDS = {"file": "A table of rates by district, or a survey's rows or counts."}


@router.get("/v1/surveys")
def list_published_rates(
    request: Request,
    dataset: Annotated[str | None, Query(description="Suggests rates for this dataset's country.")] = None,
    category: Annotated[
        list[str] | None, Query(max_length=1000, description="By default, all of the dataset's.")
    ] = None,
) -> Page[RateOffer]:
    """National surveys' rates, each with its source and its range for one city. Suggested ones come first."""
    if dataset is None:
        return Page(items=rate_offers(None, []))
    service, caller = context(request)
    with service.database.begin() as session:
        summary = DatasetSummary.model_validate(
            owned.find(session, DatasetRow, caller.tenant, dataset).summary
        )
    return Page(items=rate_offers(country_of(summary), category or list(summary.categories)))


@router.post("/v1/districts/{districts_id}/rates", openapi_extra=documented_form(_FIELDS))
async def read_district_rates(request: Request, districts_id: str) -> RateTable:
    """Reads a table against these districts, and gives it in the form of `reporting.rates`. Nothing is stored."""
    async with read_form(request, _FIELDS) as form:
        return await in_reader_thread(request, _read_table, request, districts_id, form)


@router.post("/v1/datasets/{dataset_id}/rates", openapi_extra=documented_form(_FIELDS))
async def read_column_rates(request: Request, dataset_id: str, districts_from: str) -> RateTable:
    """The same, for the districts that a column of this dataset names."""
    async with read_form(request, _FIELDS) as form:
        return await in_reader_thread(request, _read_for_column, request, dataset_id, districts_from, form)


def _read_for_column(request: Request, dataset_id: str, column: str, form: Form) -> RateTable:
    service, caller = context(request)
    with service.database.begin() as session:
        version = owned.find(session, DatasetRow, caller.tenant, dataset_id).version
    events = uploads.load_dataset(service.database, dataset_id, version).events()
    names = list(named_districts(events, column)[0].names)
    with form.on_disk() as path:
        return read_rates(path, names, DEFAULT_LIMITS).for_spec(names)


def _read_table(request: Request, districts_id: str, form: Form) -> RateTable:
    service, caller = context(request)
    with service.database.begin() as session:
        names = owned.find(session, DistrictsRow, caller.tenant, districts_id).summary["names"]
    with form.on_disk() as path:
        return read_rates(path, names, DEFAULT_LIMITS).for_spec(names)
