"""Python written against a release keeps working."""

import importlib
import json
import re
from pathlib import Path

import pytest

from tests.app.releases.surface import RECORD, describe, find, surface

ROOT = Path(__file__).parents[2]
RECORDS = sorted(ROOT.glob(f"tests/app/releases/*/{RECORD}"))


def parsed(arguments):
    """The names that go by position, in order, and whether each name may be left out."""
    written = [name for name in arguments.split(", ") if name]
    positional = re.split(r"(?:^|, )\*", arguments)[0].replace("=", "").split(", ")
    optional = {name.rstrip("="): name.endswith("=") or name[0] == "*" for name in written if name != "*"}
    return [name for name in positional if name], optional


def takes_every_call(old, new):
    (old_order, before), (new_order, now) = parsed(old), parsed(new)
    return (
        new_order[: len(old_order)] == old_order
        and before.keys() <= now.keys()
        and all(optional or before.get(name) is False for name, optional in now.items())
    )


def breaks(path, old):
    try:
        value = find(path)
    except (ImportError, AttributeError):
        return [f"{path} cannot be imported"]
    new = describe(value)
    before, now = ({"": at.get("call"), **at.get("methods", {})} for at in (old, new))
    found = [
        f"{path} {name}({arguments}) became ({now.get(name)})"
        for name, arguments in before.items()
        if arguments is not None
        and not (now.get(name) is not None and takes_every_call(arguments, now[name]))
    ]
    lost = set(old.get("attributes", [])) - set(new.get("attributes", []))
    return found + [f"{path}.{name} is gone" for name in lost]


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_every_released_name_keeps_its_place_its_arguments_and_its_fields(record):
    assert [
        found for path, old in json.loads(record.read_text()).items() for found in breaks(path, old)
    ] == []


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("a, b=, *, c=, d", True),
        ("a=, b=, e=, *, d, c=, f=, **more", True),
        ("a, b=, c=, d=", True),
        ("a, b, *, c=, d", False),
        ("a, e=, b=, *, c=, d", False),
        ("a, *, b=, c=, d", False),
        ("a, b=, *, d", False),
        ("a, b=, *, c=, d, e", False),
    ],
)
def test_the_check_itself_tells_a_break_from_an_addition(new, works):
    assert takes_every_call("a, b=, *, c=, d", new) == works


@pytest.mark.parametrize("package", ["darkfigure.models", "darkfigure.app.ingest"])
def test_a_moved_module_is_the_same_module_under_both_names(package):
    for old, new in importlib.import_module(f"{package}.moved").MOVED.items():
        assert importlib.import_module(f"{package}.{old}") is importlib.import_module(f"{package}.{new}")


def test_the_reference_lists_every_released_name_and_only_names_that_exist():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| `((?:app|models)\.[\w.]+)` \|(.*?)\|", page)
    listed = [
        find(f"darkfigure.{module}.{name}")
        for module, names in rows
        for name in re.findall(r"`(\w+)`", names)
    ]
    released = [path for record in RECORDS for path in json.loads(record.read_text())]
    assert [path for path in released if not any(find(path) is value for value in listed)] == []


def test_the_next_release_can_be_recorded():
    assert surface()["darkfigure.models.records.observation.Observation"]["methods"]["before"] == "self, end"
