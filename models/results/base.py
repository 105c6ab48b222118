"""What all parts of a result share."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Z_95 = 1.959964
"""The standard errors on each side of a 95% interval."""
Moment = str | float
"""A time as users write it: local ISO 8601 text, or days for a dataset of numeric times."""
Level = Literal["act", "note"]


def date_of(moment: Moment) -> Moment:
    """Without its time of day. A number of days has no date, and only loses its rounding error."""
    return moment[:10] if isinstance(moment, str) else round(moment, 6)


class Record(BaseModel):
    """Refuses NaN and infinity, so that none can reach a user."""

    model_config = ConfigDict(
        allow_inf_nan=False, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


class Notice(Record):
    """A warning: a stable code for programs, and a message that names the cause and the remedy."""

    code: str
    message: str
    level: Level = "act"
    """`act` when it changes what to do with this result."""
    facts: dict[str, Any] = {}
    """The values in the message, by name. Empty in what releases up to 0.2.0 stored."""


class Estimate(Record):
    """A value with its 95% interval, which is null where the method has none."""

    value: float
    low: float | None = None
    high: float | None = None
