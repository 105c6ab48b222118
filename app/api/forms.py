"""Reading an upload's form. Parsed by hand, since events also come as JSON at the same address."""

import shutil
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import anyio
from fastapi import Request
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import FormData, UploadFile

from darkfigure.app.api.gate import is_multipart
from darkfigure.models.errors import InputError, suggest

Value = TypeVar("Value")
_LONGEST_NAME = 200
_FLAG = TypeAdapter(bool)


@dataclass(frozen=True)
class Form:
    fields: FormData
    file: UploadFile

    @property
    def filename(self) -> str:
        return (self.file.filename or "upload").replace("\\", "/").rpartition("/")[2][-_LONGEST_NAME:]

    @property
    def name(self) -> str:
        return (self.text("name") or self.filename)[:_LONGEST_NAME]

    def content(self, field: str) -> bytes | None:
        """A field's bytes, whether it was sent as text or as a file."""
        value = self.fields.get(field)
        data = value.file.read() if isinstance(value, UploadFile) else (value or "").encode(errors="replace")
        return data or None

    def text(self, field: str) -> str | None:
        data = self.content(field)
        return data.decode(errors="replace") if data else None

    def flag(self, field: str) -> bool:
        try:
            return _FLAG.validate_python(self.text(field) or False)
        except ValidationError:
            raise InputError(f"`{field}` must be true or false.", "bad_request") from None

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The file under a name, for readers that map it. Nothing of it outlasts the request."""
        with tempfile.TemporaryDirectory(prefix="darkfigure-") as folder:
            path = Path(folder, "upload")
            with path.open("wb") as copy:
                shutil.copyfileobj(self.file.file, copy, 2**20)
            yield path


@asynccontextmanager
async def read_form(request: Request, known: dict[str, str]) -> AsyncIterator[Form]:
    if not is_multipart(request.headers):
        raise _no_file()
    async with request.form(max_files=8, max_fields=16) as fields:
        for field, value in fields.multi_items():
            if field not in known:
                raise InputError(f"Unknown field {field!r}. {suggest(field, known)}", "bad_request")
            if (
                field not in ("file", "streets")
                and (getattr(value, "size", 0) or 0) > request.app.state.service.settings.max_json_bytes
            ):
                raise InputError(f"`{field}` is too large. Only `file` may be a large file.", "too_large")
        file = fields.get("file")
        if not isinstance(file, UploadFile) or len(fields.getlist("file")) > 1:
            raise _no_file()
        yield Form(fields, file)


async def in_reader_thread(request: Request, read: Callable[..., Value], *arguments: Any) -> Value:
    """Other requests are answered meanwhile. Few files are read at once, which bounds the memory."""
    return await anyio.to_thread.run_sync(read, *arguments, limiter=request.app.state.readers)


def documented_form(known: dict[str, str], **other_content: Any) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    properties = {field: {"type": "string", "description": meaning} for field, meaning in known.items()}
    properties["file"] |= {"format": "binary"}
    schema = {"type": "object", "properties": properties, "required": ["file"], "additionalProperties": False}
    return {
        "requestBody": {
            "required": True,
            "content": {"multipart/form-data": {"schema": schema}, **other_content},
        }
    }


def _no_file() -> InputError:
    return InputError(
        "Send a multipart form with one file in the field `file`, as `curl -F file=@events.csv` does.",
        "bad_request",
    )
