"""Which held incidents a newer file speaks of: by number, then by a number spelt otherwise, then by content."""

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.coverage import in_period
from darkfigure.app.ingest.ledger.numbering import FEWEST_FOR_A_PATTERN, NEARLY_ALL, Differences, number_key
from darkfigure.app.ingest.ledger.rows import HAS_TIME, among, leading_rows, marks, present
from darkfigure.app.ingest.levels import note_unless
from darkfigure.models.errors import InputError
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import appending, reading

_DIGITS = {"t": 8, "x": 6, "y": 6}
"""A millisecond and about 10 cm, since a spreadsheet drops the last digits."""
_NUMBERED = pl.col("id").is_not_null()
_NEARBY_DAYS = 31
_MOST_CHANCE_TWINS = 0.25
"""Where more incidents than this are alike in time, place and type, as with dates alone, likeness shows nothing."""
_LEAST_EXPLAINED = 0.9
"""Of the held incidents in a file's period. A file that lacks more is an extract, not a correction of those."""


def bare_number(number: pl.Expr) -> pl.Expr:
    """Without what a spreadsheet or another export can lose: case, dashes, spaces and leading zeros."""
    return number.str.to_lowercase().str.replace_all(r"[\W_]", "").str.strip_chars_start("0")


def near_in_time(new: pl.DataFrame) -> pl.Expr:
    """Where the incidents of these rows are looked for, other than by their exact number."""
    times = new.filter(HAS_TIME)["t"].to_numpy()
    first, last = (times.min(), times.max()) if len(times) else (-np.inf, np.inf)
    return ~HAS_TIME | pl.col("t").is_between(first - _NEARBY_DAYS, last + _NEARBY_DAYS)


class Matching:
    """`pairs` has a `new` and a `held` incident in each row. Both tables have an `id`, which may be null."""

    def __init__(self, held: pl.DataFrame, new: pl.DataFrame, id_column: str | None) -> None:
        self.pairs = pl.DataFrame(schema={"new": pl.Int64, "held": pl.Int64})
        self.notices: list[Notice] = []
        self._held, self._new = held.with_row_index("at"), new.with_row_index("at")
        self._id_column = id_column
        self._by_number()
        self._by_bare_number()
        # The rows that are still free. An incident's other offences may yet match rows that came with no number.
        self._free_held = self._held.filter(~among(self.pairs["held"]))
        offence = present(new, "category")
        known = self.pairs.join(self._held, left_on="held", right_on="incident").select(
            *offence, incident="new"
        )
        self._free_new = self._new.join(known, on=known.columns, how="anti", maintain_order="left")
        self._by_content()

    def _by_number(self) -> None:
        new, held = _same_number(self._new, self._held)
        apart = Differences.between(new, held)
        if clashes := int(apart.clash.sum()):
            clash = f"{clashes:,} numbers in {self._id_column!r} were already held, on other days and at other places"
            counts_rows = (self._new["id"].cast(pl.Int64, strict=False) <= 1).any()
            if counts_rows and clashes >= max(FEWEST_FOR_A_PATTERN, NEARLY_ALL * len(new)):
                raise InputError(
                    f"{clash}. They seem to start again in each export: set `id` in `read` to the incident number, "
                    "or to null.",
                    "clashing_ids",
                )
            notice = reading.CONFLICTING_IDS(clash=clash, kept="The newer rows replaced them")
            self.notices.append(
                note_unless(clashes >= reading.CONFLICTING_IDS.threshold * len(self._new), notice)
            )
        self._add(new, held)

    def _by_bare_number(self) -> None:
        """1-11 and 11-1 are bare alike, so the time or the place must agree too, unless nearly all pairs do."""
        new = self._new.filter(~among(self.pairs["new"]))
        held = self._held.filter(~among(self.pairs["held"]), near_in_time(new))
        new, held = _same_number(*(rows.with_columns(bare_number(pl.col("id"))) for rows in (new, held)))
        apart = Differences.between(new, held)
        agrees = (apart.days == 0) | apart.same_place
        agrees |= agrees.sum() >= max(FEWEST_FOR_A_PATTERN, NEARLY_ALL * len(new))
        self._add(new.filter(agrees), held.filter(agrees))

    def _by_content(self) -> None:
        """Rows match one to one, so two that are alike in each file stay two."""
        place, offence = present(self._new, "x", "y"), present(self._new, "category")
        whole = ["t", *place, *offence]
        if renumbered := self._is_renumbered(whole):
            self.notices.append(appending.NUMBERS_CHANGED(name=self._id_column))
        elif not (self._free_new["id"].has_nulls() or self._free_held["id"].has_nulls()):
            return
        self._pair_rows(whole, renumbered)

        # A held incident that an overlapping export lacks was corrected, if a new row is alike in all but one thing.
        period = in_period(self._held, self._new, self.pairs["held"])
        exact = self.pairs
        if not period.is_in(exact["held"].implode()).sum() > len(period) / 2:
            return
        covered = (
            pl.col("category").is_in(self._new["category"].implode()).fill_null(True) if offence else True
        )
        self._free_held = self._free_held.filter(among(period) | ~HAS_TIME, covered)
        if place and offence:
            self._pair_rows(["t", *place], renumbered)
        self._pair_rows(["t", *offence], renumbered)
        if place:
            last = self._held.filter(HAS_TIME)["t"].max()
            self._free_new = self._free_new.filter(
                pl.col("x").is_not_null(), ~HAS_TIME | (pl.col("t") <= last)
            )
            self._pair_rows([*place, *offence], renumbered)
        if period.is_in(self.pairs["held"].implode()).mean() < _LEAST_EXPLAINED:  # type: ignore[operator]
            self.pairs = exact

    def _is_renumbered(self, key: list[str]) -> bool:
        """Whether most of the overlap comes under other numbers, in records where twins by chance are rare."""
        new, held = _twins(self._free_new.filter(_NUMBERED), self._free_held.filter(_NUMBERED), key)
        if (twins := new["incident"].n_unique()) < max(FEWEST_FOR_A_PATTERN, len(self.pairs)):
            return False
        overlap = in_period(self._held, self._new, held["incident"])
        known = leading_rows(self._held)
        by_chance = 1 - known.select(key).n_unique() / len(known)
        return twins > len(overlap) / 2 and by_chance < _MOST_CHANCE_TWINS

    def _pair_rows(self, key: list[str], renumbered: bool) -> None:
        """Two rows with different numbers are different incidents, unless the whole file was `renumbered`."""
        sides = [(~_NUMBERED, ~_NUMBERED), (~_NUMBERED, _NUMBERED), (_NUMBERED, ~_NUMBERED)]
        for of_new, of_held in sides + [(_NUMBERED, _NUMBERED)] * renumbered:
            new, held = _twins(self._free_new.filter(of_new), self._free_held.filter(of_held), key)
            self._add(new, held)
            self._free_new = self._free_new.filter(~pl.col("at").is_in(new["at"].implode()))
            self._free_held = self._free_held.filter(~pl.col("at").is_in(held["at"].implode()))

    def _add(self, new: pl.DataFrame, held: pl.DataFrame) -> None:
        found = pl.DataFrame({"new": new["incident"], "held": held["incident"]})
        self.pairs = pl.concat([self.pairs, found]).unique(maintain_order=True)


