"""Contagion, and what passes for it."""

from darkfigure.models.warnings.definition import WarningType

BURST = WarningType(
    "burst",
    "note",
    "A one-off crowd of events at one place, larger than any cluster of the other events' contagion. "
    "`bursts` lists each",
    "A one-off burst was left out of the estimates, since no chain of near repeats would produce it: {bursts}. "
    "The count of events and the unreported share include it. See whether it was a mass event or a fault in the "
    "records.",
)
CONTAGION_UNCONFIRMED = WarningType(
    "contagion_unconfirmed",
    "act",
    "The fit finds contagion, and the permutation test's p-value is over {threshold:g}",
    "The fit finds contagion, but a test that needs no model does not (p = {p_value:.2g}). Hot places, or places "
    "with their own hours or seasons, may be passing for it: do not rely on the branching ratio.",
    threshold=0.05,
    headline="Do not plan around near repeats",
    advice="The model finds them, and a simpler test does not.",
)
CONTAGION_UNMEASURED = WarningType(
    "contagion_unmeasured",
    "note",
    "The permutation test's p-value is at most {threshold:g}, and the fit gives no reliable size",
    "A test that needs no model finds near repeats (p = {p_value:.2g}), though the fit cannot measure them well. "
    "The near-repeat table shows at which distances and delays they are.",
    threshold=0.01,
)
LIKELY_SECOND_RECORDS = WarningType(
    "likely_second_records",
    "note",
    "A component of the kernel repeats at one place within about {threshold:g} hour",
    "Of the branching ratio of {total:.2g}, {second:.2g} is repeats at one place within the hour. These are likely "
    "second records of one incident, not near repeats. If the export has an incident number, name it as `read.id` "
    "to merge them.",
    threshold=1,
)
NO_UNCORRECTED_FIT = WarningType(
    "no_uncorrected_fit",
    "note",
    "The fit with every reporting rate taken as 1 failed",
    "There is no uncorrected fit to show. {error}",
)
