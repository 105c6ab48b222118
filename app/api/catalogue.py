"""The models and methods of the registry."""

from functools import cache

from fastapi import APIRouter

from darkfigure.app.api.schemas import MethodEntry, ModelEntry, Page
from darkfigure.models import registry

router = APIRouter(tags=["models"])


@router.get("/v1/models")
def list_models() -> Page[ModelEntry]:
    """Each model with its methods, and the JSON Schema of their options."""
    return _catalogue()


@cache
def _catalogue() -> Page[ModelEntry]:
    return Page(items=[_model_entry(model) for model in registry.MODELS])


def _model_entry(model: registry.Model) -> ModelEntry:
    methods = [
        MethodEntry(
            name=method.name,
            default=method is model.methods[0],
            describes=method.describes,
            queue=method.queue,
            needs_places=method.needs_places,
            takes_streams=method.takes_streams,
            options=method.spec.model_json_schema(),
        )
        for method in model.methods
    ]
    return ModelEntry(
        name=model.name,
        question=model.question,
        contagious=model.contagious,
        uses_places=model.uses_places,
        simulates=model.simulator is not None,
        options=model.spec.model_json_schema(),
        methods=methods,
    )
