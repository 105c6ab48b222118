"""Streams of times alone with known truth. All but `simulated` share no code with the product."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.harness import machine
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Fit
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock, Resolution
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

CONSTANT: dict[str, Any] = {
    "daily_harmonics": 0,
    "weekly_harmonics": 0,
    "yearly_harmonics": 0,
    "drift": False,
}


def observed(t: Floats, days: float, resolution: Resolution = "exact", **spec: object) -> Observation:
    inputs = Inputs(Events(t, clock=Clock(resolution=resolution)))
    return observe(inputs, parse_spec({"select": {"start": 0.0, "end": days}} | spec))[0]


def fitted(observation: Observation, model: dict[str, Any], method: dict[str, Any] | None = None) -> Fit:
    spec = parse_spec({"model": model, "method": method})
    return fit_estimator(observation, spec.model, spec.method, Run())


def simulated(
    model: dict[str, Any], parameters: Mapping[str, float], days: float, rng: np.random.Generator
) -> Floats:
    spec = parse_spec({"kind": "simulate", "model": model, "parameters": parameters, "days": days})
    events = run_job(Inputs(), spec, Run(seed=int(rng.integers(2**62)))).events
    assert events is not None
    return events.t


def interval(estimate: Estimate | None, scale: float = 1.0) -> str:
    if estimate is None or estimate.low is None or estimate.high is None:
        return ""
    return f"{estimate.value * scale:.3g} ({estimate.low * scale:.3g}, {estimate.high * scale:.3g})"


def run_studies(description: str | None, studies: Sequence[Callable[[int], None]], replicates: int) -> None:
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--study", choices=by_name, action="append", help="By default, all.")
    parser.add_argument("--replicates", type=int, default=replicates, help="Streams for each setting.")
    arguments = parser.parse_args()
    print(machine())
    for name in arguments.study or by_name:
        by_name[name](arguments.replicates)


def poisson_times(rate: float, days: float, rng: np.random.Generator) -> Floats:
    return np.sort(rng.uniform(0, days, rng.poisson(rate * days)))


def with_offspring(
    parents: Floats,
    branching_ratio: float,
    decay: float,
    days: float,
    rng: np.random.Generator,
    dispersion: float = 0.0,
) -> Floats:
    """A Hawkes process, generation by generation. `dispersion` is the variance of a gamma factor on each mean."""
    generations = [parents]
    while len(generations[-1]):
        count = len(generations[-1])
        factors = rng.gamma(1 / dispersion, dispersion, count) if dispersion else 1.0
        children = np.repeat(generations[-1], rng.poisson(branching_ratio * factors, count))
        children = children + rng.exponential(1 / decay, len(children))
        generations.append(children[children < days])
    return np.sort(np.concatenate(generations))


def hawkes_times(
    rate: float,
    branching_ratio: float,
    decay: float,
    days: float,
    rng: np.random.Generator,
    dispersion: float = 0.0,
) -> Floats:
    return with_offspring(poisson_times(rate, days, rng), branching_ratio, decay, days, rng, dispersion)


def inhibited_times(
    rate: float, strength: float, decay: float, days: float, rng: np.random.Generator
) -> Floats:
    """λ = max(0, rate + strength·decay·Σ exp(−decay·lag)) for a negative strength, by thinning a Poisson process."""
    kept, last, memory = [], 0.0, 0.0
    for t in poisson_times(rate, days, rng):
        last, memory = t, memory * np.exp(-decay * (t - last))
        if rng.random() * rate < rate + strength * decay * memory:
            kept.append(t)
            memory += 1
    return np.array(kept)


def cyclic_times(
    rate: float, days: float, period_days: float, swing: float, rng: np.random.Generator
) -> Floats:
    """A Poisson process of rate `rate`·(1 + `swing`·sin(2πt / `period_days`))."""
    t = poisson_times(rate * (1 + swing), days, rng)
    return t[rng.random(len(t)) * (1 + swing) < 1 + swing * np.sin(2 * np.pi * t / period_days)]


def opening_hours(t: Floats, night_share: float, rng: np.random.Generator) -> Floats:
    """Keeps the times from 0.35 to 0.75 of each day, and this share of the others."""
    return t[(np.abs(t % 1 - 0.55) < 0.2) | (rng.random(len(t)) < night_share)]


def heaped(t: Floats, rng: np.random.Generator) -> Floats:
    """To the minute, as police records are: a fifth on the hour, a fifth on the half, a tenth at midnight."""
    step = rng.choice([1, 30, 60, 1440], len(t), p=[0.5, 0.2, 0.2, 0.1]) / 1440
    return np.sort(np.where(step < 1, np.round(t / step), np.floor(t)) * step)
