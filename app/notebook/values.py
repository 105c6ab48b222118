"""A spec as people write it in Python, turned into the JSON that a job takes. Light to import."""

from collections.abc import Mapping
from datetime import date
from numbers import Real
from typing import Any, Literal

from darkfigure.app.notebook.areas import as_areas

FrameKind = Literal["polars", "pandas", "geopandas"]


def plain_spec(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Takes a name for a model or method, a number for `reporting`, dates, and NumPy's numbers and arrays.

    `evaluate` implies its kind, and its `areas` may be a path, a GeoDataFrame or an earlier analysis.
    """
    if isinstance(operation := spec.get("evaluate"), Mapping):
        areas = {"areas": as_areas(operation["areas"])} if "areas" in operation else {}
        spec = {"kind": "evaluate", **spec, "evaluate": {**operation, **areas}}
    plain = _named(_plain(spec))
    if isinstance(rate := plain.get("reporting"), Real) and not isinstance(rate, bool):
        plain["reporting"] = {"rate": rate}
    if isinstance(candidates := plain.get("candidates"), list):
        plain["candidates"] = [
            _named({"model": each} if isinstance(each, str) else each) for each in candidates
        ]
    if isinstance(select := plain.get("select"), dict) and isinstance(select.get("categories"), str):
        select["categories"] = [select["categories"]]
    return plain


def _named(spec: Any) -> Any:
    if not isinstance(spec, dict):
        return spec
    return spec | {key: {"name": spec[key]} for key in ("model", "method") if isinstance(spec.get(key), str)}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if getattr(getattr(value, "dtype", None), "kind", "") == "M" and not value.shape:
        return str(value.astype("datetime64[s]"))
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return _plain(getattr(value, method)())
    return value
