"""The words in column names."""

import re
import unicodedata
from functools import lru_cache

AREA_WORDS = (
    r"dist|communit|neighbo|nbhd|hood|beat|precinct|pct$|sector|zone|ward|division|borough|boro|tract|geoid|area|"
    r"region|barrio|localidad|comuna|cuadrante|zona|colonia|alcaldia|bairro|quartier|psa$|lsoa|msoa"
)
"""In the `letters` of a name for a part of a city."""

OF_A_PERSON = re.compile(
    r"\b(?:home|resid|vic|susp|perp|offender|arrestee|officer|ofc|sergeant|sgt|command|supervisor|detective|owner|"
    r"caller|complainant|witness|person|subject|driver|surname|(?:first|last|full) name|race|ethnic|sex\b|gender|"
    r"age\b|birth|marital|immigra|citizenship|employ|phone)"
)
"""In the `words` of a name."""
PROSE = re.compile(r"narrat|comment|remark|\bnotes?\b|summary|synopsis|relato|observa")

_BRACKETED = re.compile(r"\([^)]*\)")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
# Words of headers in other languages, under the English that the readers look for.
_GLOSSARY = {
    "date": "datum",
    "time": "uhrzeit zeit zeitpunkt orario horario",
    "date time": "datahora dataora dateheure",
    "year": "annee jahr anno",
    "month": "mois monat mese",
    "day": "jour tag giorno",
    "hour": "heure stunde ora franja",
    "minute": "minuti",
    "week": "semaine woche wochentag settimana",
    "start": "debut anfang beginn von inizio",
    "end": "ende bis fim fine",
    "occurred time": "tatzeit tatzeitpunkt tatuhrzeit",
    "occurred date": "tatdatum tattag",
    "occurred start time": "tatzeitanfang tatzeitbeginn tatbeginn",
    "occurred end time": "tatzeitende tatende",
    "incident": "fato fait fatto evenement ereignis vorfall",
    "incidents": "faits fatos fatti falle fallzahl",
    "reported": "signalement declaration comunicacao meldung anzeige segnalazione",
    "created": "angelegt erfasst",
    "reported date": "meldedatum anzeigedatum",
    "offence": "infraction infracao delit delikt straftat tatbestand reato rubrica",
    "offences": "infractions delits delikte straftaten reati",
    "offence type": "deliktart deliktsart deliktgruppe",
    "category": "categorie kategorie",
    "type": "tipologia",
    "nature": "natureza natura",
    "description": "descricao libelle beschreibung bezeichnung descrizione",
    "report": "plainte",
    "case": "dossier vorgang boletim protocolo protocollo pratica fascicolo",
    "case number": "aktenzeichen vorgangsnummer fallnummer",
    "number": "nummer",
    "count": "quantidade qtd qtde anzahl quantita",
    "address": "endereco adresse anschrift indirizzo tatort",
    "street": "logradouro rua rue voie strasse strada",
    "longitude": "longitudine langengrad laengengrad lange",
    "latitude": "latitudine breitengrad breite",
    "easting": "rechtswert ostwert",
    "northing": "hochwert nordwert",
}
_ENGLISH = {word: english for english, foreign in _GLOSSARY.items() for word in foreign.split()}
_CHINESE = {
    "發生": "occurred",
    "日期": "date",
    "時間": "time",
    "時段": "time",
    "地點": "address",
    "地址": "address",
    "案類": "offence",
    "經度": "longitude",
    "緯度": "latitude",
}


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`OccurredOn_Date (local)` gives "occurred on date", and `Tatzeit` "occurred time"."""
    plain = unaccented(name).replace("#", " no ").replace("ß", "ss")
    for chinese, english in () if plain.isascii() else _CHINESE.items():
        plain = plain.replace(chinese, f" {english} ")
    found = _WORD.findall(_BRACKETED.sub(" ", plain)) or _WORD.findall(plain)
    return " ".join(_ENGLISH.get(word.lower(), word.lower()) for word in found)


def letters(name: str) -> str:
    """The words run together, since many systems write them so."""
    return words(name).replace(" ", "")
