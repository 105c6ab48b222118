"""A dataset's events, as ingest hands them to the science."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.names import name_key
from darkfigure.models.records.clock import Clock

_SYNONYMS = (
    ("burglary", "burg", "break and enter", "break & enter", "breaking", "b&e"),
    ("theft", "larceny"),
    ("homicide", "murder"),
    ("vandalism", "mischief", "criminal damage"),
)


@dataclass(frozen=True)
class Categories:
    """Offence types. An event may have several: pair k gives event `event[k]` the type `names[code[k]]`."""

    names: tuple[str, ...]
    event: Ints
    code: Ints
    main: Bools | None = None
    """Marks the pairs of the main column, in a file that names the offence at several levels."""


@dataclass(frozen=True)
class Blocks:
    """Named places, such as "700 block Dunsmuir St" or a beat. Event k lies on `names[code[k]]`, or has the code -1."""

    names: tuple[str, ...]
    code: Ints


@dataclass(frozen=True)
class Events:
    """Times as `clock` stores them, in any order.

    Places are longitude and latitude if `geographic`, kilometres on a plane if not, and None for a file
    of times alone. `stream` numbers independent streams from 0. A row that stands for several incidents
    is here that many times, alike in every field.
    """

    t: Floats
    x: Floats | None = None
    y: Floats | None = None
    geographic: bool = False
    clock: Clock = field(default_factory=Clock)
    categories: Categories | None = None
    stream: Ints | None = None
    t_end: Floats | None = None
    """The end of the span in which each event happened, on the clock of `t` and never before it, or NaN."""
    reported_at: Floats | None = None
    """When each event was reported, on the clock of `t` and never before it, or NaN."""
    reported_by_day: bool = False
    """Whether `reported_at` holds dates alone: the report came at some time from then to the next midnight."""
    place: Blocks | None = None
    reference: Sequence[str] | None = None
    """Each event's incident number, or else its row in the file. It is the user's text: index it by `int`."""
    unplaced: "Events | None" = None
    """The incidents that have a time but were rejected, mostly for want of a place. They count in tallies and
    totals. They have no `x` and `y`, and their own codes for categories, blocks and streams."""
    district: Mapping[str, Blocks] = field(default_factory=dict)
    """Each event's beat, zone or neighbourhood, by the file's column that names it."""
    officer_initiated: Bools | None = None
    """Marks the incidents that officers found themselves. None if the file does not say."""

    def __len__(self) -> int:
        return len(self.t)

    def in_categories(self, wanted: list[str]) -> Bools:
        """Marks the events that have any of the wanted types, whatever their case, accents and spacing."""
        if self.categories is None:
            raise InputError(
                "The dataset has no categories to select from. Read the file again with `category` "
                "naming the column of offence types, or leave `select.categories` out.",
                "unknown_category",
            )
        keys = np.array([name_key(name) for name in self.categories.names])
        for name in wanted:
            if name_key(name) not in keys:
                raise InputError(
                    f"The dataset has no category {name!r}. {_offer(name, self.categories)}",
                    "unknown_category",
                )
        is_wanted = np.isin(keys, [name_key(name) for name in wanted])
        chosen = np.zeros(len(self), dtype=bool)
        chosen[self.categories.event[is_wanted[self.categories.code]]] = True
        return chosen


def containing(word: str, names: Iterable[str]) -> list[str]:
    key = name_key(word)
    return [name for name in names if key and key in name_key(name)]


def with_counts(counts: dict[str, int], most: int = 100) -> str:
    """Names with their numbers of events, the commonest first."""
    listed = [
        f"{name!r} ({counts[name]:,})" for name in sorted(counts, key=lambda name: (-counts[name], name))
    ]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def _offer(word: str, categories: Categories) -> str:
    """Every category that contains the word or a usual synonym, or else the nearest spelling."""
    counts = dict(zip(categories.names, np.bincount(categories.code).tolist(), strict=False))
    terms = next((terms for terms in _SYNONYMS if word.lower().strip() in terms), (word,))
    found = {name: counts[name] for term in terms for name in containing(term, counts)}
    if not found:
        return suggest(word, categories.names)
    return f"Did you mean {with_counts(found)}? Select each one that belongs."
