"""CSV and its kin. Polars reads them a block at a time, and Python's reader takes the irregular ones."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from darkfigure.app.ingest.errors import empty_file, refusing_damage, unreadable
from darkfigure.app.ingest.formats.archive import BLOCK_BYTES
from darkfigure.app.ingest.headers import HEADER_SEARCH_ROWS, read_header, usual_width
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import SAMPLE_ROWS, Cells, Rows, Table, column_names
from darkfigure.models.arrays import Bools

_SEPARATORS = "\t;|,"
_RARE_SEPARATORS = "~^"
_HEAD_BYTES = 2**20
_TAIL_BYTES = 2**15
_SAMPLED_PLACES = 8
_BATCH_ROWS = 100_000
_QUOTED_CELL = re.compile(
    rf'(?:^|(?<=[{_SEPARATORS}\n])) *"[^"]*(?:""[^"]*)*"(?= *(?:[{_SEPARATORS}\r\n]|$))'
)
_INSIDE_QUOTES = str.maketrans(dict.fromkeys(_SEPARATORS + "\r\n", " "))
_FEWEST_CELLS_COMPARED = 10

csv.field_size_limit(max(csv.field_size_limit(), BLOCK_BYTES))


class _IrregularError(Exception):
    """Rows that polars cannot be trusted with."""


def delimited_table(path: Path, origin: str, read: ReadSpec, limits: ReadLimits) -> Table:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode("utf-8-sig", "ignore")
        if file.read(1) and "\n" not in head:
            raise unreadable("The file's first line is over a megabyte long.", "Check that it is a table.")
    separator = read.delimiter or _find_separator(head)
    top = list(itertools.islice(_lenient_rows(head, separator), 2 * HEADER_SEARCH_ROWS))
    limits.check("columns", max(map(len, top), default=0))
    header, names = read_header(top, read.header)
    spaced = separator == " " or f'{separator} "' in head
    reader = _Reader(path, origin, separator, names, header + 1, spaced, limits)
    return Table(origin, reader.sample(), reader.load, delimiter=separator)


def _lenient_rows(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _find_separator(head: str) -> str:
    if declared := re.match(r'"?sep=([ -~\t])"?\r?\n', head):
        return declared[1] if declared[1] not in '" ' else ","
    # Whatever lies inside a quoted cell is no separator.
    head = _QUOTED_CELL.sub(lambda cell: cell[0].translate(_INSIDE_QUOTES), head[: _HEAD_BYTES // 4])

    def merit(separator: str) -> tuple[int, int]:
        """Rows of one width. Decimal commas split the rows evenly too, but not the header."""
        rows = list(itertools.islice(_lenient_rows(head, separator), 2 * HEADER_SEARCH_ROWS))
        width = usual_width(rows)
        wide = [row for row in rows if len(row) >= max(2, width / 2)]
        named = any(map(_could_be_names, wide))
        return (len(wide) if named and width > 1 else 0), width

    for separators in (_SEPARATORS, _RARE_SEPARATORS):
        if merit(best := max(separators, key=merit))[0]:
            return best
    # One column, or no header. A separator that the first line lacks would only cut values in two.
    return max(_SEPARATORS, key=head.lstrip().partition("\n")[0].count)


def _could_be_names(row: list[str]) -> bool:
    """Nearly all in words: R and pandas give some columns a number for a name."""
    filled = [cell for cell in row if cell]
    return bool(filled) and sum(bool(re.search(r"[^\W\d]", cell)) for cell in filled) >= 0.8 * len(filled)


@dataclass(frozen=True)
class _Reader:
    path: Path
    origin: str
    separator: str
    names: list[str]
    rows_above: int
    spaced: bool
    limits: ReadLimits

    def sample(self) -> dict[str, pl.Series]:
        """From several places, since an export sorted by type may open with thousands of masked rows."""
        size, width = self.path.stat().st_size, len(self.names)
        with self.path.open("rb") as file:
            head = file.read(_HEAD_BYTES).decode("utf-8-sig", "ignore")
            below = itertools.islice(_lenient_rows(head, self.separator), self.rows_above, None)
            rows = list(itertools.islice(filter(any, below), SAMPLE_ROWS // 2))
            for place in range(1, _SAMPLED_PLACES) if len(rows) == SAMPLE_ROWS // 2 else ():
                file.seek(size * place // _SAMPLED_PLACES)
                text = file.read(2**15).decode(errors="ignore").partition("\n")[2].rpartition("\n")[0]
                whole = (row for row in _lenient_rows(text, self.separator) if len(row) == width)
                rows += itertools.islice(whole, SAMPLE_ROWS // 2 // _SAMPLED_PLACES)
        rows = [row for row in rows if column_names(row[:2]) != self.names[:2] or not any(row[:2])]
        return {name: _column(rows, position) for position, name in enumerate(self.names)}

    def load(self, wanted: list[str]) -> Rows:
        try:
            return self._collect(self._read_slowly(wanted) if self.spaced else self._read_quickly(wanted))
        except (_IrregularError, pl.exceptions.PolarsError):
            return self._collect(self._read_slowly(wanted))

    def _collect(self, batches: Iterable[Rows]) -> Rows:
        parts, count = [], 0
        for batch in batches:
            if (is_header := _repeats_header(batch.cells)).any():
                batch = batch.filter(~is_header)
            parts.append(batch)
            count += len(batch)
            self.limits.check("rows", count)
        if not count:
            raise empty_file()
        rows = Rows.joined(parts)
        rows.malformed[-1] |= self._is_cut_short(rows.cells.get(self.names[-1]))
        return rows

    def _is_cut_short(self, last_column: pl.Series | None) -> bool:
        """A download that stops in mid-row could leave half a coordinate. `last_column` is given if it is read."""
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - _TAIL_BYTES, 0))
            lines = file.read().decode(errors="ignore").split("\n")[-2:]
        widths = [len(next(_lenient_rows(line, self.separator), [])) for line in lines]
        if widths[-1] == len(self.names) and last_column is not None and not lines[-1].endswith(('"', "\r")):
            return _is_unfinished(last_column[-1], last_column.head(-1).tail(SAMPLE_ROWS).drop_nulls())
        return 1 < widths[-1] < len(self.names) == widths[0]

    def _read_quickly(self, wanted: list[str]) -> Iterator[Rows]:
        # One column more than the header has catches rows that run over.
        keys = [str(position) for position in range(len(self.names) + 1)]
        chosen = [keys[self.names.index(name)] for name in wanted]
        header = self.separator.join(keys).encode() + b"\n"
        is_blank = pl.all_horizontal(pl.all().str.strip_chars().fill_null("") == "")
        done = self.rows_above
        with self.path.open("rb") as file:
            self._skip_header(file)
            for block in _whole_rows(file, header):
                lines = _count(block, "\n") - block.endswith(b"\n")
                # Short rows under a wide header would be filled out to far more than the block's own size.
                if lines * len(keys) > 2 * len(block) + BLOCK_BYTES:
                    raise _IrregularError
                scan = pl.scan_csv(
                    block, separator=self.separator, infer_schema=False, truncate_ragged_lines=True
                )
                frame = scan.select(*chosen, keys[-1]).collect()
                number = np.arange(done + 1, done + 1 + len(frame))
                done += len(frame)
                self.limits.check("rows", done // 2)
                # Polars checks quotes only in the columns that it loads, and an open quote swallows rows.
                if lines != len(frame) or frame.select(pl.first()).select(is_blank).to_series().any():
                    kept = ~scan.select(is_blank).collect().to_series()
                    frame, number = frame.filter(kept), number[kept.to_numpy()]
                runs_over = frame[keys[-1]].str.strip_chars().fill_null("") != ""
                cells = {name: frame[key] for name, key in zip(wanted, chosen, strict=True)}
                only_spaces = lines == len(frame) and self._pads_with_spaces_alone(block)
                yield Rows.of(cells, number, self.origin, runs_over.to_numpy(), only_spaces)

    def _pads_with_spaces_alone(self, block: bytes) -> bool:
        others = [character.encode() for character in "\0\x1a\t\r" if character != self.separator]
        return block.isascii() and not any(other in block for other in others)

    def _skip_header(self, file: IO[bytes]) -> None:
        lines = (line.decode("utf-8-sig") for line in iter(file.readline, b""))
        rows = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        with refusing_damage("The file's header is damaged."):
            for _ in range(self.rows_above):
                next(rows)

    def _read_slowly(self, wanted: list[str]) -> Iterator[Rows]:
        width = len(self.names)
        positions = [self.names.index(name) for name in wanted]
        with self.path.open("rb") as file:
            self._skip_header(file)
            reader = csv.reader(
                self._lines(file), delimiter=self.separator, skipinitialspace=True, strict=True
            )
            batch: list[tuple[int, bool, list[str]]] = []
            number = self.rows_above
            try:
                for number, row in enumerate(reader, self.rows_above + 1):
                    self.limits.check("rows", number // 2)
                    if any(map(str.strip, row)):
                        row += [""] * (width - len(row))
                        batch.append(
                            (number, any(map(str.strip, row[width:])), [row[at] for at in positions])
                        )
                    if len(batch) == _BATCH_ROWS:
                        yield self._as_rows(batch, wanted)
                        batch = []
            except csv.Error:
                raise unreadable(
                    f"Row {number + 1} has a quote that is not closed, or text after a closing quote.",
                    'Mend that row: a quote inside a quoted cell is written twice ("").',
                ) from None
            yield self._as_rows(batch, wanted)

    def _lines(self, file: IO[bytes]) -> Iterator[str]:
        while line := file.readline(self.limits.record_bytes + 1):
            self.limits.check("record_bytes", len(line))
            yield line.decode()

    def _as_rows(self, batch: list[tuple[int, bool, list[str]]], wanted: list[str]) -> Rows:
        rows = [row for _, _, row in batch]
        return Rows.of(
            {name: _column(rows, position) for position, name in enumerate(wanted)},
            np.array([number for number, _, _ in batch], dtype=np.int64),
            self.origin,
            np.array([runs_over for _, runs_over, _ in batch], dtype=bool),
        )


def _repeats_header(cells: Cells) -> Bools:
    """Pages that are joined end to end each bring their header."""
    marks = [(column == name).fill_null(False).to_numpy() for name, column in list(cells.items())[:2]]
    return np.logical_and.reduce(marks)


def _is_unfinished(cell: str | None, above: pl.Series) -> bool:
    """Whether a cell is only the start of one like those above it: of a recurring label, a number or a time."""
    if cell is None or len(above) < _FEWEST_CELLS_COMPARED or (above == cell).any():
        return False
    if re.search(r"[^\W\d]{2}", cell):
        return bool(above.filter(above.str.starts_with(cell)).is_duplicated().any())
    # Numbers lose their last zeros, but only one in a thousand loses two more than the column's short ones.
    return bool(len(cell) <= np.quantile(above.str.len_chars().to_numpy(), 0.05, method="lower") - 2)


def _column(rows: list[list[str]], position: int) -> pl.Series:
    return pl.Series([row[position] if position < len(row) else None for row in rows], dtype=pl.String)


def _count(block: bytes, character: str) -> int:
    """Quicker than `bytes.count`, and other threads can run meanwhile."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _whole_rows(file: IO[bytes], header: bytes) -> Iterator[bytes]:
    """Blocks that end at a line end outside quotes, each under `header`."""
    while block := file.read(BLOCK_BYTES):
        parts, quotes = [header, block], _count(block, '"')
        while quotes % 2 or not parts[-1].endswith(b"\n"):
            line = file.readline(2**16)
            if len(parts) > 1000 or (not line and quotes % 2):
                raise _IrregularError
            if not line:
                break
            parts.append(line)
            quotes += line.count(b'"')
        yield b"".join(parts)
