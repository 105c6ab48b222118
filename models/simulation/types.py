"""The simulator of several offence types that set each other off, a generation at a time."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.matrix import KernelMatrix
from darkfigure.models.kernels.process import Process
from darkfigure.models.simulation.simulator import Design, Incidents, Simulator


def simulate_types(
    simulators: Sequence[Simulator],
    background_rates: Floats,
    matrix: KernelMatrix,
    days: float,
    burn_in_days: float,
    rng: np.random.Generator,
) -> list[Incidents]:
    """One located stream of each type. Its simulator gives its background, and reports it at its own rates."""
    design, types = Design(days, burn_in_days=burn_in_days), range(len(simulators))
    roots = [
        simulator.run(Process(rate), design, rng)
        for simulator, rate in zip(simulators, background_rates, strict=True)
    ]
    latest = [np.column_stack([found.t, found.x, found.y]) for found in roots]
    generations = [latest]
    while any(map(len, latest)):
        born: list[list[Floats]] = [[] for _ in types]
        factors = [matrix.scales.uneven.draw(len(rows), rng) for rows in latest]
        for source, target in product(types, types):
            offspring = matrix.between(source, target).draw(
                np.zeros(len(latest[source])), rng, factors[source]
            )
            rows = latest[source][offspring.parent] + np.column_stack(
                [offspring.delay_days, offspring.displacement_km]
            )
            born[target].append(rows[rows[:, 0] < days])
        generations.append(latest := [np.vstack(rows) for rows in born])
        if sum(len(rows) for generation in generations for rows in generation) > simulators[0].cap:
            raise InputError(
                f"This simulation makes more incidents than the cap of {simulators[0].cap:,} events. "
                "Use fewer days, lower rates or fewer offspring.",
                "too_many_events",
            )
    streams = [np.vstack(rows) for rows in zip(*generations, strict=True)]
    return [
        simulator.reported(rows[np.argsort(rows[:, 0])], rng)
        for simulator, rows in zip(simulators, streams, strict=True)
    ]
