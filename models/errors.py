"""The error that means "the input cannot be used", and help with wording it."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class KeyFault:
    """What is wrong with one key of a spec, so that a form can say so at its field."""

    key: str
    """Its path, such as `forecast.cell_km`. Empty for the spec as a whole."""
    message: str
    limits: Mapping[str, float] | None = None
    """The bound that its value broke: `ge`, `gt`, `le` or `lt`."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown to the user as it is."""

    def __init__(self, message: str, code: str = "bad_input", faults: Iterable[KeyFault] = ()) -> None:
        super().__init__(message)
        self.code, self.faults = code, list(faults)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists the choices."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from {list_names(choices)}." if choices else "There are none to choose from."


def list_names(names: Iterable[str], most: int = 12) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
