"""Uploading, appending to and deleting events."""

import math
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from darkfigure.app import ingest
from darkfigure.app.api import examples, schemas
from darkfigure.app.api.bodies import read_json
from darkfigure.app.api.downloads import CSV, GEOJSON, file_route
from darkfigure.app.api.forms import Form, documented_form, in_reader_thread, read_form
from darkfigure.app.api.parameters import PAGE_SIZE, Cursor, Limit
from darkfigure.app.api.service import context
from darkfigure.app.ingest.ledger.rows import weights
from darkfigure.app.store import audit, differences, owned, retention, uploads
from darkfigure.app.store.database import UNAVAILABLE
from darkfigure.app.store.tables import DatasetRow, DistrictsRow
from darkfigure.models.names import name_key
from darkfigure.models.records.named_districts import drawn_area

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_MOST_POINTS = 5000
_FIELDS = {
    "file": "An export of events, in any of the usual formats.",
    "read": "How to read it, as JSON text. What is absent is detected.",
    "districts": "The id of a set of districts, from which the coordinate system is found or checked.",
    "name": "What to call the dataset. By default, the file's name.",
}
_APPEND_FIELDS = _FIELDS | {
    "complete": "True if the file lists every incident of its period, so that those which it lacks are removed.",
    "force": "True to append it even if that removes many incidents.",
}


class _Upload(NamedTuple):
    name: str
    events: ingest.Dataset
    complete: bool
    force: bool


def _documented(fields: dict[str, str], body: type[schemas.EventsBody]) -> dict[str, Any]:
    as_json = {"schema": {"$ref": f"#/components/schemas/{body.__name__}"}, "example": examples.EVENTS}
    return documented_form(fields, **{"application/json": as_json})


@router.post("", status_code=201, openapi_extra=_documented(_FIELDS, schemas.EventsBody))
async def create_dataset(request: Request, response: Response) -> schemas.Dataset:
    """Only times, place, street block, categories, count, stream and id are kept."""
    upload = await _read_request(request, None)
    dataset = await in_reader_thread(request, store_dataset, request, upload.name, upload.events)
    response.headers["Location"] = f"/v1/datasets/{dataset.id}"
    return dataset


@router.post(
    "/{dataset_id}/events",
    status_code=201,
    openapi_extra=_documented(_APPEND_FIELDS, schemas.AppendBody),
    responses={200: {"model": schemas.AppendedDataset, "description": "The file changes nothing."}},
)
async def append_events(request: Request, response: Response, dataset_id: str) -> schemas.AppendedDataset:
    """The file's rows replace those held of its incidents. Earlier jobs keep the version that they used."""
    earlier = await run_in_threadpool(get_dataset, request, dataset_id)
    upload = await _read_request(request, earlier)
    dataset, changed = await in_reader_thread(request, _append, request, dataset_id, upload)
    response.status_code = 201 if changed else 200
    return dataset


@router.get("")
def list_datasets(
    request: Request, name: str | None = None, limit: Limit = PAGE_SIZE, cursor: Cursor = None
) -> schemas.Page[schemas.Dataset]:
    service, caller = context(request)
    with service.database.begin() as session:
        rows, following = owned.page(session, DatasetRow, caller.tenant, limit, cursor, name=name)
    return schemas.Page(items=[_shown(row) for row in rows], next_cursor=following)


@router.get("/{dataset_id}")
def get_dataset(request: Request, dataset_id: str) -> schemas.Dataset:
    return _shown(_find(request, dataset_id))


@router.get("/{dataset_id}/rejected.csv", **file_route(CSV))
def get_rejected_rows(request: Request, dataset_id: str) -> Response:
    """The number of each row that could not be used, and why."""
    row = _find(request, dataset_id)
    table = uploads.load_dataset(context(request)[0].database, row.id, row.version).rejected_csv()
    return Response(
        table, headers={"Content-Disposition": 'attachment; filename="rejected.csv"'}, media_type=CSV
    )


@router.get("/{dataset_id}/districts.geojson", **file_route(GEOJSON))
def get_drawn_districts(request: Request, dataset_id: str, districts_from: str) -> Response:
    """The names and outlines of the districts that a column names. A job draws its own from its window."""
    from darkfigure.app.export.geojson import districts_geojson

    row = _find(request, dataset_id)
    events = uploads.load_dataset(context(request)[0].database, row.id, row.version).events()
    area = drawn_area(events, districts_from, np.ones(len(events), dtype=bool))
    return Response(districts_geojson(area.as_districts()), media_type=GEOJSON)


