"""The OpenAPI document, and a page for it that needs no CDN."""

from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, HTMLResponse
from pydantic.json_schema import models_json_schema

from darkfigure.app.api.gate import is_guarded, scope_needed
from darkfigure.app.api.problems import documented
from darkfigure.app.api.schemas import AppendBody, EventsBody, Problem

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>darkfigure API</title>
<link rel="icon" href="data:,"><link rel="stylesheet" href="docs/swagger-ui.css"></head>
<body><div id="ui"></div><script src="docs/swagger-ui-bundle.js"></script><script src="docs/start.js"></script>
</body></html>"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#ui", validatorUrl: null});'
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


def install(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate())
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]
    app.add_route("/docs", lambda _: HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY}))
    app.add_route("/docs/start.js", lambda _: Response(_START, media_type="text/javascript"))
    for name in ("swagger-ui.css", "swagger-ui-bundle.js"):
        path = str(files("fastapi_swagger.resources") / name)
        app.add_route(f"/docs/{name}", lambda _, path=path: FileResponse(path))  # type: ignore[misc]


def _complete(document: dict[str, Any]) -> None:
    """Adds what the gate does, which FastAPI cannot see."""
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    _, by_hand = models_json_schema(
        [(Problem, "serialization"), (EventsBody, "validation"), (AppendBody, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    components["schemas"] = by_hand["$defs"] | components["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    for path, operations in document["paths"].items():
        for method, operation in operations.items() if is_guarded(path) else ():
            statuses = [401, 403, 422, 429, 503]
            statuses += [404] if "{" in path or path == "/v1/surveys" else []
            statuses += [400, 413] if "requestBody" in operation else []
            operation["responses"] |= {str(status): text for status, text in documented(*statuses).items()}
            operation["security"] = [{"key": []}]
            operation["x-scope"] = scope_needed(method.upper(), path)
