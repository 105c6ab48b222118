"""Does each special correction of the default forecaster earn its place? Each is switched off in turn.

Those of the total are scored on real streams, and the others on the records that they were made for.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import shapely
from scipy.special import xlogy

from benchmarks.changing_city import STREAMS, WEEKS, forecast_of
from benchmarks.datasets import Stream
from benchmarks.harness import print_table, run_studies
from benchmarks.special_towns import at_place, inputs_of, near_place, quiet_month, town
from darkfigure.models import forecast
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.backgrounds.cycles import learn_cycles
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.forecast.intervals import total_interval
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.job import parse_spec

Switch = Callable[[], AbstractContextManager[object]]


def _replaced(name: str, neutral: object) -> Switch:
    return lambda: mock.patch(f"darkfigure.models.forecast.{name}", neutral)


OF_THE_TOTAL: dict[str, Switch] = {
    "nothing": nullcontext,
    "the trend": _replaced("mixture.forecaster.Forecaster._lag_correction", lambda *given: 1.0),
    "the wandering level": _replaced("mixture.forecaster.level_variance", lambda *given: 0.0),
}
OF_SPECIAL_CASES: dict[str, Switch] = {
    "quiet days": _replaced("with_calendar.WithCalendar._taken_up", lambda *given: 1.0),
    "season's steps": _replaced("mixture.past.cycles_with_steps", lambda events, local: learn_cycles(events)),
    "earlier seasons": _replaced(
        "mixture.forecaster.closing_places", lambda local, grid: np.zeros(len(grid), int)
    ),
    "shut places": _replaced(
        "mixture.place_levels.PlaceRecords.still_active", property(lambda own: np.ones(own.counts.shape[1]))
    ),
    "own record first": _replaced("mixture.past.overruled", lambda records, ratio: np.ones(len(records.t))),
}


def _weekly_totals(predictor: Predictor, observation: Observation, first: float) -> Iterator[list[float]]:
    for start in first + 7 * np.arange(WEEKS):
        window = expect_corrected(predictor, observation.before(start), None, start, start + 7, Run())
        factor = window.factors(observation.reporting).reported
        came = np.sum((observation.t >= start) & (observation.t < start + 7))
        yield [came, window.by_cell(factor)[0], *total_interval(window, factor)]


def total(folder: Path) -> None:
    found: dict[str, list[Floats]] = {name: [] for name in OF_THE_TOTAL}
    for stream in STREAMS.values():
        observation = stream.observation(folder)
        first = np.floor(observation.days) - 7 * WEEKS
        predictor = forecast.learn(with_stand_ins(observation.before(first)), Run())
        for name, switch in OF_THE_TOTAL.items():
            with switch():
                found[name].append(np.array(list(_weekly_totals(predictor, observation, first))))

    def deviances(name: str) -> Floats:
        came, expected = np.array(found[name]).T[:2]
        return 2 * (xlogy(came, came / np.maximum(expected, 1e-9)) - came + expected).mean(axis=0)

    def row(name: str) -> list[object]:
        came, expected, low, high = np.array(found[name]).T
        change = deviances(name) / deviances("nothing") - 1
        return [
            name,
            f"{change.mean():+.1%} (±{2 * change.std(ddof=1) / np.sqrt(len(change)):.1%})",
            f"{np.abs(expected.sum(axis=0) / came.sum(axis=0) - 1).mean():.1%}",
            f"{np.mean((low <= came) & (came <= high)):.1%}",
        ]

    columns = ["Switched off", "Weekly deviance", "A stream's bias", "Weeks within the range"]
    print_table(columns, map(row, OF_THE_TOTAL))


def _expected(history: Observation, days: float, where: Callable[[Floats, Floats], Bools]) -> float:
    cells = forecast_of(history, ForecastSpec(horizon_days=days))[1]
    chosen = where(*shapely.get_coordinates(shapely.centroid(cells.shapes)).T)
    return float(cells.columns["expected_reported"][chosen].sum())


def _around(longitude: float, latitude: float, degrees: float) -> Callable[[Floats, Floats], Bools]:
    return lambda x, y: np.hypot(x - longitude, y - latitude) < degrees


def places(folder: Path) -> None:
    def trap(name: str, **spec: object) -> Observation:
        return Stream(f"traps/{name}.csv", f"traps/{name}.geojson").observation(folder, **spec)

    def invented(*parts: Floats) -> Observation:
        return observe(inputs_of(list(parts)), parse_spec({}))[0]

    rng = np.random.default_rng(0)
    street = invented(town(rng, 8, 0, 420), at_place(rng, 15 / 7, 0, 378, 0.08))
    summers = [at_place(rng, 12, 365 * year + 150, 365 * year + 240, 0.1) for year in range(4)]
    beach = invented(town(rng, 8, 0, 365 * 3 + 241), *summers)
    season, shop = trap("season_ahead"), trap("busy_shop", select={"categories": ["Burglary"]})
    holidays = quiet_month(rng)
    after_holidays = observe(inputs_of(holidays.parts), parse_spec(holidays.spec))[0]
    cases = {
        holidays.name: ("quiet days", holidays.right, lambda: _expected(after_holidays, 7, holidays.where)),
        "A beach's season has just ended: the rest of the town": (
            "season's steps",
            56,
            lambda: _expected(beach, 7, lambda x, y: ~near_place(x, y)),
        ),
        "traps/season_ahead": (
            "earlier seasons",
            91,
            lambda: _expected(season, 28, _around(-112.0214, 33.4563, 0.005)),
        ),
        "A street shut 6 weeks ago": ("shut places", 0.4, lambda: _expected(street, 7, near_place)),
        "traps/busy_shop": (
            "own record first",
            0,
            lambda: _expected(shop, 7, _around(-112.0182, 33.5184, 0.002)),
        ),
    }

    def rows() -> Iterator[list[object]]:
        for records, (correction, right, forecast_there) in cases.items():
            with OF_SPECIAL_CASES[correction]():
                without = forecast_there()
            yield [correction, records, right, f"{forecast_there():.2f}", f"{without:.2f}"]

    print_table(["Correction", "Records", "Right", "With it", "Without"], rows())


if __name__ == "__main__":
    run_studies(__doc__, total, places)
