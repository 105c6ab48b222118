"""What a standing order needs before it can have a roster, and what that roster's evaluation takes from it."""

from itertools import combinations
from typing import Any

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from darkfigure.app.store.database import Database
from darkfigure.app.store.tables import DrawRow, JobRow, OrderRow
from darkfigure.models.errors import InputError
from darkfigure.models.specs.forecast import shift_days
from darkfigure.models.specs.job import JobSpec, parse_spec
from darkfigure.models.specs.roster import RosterSpec

_DAY_MINUTES = 1440
_INHERITED = {"dataset", "districts", "districts_from", "repairs", "name", "units"}


def check_roster(roster: RosterSpec, spec: JobSpec, summary: dict[str, Any]) -> None:
    """`summary` is the dataset's."""
    if fault := _fault(roster, spec, summary):
        raise InputError(fault, "bad_roster")


def with_series_settings(database: Database, tenant: str, spec: JobSpec) -> JobSpec:
    """For a roster's evaluation: the series' records, area and offences, where the spec names none."""
    if spec.evaluate is None or (series := spec.evaluate.series) is None:
        return spec
    with database.begin() as session:
        source = _spec_of_roster(session, tenant, series)
    inherited = source.model_dump(mode="json", exclude_unset=True, include=_INHERITED)
    if spec.districts or spec.districts_from:
        inherited = {key: value for key, value in inherited.items() if not key.startswith("districts")}
    if source.reporting and source.reporting.outages:
        inherited["reporting"] = source.reporting.model_dump(mode="json", include={"outages"})
    # Officers find incidents where they visit, so those stay out even if the series keeps them.
    chosen = source.select.model_dump(
        exclude_defaults=True, exclude={"types", "start", "end", "officer_initiated"}
    )
    if source.select.types:
        chosen["categories"] = source.select.all_categories
    stated = spec.model_dump(mode="json", exclude_unset=True)
    return parse_spec(inherited | stated | {"select": chosen | stated.get("select", {})})


def _spec_of_roster(session: Session, tenant: str, series: str) -> JobSpec:
    """Its order's or, if that has ended, its last fit's."""
    if not session.scalar(select(exists().where(DrawRow.tenant == tenant, DrawRow.series == series))):
        raise InputError(
            f"The series {series!r} has no draws. Give its standing order a `roster`, and wait for its job.",
            "no_roster",
        )
    fits = select(JobRow.spec).filter_by(tenant=tenant, series=series, kind="fit").order_by(JobRow.id.desc())
    ordered = session.scalar(select(OrderRow.spec).filter_by(tenant=tenant, series=series))
    return parse_spec(ordered or session.scalar(fits.limit(1)) or {})


def _fault(roster: RosterSpec, spec: JobSpec, summary: dict[str, Any]) -> str | None:
    assert spec.forecast is not None
    if summary["bbox"] is None or summary["streams"] > 1:
        return "A roster visits hotspots, so it needs one stream of events that have places."
    if summary["resolution"] == "month":
        return "These records are dated by month, so a visited day cannot be told from another. Export their dates."
    shifts = {
        name: [round(part * _DAY_MINUTES) for part in shift_days(hours)]
        for name, hours in (spec.forecast.shifts or {}).items()
    }
    lengths = [length for _, length in shifts.values()]
    if not shifts and spec.forecast.start is not None:
        lengths = [round(spec.forecast.horizon_days * _DAY_MINUTES)]
    shortest = min([*lengths, _DAY_MINUTES])
    if summary["resolution"] == "day" and (shifts or shortest < _DAY_MINUTES):
        return (
            "These records have no times of day, so a roster cannot be judged by shift. Forecast whole days."
        )
    if roster.minutes > shortest:
        return f"`roster.minutes` is longer than a shift, which lasts {shortest} minutes."
    for (name, (start, length)), (other, (other_start, other_length)) in combinations(shifts.items(), 2):
        if (other_start - start) % _DAY_MINUTES < length or (
            start - other_start
        ) % _DAY_MINUTES < other_length:
            return (
                f"The shifts {name!r} and {other!r} overlap, so one's visits would count against the other's. "
                "Give a roster shifts that do not."
            )
    return None
