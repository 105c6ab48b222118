"""Kinds of city that break the model, each in one way, with the true share of incidents that follow from another.

The generator shares no code with the product. The checks of a fit were designed on `DESIGN` alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from benchmarks.cities import City, simulate_city
from darkfigure.models.arrays import Floats, Ints

DAYS, SIDE_KM = 730, 10.0
Rng = np.random.Generator
Rows = Floats
"""Rows of time in days, and place in km."""


def _poisson(rng: Rng, parents: Rows, ratio: float) -> Ints:
    return rng.poisson(ratio, len(parents))


def _near_repeats(rng: Rng, parents: Rows) -> Rows:
    return np.column_stack([rng.exponential(3.0, len(parents)), rng.normal(0, 0.12, (len(parents), 2))])


@dataclass(frozen=True)
class Kind:
    """An ordinary city with near repeats over 3 days and 120 m, but for what is given here."""

    offspring: Callable[[Rng, Rows, float], Ints] = _poisson
    """How many each parent has, from the city's usual branching ratio."""
    steps: Callable[[Rng, Rows], Rows] = _near_repeats
    """From each offspring's parent to it."""
    untriggered: Callable[[Rng, Rows], Rows] = lambda rng, rows: rows
    """Changes the incidents that follow from none."""
    runs: Callable[[Rng, Rows], list[Rows]] = lambda rng, rows: []
    """Further series by one offender. All but the first of each follow from another."""
    recorded: Callable[[Rng, City], City] = lambda rng, city: city


def grow(kind: Kind, seed: int, reported: int = 6000) -> City:
    rng = np.random.default_rng([seed, 23])
    ratio = rng.uniform(0.15, 0.4)
    plain = simulate_city(seed, reported * (1 - ratio), DAYS, SIDE_KM, branching_ratio=0.0)
    generations = [roots := kind.untriggered(rng, np.column_stack([plain.t, plain.x, plain.y]))]
    while len(parents := np.repeat(generations[-1], kind.offspring(rng, generations[-1], ratio), axis=0)):
        born = parents + kind.steps(rng, parents)
        generations.append(born[born[:, 0] < DAYS])
    runs = kind.runs(rng, roots)
    rows = np.vstack([roots, *(run[:1] for run in runs), *generations[1:], *(run[1:] for run in runs)])
    follows, rate = np.arange(len(rows)) >= len(roots) + len(runs), np.zeros(len(rows))
    for shape, own in zip(plain.districts.shapes, plain.districts.fields["reporting_rate"], strict=True):
        rate[shapely.contains_xy(shape, rows[:, 1], rows[:, 2])] = own
    kept = np.flatnonzero((rate > 0) & (rows[:, 0] >= 0) & (rows[:, 0] < DAYS))
    kept = kept[np.argsort(rows[kept, 0])]
    t, x, y = np.ascontiguousarray(rows[kept].T)
    truth, seen = {"branching_ratio": float(follows[kept].mean())}, rng.random(len(kept)) < rate[kept]
    return kind.recorded(
        rng, replace(plain, truth=truth, t=np.floor(t * 1440) / 1440, x=x, y=y, reported=seen)
    )


def _steps(
    days: Callable[[Rng, int], Floats] | None = None, km: Callable[[Rng, int], Floats] | None = None
) -> Callable[[Rng, Rows], Rows]:
    """Near repeats with another law of delays, or of offsets."""

    def draw(rng: Rng, parents: Rows) -> Rows:
        steps = _near_repeats(rng, parents)
        if days:
            steps[:, 0] = days(rng, len(parents))
        if km:
            steps[:, 1:] = km(rng, len(parents))
        return steps

    return draw


def _only_where(contagious: Callable[[Rows], Floats], ratio: float) -> Callable[[Rng, Rows, float], Ints]:
    return lambda rng, parents, _: rng.poisson(ratio * contagious(parents))


def _crowds(
    rng: Rng, rows: Rows, count: int, size: float, days: float, km: float, places: int = 0
) -> list[Rows]:
    """Of about `size` incidents each, within `days`. They recur at so many `places`, or else each has its own."""
    sites = rows[rng.integers(len(rows), size=places or count), 1:]
    crowds = []
    for number in range(count):
        held, start = 1 + rng.poisson(size), rng.integers(DAYS) + 0.8
        offsets = rng.normal(0, km, (held, 2))
        crowds.append(
            np.column_stack(
                [start + np.sort(rng.uniform(0, days, held)), sites[number % len(sites)] + offsets]
            )
        )
    return crowds


