"""The kinds of job and the output files, as the page's scripts need them."""

from typing import Any

from pydantic import TypeAdapter

from darkfigure.app.export.outputs import OUTPUTS
from darkfigure.models.kinds import KINDS, JobKind
from darkfigure.models.specs.job import JobSpec


def catalogue() -> dict[str, Any]:
    kinds = {
        kind.name: {
            "label": kind.label,
            "offer": kind.offer,
            "usesEstimator": kind.uses_estimator,
            "options": _options_schema(kind),
        }
        for kind in KINDS.values()
    }
    return {
        "kinds": kinds,
        "downloads": [(output.name, output.button) for output in OUTPUTS if output.button],
    }


def _options_schema(kind: JobKind) -> dict[str, Any] | None:
    """Of the part of a spec that has the kind's name. A kind with no form of its own gets one made from this."""
    if not kind.offer or kind.name not in kind.keys:
        return None
    annotation: Any = JobSpec.model_fields[kind.name].annotation
    return TypeAdapter(annotation).json_schema()
