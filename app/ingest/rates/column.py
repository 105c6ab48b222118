"""Which column of a table holds the reporting rates. One of other figures is refused or questioned."""

import re

import numpy as np
import polars as pl

from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import letters
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.district_files import RATES_IN_DOUBT

RATE_NAMES = (
    r"reportingrate|reportrate|tasa(?:de)?denuncia",
    r"(?:report|denunc).*(?:rate|share|percent|pct)|(?:rate|share|percent|pct|porcentaje).*(?:report|denunc)",
    r"^(?:rate|tasa|share|percent|percentage|pct|porcentaje|q)(?:percent|pct|[0-9]*)$",
)
_SPEAKS_OF_REPORTS = "report|denunc|anzeige|told(?:the)?police"
_SAYS_NOTHING = r"(?:column|value|estimate|fraction|proportion|probability|p)?[0-9]*"
_UNREPORTED = re.compile(
    r"(?:un|under|non|not|never)(?:report|record|told)|(?:no|nao|sin)denunc|darkfigure|cifra(?:negra|oculta|oscura)|"
    r"chiffrenoir|dunkel|subregistro|subnotific|hidden"
)
_OTHER_FIGURES = re.compile(
    r"(?i)\bper[ _]*(?:[0-9]|capita|thousand|resident|km|sq)|/ ?1[0,. ]*[0k]|por (?:cada )?(?:[0-9]|mil)|popul|"
    r"victimi[sz]|clear|solved|latitude|longitude"
)
_SAYS_PERCENT = re.compile("(?i)%|percent|pct|porcent")


def numbers_or_percentages(cells: pl.Series) -> Floats:
    """A cell of "45%" gives 0.45."""
    return numbers(cells.str.replace(r"\s*[%％]$", "")) / np.where(is_marked(cells), 100, 1)


def is_marked(cells: pl.Series) -> Bools:
    return cells.str.contains("[%％]$").fill_null(False).to_numpy()


def says_percent(name: str) -> bool:
    return _SAYS_PERCENT.search(name) is not None


def find_rate_column(table: Table, cells: Cells) -> tuple[str, list[Notice]]:
    numeric = [name for name, column in cells.items() if np.isfinite(numbers_or_percentages(column)).any()]
    unreported = [name for name in numeric if _UNREPORTED.search(letters(name))]
    others = [name for name in numeric if name not in unreported]
    for pattern in (*RATE_NAMES, _SPEAKS_OF_REPORTS, *([] if unreported else [""])):
        named = [name for name in others if re.search(pattern, letters(name))]
        if len(named) == 1:
            return named[0], _doubts(table, named[0], cells[named[0]])
        if named:
            break
    else:
        if unreported:
            raise table.error(
                f"The table's column {unreported[0]!r} holds the share of incidents that is not reported. Give the "
                "share that is reported, which is 100% less that, and call it reporting_rate.",
                "bad_rate",
            )
    raise table.error(
        "Cannot tell which column of the table holds the reporting rates, among "
        f"{list_names(table.columns)}. Give it numbers, and call it reporting_rate.",
        "missing_column",
    )


def _doubts(table: Table, name: str, cells: pl.Series) -> list[Notice]:
    joined, values = letters(name), numbers_or_percentages(cells)
    are_shares = says_percent(name) or np.nanmedian(values) <= 1
    of_reports = re.search(_SPEAKS_OF_REPORTS, joined)
    # "Burglaries reported" may be a count, and "reported" alone is the usual name of a percentage.
    is_plain = any(re.search(pattern, joined) for pattern in RATE_NAMES) or (
        of_reports and (are_shares or joined == "reported")
    )
    is_other = re.search(RATE_NAMES[0], joined) is None and _OTHER_FIGURES.search(name)
    if not is_other and (is_plain or (re.fullmatch(_SAYS_NOTHING, joined) and name.isascii())):
        return []
    if (is_other and not (of_reports and are_shares)) or not (are_shares or of_reports):
        raise table.error(
            f"The table's column {name!r} does not seem to hold reporting rates, which are the share of incidents "
            "that is reported to the police. If it does, call it reporting_rate.",
            "bad_rate",
        )
    return [RATES_IN_DOUBT(column=name)]
