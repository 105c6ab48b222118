"""Addresses, cut down to their block as they are read.

A label is built from the parts of a cell that spell a street, and the rest of the cell is dropped. So a
house number, a unit or a name beside the address is never kept, and a cell that spells no street gives none.
"""

import re
import unicodedata

import polars as pl

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.values import distinct
from darkfigure.app.ingest.words import PROSE, letters, unaccented, words


def _set_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COLUMN_NAMES = (
    r"block|blk",
    r"address|\baddr|\badres|direccion|endereco|intersection",
    r"street|\broad|\bcalle\b",
    r"^(?:(?:incident|crime|offen[cs]e|general) ?)?(?:location|place|lugar|local|ubicacion)(?: [0-9]| text)?$",
)
_ANOTHER_PLACE = re.compile(
    r"home|resid|victim|suspect|offender|arrest|mail|owner|caller|census|group|\bip\b"
)
_PEOPLE = re.compile(r"\b(?:name|surname|nombre|nome|nom|officer|person|complainant|witness)\b")

_TYPES_AFTER = _set_of(
    "ST STREET AV AVE AVENUE RD ROAD BL BLVD BOULEVARD DR DRIVE LN LANE PL PLACE CT COURT WAY WY HWY HY "
    "HIGHWAY PKWY PKY PARKWAY TER TERR TERRACE CIR CIRCLE CRES CRESCENT SQ SQUARE TRL TRAIL PIKE TPKE "
    "TURNPIKE EXPY EXPRESSWAY FWY FREEWAY ALY ALLEY PLZ PLAZA ROW WALK MEWS CLOSE GARDENS GROVE PARADE "
    "QUAY LOOP MALL BRIDGE BROADWAY KINGSWAY CONCOURSE ESPLANADE STRASSE STR WEG PLATZ ALLEE GASSE "
    "UTCA ULICA CADDESI SOKAK SOKAGI"
)
_TYPES_BEFORE = _set_of(
    "CALLE CL CLL CARRERA CRA KR AVENIDA AVDA AV AVE AVENUE DIAGONAL TRANSVERSAL CALZADA PASEO CAMINO "
    "CARRETERA PRIVADA JIRON RUA TRAVESSA ALAMEDA ESTRADA RODOVIA PRACA LARGO RUE BOULEVARD BOUL BD "
    "CHEMIN IMPASSE QUAI ALLEE PLACE PLAZA VIA VIALE CORSO PIAZZA PIAZZALE VICOLO STRADA HWY HIGHWAY "
    "ROUTE COURS CARRER PASSEIG AVINGUDA UL ULICA ALEJA ALEJE PLAC OSIEDLE NAMESTI TRG BULEVARDUL JALAN JL"
)
_NUMBERED_TYPES = _set_of("ST STREET AV AVE AVENUE RD ROAD PL DR CT TER")
_COMPOUND = re.compile(
    r".{2,}(?:STRASSE|STR|WEG|PLATZ|ALLEE|GASSE|DAMM|UFER|STRAAT|LAAN|PLEIN|GRACHT|GATAN|GATA|VAGEN|GADE|VEJ|VEIEN|KATU)"
)
_DIRECTIONS = _set_of("N S E W NE NW SE SW")
# A street's name holds none of these, and a sentence about a street nearly always does.
_PROSE_WORDS = _set_of(
    "ON IN AT TO FROM BY WITH NEAR WAS WERE IS HE SHE HIS HER THEY DOWN ALONG INTO OUTSIDE BEHIND SUSPECT "
    "VICTIM CALLER MR MRS MS UNKNOWN UNK REDACTED WITHHELD PRIVACY"
)
_LONGEST_NAME = 5
_WORD = re.compile(r"[^\W\d_]+(?:['’.-][^\W\d_]+)*")
_ORDINAL = re.compile(r"[0-9]{1,3}(?:ST|ND|RD|TH|[A-Z])?")
_HOUSE = re.compile(r"([0-9]*X+|[0-9]+)[A-Z]?(?:[-/]([0-9]+)?[A-Z]?)?")
_UNIT = re.compile(
    r"(?:\b(?:APT|APARTMENT|UNIT|SUITE|STE|FLAT|ROOM|RM|LOT|BLDG|FLOOR|FL|SPC|TRLR|APTO|DEPTO|INT)\b\.?\s*#?|#)"
    r"\s*(?:\S*[0-9][^\s,]*|[A-Z]\b)"
)
_NOISE = re.compile(r"^ON OR NEAR |\b[0-9]/[0-9]\b|\.(?= |$)")
_BEFORE_A_TYPE = "|".join(sorted(_TYPES_BEFORE))
_HOUSE_SUFFIX = re.compile(rf"(?<=[0-9]) ?(?:BIS|TER|QUATER),?(?= (?:{_BEFORE_A_TYPE})\b .)")
_DOTTED_TYPE = re.compile(r"^(UL|AL|JL)\. ?")
"""Without its full stop, "Al" is a person's name."""
_GRID_STREET = re.compile(
    r"(?:(?P<house>[0-9]+X*) (?:(?:BLOCK|BLK) (?:OF )?)?)?(?P<side>[NSEW])(?:ORTH|OUTH|AST|EST)? "
    r"(?P<line>[0-9]{1,5}) (?P<bearing>[NSEW])(?:ORTH|OUTH|AST|EST)?\b"
)
"""As in Utah, where 1437 S 500 E is house 1437 South on the street 500 East."""
_CROSSING = re.compile(r" ?[&@] ?|(?<![0-9])/|/(?![0-9])| (?:AND|AT) ")
_LEAST_STREETS = 0.4


