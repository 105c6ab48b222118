"""What a standing order needs before it can have a roster, and what that roster's evaluation takes from it."""

from itertools import combinations
from typing import Any

from darkfigure.models.errors import InputError
from darkfigure.models.specs.forecast import shift_days
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.roster import RosterSpec

_DAY_MINUTES = 1440


def check_roster(roster: RosterSpec, spec: JobSpec, summary: dict[str, Any]) -> None:
    """`summary` is the dataset's."""
    if fault := _fault(roster, spec, summary):
        raise InputError(fault, "bad_roster")


def _fault(roster: RosterSpec, spec: JobSpec, summary: dict[str, Any]) -> str | None:
    assert spec.forecast is not None
    if summary["bbox"] is None or summary["streams"] > 1:
        return "A roster visits hotspots, so it needs one stream of events that have places."
    if summary["resolution"] == "month":
        return "These records are dated by month, so a visited day cannot be told from another. Export their dates."
    shifts = {
        name: [round(part * _DAY_MINUTES) for part in shift_days(hours)]
        for name, hours in (spec.forecast.shifts or {}).items()
    }
    lengths = [length for _, length in shifts.values()]
    if not shifts and spec.forecast.start is not None:
        lengths = [round(spec.forecast.horizon_days * _DAY_MINUTES)]
    shortest = min([*lengths, _DAY_MINUTES])
    if summary["resolution"] == "day" and (shifts or shortest < _DAY_MINUTES):
        return (
            "These records have no times of day, so a roster cannot be judged by shift. Forecast whole days."
        )
    if roster.minutes > shortest:
        return f"`roster.minutes` is longer than a shift, which lasts {shortest} minutes."
    for (name, (start, length)), (other, (other_start, other_length)) in combinations(shifts.items(), 2):
        if (other_start - start) % _DAY_MINUTES < length or (
            start - other_start
        ) % _DAY_MINUTES < other_length:
            return (
                f"The shifts {name!r} and {other!r} overlap, so one's visits would count against the other's. "
                "Give a roster shifts that do not."
            )
    return None
