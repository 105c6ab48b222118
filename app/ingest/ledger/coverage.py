"""The period and the offence types that a file speaks for."""

import numpy as np
import polars as pl

from darkfigure.app.ingest.ledger.numbering import FEWEST_FOR_A_PATTERN
from darkfigure.app.ingest.ledger.rows import IS_CRIME, among, leading_rows, marks, present
from darkfigure.models.arrays import Floats

_STRAY_CHANCE = 1e-3
_MOST_STRAYS = 0.2
"""Of a file's incidents, at each end. Beyond that, a stretch that it lacks is a hole in its period."""
_FILTER_CHANCE = 0.01
_NEARLY_ALL_RECLASSIFIED = 0.9


def in_period(held: pl.DataFrame, new: pl.DataFrame, listed: pl.Series) -> pl.Series:
    """The held incidents within the file's period, of which it lists those in `listed`.

    An export may be cut by the time of occurrence or by that of the report, so an incident must be inside by both.
    """
    held, new = leading_rows(held), leading_rows(new)
    is_listed, inside = marks(held, among(listed)), marks(held, pl.col("t").is_finite())
    for name in present(new, "t", "reported_at"):
        own, times = new[name].to_numpy(), held[name].to_numpy()
        own, lacking = own[np.isfinite(own)], times[~is_listed & np.isfinite(times)]
        if len(own):
            inside = inside & ~(times < _opening(own, lacking)) & ~(-times < _opening(-own, -lacking))
        elif name == "t":
            return held["incident"].clear()
    return held["incident"].filter(inside)


def _opening(own: Floats, lacking: Floats) -> float:
    """The file's first time, but for old incidents that it corrects or that were reported late.

    Around those it lists a far smaller share of the held incidents than it does in its middle.
    """
    own, lacking = np.sort(own), np.sort(lacking)
    most = int(_MOST_STRAYS * len(own)) + 1 if len(own) > 1 else 0
    lacking_before = np.searchsorted(lacking, own)
    middle = own[most : len(own) - most]
    lacking_within = np.ptp(lacking_before[most : len(own) - most]) if len(middle) else 0
    # No export is expected to list more than nine in ten, or two deletions in a row would end its period.
    usual = min((len(middle) + 1) / (len(middle) + 1 + lacking_within), 0.9)
    stray = usual / 4
    # For each cut, the log likelihood ratio of the stray share against the usual one in what it cuts off.
    evidence = np.arange(most + 1) * np.log(stray / usual) + (
        lacking_before[: most + 1] - lacking_before[0]
    ) * np.log((1 - stray) / (1 - usual))
    return float(own[evidence.argmax() if evidence.max() > -np.log(_STRAY_CHANCE) else 0])


def uncovered_offences(held: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The held rows of the file's incidents that stay, since it does not speak for their type. Also the number of
    incidents that so keep one type and gain another, which may be a reclassification.

    A file covers the types that it lists. A rare type can be absent by chance, so the file also covers the type of
    an incident to which it gives another, unless it is an extract of some types.
    """
    if "category" not in new.columns:
        return held.clear(), 0
    listed = new["incident"].unique()
    unlisted_type = ~pl.col("category").is_in(new["category"].drop_nulls().implode())
    own = held.filter(among(listed))
    gaining = (
        new.drop_nulls("category")
        .join(own, on=["incident", "category"], how="anti")
        .filter(among(own["incident"]))["incident"]
        .unique()
    )
    # Rows that name no type speak for the whole incident.
    staying = own.filter(unlisted_type, among(new.drop_nulls("category")["incident"]))
    if doubtful := staying.filter(among(gaining) & IS_CRIME)["incident"].n_unique():
        reclassifies = len(gaining) >= max(FEWEST_FOR_A_PATTERN, _NEARLY_ALL_RECLASSIFIED * len(listed))
        others = held.filter(~among(gaining) & IS_CRIME)
        if reclassifies or not _is_extract(others, unlisted_type, len(listed)):
            return staying.filter(~among(gaining)), 0
    return staying, doubtful


def _is_extract(held: pl.DataFrame, unlisted_type: pl.Expr, incidents: int) -> bool:
    """Whether the file lacks the types of most held rows, or one that a file of its size would hardly miss."""
    shares = held.filter(unlisted_type)["category"].unique_counts().to_numpy() / max(len(held), 1)
    return bool(shares.sum() > 0.5 or ((1 - shares) ** incidents * len(shares) < _FILTER_CHANCE).any())