def choose_block_column(table: Table, read: ReadSpec, taken: list[str]) -> str | None:
    if read.place:
        name = table.find(read.place, "place")
        if table.sample[name].count() and not _holds_streets(name, table.sample[name]):
            raise table.error(
                f"`place` names {name!r}, which does not hold streets or addresses. Names and free text are "
                "never kept: name the column of addresses, or set `place` to null.",
                "bad_place",
            )
        return name
    if read.declines("place"):
        return None
    ranked = sorted(
        (cells.count() < len(cells) / 2, "cross" in letters(name), tier, position, name)
        for position, (name, cells) in enumerate(table.sample.items())
        for tier, pattern in enumerate(_COLUMN_NAMES)
        if name not in taken and re.search(pattern, words(name)) and not _ANOTHER_PLACE.search(words(name))
    )
    return next((name for *_, name in ranked if _holds_streets(name, table.sample[name])), None)


def block_labels(name: str, cells: pl.Series) -> pl.Series:
    """Such as "700 block Dunsmuir St" or "Dunsmuir St / W Georgia St"; null where a cell spells no street."""
    texts, positions = distinct(cells)
    # Most addresses differ in their last two digits alone, so this leaves few to be read one by one.
    texts, alike = distinct(texts.str.replace(r"^([0-9]+)[0-9]{2}( +\pL+ +\pL{3})", "${1}00$2"))
    bare = _names_streets(name, cells)
    labels = pl.Series([*(_label(text, bare) for text in texts), None], dtype=pl.String)
    return labels.gather([*alike, len(texts)]).cast(pl.Categorical).gather(positions)


def _names_streets(name: str, cells: pl.Series) -> bool:
    """Whether "Westheimer" alone may be taken for a street: the column says so, and its values recur."""
    some = cells.drop_nulls().head(1000)
    named = re.fullmatch(
        r"(?:incident|primary|on)?(?:street|road|calle)(?:name|(?:de|del)?hechos?)?[0-9]?", letters(name)
    )
    return named is not None and some.n_unique() <= 0.7 * len(some)


