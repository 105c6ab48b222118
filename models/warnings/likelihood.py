"""Likelihood fits and their samplers."""

from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.estimates import UNSETTLED_ADVICE, UNSETTLED_HEADLINE

HOT_ADDRESSES = WarningType(
    "hot_addresses",
    "act",
    "Events return to the same addresses, which a smooth background cannot hold, so the branching ratio is too high",
    "These events return to the same addresses. A smooth background cannot hold hot addresses, so the kernel takes "
    "them up, and the branching ratio can be far too high. Do not read it as contagion: fit `hawkes` to measure that.",
    threshold=0.02,
    headline="Repeat addresses pass for near repeats",
    advice="This model cannot tell them apart, so its figures of near repeats can be far too high. Use the "
    "default model to measure them.",
)
EXPLOSIVE_FIT = WarningType(
    "explosive_fit",
    "act",
    "The fitted process would grow without bound, or nearly so",
    "At a branching ratio of {branching:.2f} a process grows with little or no bound, so forecasts hold it back. "
    "The background probably misses hot places or a trend: try `hawkes` with the `learned` one, and check the "
    "records for duplicates.",
    threshold=1,
    headline="The near repeats are probably overstated",
    advice="At a branching ratio of {branching:.2f} incidents would multiply without end, so forecasts hold "
    "it back. Check the records for duplicates, and try the default model.",
)
DENSE_EVENTS = WarningType(
    "dense_events",
    "note",
    "Chance alone puts over {threshold:g} other events within the contagion's reach of each",
    "The events are so dense that chance alone puts about {neighbours:.2g} others within the contagion's reach of "
    "each. The branching ratio then depends on the background, and the `learned` one may make it a fifth too low. "
    "Check it against `hawkes` by `indirect`.",
    threshold=2.5,
)
POOR_MIXING = WarningType(
    "poor_mixing",
    "act",
    "R-hat is over {threshold:g}, or under 100 draws are effective",
    "The chains have not mixed for {names}: R-hat is up to {r_hat:.2f} and as few as {effective:.0f} draws are "
    "effective. The intervals may be wrong. Raise `method.draws` and `method.warmup`.",
    threshold=1.05,
    headline=UNSETTLED_HEADLINE,
    advice=UNSETTLED_ADVICE,
)
DIVERGENCES = WarningType(
    "divergences",
    "act",
    "Over {threshold:.1%} of the sampler's draws diverged",
    "{divergences} of {draws} draws diverged, so part of the posterior may have been missed. Raise "
    "`method.target_accept`.",
    threshold=0.005,
    headline=UNSETTLED_HEADLINE,
    advice=UNSETTLED_ADVICE,
)
FIELD_TOO_COARSE = WarningType(
    "field_too_coarse",
    "note",
    "A Cox model's field varies faster than its basis can follow",
    "The background varies faster in {axis} than its basis can follow, so `{name}` is not to be trusted. Raise "
    "`model.fields.{axis}_functions`.",
)
MISSING_COVARIATE = WarningType(
    "missing_covariate",
    "note",
    "Some districts have no value for a covariate",
    "{districts} {districts:district has|districts have} no value for {name!r}, and {districts:was|were} "
    "given the mean.",
)
