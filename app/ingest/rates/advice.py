"""Which published rates suit a dataset, from its country and the selected categories."""

import json
from collections.abc import Sequence

from darkfigure.app.ingest.places.gazetteer import whereabouts
from darkfigure.app.ingest.spec import PLANE
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.times.zones import country_name
from darkfigure.models.errors import list_names
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice, Record
from darkfigure.models.space.countries import country_at
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.reporting import Measurement, PublishedRate, ReportingSpec
from darkfigure.models.surveys import SurveyRate, published_rates
from darkfigure.models.surveys.matching import offences_of, suggested_rates
from darkfigure.models.warnings.rates import (
    MEASURED_RATE_MISMATCH,
    PUBLISHED_RATE_AVAILABLE,
    PUBLISHED_RATE_MISMATCH,
)

_MOST_OFFERS = 4
_KINDS_OF_ASSAULT = ("aggravated_assault", "simple_assault")
_MOST_OF_OTHER_OFFENCES = 0.2
"""A share of the events. A few thefts among burglaries hardly move the rate."""
_OWN_RATES = (
    "Drop a local survey, measure a rate against a second source, or give one rate with a wide range."
)


class RateOffer(SurveyRate):
    categories: list[str] = []
    """Those of the dataset's selected categories that this rate suits. It is suggested if there are any."""


class RateAdvice(Record):
    suggested: SurveyRate | None = None
    """The published rate that suits every one of the categories."""
    why_none: str | None = None
    """Why none is suggested, and what to do."""
    warnings: list[Notice]


def advise(
    summary: DatasetSummary, selected: list[str] | None, reporting: ReportingSpec | None
) -> RateAdvice:
    country, categories = country_of(summary), selected or list(summary.categories)
    doubts = _doubts(reporting, summary, categories) if reporting else []
    suggested = suggested_rates(country, categories)
    if suggested and len(suggested[0][1]) == len(categories):
        return RateAdvice(suggested=suggested[0][0], warnings=doubts)
    if suggested:
        why = (
            "Published rates exist for some of these categories. Select one kind of offence to see its rate."
        )
    else:
        why = f"{_why_none(country, categories)} {_OWN_RATES}"
    return RateAdvice(why_none=why, warnings=doubts)


def _why_none(country: str | None, categories: list[str]) -> str:
    if country is None:
        return "No published rate is suggested, since these incidents cannot be placed in a country."
    covered = dict.fromkeys(row.country for row in published_rates())
    if country not in covered:
        return (
            f"darkfigure holds no published rate for {country_name(country)}, and another country's would mislead. "
            "A figure from your national victimisation survey is a fair start."
        )
    if not categories:
        return "No published rate is suggested, since the file names no offences."
    if all(offences_of(name) == () for name in categories):
        return f"Household surveys do not ask about {list_names(categories, 3)}, so no rate is published."
    return f"No published rate is known to suit {list_names(categories, 3)}."


def country_of(summary: DatasetSummary) -> str | None:
    if summary.bbox is None or summary.read.crs == PLANE:
        return None
    west, south, east, north = summary.bbox
    return country_at((west + east) / 2, (south + north) / 2)


def rate_offers(country: str | None, categories: Sequence[str]) -> list[RateOffer]:
    """Every published rate: the suggested ones first, and then the country's others."""
    suited = {id(row): names for row, names in suggested_rates(country, categories)}
    offers = [RateOffer(**dict(row), categories=suited.get(id(row), [])) for row in published_rates()]
    return sorted(offers, key=lambda offer: (not offer.categories, offer.country != country))


def rate_advice(summary: DatasetSummary, spec: JobSpec) -> list[Notice]:
    """Offers a published rate to a fit that has none, and questions one that does not suit."""
    types, reporting = spec.select.types or {}, spec.reporting or ReportingSpec()
    categories = [name for names in types.values() for name in names]
    categories = categories or spec.select.categories or list(summary.categories)
    used = [(reporting.of_type(name), names) for name, names in types.items()] or [(reporting, categories)]
    for rates, names in used:
        if found := _doubts(rates, summary, names):
            return found
    if spec.kind != "fit" or not categories or reporting.has_any_rates:
        return []
    if not (suggested := suggested_rates(country_of(summary), categories)):
        return []
    offers = "; ".join(
        f"{row.value:.0%} ({row.low:.0%} to {row.high:.0%}) for {list_names(names, 2)} ({row.citation})"
        for row, names in suggested[:_MOST_OFFERS]
    )
    row, names = suggested[0]
    usage = json.dumps({"survey": row.survey, "offence": row.offence})
    remedy = f"set `reporting.rate` to {usage}, or add --published-rate {row.survey}:{row.offence}."
    whole = len(names) == len(categories)
    opening = (
        "To use it, " if whole else "One rate does not suit them all. Select one offence, and for the first "
    )
    return [PUBLISHED_RATE_AVAILABLE(offers=offers, remedy=opening + remedy)]


def _doubts(reporting: ReportingSpec, summary: DatasetSummary, categories: list[str]) -> list[Notice]:
    if isinstance(reporting.rate, PublishedRate):
        return _mismatch(reporting.rate.row, summary, categories)
    return _measured_elsewhere(reporting.measured, summary, categories) if reporting.measured else []


def _measured_elsewhere(
    measured: Measurement, summary: DatasetSummary, categories: list[str]
) -> list[Notice]:
    if measured.bbox and summary.bbox:
        west, south, east, north = measured.bbox
        own_west, own_south, own_east, own_north = summary.bbox
        if west > own_east or own_west > east or south > own_north or own_south > north:
            on_earth = summary.where and abs(south + north) <= 180 and abs(west + east) <= 360
            there = whereabouts((west + east) / 2, (south + north) / 2).words if on_earth else "in one place"
            return [MEASURED_RATE_MISMATCH(stated=there, found=f"lie {summary.where or 'in another'}")]
    if measured.categories:
        keys = set(map(name_key, measured.categories))
        others = [name for name in categories if name_key(name) not in keys]
        if _are_many(others, categories, summary):
            stated = f"for {list_names(measured.categories, 3)}"
            return [MEASURED_RATE_MISMATCH(stated=stated, found=f"include {list_names(others, 3)}")]
    return []


def _are_many(others: list[str], categories: list[str], summary: DatasetSummary) -> bool:
    counts = {name: summary.categories.get(name, 1) for name in categories}
    return sum(counts[name] for name in others) > _MOST_OF_OTHER_OFFENCES * sum(counts.values())


def _mismatch(used: SurveyRate, summary: DatasetSummary, categories: list[str]) -> list[Notice]:
    if (country := country_of(summary)) and country != used.country:
        stated, found = country_name(used.country), country_name(country)
        return [PUBLISHED_RATE_MISMATCH(stated=stated, found=f"lie in {found}")]
    if used.offence in ("all", "violent", "property"):
        return []

    def suits(category: str) -> bool:
        # "Assault" may be of either kind.
        offences = offences_of(category) or ()
        return used.offence in offences or (offences == ("assault",) and used.offence in _KINDS_OF_ASSAULT)

    # A name that is not recognised may be the offence's local one, unless the file has another for it.
    is_named = any(map(suits, summary.categories))
    others = [name for name in categories if not suits(name) and (is_named or offences_of(name) is not None)]
    if not _are_many(others, categories, summary):
        return []
    return [PUBLISHED_RATE_MISMATCH(stated=used.label.lower(), found=f"include {list_names(others, 3)}")]