def _with_crowds(
    count: int, size: float, days: float, km: float, places: int = 0
) -> Callable[[Rng, Rows], Rows]:
    """Occasions that raise the risk, so that none of their incidents follows from another."""
    return lambda rng, rows: np.vstack([rows, *_crowds(rng, rows, count, size, days, km, places)])


def _moving_hot_spots(rng: Rng, rows: Rows) -> Rows:
    spot = rng.integers(8, size=len(rows) // 5)
    paths = rng.uniform(1, SIDE_KM - 1, (8, 1, 2)) + rng.normal(0, 0.03, (8, DAYS, 2)).cumsum(axis=1)
    t = rng.uniform(0, DAYS, len(spot))
    return np.vstack(
        [rows, np.column_stack([t, paths[spot, t.astype(int)] + rng.normal(0, 0.15, (len(t), 2))])]
    )


def _drifting(rng: Rng, rows: Rows) -> Rows:
    """Risk varies over a kilometre or two and over 4 to 12 months."""
    rows = np.vstack([np.column_stack([rng.permutation(rows[:, 0]), rows[:, 1:]]) for _ in range(3)])
    frequency = np.vstack([2 * np.pi / rng.uniform(120, 365, 40), rng.normal(0, 1.0, (2, 40))])
    field = np.sqrt(2 / 40) * np.cos(rows @ frequency + rng.uniform(0, 2 * np.pi, 40)).sum(axis=1)
    return rows[rng.random(len(rows)) < np.exp(0.5 * (field - 2))]


def _stormy_days(rng: Rng, rows: Rows) -> Rows:
    by_day = rng.gamma(2.0, 0.5, DAYS)
    return np.column_stack(
        [rng.choice(DAYS, len(rows), p=by_day / by_day.sum()) + rows[:, 0] % 1, rows[:, 1:]]
    )


def _new_suburb(rng: Rng, rows: Rows) -> Rows:
    return rows[(rows[:, 1] < 0.7 * SIDE_KM) | (rng.random(len(rows)) < (rows[:, 0] / DAYS) ** 2)]


def _paydays(rng: Rng, rows: Rows) -> Rows:
    moved = (rows[:, 2] < 0.3 * SIDE_KM) & (rng.random(len(rows)) < 0.5)
    t = np.where(moved, np.floor(rows[:, 0] / 30.4) * 30.4 + rng.uniform(0, 2, len(rows)), rows[:, 0])
    return np.column_stack([t, rows[:, 1:]])


def _travelling(rng: Rng, rows: Rows) -> list[Rows]:
    starts = rows[rng.integers(len(rows), size=150)]
    return [start + _near_repeats(rng, np.empty((12, 3))).cumsum(axis=0) * (0.3, 2, 2) for start in starts]


def _patrolled(rng: Rng, city: City) -> City:
    """A reported incident halves the records of its square for the next three days."""
    square, seen, until = (city.x // 0.3) * 1000 + city.y // 0.3, city.reported.copy(), dict[float, float]()
    for k in np.flatnonzero(seen):
        seen[k] = city.t[k] > until.get(square[k], -1) or rng.random() < 0.5
        if seen[k]:
            until[square[k]] = city.t[k] + 3
    return replace(city, reported=seen)


def _partly_rounded(rng: Rng, city: City) -> City:
    late = city.t > DAYS / 2
    x, y = (
        np.where(late, np.round(own / step) * step, own) for own, step in ((city.x, 0.073), (city.y, 0.111))
    )
    return replace(city, x=x, y=y)


def _badly_geocoded(rng: Rng, city: City) -> City:
    x, y = (city.x, city.y) + rng.normal(0, 0.3, (2, len(city.t))) * (rng.random(len(city.t)) < 0.3)
    return replace(city, x=x, y=y)


def _dated_by_report(rng: Rng, city: City) -> City:
    t = city.t + np.round(rng.exponential(4.0, len(city.t)) * 1440) / 1440 * (rng.random(len(city.t)) < 0.5)
    return replace(city, t=t, reported=city.reported & (t < DAYS))


def _row_for_each_victim(rng: Rng, city: City) -> City:
    rows = np.repeat(np.arange(len(city.t)), 1 + rng.poisson(0.2, len(city.t)))
    return replace(city, t=city.t[rows], x=city.x[rows], y=city.y[rows], reported=city.reported[rows])


def _along_streets(rng: Rng, count: int) -> Floats:
    return rng.laplace(0, 0.2, (count, 1)) * np.eye(2)[rng.integers(2, size=count)] + rng.normal(
        0, 0.01, (count, 2)
    )


def _in_a_ring(rng: Rng, count: int) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, count)
    return rng.normal(0.3, 0.05, (count, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])


def _near_the_middle(parents: Rows) -> Floats:
    return np.hypot(*(parents[:, 1:] - SIDE_KM / 2).T) < 2.5


DESIGN = {
    "nothing broken": Kind(),
    "no contagion": Kind(offspring=_only_where(lambda parents: 0 * parents[:, 0], 0.0)),
    "power-law delays": Kind(steps=_steps(days=lambda rng, n: 0.5 * rng.pareto(0.5, n))),
    "along streets": Kind(steps=_steps(km=_along_streets)),
    "contagion in the second year": Kind(
        offspring=_only_where(lambda parents: parents[:, 0] > DAYS / 2, 0.5)
    ),
    "contagion in the middle": Kind(offspring=_only_where(_near_the_middle, 0.7)),
    "neighbourhoods' bad weeks": Kind(untriggered=_with_crowds(80, 25, 6, 0.7)),
    "moving hot spots": Kind(untriggered=_moving_hot_spots),
    "sprees": Kind(runs=lambda rng, rows: _crowds(rng, rows, 25, 24, 0.12, 0.06)),
    "three venues": Kind(untriggered=_with_crowds(90, 12, 0.2, 0.1, places=3)),
    "quick repeats, dated by the day": Kind(
        steps=_steps(days=lambda rng, n: rng.exponential(0.15, n)),
        recorded=lambda rng, city: city.dated_only(),
    ),
    "rounded from the second year": Kind(recorded=_partly_rounded),
    "drift": Kind(untriggered=_drifting),
    "patrols after a report": Kind(recorded=_patrolled),
    "slow and wide": Kind(
        steps=_steps(lambda rng, n: rng.exponential(25, n), lambda rng, n: rng.normal(0, 0.35, (n, 2)))
    ),
    "one fairground": Kind(untriggered=_with_crowds(12, 70, 3, 0.1, places=1)),
}
HELD_OUT = {
    "long-tailed distances": Kind(steps=_steps(km=lambda rng, n: 0.08 * rng.standard_t(1.5, (n, 2)))),
    "returns after a week": Kind(steps=_steps(days=lambda rng, n: rng.gamma(6, 7 / 6, n))),
    "contagion in the west": Kind(offspring=_only_where(lambda parents: parents[:, 1] < 3, 0.65)),
    "contagion in summer": Kind(
        offspring=_only_where(lambda parents: np.abs(parents[:, 0] % 365 - 200) < 50, 0.7)
    ),
    "at most one offspring": Kind(offspring=lambda rng, parents, ratio: rng.binomial(1, ratio, len(parents))),
    "building sites": Kind(untriggered=_with_crowds(60, 25, 35, 0.04)),
    "stormy days": Kind(untriggered=_stormy_days),
    "a new suburb": Kind(untriggered=_new_suburb),
    "paydays in the south": Kind(untriggered=_paydays),
    "travelling offenders": Kind(runs=_travelling),
    "bad geocoding": Kind(recorded=_badly_geocoded),
    "dated by the report": Kind(recorded=_dated_by_report),
    "a row for each victim": Kind(recorded=_row_for_each_victim),
    "a grid of 500 m": Kind(recorded=lambda rng, city: city.snapped(0.5)),
    "a quick scale and a slow one": Kind(
        steps=_steps(days=lambda rng, n: rng.exponential(rng.choice([0.3, 18.0], n)))
    ),
    "displaced to a ring": Kind(steps=_steps(km=_in_a_ring)),
    "repeats at the same hour": Kind(
        steps=_steps(days=lambda rng, n: rng.geometric(0.3, n) + rng.normal(0, 0.04, n))
    ),
    "contagion at night": Kind(offspring=_only_where(lambda parents: parents[:, 0] % 1 > 0.75, 0.8)),
    "two campsites": Kind(untriggered=_with_crowds(10, 90, 12, 0.15, places=2)),
    "one night of rioting": Kind(untriggered=_with_crowds(1, 500, 0.3, 0.6)),
    "quick and wide": Kind(
        steps=_steps(lambda rng, n: rng.exponential(1.0, n), lambda rng, n: rng.normal(0, 0.8, (n, 2)))
    ),
    "feuds of a month": Kind(runs=lambda rng, rows: _crowds(rng, rows, 70, 14, 30, 0.15)),
}
