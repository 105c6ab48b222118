"""A newer file's rows take the place of what was held on the same incidents."""

from dataclasses import dataclass

import polars as pl

from darkfigure.app.ingest.ledger.coverage import in_period, uncovered_offences
from darkfigure.app.ingest.ledger.matching import Matching, bare_number, near_in_time
from darkfigure.app.ingest.ledger.rows import (
    IS_CRIME,
    IS_USABLE,
    MALFORMED,
    OF_ONE_OFFENCE,
    PROVENANCE,
    among,
    category_columns,
    leading_rows,
    present,
    weights,
)
from darkfigure.app.ingest.summary import Receipt
from darkfigure.models.errors import InputError
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import appending

_MANY, _MANY_SHARE = 10, 0.1
"""A day's deletions are a few in a thousand. Losing more than both of these suggests a faulty export."""


@dataclass(frozen=True)
class Update:
    ledger: pl.DataFrame | None
    """None if the file changes nothing."""
    receipt: Receipt
    notices: list[Notice]


def update(
    held: pl.DataFrame, new: pl.DataFrame, id_column: str | None, complete: bool, force: bool
) -> Update:
    """With `complete` the file lists every incident of its period. `force` lets it remove many."""
    columns = pl.concat([held.clear(), new.clear()], how="diagonal").columns
    lacking = [name for name in held.columns if name not in (*new.columns, "id")]
    nearby, new = _with_columns_of(_nearby(held, new), new), _with_columns_of(new)
    matching = Matching(nearby, new, id_column)
    nearby, new = _under_one_serial(
        nearby, new, matching.pairs, first_free=int(held["incident"].to_numpy().max()) + 1
    )
    before = nearby.filter(among(new["incident"]))

    # A row that was cut short says that its incident exists, and nothing else that can be trusted.
    malformed = new.filter(pl.col("reason") == MALFORMED)["incident"]
    damaged = before.filter(IS_USABLE, among(malformed))["incident"]
    after, doubtful = _completed(new, before, lacking), 0
    if not complete:
        staying, doubtful = uncovered_offences(nearby, after)
        after = pl.concat([after, _moved_with(staying, after)], how="diagonal")
    outcomes = _outcomes(before, after, damaged)

    period = in_period(nearby, new, new["incident"]) if complete else new["incident"].clear()
    unlisted = nearby.filter(among(period), ~among(new["incident"]))
    removed = _crimes(unlisted)
    if not force:
        _check_removed(removed, _crimes(nearby.filter(among(period))))
        _check_any_usable(new, before)
    counts = dict(outcomes.group_by("outcome").agg(pl.sum("weight")).iter_rows())
    counts["withdrawn"] = counts.get("withdrawn", 0) + removed
    receipt = Receipt(**{name: counts.get(name, 0) for name in Receipt.model_fields})

    differing = outcomes.filter("differs")["incident"]
    if not len(differing) and not len(unlisted):
        return Update(None, receipt, [])
    replaced = pl.concat([before.filter(among(differing))["held_as"], unlisted["held_as"]])
    ledger = pl.concat([held.filter(~among(replaced)), after.filter(among(differing))], how="diagonal")
    notices = matching.notices + ([appending.TYPES_KEPT(count=doubtful)] if doubtful else [])
    return Update(ledger.select(columns).sort("incident", maintain_order=True), receipt, notices)


