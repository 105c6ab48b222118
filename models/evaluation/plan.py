"""Before an operation: the smallest cut that could be found, and the weeks or areas that a stated cut needs."""

from collections.abc import Callable

import numpy as np

from darkfigure.models.evaluation.counterfactual import Counterfactual, counterfactual
from darkfigure.models.evaluation.effect import POWER, Expectation
from darkfigure.models.evaluation.operation import Operation
from darkfigure.models.evaluation.periods import YEAR_DAYS
from darkfigure.models.evaluation.rehearsals import Setting
from darkfigure.models.results.evaluation import Plan, PlanRow
from darkfigure.models.specs.evaluate import MOST_AREAS

_WEEKS = (4, 12, 26, 52)
_MORE_AREAS = (2, 4)


def make_plan(
    operation: Operation, setting: Setting, tick: Callable[[], None]
) -> tuple[Counterfactual, Plan]:
    periods, cut, count = operation.periods, operation.options.cut, len(operation.areas.names)
    rehearsable = {min(periods.count_for(7 * weeks), periods.known // 2) for weeks in _WEEKS}
    by_length = {
        length: counterfactual(setting, length, tick, _city_ahead(operation, setting, length))
        for length in sorted(rehearsable | {operation.length})
    }
    asked, city = by_length[operation.length], _city_ahead(operation, setting, operation.length)
    # More areas than this would cover most of the city's events, and leave too few to compare with.
    most = min(int(count * city / 2 / asked.expectation.mean), MOST_AREAS)

    def row(length: int, areas: int, expectation: Expectation) -> PlanRow:
        weeks = round(length * periods.days / 7, 1)
        return PlanRow(
            weeks=weeks, areas=areas, expected=expectation.mean, detectable=expectation.detectable()
        )

    def with_areas(areas: int) -> Expectation:
        own, shared, times = asked.expectation, asked.shared_excess, areas / count
        return Expectation(own.mean * times, shared + max(own.excess - shared, 0) / times)

    by_weeks = {length * periods.days / 7: found.expectation for length, found in by_length.items()}
    return asked, Plan(
        weeks_needed=_weeks_needed(by_weeks, cut),
        areas_needed=next(
            (k for k in range(1, max(most, count) + 1) if with_areas(k).chance_of_finding(cut) >= POWER), None
        ),
        rows=[row(length, count, found.expectation) for length, found in by_length.items()]
        + [row(operation.length, k * count, with_areas(k * count)) for k in _MORE_AREAS if k * count <= most],
    )


def _weeks_needed(by_weeks: dict[float, Expectation], cut: float) -> int | None:
    """Between the lengths that were rehearsed, the mean and the excess variance are interpolated."""
    weeks, known = list(by_weeks), by_weeks.values()
    for length in range(int(np.ceil(weeks[0])), int(weeks[-1]) + 1):
        mean = np.interp(length, weeks, [expectation.mean for expectation in known])
        excess = np.interp(length, weeks, [expectation.excess for expectation in known])
        if Expectation(float(mean), float(excess)).chance_of_finding(cut) >= POWER:
            return length
    return None


def _city_ahead(operation: Operation, setting: Setting, length: int) -> float:
    """The last year's rate, in the season of the operation if the records hold a whole year."""
    periods = operation.periods
    year = periods.count_for(YEAR_DAYS)
    last_year = setting.today.city[-year:]
    if len(last_year) < year:
        return float(last_year.mean() * length)
    wait = round((operation.start - periods.ends[-1]) / periods.days)
    return float(last_year[(wait + np.arange(length)) % year].sum())
