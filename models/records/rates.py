"""Turns the rates that a spec states into a `Reporting` table for a study area."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.reporting import LOWEST_RATE, Reporting
from darkfigure.models.records.stated_rates import StatedRate, district_numbers, district_rates
from darkfigure.models.results.rates import RatesUsed
from darkfigure.models.space.study_area import UNDIVIDED_NAME, StudyArea
from darkfigure.models.specs.reporting import (
    Outage,
    RatePeriod,
    ReportingSpec,
)


def resolve_reporting(spec: ReportingSpec | None, area: StudyArea | None, timeline: Timeline) -> Reporting:
    spec = spec or ReportingSpec()
    count = len(area.names) if area else 1
    usual = district_rates(spec, area, spec.pool, first_group=1, fill=True)
    rates = usual.rates if spec.has_rates else [StatedRate(1.0, "taken as reported")] * count
    if missing := [area.names[d] for d, rate in enumerate(rates) if rate is None] if area else []:
        raise InputError(
            f"No reporting rate is given for {list_names(missing)}. "
            "Give each district a rate, or add `rate` for those that have none.",
            "missing_rate",
        )
    names = area.names if area else (UNDIVIDED_NAME,)
    shown = [rate.of_district(name) for name, rate in zip(names, rates, strict=True) if rate]
    if spec.measured:
        source = f"measured against {spec.measured.against}"
        shown = [rate.model_copy(update={"source": source}) for rate in shown]
    periods = [_window(period, timeline) for period in spec.periods]
    changes = np.unique([edge for window in periods for edge in window if np.isfinite(edge)])
    openings = np.concatenate([[-np.inf], changes])

    table = np.tile([rate.row() for rate in rates if rate], (len(openings), 1, 1))
    notices = {notice.code: notice for notice in usual.notices}
    for number, (period, (start, end)) in enumerate(zip(spec.periods, periods, strict=True), start=1):
        changed = district_rates(period, area, spec.pool, first_group=1 + number * (count + 1))
        notices = {notice.code: notice for notice in changed.notices} | notices
        for district, rate in enumerate(changed.rates):
            if rate is not None:
                table[(openings >= start) & (openings < end), district] = rate.row()
    given, never = spec.has_rates or bool(spec.periods), np.zeros(len(openings), dtype=bool)
    values, sd_below, sd_above, group, shared = np.moveaxis(table, -1, 0)
    reporting = Reporting(
        values,
        changes,
        never,
        sd_below,
        sd_above,
        group.astype(int),
        given,
        shared=shared if shared.any() else None,
        stated=RatesUsed(districts=shown, districts_differ=usual.differ) if spec.has_rates else None,
        notices=tuple(notices.values()),
    )
    for outage in spec.outages:
        districts = district_numbers(outage.districts, area) if outage.districts else None
        reporting = with_outage(reporting, *_window(outage, timeline), districts)
    return reporting


def with_outage(
    reporting: Reporting, start: float, end: float, districts: Sequence[int] | None = None
) -> Reporting:
    """Nothing is recorded from `start` to `end`, in these districts or else anywhere."""
    split, within = _split(reporting, start, end)
    silent = np.zeros(split.rates.shape, dtype=bool) if split.silent is None else split.silent
    silent[within] |= districts is None or np.isin(np.arange(silent.shape[1]), districts)
    outage = split.outage | silent.all(axis=1)
    silent[outage] = False
    return replace(split, outage=outage, silent=silent if silent.any() else None)


def with_share(reporting: Reporting, start: float, end: float, share: Floats | float) -> Reporting:
    """From `start` to `end` the records hold only this share, or one for each district, of the reports."""
    split, within = _split(reporting, start, end)
    lowered = np.maximum(split.rates * share, LOWEST_RATE)
    return replace(split, rates=np.where(within[:, None], lowered, split.rates))


def _split(reporting: Reporting, start: float, end: float) -> tuple[Reporting, Bools]:
    """The same table with changes at both times, and which of its periods lie between them."""
    changes = np.union1d(reporting.changes, [edge for edge in (start, end) if np.isfinite(edge)])
    openings = np.concatenate([[-np.inf], changes])
    return reporting.with_periods(changes, reporting.period_at(openings)), (openings >= start) & (
        openings < end
    )


def _window(window: RatePeriod | Outage, timeline: Timeline) -> tuple[float, float]:
    start = -np.inf if window.start is None else timeline.parse(window.start)
    end = np.inf if window.end is None else timeline.parse(window.end)
    if start >= end:
        raise InputError(
            f"A window in `reporting` starts at {window.start} and ends at {window.end}. "
            "Its start must come before its end.",
            "bad_time",
        )
    return start, end
