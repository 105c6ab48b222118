"""What a forecast's window holds of the calendar, as users get it."""

import numpy as np

from darkfigure.models.backgrounds.calendar.dates import is_beside_holiday
from darkfigure.models.backgrounds.calendar.effects import CalendarEffects
from darkfigure.models.records.calendar import Circle, Occasion
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import CalendarEntry

_NOTABLE_LOG_FACTOR = 0.1
"""A day beside a holiday is listed only if it differs from an ordinary one by about a tenth."""


def list_calendar(
    effects: CalendarEffects, history: Observation, start: float, end: float
) -> list[CalendarEntry]:
    def entry(occasion: Occasion, place: Circle | None, **facts: object) -> tuple[float, CalendarEntry]:
        label = history.timeline.label
        facts |= {
            "start": label(occasion.start),
            "end": label(occasion.end) if occasion.end < np.inf else None,
        }
        if place:
            x, y = history.study_area.plane.from_km(np.array([place.x]), np.array([place.y]))
            facts |= {"centre": (round(float(x[0]), 4), round(float(y[0]), 4)), "radius_km": place.radius_km}
        return occasion.start, CalendarEntry.model_validate(facts)

    entries = [
        entry(closure, closure.place, name="Closure", kind="closure")
        for closure in history.calendar.closures
        if closure.days_within(start, end)
    ]
    for occasion, effect in effects.occasions(history, start, end):
        if (
            effect.kind == "holiday"
            and is_beside_holiday(effect.name)
            and abs(np.log(effect.factor)) < _NOTABLE_LOG_FACTOR
        ):
            continue
        place = occasion.place or effect.place
        entries.append(
            entry(
                occasion,
                place,
                name=effect.name,
                kind=effect.kind,
                times_seen=effect.seen,
                factor=None if occasion.place else effect.factor,
                extra_reported=effect.extra_a_day * occasion.days_within(start, end) if place else None,
            )
        )
    return [found for _, found in sorted(entries, key=lambda pair: pair[0])]
