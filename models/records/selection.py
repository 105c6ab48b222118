"""Which of a dataset's events a job's `select` takes, whatever their time and place."""

import numpy as np

from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.names import name_key
from darkfigure.models.records.events import Events
from darkfigure.models.specs.job import SelectSpec


def selected(events: Events, select: SelectSpec) -> Bools:
    """A category that these events lack selects none of them: those with no place have only some."""
    return (
        _in_any(events, select.all_categories) if select.all_categories else np.ones(len(events), dtype=bool)
    )


def type_numbers(events: Events, select: SelectSpec) -> Ints:
    """Each event's place in `select.types`, or -1. One with offences of several types is of the first."""
    number = np.full(len(events), -1, dtype=np.int8)
    for k, categories in enumerate((select.types or {}).values()):
        number[(number < 0) & _in_any(events, categories)] = k
    return number


def _in_any(events: Events, categories: list[str]) -> Bools:
    known = set(map(name_key, events.categories.names if events.categories else ()))
    present = [name for name in categories if name_key(name) in known]
    return events.in_categories(present) if present else np.zeros(len(events), dtype=bool)
