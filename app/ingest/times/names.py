"""What the name of a column says about the time in it."""

import re
from enum import IntEnum

from darkfigure.app.ingest.words import words


class Meaning(IntEnum):
    """What a column's name says that its time is, from the least useful up."""

    UNRELATED = 0
    PROCESSED = 1
    REPORTED = 2
    ENDED = 3
    UNSTATED = 4
    OCCURRED = 5


_MEANINGS = (
    (
        Meaning.UNRELATED,
        r"birth|\bdob\b|nacim|updat|modif|edit|chang|refresh|actualiz|load|\betl\b|in ?db|export|extract|publish|"
        r"snapshot|ingest|insert|sync|\bas of\b|expir",
    ),
    (
        Meaning.PROCESSED,
        r"clear|clos|dispos|arrest|approv|entry|\benter|entered|arriv|resol|court|status|captura|cierre",
    ),
    (
        Meaning.ENDED,
        r"\b(?:end|ended|to|last|latest|thru|through|until|poss|possible|fin|hasta)\b|^(?:end|to|last)(?:date|time|occ)|"
        r"(?:date|time|occurred)(?:end|to)$|\b(?:date|time) 2\b",
    ),
    (Meaning.REPORTED, r"report|\brep\b|rpt|rece?i?v|call|dispatch|creat|record|notif|denunc|regist|open"),
    (
        Meaning.OCCURRED,
        r"occ|ocurr|ocorr|hecho|incid|offen|crime|event|delito|commit|start|begin|from|\bfr\b|first",
    ),
)
_SAYS_WHAT = "|".join(pattern for _, pattern in _MEANINGS)
PART_WORDS = {
    "year": "year|yr|yyyy|anio|ano",
    "month": "month|mon|mo|mes",
    "day": "day|dia|dd",
    "hour": "hours?|hr|hh|hora",
    "minute": "minutes?|mins?|minutos?",
    "second": "seconds?|secs?|segundos?",
}
TIME_WORD = (
    r"timestamp|date|time|fecha|hora|hour|hhmm|heure|epoch|\b(?:dat|data|dt|tm|ts|at|on|when)\b|dt$|tm$"
)
_FILLER = r"\b(?:of|the|day|de|del|local|military|num|no|24|hr?s?)\b"


def meaning_of(name: str) -> Meaning:
    return next(
        (meaning for meaning, pattern in _MEANINGS if re.search(pattern, words(name))), Meaning.UNSTATED
    )


def is_other_end(start: str, name: str) -> bool:
    """Whether a name is that of a start, with an unknown word in place of "start": `Tid start` and `Tid slut`.

    Or with 2 in place of 1.
    """
    ours, theirs = words(start).split(), words(name).split()
    differing = [one for one, other in zip(ours, theirs, strict=False) if one != other]
    is_alike = len(ours) == len(theirs) > 1 and differing in (["start"], ["begin"], ["from"])
    is_alike |= len(ours) > 1 and differing == ["1"] and theirs == [word.replace("1", "2") for word in ours]
    return is_alike and not re.search(_SAYS_WHAT, " ".join(set(theirs) - set(ours)))


def part_of(name: str) -> str | None:
    text = re.sub(r"\bof (?:the )?(?:month|day)\b|\bdel mes\b", "", words(name))
    if re.search(r"week|semana|\bof year|fiscal", text):
        return None
    for part, pattern in PART_WORDS.items():
        if re.search(rf"\b(?:{pattern})\b|{part}$", text):
            return part
    return None


def stem_of(name: str) -> str:
    """What is left of a name without its words for time: OCCUR_DATE and OCCUR_TIME share one."""
    parts = "|".join(rf"\b(?:{pattern})\b|{part}$" for part, pattern in PART_WORDS.items())
    return re.sub(f"{TIME_WORD}|{parts}|{_FILLER}| ", "", words(name))
