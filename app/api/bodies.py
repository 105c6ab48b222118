"""Reading JSON bodies off the event loop, and refusing a mistaken one before it is all parsed."""

import json
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from darkfigure.app.api.problems import Refusal
from darkfigure.models.errors import InputError
from darkfigure.models.specs.base import describe, key_faults

Model = TypeVar("Model", bound=BaseModel)

_OPENING_BYTES = 2**16
_LONGEST_DETAIL = 2000


def read_json(text: bytes, model: type[Model], list_as: str | None = None) -> Model:
    """`list_as` is the field for which a bare list stands."""

    def whole(data: Any) -> Any:
        return {list_as: data} if list_as and isinstance(data, list) else data

    try:
        if len(text) > _OPENING_BYTES:
            _check_opening(whole(_opening(text)), model)
        # The hook lets other threads run during a long parse.
        return model.model_validate(whole(json.loads(text, object_hook=lambda found: found)))
    except ValidationError as error:
        raise InputError(describe(error)[:_LONGEST_DETAIL], "bad_request", key_faults(error)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not JSON: {error}.", "bad_request") from None


class ThreadedBodyRoute(APIRoute):
    """FastAPI would parse and validate a body on the event loop, while every other request waits."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        model: Any = self.body_field.field_info.annotation

        class Threaded(Request):
            async def json(self) -> Any:
                try:
                    return await run_in_threadpool(read_json, await self.body(), model)
                except InputError as error:  # FastAPI lets no other kind of error through.
                    raise Refusal(422, error.code, str(error), faults=error.faults) from None

        async def handle_threaded(request: Request) -> Response:
            return await handle(Threaded(request.scope, request.receive))

        return handle_threaded


def _opening(text: bytes) -> Any:
    try:
        return from_json(text[:_OPENING_BYTES], allow_partial=True)
    except ValueError:  # Such as UTF-16, which the full parse takes.
        return {}


def _check_opening(opening: Any, model: type[BaseModel]) -> None:
    """Raises the faults of a body's first part if the rest cannot mend them.

    Parsed JSON takes up to twenty times its size, and a body of the wrong shape shows that at its start.
    """
    try:
        model.model_validate(opening)
    except ValidationError as error:
        cut = _path_to_end(opening)
        for fault in error.errors():
            place = _path_in(opening, fault["loc"])
            finished = place != cut[: len(place)]
            wrong_shape = "Unknown key" in fault["msg"] or (not place and fault["type"] == "model_type")
            # These two are read by a `name`, which may come later.
            if (finished or wrong_shape) and not {"model", "method"} & set(place):
                raise


def _path_in(data: Any, location: tuple[str | int, ...]) -> tuple[str | int, ...]:
    """Without the steps that the data lack: a missing key, or pydantic's name for a value's form."""
    path = []
    for key in location:
        if key in (range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ()):
            path.append(key)
            data = data[key]
    return tuple(path)


def _path_to_end(data: Any) -> tuple[str | int, ...]:
    path: list[str | int] = []
    while isinstance(data, dict | list) and data:
        key: Any = next(reversed(data)) if isinstance(data, dict) else len(data) - 1
        path.append(key)
        data = data[key]
    return tuple(path)
