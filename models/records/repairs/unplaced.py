"""Incidents that have a time but no usable place. They are on no map, and still count in tallies and totals."""

from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.records.events import Events
from darkfigure.models.records.lost_shares import Stretches
from darkfigure.models.records.observation import Observation, Unplaced
from darkfigure.models.records.rates import with_share
from darkfigure.models.records.reporting import LOWEST_RATE
from darkfigure.models.records.selection import selected
from darkfigure.models.results import Notice
from darkfigure.models.specs.job import SelectSpec
from darkfigure.models.warnings.repairs import UNPLACED_INCIDENTS

_LEAST_LOST_SHARE = 0.01
"""Less moves no total by as much as its rounding, and is not worth a period of the rates."""
_LEAST_INSIDE = 0.9
"""Of the placed events. With fewer inside the area, many of the unplaced incidents are not the area's either."""


def unplaced_times(events: Events) -> Floats:
    """In local days."""
    return events.clock.to_local(events.unplaced.t) if events.unplaced else np.empty(0)


def allow_for_unplaced(
    observation: Observation,
    events: Events,
    placed: Floats,
    inside: float,
    select: SelectSpec,
    mend: bool,
) -> tuple[Observation, list[Notice]]:
    """The share that has a place is one more reporting rate. It ends with the records, so a forecast is of all.

    `placed` has the job's times of the selected events that have a place, and `inside` their share in the area.
    """
    if events.unplaced is None or observation.stream_count > 1:
        return observation, []
    origin, reporting = observation.timeline.origin, observation.reporting
    t, source = unplaced_times(events) - origin, np.flatnonzero(selected(events.unplaced, select))
    source = source[(t[source] >= 0) & (t[source] < observation.days)]
    source = source[~reporting.outage[reporting.period_at(t[source])]]
    placed = placed[~reporting.outage[reporting.period_at(placed)]]
    if not len(source):
        return observation, []
    stretches = Stretches.of(placed + origin, t[source] + origin)
    edges = np.concatenate([[-np.inf], stretches.edges[1:-1] - origin, [observation.days]])
    matters = stretches.lost_shares >= _LEAST_LOST_SHARE
    # A stretch with no place at all is no outage, since its incidents are known. It keeps the lowest rate there is.
    least = LOWEST_RATE / reporting.rates.min()
    shares = np.where(matters & mend, np.maximum(1 - stretches.lost_shares, least), 1.0)
    for k in np.flatnonzero(shares < 1):
        reporting = with_share(reporting, edges[k], edges[k + 1], shares[k])
    unplaced = Unplaced(t[source], source, edges, shares) if inside >= _LEAST_INSIDE else None
    notice = UNPLACED_INCIDENTS(mend, count=len(source), share=len(source) / (len(source) + len(placed)))
    return replace(observation, reporting=reporting, unplaced=unplaced), [notice] if matters.any() else []
