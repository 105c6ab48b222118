"""What a job counts in the export: the tallies of each offence type and district, and the weeks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darkfigure.models import forecast
from darkfigure.models.briefing.over_time import counts_over_time
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.briefing.tallies import LEVEL, area_counts, periods
from darkfigure.models.briefing.unreported import unreported
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.results import Estimate
from darkfigure.models.results.briefing import AreaCounts, CountsOverTime, Period, TypeCounts
from darkfigure.models.results.forecast import Counts, Forecast
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec


class Tallied(NamedTuple):
    areas: list[AreaCounts]
    types: list[TypeCounts]
    periods: dict[str, Period]


def tally(recount: Recount, spec: JobSpec, run: Run) -> Tallied:
    history, label = recount.history, recount.history.timeline.label
    if history.types:
        parts = list(zip(recount.by_type(), history.types.stated, strict=True))
    else:
        parts = [(recount, resolve_reporting(spec.reporting, history.area, history.timeline))]
    names = history.types.names if history.types else ()
    return Tallied(
        _with_unreported(area_counts(recount), parts, run),
        [
            # The types share the chance of a false mark, as the districts do.
            TypeCounts(
                type=name, areas=_with_unreported(area_counts(part[0], LEVEL / len(names)), [part], run)
            )
            for name, part in zip(names, parts, strict=False)
        ],
        {
            name: Period(
                start=label(now[0]), end=label(now[1]), before_start=label(then[0]), before_end=label(then[1])
            )
            for name, (now, then) in periods(recount).items()
        },
    )


def over_time(
    recount: Recount,
    predictors: Sequence[Predictor],
    history: Observation,
    made: Forecast | None,
    spec: JobSpec,
    run: Run,
) -> list[CountsOverTime]:
    """The whole selection's, and then each offence type's, which is also the order of the `predictors`."""
    names = [None, *(history.types.names if history.types else ())]
    found = [counts_over_time(*own) for own in zip([recount, *recount.by_type()], names, strict=True)]
    if made and spec.forecast and found[0] and found[0].step == "week":
        coming: Sequence[Counts] = [made, *made.types]
        if not np.allclose(forecast_window(history, spec.forecast), (history.days, history.days + 7), rtol=0):
            coming = [
                forecast.next_week(predictor, events, spec.forecast, run)
                for predictor, events in zip(predictors, [history, *history.by_type()], strict=True)
            ]
        for weeks, counts in zip(found, coming, strict=True):
            if weeks:
                weeks.next_week = Estimate(
                    value=counts.expected_reported, low=counts.reported_low, high=counts.reported_high
                )
    return list(filter(None, found))


def _with_unreported(
    areas: list[AreaCounts], parts: Sequence[tuple[Recount, Reporting]], run: Run
) -> list[AreaCounts]:
    """Without rates the unreported stay unknown, which is not the same as none."""
    if all(stated.given for _, stated in parts):
        for name, (now, _) in periods(parts[0][0]).items():
            for area, estimate in zip(areas, unreported(parts, *now, run.rng("unreported")), strict=True):
                getattr(area, name).unreported = estimate
    return areas
