"""Options that the models of times alone share."""

from typing import Annotated, Literal

from pydantic import Field

from darkfigure.models.specs.base import ModelSpec, Positive

Auto = Literal["auto"]


class TemporalModelSpec(ModelSpec):
    """With the harmonics at 0 and `drift` false, the background is constant."""

    daily_harmonics: Auto | Annotated[int, Field(ge=0, le=24)] = "auto"
    """Pairs of sine and cosine in the background's daily cycle. `auto` takes those that the events show,
    and also finds hours that are abruptly quiet."""
    weekly_harmonics: Auto | Annotated[int, Field(ge=0, le=27)] = "auto"
    yearly_harmonics: Auto | Annotated[int, Field(ge=0, le=6)] = "auto"
    cycle_scale: Literal["linear", "log"] = "linear"
    """Whether the daily and weekly waves add up to the rate's factor or to its logarithm. With `log`, a slow
    kernel can pose as a constant that mends the cycle's shape, and so give a false α."""
    drift: Auto | bool = "auto"
    """Whether the log background follows a slow Ornstein-Uhlenbeck process."""
    drift_cells: int | None = Field(default=None, ge=2, le=400)
    """The drift is constant within each of this many equal spans of the window. About 100 by default."""
    least_decay_per_day: Positive | None = None
    """Looks only for effects quicker than this, such as repeats within minutes beside a slower contagion."""
    correct_heaps: bool = True
    """Spreads out times heaped on round minutes or placeholders, and counts repeated rows once.
    If false, times are only spread within the clock's resolution."""
