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
