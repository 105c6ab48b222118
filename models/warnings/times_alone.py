"""Models of times alone."""

from darkfigure.models.warnings.definition import WarningType

HEAPED_TIMES = WarningType(
    "heaped_times",
    "note",
    "Over {threshold:.0%} of the times are rounded or are placeholders, and were spread out",
    "About {share:.0%} of the times are rounded, or are placeholders such as midnight. They were spread over the "
    "spans they stand for, so that the heaps are not taken for contagion.",
    threshold=0.02,
)
TIED_TIMES = WarningType(
    "tied_times",
    "note",
    "More records share a time than chance and rounding explain",
    "About {share:.1%} of the records repeat another's time, beyond chance. They do not count as triggered, but "
    "rates and counts include them. If they are one incident, set `id` in `read`.",
)
QUIET_HOURS = WarningType(
    "quiet_hours",
    "note",
    "The rate drops abruptly at fixed hours, and the background follows it",
    "For {share:.0%} of the week, at fixed hours, events come at only {ratio:.1%} of the usual rate. The "
    "background follows that. Slow inhibition is then understated, and so is slow excitation if those hours go "
    "unrecorded. To measure a slow effect, cut the times to dates.",
)
SHARP_CYCLE = WarningType(
    "sharp_cycle",
    "act",
    "Over {threshold:.0%} of the hours have almost no events, and only smooth waves describe them",
    "Some hours have almost no events. Smooth waves cannot follow so sharp a cycle, and the kernel may take up "
    "what they miss: do not trust a weak or a negative branching ratio here. Times cut to dates avoid this.",
    threshold=0.15,
    headline="The daily cycle is too sharp for this model",
)
NO_CLEAR_EFFECT = WarningType(
    "no_clear_effect",
    "note",
    "The times show neither excitation nor inhibition clearly",
    "These events do not clearly show that one changes the chance of the next, so the decay is not determined. "
    "Read the branching ratio by its interval. A longer window may settle it.",
)
FAST_DECAY = WarningType(
    "fast_decay",
    "note",
    "The decay is within a factor of {threshold:g} of the quickest that the times can show",
    "The kernel lasts about {duration}, near the shortest that these times can show. The true effect may be "
    "quicker, or be one incident recorded twice.",
    threshold=3,
)
MAY_BE_UNSTABLE = WarningType(
    "may_be_unstable",
    "act",
    "The chance that the process is stable is {threshold:.0%} or less",
    "The chance that this process is stable is only {chance:.0%}. An unstable one grows without bound, so "
    "forecasts far ahead may be much too high. Keep the horizon short.",
    threshold=0.9,
    headline="Forecasts far ahead may be much too high",
)
NOISE_SET_BY_WEIGHT = WarningType(
    "noise_set_by_weight",
    "note",
    "`stochastic_kernel` was given a `kl_weight`",
    "The noise level follows from `method.kl_weight` and `method.lag_bins`, not from the events. Leave "
    "`kl_weight` and the other options of the noise out to have it measured.",
)
CAPACITY_UNCHECKED = WarningType(
    "capacity_unchecked",
    "act",
    "The records hold too few periods to check the capacity on",
    "The records hold too few periods to check the capacity on, so it rests on the model alone. Use a longer "
    "window, or a shorter `model.capacity.period_days`.",
    headline="The capacity was not checked",
    advice="The records hold too few periods to check it on, so it rests on the model alone. Add older "
    "incidents, or plan for shorter periods.",
)
CAPACITY_FALLS_SHORT = WarningType(
    "capacity_falls_short",
    "act",
    "On held-out periods the capacity held the demand significantly less often than was asked",
    "The capacity held the demand in only {held:.0%} of {periods} held-out periods, and {confidence:.0%} was "
    "asked for. Demand varies in ways the model misses: add a margin.",
    headline="The capacity may be too low",
)
