"""Whether forecasts follow a changing city: the top ten's own figures, the calendar, and places that open or shut.

`benchmarks.backtests` has the hit rates, and `benchmarks.forecast_speed` the time of a refresh.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from scipy.special import xlogy

from benchmarks import special_towns
from benchmarks.datasets import FURTHER, REAL, Stream
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Floats
from darkfigure.models.briefing.hotspots import events_in
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.outcome import ForecastCells
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.results.forecast import Forecast
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.job import parse_spec

WEEKS, WEEKS_A_FIT = 24, 4
STREAMS = REAL | FURTHER | {"washington_alerts": Stream("gunfire/dc_shotspotter_2014_2019.csv.gz")}
TRAPS = {
    "closed_place": ({}, "0.3"),
    "opened_place": ({}, "5.3"),
    "holiday": ({"start": "2025-10-31", "horizon_days": 1}, "25"),
}
TRAP_PLACE, TRAP_DEGREES = (-112.0203, 33.4554), 0.003


def forecast_of(history: Observation, spec: ForecastSpec) -> tuple[Forecast, ForecastCells]:
    summary, cells, _ = forecast.make_forecast(
        forecast.learn(with_stand_ins(history), Run()), history, spec, Run()
    )
    assert cells is not None
    return summary, cells


def weekly_hotspots(observation: Observation) -> Floats:
    """A row for each hotspot of the last weeks: its week, what came, and its expected count, range and chance."""
    rows = []
    for week in range(WEEKS):
        start = np.floor(observation.days) - 7 * (WEEKS - week)
        history = observation.before(start)
        if week % WEEKS_A_FIT == 0:
            predictor = forecast.learn(with_stand_ins(history), Run())
        boxes = forecast.make_forecast(predictor, history, ForecastSpec(), Run())[0].boxes
        came = observation.take((observation.t >= start) & (observation.t < start + 7))
        rows += [
            [
                week,
                len(events),
                box.expected_reported,
                box.reported_low,
                box.reported_high,
                box.chance_reported,
            ]
            for box, events in zip(boxes, events_in(came, boxes) if boxes else [], strict=True)
        ]
    return np.array(rows)


def top_ten(folder: Path) -> None:
    def row(name: str, hotspots: Floats) -> list[object]:
        week, came, expected, low, high, chance = hotspots.T
        errors = np.bincount(week.astype(int), came - expected * came.sum() / expected.sum())
        # From the weeks' own scatter, and no less than Poisson's.
        error = 1.96 * np.sqrt(max(errors @ errors, expected.sum())) / expected.sum()
        ratio, covered = came.sum() / expected.sum(), np.mean((low <= came) & (came <= high))
        struck = f"{chance.mean():.0%} / {np.mean(came > 0):.0%}"
        return [
            name,
            round(came.sum()),
            round(expected.sum()),
            f"{ratio:.2f} (±{error:.2f})",
            f"{covered:.1%}",
            struck,
        ]

    def rows() -> Iterator[list[object]]:
        found = []
        for name, stream in STREAMS.items():
            found.append(weekly_hotspots(stream.observation(folder)))
            yield row(name, found[-1])
        yield row("all", np.vstack(found))

    print_table(["Stream", "Came", "Expected", "Ratio", "Within the range", "Struck: chance / came"], rows())


def next_day(folder: Path) -> None:
    def deviance(calendar: dict[str, object]) -> float:
        observation = REAL["chicago_assaults"].observation(folder, calendar=calendar)
        edges = observation.timeline.parse("2019-01-01") + np.arange(366.0)
        predictor = forecast.learn(with_stand_ins(observation.before(edges[0])), Run())
        windows = (
            expect_corrected(predictor, observation.before(day), None, day, day + 1, Run())
            for day in edges[:-1]
        )
        expected = np.array([window.expectation.mean[0] for window in windows])
        came = np.diff(np.searchsorted(observation.t, edges - 1e-9))
        return float(np.mean(2 * (xlogy(came, came / expected) - came + expected)))

    rows = [["Default", deviance({})], ["No calendar", deviance({"holidays": None, "recurring": False})]]
    print_table(["Chicago's assaults, 2019", "Next-day deviance"], rows)


def traps(folder: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name, (options, right) in TRAPS.items():
            stream = Stream(f"traps/{name}.csv", f"traps/{name}.geojson")
            summary, cells = forecast_of(stream.observation(folder), ForecastSpec(**options))
            near = shapely.dwithin(shapely.centroid(cells.shapes), shapely.Point(TRAP_PLACE), TRAP_DEGREES)
            yield [
                name,
                right,
                summary.expected_reported if options else cells.columns["expected_reported"][near].sum(),
            ]
        history = STREAMS["washington_alerts"].observation(folder, select={"end": "2019-01-01"})
        day = forecast_of(history, ForecastSpec(horizon_days=1))[0]
        found = f"{day.expected_reported:.0f} ({day.reported_low:.0f} to {day.reported_high:.0f})"
        yield ["Washington's gunfire on 1 January 2019", 225, found]

    print_table(["Records", "Right", "Forecast"], rows())


def other_forms(folder: Path, towns: int = 4) -> None:
    found: dict[tuple[str, float], list[float]] = {}
    for seed in range(towns):
        for case in special_towns.cases(np.random.default_rng(seed)):
            spec = parse_spec(case.spec)
            assert spec.forecast is not None
            cells = forecast_of(observe(special_towns.inputs_of(case.parts), spec)[0], spec.forecast)[1]
            chosen = case.where(*shapely.get_coordinates(shapely.centroid(cells.shapes)).T)
            found.setdefault((case.name, case.right), []).append(
                cells.columns["expected_reported"][chosen].sum()
            )
    rows = (
        [name, f"{right:.1f}", f"{np.mean(own):.1f} ({min(own):.1f} to {max(own):.1f})"]
        for (name, right), own in found.items()
    )
    print_table(["Invented town", "Right", f"Forecast: mean (range) of {towns}"], rows)


def game_nights(folder: Path) -> None:
    def row(method: str) -> list[object]:
        ratios = []
        for placed in (None, True, False):
            rng = np.random.default_rng(0)
            parts, events = special_towns.game_nights(rng, 420, 8, bool(placed))
            calendar = None if placed is None else {"events": events}
            spec = parse_spec({"method": {"name": method}, "forecast": None, "calendar": calendar})
            result = run_job(
                special_towns.inputs_of([special_towns.town(rng, 8, 0, 420), *parts]), spec, Run()
            ).result
            assert result.estimates is not None
            ratios.append(f"{result.estimates.parameters['branching_ratio'].value:.3f}")
        return [method, *ratios]

    columns = ["Branching ratio, truly 0", "Not declared", "Declared with a place", "With no place"]
    print_table(columns, map(row, ("indirect", "em", "wgan")))


def main() -> None:
    studies = {study.__name__: study for study in (top_ten, next_day, traps, other_forms, game_nights)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=studies, action="append", help="By default, all.")
    chosen, folder = parser.parse_args().study or studies, data_dir()
    print(machine())
    for name in chosen:
        studies[name](folder)


if __name__ == "__main__":
    main()
