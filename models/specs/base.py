"""What all parts of a spec share."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    model_validator,
)

from darkfigure.models.errors import KeyFault, suggest

_UNION_BRANCH = re.compile(r"(list)?\[\w+\]|constrained-\w+|float|str")
"""What pydantic adds to a fault's place to name the form of a value. Users wrote no such key."""


def _stop_at_first_fault(schema: Any) -> None:
    """In every list and mapping: a fault for each of a million entries would take gigabytes to describe."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        schema = [part for key, part in schema.items() if key not in ("default", "metadata")]
    if isinstance(schema, list | tuple):
        for part in schema:
            _stop_at_first_fault(part)


class Spec(BaseModel):
    """Refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        _stop_at_first_fault(schema)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(
                        f"Unknown key {str(key)[:200]!r}. {suggest(str(key)[:200], cls.model_fields)}"
                    )
        return data


class ModelSpec(Spec):
    name: str

    @property
    def district_fields(self) -> list[str]:
        """Those that a fit reads."""
        return []

    @property
    def standard_kernel(self) -> bool:
        """Whether contagion is exponential in time and Gaussian in space, so that its parameters give its reach."""
        return True


class MethodSpec(Spec):
    name: str


def _check_moment(moment: str | float) -> str | float:
    if isinstance(moment, str):
        try:
            year = datetime.fromisoformat(moment).year
        except ValueError:
            year = 0
        if not 1 < year < 9999:
            raise ValueError(f'{moment!r} is not a date. Write "2024-01-31" or "2024-01-31T06:00".')
    return moment


MomentSpec = Annotated[float | str, AfterValidator(_check_moment)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, le=1)]


def describe(error: ValidationError) -> str:
    """One line for each fault, naming the key."""
    lines = (f"{fault.key}: {fault.message}" if fault.key else fault.message for fault in key_faults(error))
    return "\n".join(dict.fromkeys(lines))


def key_faults(error: ValidationError) -> list[KeyFault]:
    found, faults = [], error.errors()
    places = [
        ".".join(str(key) for key in fault["loc"] if not _UNION_BRANCH.fullmatch(str(key)))
        for fault in faults
    ]
    specific = [
        where for where, fault in zip(places, faults, strict=True) if not fault["type"].endswith("_type")
    ]
    for where, fault in zip(places, faults, strict=True):
        # Where one form of a value has a real fault, the other forms' complaints about its type only mislead.
        if fault["type"].endswith("_type") and any(f"{other}.".startswith(f"{where}.") for other in specific):
            continue
        limits = {
            name: limit
            for name, limit in fault.get("ctx", {}).items()
            if name in ("ge", "gt", "le", "lt") and isinstance(limit, int | float)
        }
        found.append(KeyFault(where, fault["msg"].removeprefix("Value error, "), limits or None))
    return found
