"""Every column that is read from a table, each chosen by the module that knows its kind."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from darkfigure.app.ingest.category_columns import OFFENCE_WORDS, could_be_category
from darkfigure.app.ingest.category_flags import find_flags, flagged_offences, stated_flags
from darkfigure.app.ingest.counts import CountColumns, choose_counts
from darkfigure.app.ingest.district_columns import DISTRICT, choose_districts, district_labels
from darkfigure.app.ingest.label_columns import choose_labels, choose_more_categories, free_columns
from darkfigure.app.ingest.merging import incident_numbers, one_spelling
from darkfigure.app.ingest.officer_column import OfficerColumn, choose_officer_column
from darkfigure.app.ingest.places.blocks import block_labels, choose_block_column
from darkfigure.app.ingest.places.columns import PlaceColumns, choose_place
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.columns import TimeColumns
from darkfigure.app.ingest.times.other_times import OtherTimes, choose_other_times
from darkfigure.app.ingest.times.patterns import settle_time
from darkfigure.app.ingest.withdrawals import WithdrawalColumns, choose_withdrawals
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import UNUSED_OFFENCE, offer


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
    flags: list[str]
    withdrawals: WithdrawalColumns
    districts: list[str]
    officer: OfficerColumn | None

    @property
    def needed(self) -> list[str]:
        return self.when.names + (self.where.names if self.where else [])

    @property
    def deciding(self) -> list[str]:
        """Those that decide how many events there are, and of which kinds."""
        return [*self.needed, *self.labels.values(), *self.flags, *filter(None, [self.counts.count])]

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
            *self.flags,
            *self.withdrawals.used,
            *self.withdrawals.doubtful,
            *self.districts,
            *filter(None, [self.block, self.officer.name if self.officer else None]),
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
            "withdrawn": self.withdrawals.names or None,
            "withdrawn_values": self.withdrawals.chosen or None,
            "category_flags": self.flags or None,
            "district": self.districts or None,
            "officer_initiated": self.officer and self.officer.name,
            "officer_initiated_values": self.officer and self.officer.values,
            "place": self.block,
            **{key: other and other.names for key, other in vars(self.others).items()},
        }

    def read_labels(self, cells: Cells) -> dict[str, pl.Series]:
        """What is kept of each row beside its times and coordinates."""
        labels = {key: cells[name] for key, name in sorted(self.labels.items())}
        if "id" in labels:
            labels["id"] = incident_numbers(labels["id"])
        levels = [cells[name] for name in (self.labels.get("category"), *self.more_categories) if name]
        if levels := levels + (flagged_offences(cells, self.flags) if self.flags else []):
            # Spelt together, so that a name at two levels is one category.
            spelt, length = one_spelling(pl.concat(levels)), len(levels[0])
            labels |= {
                f"category {at}" if at else "category": spelt.slice(at * length, length)
                for at in range(len(levels))
            }
        if self.block:
            labels["place"] = block_labels(self.block, cells[self.block])
        if self.officer:
            labels["officer_initiated"] = self.officer.read(cells[self.officer.name])
        return labels | {DISTRICT + name: district_labels(cells[name]) for name in self.districts}


def choose_columns(table: Table, read: ReadSpec, appending: bool = False) -> tuple[Table, Columns]:
    """Also returns the table, with its odd dates rewritten and with the questions among its notices."""
    where = choose_place(table, read)
    table, when, time_format = settle_time(table, read)
    others, time_notices = choose_other_times(table, read, when)
    taken = when.names + (where.names if where else [])
    officer = choose_officer_column(table, read, taken)
    # A call's source is no offence, though it is often headed "call type". A list of offences may have such a value.
    if officer and not table.sample[officer.name].str.contains(OFFENCE_WORDS).any():
        taken.append(officer.name)
    labels = choose_labels(table, read, taken)
    taken += labels.values()
    flags, offence_notices = _choose_flags(table, read, labels, taken)
    taken += flags
    counts = choose_counts(table, read, taken, numbered="id" in labels)
    withdrawals = choose_withdrawals(table, read, taken, appending)
    if counts.doubtful and not (read.withdrawn or read.declines("withdrawn")):
        # Whatever it counts, a number below zero takes a row back.
        withdrawals = replace(withdrawals, names=[*withdrawals.names, counts.doubtful])
    block = choose_block_column(table, read, list(labels.values()))
    columns = Columns(
        when,
        time_format,
        others,
        where,
        labels,
        choose_more_categories(table, read, labels.get("category"), taken),
        counts,
        block,
        flags,
        withdrawals,
        choose_districts(table, read, [*taken, *filter(None, [block])], where),
        officer,
    )
    has_offence = flags or offence_notices or "category" in labels or read.declines("category")
    if not has_offence and (name := could_be_category(free_columns(table, columns.names))):
        offence_notices = [UNUSED_OFFENCE(other=repr(name), read=offer(category=name))]
    notices = [*(where.notices if where else ()), *when.notices, *time_notices, *offence_notices]
    return replace(table, notices=table.notices + notices), columns


def _choose_flags(
    table: Table, read: ReadSpec, labels: dict[str, str], taken: list[str]
) -> tuple[list[str], list[Notice]]:
    if read.category_flags:
        return stated_flags(table, read.category_flags), []
    if read.declines("category_flags") or "category" in read.model_fields_set:
        return [], []
    category = table.sample[labels["category"]] if "category" in labels else None
    if category is not None and category.str.contains(OFFENCE_WORDS).any():
        return [], []
    flags, are_offences = find_flags(table, taken)
    if are_offences or not flags or category is not None:
        return flags if are_offences else [], []
    return [], [UNUSED_OFFENCE(other=f"the columns {list_names(flags, 5)}", read=offer(category_flags=flags))]
