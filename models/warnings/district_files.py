"""Reading districts and tables of rates."""

from darkfigure.models.warnings.definition import WarningType

NO_NAMES = WarningType(
    "no_names",
    "note",
    "No field holds the districts' names",
    "No field holds names, so the districts are numbered in the file's order. Set `name_field` to name them.",
)
NOT_POLYGONS = WarningType(
    "not_polygons",
    "note",
    "Some features are points or lines",
    "{count:,} {count:feature has|features have} no area, and {count:was|were} left out.",
)
REPAIRED_RINGS = WarningType(
    "repaired_rings", "note", "Some polygons were invalid", "Invalid rings were repaired in {names}."
)
MERGED_PARTS = WarningType(
    "merged_parts",
    "note",
    "Several polygons have one name",
    "Polygons that share a name were merged: {names}.",
)
CONFLICTING_FIELDS = WarningType(
    "conflicting_fields",
    "note",
    "The polygons of one district differ in a numeric field",
    "The parts of a district disagree on {names}, so it has no value there.",
)
OVERLAPPING_DISTRICTS = WarningType(
    "overlapping_districts",
    "note",
    "Two districts share {threshold:.1%} or more of the smaller one's area",
    "Districts overlap: {names}. Each overlap is split down the middle, and a district inside another keeps "
    "its ground.",
    threshold=1e-3,
)
MAY_BE_KILOMETRES = WarningType(
    "may_be_kilometres",
    "note",
    "Districts that name no system span over {threshold:g} degrees. A job with events drops it, as they settle it",
    "As degrees the districts span {width:.0f}° by {height:.0f}°. Beside events that are read with `crs` km they "
    "are taken as kilometres; setting `crs` to km here says so.",
    threshold=10,
)
UNMATCHED_RATES = WarningType(
    "unmatched_rates",
    "act",
    "A table of rates has names that match no district. A note if every district has its rate",
    "These names in the table of rates match no district: {names}. Check their spelling.",
    headline="Some districts have no reporting rate",
)
MISSING_RATES = WarningType(
    "missing_rates",
    "act",
    "A table of rates lacks some districts, and the job gives no `reporting.rate` for them",
    "The table gives no rate for {names}. Add them, or give `reporting.rate` beside `reporting.field` in the job.",
    headline="Some districts have no reporting rate",
    advice="The table gives no rate for {names}. Add them, or give one rate for the rest.",
)
RATE_COLUMN = WarningType(
    "rate_column",
    "note",
    "A job's rates come from a table, in a column that is not called `reporting_rate`",
    "The reporting rates are those in the table's column {column!r}.",
)
RATES_IN_DOUBT = WarningType(
    "rates_in_doubt",
    "act",
    "The header of a table's column of rates does not say that they are reporting rates",
    "The column {column!r} was taken as the share of incidents that is reported, though its name does not say so. "
    "If it is, call it reporting_rate. If it holds other figures, every estimate of unreported crime is wrong.",
    headline="The table may not hold reporting rates",
)
RATE_FAR_LOWER = WarningType(
    "rate_far_lower",
    "act",
    "In a table of rates, a district's is under 1/{threshold:g} of the median",
    "The table gives {names} a reporting rate as low as {rate:.2%}, where {usual:.0%} is usual. Each record there "
    "then stands for far more incidents, which moves the hotspots. Check for a slip of the decimal point.",
    threshold=8,
    headline="A reporting rate is far below the others",
)
DISTRICTS_UNUSED = WarningType(
    "districts_unused",
    "note",
    "Districts were given with a forecast from an earlier fit",
    "A forecast keeps its fit's districts and their fields, so the districts given with it were not used. To "
    "change the borders, fit again. To change the rates, name them in `reporting.rates`.",
)
