"""The Gaussian-process Hawkes model."""

from darkfigure.models.warnings.definition import WarningType

SMOOTH_BACKGROUND = WarningType(
    "smooth_background",
    "note",
    "Always, with the branching ratio of the shuffled times beside the fitted one",
    "The background is smooth, so repeat addresses and small hot spots can pass for contagion. {shuffled}The "
    "`hawkes` model allows for repeat addresses.",
)
TRIGGER_CUT_OFF = WarningType(
    "trigger_cut_off",
    "act",
    "Where its support ends, the trigger is still above {threshold:g} of its mean",
    "The trigger has not died out where its support ends ({days:.3g} days, {km:.3g} km), so its branching ratio, "
    "decay and spread depend on that choice. Try a larger {options}. A trigger that never dies out is a lasting "
    "hot place.",
    threshold=0.4,
    headline="Near repeats may reach further than this fit looked",
    advice="It looked no further than {days:.3g} days and {km:.3g} km, and its figures of near repeats "
    "depend on that choice. Fit again with wider limits.",
)
