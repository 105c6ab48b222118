"""The numbers that shape the default forecast, each with its reason.

`python -m benchmarks.forecast_corrections` switches the corrections off in turn. Numbers that only set the precision or
the speed of a computation stay beside it, and so do those that choose a hotspot's words.
"""

import itertools
from typing import NamedTuple

import numpy as np


class Pace(NamedTuple):
    sd: float
    """Of the logarithm of a block's level, apart from jumps."""
    memory_days: float
    """How long a level lasts before it wanders on."""
    jumps_a_day: float


# The bandwidths and ages among which the mixture chooses.

AGE_RATIO, BANDWIDTH_RATIO = 4.0, 2.3
"""Between neighbouring ages, and bandwidths. A mixture of two neighbours is close to anything between them."""
MOST_AGES, MOST_BANDWIDTHS = 14, 8
"""A fit's time and memory grow with their product. These span minutes to decades, and a doorstep to a district."""
FLOOR_KM = 0.02
"""The narrowest kernel in a score. Recorded addresses repeat, which would reward a narrower one without limit."""
SHORTEST_AGE_DAYS, LONGEST_TRIGGER_DAYS = 1 / 256, 16.0
"""From about six minutes, which is as closely as reports are timed, to the fortnight of near-repeat studies."""
LONGEST_LEVEL_DAYS, LONGEST_LEVEL_EVENTS = 64.0, 800
"""The whole area's level remembers the longer of these. That many events give a rate to 4%, and more would only
lag."""

# Learning its weights.

AMPLE_TARGETS, MOST_TARGETS = 3000, 20_000
"""The weights are learned on the latest events: the first number if there are enough, and a sample beyond the
second."""
EM_STEPS = 100
"""EM stops early, which keeps weights that the data cannot tell apart near equal."""
USUAL_LEVEL_DAYS, USUAL_LEVEL_EVENTS, LEVEL_PRIOR_EVENTS = 16.0, 100, 4.0
"""The prior favours a level with the longer of the first two memories, and weighs as much as the third. Rates drift,
even where they have not yet."""
LEAST_EVEN_SHARE = 1e-4
"""Of the map, so that an event in a new place is never impossible."""
MAP_PRIOR_EVENTS = 0.5
"""Each map holds this many events spread evenly, so that it is a density before its first event."""
FEWEST_BLOCKS = 20
"""The counts' scatter is measured by the day, or in this many shorter blocks, which give it to about a third."""
MOST_KEPT_EVENTS = 300_000
"""A stored fit keeps the latest events only, which bounds its size and the time of a refresh."""
BURST_CONTEXT_DAYS = 120.0
"""Enough to show how large ordinary clusters get. A scan of all the years would slow every refresh."""

# Other offences.

MOST_CATEGORIES, FEWEST_IN_CATEGORY = 7, 100
"""The types that get weights of their own. A rarer one has too few events to learn them from, and is pooled."""
PLACE_KM, OWN_RECORD_PRIOR_EVENTS = 0.03, 1.5
"""In a square the size of a shop and its car park, other offences count for at most this many events more than its
own. From 1 to 4, real streams are forecast about equally well."""

# Places' own hours, weekdays and seasons.

CYCLE_FOLDS, LEAST_CYCLE_GAIN = 4, 4.0
"""A lattice must add this much to the held-out log-likelihood. Few folds need up to four times as much, since two
count each chance likeness twice."""
CYCLE_SPACINGS_IN_SIDES, FINEST_CYCLE_KM = 1 / np.array([8.0, 24, 72, 216]), 0.04
"""The lattices, each a third of the last, from a district down to no less than a building."""
CYCLE_PRIOR_EVENTS = np.array([3.0, 8, 20, 50, 130, 400, 1500])
"""The candidates for how strongly a lattice is shrunk towards the coarser one."""
PLAIN_WEIGHTS = (1.0, 0.02)
"""Of the events at a node that does not stand out: either all places differ a little, or a few differ a lot."""
OUTSTANDING_DEVIANCE = 2.5
"""For each degree of freedom. Chance gives about 0.5, since an event is shared among four nodes."""
RARE_PHASE = 0.05
"""Of an even share. A phase that the records hardly cover gets no factor."""
CLOSED_FACTOR, CLOSED_WEEKS = 0.35, 13
"""A place closes with the season if its factor is below the first for a quarter of the year. Weather alone does
less."""
FEWEST_FOR_STEPS = 100
"""The city's season gets steps only if the places that close have about two events for each week of the year."""
SEASON_MAP_EVENTS, LEAST_SEASON_DAYS = 10.0, 7.0
"""Against the same dates of earlier years, widened to a whole week, the map's own forecast of such a place counts for
this many events. It is good to about a third."""
REOPENING_DAYS, REOPENING_EVENTS = 42.0, 20.0
"""Those years are scaled by how the last weeks compare with theirs. The events are added to both sides, so that a
quiet off-season says nothing."""

