"""An operation's areas and dates against the records: everything that can be checked before any rehearsal."""

from dataclasses import dataclass

import numpy as np
import shapely

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.evaluation.areas import Areas, read_areas
from darkfigure.models.evaluation.matching import Looking
from darkfigure.models.evaluation.periods import YEAR_DAYS, Periods, cut_periods
from darkfigure.models.evaluation.places import Binned, Places, count_in, lattices
from darkfigure.models.evaluation.rehearsals import Setting
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.evaluate import EvaluateSpec

LEAST_HISTORY_DAYS, _LEAST_PERIODS = 56, 4
"""With less there is no room for a rehearsal and a past to choose its places by."""
_PLANNED_DAYS = 84
_MOST_SILENT = 0.1
"""A district that recorded nothing for more of the time than this is not compared with."""


@dataclass(frozen=True, eq=False)
class Operation:
    observation: Observation
    options: EvaluateSpec
    areas: Areas
    periods: Periods
    events: Binned
    places: Places
    """The areas' pieces."""
    start: float
    end: float
    """As it was asked for, which may lie after the records."""

    @property
    def planned(self) -> bool:
        return self.start >= self.observation.days

    @property
    def length(self) -> int:
        """In periods."""
        periods = self.periods
        return periods.count_for(self.end - self.start) if self.planned else len(periods) - periods.known

    def setting(self, places: Places) -> Setting:
        """For the areas' pieces, or for those of their ring."""
        city = np.bincount(self.events.period, minlength=len(self.periods)).astype(float)
        today = Looking(self.periods.known, city, self.periods.days)
        squares = lattices(places, self.events)
        return Setting(places, squares, today, self.options.buffer_km, self._untouched, self._recording)

    def _untouched(self, centres: Floats, side_km: Floats) -> Bools:
        # A little smaller than they are, so that a square which only borders on the ring is kept.
        half = 0.499 * side_km[:, None]
        return ~shapely.intersects(self.areas.reach, shapely.box(*(centres - half).T, *(centres + half).T))

    def _recording(self, centres: Floats) -> Floats:
        known, chances = self.periods.known, self.periods.chances(self.observation)
        if self.planned or chances.shape[1] == 1 or (chances == chances[0]).all():
            return np.ones(len(centres))
        before, during = chances[max(known - self.periods.count_for(YEAR_DAYS), 0) : known], chances[known:]
        silent = np.maximum((before == 0).mean(axis=0), (during == 0).mean(axis=0)) > _MOST_SILENT
        change = np.where(silent, 0.0, during.mean(axis=0) / np.maximum(before.mean(axis=0), 1e-9))
        districts = shapely.STRtree(self.observation.study_area.shapes)
        return change[districts.nearest(shapely.points(centres))]


def read_operation(observation: Observation, options: EvaluateSpec) -> Operation:
    assert options.start is not None
    areas, timeline = read_areas(options, observation), observation.timeline
    start = timeline.parse(options.start)
    usual_end = start + _PLANNED_DAYS if start >= observation.days else observation.days
    end = usual_end if options.end is None else timeline.parse(options.end)
    if end <= start:
        raise InputError("`evaluate.end` must come after `evaluate.start`.", "bad_time")
    shapely.prepare(areas.reach)
    touched = np.flatnonzero(
        shapely.area(shapely.intersection(observation.study_area.shapes, areas.reach)) > 0
    )
    periods = cut_periods(observation, min(start, observation.days), min(end, observation.days), touched)
    _check_periods(observation, periods, start)
    number = periods.number_of(observation.t)
    counted = number >= 0
    events = Binned(observation.x[counted], observation.y[counted], number[counted], len(periods))
    places = count_in(areas.pieces, events)
    _check_events(areas, places, periods.known)
    return Operation(observation, options, areas, periods, events, places, start, end)


def _check_periods(observation: Observation, periods: Periods, start: float) -> None:
    label, needed = observation.timeline.label, max(LEAST_HISTORY_DAYS, _LEAST_PERIODS * periods.days)
    if periods.known * periods.days < needed:
        raise InputError(
            f"The history is too short: the records start at {label(0.0)}, and hold "
            f"{periods.known * periods.days:.0f} days before the operation. An evaluation needs {needed:.0f}, and "
            "does best with two years. Give older records, and do not cut them short with `select.start`.",
            "short_history",
        )
    if start < observation.days and len(periods) == periods.known:
        raise InputError(
            "The records hold no whole day of the operation, or no whole month if they are dated by month, outside "
            "their outages. Check `evaluate.start` and `evaluate.end`.",
            "bad_time",
        )


def _check_events(areas: Areas, places: Places, known: int) -> None:
    ever = np.bincount(areas.owner, places.counts.sum(axis=1), len(areas.names))
    if not places.counts[:, :known].sum():
        which = "The areas hold no events before the operation"
    elif not ever.all():
        empty = [name for name, count in zip(areas.names, ever, strict=True) if not count]
        which = f"These areas hold no events: {list_names(empty)}"
    else:
        return
    raise InputError(
        f"{which}. There is nothing to prevent there. Check where they lie and which categories are selected, "
        "or leave them out.",
        "areas_without_events",
    )