def _nearby(held: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The held incidents that the file can concern, which spares matching the rest of a long history."""
    near = near_in_time(new)
    if "id" in held.columns and "id" in new.columns:
        near |= pl.col("id").is_in(new["id"].implode())
    return held.filter(among(held["incident"].filter(held.select(near).to_series())))


def _with_columns_of(rows: pl.DataFrame, *others: pl.DataFrame) -> pl.DataFrame:
    """And with an `id`. What is added is null."""
    return pl.concat(
        [rows, *(other.clear() for other in others), pl.DataFrame(schema={"id": pl.String})], how="diagonal"
    )


def _under_one_serial(
    held: pl.DataFrame, new: pl.DataFrame, pairs: pl.DataFrame, first_free: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both tables, with one `incident` for the same incident. `held_as` is the one that a held row had.

    Rows that came with no number may prove to be one incident, on either side. Two numbers stay two incidents.
    """
    numbered = pl.col("new").is_in(new.filter(pl.col("id").is_not_null())["incident"].implode())
    pairs = pairs.with_columns(serial=pl.col("held").first().over("new"))
    of_new = pairs.unique("new", keep="first", maintain_order=True)
    of_new = of_new.filter(~numbered | pl.when(numbered).then("serial").is_first_distinct())
    of_held = pairs.unique("held", keep="first")
    incident = pl.col("incident")
    known = incident.replace_strict(of_new["new"], of_new["serial"], default=None, return_dtype=pl.Int64)
    fresh = first_free + pl.when(known.is_null()).then(incident).rank("dense").cast(pl.Int64) - 1
    return (
        held.with_columns(incident.replace(of_held["held"], of_held["serial"]), held_as=incident),
        new.with_columns(incident=known.fill_null(fresh)),
    )


def _completed(new: pl.DataFrame, before: pl.DataFrame, lacking: list[str]) -> pl.DataFrame:
    """A file says nothing of the columns that it is `lacking`, so their held values stay.

    A blank cell does replace a value. The time of the report is the exception, since a report cannot be unmade.
    """
    if "category" in lacking:
        standing = before.filter(IS_CRIME | ~IS_CRIME.any().over("incident")).select("incident", "category")
        new = leading_rows(new).join(standing, on="incident", how="left", maintain_order="left_right")
    new = _with_columns_of(new, before.select(lacking))
    if kept := [name for name in new.columns if name in {*lacking, "reported_at"} - {"category"}]:
        # From the held row of the same offence, or else from the row that leads the incident.
        offence, levels = ["incident", *present(new, "category")], category_columns(new)
        alike = new.select(offence).join(
            before.unique(offence, keep="first"),
            on=offence,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )
        leading = new.select("incident").join(
            leading_rows(before), on="incident", how="left", maintain_order="left"
        )
        for name in kept:
            held = alike[name]
            if name not in levels:
                held = held.zip_with(alike["held_as"].is_not_null(), leading[name])
            still_fits = pl.lit(held) >= pl.col("t") if name in ("t_end", "reported_at") else True
            new = new.with_columns(pl.col(name).fill_null(pl.when(still_fits).then(held)))
    return _with_fuller_numbers(new, before)


def _with_fuller_numbers(new: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """An incident keeps its number where the file gives none, or the same one less its dash or its zeros."""
    numbers = before.select("incident", held_id="id").drop_nulls().unique("incident", keep="first")
    number, held = pl.col("id"), pl.col("held_id")
    new = new.join(numbers, on="incident", how="left", maintain_order="left")
    if new.select(number.eq_missing(held).or_(held.is_null()).all()).item():
        return new.drop("held_id")
    is_fuller = (bare_number(number) == bare_number(held)) & (held.str.len_chars() >= number.str.len_chars())
    kept = pl.when(number.is_null() | is_fuller).then(held).otherwise(number)
    return new.with_columns(id=kept).drop("held_id")


def _moved_with(staying: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Offences that the file does not cover take the time, place and so on that it gives their incident."""
    staying = staying.drop("held_as")
    speaks_of_incident = ~pl.col("reason").is_in(OF_ONE_OFFENCE).fill_null(False)
    word = leading_rows(new.filter(among(staying["incident"]), speaks_of_incident))
    own = [*category_columns(staying), *present(staying, "count", *PROVENANCE)]
    moves = among(word["incident"]) & speaks_of_incident
    moved = (
        staying.filter(moves)
        .select("incident", *own)
        .join(word.drop(own, strict=False), on="incident", maintain_order="left")
    )
    return pl.concat([staying.filter(~moves), moved], how="diagonal")


def _outcomes(before: pl.DataFrame, after: pl.DataFrame, damaged: pl.Series) -> pl.DataFrame:
    """For each incident of the file: its `outcome` on the receipt, its `weight`, and whether it `differs`."""
    compared = [name for name in after.columns if name not in PROVENANCE]
    now, then = (
        rows.select("incident", content=pl.struct(compared).hash(), crime=IS_CRIME, usable=IS_USABLE)
        .with_columns(weight=weights(rows))
        .group_by("incident")
        .agg(pl.sum("content"), pl.any("crime", "usable"), pl.max("weight"))
        for rows in (after, _with_columns_of(before, after))
    )
    is_damaged, differs = among(damaged), pl.col("content").ne_missing(pl.col("content_before"))
    crime, was_crime = pl.col("crime"), pl.col("crime_before")
    outcome = (
        pl.when(is_damaged | (crime & ~pl.col("usable")))
        .then(pl.lit("rejected"))
        .when(~differs | (~crime & ~was_crime))
        .then(pl.lit("unchanged"))
        .when(~crime)
        .then(pl.lit("withdrawn"))
        .when(was_crime)
        .then(pl.lit("changed"))
        .otherwise(pl.lit("added"))
    )
    weight = pl.when(~crime & was_crime).then("weight_before").otherwise("weight")
    return now.join(then, on="incident", how="left", suffix="_before").select(
        "incident", outcome=outcome, weight=weight, differs=differs & ~is_damaged
    )


def _crimes(rows: pl.DataFrame) -> int:
    return int(weights(leading_rows(rows.filter(IS_CRIME))).sum())


def _check_removed(removed: int, held: int) -> None:
    if removed > min(max(_MANY, _MANY_SHARE * held), held / 2):
        raise InputError(
            f"The file lacks {removed:,} of the {held:,} incidents that are held for its period, and `complete` "
            "would remove them. Check that the export was not cut short or filtered. To remove them all the same, "
            "send it with `force`; to keep them, send it without `complete`.",
            "removes_many",
        )


def _check_any_usable(new: pl.DataFrame, before: pl.DataFrame) -> None:
    """An export in which no row has a place is at fault itself, and would take a month of events off the map."""
    if new.filter(IS_USABLE).is_empty():
        lost = _crimes(before.filter(IS_USABLE, among(new.filter(IS_CRIME)["incident"])))
        if lost > _MANY:
            raise InputError(
                f"None of the file's rows can be used, and they would replace {lost:,} incidents that can. Check "
                "that the export has its times and places. To replace them all the same, send it with `force`.",
                "removes_many",
            )
