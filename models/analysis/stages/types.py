"""From `select.types` and `reporting.by_type` to each event's offence type and each type's rates."""

from darkfigure.models.arrays import Ints
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.events import Events
from darkfigure.models.records.offence_types import OffenceTypes
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.records.selection import type_numbers
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.reporting import ReportingSpec


def offence_types(
    events: Events, spec: JobSpec, area: StudyArea | None, timeline: Timeline, district: Ints
) -> OffenceTypes | None:
    """An incident with offences of several types counts once, under the first that is listed."""
    if not spec.select.types:
        return None
    if area is None or (events.stream is not None and events.stream.any()):
        raise InputError(
            "`select.types` needs one stream of located events. Use `select.categories` for these.",
            "bad_types",
        )
    rates = spec.reporting or ReportingSpec()
    stated = [resolve_reporting(rates.of_type(name), area, timeline) for name in spec.select.types]
    return OffenceTypes.of(list(spec.select.types), type_numbers(events, spec.select), stated, district)
