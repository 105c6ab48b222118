"""How to read a file of events."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, ValidationError, field_validator, model_validator

from darkfigure.models.errors import InputError, suggest
from darkfigure.models.specs.base import Spec, describe

PLANE = "km"
DEGREES = "EPSG:4326"

TimeUnit = Literal["days", "hours", "minutes", "seconds"]
Hemisphere = Literal["W", "S", "SW", "E", "N", "NE", "NW", "SE"]
Column = Annotated[str, Field(max_length=500)]


# Listing them walks a folder, and every stored dataset is validated when it is loaded.
_known_zones = cache(available_timezones)


class ReadSpec(Spec):
    """What is absent is detected. Null, for a column that a file need not have, says that there is none."""

    time: list[Column] | None = Field(default=None, min_length=1, max_length=7)
    """The columns that make up the time of occurrence."""
    time_unit: TimeUnit | None = None
    """The unit of times that are plain numbers."""
    timezone: str | None = None
    """An IANA name, such as America/Chicago."""
    day_first: bool | None = None
    """Whether 03/04 is 3 April."""
    ignore_offset: bool | None = None
    """True when the file writes Z or +00 on local times."""
    x: Column | None = None
    """Longitude or easting. For a column that holds whole points, name it in both `x` and `y`."""
    y: Column | None = None
    """Latitude or northing."""
    crs: str | None = None
    """`EPSG:n`, or `km` for a plain plane."""
    located: bool | None = None
    """False for a file of times alone."""
    category: Column | None = None
    """The offence type."""
    id: Column | None = None
    """The incident number. Rows that share one are one event."""
    stream: Column | None = None
    """The label of an independent stream."""
    encoding: str | None = Field(default=None, max_length=40)
    """A text file's encoding, such as cp1252."""
    sheet: str | None = Field(default=None, max_length=500)
    """Which sheet of a workbook, file of a zip or layer of a GeoPackage holds the events."""
    time_end: list[Column] | None = Field(default=None, max_length=7)
    """The columns for the end of the span in which the incident happened."""
    reported_at: list[Column] | None = Field(default=None, max_length=7)
    """The columns for when it was reported."""
    time_fallback: list[Column] | None = Field(default=None, max_length=7)
    """The columns that give the time of rows that have none in `time`."""
    time_format: str | None = Field(default=None, min_length=1, max_length=100)
    """A strftime pattern, for times that are not recognised. Several `time` columns are joined by a space."""
    more_categories: list[Column] | None = Field(default=None, max_length=8)
    """Further columns that name the offence, at other levels. A value of any of them selects."""
    count: Column | None = None
    """How many incidents a row stands for."""
    withdrawn: list[Column] | None = Field(default=None, max_length=8)
    """The columns that mark a row as no crime: a flag, a status such as Unfounded, or a count below zero."""
    place: Column | None = None
    """The street or address. Only the block is kept."""
    withdrawn_values: dict[Column, Annotated[list[Column], Field(max_length=200)]] | None = Field(
        default=None, max_length=8
    )
    """By column, exactly which values mark a row as no crime, in place of those that are detected."""
    category_flags: list[Column] | None = Field(default=None, max_length=200)
    """Columns of 0 and 1, one for each offence."""
    district: list[Column] | None = Field(default=None, max_length=8)
    """The columns that name an event's beat, zone or neighbourhood."""
    officer_initiated: Column | None = None
    """The column that says whether officers found the incident themselves."""
    officer_initiated_values: list[Column] | None = Field(default=None, max_length=200)
    """Its values that say so, if they are not Yes, On view or the like."""
    hemisphere: Hemisphere | None = None
    """Sets the sign of every longitude, latitude or both, for degrees that have lost their minus."""
    delimiter: str | None = None
    """The character between the cells of a text table."""
    header: bool | None = None
    """False for a table whose first row is data. Its columns are then called `column 1` and so on."""

    @field_validator(
        "time",
        "time_end",
        "reported_at",
        "time_fallback",
        "more_categories",
        "withdrawn",
        "category_flags",
        "district",
        "officer_initiated_values",
        mode="before",
    )
    @classmethod
    def _one_column_is_a_list(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("time_format")
    @classmethod
    def _reads_a_date(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        # strftime's shorthands and unpadded forms, which strptime lacks.
        pattern = re.sub("%[-#](?=[a-zA-Z])", "%", pattern)
        for short, full in {
            "%F": "%Y-%m-%d",
            "%T": "%H:%M:%S",
            "%R": "%H:%M",
            "%D": "%m/%d/%y",
            "%e": "%d",
        }.items():
            pattern = pattern.replace(short, full)
        example = datetime(2024, 11, 25, 14, 30, tzinfo=UTC)
        with suppress(ValueError, re.error):
            if (
                re.search("%[Yycx]", pattern)
                and datetime.strptime(example.strftime(pattern), pattern).month == 11
            ):
                return pattern
        raise ValueError(
            f"{pattern!r} is not a strftime pattern with a year and a month, such as %d.%m.%Y %H:%M."
        )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str | None) -> str | None:
        if timezone is not None and timezone not in (known := _known_zones()):
            raise ValueError(f"{timezone!r} is not an IANA time zone. {suggest(timezone, sorted(known))}")
        return timezone

    @field_validator("crs", mode="before")
    @classmethod
    def _known_form(cls, crs: Any) -> str | None:
        return None if crs is None else normal_crs(crs)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding. Try utf-8, cp1252 or utf-16.") from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_separator(cls, delimiter: str | None) -> str | None:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if delimiter is not None and not re.fullmatch(r"(?![0-9A-Za-z\"\r\n])[\x01-\x7e]", delimiter):
            raise ValueError(f"{delimiter[:20]!r} cannot part cells. Give one character, such as ; or a tab.")
        return delimiter

    @model_validator(mode="after")
    def _places_agree(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("Give both `x` and `y`. For a column that holds whole points, name it in both.")
        if self.located is False and self.x is not None:
            raise ValueError("`located` is false, so leave out `x` and `y`.")
        return self

    def declines(self, key: str) -> bool:
        """Whether the user said that the file has no such column."""
        return key in self.model_fields_set and not getattr(self, key)


def normal_crs(crs: Any) -> str:
    """Only codes are taken: a PROJ string could name a file or an address to open."""
    text = str(crs).strip()
    if text.lower() == PLANE:
        return PLANE
    if code := re.fullmatch(r"(?:(EPSG|ESRI)\s*:\s*)?([0-9]{4,6})", text, re.IGNORECASE):
        return f"{(code[1] or 'EPSG').upper()}:{code[2]}"
    raise InputError(
        f"{text[:60]!r} is not a `crs`. Write EPSG:n, with your system's number for n, or km.", "bad_crs"
    )


def parse_read(read: ReadSpec | dict[str, Any] | str | None) -> ReadSpec:
    """From JSON text, a dictionary or nothing."""
    if isinstance(read, ReadSpec):
        return read
    try:
        data = json.loads(read.strip() or "{}") if isinstance(read, str) else read
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'`read` is not JSON ({error}). Write an object, such as {{"crs": "EPSG:26910"}}.', "bad_read"
        ) from None
    try:
        return ReadSpec.model_validate({} if data is None else data)
    except ValidationError as error:
        raise InputError(f"In `read`: {describe(error)}", "bad_read") from None
