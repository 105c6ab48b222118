"""Rows that are one incident."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from darkfigure.app.ingest.values import distinct
from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.names import name_key
from darkfigure.models.results.base import Notice

_NO_NUMBER = (
    r"(?i)^(?:unk|unknown|pending|redacted|withheld|tbd|sin dato|s/n|x+|\*+|00+|[0-9][.,][0-9]+E\+[0-9]+)$"
)
_MOST_ZEROS = 3
_LONGEST_CATEGORY = 200


@dataclass(frozen=True)
class Incidents:
    """`events` has `t` and any of `x`, `y`, `stream` and `id`. `labels` pairs an `event` with each `category`."""

    events: pl.DataFrame
    labels: pl.DataFrame


def find_incidents(
    frame: pl.DataFrame, usable: Bools, id_column: str | None, stated: bool
) -> tuple[pl.DataFrame, Ints, list[Notice]]:
    """The rows with their numbers tidied, or dropped if they prove not to be incident numbers, and the owners."""
    if id_column is not None:
        frame = frame.with_columns(id=_incident_numbers(frame["id"]))
    owners = _find_owners(frame, usable)
    merged = np.flatnonzero(usable & (owners != np.arange(len(frame))))
    clashes = int(disagree(frame[merged], frame[owners[merged]]).sum())
    if not clashes:
        return frame, owners, []
    clash = (
        f"{clashes:,} rows share their number in {id_column!r} with a row on another day and at another place"
    )
    if not stated and clashes > max(0.2 * usable.sum(), 0.8 * len(merged), 10):
        message = (
            f"{clash}, so it is not an incident number, and nothing was merged. Set `id` to merge by it "
            "anyway."
        )
        return frame.drop("id"), np.arange(len(frame)), [Notice(code="id_not_used", message=message)]
    message = (
        f"{clash}. The earliest was kept. If they are different incidents, set `id` to another column or to "
        "null."
    )
    return frame, owners, [Notice(code="conflicting_ids", message=message)]


def _incident_numbers(cells: pl.Series) -> pl.Series:
    """Placeholders are blank, and so are numbers that a spreadsheet has rounded to 2.32E+08."""
    number = pl.first()
    is_zero = (number == "0") & ((number == "0").sum() > _MOST_ZEROS)
    kept = pl.when(~number.str.contains(_NO_NUMBER) & ~is_zero).then(number.str.strip_suffix(".0"))
    return cells.to_frame().select(kept).to_series()


def one_spelling(categories: pl.Series) -> pl.Series:
    """Names that differ only in case, accents, spacing or a full stop take their commonest spelling."""
    names, positions = distinct(categories)
    counts = np.bincount(positions, minlength=len(names) + 1)[:-1]
    spelt = [" ".join(name.split())[:_LONGEST_CATEGORY] for name in names]
    keys = [name_key(name.rstrip(".")) for name in spelt]
    commonest = {keys[at]: spelt[at] for at in np.argsort(-counts, kind="stable")[::-1]}
    return pl.Series(categories.name, [*(commonest[key] for key in keys), None], pl.String).gather(positions)


def _find_owners(rows: pl.DataFrame, usable: Bools) -> Ints:
    """For each row, the row that stands for its incident: the earliest usable one with its number."""
    owners = np.arange(len(rows))
    if "id" not in rows.columns:
        return owners
    shared = np.flatnonzero(repeated(rows["id"].hash().to_numpy()) & rows["id"].is_not_null().to_numpy())
    ordered = rows[shared].with_columns(row=shared, unusable=~usable[shared]).sort("unusable", "t", "row")
    ordered = ordered.with_columns(owner=pl.col("row").first().over(_id_key(rows)))
    owners[ordered["row"].to_numpy()] = ordered["owner"].to_numpy()
    return owners


def repeated(hashes: np.ndarray) -> Bools:
    """Marks the values that occur more than once. Sorting keeps its pace where a hash table outgrows the cache."""
    ordered = np.sort(hashes)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return pl.Series(hashes).is_in(pl.Series(twice).implode()).to_numpy()


def disagree(one: pl.DataFrame, other: pl.DataFrame) -> Bools:
    """Pairs of rows that differ both by over a day and in place, and so hardly describe one incident."""
    apart = np.abs((one["t"] - other["t"]).to_numpy()) > 1
    if "x" in one.columns:
        apart &= ((one["x"] != other["x"]) | (one["y"] != other["y"])).to_numpy()
    return apart


def merge_rows(rows: pl.DataFrame, usable: Bools, owners: Ints) -> Incidents:
    """A rejected row still lends its category to an incident that another row places."""
    stands = usable & (owners == np.arange(len(rows)))
    labels = pl.DataFrame(schema={"event": pl.Int64, "category": pl.String})
    if "category" in rows.columns:
        event = (np.cumsum(stands) - 1)[owners]
        labels = pl.DataFrame({"event": event, "category": rows["category"]})
        has_company = np.bincount(owners, minlength=len(rows))[owners] > 1
        alone, together = (labels.filter(stands[owners] & marks) for marks in (~has_company, has_company))
        labels = pl.concat([alone, together.unique(maintain_order=True)]).drop_nulls()
    return Incidents(rows.drop("category", strict=False).filter(stands), labels)


def match_incidents(old: Incidents, new: Incidents) -> tuple[Ints, Ints]:
    """Positions in `old` and in `new` of the same incidents.

    Those with no number match on time, place and category, one to one: two alike in each file stay two.
    """
    sides = [_with_first_category(incidents) for incidents in (old, new)]
    pairs = []
    if all("id" in side.columns for side in sides):
        pairs.append(sides[0].join(sides[1], on=_id_key(sides[0])))
        sides = [side.filter(pl.col("id").is_null()) for side in sides]
    key: list[str] = [name for name in ("t", "x", "y", "stream") if name in sides[0].columns]
    key += ["category"] if len(old.labels) and len(new.labels) else []
    # Rounded to a millisecond and about 10 cm, since a spreadsheet drops the last digits.
    rounded = [pl.col(name).round(8 if name == "t" else 6) for name in key if name in ("t", "x", "y")]
    sides = [side.with_columns(rounded) for side in sides]
    sides[0] = sides[0].join(sides[1].select("t"), on="t", how="semi", maintain_order="left")
    sides = [side.with_columns(rank=pl.int_range(pl.len()).over(key)) for side in sides]
    pairs.append(sides[0].join(sides[1], on=[*key, "rank"], nulls_equal=True))
    matched = pl.concat([pair.select("event", "event_right") for pair in pairs])
    return matched["event"].to_numpy(), matched["event_right"].to_numpy()


def join_incidents(old: Incidents, new: Incidents, in_old: Ints, in_new: Ints) -> Incidents:
    """The newer record of an incident gives its time and place, and it keeps the categories of both."""
    count = len(old.events)
    is_fresh = np.ones(len(new.events), dtype=bool)
    is_fresh[in_new] = False
    position = count + np.cumsum(is_fresh) - 1
    position[in_new] = in_old
    source = np.arange(count + is_fresh.sum())
    if "id" in new.events.columns:
        numbered = new.events["id"].is_not_null().to_numpy()[in_new]
        source[in_old[numbered]] = count + in_new[numbered]
    source[count:] = count + np.flatnonzero(is_fresh)
    events = pl.concat([old.events, new.events], how="diagonal")[source]
    moved = new.labels.with_columns(event=position[new.labels["event"].to_numpy()])
    labels = pl.concat([old.labels, moved])
    return Incidents(
        events, labels.with_columns(one_spelling(labels["category"])).unique(maintain_order=True)
    )


def _id_key(frame: pl.DataFrame) -> list[str]:
    return [name for name in ("stream", "id") if name in frame.columns]


def _with_first_category(incidents: Incidents) -> pl.DataFrame:
    names, positions = distinct(incidents.labels["category"])
    keys = pl.Series("category", [name_key(name.rstrip(".")) for name in names], pl.String).gather(positions)
    first = incidents.labels.with_columns(keys).group_by("event").agg(pl.col("category").min())
    numbered = incidents.events.with_columns(event=pl.int_range(pl.len(), dtype=pl.Int64))
    return numbered.join(first, on="event", how="left", maintain_order="left")
