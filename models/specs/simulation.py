"""Options that belong to `simulate` jobs alone."""

from pydantic import Field

from darkfigure.models.specs.base import Positive, Spec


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
    survey: SurveySpec | None = None
