"""What all parts of a result share."""

from pydantic import BaseModel, ConfigDict

Z_95 = 1.959964
"""The standard errors on each side of a 95% interval."""


class Record(BaseModel):
    """Refuses NaN and infinity, so that none can reach a user."""

    model_config = ConfigDict(
        allow_inf_nan=False, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


class Notice(Record):
    """A warning: a stable code for programs, and a message that names the cause and the remedy."""

    code: str
    message: str


class Estimate(Record):
    """A value with its 95% interval, which is null where the method has none."""

    value: float
    low: float | None = None
    high: float | None = None
