"""The demo."""

from darkfigure.models.warnings.definition import WarningType

INVENTED_CITY = WarningType(
    "invented_city",
    "note",
    "The dataset is the demo's",
    "This city and its incidents are invented. They say nothing about a real place.",
)
