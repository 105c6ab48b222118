"""Incidents that officers found themselves."""

from typing import Any

from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.templates import Listing

OFFICER_ROWS_LEFT_OUT = WarningType(
    "officer_initiated_left_out",
    "note",
    "Some of the selected incidents were found by officers, and were left out",
    "Officers found {count:,} of the {total:,} selected incidents themselves. Those were left out, since they show "
    "where patrols went.{adds_none: They would have added no hotspot.|}"
    "{adds_some: By the last year's counts they would have added these hotspots: |}{hotspots}{adds_some:.|} "
    "To keep them, set `select.officer_initiated` to true.",
    lists={"hotspots": Listing("{label}", most=5, separator="; ")},
)
OFFICER_ROWS_KEPT = WarningType(
    "officer_initiated_kept",
    "note",
    "Incidents that officers found were kept, as the spec or the fit asks",
    "Officers found {count:,} of the {total:,} selected incidents themselves, and those were kept. Patrols that "
    "follow this result will add to their own places' records.",
)
MOSTLY_OFFICER_ROWS = WarningType(
    "mostly_officer_initiated",
    "act",
    "Officers found at least {threshold:.0%} of the selected incidents, so they were kept",
    "Officers found {count:,} of the {total:,} selected incidents themselves, and those were kept, since few others "
    "are left. They show where officers looked as much as where incidents happen, and patrols that follow this "
    "result will confirm it. Use offences that the public reports to direct patrols.",
    threshold=0.85,
    headline="These records show where officers looked",
)


def left_out(count: int, total: int, hotspots: list[dict[str, Any]] | None = None) -> Notice:
    """`hotspots` is None for a job that lists none."""
    return OFFICER_ROWS_LEFT_OUT(
        count=count, total=total, hotspots=hotspots or [], adds_some=bool(hotspots), adds_none=hotspots == []
    )