def _same_number(new: pl.DataFrame, held: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The leading rows of the incidents that match, side by side. Of several, each takes the nearest in time."""
    key, latest = number_key(new), new.filter(HAS_TIME)["t"].max()
    new = leading_rows(new.filter(_NUMBERED))
    held = leading_rows(held.filter(pl.col("id").is_in(new["id"].implode())))
    pairs = (
        new.select(*key, "t", new=pl.int_range(pl.len()))
        .join(held.select(*key, "t", held=pl.int_range(pl.len())), on=key, nulls_equal=True, suffix="_held")
        .sort((pl.col("t") - pl.col("t_held")).abs(), -pl.col("t_held"), "new", "held")
        .unique("new", keep="first", maintain_order=True)
    )
    new, held = new[pairs["new"]], held[pairs["held"]]
    apart = Differences.between(new, held)
    if (restart_days := apart.restart_days()) and latest is not None:
        # A row with no time bears a number of the file's own year.
        apart = Differences.between(new.with_columns(pl.col("t").fill_nan(pl.lit(latest))), held)
    same = ~apart.are_two_incidents(restart_days)
    same &= marks(pairs, pl.when(pl.Series(same)).then("held").is_first_distinct())
    return new.filter(same), held.filter(same)


def _twins(new: pl.DataFrame, held: pl.DataFrame, key: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that are alike in `key`, side by side and one to one."""
    if not len(new) or not len(held):
        return new.clear(), held.clear()
    key, held = key + present(new, "stream"), held.filter(near_in_time(new))
    content = pl.struct(
        pl.col(name).round(_DIGITS[name]) if name in _DIGITS else pl.col(name) for name in key
    )
    sides = [rows.select(content=content.hash(), at=pl.int_range(pl.len())) for rows in (new, held)]
    sides[1] = sides[1].filter(pl.col("content").is_in(sides[0]["content"].implode()))
    sides = [side.with_columns(rank=pl.col("at").cum_count().over("content")) for side in sides]
    pairs = sides[0].join(sides[1], on=["content", "rank"], maintain_order="left")
    return new[pairs["at"]], held[pairs["at_right"]]
