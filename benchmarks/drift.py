"""Whether a method counts drift as contagion, on cities of real addresses with every incident reported.

python -m benchmarks.drift [cities|real] [--methods em indirect] [--count N] [--first-seed N]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.address_cities import SOURCES, Addresses, Risk, addresses_of, grow_city
from benchmarks.datasets import MORE_REAL, REAL
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis.stages.bursts import seen_by
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.self_checks import with_self_checks
from darkfigure.models.arrays import Floats
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.study import Study

Rng = np.random.Generator
EVENTS = 6000
# Chicago's assaults stand here with one of their ten years.
STREAMS = {name: stream for name, stream in (REAL | MORE_REAL).items() if name != "chicago_assaults"}
_WAVES = 150


def wandering(km: float, days: float, sd: float) -> Callable[[Addresses, Rng], Risk]:
    """A log risk whose correlation is a Gaussian of `km` in space, and falls by a factor e in `days`."""

    def draw(addresses: Addresses, rng: Rng) -> Risk:
        waves = rng.standard_cauchy(_WAVES) / days, rng.normal(0, 1 / km, (_WAVES, 2)), rng.random(_WAVES)

        def risk(t: Floats, place: Floats) -> Floats:
            field = sum(
                np.cos(t * quick + place @ fine + 2 * np.pi * phase)
                for quick, fine, phase in zip(*waves, strict=True)
            )
            return np.exp(sd * np.sqrt(2 / _WAVES) * field)

        return risk

    return draw


def switching(km: float, days: float, factor: float) -> Callable[[Addresses, Rng], Risk]:
    """Each square of `km` has spells of about `days`, and in one of four its risk is `factor` times as high."""

    def draw(addresses: Addresses, rng: Rng) -> Risk:
        def risk(t: Floats, place: Floats) -> Floats:
            square = np.unique(place // km, axis=0, return_inverse=True)[1]
            starts, lengths = rng.random((2, square.max() + 1))
            spell = np.floor(t / (days * (0.5 + lengths[square])) + starts[square])
            own = np.unique(np.column_stack([square, spell]), axis=0, return_inverse=True)[1]
            return np.where(rng.random(own.max() + 1) < 0.25, factor, 1.0)[own]

        return risk

    return draw


DESIGN = {
    "No drift": wandering(1.0, 100, 0.0),
    "Each address wanders, over 100 days": wandering(0.005, 100, 0.8),
    "Blocks wander, over 100 days": wandering(0.2, 100, 0.8),
    "Neighbourhoods wander, over 150 days": wandering(1.0, 150, 0.6),
    "Blocks have busy spells of 120 days": switching(0.25, 120, 5.0),
}
HELD_OUT = {
    "Streets wander, over 200 days": wandering(0.08, 200, 1.0),
    "Addresses have busy spells of 180 days": switching(0.01, 180, 8.0),
    "Neighbourhoods have busy spells of 90 days": switching(0.8, 90, 3.0),
}
SLOW_CONTAGION = {
    "No drift; contagion of 10 to 20 days": ((10, 20), (0.08, 0.2)),
    "No drift; contagion of 8 to 14 days and 350 to 500 m": ((8, 14), (0.35, 0.5)),
}
"""What may be mistaken for drift: ranges of the mean delay in days, and of the spread in km."""
NEAR_REPEATS = (1, 7), (0.08, 0.2)
KINDS = DESIGN | HELD_OUT | dict.fromkeys(SLOW_CONTAGION, DESIGN["No drift"])


def drifting_city(
    addresses: Addresses, kind: str, ratio: float, days: float, rng: Rng, events: int = EVENTS
) -> Observation:
    delays, spreads = SLOW_CONTAGION.get(kind, NEAR_REPEATS)
    contagion = (ratio, rng.uniform(*delays), rng.uniform(*spreads))
    risk = KINDS[kind](addresses, rng)
    city = grow_city(addresses, [contagion], events / 2, days, True, rng, risk=risk)
    return as_fully_reported(replace(city, reported=np.ones(len(city.t), dtype=bool)).observation())


def draw_city(kind: str, seed: int) -> tuple[Observation, float]:
    """And its branching ratio. Every other city has a single year, and as a rule every third no contagion."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), 41])
    addresses = addresses_of(list(SOURCES)[seed // 2 % len(SOURCES)], data_dir())
    ratio = rng.uniform(0.05, 0.3) if seed % 3 or kind in SLOW_CONTAGION else 0.0
    return drifting_city(addresses, kind, ratio, 365 * (1 + seed % 2), rng), ratio


def ratios(events: Observation, method: str) -> Floats:
    """The branching ratio, its limits after the self-checks, and its value with drift counted as contagion."""
    spec, study = parse_spec({"method": {"name": method}}), Study(events)
    fit = fit_estimator(study, spec.model, spec.method, Run(0))
    found = with_self_checks(fit, seen_by(spec.model, study), spec.model, Run(1)).estimates
    ratio = found.parameters["branching_ratio"]
    with_drift = found.derived.get("branching_ratio_with_drift", ratio)
    return np.array([ratio.value, ratio.low, ratio.high, with_drift.value])


def cities(methods: list[str], seeds: range) -> Iterator[list[object]]:
    for kind in KINDS:
        drawn, row = [draw_city(kind, seed) for seed in seeds], list[object]([kind])
        for method in methods:
            error, low, high, counted = np.transpose([ratios(city, method) - ratio for city, ratio in drawn])
            covered = np.sum((low <= 0) & (high >= 0))
            row.append(f"{error.mean():+.3f}, {np.sqrt(np.mean(error**2)):.3f}, {covered} of {len(seeds)}")
            row.append(f"{counted.mean():+.3f}")
        yield row


def real(methods: list[str]) -> Iterator[list[object]]:
    for name, stream in STREAMS.items():
        events, row = as_fully_reported(stream.observation(data_dir())), list[object]([name])
        for method in methods:
            value, low, high, with_drift = ratios(events, method)
            row += [f"{value:.3f} ({low:.3f} to {high:.3f})", f"{with_drift:.3f}"]
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="cities", choices=["cities", "real"])
    parser.add_argument("--methods", nargs="+", default=["em", "indirect"])
    parser.add_argument("--count", type=int, default=6, help="cities of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    print(machine())
    if options.study == "real":
        columns = [name for method in options.methods for name in (f"`{method}`", "With drift")]
        print_table(["Stream", *columns], real(options.methods))
        return
    seeds = range(options.first_seed, options.first_seed + options.count)
    columns = [
        name for method in options.methods for name in (f"`{method}`: bias, RMSE, covered", "Bias with drift")
    ]
    print_table(["Drift", *columns], cities(options.methods, seeds))


if __name__ == "__main__":
    main()
