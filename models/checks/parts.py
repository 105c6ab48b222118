"""The branching ratio without each part of the records: a few places, some districts, half of the period.

The counts of earlier neighbours are a sum over events, so leaving a part out needs no new search. A part's change
in those counts is turned into a change of the ratio by the fitted kernel's closed form.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.earlier_mates import EarlierMates
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import MOST_BRANCHING, SLOWEST_DELAY_DAYS, WIDEST_SPREAD_KM
from darkfigure.models.pairs.neighbours import NeighbourCounts, Z, pulls_of, tied_days, windows_for
from darkfigure.models.pairs.table import crowding
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Z_95, Estimate, Estimates
from darkfigure.models.results.trust import LeftOut, Spot

_Z = 1
"""The place in `Z` of the counts that are used. They saturate at two neighbours, and still tell in crowded places."""
_CLEAR_ERRORS = 3.2
"""About ten parts are tried, so chance makes one of them this far off in about one city in seventy."""
MATERIAL, _MATERIAL_SHARE = 0.04, 0.5
"""A part matters if it moves the ratio by the first, or by the second as a share of a faint ratio."""
_PLACE_KM, _MOST_PLACES, _MOST_IN_PLACES = 0.4, 3, 0.25
"""A place is a venue or a street. If the places hold more than the last share of the events, they are the town."""
_MOST_GROUPS, _FEWEST_EVENTS = 4, 100


class _Part(NamedTuple):
    members: Bools
    described: dict[str, Any]


class Parts(NamedTuple):
    left_out: list[LeftOut]
    plausible: list[float]
    """Other answers that the parts which matter give for the whole, and that its interval should hold."""


Refit = Callable[[Bools], Estimate | None]
"""The branching ratio from a new fit to the events that are marked."""


def leave_out_parts(counts: NeighbourCounts, kernel: Kernel, refit: Refit | None = None) -> Parts:
    events, measure = counts.events, _Measure(counts, kernel)
    found, plausible = list[LeftOut](), list[float]()
    if len(events) < 2 * _FEWEST_EVENTS:
        return Parts(found, plausible)
    for places in _heaviest_places(counts, measure):
        found.append(left := measure.without(places))
        if refit and left.without.value < measure.ratio - MATERIAL:
            # So heavy a place may have bent the kernel's scales too, which only a new fit can show.
            again, refit = refit(~places.members), None
            if again and measure.ratio < min(again.value - MATERIAL, again.low or 0.0):
                return Parts(
                    [left.model_copy(update={"without": again, "matters": True})], [again.high or 0.0]
                )
        if left.matters:
            # What draws a crowd to one place now and then need not be contagion.
            return Parts([left], [left.without.low or 0.0])
    for division in (_by_district(events), _by_crowding(events), _by_half(events)):
        division = [
            part for part in division if _FEWEST_EVENTS <= part.members.sum() <= len(events) - _FEWEST_EVENTS
        ]
        found += (lefts := [measure.without(part) for part in division])
        if any(left.matters for left in lefts):
            # The fit weighs quiet places most, and the ratio is a share of all incidents.
            incidents = [np.sum(1 / events.chance[part.members]) for part in division]
            plausible.append(
                float(
                    np.average([measure.among(part.members)[0].value for part in division], weights=incidents)
                )
            )
    return Parts(found, plausible)


def leave_out_scales(estimates: Estimates) -> list[LeftOut]:
    """Where much of the ratio is so wide or so slow that a neighbourhood's bad spell would look the same."""
    beyond = [
        part
        for part in estimates.components
        if part.spread_km.value > WIDEST_SPREAD_KM or part.decay_per_day.value < 1 / SLOWEST_DELAY_DAYS
    ]
    total, doubtful = (
        estimates.parameters["branching_ratio"],
        sum(part.branching_ratio.value for part in beyond),
    )
    if doubtful <= MATERIAL or total.low is None or total.high is None:
        return []
    rest = max(1 - doubtful / total.value, 0.0)
    without = Estimate(value=rest * total.value, low=rest * total.low, high=rest * total.high)
    name = "clustering over whole neighbourhoods or several weeks, which need not be contagion"
    return [LeftOut(what="scale", name=name, without=without, matters=True)]


