"""Which published rates suit a dataset's categories. They are only ever suggested."""

import re
import unicodedata
from collections.abc import Iterable

from darkfigure.models.surveys import SurveyRate, published_rates

_VEHICLE = r"(?:vehic\w*|veh\b|autos?\b|automobile|cars?\b|motor\w*|mv\b)"
# The first pattern that fits decides, and names offences in the order of preference.
_OFFENCES: tuple[tuple[str, tuple[str, ...]], ...] = (
    # Household surveys ask nothing of businesses, of the dead, or of offences with no victim.
    (
        r"commerc|business|non ?resid|shoplift|retail|negocio|homicid|murder|manslaught|identity|"
        r"possess|tools|recover|stolen prop|officer|transportista|embezzl",
        (),
    ),
    (r"\brape|sex\w* (?:assault|batter)|violacion|abuso sexual", ("sexual_assault",)),
    (r"\bsex", ()),
    (r"robbery|carjack|transeunte|pasajero|via publica|asalto", ("robbery",)),
    (rf"autopartes|accesorios|robo parcial|{_VEHICLE} parts", ("vehicle_parts_theft", "theft")),
    (rf"(?:from|frm|f|interior de\w*) (?:an? |un )?{_VEHICLE}|prowl", ("theft",)),
    (rf"(?=.*\b{_VEHICLE}).*(?:burg|break)", ("theft",)),
    (rf"(?=.*\b{_VEHICLE}).*(?:theft|stolen|robo|larceny)", ("vehicle_theft",)),
    (r"burg|break\w* (?:and |& )?enter|break in|\bb ?& ?e\b|casa habitacion", ("burglary",)),
    (r"(?=.*(?:assault|aslt|batter)).*(?:\bagg|weapon|felony)", ("aggravated_assault", "assault")),
    (r"(?=.*(?:assault|aslt|batter)).*(?:simple|misdemean)", ("simple_assault", "assault")),
    (r"assault|aslt|battery|lesiones", ("assault",)),
    (r"theft|larceny|\brobo|hurto", ("theft",)),
    (r"vandal|mischief|criminal damage|\bdanos?\b", ("vandalism",)),
    (r"extor", ("extortion",)),
    (r"fraud", ("fraud",)),
    (r"threat|amenaza", ("threats",)),
)


def offences_of(category: str) -> tuple[str, ...] | None:
    """Empty for an offence that no survey asks about, and None for a name that is not recognised."""
    plain = unicodedata.normalize("NFKD", category[:200]).encode("ascii", "ignore").decode().lower()
    words = re.sub(r"[^a-z&]+", " ", plain)
    return next((offences for pattern, offences in _OFFENCES if re.search(pattern, words)), None)


def rate_for(country: str | None, category: str) -> SurveyRate | None:
    offences = offences_of(category) or ()
    rows = [row for row in published_rates() if row.country == country]
    return next((row for offence in offences for row in rows if row.offence == offence), None)


def suggested_rates(country: str | None, categories: Iterable[str]) -> list[tuple[SurveyRate, list[str]]]:
    """Each rate that suits some of the categories, with those categories."""
    found: dict[str, tuple[SurveyRate, list[str]]] = {}
    for category in categories:
        if row := rate_for(country, category):
            found.setdefault(row.offence, (row, []))[1].append(category)
    return list(found.values())
