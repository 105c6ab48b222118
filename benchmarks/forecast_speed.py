"""How long it takes to learn the default forecaster, and to apply a stored fit to newer events.

The baseline is the least that a hotspot map costs: laying the same grid and counting the events in its cells.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cities import RATES, simulate_city
from benchmarks.datasets import BOGOTA, CITY, REAL
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.provenance import Stopwatch, provenance
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stored_fit import store_fit
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Result
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.job import parse_spec


def seconds(work: Callable[[], object]) -> str:
    """Of the clock, and in brackets of all threads together."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return f"{time.perf_counter() - wall:.2f} ({time.process_time() - cpu:.2f})"


def count_map(observation: Observation, cell_km: float) -> None:
    grid = Grid.over(observation.study_area, cell_km)
    grid.tally(grid.locate(observation.x, observation.y))
    grid.area.plane.shapes_from_km(grid.shapes)


def learn_and_forecast(observation: Observation) -> None:
    forecast.make_forecast(forecast.learn(observation, Run()), observation, ForecastSpec(), Run())


def learning_rows(most: int) -> Iterator[list[object]]:
    streams = {"city.csv": CITY, "Chicago assaults": REAL["chicago_assaults"], "Bogotá streams": BOGOTA}
    observations = {name: stream.observation(data_dir()) for name, stream in streams.items()}
    large = observations["Simulated city"] = simulate_city(0, reported=most, side_km=25).observation()
    at_one_address = np.arange(len(large)) % 2 == 0
    x, y = (np.where(at_one_address, values[0], values) for values in (large.x, large.y))
    observations["The same, half at one address"] = replace(large, x=x, y=y)
    learn_and_forecast(observations["city.csv"].before(30))
    for name, observation in observations.items():
        baseline = seconds(partial(count_map, observation, ForecastSpec().cell_km))
        yield [name, f"{len(observation):,}", seconds(partial(learn_and_forecast, observation)), baseline]


def refresh_row(name: str, inputs: Inputs, fit: dict[str, object], cell_km: float) -> list[object]:
    """The whole `forecast` job, from arrays to a result, after a fit that ended 30 days earlier."""
    spec = parse_spec(fit)
    observation = observe(inputs, spec)[0]
    earlier = observation.before(observation.days - 30)
    state = store_fit(forecast.learn(earlier, Run()), earlier)
    result = Result(provenance=provenance(inputs, spec, Stopwatch()))
    newer = replace(inputs, earlier_fit=EarlierFit("fit", result, state))
    job = parse_spec({"kind": "forecast", "fit": "fit", "forecast": {"cell_km": cell_km}})
    cells = len(Grid.over(observation.study_area, cell_km))
    timings = seconds(partial(run_job, newer, job, Run())), seconds(partial(count_map, observation, cell_km))
    return [name, f"{len(observation):,}", f"{cells:,}", *timings]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000, help="the size of the largest city")
    parser.add_argument("--refresh-only", action="store_true", help="leave out the times of learning")
    arguments = parser.parse_args()
    print(machine())
    if arguments.refresh_only:
        learn_and_forecast(CITY.observation(data_dir()).before(30))
    else:
        print_table(
            ["Learn and forecast", "Events", "Seconds (CPU)", "Count map"], learning_rows(arguments.events)
        )
    chicago, simulated = (
        REAL["chicago_assaults"].inputs(data_dir()),
        simulate_city(1, 100_000, side_km=27).inputs,
    )
    print_table(
        ["`kind: forecast`", "Events", "Cells", "Seconds (CPU)", "Count map"],
        [
            refresh_row("Simulated city", simulated, {"reporting": RATES}, 0.15),
            refresh_row("Chicago assaults", chicago, {"reporting": {"rate": 0.45}}, 0.14),
        ],
    )


if __name__ == "__main__":
    main()
