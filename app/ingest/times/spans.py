"""Cells that hold a whole span, such as "4:00 a.m.-1:00 p.m.". Each such column is parted in two."""

from dataclasses import replace

import polars as pl

from darkfigure.app.ingest.table import Cells, Rows, Table
from darkfigure.app.ingest.values import share

END_SUFFIX = " [end]"

_HALF = r" ?[ap]\.? ?m\.?"
_CLOCK = rf"[0-9]{{1,2}}(?:[:h][0-9]{{2}}(?::[0-9]{{2}})?(?:{_HALF})?|{_HALF})"
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
_TO = "(?:[-–—~]|to|until|bis|a|à)"
_FORMS = (
    rf"(?i)^(?P<start>(?:.{{6,20}}[ T])?{_CLOCK}) ?{_TO} ?(?P<end>{_CLOCK})$",
    rf"(?i)^(?P<start>{_DATE}.{{0,15}}?) {_TO} (?P<end>{_DATE}.{{0,15}})$",
)
_MOST_OFFSETS = 4


def with_spans_parted(table: Table) -> Table:
    """The column keeps the start of each span, and a new one, named with `END_SUFFIX`, has the end."""
    forms = {
        name: form for name, cells in table.sample.items() for form in _FORMS if _holds_spans(cells, form)
    }

    def parted(cells: Cells) -> Cells:
        for name in [name for name in forms if name in cells]:
            cells = cells | dict(
                zip((name, name + END_SUFFIX), _parts(cells[name], forms[name]), strict=True)
            )
        return cells

    def load(names: list[str]) -> Rows:
        sources = {name + END_SUFFIX: name for name in forms}
        rows = table.load(list(dict.fromkeys(sources.get(name, name) for name in names)))
        return replace(rows, cells=parted(rows.cells))

    return replace(table, sample=parted(table.sample), load=load) if forms else table


def _holds_spans(cells: pl.Series, form: str) -> bool:
    if share(cells.str.contains(rf"(?i){_CLOCK}|{_DATE}")) < 0.5:
        return False
    spans = cells.filter(cells.str.contains(form))
    # In 14:30-05:00 the second part may be the offset from UTC, of which a file has very few.
    offsets = spans.str.extract(r"[0-9]-((?:0[0-9]|1[0-2]):[03]0)$")
    return offsets.has_nulls() or offsets.n_unique() > _MOST_OFFSETS


def _parts(cells: pl.Series, form: str) -> tuple[pl.Series, pl.Series]:
    start, end = pl.col("start"), pl.col("end")
    # In "4:00-6:00 p.m." the start shares the end's half of the day, and in "11:00-1:00 p.m." it does not.
    half = end.str.extract(r"(?i)([ap])\.? ?m\.?$").str.to_lowercase()
    hours = [
        part.str.extract(r"([0-9]{1,2})(?:[:h][0-9:]+)?[^0-9]*$").cast(pl.Int64) for part in (start, end)
    ]
    is_same_half = hours[0] % 12 <= hours[1] % 12
    own_half = pl.when(is_same_half == (half == "a")).then(pl.lit(" am")).otherwise(pl.lit(" pm"))
    lacks_half = half.is_not_null() & start.str.contains(":[0-9]{2}$") & hours[0].is_between(1, 12)
    parts = cells.str.extract_groups(form).struct.unnest()
    parts = parts.with_columns(start=pl.when(lacks_half).then(start + own_half).otherwise(start))
    return parts["start"].fill_null(cells), parts["end"]
