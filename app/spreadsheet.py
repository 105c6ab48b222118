"""CSV in which users' text stays text when a spreadsheet opens it."""

import codecs

import polars as pl

# Where lists are separated by semicolons, Excel starts a new cell at each one, whatever the quotes.
_FORMULA = r"""(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])"""


def spreadsheet_csv(table: pl.DataFrame) -> bytes:
    """Puts an apostrophe before text that would be run as a formula."""
    text = table.with_columns(pl.col(pl.String).str.replace_all(_FORMULA, "${1}'${2}")).write_csv()
    # Without the mark Excel garbles accents; with it, simple readers garble the first column's name.
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode()