# Levels that move.

USUAL_PACE = Pace(0.25, 280, 1e-4)
"""It forecast 16 stretches of real records best."""
PACES = (USUAL_PACE, Pace(0.08, 280, 2e-5), Pace(0.25, 2000, 2e-5), Pace(0.4, 90, 3e-4))
"""Those among which the records choose: the others are a steady city, lasting differences and a restless city."""
JUMP_LOG_SD = 2.0
"""Wide enough that a jump can reach either end of the ladder of levels."""
ODD_SHARE, ODD_LOG_SD = 0.1, 0.5
"""Some places wander further at any pace, so that a long record can overrule the map even in a steady city."""
LEVEL_SIDES_KM = (0.2, 0.6, 1.8)
"""A block, a few streets and a neighbourhood."""
WIDER_SD_SHARE = 0.65
"""On real streams, anything larger than a block moves by about this share of what a block does."""
EVENTS_AS_ONE = 1.4
"""Events come in runs, so it takes this many to weigh as one, and more where the mixture has found near repeats. This
too was chosen on real streams."""
FALLEN_LEVEL = 0.4
"""A place that only wanders hardly ever gets as low as this."""
LEAST_SHORTFALL = 3.0
"""To save time, a fall is sought only where twice the latest events still come to this many fewer than were due."""

# Replays, which choose the pace and calibrate the hotspots.

MOST_REPLAYS, EVENTS_IN_REPLAY, MOST_REPLAY_WEEKS = 8, 100, 13
"""A window is a week, or as many as hold this many events: fewer say too little to be worth a replay's time."""
MOST_REPLAYED_EVENTS, REPLAYS_OF_ANY_FILE = 2_500_000, 3
"""Each replay maps all earlier events again. Large files get fewer, and each of their weeks holds far more events."""
LOG_ODDS_FOR_USUAL_PACE = 1.0
"""Another pace must do clearly better, or a thin stream would choose among them by chance."""
HOTSPOT_LOG_SD = 0.15
"""How far real streams' hotspots are from their forecasts before they are calibrated."""
HOTSPOT_SPREADS = np.array(
    list(itertools.product((0, 0.05, 0.15, 0.4, 1.0, 2.5), (1e-4, 0.02, 0.05, 0.12, 0.3)))
)
"""The candidates for a calibration's `clumping` and `level_variance`, all equally likely beforehand."""

# The whole area's total.

LARGEST_LOG_TREND = 0.3
"""A steeper slope than this allows for is more likely a step, which will not go on."""
WANDER_DAYS, FEWEST_WANDER_WINDOWS = (7, 28, 91), 7
"""Past totals of a week, a month and a quarter are forecast again. Each is shortened until the records hold this
many."""
WANDER_OPENING_DAYS, MOST_WANDER_DAYS = 28, 1092
"""Those forecasts start once the level has a month behind it, and cover the last three years at most."""
MOST_WANDER_VARIANCE = 1.0
"""Beyond this, a gamma's likeliest level would be zero."""
LEVEL_MEMORY_DAYS = 21.0
"""About how long any predictor's level remembers. It has taken up what the calendar did in that time."""

# Placing the hotspots. The search's own numbers stay beside its compiled code, because numba's cache watches one file.

INCUMBENT_BONUS = 0.1
"""A new box displaces a standing one only if it holds this much more, so that the list does not churn."""
STANDING_DAYS = 28
"""Whole weeks, and few enough that a hot place's geometry is still current."""
MARGIN_SHARE = 0.1
"""Of an address's own mass is taken to lie around it, so that no box's side just grazes a hot address."""
NEAR_SHARE_HELD = 0.5
"""Of the mass around an address that a box holds: about the least, which is when its side passes close by."""
