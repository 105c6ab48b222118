"""The words for what only one kind of job finds.

A module here has the name of its kind. It holds `findings(result)`, `sections(result)` or both, which open the digest.
"""

import importlib
from importlib.util import find_spec
from typing import Any

from darkfigure.app.export import subject
from darkfigure.app.export.digest.parts import Finding, Section
from darkfigure.models.results import Result


def own_findings(result: Result) -> list[Finding]:
    return _written_by("findings", result)


def own_sections(result: Result) -> list[Section]:
    return _written_by("sections", result)


def _written_by(function: str, result: Result) -> list[Any]:
    name = f"{__name__}.{subject.kind_of(result).name}"
    write = getattr(importlib.import_module(name), function, None) if find_spec(name) else None
    return write(result) if write else []
