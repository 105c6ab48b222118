"""Changes to a job's settings that mend what a warning found."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from darkfigure.models.results.base import Moment


@dataclass(frozen=True)
class SettingsChange:
    text: str
    """The words on the button that offers it."""
    settings: Callable[[Mapping[str, Any], Mapping[str, Any]], dict[str, Any] | None]
    """From the warning's facts and the job's spec: what to merge into that spec, or None if nothing would help."""


TURN_REPAIRS_ON = SettingsChange(
    "Mend the records", lambda _, spec: None if spec.get("repairs", True) else {"repairs": True}
)


def with_outages(spec: Mapping[str, Any], spans: Iterable[tuple[Moment, Moment]]) -> dict[str, Any]:
    """The settings that declare these outages beside those of `spec`."""
    declared = (spec.get("reporting") or {}).get("outages") or []
    return {"reporting": {"outages": [*declared, *({"start": start, "end": end} for start, end in spans)]}}


def whole_day(moment: Moment) -> tuple[Moment, Moment]:
    """The start and the end of the day that holds `moment`."""
    if not isinstance(moment, str):
        return math.floor(moment), math.floor(moment) + 1
    day = date.fromisoformat(moment[:10])
    return str(day), str(day + timedelta(days=1))
