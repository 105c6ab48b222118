"""A job's calendar: public holidays, and the user's own occasions and closures."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from darkfigure.models.errors import suggest
from darkfigure.models.specs.base import MomentSpec, Spec

_Radius = Annotated[float, Field(gt=0, le=1000)]


def _check_region(code: str) -> str:
    if code.strip().lower() == "auto":
        return "auto"
    import holidays

    country, _, part = code.strip().partition("-")
    supported = holidays.list_supported_countries()
    if (country := country.upper()) not in supported:
        raise ValueError(
            f'No holidays are known for {code!r}. Write "auto", null, or an ISO 3166 code such as "US" or "CA-BC".'
        )
    parts = {name.upper(): name for name in supported[country]}
    if part and part.upper() not in parts:
        hint = suggest(part.upper(), supported[country]) if parts else f'Write "{country}".'
        raise ValueError(f"{country} has no subdivision {part!r} with holidays of its own. {hint}")
    return f"{country}-{parts[part.upper()]}" if part else country


def check_order(start: str | float, end: str | float) -> None:
    if isinstance(start, str) and isinstance(end, str):
        opening, closing = map(datetime.fromisoformat, (start, end))
        # If only one has an offset, the dataset's time zone decides, and the job checks them again.
        ordered = (opening.tzinfo is None) != (closing.tzinfo is None) or opening < closing
    else:
        ordered = isinstance(start, str) or isinstance(end, str) or start < end
    if not ordered:
        raise ValueError(
            "`end` must come after `start`. For one whole day, write the next day's date as `end`."
        )


class OccasionSpec(Spec):
    """A game, a fair or a parade, past or coming. It includes its start and leaves out its end."""

    name: str = Field(min_length=1, max_length=200)
    """Occasions of one name share an effect, which is learned from those in the records."""
    start: MomentSpec
    end: MomentSpec
    x: float | None = None
    """Its longitude, or km on a plain plane. With no place it may act anywhere."""
    y: float | None = None
    radius_km: _Radius | None = None
    """How far from that place it acts. By default, half a kilometre."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_order(self.start, self.end)
        if (self.x is None) != (self.y is None) or (self.x is None and self.radius_km is not None):
            raise ValueError("A place needs both `x` and `y`. Give both, or leave them and `radius_km` out.")
        return self


class ClosureSpec(Spec):
    """A place that is shut, so that nothing is expected there."""

    start: MomentSpec
    end: MomentSpec | None = None
    """When it opens again, if that is known."""
    x: float
    y: float
    radius_km: _Radius

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end is not None:
            check_order(self.start, self.end)
        return self


class CalendarSpec(Spec):
    holidays: Annotated[str, Field(max_length=60), AfterValidator(_check_region)] | None = "auto"
    """Whose public holidays count: "auto" for the country where the events lie, a code such as "US-IL", or null."""
    recurring: bool = True
    """Whether to look in the records for other dates that are busy or quiet every year or every month."""
    events: list[OccasionSpec] = Field(default=[], max_length=5000)
    closures: list[ClosureSpec] = Field(default=[], max_length=500)
