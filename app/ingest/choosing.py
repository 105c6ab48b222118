"""Every column that is read from a table, each chosen by the module that knows its kind."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from darkfigure.app.ingest.counts import CountColumns, choose_counts
from darkfigure.app.ingest.label_columns import choose_labels, choose_more_categories
from darkfigure.app.ingest.merging import incident_numbers, one_spelling
from darkfigure.app.ingest.places.blocks import block_labels, choose_block_column
from darkfigure.app.ingest.places.columns import PlaceColumns, choose_place
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.columns import TimeColumns
from darkfigure.app.ingest.times.other_times import OtherTimes, choose_other_times
from darkfigure.app.ingest.times.patterns import settle_time


@dataclass(frozen=True)
class Columns:
    when: TimeColumns
    time_format: str | None
    others: OtherTimes
    where: PlaceColumns | None
    labels: dict[str, str]
    more_categories: list[str]
    counts: CountColumns
    block: str | None

    @property
    def needed(self) -> list[str]:
        return self.when.names + (self.where.names if self.where else [])

    @property
    def deciding(self) -> list[str]:
        """Those that decide how many events there are, and of which kinds."""
        return [*self.needed, *self.labels.values(), *filter(None, [self.counts.count])]

    @property
    def names(self) -> list[str]:
        """All but the fallback's, which are loaded only if a row needs them."""
        times = [
            name for other in (self.others.time_end, self.others.reported_at) if other for name in other.names
        ]
        labels = [
            *self.labels.values(),
            *self.more_categories,
            *self.counts.names,
            *filter(None, [self.block]),
        ]
        return list(dict.fromkeys(self.needed + times + labels))

    def as_read(self) -> dict[str, Any]:
        """The keys of `read` that name these columns, but for those that reading the rows may yet change."""
        return {
            "time": self.when.names,
            "time_unit": self.when.unit,
            "time_format": self.time_format,
            "category": self.labels.get("category"),
            "stream": self.labels.get("stream"),
            "more_categories": self.more_categories or None,
            "count": self.counts.count,
            "withdrawn": self.counts.withdrawn or None,
            "place": self.block,
            **{key: other and other.names for key, other in vars(self.others).items()},
        }

    def read_labels(self, cells: Cells) -> dict[str, pl.Series]:
        """What is kept of each row beside its times and coordinates."""
        labels = {key: cells[name] for key, name in sorted(self.labels.items())}
        if "id" in labels:
            labels["id"] = incident_numbers(labels["id"])
        if levels := [*filter(None, [self.labels.get("category")]), *self.more_categories]:
            # Spelt together, so that a name at two levels is one category.
            spelt, length = one_spelling(pl.concat([cells[name] for name in levels])), len(cells[levels[0]])
            labels |= {
                f"category {at}" if at else "category": spelt.slice(at * length, length)
                for at in range(len(levels))
            }
        if self.block:
            labels["place"] = block_labels(self.block, cells[self.block])
        return labels


def choose_columns(table: Table, read: ReadSpec) -> tuple[Table, Columns]:
    """Also returns the table, with its odd dates rewritten and with the questions among its notices."""
    where = choose_place(table, read)
    table, when, time_format = settle_time(table, read)
    taken = when.names + (where.names if where else [])
    labels = choose_labels(table, read, taken)
    taken += labels.values()
    others, time_notices = choose_other_times(table, read, when)
    notices = [*table.notices, *(where.notices if where else ()), *when.notices, *time_notices]
    return replace(table, notices=notices), Columns(
        when,
        time_format,
        others,
        where,
        labels,
        choose_more_categories(table, read, labels.get("category"), taken),
        choose_counts(table, read, taken, numbered="id" in labels),
        choose_block_column(table, read, list(labels.values())),
    )