class _Measure:
    """The branching ratio among some of the events, with the fit's own value for all of them."""

    def __init__(self, counts: NeighbourCounts, kernel: Kernel) -> None:
        self.counts, self.ratio = counts, kernel.branching_ratio
        self._law, self._kernel = (
            EarlierMates(kernel, counts.windows, Z[_Z : _Z + 1], tied_days(counts.events)),
            kernel,
        )
        fitted = self._closed_form(np.array([self.ratio]), counts.chance)[0]
        # Each window speaks for the scale that it was made for.
        shares = np.zeros(len(counts.windows))
        for part in kernel.components:
            (own,) = windows_for(Kernel((part,)), counts.events)
            shares[np.abs(np.log(np.divide(counts.windows, own))).sum(axis=1).argmin()] += (
                part.branching_ratio
            )
        self.weights = shares / self.ratio / np.maximum(fitted, 1e-9)
        self._seen = np.maximum(counts.apparent[:, _Z] / np.maximum(fitted, 1e-9), 1.0)
        self._pulls = pulls_of(counts.sums(counts.blocks))[..., _Z] @ (self.weights / self._seen)

    def among(self, kept: Bools) -> tuple[Estimate, float]:
        """The ratio, and how many standard errors it lies from that of all events."""
        counts, weights = self.counts, self.weights / self._seen
        sums = counts.sums(counts.blocks, kept)
        size = 1 + (counts.apparent_from(sums.total) - counts.apparent)[:, _Z] @ weights
        pulls = pulls_of(sums)[..., _Z] @ weights
        # The part's own reporting rates, which may differ from the whole's, set how many mates it can show.
        rates = counts.chance * counts.events.chance[kept].mean() / counts.events.chance.mean()
        ratios = np.append(0.0, np.geomspace(self.ratio / 8, min(4 * self.ratio, MOST_BRANCHING), 8))
        sizes = self._closed_form(np.append(ratios, self.ratio), rates.clip(max=1.0)) @ self.weights
        error = Z_95 * np.linalg.norm(pulls)
        low, value, high = np.interp([size - error, size, size + error], sizes[:-1], ratios)
        score = (size - sizes[-1]) / max(float(np.linalg.norm(pulls - self._pulls)), 1e-9)
        return Estimate(value=value, low=low, high=high), float(score)

    def without(self, part: _Part) -> LeftOut:
        estimate, score = self.among(~part.members)
        value = estimate.value
        material = abs(value - self.ratio) > min(MATERIAL, _MATERIAL_SHARE * self.ratio)
        if "places" in part.described:
            # These were picked for their weight, so a clear score says nothing. Most of the answer must go with them.
            matters = value < _MATERIAL_SHARE * self.ratio or (
                value < self.ratio - 1.5 * MATERIAL and score < -2
            )
        else:
            matters = material and abs(score) > _CLEAR_ERRORS
        return LeftOut(**part.described, share=float(part.members.mean()), without=estimate, matters=matters)

    def _closed_form(self, ratios: Floats, rates: Floats) -> Floats:
        """Shaped (ratio, window)."""
        own, decay, _ = self._kernel.terms
        variance, uneven = (
            np.full(len(ratios), self._kernel.uneven.variance),
            self._kernel.uneven.takes(decay),
        )
        return self._law.apparent(np.outer(ratios / self.ratio, own), variance, uneven, rates)[..., 0]


def _heaviest_places(counts: NeighbourCounts, measure: _Measure) -> Iterator[_Part]:
    """The place with the most mates, then it and the next, and so on."""
    events, area = counts.events, counts.events.study_area
    pull = pulls_of(counts.sums(np.arange(len(events))))[..., _Z] @ measure.weights
    cell = np.unique(
        np.floor(events.x / _PLACE_KM) + 1j * np.floor(events.y / _PLACE_KM), return_inverse=True
    )[1]
    members, spots = np.zeros(len(events), dtype=bool), []
    for _ in range(_MOST_PLACES):
        left = pull * ~members
        near = cell == np.bincount(cell, left).argmax()
        for _ in range(3):
            weights = np.maximum(left[near], 0.0) + 1e-12
            x, y = (np.average(values[near], weights=weights) for values in (events.x, events.y))
            near = np.hypot(events.x - x, events.y - y) <= _PLACE_KM
        if (members := members | near).mean() > _MOST_IN_PLACES:
            return
        east, north = area.plane.rounded(x, y)
        district = None if area.derived else area.names[np.bincount(events.district[near]).argmax()]
        spots.append(Spot(x=east, y=north, radius_km=_PLACE_KM, district=district))
        named = " and ".join(
            f"({spot.x:g}, {spot.y:g})" + f" in {spot.district}" * bool(spot.district) for spot in spots
        )
        yield _Part(
            members,
            {
                "what": "places",
                "name": f"the place{'s' * (len(spots) > 1)} at {named}",
                "places": list(spots),
            },
        )


def _by_district(events: Observation) -> list[_Part]:
    """Each district if they are few, and otherwise the four quarters of the area."""
    area, sizes = events.study_area, np.bincount(events.district)
    if not area.derived and 1 < np.count_nonzero(sizes) <= _MOST_GROUPS:
        groups = {area.names[k]: events.district == k for k in np.flatnonzero(sizes)}
    else:
        x, y = events.x, events.y
        if np.count_nonzero(sizes) > 1:
            x, y = (
                (np.bincount(events.district, own) / np.maximum(sizes, 1))[events.district] for own in (x, y)
            )
        groups = {}
        for row, half in (("south", y <= np.median(y)), ("north", y > np.median(y))):
            middle = np.median(x[half]) if half.any() else 0.0
            groups |= {f"the {row}-west": half & (x <= middle), f"the {row}-east": half & (x > middle)}
    whole = np.count_nonzero(sizes) > 1
    return [
        _Part(
            own,
            {
                "what": "districts",
                "name": name,
                "districts": [area.names[k] for k in np.unique(events.district[own]) if whole],
            },
        )
        for name, own in groups.items()
    ]


def _by_crowding(events: Observation) -> list[_Part]:
    """By the events around each in the other half of the period, which cannot be of its own cluster."""
    early, around = events.t < np.median(events.t), crowding(events.x, events.y, 1.0)
    for half in (early, ~early):
        around[half] -= crowding(events.x[half], events.y[half], 1.0)
    busy = around > np.median(around)
    names = {"the busier neighbourhoods": busy, "the quieter neighbourhoods": ~busy}
    return [_Part(own, {"what": "places", "name": name}) for name, own in names.items()]


def _by_half(events: Observation) -> list[_Part]:
    middle, label = events.days // 2 if events.days > 8 else events.days / 2, events.timeline.label
    return [
        _Part(
            (events.t >= start) & (events.t < end),
            {
                "what": "period",
                "name": f"the {name} half of the period",
                "start": label(start),
                "end": label(end),
            },
        )
        for name, start, end in (("first", 0.0, middle), ("second", middle, events.days))
    ]
