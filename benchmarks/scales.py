"""Is the total branching ratio right on cities like real ones, and does the correction undo a known thinning?

python -m benchmarks.scales cities|uneven|faint|thinning [--method em] [--count N]
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.address_cities import SOURCES, addresses_of, draw_components, grow_city
from benchmarks.cities import City
from benchmarks.datasets import MORE_REAL, REAL
from benchmarks.fits import branching, with_and_without
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.rounding import ROUNDINGS
from darkfigure.models.arrays import Floats
from darkfigure.models.records.observation import Observation

THINNED = (
    "vancouver_thefts_from_vehicles",
    "vancouver_mischief",
    "vancouver_other_thefts",
    "vancouver_break_ins",
    "chicago_assaults_2019",
    "portland_burglaries",
    "portland_street_calls",
    "oakland_gunshots",
    "washington_alerts_2017",
)
_ZONES_ACROSS = 3
_DISPERSIONS = [(0, 0), (0, 5), (5, 20), (20, 40)]
# Second records, beside near repeats that a year of one city can hardly show.
_FAINT = [(0.04, 0.02, 0.0), (0.1, 10.0, 0.2)]


def draw_city(seed: int, study: str) -> tuple[City, list[tuple[float, float, float]], list[str]]:
    """The city, its components, and the groups that it is reported in."""
    rng, source = np.random.default_rng([seed, 31]), list(SOURCES)[seed % len(SOURCES)]
    components, size = draw_components(rng), np.exp(rng.uniform(np.log(5000), np.log(25_000)))
    days, places = rng.choice([365, 730, 1095]), ["not snapped", "snapped"][rng.integers(2)]
    dispersion, groups = 0.0, ["all"]
    if study == "faint":
        source, components, size, days = "Vancouver", _FAINT, 5000, 365
    if study == "uneven":
        least, most = _DISPERSIONS[seed % len(_DISPERSIONS)]
        dispersion, places = rng.uniform(least, most), rng.choice(["not snapped", "snapped", "3 decimals"])
        groups.append(f"dispersion {least} to {most}" if most else "dispersion 0")
    addresses = addresses_of(source, data_dir())
    city = grow_city(addresses, components, size, days, places == "snapped", rng, dispersion)
    city = ROUNDINGS[places](city, rng) if places in ROUNDINGS else city
    groups += [f"{len(components)} component(s)", str(places)]
    return city, components, [*groups, "under 11,000 events" if size < 11_000 else "over 11,000 events"]


def one_city(seed: int, method: str, study: str) -> dict[str, Any]:
    city, components, groups = draw_city(seed, study)
    value, low, high, chosen = branching(city.observation(), method, seed)
    truth = city.truth["branching_ratio"]
    scores = (value - truth, low <= truth <= high, high - low, chosen == len(components))
    return {"groups": groups, "scores": scores}


def cities(options: argparse.Namespace) -> None:
    seeds = range(options.first_seed, options.first_seed + (options.count or 100))
    trials = [one_city(seed, options.method, options.study) for seed in seeds]

    def rows() -> Iterator[list[object]]:
        for group in sorted({group for trial in trials for group in trial["groups"]}):
            error, covered, width, right = np.array([t["scores"] for t in trials if group in t["groups"]]).T
            figures = [f"{error.mean():+.3f}", f"{np.sqrt(np.mean(error**2)):.3f}", f"{covered.mean():.0%}"]
            yield [group, len(error), *figures, f"{np.median(width):.2f}", f"{right.mean():.0%}"]

    print_table(["Cities", "Count", "Bias", "RMSE", "Covered", "Median width", "Number right"], rows())


def thinned(whole: Observation, rng: np.random.Generator) -> Observation:
    """At district rates of 0.3 to 0.7."""
    rates = rng.permutation(np.linspace(0.3, 0.7, len(whole.study_area.names)))
    reporting = whole.reporting
    reporting = replace(reporting, rates=reporting.rates * rates, given=True)
    return replace(whole.take(rng.random(len(whole)) < rates[whole.district]), reporting=reporting)


def thinning(options: argparse.Namespace) -> None:
    """Errors are root mean squares, from the whole file's branching ratio."""

    def row(name: str, whole: str, errors: Floats, held: int) -> list[object]:
        corrected, uncorrected = np.sqrt(np.mean(errors**2, axis=0))
        figures = (f"{figure:.3f}" for figure in (corrected, uncorrected))
        return [
            name,
            whole,
            *figures,
            f"{corrected / max(uncorrected, 1e-9):.2f}",
            f"{held} of {len(errors)}",
        ]

    def rows() -> Iterator[list[object]]:
        all_errors, all_held = [], 0
        for name in options.streams:
            whole = (REAL | MORE_REAL)[name].zoned(data_dir(), _ZONES_ACROSS)
            value, low, high, _ = branching(whole, options.method, 0)
            parts = [thinned(whole, np.random.default_rng([seed, 7])) for seed in range(options.count or 10)]
            fits = np.array([with_and_without(part, options.method, k) for k, part in enumerate(parts)])
            all_errors.append(errors := fits[:, [0, 3]] - value)
            all_held += (held := int(np.sum((fits[:, 1] <= value) & (value <= fits[:, 2]))))
            yield row(name, f"{value:.3f} ({low:.3f} to {high:.3f})", errors, held)
        yield row("All", "", np.vstack(all_errors), all_held)

    columns = ["Stream", "Whole file", "Corrected error", "Uncorrected error", "Ratio", "Corrected holds it"]
    print_table(columns, rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cities", "uneven", "faint", "thinning"])
    parser.add_argument("--method", default="indirect")
    parser.add_argument("--count", type=int, help="cities, or thinnings of each stream")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--streams", nargs="+", default=THINNED, choices=REAL | MORE_REAL)
    options = parser.parse_args()
    print(machine())
    (thinning if options.study == "thinning" else cities)(options)


if __name__ == "__main__":
    main()
