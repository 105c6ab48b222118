"""The checks of a fit against its records."""

from darkfigure.models.warnings.definition import WarningType

POOR_FIT = WarningType(
    "poor_fit",
    "act",
    "A check of the fit rejects it. Each of the two chi-square tests does so at {threshold:g}, which keeps false "
    "warnings to one fit in twenty",
    "{what} {remedy}",
    threshold=0.025,
    headline="The ranges may be too narrow",
    advice="The model misses some pattern in these records. A backtest shows whether its map works all the "
    "same.",
)
RESTS_ON_ONE_PART = WarningType(
    "rests_on_one_part",
    "note",
    "The branching ratio is clearly different without one place, part of the area, half of the period or scale. "
    "`self_checks.left_out` has each",
    "The branching ratio of {ratio:.2f} depends on {part}. Without that it is {without:.2f} ({low:.2f} to {high:.2f}). "
    "Look at that part by itself before you plan around near repeats.",
)
