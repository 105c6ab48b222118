"""Matching the names that people type."""

import re
import unicodedata


def name_key(name: str) -> str:
    """Equal for names that differ only in case, accents, spacing, hyphens or a number's padding."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = plain.casefold().strip()
    if number := re.fullmatch(r"0*([0-9]+)(?:\.0+)?", plain):
        return number[1]
    return re.sub(r"[\s_\-‐-―]+", "", plain)
