"""Every warning that a result or a dataset can carry. Each module here holds those of one topic.

`python -m darkfigure.models.warnings` prints the reference page.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from darkfigure.models.warnings.definition import UNMENDED, Fault, WarningType


def catalogue() -> dict[str, list[WarningType]]:
    """By topic, which is the first line of its module's docstring."""
    names = [found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in sorted(names)]
    return {
        (module.__doc__ or "").splitlines()[0].rstrip("."): found
        for module in modules
        if (found := _defined_in(module))
    }


@cache
def by_code() -> dict[str, WarningType]:
    return {warning.code: warning for topic in catalogue().values() for warning in topic}


def of_fits() -> list[WarningType]:
    """Those that are about a fit itself, and not about the records or the forecast."""
    return in_topics("checks", "contagion", "estimates", "gp_hawkes", "likelihood", "times_alone", "wgan")


def in_topics(*topics: str) -> list[WarningType]:
    return [found for name in topics for found in _defined_in(importlib.import_module(f"{__name__}.{name}"))]


def _defined_in(module: ModuleType) -> list[WarningType]:
    groups = [(v.mended, v.left) if isinstance(v, Fault) else (v,) for v in vars(module).values()]
    return [value for group in groups for value in group if isinstance(value, WarningType)]


def reference_page() -> str:
    lines = [
        "# Warnings",
        "",
        "A result's `warnings` each have a stable `code`, a `message` that names the cause and the remedy, `facts`",
        "with the message's values by name, and a `level`: `act` when it changes what to do with this result, and",
        "otherwise `note`. Warnings of earlier releases may have no facts, and read as `act` if they have no level.",
    ]
    for topic, defined in catalogue().items():
        lines += ["", f"## {topic}", "", "| Code | Level | When |", "|---|---|---|"]
        lines += [
            f"| `{warning.code}` | {warning.level} | {warning.meaning} |"
            for warning in defined
            if not warning.code.endswith(UNMENDED)  # The row of the mended fault names it.
        ]
    return "\n".join([*lines, ""])
