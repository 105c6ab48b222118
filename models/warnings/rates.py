"""Reporting rates, and where they came from."""

from darkfigure.models.warnings.definition import WarningType

PUBLISHED_RATE_AVAILABLE = WarningType(
    "published_rate_available",
    "note",
    "No rates were given, and a published one suits the country and the categories",
    "A national survey has a rate for these categories, which was not applied: {offers}. {remedy}",
)
PUBLISHED_RATE = WarningType(
    "published_rate",
    "note",
    "A national survey's rate was used",
    "The rate is a nation's ({citations}), and its range allows for how places and years differ. It counts "
    "crime against households and residents alone.{caveat}",
)
PUBLISHED_RATE_MISMATCH = WarningType(
    "published_rate_mismatch",
    "act",
    "The published rate is for another country, or for other offences than the selected ones",
    "The published rate is for {stated}, but these events {found}. Use a rate for their own country and kind of "
    "offence, or give a range of your own.",
    headline="The published rate does not suit these incidents",
)
MEASURED_RATE_MISMATCH = WarningType(
    "measured_rate_mismatch",
    "act",
    "`reporting.measured` names another place, or other offences than the selected ones",
    "The rate was measured {stated}, but these events {found}. Rates differ widely between places and between "
    "offences: measure one on these records, or give a wide range of your own.",
    headline="The measured rate does not suit these incidents",
)
DISTRICTS_ALIKE = WarningType(
    "districts_alike",
    "note",
    "Pooled counts favour districts that differ over one common rate by less than {threshold:g} to 1",
    "The {source} cannot tell the districts apart: their raw rates, {lowest:.0%} to {highest:.0%}, differ by "
    "little more than chance. So each is pooled to near the common rate, and is no ground for ranking them.",
    threshold=3,
)
UNPOOLED_RATES = WarningType(
    "unpooled_rates",
    "act",
    "With `reporting.pool` false, most of the spread between the districts' rates is sampling noise",
    "The districts' survey rates were taken as they are, and about {noise:.0%} of their variance is sampling "
    "noise, which the correction turns into hotspots. Leave `reporting.pool` out to pool them.",
    threshold=0.5,
    headline="The districts' rates are mostly noise",
    advice="The survey rates were taken as they are, and about {noise:.0%} of their variance is sampling "
    "noise, which the correction turns into hotspots. Let the rates be pooled.",
)
SURVEY_MIXES_OFFENCES = WarningType(
    "survey_mixes_offences",
    "note",
    "A survey's rows hold several offences, which were counted together",
    "The survey's column {column!r} holds {count:,} offences, which were counted together. Rates differ widely by "
    "offence: keep only the rows of the one that you analyse.",
)
SURVEY_ROWS_SKIPPED = WarningType(
    "survey_rows_skipped",
    "note",
    "A survey's rows had no answer or no weight, and were left out",
    "{count:,} of the survey's {total:,} rows {count:has|have} no weight, or no answer on whether the police "
    "were told, and {count:was|were} left out.",
)