def _holds_streets(name: str, cells: pl.Series) -> bool:
    some = cells.drop_nulls()
    some = some.gather_every(len(some) // 200 + 1)
    title = words(name)
    is_people = _PEOPLE.search(title) and not re.search(
        "street|road|calle|block|address|location|place", title
    )
    if not len(some) or is_people or PROSE.search(title):
        return False
    bare = _names_streets(name, cells)
    labels = [_label(text, bare, strictly=True) for text in some]
    found = [label for label in labels if label]
    is_brief = sum(len(text.split()) for text in some) <= 12 * len(some)
    return is_brief and len(found) >= _LEAST_STREETS * len(some)


def _label(text: str, bare: bool, strictly: bool = False) -> str | None:
    """`strictly` wants the word "street" or one of its kind, which a house number alone does not replace."""
    composed = unicodedata.normalize("NFC", text[:200]).upper()
    line = _UNIT.sub(" , ", re.split(r"[\r\n(]", composed)[0])
    line = _DOTTED_TYPE.sub(lambda kind: {"AL": "ALEJA"}.get(kind[1], kind[1]) + " ", line)
    line = _HOUSE_SUFFIX.sub("", line)
    line = re.sub(r"(?<=[0-9]) ?- ?(?=[0-9])", "-", " ".join(_NOISE.sub("", line).split()))
    streets = []
    for side in _CROSSING.split(line)[:2]:
        parts = (_street(part.split(), bare, strictly) for part in re.split("[,;:]| - ", side))
        streets.append(next(filter(None, parts), None))
    return " / ".join(dict.fromkeys(filter(None, streets))) or None


def _street(tokens: list[str], bare: bool, strictly: bool) -> str | None:
    if grid := _GRID_STREET.match(" ".join(tokens)):
        house = grid["house"] and f"{int(grid['house'].replace('X', '0')) // 100 * 100} block "
        if (grid["side"] in "NS") != (grid["bearing"] in "NS"):
            return f"{house or ''}{grid['side']} {grid['line']} {grid['bearing']}"
    plain = [token if token.isascii() else unaccented(token) for token in tokens]
    block, start = _block(plain)
    tokens, plain = tokens[start:], plain[start:]
    if not tokens:
        return None
    if len(tokens) > 1 and plain[0] in _TYPES_BEFORE and plain[1] not in _TYPES_AFTER:
        # The house number follows the name, though the name may be a number itself: Calle 45 12-30.
        ends = (
            at for at in range(2, len(plain)) if not _WORD.fullmatch(tokens[at]) or plain[at] in ("NO", "N")
        )
        end = next(ends, len(plain))
        return _spelt(tokens[:end]) if end > 2 or len(plain[1]) <= 3 or not plain[1].isdigit() else None
    typed = [at for at, word in enumerate(plain) if word in _TYPES_AFTER or _COMPOUND.fullmatch(word)]
    # In "St Clair Ave" and "W St Clair Ave" the first is a saint.
    typed = [at for at in typed if set(plain[:at]) - _DIRECTIONS or len(plain[at]) > 7] or typed[-1:]
    if typed and (typed[0] or len(plain[0]) > 7):
        end = typed[0] + 1
        end += plain[end : end + 1] != [] and (plain[end] in _DIRECTIONS or plain[end] in _TYPES_AFTER)
    elif bare or (start and not strictly and len(set(plain) - _DIRECTIONS) == 1 and not typed):
        end = len(tokens)
    else:
        return None
    name = _spelt(tokens[:end]) if not plain[end - 1][0].isdigit() or plain[end - 1][-2:].isalpha() else None
    return name and (f"{block} block {name}" if block is not None else name)


def _block(plain: list[str]) -> tuple[int | None, int]:
    """The hundred block, and where the street's name starts. Whatever precedes a house number is dropped."""
    block, start = None, 0
    for at, token in enumerate(plain[:-1]):
        if token in ("BLOCK", "BLK") and start == at:
            block, start = block or 0, at + 1 + (plain[at + 1] == "OF")
        elif house := _HOUSE.fullmatch(token):
            # In "W 125 St" and "Calle 45" the number is the name.
            is_name = plain[at + 1] in _NUMBERED_TYPES and len(token) <= 3
            if "X" not in token and is_name and set(plain[at + 2 :]) <= _DIRECTIONS:
                break
            if at and (plain[0] in _TYPES_BEFORE or set(plain[start + 1 : at]) & _TYPES_AFTER):
                break
            first, second = house[1].replace("X", "0"), house[2] or ""
            # 900-999 is a range, and 4-1234 a unit and then the house.
            number = int(second if len(second) > len(first) else first) // 100 * 100
            block, start = number if number or "X" in token else None, at + 1
    return block, start


def _spelt(tokens: list[str]) -> str | None:
    fits = all(_WORD.fullmatch(token) or _ORDINAL.fullmatch(token) for token in tokens)
    if not fits or len(tokens) > _LONGEST_NAME + 1 or _PROSE_WORDS.intersection(tokens):
        return None
    if sum(token[0].isdigit() for token in tokens) > 1:
        return None
    small = ("DE", "DEL", "DA", "DO", "DOS", "DAS", "DU", "DES", "DI", "OF")
    return " ".join(
        token
        if token in _DIRECTIONS
        else token.lower()
        if token[0].isdigit() or (at and token in small)
        else re.sub(r"['’]S\b", "'s", token.title())
        for at, token in enumerate(tokens)
    )
