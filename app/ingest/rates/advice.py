"""Which published rates suit a dataset, from its country and the selected categories."""

import json
from collections.abc import Sequence

from darkfigure.app.ingest.spec import PLANE
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.app.ingest.times.zones import country_name
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.space.countries import country_at
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.reporting import PublishedRate, ReportingSpec
from darkfigure.models.surveys import SurveyRate, published_rates
from darkfigure.models.surveys.matching import suggested_rates
from darkfigure.models.warnings.rates import PUBLISHED_RATE_AVAILABLE, PUBLISHED_RATE_MISMATCH

_MOST_OFFERS = 4
_KINDS_OF_ASSAULT = ({"assault", "aggravated_assault"}, {"assault", "simple_assault"})
_MOST_OF_OTHER_OFFENCES = 0.2
"""A share of the events. A few thefts among burglaries hardly move the rate."""


class RateOffer(SurveyRate):
    categories: list[str] = []
    """Those of the dataset's selected categories that this rate suits. It is suggested if there are any."""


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
    used = [(reporting.of_type(name).rate, names) for name, names in types.items()] or [
        (reporting.rate, categories)
    ]
    for rate, names in used:
        if isinstance(rate, PublishedRate) and (found := _mismatch(rate.row, summary, names)):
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


def _mismatch(used: SurveyRate, summary: DatasetSummary, categories: list[str]) -> list[Notice]:
    if (country := country_of(summary)) and country != used.country:
        stated, found = country_name(used.country), country_name(country)
        return [PUBLISHED_RATE_MISMATCH(stated=stated, found=f"lie in {found}")]
    if used.offence in ("all", "violent", "property"):
        return []
    others = [
        name
        for row, names in suggested_rates(used.country, categories)
        # "Assault" may be of either kind.
        if row.offence != used.offence and {row.offence, used.offence} not in _KINDS_OF_ASSAULT
        for name in names
    ]
    counts = {name: summary.categories.get(name, 1) for name in categories}
    if sum(counts[name] for name in others) <= _MOST_OF_OTHER_OFFENCES * sum(counts.values()):
        return []
    return [PUBLISHED_RATE_MISMATCH(stated=used.label.lower(), found=f"include {list_names(others, 3)}")]
