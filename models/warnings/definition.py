"""What a warning is, and the catalogue in which each is defined once."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from darkfigure.models.results.base import Level, Moment, Notice
from darkfigure.models.warnings.remedies import TURN_REPAIRS_ON, SettingsChange
from darkfigure.models.warnings.templates import Listing, Writer, json_safe

UNMENDED = "_unmended"
"""Ends the code of a fault that was left as it is."""


@dataclass(frozen=True, eq=False)
class WarningType:
    code: str
    level: Level
    when: str
    """For the reference page, in one line. `{threshold}` stands for the threshold."""
    words: str
    """The message, as a format string. It names the cause and the remedy, and may use `{threshold}` too.
    `{count:row is|rows are}` gives the words that agree with a count, and `{start:time}` marks a time."""
    threshold: float = float("nan")
    """The number that the code which raises it compares with."""
    _: KW_ONLY
    headline: str = ""
    """For an analyst, in a few words. Every warning to act on has one."""
    advice: str = ""
    """What an analyst reads in place of `words`, where those name settings or use a statistician's terms."""
    remedy: SettingsChange | None = None
    lists: Mapping[str, Listing] = field(default_factory=dict)
    """How to write each fact that is a list."""

    def __call__(self, **facts: Any) -> Notice:
        if "{threshold" in self.words + self.advice:
            facts["threshold"] = self.threshold
        message = self.write(self.words, facts)
        return Notice(code=self.code, level=self.level, message=message, facts=json_safe(facts))

    def write(self, words: str, facts: Mapping[str, Any], show_time: Callable[[Moment], str] = str) -> str:
        return Writer(self.lists, show_time).write(words, facts)

    @property
    def meaning(self) -> str:
        return self.when.format(threshold=self.threshold)


@dataclass(frozen=True)
class Fault:
    """A fault is a note once mended, and something to act on when it was left."""

    mended: WarningType
    left: WarningType

    @classmethod
    def of(
        cls,
        code: str,
        when: str,
        cause: str,
        action: str,
        harm: str,
        remedy: str,
        lists: Mapping[str, Listing] | None = None,
    ) -> "Fault":
        """`action` says how it was mended. If it was left, `harm` and `remedy` make one sentence."""
        return cls(
            WarningType(
                code,
                "note",
                f"{when}. If not mended, it is `{code}{UNMENDED}`, to act on",
                f"{cause} {action}",
                lists=lists or {},
            ),
            WarningType(
                f"{code}{UNMENDED}",
                "act",
                when,
                f"{cause} {harm}: {remedy}",
                headline=f"Not mended: {code.replace('_', ' ')}",
                advice=f"{cause} {harm}.",
                remedy=TURN_REPAIRS_ON,
                lists=lists or {},
            ),
        )

    def __call__(self, mended: bool, **facts: Any) -> Notice:
        return (self.mended if mended else self.left)(**facts)
