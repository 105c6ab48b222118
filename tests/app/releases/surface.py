"""Records the public surface of Python: what the docs name, and every type that those take, return or hold.

Any release's Python can run this file: `python tests/app/releases/surface.py`.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import typing
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

RECORD = "python.json"
DOCUMENTED = {
    "app.local": "Analysis InputError analyse load_districts load_events",
    "app.client": "Client JobError ServiceError",
    "models.arrays": "Bools Floats Ints State nest pack unnest unpack",
    "models.errors": "InputError",
    "models.fit": "Clumping Expectation Fit Predictor",
    "models.process.threads": "map_blocks",
    "models.registry": "MODELS Method Model",
    "models.run": "Run",
}
WHOLE_PACKAGES = ("models.specs", "models.results")
"""Every class in these is public."""
# Imported for the type checker alone, and no part of the surface.
FOREIGN_TYPES = {"Figure": object, "Addresses": object}


def is_ours(value):
    return getattr(value, "__module__", "").startswith("darkfigure.")


def arguments(function):
    """As they are written in Python: `name`, `name=` with a default, and `*` before keyword-only ones."""
    written = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(name.startswith("*") for name in written):
            written.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        written.append(stars + parameter.name + "=" * (parameter.default is not parameter.empty))
    return ", ".join(written)


def members(cls):
    """The class's public methods and properties, with the function behind each."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        for name, member in vars(base).items():
            if isinstance(member, property | cached_property):
                found[name] = getattr(member, "fget", None) or member.func, False
            elif inspect.isfunction(function := getattr(member, "__func__", member)) and is_ours(function):
                found[name] = function, True
    return {name: member for name, member in found.items() if not name.startswith("_")}


def fields(cls):
    """Their types, by name."""
    if issubclass(cls, BaseModel):
        return {name: field.annotation for name, field in cls.model_fields.items()}
    return typing.get_type_hints(cls) if dataclasses.is_dataclass(cls) or issubclass(cls, tuple) else {}


def describe(value):
    if inspect.isfunction(value):
        return {"call": arguments(value)}
    if not (inspect.isclass(value) and is_ours(value)):
        return {}
    found = members(value)
    made = not issubclass(value, Exception) or inspect.isfunction(value.__init__)
    return {
        **({"call": arguments(value)} if made else {}),
        "attributes": sorted([*fields(value), *(name for name, (_, called) in found.items() if not called)]),
        "methods": {name: arguments(function) for name, (function, called) in found.items() if called},
    }


def types_in(hint):
    if inspect.isclass(hint) and is_ours(hint):
        yield hint
    for inner in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from types_in(inner)


def types_used_by(value):
    functions, hints = [value], []
    if inspect.isclass(value):
        functions = [value.__init__, *(function for function, _ in members(value).values())]
        hints = [*fields(value).values(), *value.__bases__]
    for function in functions:
        if inspect.isfunction(function) and is_ours(function):
            hints += typing.get_type_hints(function, localns=FOREIGN_TYPES).values()
    return types_in(hints)


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def surface():
    """By import path."""
    paths = [f"darkfigure.{module}.{name}" for module, names in DOCUMENTED.items() for name in names.split()]
    for package in (importlib.import_module(f"darkfigure.{name}") for name in WHOLE_PACKAGES):
        paths += [f"{package.__name__}.{name}" for name in getattr(package, "__all__", [])]
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            classes = inspect.getmembers(importlib.import_module(found.name), inspect.isclass)
            paths += [f"{found.name}.{name}" for name, cls in classes if cls.__module__ == found.name]
    described = {}
    while paths:
        if (path := paths.pop()) in described or "._" in path:
            continue
        described[path] = describe(value := find(path))
        if described[path]:
            paths += [f"{cls.__module__}.{cls.__name__}" for cls in types_used_by(value)]
            paths.append(f"{value.__module__}.{value.__name__}")
        # A type is also imported from the package that offers it.
        package, _, name = path.rsplit(".", 2)
        if name in getattr(importlib.import_module(package), "__all__", []):
            paths.append(f"{package}.{name}")
    return dict(sorted(described.items()))


def record_surface(release):
    lines = [f"{json.dumps(path)}: {json.dumps(described)}" for path, described in surface().items()]
    (release / RECORD).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record_surface(Path(__file__).parent / version("darkfigure"))
