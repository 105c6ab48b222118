"""Filling a warning's words with its facts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Any

import numpy as np

from darkfigure.models.results.base import Moment


@dataclass(frozen=True)
class Listing:
    """How to write a fact that is a list, each of whose items is a dictionary of facts."""

    each: str
    most: int
    """The items after so many are only counted."""
    separator: str = ", "


class Writer(Formatter):
    """Python's format strings, and two more formats: `{count:row is|rows are}` and `{start:time}`."""

    def __init__(self, lists: Mapping[str, Listing], show_time: Callable[[Moment], str]) -> None:
        self._lists, self._show_time = lists, show_time

    def write(self, words: str, facts: Mapping[str, Any]) -> str:
        listed = {name: self._list(facts[name], how) for name, how in self._lists.items() if name in facts}
        return self.vformat(words, (), {**facts, **listed}).strip()

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "time":
            return self._show_time(value)
        one, bar, several = format_spec.partition("|")
        return (one if value == 1 else several) if bar else format(value, format_spec)

    def _list(self, items: Sequence[Mapping[str, Any]], how: Listing) -> str:
        named = [self.vformat(how.each, (), item) for item in items[: how.most]]
        if len(items) > how.most:
            named.append(f"and {len(items) - how.most} more")
        return how.separator.join(named)


def json_safe(value: Any) -> Any:
    """Plain Python values. NaN and infinity become None, and what JSON has no type for becomes text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): json_safe(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
