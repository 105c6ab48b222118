"""Districts that a column of the records names, for want of polygons."""

import re
from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Bools
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.names import name_key
from darkfigure.models.records.events import Blocks, Events
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.outlines import draw_outlines
from darkfigure.models.space.study_area import StudyArea

_MOST_DISTRICTS = 2000
"""Los Angeles has about 1,100 reporting districts. A column with far more names blocks or addresses."""


def named_districts(events: Events, column: str) -> tuple[Blocks, Blocks]:
    """Of the events that have a place and of those that lack one, under the same names, in natural order.

    Names that differ only in case are one district.
    """
    found = [name for name in events.district if name == column] or [
        name for name in events.district if name_key(name) == name_key(column)
    ]
    if not found:
        remedy = suggest(column, events.district) if events.district else "It kept none."
        raise InputError(
            f"`districts_from` names {column!r}, which is not one of the dataset's columns of districts. "
            f"{remedy} To use another column, read the file again with `district` naming it.",
            "unknown_column",
        )
    unnamed = Blocks((), np.full(len(events.unplaced or ()), -1))
    parts = (
        events.district[found[0]],
        events.unplaced.district.get(found[0], unnamed) if events.unplaced else unnamed,
    )
    uses = [
        (count, name)
        for part in parts
        for name, count in zip(
            part.names, np.bincount(part.code + 1, minlength=len(part.names) + 1)[1:], strict=True
        )
    ]
    spelling = {name.casefold(): name for count, name in sorted(uses) if count}
    names = tuple(sorted(spelling.values(), key=in_natural_order))
    numbers = {name.casefold(): number for number, name in enumerate(names)}
    placed, unplaced = (
        Blocks(names, np.array([*(numbers.get(name.casefold(), -1) for name in part.names), -1])[part.code])
        for part in parts
    )
    return placed, unplaced


def usable_columns(events: Events) -> list[dict[str, str | int]]:
    """Those that part the events into districts, the one with the fewest first."""
    counts = {column: len(named.names) for column, named in events.district.items()}
    usable = sorted((count, column) for column, count in counts.items() if 1 < count <= _MOST_DISTRICTS)
    return [{"column": column, "districts": count} for count, column in usable]


def study_area(
    events: Events, polygons: Districts | None, column: str | None, known: Bools, wanted: Bools
) -> StudyArea | None:
    """The polygons, or else the column's districts, or else the hull of the events. None for times alone.

    Only the `known` events may shape it. Outlines are drawn from all of them, and a hull from the `wanted` ones.
    """
    if column and polygons:
        raise InputError(
            "Give `districts` or `districts_from`, not both: each says what the districts are.", "bad_spec"
        )
    if column:
        return drawn_area(events, column, known)
    if events.x is None or events.y is None:
        return None
    if polygons:
        return StudyArea.from_districts(polygons, events.geographic)
    return StudyArea.around(events.x[known & wanted], events.y[known & wanted], events.geographic)


def drawn_area(events: Events, column: str, usable: Bools) -> StudyArea:
    """Drawn from the `usable` events."""
    if events.x is None or events.y is None:
        raise InputError(
            "`districts_from` draws the districts around the events' places, and these events have none. "
            "Read the file again with `x` and `y` naming its coordinates.",
            "needs_places",
        )
    named = named_districts(events, column)[0]
    x, y, district = events.x[usable], events.y[usable], named.code[usable]
    count = len(np.unique(district[district >= 0]))
    if not 0 < count <= _MOST_DISTRICTS:
        raise InputError(
            f"The column {column!r} names {count:,} districts in the selected window, and `districts_from` takes "
            f"from 1 to {_MOST_DISTRICTS:,}. Name another column, or give polygons as `districts`.",
            "bad_district",
        )
    whole = StudyArea.around(x, y, events.geographic)
    x, y = whole.plane.to_km(x, y)
    # As with any hull, the outermost events fall short of the true border by about their spacing.
    outlines = draw_outlines(x, y, district, margin_km=np.sqrt(whole.km2 / len(x)))
    outlines = {number: shape for number, shape in outlines.items() if shape.area > 0}
    return replace(
        whole,
        names=tuple(named.names[number] for number in outlines),
        shapes=tuple(outlines.values()),
        derived=False,
        undrawn=tuple(name for number, name in enumerate(named.names) if number not in outlines),
    )


def in_natural_order(name: str) -> list[str]:
    """Beat 2 comes before beat 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", name.casefold())]
