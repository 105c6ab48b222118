"""Learns what the user's own occasions do: they add records at their place, or multiply the whole area's."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import bdtrc

from darkfigure.models.arrays import Floats
from darkfigure.models.backgrounds.calendar.effect import Effect, scatter_of_sizes
from darkfigure.models.backgrounds.calendar.usual import Usual, in_occasions, members, without_occasions
from darkfigure.models.records.calendar import VENUE_KM, Circle, Occasion
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import between

_VENUE_BY_CHANCE = 1e-6
"""Every event of the occasions is tried as the centre, so a crowd must be this unlikely to be taken for a venue."""
_MOST_CENTRES = 2000


class UsualAt:
    """What would have come in an occasion's time and place, had there been none."""

    def __init__(self, events: Observation, usual: Usual) -> None:
        self.events, self.usual, self.share = events, usual, cache(self._share)

    @cached_property
    def ordinary(self) -> Observation:
        return without_occasions(self.events)

    def __call__(self, occasion: Occasion) -> float:
        span = np.array([occasion.start, occasion.end])
        return float(between(self.usual.rate, span)[0]) * (
            self.share(occasion.place) if occasion.place else 1.0
        )

    def _share(self, place: Circle) -> float:
        """Of the ordinary events, with half an event more for a place that has had none."""
        return float(place.holds(self.ordinary.x, self.ordinary.y).sum() + 0.5) / (len(self.ordinary) + 0.5)


def learn_declared(events: Observation, usual: Usual) -> list[Effect]:
    """An effect for each name that the records hold an occasion of."""
    usual_at, by_name = UsualAt(events, usual), defaultdict[str, list[Occasion]](list)
    for occasion in events.calendar.events:
        if usual_at(occasion) > 0:
            by_name[occasion.name].append(occasion)
    return [_effect(name, past, events, usual_at) for name, past in by_name.items()]


def _effect(name: str, past: list[Occasion], events: Observation, usual_at: UsualAt) -> Effect:
    def tally(occasions: Sequence[Occasion]) -> Floats:
        """Two rows: what came in each, and what was due."""
        return np.reshape([(len(members(events, each)), usual_at(each)) for each in occasions], (-1, 2)).T

    everywhere, dispersion = [each for each in past if each.place is None], usual_at.usual.dispersion
    venue = _venue(events, everywhere, usual_at) if events.located and everywhere else None
    at_venue = [each._replace(place=venue) for each in everywhere] if venue else []
    effect = Effect(name, "event", len(past), place=venue)
    if everywhere:
        came, due = tally(everywhere) - (tally(at_venue) if venue else 0.0)
        excess, variance = _shrunk_excess(came, np.maximum(due, 1e-9), due, dispersion)
        factor = max(1 + excess / max(due.sum(), 1e-9), 0.01)
        effect = effect._replace(factor=factor, variance=variance * (1 - 1 / factor) ** 2)
    if placed := at_venue + [each for each in past if each.place]:
        came, due = tally(placed)
        days = np.array(
            [
                events.reporting.recorded_days(max(each.start, 0.0), min(each.end, events.days))
                for each in placed
            ]
        )
        excess, variance = _shrunk_excess(came, due * effect.factor, days, 1.0)
        if excess > 0:
            effect = effect._replace(extra_a_day=excess / days.sum(), variance=variance)
    return effect


def _shrunk_excess(came: Floats, due: Floats, size: Floats, dispersion: float) -> tuple[float, float]:
    """The occasions' whole excess, shrunk by the share of its square that chance explains (James and Stein's rule).

    Also the relative variance of the next occasion's, which is in proportion to its `size`.
    """
    excess, noise = came.sum() - due.sum(), dispersion * due.sum()
    if excess**2 <= noise:
        return 0.0, 0.0
    each = excess * size / size.sum()
    between_occasions = scatter_of_sizes(came, due + each, each, dispersion, max(came.sum(), 0.5) / due.sum())
    variance = between_occasions * (1 + 1 / len(came)) + dispersion * came.sum() / excess**2
    return float(excess - noise / excess), float(variance)


def _venue(events: Observation, occasions: list[Occasion], usual_at: UsualAt) -> Circle | None:
    """Where occasions with no stated place have a crowd of events, far beyond that place's usual share."""
    during, ordinary = events.take(in_occasions(events, occasions)), usual_at.ordinary
    if not len(during) or not len(ordinary):
        return None
    places, usual_places = (np.column_stack([own.x, own.y]) for own in (during, ordinary))
    centres = places[:: len(places) // _MOST_CENTRES + 1]
    near, usually = (
        cKDTree(points).query_ball_point(centres, VENUE_KM, return_length=True)
        for points in (places, usual_places)
    )
    shares = (usually + 1) / (len(ordinary) + 1)
    best = int(np.argmax(near * np.log(near / (shares * len(during))) - near + shares * len(during)))
    if bdtrc(near[best] - 1, len(during), shares[best]) > _VENUE_BY_CHANCE:
        return None
    crowd = places[np.hypot(*(places - centres[best]).T) <= VENUE_KM]
    x, y = np.median(crowd, axis=0).tolist()
    return Circle(x, y, VENUE_KM)
