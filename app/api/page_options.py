"""The choices that a reader has of a finished job's pages: the units, and the briefing's district."""

import gzip
from typing import Any, get_args

from fastapi import Request

from darkfigure.app.api.problems import Refusal
from darkfigure.app.api.service import context
from darkfigure.app.export.outputs import BRIEFING_FILE, COMPSTAT_FILE, REPORT_FILE
from darkfigure.app.export.wording import Units
from darkfigure.app.store import blobs, results

UNITS = {
    "name": "units",
    "in": "query",
    "description": "How distances are written. By default, as the job's spec says.",
    "schema": {"type": "string", "enum": list(get_args(Units))},
}
DISTRICT = {
    "name": "district",
    "in": "query",
    "description": "Limits the sheet to this district.",
    "schema": {"type": "string"},
}
PAGE_OPTIONS: dict[str, tuple[dict[str, Any], ...]] = {
    BRIEFING_FILE: (DISTRICT, UNITS),
    REPORT_FILE: (UNITS,),
    COMPSTAT_FILE: (UNITS,),
}


def units_in(request: Request) -> Any:
    units = request.query_params.get("units")
    if units not in (None, *get_args(Units)):
        raise Refusal(422, "bad_request", "`units` must be metric or imperial.")
    return units


def drawn_again(request: Request, job_id: str, name: str) -> str | None:
    """One of `PAGE_OPTIONS`, as the request wants it. None if the stored page must do."""
    from darkfigure.app.export import geojson, report, subject
    from darkfigure.models.outcome import Outcome

    (service, caller), units = context(request), units_in(request)
    district = request.query_params.get("district") or None
    with service.database.begin() as session:
        result = results.load_result(session, job_id)

        def stored(file: str) -> bytes | None:
            zipped = blobs.read(session, job_id, blobs.FILES + file)
            return zipped and gzip.decompress(zipped)

        if name != BRIEFING_FILE and units in (None, subject.units_of(result)):
            return None
        source = stored(REPORT_FILE if name == REPORT_FILE else "districts.geojson")
        lines = None if name == REPORT_FILE else stored("streets.geojson")
    if source is None:
        raise Refusal(404, "not_found", "This job was deleted a moment ago.")
    service.audit_download(caller, f"{job_id}/{name}")
    if units:
        result.provenance.spec["units"] = units
    if name == REPORT_FILE:
        return report.report_in_units(source.decode(), result)
    districts = geojson.read_back_districts(source)
    streets = geojson.read_back_streets(lines) if lines else None
    if name == BRIEFING_FILE:
        return report.render_briefing(result, districts, streets, district)
    return report.compstat_html(Outcome(result, districts, streets=streets))
