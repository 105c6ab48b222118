"""The `link` job: reporting rates measured against a second source."""

import numpy as np

from darkfigure.models.analysis.provenance import Stopwatch, provenance
from darkfigure.models.arrays import Ints
from darkfigure.models.errors import list_names
from darkfigure.models.linkage.overlap import MINUTE, compared_incidents
from darkfigure.models.linkage.rates import Matches
from darkfigure.models.linkage.sources import Sources, read_sources
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.records.pooling import pool_rates, wilson_interval
from darkfigure.models.records.selection import officer_notices
from darkfigure.models.records.stated_rates import districts_alike
from darkfigure.models.results import Z_95, Estimate, Notice, Result
from darkfigure.models.results.rates import DistrictRate, Link, LinkWindow
from darkfigure.models.results.result import DataUsed
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.link import LinkSpec
from darkfigure.models.warnings import link as warnings

_OTHER_WINDOWS = ((0.5, 0.5), (1.0, 1.0), (3.0, 1.0), (1.0, 2.0), (3.0, 2.0), (6.0, 2.0))
"""Factors on the window's minutes and on its distance."""
_WIDER = (3.0, 2.0)


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    assert spec.link is not None
    stopwatch, options = Stopwatch(), spec.link
    with stopwatch.stage("link"):
        sources = read_sources(inputs, spec)
        compared = compared_incidents(sources, options)
        second = compared.incidents
        by_window = {}
        for number, (longer, further) in enumerate(_OTHER_WINDOWS):
            run.progress(0.3 + 0.65 * number / len(_OTHER_WINDOWS), "matching")
            days = longer * options.window_minutes * MINUTE + sources.blur_days
            by_window[longer, further] = Matches.of(
                sources.records, compared, days, further * options.distance_km
            )
    matches = by_window[1.0, 1.0]
    rate, found = matches.rate(), _stands_out(matches)
    pool = spec.reporting.pool if spec.reporting else True
    districts, differ, of_districts = (
        _district_rates(matches, compared.district, sources.area.names, pool) if found else ([], None, [])
    )
    start, end = max(sources.start, np.floor(second.t.min())), min(sources.end, np.floor(second.t.max()) + 1)
    link = Link(
        rate=rate,
        districts=districts,
        districts_differ=differ,
        clock_offset_hours=round(24 * compared.offset_days, 3) + 0.0,
        start=sources.clock.label(start),
        end=sources.clock.label(end),
        incidents=len(second),
        matched=int(matches.matched.sum()),
        matched_by_chance=float(matches.chance.sum()),
        left_out=compared.left_out,
        windows=[
            LinkWindow(
                minutes=longer * options.window_minutes, km=further * options.distance_km, rate=own.rate()
            )
            for (longer, further), own in by_window.items()
        ],
    )
    assert inputs.events is not None
    notices = officer_notices(inputs.events, spec.select) + compared.notices + of_districts
    notices += _doubts(rate, found, matches, by_window[_WIDER].rate(), sources, options)
    data = DataUsed(
        events=int(((sources.records.t >= start) & (sources.records.t < end)).sum()),
        start=link.start,
        end=link.end,
        timezone=sources.clock.timezone,
        area_km2=sources.area.km2,
    )
    result = Result(data=data, link=link, warnings=notices, provenance=provenance(inputs, spec, stopwatch))
    return Outcome(result, sources.area.as_districts())


def _stands_out(matches: Matches) -> bool:
    """Whether there are clearly more matches than chance gives. Its own count rests on up to four weeks."""
    return matches.matched.sum() - matches.chance.sum() > Z_95 * np.sqrt(1.25 * matches.chance.sum() + 1)


def _district_rates(
    matches: Matches, district: Ints, names: tuple[str, ...], pool: bool
) -> tuple[list[DistrictRate], bool | None, list[Notice]]:
    recorded, size = matches.counts(district, len(names))
    seen, source = size > 0, "second source"
    if len(names) == 1:
        return [DistrictRate(district=names[0], source=source, **dict(matches.rate()))], None, []
    pooled, rates = pool_rates(recorded, size), []
    for d, name in enumerate(names):
        value, low, high = pooled.value[d], pooled.low[d], pooled.high[d]
        origin = f"{source}, pooled" if seen[d] else f"{source} in the other districts"
        if not pool and recorded[d] > 0:
            value, origin = recorded[d] / size[d], source
            low, high = wilson_interval(value, size[d])
        rates.append(DistrictRate(district=name, value=value, low=low, high=high, source=origin))
    unseen = [name for name, has in zip(names, seen, strict=True) if not has]
    notices = [warnings.DISTRICTS_NOT_LINKED(names=list_names(unseen))] if unseen else []
    if seen.sum() < 2:
        return rates, None, notices
    alike = districts_alike(pooled, recorded, size, source)
    return rates, not alike, notices + (alike if pool else [])


def _doubts(
    rate: Estimate, found: bool, matches: Matches, wider: Estimate, sources: Sources, options: LinkSpec
) -> list[Notice]:
    notices = [warnings.COARSE_MATCHING()] if max(sources.steps) else []
    if not found:
        notices.append(warnings.NO_MATCHES(matched=int(matches.matched.sum()), chance=matches.chance.sum()))
    if (wider.low or 0) > (rate.high or 1) and wider.value > warnings.WINDOW_MATTERS.threshold * rate.value:
        minutes, km = _WIDER[0] * options.window_minutes, _WIDER[1] * options.distance_km
        notices.append(warnings.WINDOW_MATTERS(rate=rate.value, wider=wider.value, minutes=minutes, km=km))
    recorded, size = matches.counts((matches.day > np.median(matches.day)).astype(int), 2)
    if found and size.all():
        early, late = recorded / size
        if abs(early - late) > warnings.RATE_CHANGES.threshold * np.sqrt(
            rate.value * (1 - rate.value) * (1 / size).sum()
        ):
            notices.append(warnings.RATE_CHANGES(early=early, late=late))
    if found and rate.value > warnings.SOURCES_DEPEND.threshold:
        notices.append(warnings.SOURCES_DEPEND(rate=rate.value))
    return notices
