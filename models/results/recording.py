"""Changes in how incidents were recorded."""

from typing import Literal

from darkfigure.models.results.base import Moment, Record

What = Literal["count", "clock", "places", "categories"]


class RecordingChange(Record):
    """An abrupt change in the records, which a change in crime would hardly explain."""

    what: What
    start: Moment
    end: Moment | None = None
    """The first day on which the records were as before. Null if the change lasts."""
    district: str | None = None
    category: str | None = None
    """With `district`, the part of the records that changed. Both are null for the whole."""
    ratio: float | None = None
    """For counts and categories, the records over those that are usual."""
    mended: bool = False
