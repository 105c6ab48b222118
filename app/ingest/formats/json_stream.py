"""The records of a JSON file, one at a time, so that memory does not grow with the file."""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from darkfigure.app.ingest.errors import unreadable
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.models.errors import InputError

_RECORD_KEYS = ("features", "data", "records", "rows", "results", "result", "events", "incidents", "items")
_CHUNK = 2**20
_HAS_MORE = "exceededTransferLimit"


class JsonRecords:
    """An array, one value a line, or an object around an array. `envelope` gets that object's other keys."""

    def __init__(self, path: Path, limits: ReadLimits) -> None:
        self.envelope: dict[str, Any] = {}
        self._path = path
        self._limits = limits

    @property
    def has_more(self) -> bool:
        """Whether ArcGIS says, on the last page, that it held records back. Its GeoJSON says so under `properties`."""
        places = (self.envelope, self.envelope.get("properties"))
        return any(isinstance(place, dict) and place.get(_HAS_MORE) is True for place in places)

    def __iter__(self) -> Iterator[Any]:
        with self._path.open(encoding="utf-8-sig") as file:
            cursor = _Cursor(file, self._limits)
            is_lines = cursor.opens_with_several_objects()
            while opening := cursor.peek():
                if opening == "[":
                    for item in cursor.items():
                        yield from self._in_page(item)
                elif opening == "{" and not is_lines:
                    self._turn_page()
                    yield from self._unwrap(cursor, 1)
                else:
                    yield from self._in_page(cursor.value())

    def _in_page(self, value: Any) -> list[Any]:
        """The pages of a download may be joined in an array, or one after another."""
        features = value.get("features") if isinstance(value, dict) else None
        if not isinstance(features, list) or not all(map(_is_feature, features)):
            return [value]
        if not features and not value.keys() & {"type", "fields", "geometryType", "objectIdFieldName"}:
            return [value]  # A record with an empty list of that name, and no empty last page.
        self._turn_page()
        self.envelope.update((key, inner) for key, inner in value.items() if key != "features")
        return features

    def _turn_page(self) -> None:
        for key in (_HAS_MORE, "properties"):
            self.envelope.pop(key, None)

    def _unwrap(self, cursor: "_Cursor", depth: int) -> Iterator[Any]:
        self._limits.check("nesting", depth)
        others: dict[str, Any] = {}
        found = False
        for key in cursor.members():
            if key.lower() in _RECORD_KEYS and cursor.peek() in ("[", "{") and not found:
                found = True
                yield from cursor.items() if cursor.peek() == "[" else self._unwrap(cursor, depth + 1)
            else:
                others[key] = self.envelope[key] = cursor.value()
                self._limits.check("columns", len(others))
        if not found:
            yield from _records_in(others)


def _is_feature(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & {"geometry", "attributes", "properties"})


def _records_in(document: dict[str, Any]) -> Iterable[Any]:
    """An object with a list of records under any key, one laid out as pandas does it, or a single record."""
    values = list(document.values())
    # OData and Elasticsearch put the list one object further in.
    inner = [item for value in values if isinstance(value, dict) for item in value.values()]
    for found in (values, inner):
        if lists := [each for each in found if isinstance(each, list) and each and isinstance(each[0], dict)]:
            return max(lists, key=len)
    if values and all(isinstance(value, list) for value in values):
        return (dict(zip(document, row, strict=True)) for row in itertools.zip_longest(*values))
    if values and all(isinstance(value, dict) for value in values):
        if all(key.isdigit() for key in values[0]):
            return ({name: column.get(key) for name, column in document.items()} for key in values[0])
        if all(value.keys() & values[0].keys() for value in values):
            return values
    # Google Sheets gives its rows as lists.
    rows = document.get("values")
    return rows if isinstance(rows, list) and rows and isinstance(rows[0], list) else [document]


class _Cursor:
    def __init__(self, file: IO[str], limits: ReadLimits) -> None:
        self._file = file
        self._limits = limits
        # Numbers stay text, as in every other format, so that long incident numbers keep their digits.
        self._decode = json.JSONDecoder(
            parse_float=str, parse_int=str, parse_constant=str, strict=False
        ).raw_decode
        self._text = ""
        self._at = 0
        self._lines_before = 0

    def peek(self) -> str:
        """The next character that means something, or "" at the end."""
        while self._at < len(self._text) or self._read_more():
            character = self._text[self._at]
            if character in " \t\r\n,\x1e\x1a\0\ufeff":
                self._at += 1
            elif character == "/" and (end := self._text.find("\n", self._at)) > 0:
                self._at = end
            else:
                return character
        return ""

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut_short = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 16
                if not (cut_short and self._read_more()):
                    raise self._fault(error.pos) from None
            except RecursionError:
                self._limits.check("nesting", self._limits.nesting + 1)
            else:
                if end < len(self._text) or not self._read_more():
                    self._at = end
                    return value

    def items(self) -> Iterator[Any]:
        self._at += 1
        while self.peek() != "]":
            yield self.value()
        self._at += 1

    def members(self) -> Iterator[str]:
        """The caller takes each key's value before asking for the next key."""
        self._at += 1
        while self.peek() != "}":
            key = self.value()
            if not isinstance(key, str) or self.peek() != ":":
                raise self._fault(self._at)
            self._at += 1
            yield key
        self._at += 1

    def opens_with_several_objects(self) -> bool:
        self.peek()
        try:
            first, end = self._decode(self._text, self._at)
        except (ValueError, RecursionError):
            return False
        is_record = isinstance(first, dict) and first.get("type") != "FeatureCollection"
        return is_record and "{" in self._text[end:]

    def _read_more(self) -> bool:
        pending = len(self._text) - self._at
        self._limits.check("record_bytes", pending)
        more = self._file.read(max(_CHUNK, pending))
        if more:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _fault(self, position: int) -> InputError:
        line = self._lines_before + self._text.count("\n", 0, position) + 1
        return unreadable(f"The file is not valid JSON at line {line}: it is damaged or cut short.")
