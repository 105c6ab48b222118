"""What any fit's estimates leave open."""

import re
from collections.abc import Iterable

from darkfigure.models.warnings.definition import WarningType

UNSETTLED_HEADLINE = "The fit did not settle"
UNSETTLED_ADVICE = "Do not rely on its figures of near repeats. Run it again for longer."

FEW_EVENTS = WarningType(
    "few_events",
    "act",
    "A model of contagion is fitted to fewer than {threshold:g} events",
    "{events} events can show only very strong contagion. Select a longer window or more categories: it usually "
    "takes a thousand or more.",
    threshold=500,
    headline="Too few incidents to measure near repeats",
)
NO_CLEAR_CONTAGION = WarningType(
    "no_clear_contagion",
    "note",
    "The branching ratio's interval reaches 0",
    "These records show no clear contagion beyond their hot places, so they cannot say how far or how long it "
    "would reach. A branching ratio from 0 to {high:.2g} fits them.",
)
SLOW_EXCESS = WarningType(
    "slow_excess",
    "act",
    "No contagion is clear, but events cluster over weeks and hundreds of metres, and that is not clearly drift",
    "Events cluster a little over several weeks and a few hundred metres. These records cannot tell whether that "
    "is slow contagion or hot places that come and go, so do not read the estimate as no contagion. More records "
    "would settle it.",
    headline="Slow contagion cannot be ruled out",
)
WEAKLY_DETERMINED = WarningType(
    "weakly_determined",
    "note",
    "An interval spans more than a factor of {threshold:g} (1.2 for short streams). "
    "`estimates.weakly_determined` names the parameters",
    "The data determine {names} only weakly. Go by the intervals, not the values. {cause}",
    threshold=2,
)
FEW_FOR_PRECISION = "More events would narrow them."
RIVAL_SCALES = "More than one scale of contagion could be the largest, so the decay and the spread span them."
ESTIMATE_ON_BOUND = WarningType(
    "estimate_on_bound",
    "note",
    "An estimate rests on an end of the search",
    "The fit of {names} came to rest on a limit of what these records can show, given their span and their "
    "rounding. The truth may lie beyond it, and the other estimates depend on it.",
)
SLOW_DECAY = WarningType(
    "slow_decay",
    "note",
    "Contagion is too slow to tell from a changing background: its mean delay is over {threshold:g} days, or with "
    "times alone near the longest that the window can show",
    "The fitted effect lasts {days:.3g} days on average. A background that changes slowly, as when hot places come "
    "and go, looks the same, so do not read this as one incident causing another.",
    threshold=20,
)
COARSE_PLACES = WarningType(
    "coarse_places",
    "note",
    "Places are snapped to addresses that lie further apart than the contagion spreads",
    "Places are recorded about {metres:.0f} m apart, which is more than the contagion spreads, so its spread is "
    "only roughly known. Exact coordinates would tell it better.",
)
DRIFTING_HOT_PLACES = WarningType(
    "drifting_hot_places",
    "note",
    "Hot places come and go, or follow the seasons, with a probability over {threshold:g}",
    "Hot places in these records come and go over months, or with the seasons. That part of the clustering was "
    "not counted as contagion, which here means a rise in risk that fades within weeks. {size}",
    threshold=0.9,
)
NOT_CONVERGED = WarningType(
    "not_converged",
    "act",
    "A search or a training run stopped before it had settled",
    "{what} stopped before it had settled, so the estimates may be off. {remedy}",
    headline=UNSETTLED_HEADLINE,
    advice=UNSETTLED_ADVICE,
)
COARSE_TIMES = WarningType(
    "coarse_times",
    "note",
    "Times are rounded, as to dates, so coarsely that quick contagion is blurred or left out",
    "{effect}",
)


def in_words(names: Iterable[str]) -> str:
    """Parameters as the tables call them: "the decay and the spread of scale 2"."""
    plain = (re.sub(r"_(\d+)$", r" of scale \1", re.sub("_per_day|_km", "", name)) for name in names)
    *others, last = (f"the {name.replace('_', ' ')}" for name in plain)
    return f"{', '.join(others)} and {last}" if others else last
