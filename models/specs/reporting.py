"""Reporting rates as users state them."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from darkfigure.models.errors import InputError, list_names, suggest
from darkfigure.models.specs.base import MomentSpec, Spec
from darkfigure.models.surveys import Means, SurveyRate, find_rate

MOST_TYPES = 6


def check_rate(rate: float) -> float:
    if not 0 < rate <= 1:
        hint = f"write {rate:g}% as {rate / 100:g}" if 1 < rate <= 100 else "write 45% as 0.45"
        raise ValueError(f"A reporting rate must lie in (0, 1], and {rate:g} does not: {hint}.")
    return rate


Rate = Annotated[
    float, AfterValidator(check_rate), Field(json_schema_extra={"exclusiveMinimum": 0, "maximum": 1})
]


class RateRange(Spec):
    """A rate with its 95% interval."""

    value: Rate
    low: Rate
    high: Rate

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("A rate's `value` must lie between its `low` and its `high`.")
        return self


class SurveyCounts(Spec):
    """Of the `victims` in a survey, `reported` told the police."""

    reported: float = Field(ge=0, le=10**9)
    victims: float = Field(gt=0, le=10**9)
    """For a weighted survey, both are counts of its effective sample, and need not be whole."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.reported > self.victims:
            raise ValueError("`reported` cannot exceed `victims`.")
        return self


class PublishedRate(Spec):
    """A national survey's rate, with its range for one city. `darkfigure rates` lists them."""

    survey: str = Field(max_length=100)
    offence: str = Field(max_length=100)
    means: Means | None = None
    """By default `recorded`, where the survey has it."""

    @property
    def row(self) -> SurveyRate:
        return find_rate(self.survey, self.offence, self.means)

    @model_validator(mode="after")
    def _exists(self) -> Self:
        find_rate(self.survey, self.offence, self.means)
        return self


_FORMS: dict[str, type[Spec]] = {"[range]": RateRange, "[published]": PublishedRate, "[survey]": SurveyCounts}


def _form_of(rate: Any) -> str:
    for tag, form in _FORMS.items():
        if isinstance(rate, form) or (isinstance(rate, dict) and rate.keys() & form.model_fields):
            return tag
    return "[survey]" if isinstance(rate, dict) else "[number]"


RateSpec = Annotated[
    Annotated[Rate, Tag("[number]")]
    | Annotated[RateRange, Tag("[range]")]
    | Annotated[PublishedRate, Tag("[published]")]
    | Annotated[SurveyCounts, Tag("[survey]")],
    Discriminator(_form_of),
]


class RateSource(Spec):
    rate: RateSpec | None = None
    """One rate for everywhere, or for the districts that `rates` or `field` leaves out."""
    rates: dict[str, RateSpec] | None = None
    """Rates by district name."""
    field: str | None = None
    """The districts' field that holds the rates, as fractions or percentages."""

    @property
    def has_rates(self) -> bool:
        return self.rate is not None or self.rates is not None or self.field is not None


class Outage(Spec):
    """A window in which nothing was recorded."""

    start: MomentSpec
    end: MomentSpec
    districts: list[str] | None = Field(default=None, min_length=1, max_length=5000)
    """Limits the outage to these districts, by name."""


class RatePeriod(RateSource):
    """Rates that replace the usual ones from `start` until `end`. Districts left out keep theirs."""

    start: MomentSpec | None = None
    end: MomentSpec | None = None

    @model_validator(mode="after")
    def _has_rates(self) -> Self:
        if not self.has_rates:
            raise ValueError(
                "A period needs `rate`, `rates` or `field`. For no records at all use `outages`."
            )
        return self


class Measurement(Spec):
    """The records on which a `link` job measured the rates, so that a result can name and question them."""

    against: str = Field(min_length=1, max_length=200)
    """The second source."""
    bbox: tuple[float, float, float, float] | None = None
    """Of the records, as their summary gives it."""
    categories: list[str] | None = Field(default=None, min_length=1, max_length=1000)
    """Those that the job selected."""


class TypeReporting(RateSource):
    """Rates, and how they change."""

    pool: bool = True
    """False takes districts' survey counts as they are."""
    measured: Measurement | None = None
    periods: list[RatePeriod] = Field(default=[], max_length=200)
    outages: list[Outage] = Field(default=[], max_length=200)


class ReportingSpec(TypeReporting):
    by_type: dict[str, TypeReporting] | None = Field(default=None, max_length=MOST_TYPES)
    """Each offence type's own rates. A type that has none takes those beside this key. Outages hold for all."""

    @property
    def has_any_rates(self) -> bool:
        return self.has_rates or any(own.has_rates for own in (self.by_type or {}).values())

    def of_type(self, name: str) -> "ReportingSpec":
        own = (self.by_type or {}).get(name, TypeReporting())
        chosen = own if own.has_rates else self
        periods = own.periods if own.has_rates else self.periods + own.periods
        stated = {key: getattr(chosen, key) for key in TypeReporting.model_fields}
        return ReportingSpec(**stated | {"periods": periods, "outages": self.outages + own.outages})

    def check_types(self, names: list[str]) -> None:
        if unknown := [name for name in self.by_type or {} if name not in names]:
            remedy = suggest(unknown[0], names) if names else "Add `select.types`, or leave `by_type` out."
            raise InputError(
                f"`reporting.by_type` names {unknown[0]!r}, which is no offence type here. {remedy}",
                "bad_spec",
            )
        if self.has_any_rates and (missing := [name for name in names if not self.of_type(name).has_rates]):
            raise InputError(
                f"No reporting rate is given for {list_names(missing)}. Add each to `reporting.by_type`, or give "
                "`reporting.rate` for the types that have none.",
                "missing_rate",
            )
