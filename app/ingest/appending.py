"""What an append needs beside the ledger's rows: whether the file fits, and the dataset's reading and warnings."""

import polars as pl

from darkfigure.app.ingest.ledger.rows import IS_USABLE, RESOLUTION
from darkfigure.app.ingest.lost_rows import LOSS_CODES
from darkfigure.app.ingest.quality import EVENT_CODES
from darkfigure.app.ingest.spec import PLANE, ReadSpec
from darkfigure.app.ingest.summary import DatasetSummary
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import RESOLUTION_DAYS, Resolution
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading

_FEWEST_COARSE_ROWS, _LEAST_COARSE_SHARE = 20, 0.05
"""A handful of rows can lie on a coarse grid by chance, and a small share of them does a fit no harm."""
_OF_WHAT_IS_HELD = {*EVENT_CODES, *LOSS_CODES, reading.CONFLICTING_IDS.code}
"""These warnings are worked out from the whole ledger."""


def check_joinable(old: DatasetSummary, new: DatasetSummary) -> None:
    for ours, theirs in zip(_traits(old), _traits(new), strict=True):
        if ours != theirs:
            raise InputError(
                f"The dataset has {ours} and the new file has {theirs}. Read both the same way, or "
                "upload the file as a new dataset.",
                "cannot_append",
            )


def stamped(rows: pl.DataFrame, part: int, held: Resolution) -> pl.DataFrame:
    """A newer file's rows, with its place among the dataset's files, since exports often share one name."""
    if len(rows) < _FEWEST_COARSE_ROWS and RESOLUTION_DAYS[rows["resolution"][0]] > RESOLUTION_DAYS[held]:
        rows = rows.with_columns(resolution=pl.lit(held, RESOLUTION))
    source = pl.format(f"{{}} (part {part})", pl.col("source").cast(pl.String))
    return rows.with_columns(source=source.cast(pl.Categorical))


def joint_resolution(ledger: pl.DataFrame) -> Resolution:
    """The coarsest that enough of the held rows have."""
    counts = ledger.select("resolution", "reason").filter(IS_USABLE).group_by("resolution").len()
    enough = max(_FEWEST_COARSE_ROWS, _LEAST_COARSE_SHARE * int(counts["len"].sum()))
    counts = counts.sort("resolution", descending=True)
    found = counts.filter(pl.col("len").cum_sum() >= pl.min_horizontal(enough, pl.sum("len")))
    resolution: Resolution = found["resolution"][0]
    return resolution


def joint_read(old: DatasetSummary, new: DatasetSummary) -> ReadSpec:
    """A column of statuses or of districts may show itself only in a later file. The files after that inherit it."""
    late = {key: getattr(old.read, key) or getattr(new.read, key) for key in ("withdrawn", "district")}
    return old.read.model_copy(update=late)


def joint_warnings(
    old: DatasetSummary, new: DatasetSummary, findings: list[Notice], ledger: pl.DataFrame
) -> tuple[list[Notice], list[str]]:
    """The first file's warnings and the newest file's, and the codes of those that only the newest has."""
    lapsed = {*old.of_last_file, reading.CONFLICTING_IDS.code}
    notices = {notice.code: notice for notice in old.warnings if notice.code not in lapsed}
    if bool(old.categories) != bool(new.categories) and new.events:
        notices[reading.MISSING_CATEGORIES.code] = reading.MISSING_CATEGORIES()
    if "category" in ledger.columns and not ledger["category"].has_nulls():
        notices.pop(reading.MISSING_CATEGORIES.code, None)
    own = [notice for notice in new.warnings if notice.code not in _OF_WHAT_IS_HELD]
    latest = {notice.code: notice for notice in own + findings if notice.code not in notices}
    return [*notices.values(), *latest.values()], list(latest)


def _traits(summary: DatasetSummary) -> tuple[str, ...]:
    read = summary.read
    places = "places on a plane" if read.crs == PLANE else "places on a map"
    return (
        f"dates in {read.timezone or 'no time zone'}" if isinstance(summary.first, str) else "numeric times",
        places if read.located else "no places",
        "streams" if read.stream else "no streams",
        "months only" if summary.resolution == "month" else "dates",
    )
