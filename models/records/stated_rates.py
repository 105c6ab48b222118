"""Each district's rate, with its doubt and its source, from the forms that a spec may state it in."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError, list_names, suggest
from darkfigure.models.names import name_key
from darkfigure.models.records.pooling import Pooled, pool_rates, wilson_interval
from darkfigure.models.results import Z_95, Notice
from darkfigure.models.results.rates import DistrictRate
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.reporting import (
    PublishedRate,
    RateRange,
    RateSource,
    RateSpec,
    SurveyCounts,
    check_rate,
)
from darkfigure.models.warnings.rates import DISTRICTS_ALIKE, PUBLISHED_RATE, UNPOOLED_RATES

RANGE_SUFFIXES, COUNT_SUFFIXES = ("_low", "_high"), ("_reported", "_victims")
"""Beside the districts' field F, the fields F_low and F_high hold its range, or these two its survey's counts."""
_TOLD_IS_NOT_RECORDED = " The police do not record all that they are told, so the records may hold less."


@dataclass(frozen=True)
class StatedRate:
    """`error_group` and `shared` are as in `Reporting`. Ranges err together, which is the cautious reading."""

    value: float
    source: str
    low: float | None = None
    high: float | None = None
    error_group: int = 0
    shared: float = 0.0

    def row(self) -> tuple[float, ...]:
        """The value, the standard deviations of its logarithm below and above, the group and `shared`."""
        low, high = self.low or self.value, self.high or self.value
        below, above = np.log(self.value / low) / Z_95, np.log(high / self.value) / Z_95
        return self.value, below, above, self.error_group, self.shared

    def of_district(self, name: str) -> DistrictRate:
        return DistrictRate(district=name, value=self.value, low=self.low, high=self.high, source=self.source)


@dataclass
class DistrictRates:
    rates: list[StatedRate | None]
    notices: list[Notice] = field(default_factory=list)
    differ: bool | None = None


def district_rates(
    source: RateSource, area: StudyArea | None, pool: bool, first_group: int, fill: bool = False
) -> DistrictRates:
    """`rates` holds over `field`, and `field` over `rate`.

    With `fill`, a district that has none of them gets what a pooled survey of the others predicts.
    """
    count = len(area.names) if area else 1
    own: dict[int, tuple[RateSpec, str]] = {}
    if source.field is not None or source.rates is not None:
        if area is None or area.derived:
            raise InputError(
                "Rates by district need districts and located events. Add `districts` or `districts_from`, or "
                'give {"rate": 0.4}.',
                "missing_districts",
            )
        if source.field is not None:
            own |= {
                d: (rate, f"the field {source.field}") for d, rate in field_rates(area, source.field).items()
            }
        undrawn = set(map(name_key, area.undrawn)) - set(map(name_key, area.names))
        named = {name: rate for name, rate in (source.rates or {}).items() if name_key(name) not in undrawn}
        numbers = district_numbers(list(named), area)
        own |= {d: (rate, "given") for d, rate in zip(numbers, named.values(), strict=True)}

    common = None if source.rate is None else _read_rate(source.rate, "given", first_group + count)
    found = DistrictRates([common] * count, _of_published([source.rate, *(rate for rate, _ in own.values())]))
    surveyed = {district: rate for district, (rate, _) in own.items() if isinstance(rate, SurveyCounts)}
    pooling = pool and len(surveyed) > 1
    for district, (rate, origin) in own.items():
        if not (pooling and district in surveyed):
            found.rates[district] = _read_rate(rate, origin, first_group + district)
    reported, victims = np.zeros((2, count))
    for district, counts in surveyed.items():
        reported[district], victims[district] = counts.reported, counts.victims
    if pooling:
        _add_pooled(found, reported, victims, first_group, fill)
    elif len(surveyed) > 1:
        found.notices += _of_noise(reported[victims > 0], victims[victims > 0])
    return found


def _add_pooled(
    found: DistrictRates, reported: Floats, victims: Floats, first_group: int, fill: bool
) -> None:
    _check_some_reported(reported.sum())
    pooled = pool_rates(reported, victims)
    for d, rate in enumerate(found.rates):
        if victims[d] > 0 or (fill and rate is None):
            source = "survey, pooled" if victims[d] > 0 else "survey of the other districts"
            value, low, high, shared = (
                float(x[d]) for x in (pooled.value, pooled.low, pooled.high, pooled.shared)
            )
            found.rates[d] = StatedRate(value, source, low, high, first_group + d, min(shared, 1.0))
    alike = districts_alike(pooled, reported, victims, "survey")
    found.notices, found.differ = found.notices + alike, not alike


def districts_alike(pooled: Pooled, reported: Floats, victims: Floats, source: str) -> list[Notice]:
    if pooled.evidence >= np.log(DISTRICTS_ALIKE.threshold):
        return []
    raw = reported[victims > 0] / victims[victims > 0]
    return [DISTRICTS_ALIKE(source=source, lowest=raw.min(), highest=raw.max())]


def _of_noise(reported: Floats, victims: Floats) -> list[Notice]:
    overall, scatter = reported.sum() / victims.sum(), np.var(reported / victims, ddof=1)
    noise = min(overall * (1 - overall) * np.mean(1 / victims) / scatter, 1.0) if scatter else 0.0
    return [UNPOOLED_RATES(noise=noise)] if noise > UNPOOLED_RATES.threshold else []


def _of_published(rates: list[RateSpec | None]) -> list[Notice]:
    rows = {rate.row.citation: rate.row for rate in rates if isinstance(rate, PublishedRate)}
    caveat = _TOLD_IS_NOT_RECORDED if any(row.means == "told_police" for row in rows.values()) else ""
    return [PUBLISHED_RATE(citations="; ".join(rows), caveat=caveat)] if rows else []


def _read_rate(rate: RateSpec, origin: str, survey_group: int) -> StatedRate:
    if isinstance(rate, PublishedRate):
        return StatedRate(rate.row.value, rate.row.citation, rate.row.low, rate.row.high)
    if isinstance(rate, RateRange):
        return StatedRate(rate.value, origin, rate.low, rate.high)
    if isinstance(rate, SurveyCounts):
        _check_some_reported(rate.reported)
        share = rate.reported / rate.victims
        return StatedRate(share, "survey", *wilson_interval(share, rate.victims), survey_group)
    return StatedRate(rate, origin)


def _check_some_reported(reported: float) -> None:
    if reported == 0:
        raise InputError(
            "A survey in which nobody told the police gives a rate of 0, and no records could come of that. "
            "Pool it with districts in which someone did (`reporting.pool`), or give a rate with a range.",
            "bad_rate",
        )


def district_numbers(names: list[str], area: StudyArea | None) -> list[int]:
    if area is None or area.derived:
        raise InputError(
            "`reporting` names districts, which needs districts and located events. Add `districts`.",
            "missing_districts",
        )
    numbers = {name_key(name): district for district, name in enumerate(area.names)}
    if unknown := [name for name in names if name_key(name) not in numbers]:
        raise InputError(
            f"Unknown district {list_names(unknown)} in `reporting`. {suggest(unknown[0], area.names)}",
            "unknown_district",
        )
    return [numbers[name_key(name)] for name in names]


def in_percent(rates: Sequence[float]) -> bool:
    """By what most of them are, so that the error names the one that differs."""
    return bool(rates) and max(rates) > 2 and 2 * sum(rate >= 1 for rate in rates) > len(rates)


def as_fraction(value: float, is_percent: bool) -> float:
    """Raises `ValueError` for what is no rate, and for a 0.45 among percentages."""
    if is_percent and 0 < value < 1:
        raise ValueError(
            f"{value:g} stands among percentages. Write {100 * value:g} if it means {100 * value:g}%, or "
            f"{value:g}% if it really is that low."
        )
    if is_percent and not 0 < value <= 100:
        raise ValueError(f"A reporting rate must lie above 0% and at most at 100%, and {value:g}% does not.")
    return check_rate(value / 100 if is_percent else value)


def field_rates(area: StudyArea, name: str) -> dict[int, RateSpec]:
    values = area.field_values(name)
    whole = 100 if in_percent([value for value in values if value is not None]) else 1
    fields, blank = {name_key(key): column for key, column in area.fields.items()}, (None,) * len(values)
    beside = [fields.get(name_key(name + suffix), blank) for suffix in (*RANGE_SUFFIXES, *COUNT_SUFFIXES)]
    rates: dict[int, RateSpec] = {}
    for district, (value, low, high, reported, victims) in enumerate(zip(values, *beside, strict=True)):
        try:
            if victims and reported is not None and 0 <= reported <= victims:
                rates[district] = SurveyCounts(reported=reported, victims=victims)
            elif value is not None and victims != 0:
                rates[district] = rate = as_fraction(value, whole == 100)
                if low is not None and high is not None:
                    if not 0 < low <= value <= high <= whole:
                        raise ValueError(
                            f"Its range, {low:g} to {high:g}, must be of rates on both sides of it."
                        )
                    rates[district] = RateRange(value=rate, low=low / whole, high=high / whole)
        except ValueError as error:
            raise InputError(
                f"District {area.names[district]!r}, field {name!r}: {error}", "bad_rate"
            ) from None
    return rates
