"""One detector of changes in the recording: of the count, the hours, the places and the categories."""

from dataclasses import replace

import numpy as np

from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.repairs.changes.counts import CountSearch
from darkfigure.models.records.repairs.changes.days import Days, Records
from darkfigure.models.records.repairs.changes.findings import Finding, notices
from darkfigure.models.records.repairs.changes.hours import clock_change
from darkfigure.models.records.repairs.changes.places import place_change
from darkfigure.models.results.base import Notice

__all__ = ["Records", "watch_recording"]


def watch_recording(
    observation: Observation,
    others: Records,
    events: Events,
    wanted: list[str] | None,
    learning_end: float,
    mend: bool,
) -> tuple[Observation, list[Notice]]:
    """`wanted` names the selected categories, and `others` has the rest. Changes by `learning_end` are mended."""
    assert observation.source is not None
    own = (observation.t, observation.x, observation.y, observation.district, observation.source)
    records = Records._make(map(np.concatenate, zip(own, others, strict=True)))
    selected = np.zeros(len(events), dtype=bool)
    selected[observation.source] = True
    has_hours = observation.time_resolution_days < 1

    def count_changes(observation: Observation, end: float) -> tuple[Observation, list[Finding]]:
        seen = records.before(end)
        if not selected[seen.source].any():
            return observation, []
        days = Days.of(observation.timeline, end, seen.t, has_hours)
        search = CountSearch(observation, seen, selected[seen.source], days)
        found = search.findings(events.categories, wanted)
        return observation.under(search.reporting) if found else observation, found

    findings: list[Finding] = []
    if mend:
        observation, findings = count_changes(observation, min(learning_end, observation.days))
    if not mend or learning_end < observation.days:
        # A change among the days that are scored shows only in hindsight, so it is named and not mended.
        later = count_changes(observation, observation.days)[1]
        findings = [found for found in findings if found.change.mended] + [
            found.left_as_it_is() for found in later
        ]

    days = Days.of(observation.timeline, observation.days, records.t, has_hours)
    if has_hours:
        findings += clock_change(days, records.t, events.clock.to_local(events.t[records.source]) % 1 * 24)
    if observation.located:
        findings += place_change(days, records, events.place.code[records.source] if events.place else None)
    changes = sorted((found.change for found in findings), key=lambda change: str(change.start))
    return replace(observation, recording_changes=tuple(changes)), notices(findings)
