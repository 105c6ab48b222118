"""Whether forecasts follow a changing city: the top ten's own figures, the calendar, places that open or shut, the
places that sheets list, and ranges in a city of sprees.

`benchmarks.backtests` has the hit rates, and `benchmarks.forecast_speed` the time of a refresh.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import shapely
from scipy.special import xlogy

from benchmarks import special_towns
from benchmarks.address_cities import addresses_of, grow_city
from benchmarks.datasets import FURTHER, REAL, Stream, shuffled
from benchmarks.harness import print_table, run_studies
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.briefing.hotspots import events_in
from darkfigure.models.briefing.runs import unusual_runs
from darkfigure.models.briefing.squares import Squares
from darkfigure.models.briefing.trends import trends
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


def weekly_forecasts(observation: Observation) -> Iterator[tuple[Forecast, Observation, Observation]]:
    """Each of the last weeks' forecasts, with the events before it and those that came."""
    for week in range(WEEKS):
        start = np.floor(observation.days) - 7 * (WEEKS - week)
        history = observation.before(start)
        if week % WEEKS_A_FIT == 0:
            predictor = forecast.learn(with_stand_ins(history), Run())
        came = observation.take((observation.t >= start) & (observation.t < start + 7))
        yield forecast.make_forecast(predictor, history, ForecastSpec(), Run())[0], history, came


def scored_hotspots(observation: Observation) -> tuple[Floats, Bools]:
    """A row for each hotspot of each week, and whether each week's total came within its range.

    A row has the week, what came, the expected count, range and chance, and the box's weekly mean of the last year.
    """
    rows, totals = [], []
    for week, (summary, history, came) in enumerate(weekly_forecasts(observation)):
        totals.append(summary.reported_low <= len(came) <= summary.reported_high)
        inside = events_in(came, summary.boxes) if summary.boxes else []
        for box, events in zip(summary.boxes, inside, strict=True):
            own = box.expected_reported, box.reported_low, box.reported_high, box.chance_reported
            rows.append([week, len(events), *own, 7 * box.past_365_days / min(history.days, 365)])
    return np.array(rows), np.array(totals)


def print_hotspots(first_column: str, observations: Iterable[tuple[str, Observation]]) -> None:
    def row(name: str, hotspots: Floats, totals: Bools) -> list[object]:
        week, came, expected, low, high, chance, last_year = hotspots.T
        errors = np.bincount(week.astype(int), came - expected * came.sum() / expected.sum())
        # From the weeks' own scatter, and no less than Poisson's.
        error = 1.96 * np.sqrt(max(errors @ errors, expected.sum())) / expected.sum()
        return [
            *(name, round(came.sum()), round(expected.sum())),
            f"{came.sum() / expected.sum():.2f} (±{error:.2f})",
            f"{came.sum() / last_year.sum():.2f}",
            f"{np.mean((low <= came) & (came <= high)):.1%}",
            f"{chance.mean():.0%} / {np.mean(came > 0):.0%}",
            f"{totals.sum()} of {len(totals)}",
        ]

    def rows() -> Iterator[list[object]]:
        found = []
        for name, observation in observations:
            found.append(scored_hotspots(observation))
            yield row(name, *found[-1])
        yield row("all", *map(np.concatenate, zip(*found, strict=True)))

    columns = [
        *(first_column, "Came", "Expected", "Came over expected", "Came over the boxes' last year"),
        *("Hotspots within their range", "Struck: chance / came", "Totals within their range"),
    ]
    print_table(columns, rows())


def top_ten(folder: Path) -> None:
    print_hotspots("Stream", ((name, stream.observation(folder)) for name, stream in STREAMS.items()))


def sprees(folder: Path, cities: int = 3) -> None:
    """A branching ratio of 0.3 with a dispersion of 20, on Vancouver's addresses."""

    def city(seed: int) -> Observation:
        addresses, rng = addresses_of("Vancouver", folder), np.random.default_rng(seed)
        return grow_city(addresses, [(0.3, 2.0, 0.1)], 6000, 730, False, rng, dispersion=20).observation()

    print_hotspots("City of sprees", ((str(seed), city(seed)) for seed in range(cities)))


def listed_places(folder: Path) -> None:
    """On a sheet of every fourth week. Shuffled records have the same times and places, paired at random."""

    def sheets(observation: Observation) -> list[int]:
        starts = np.floor(observation.days) - 7 * np.arange(WEEKS_A_FIT, WEEKS + 1, WEEKS_A_FIT)
        years = [Squares.over(observation.before(start), None) for start in starts]
        return [
            sum(bool(trends(year)) for year in years),
            sum(bool(unusual_runs(year, year.history.days)) for year in years),
        ]

    rng, found = np.random.default_rng(0), {}
    for name, stream in STREAMS.items():
        observation = stream.observation(folder)
        found[name] = sheets(observation) + sheets(shuffled(observation, rng))
    found["all"] = np.sum(list(found.values()), axis=0).tolist()
    columns = ["A rising or fading place", "An unusual run", "Shuffled: rising or fading", "Shuffled: a run"]
    title = f"Sheets, of {WEEKS // WEEKS_A_FIT} a stream"
    print_table([title, *columns], ([name, *counts] for name, counts in found.items()))


def next_day(folder: Path) -> None:
    def row(name: str, first: str, days: int, **calendar: object) -> list[object]:
        observation = REAL["chicago_assaults"].observation(folder, calendar=calendar)
        edges = observation.timeline.parse(first) + np.arange(days + 1.0)
        predictor = forecast.learn(with_stand_ins(observation.before(edges[0])), Run())
        windows = (
            expect_corrected(predictor, observation.before(day), None, day, day + 1, Run())
            for day in edges[:-1]
        )
        expected = np.array([window.expectation.mean[0] for window in windows])
        came = np.diff(np.searchsorted(observation.t, edges - 1e-9))
        weekend = ~np.is_busday(np.datetime64(first) + np.arange(days))
        rises = (f"{own[weekend].mean() / own[~weekend].mean():.2f}" for own in (expected, came))
        deviance = np.mean(2 * (xlogy(came, came / expected) - came + expected))
        return [name, f"{deviance:.3f}", " / ".join(rises)]

    rows = [
        row("Default", "2019-01-01", 365),
        row("No calendar", "2019-01-01", 365, holidays=None, recurring=False),
        row("Default, the 13 weeks from 8 January", "2019-01-08", 91),
    ]
    columns = ["Chicago's assaults, 2019", "Next-day deviance", "Weekends over weekdays: forecast / came"]
    print_table(columns, rows)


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


if __name__ == "__main__":
    run_studies(__doc__, top_ten, next_day, traps, other_forms, game_nights, listed_places, sprees)
