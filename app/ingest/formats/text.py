"""Text in any usual encoding, as UTF-8 with plain line ends."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from darkfigure.app.ingest.errors import unreadable
from darkfigure.app.ingest.formats.archive import BLOCK_BYTES, Scratch
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_USUAL_LETTERS = re.compile("[áéíóúñüçãõâêôàèäößåøæœłąśżćÁÉÍÓÚÑÜÇÃÄÖ°]")
_HEAD_BYTES = 2**16
_AS_WINDOWS = "darkfigure-windows"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


@dataclass(frozen=True)
class Text:
    path: Path
    code_page: str | None
    """Null for Unicode."""
    notices: list[Notice]
    start: str
    """The first characters, after any blank space and comments."""


def as_utf8(path: Path, encoding: str | None, scratch: Scratch) -> Text:
    head = _head(path)
    encoding = _marked_encoding(head) or encoding
    is_wide = codecs.lookup(encoding or "utf-8").name.startswith(("utf-16", "utf-32"))
    if not is_wide and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise unreadable(
            "The file is not in a format that darkfigure reads.",
            "Send CSV, Excel, JSON, GeoJSON, Parquet, KML, a GeoPackage or a zipped shapefile.",
        )
    notices, errors = [], "strict"
    if encoding is None and (foreign := _foreign_bytes(path)):
        encoding, errors = _guess_encoding(foreign), _AS_WINDOWS
        notices.append(reading.ENCODING_GUESSED(encoding=encoding))
    if encoding is not None or re.search(b"\r[^\n]", head):
        path = _transcode(path, encoding or "utf-8", errors, scratch)
    start = re.sub(r"\A(?:[\s\ufeff\x1e]|//.*\n)*", "", _head(path).decode(errors="ignore"))
    return Text(path, None if is_wide or encoding == "utf-8" else encoding, notices, start[:2000])


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = re.match(
        rb"<\?xml[^>]*encoding=[\"'](iso-8859-[1-9]|windows-125[0-8])[\"']", head, re.IGNORECASE
    )
    return declared[1].decode() if declared else None


def _foreign_bytes(path: Path) -> bytes:
    """The lines with other letters than ASCII's, from the first block that is not UTF-8; or nothing."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while True:
            block = file.read(BLOCK_BYTES)
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                lines = [line for line in error.object.splitlines() if not line.isascii()]
                # Whole lines where possible: a character cut in two rules out the very encoding that it is in.
                sample = b"\n".join(lines[:-1] if len(block) == BLOCK_BYTES and len(lines) > 1 else lines)
                return sample[: sample.find(b"\n", _HEAD_BYTES) % (len(sample) + 1)][: 16 * _HEAD_BYTES]
            if not block:
                return b""


def _guess_encoding(foreign: bytes) -> str:
    """Lone accented letters say too little for a general detector, which is kept for other scripts."""
    runs = re.findall(rb"[\x80-\xff]+", foreign)
    high_bytes = sum(map(len, runs))
    if len(re.findall(r"[^\x00-\x7f]", foreign.decode(errors="ignore"))) * 2 > 0.6 * high_bytes:
        return "utf-8"
    if high_bytes > 2 * len(runs):
        import charset_normalizer

        words = b" ".join(dict.fromkeys(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", foreign)))
        if match := charset_normalizer.from_bytes(words, cp_isolation=_OTHER_PAGES).best():
            return match.encoding
    return max(_WESTERN_PAGES, key=lambda page: len(_USUAL_LETTERS.findall(foreign.decode(page, "replace"))))


def _transcode(path: Path, encoding: str, errors: str, scratch: Scratch) -> Path:
    target = scratch.new_path()
    try:
        with path.open(encoding=encoding, errors=errors) as reader, target.open("wb") as writer:
            while text := reader.read(BLOCK_BYTES):
                writer.write(text.encode())
    except UnicodeError:
        raise unreadable(
            f"The file is not valid {encoding}.", "Save it as UTF-8, or set `encoding`."
        ) from None
    return target
