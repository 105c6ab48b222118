"""Times tick's and hawkesbook's simulators. Runs in the peers' environment."""

import json
import sys
import time
from collections.abc import Callable

import hawkesbook
import numpy as np
from tick.hawkes import SimuHawkesExpKernels

given = json.loads(sys.argv[1])
rate, branching, decay, days = (
    given[k] for k in ("background_rate", "branching_ratio", "decay_per_day", "days")
)


def by_tick() -> float:
    run = SimuHawkesExpKernels(
        adjacency=[[branching]], decays=[[decay]], baseline=[rate], end_time=days, verbose=False
    )
    run.simulate()
    return len(run.timestamps[0])


def by_composition() -> float:
    """It stops at a count, so the events in `days` follow from how long it took to get there."""
    count = int(days * rate / (1 - branching))
    return (
        count
        * days
        / hawkesbook.exp_simulate_by_composition(np.array([rate, branching * decay, decay]), count)[-1]
    )


def by_thinning() -> float:
    return len(hawkesbook.exp_simulate_by_thinning(np.array([rate, branching * decay, decay]), days))


def best_of(simulate: Callable[[], float]) -> dict[str, float]:
    runs = []
    for _ in range(given["repeats"] + 1):
        started = time.perf_counter()
        events = simulate()
        runs.append({"per_second": events / (time.perf_counter() - started), "events": events})
    return max(runs, key=lambda run: run["per_second"])


fastest = max(best_of(by_composition), best_of(by_thinning), key=lambda run: run["per_second"])
print(json.dumps({"tick": best_of(by_tick), "hawkesbook": fastest}))
