"""Every error as an RFC 9457 problem document."""

import errno
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from darkfigure.app.api.schemas import Problem
from darkfigure.app.logs import log
from darkfigure.app.store.database import UNAVAILABLE, cause_of, is_out_of_room
from darkfigure.app.store.schema import SchemaError
from darkfigure.models.errors import InputError, KeyFault
from darkfigure.models.specs.base import describe, key_faults

MEDIA_TYPE = "application/problem+json"
_STATUS_OF_CODE = {"not_found": 404, "too_large": 413, "queue_full": 429, "quota_exceeded": 403}
_MOST_FAULTS, _LONGEST_FAULT = 20, 500


class Refusal(HTTPException):
    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        headers: Mapping[str, str] | None = None,
        faults: Sequence[KeyFault] = (),
    ) -> None:
        super().__init__(status, detail, headers)
        self.code, self.faults = code, faults


def install(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return problem_for(error)

    for kind in (HTTPException, RequestValidationError, InputError):
        app.add_exception_handler(kind, handle)


def problem_for(error: Exception) -> Response:
    if isinstance(error, SchemaError):
        return _problem(503, error.code, str(error), {"Retry-After": "10"})
    if isinstance(error, InputError):
        status = _STATUS_OF_CODE.get(error.code, 422)
        headers = {"Retry-After": "10"} if status == 429 else None
        return _problem(
            status, error.code, str(error), headers, getattr(error, "columns", None), error.faults
        )
    if isinstance(error, RequestValidationError):
        detail, faults = _describe_request(error)
        return _problem(422, "bad_request", detail, faults=faults)
    if isinstance(error, HTTPException):
        code = getattr(error, "code", HTTPStatus(error.status_code).name.lower())
        return _problem(
            error.status_code, code, error.detail, error.headers, faults=getattr(error, "faults", ())
        )
    if isinstance(error, ClientDisconnect):
        return _problem(400, "disconnected", "The request ended before its body did.")
    if is_out_of_room(error) or getattr(error, "errno", None) == errno.ENOSPC:
        log("The disk is full", logging.ERROR, cause=cause_of(error))
        detail = "The service's disk is full. Delete datasets or jobs, or have the operator free some space."
        return _problem(503, "disk_full", detail, {"Retry-After": "60"})
    if isinstance(error, UNAVAILABLE):
        log("The database is unavailable", logging.WARNING, cause=cause_of(error))
        return _problem(503, "unavailable", "The database is unavailable. Try again.", {"Retry-After": "2"})
    log("A request met a fault", logging.ERROR, error)
    return _problem(500, "internal", "A fault in darkfigure. The log has it, under this X-Request-ID.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def _problem(
    status: int,
    code: str,
    detail: str,
    headers: Mapping[str, str] | None = None,
    columns: list[str] | None = None,
    faults: Sequence[KeyFault] = (),
) -> Response:
    named = [
        replace(fault, key=_valid(fault.key[:_LONGEST_FAULT]), message=_valid(fault.message[:_LONGEST_FAULT]))
        for fault in faults[:_MOST_FAULTS]
    ]
    problem = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=_valid(detail),
        code=code,
        columns=columns,
        faults=named or None,
    )
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)


def _valid(text: str) -> str:
    """A message may quote half of a surrogate pair from the request."""
    return text.encode(errors="replace").decode()


def _describe_request(error: RequestValidationError) -> tuple[str, list[KeyFault]]:
    for fault in error.errors():
        if fault["loc"] == ("body",) and (
            fault["type"] == "missing" or isinstance(fault.get("input"), bytes)
        ):
            return "Send a JSON object as the body, with `Content-Type: application/json`.", []
    faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()[:_MOST_FAULTS]]
    in_body: Any = RequestValidationError(faults)
    return describe(in_body), key_faults(in_body)
