"""Is the branching ratio right however coarsely the places are recorded?

python -m benchmarks.rounding [--method em] [--sizes 5000 25000] [--first-seed N] [--count N]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.cities import City, simulate_city
from benchmarks.fits import branching
from benchmarks.harness import machine, print_table

_KM_PER_DEGREE = np.array([73.0, 111.2])
"""East and north, at the latitude of Vancouver or Paris."""
_EVENTS_PER_KM2 = {"sparse": 40, "dense": 300}
_FAR_OFF = 0.1


def on_grid(east_km: float, north_km: float) -> Callable[[City, np.random.Generator], City]:
    def rounded(city: City, rng: np.random.Generator) -> City:
        return replace(city, x=np.round(city.x / east_km) * east_km, y=np.round(city.y / north_km) * north_km)

    return rounded


def on_addresses(city: City, rng: np.random.Generator) -> City:
    """Blocks of about 100 by 200 m, with an address at each corner and in the middle of each long side."""
    side_km = max(city.x.max(), city.y.max())
    east, north = (np.cumsum(rng.normal(0.1, 0.01, int(side_km / 0.09))) for _ in range(2))
    places = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)
    places = places[rng.random(len(places)) < 0.8]
    places += rng.normal(0, 0.005, places.shape)
    x, y = places[cKDTree(places).query(np.column_stack([city.x, city.y]))[1]].T
    return replace(city, x=x, y=y)


ROUNDINGS = {
    "none": lambda city, rng: city,
    "addresses": on_addresses,
    "4 decimals": on_grid(*_KM_PER_DEGREE / 10_000),
    "3 decimals": on_grid(*_KM_PER_DEGREE / 1000),
    "100 m": on_grid(0.1, 0.1),
    "250 m": on_grid(0.25, 0.25),
}


def rounded_city(rounding: str, size: int, density: str, seed: int) -> City:
    rng = np.random.default_rng([seed, size, _EVENTS_PER_KM2[density]])
    contagion = {
        "branching_ratio": rng.uniform(0.25, 0.6),
        "decay_per_day": rng.uniform(0.15, 0.5),
        "spread_km": rng.uniform(0.08, 0.2),
    }
    side_km = np.sqrt(size / _EVENTS_PER_KM2[density])
    city = simulate_city(int(rng.integers(2**31)), size, side_km=side_km, **contagion)
    return ROUNDINGS[rounding](city, rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="indirect")
    parser.add_argument("--sizes", nargs="+", type=int, default=[5000, 25_000, 150_000])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=2, help="cities of each size and density")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)

    def rows() -> Iterator[list[object]]:
        for rounding in ROUNDINGS:
            scores = []
            for size, density, seed in product(options.sizes, _EVENTS_PER_KM2, seeds):
                city = rounded_city(rounding, size, density, seed)
                value, low, high, _ = branching(city.observation(), options.method, seed)
                truth = city.truth["branching_ratio"]
                scores.append((value - truth, low <= truth <= high))
            error, covered = np.array(scores).T
            wrong = int(np.sum((np.abs(error) > _FAR_OFF) & (covered == 0)))
            figures = (error.mean(), np.sqrt(np.mean(error**2)), np.abs(error).max())
            yield [rounding, len(error), *(f"{figure:.3f}" for figure in figures), int(covered.sum()), wrong]

    print(machine())
    print_table(
        ["Places", "Cities", "Bias", "RMSE", "Largest error", "Covered", "Far off and missed"], rows()
    )


if __name__ == "__main__":
    main()
