"""Is the matrix of three offence types right, and do types that only share places or incidents show no link?

python -m benchmarks.offence_types [--cities N]

The generator shares no code with the product. All types share one city's hot addresses and hours, one street is
busy at weekends, and one untriggered incident in twenty gets a second offence of another type minutes later.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cities import FIRST_DAY, simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from benchmarks.harness import machine, print_table
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Floats
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

NAMES, SHARES, RATES = ("burglary", "vehicle", "theft"), (0.3, 0.15, 0.55), (0.41, 0.77, 0.26)
MATRIX = np.array([[0.3, 0.1, 0.0], [0.0, 0.15, 0.2], [0.0, 0.0, 0.35]])
SPEC: dict[str, Any] = {
    "select": {"types": {name: [name] for name in NAMES}},
    "reporting": {"by_type": {name: {"rate": rate} for name, rate in zip(NAMES, RATES, strict=True)}},
}
_DELAY_DAYS, _SPREAD_KM, _DAYS = 3.0, 0.12, 730


class TypedCity(NamedTuple):
    inputs: Inputs
    incidents: Floats
    """A day, by type."""


def typed_city(seed: int, reported: float = 25_000, matrix: Floats = MATRIX) -> TypedCity:
    rng = np.random.default_rng([seed, 99])
    per_root = np.array(SHARES) @ np.linalg.inv(np.eye(3) - matrix) @ RATES
    roots = reported / per_root / 1.07
    city = simulate_city(seed, 0.44 * roots, _DAYS, branching_ratio=0.0)
    city = with_events(city, LOCAL_CYCLES["weekend street"], int(0.02 * roots), rng)
    rows = np.column_stack([city.t, city.x, city.y, rng.choice(3, len(city.t), p=SHARES)])
    second = rows[rng.random(len(rows)) < 0.05]
    second += np.outer(rng.uniform(1, 10, len(second)) / 1440, [1, 0, 0, 0])
    second[:, 3] = (second[:, 3] + 1) % 3
    generations = [rows := np.vstack([rows, second])]
    while len(rows):
        counts = rng.poisson(matrix[rows[:, 3].astype(int)])
        rows = np.repeat(np.repeat(rows, 3, axis=0), counts.ravel(), axis=0)
        rows[:, 3] = np.repeat(np.tile(np.arange(3), len(counts)), counts.ravel())
        rows[:, 0] += rng.exponential(_DELAY_DAYS, len(rows))
        rows[:, 1:3] += rng.normal(0, _SPREAD_KM, (len(rows), 2))
        generations.append(rows := rows[rows[:, 0] < _DAYS])
    rows = np.vstack(generations)
    kind = rows[:, 3].astype(int)
    seen = rng.random(len(rows)) < np.take(RATES, kind)
    t, x, y, _ = np.ascontiguousarray(rows[seen].T)
    categories = Categories(NAMES, np.arange(len(t)), kind[seen])
    events = Events(FIRST_DAY + np.floor(t * 1440) / 1440, x, y, clock=city.clock, categories=categories)
    return TypedCity(Inputs(events, city.districts), np.bincount(kind) / _DAYS)


def fitted_matrix(inputs: Inputs, seed: int) -> Floats:
    """Shaped (value, low or high; source; target)."""
    spec = parse_spec(SPEC)
    entries = fit_estimator(observe(inputs, spec)[0], spec.model, None, Run(seed)).estimates.branching_matrix
    return np.array([(entry.value, entry.low, entry.high) for entry in entries or []]).T.reshape(3, 3, 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=20)
    seeds = range(1000, 1000 + parser.parse_args().cities)
    print(machine())
    value, low, high = np.moveaxis([fitted_matrix(typed_city(seed).inputs, seed) for seed in seeds], 1, 0)
    errors, covered = value - MATRIX, ((low <= MATRIX) & (high >= MATRIX)).sum(axis=0)
    bias, error = errors.mean(axis=0), np.sqrt((errors**2).mean(axis=0))
    print_table(
        ["Source", "Target", "Truth", "Bias", "RMSE", "Covered"],
        (
            [
                NAMES[s],
                NAMES[t],
                MATRIX[s, t],
                f"{bias[s, t]:+.3f}",
                f"{error[s, t]:.3f}",
                f"{covered[s, t]} of {len(seeds)}",
            ]
            for s, t in np.ndindex(3, 3)
        ),
    )


if __name__ == "__main__":
    main()
