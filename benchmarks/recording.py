"""How often a planted change in the recording is found, and how often a season or nothing is taken for one.

python -m benchmarks.recording
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.harness import print_table
from benchmarks.repairs import clean_city
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.space.study_area import StudyArea

_OF_COUNTS = (
    "thin_last_days",
    "thin_records",
    "count_changed",
    "likely_outage",
    "silent_district",
    "silent_category",
)
_ANY = (*_OF_COUNTS, "clock_changed", "hours_changed", "places_moved", "places_redrawn")


class City:
    """A clean city, and ways to spoil its records. Each gives None if the city is too small for it."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        assert inputs.events and inputs.events.categories and inputs.districts
        self.events, self.kind = replace(inputs.events, reported_at=None), inputs.events.categories.code
        self.t = self.events.t - np.floor(self.events.t.min())
        self.days = float(np.floor(self.t.max()) + 1)
        self.district = StudyArea.from_districts(inputs.districts, False).locate(self.events.x, self.events.y)
        self.rng = np.random.default_rng([seed, 5])

    def thinned(self, chance: Floats | Bools) -> Events:
        kept, events = self.rng.random(len(self.t)) < chance, self.events
        assert events.x is not None and events.y is not None
        kinds = Categories(("a", "b", "c"), np.arange(kept.sum()), self.kind[kept])
        return replace(events, t=events.t[kept], x=events.x[kept], y=events.y[kept], categories=kinds)

    def silent(self, part: Bools, missing: int, at_end: bool) -> Events | None:
        days = np.ceil(missing / part.sum() * self.days)
        end = self.days if at_end else self.days * 2 // 3
        return (
            self.thinned(~part | (self.t < end - days) | (self.t >= end))
            if 3 <= days <= self.days / 3
            else None
        )

    def silent_district(self, missing: int, at_end: bool) -> Events | None:
        return self.silent(self.district == self.rng.choice(self.district), missing, at_end)

    def thin(self, share: float, days: int, ends_before: int = 0) -> Events | None:
        end = self.days - ends_before
        is_large = len(self.t) / self.days * days >= 50 and days + ends_before <= self.days / 2
        return self.thinned(np.where((self.t >= end - days) & (self.t < end), share, 1)) if is_large else None

    def season(self, swing: float, part: Bools | bool) -> Events:
        """The busiest day has `swing` times the events of the quietest."""
        wave = np.cos(2 * np.pi * (self.t / 365 + self.rng.random()))
        return self.thinned(np.where(part, swing ** ((wave - 1) / 2), 1))

    def later(self, hours: float) -> Events | None:
        shifted = self.t + hours / 24 * (self.t > self.days * 0.7)
        shifted = np.floor(self.events.t) + shifted % 1
        return replace(self.events, t=shifted) if self.events.clock.resolution != "day" else None

    def moved(self, km: float) -> Events:
        return replace(self.events, x=self.events.x + km * (self.t > self.days * 0.7))


CASES: dict[str, tuple[Callable[[City], Events | None], tuple[str, ...]]] = {
    "Nothing": (lambda city: city.events, _ANY),
    "A season of 4 to 1": (lambda city: city.season(4, True), _ANY),
    "One category's season of 100 to 1": (lambda city: city.season(100, city.kind == 1), _ANY),
    "A district's last 25 records": (lambda city: city.silent_district(25, True), ("silent_district",)),
    "A district's last 50 records": (lambda city: city.silent_district(50, True), ("silent_district",)),
    "50 of a district's records, midway": (
        lambda city: city.silent_district(50, False),
        ("silent_district",),
    ),
    "A category's last 50 records": (
        lambda city: city.silent(city.kind == 1, 50, True),
        ("silent_category",),
    ),
    "The last 3 days at a third": (lambda city: city.thin(1 / 3, 3), ("thin_last_days",)),
    "The last 14 days at a third": (lambda city: city.thin(1 / 3, 14), ("thin_last_days",)),
    "The last 6 weeks at a fifth": (lambda city: city.thin(0.2, 42), ("thin_last_days",)),
    "The last 6 weeks at a half": (lambda city: city.thin(0.5, 42), ("thin_last_days",)),
    "4 weeks at a third, midway": (lambda city: city.thin(1 / 3, 28, 28), _OF_COUNTS),
    "The clock, 6 hours on": (lambda city: city.later(6), ("clock_changed", "hours_changed")),
    "The places, 500 m east": (lambda city: city.moved(0.5), ("places_moved",)),
}


def rows(cities: int) -> Iterator[list[object]]:
    fired: dict[str, list[bool]] = {name: [] for name in CASES}
    for seed in range(cities):
        inputs, spec = clean_city(seed)
        spec, city = spec.model_copy(update={"select": type(spec.select)()}), City(inputs, seed)
        for name, (spoil, codes) in CASES.items():
            if (events := spoil(city)) is not None:
                warnings = observe(replace(inputs, events=events), spec)[1]
                fired[name].append(any(warning.code in codes for warning in warnings))
    for name, found in fired.items():
        yield [name, len(found), f"{np.mean(found):.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=200)
    print_table(["What was changed", "Cities", "Warned"], rows(parser.parse_args().cities))


if __name__ == "__main__":
    main()
