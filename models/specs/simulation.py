"""Options that belong to `simulate` jobs alone."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from darkfigure.models.errors import suggest
from darkfigure.models.specs.base import Positive, Spec
from darkfigure.models.specs.reporting import MOST_TYPES

TypeName = Annotated[str, Field(min_length=1, max_length=80)]


class ComponentSpec(Spec):
    """One scale of contagion, under the names of a fit's `estimates.components`."""

    branching_ratio: float = Field(ge=0)
    decay_per_day: float = Field(ge=1e-9, le=1e9)
    spread_km: float | None = Field(default=None, ge=0, le=1e5)
    same_place: bool = False
    """Offspring fall on their parent's own place, as they do with a `spread_km` of 0."""

    @model_validator(mode="after")
    def _one_reach(self) -> Self:
        if self.same_place and self.spread_km:
            raise ValueError(
                "A component at the same place has no spread: leave out `spread_km` or `same_place`."
            )
        return self


class TypeSpec(Spec):
    """One offence type of a simulation."""

    share: Positive = 1.0
    """Of the untriggered incidents, relative to the other types' shares."""
    offspring: dict[str, Annotated[float, Field(ge=0, le=50)]] = Field(default={}, max_length=MOST_TYPES)
    """By type: how many one incident of this type sets off."""


class SurveySpec(Spec):
    """Training data as Das et al. make them: each district is thinned to the count that a survey implies."""

    population_field: str = "population"
    victimisation_field: str = "victimisation_rate"
    """The share of residents who were victims in the survey's period."""
    period_days: Positive = 182.5


class SimulationSpec(Spec):
    located: bool = True
    """False for times alone."""
    extent_km: tuple[float, float, float, float] = (0.0, 0.0, 10.0, 10.0)
    """West, south, east and north of a constant background that has no districts."""
    burn_in_days: float = Field(default=0, ge=0, le=1e6)
    """Days that run before t = 0 and are left out, so that the stream starts in full flow."""
    continue_dataset: bool = False
    """Takes the dataset's events as history, with t = 0 at the end of its window."""
    uneven_within_days: Positive | None = None
    """With `parameters.dispersion`: only components with a mean delay up to this are uneven. By default all are."""
    survey: SurveySpec | None = None
    types: dict[TypeName, TypeSpec] | None = Field(default=None, min_length=1, max_length=MOST_TYPES)
    """Offence types, whose `offspring` replace `branching_ratio`. `components` then share them out by scale."""

    @model_validator(mode="after")
    def _suits_types(self) -> Self:
        if self.types and (self.survey or self.continue_dataset or not self.located):
            raise ValueError("`types` needs places, and goes with neither `survey` nor `continue_dataset`.")
        for name in (name for own in (self.types or {}).values() for name in own.offspring):
            if self.types and name not in self.types:
                raise ValueError(f"`offspring` names {name!r}, which is no type. {suggest(name, self.types)}")
        return self