@router.get("/{dataset_id}/map")
def get_event_map(
    request: Request,
    dataset_id: str,
    category: Annotated[list[str], Query(description="Repeat it for several.")] = [],  # noqa: B006
) -> schemas.EventMap:
    """An even sample of the events' places. It needs the write scope."""
    service, caller = context(request)
    row = _find(request, dataset_id)
    dataset = uploads.load_dataset(service.database, row.id, row.version)
    events, labels = dataset.incidents.events, dataset.incidents.labels
    if category:
        wanted = set(map(name_key, category))
        names = [name for name in labels["category"].unique() if name_key(name) in wanted]
        events = events[labels.filter(labels["category"].is_in(names))["event"].unique().sort()]
    step = max(math.ceil(len(events) / _MOST_POINTS), 1)
    # Sorted, so that their order says nothing of their times.
    points = events.select("x", "y").gather_every(step).sort("x", "y").rows() if "x" in events.columns else []
    service.audit_download(caller, f"{row.id}/map", "dataset.download")
    units = "degrees" if dataset.is_geographic else "km"
    return schemas.EventMap(units=units, events=weights(events).sum(), points=list(map(list, points)))


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(request: Request, dataset_id: str) -> None:
    """Removes the events of every version and the fits stored from them, and cancels its unfinished jobs."""
    service, caller = context(request)
    service.delete(caller, "dataset.delete", uploads.delete_dataset, dataset_id)


def store_dataset(request: Request, name: str, events: ingest.Dataset) -> schemas.Dataset:
    service, caller = context(request)
    packed = uploads.Packed.of(events)
    with service.database.begin() as session:
        retention.check_quota(session, service.settings, caller.tenant, len(packed.data))
        row = uploads.add_dataset(session, caller.tenant, name, packed)
        audit.record(session, caller, "dataset.create", row.id)
    return _shown(row)


async def _read_request(request: Request, earlier: schemas.Dataset | None) -> _Upload:
    if request.headers.get("content-type", "").startswith("application/json"):
        return await in_reader_thread(request, _read_json, request, await request.body(), earlier)
    async with read_form(request, _APPEND_FIELDS if earlier else _FIELDS) as form:
        return await in_reader_thread(request, _read_file, request, form, earlier)


def _read_file(request: Request, form: Form, earlier: schemas.Dataset | None) -> _Upload:
    read, complete, force = ingest.parse_read(form.text("read")), form.flag("complete"), form.flag("force")
    districts = _districts(request, form.text("districts"))
    with form.on_disk() as path:
        events = ingest.read_events(path, form.filename, read, earlier=earlier, districts=districts)
    return _Upload(form.name, events, complete, force)


def _districts(request: Request, districts_id: str | None) -> ingest.DistrictSet | None:
    if not districts_id:
        return None
    service, caller = context(request)
    with service.database.begin() as session:
        row = owned.find(session, DistrictsRow, caller.tenant, districts_id)
    return uploads.load_districts(service.database, row.id)


def _read_json(request: Request, text: bytes, earlier: schemas.Dataset | None) -> _Upload:
    body = read_json(text, schemas.AppendBody if earlier else schemas.EventsBody, list_as="events")
    districts = _districts(request, body.districts)
    events = ingest.read_records(body.events, body.read, earlier=earlier, districts=districts)
    complete, force = (body.complete, body.force) if isinstance(body, schemas.AppendBody) else (False, False)
    return _Upload(body.name or "events", events, complete, force)


def _append(request: Request, dataset_id: str, upload: _Upload) -> tuple[schemas.AppendedDataset, bool]:
    service, caller = context(request)
    while True:  # Another append may come first; this one is then merged into that.
        row = _find(request, dataset_id)
        held = uploads.load_dataset(service.database, row.id, row.version)
        merged, receipt = held.append_with_receipt(
            upload.events, complete=upload.complete, force=upload.force
        )
        if merged is held:
            return schemas.AppendedDataset(**dict(_shown(row)), receipt=receipt), False
        packed, way_back = (
            uploads.Packed.of(merged),
            differences.difference(held.as_stored(), merged.as_stored()),
        )
        with service.database.begin() as session:
            if newer := uploads.add_version(session, row, packed, way_back):
                retention.check_quota(session, service.settings, caller.tenant)
                audit.record(session, caller, "dataset.append", row.id)
        if newer:
            with suppress(*UNAVAILABLE):  # The events are in, and housekeeping finds the orders too.
                service.advance_orders()
            return schemas.AppendedDataset(**dict(_shown(newer)), receipt=receipt), True


def _find(request: Request, dataset_id: str) -> DatasetRow:
    service, caller = context(request)
    with service.database.begin() as session:
        return owned.find(session, DatasetRow, caller.tenant, dataset_id)


def _shown(row: DatasetRow) -> schemas.Dataset:
    return schemas.Dataset(
        id=row.id, created_at=row.created_at, name=row.name, version=row.version, **row.summary
    )
