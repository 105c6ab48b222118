"""The words in column names."""

import re
import unicodedata

_BRACKETED = re.compile(r"\([^)]*\)")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def words(name: str) -> str:
    """`OccurredOn_Date (local)` gives "occurred on date"."""
    plain = unaccented(name).replace("#", " no ")
    return " ".join(_WORD.findall(_BRACKETED.sub(" ", plain)) or _WORD.findall(plain)).lower()


def letters(name: str) -> str:
    """The words run together, since many systems write them so."""
    return words(name).replace(" ", "")
