"""The numbers that shape a fit of the pair table and the neighbours' counts, each with its reason.

`python -m benchmarks.ablation fit` switches the allowances off in turn. Numbers that only set the precision of a
computation stay beside it, and so do the compiled sampler's priors, because numba's cache watches one file.
"""

# What is believed before the records are seen.

COMPONENT_CHANCES = (0.4, 0.33, 0.17, 0.07, 0.03)
"""Of 0 to 4 components. "No contagion" is the likeliest, so that chance alone seldom gives any."""
DRIFT_CHANCES = (0.6, 0.2, 0.1, 0.05, 0.025, 0.015, 0.01)
"""Of 0 to 6 shapes of drift. Each further one is about half as likely, so that they do not soak up contagion."""
USUAL_SPREAD_KM, USUAL_DELAY_SHARE = 0.3, 0.4
"""Near-repeat studies find contagion within a few blocks and weeks. The prior falls away beyond this spread, and
beyond this share of the longest delay that is searched."""
SHORTEST_SEASON_DAYS = 7.0
"""Pairs a year apart are counted in whole weeks, so no shorter season can be seen."""
EVEN_CHANCE = 0.6
"""That all incidents are equally contagious. It is over a half, so the dispersion stays 0 without evidence."""
ALL_SCALES_CHANCE = 0.6
"""If they are not, the chance that this holds at every scale, and not only at the quicker ones."""
SIBLINGS_SD = 1.5
"""Of the half-normal prior on log(1 + an offspring's extra siblings): one in twenty has over 18."""
GROUP_SD, COMPONENT_SD = 3.0, 0.5
"""Of the log ratios around the table's. The even ones and the uneven ones may each move far together, but the table
knows better than the counts how each group is shared among its scales."""

# Where the table looks.

TYPICAL_SPREAD_KM, TYPICAL_DELAY_DAYS, TYPICAL_BRANCHING = 0.15, 7.0, 0.2
"""Ordinary near repeats. The table is laid out for these until the fit has found its own."""
BROAD_SPREAD_KM, BROAD_DELAY_DAYS = 0.2, 10.0
"""The faint near repeats that the upper limit allows for. Nine in ten of them fall within about 400 m and 23 days,
which is as far as near-repeat studies look."""
NOTABLE_SHARE = 0.15
"""A component with less of the total branching ratio matters too little to lay the table out for."""
DRIFT_SHOWS_BY_DAYS = 136.5
"""Lags reach at least this far, where contagion has faded and drift has not."""
MOST_TURNS = 12
"""The later weeks from which a ring's own cycle is learned. Twelve add 4% to the variance of a short lag's count."""
PRIOR_PAIRS = 2.0
"""A ring's own cycle counts as seen once it rests on more pairs than this."""
LEAST_YEAR_OVERLAP_DAYS = 90.0
"""Places' own seasons are sought once a whole season has been recorded twice."""
SURGE_FACTOR, LEAST_SURGE_EVENTS = 3.0, 20.0
"""A day weighs less beyond this many times the mean, plus so many events. Weekends and seasons seldom reach that."""
LEAST_PAIRS = 0.3
"""Added to each cell's mean in its variance, so that one chance pair in an empty cell is under two errors."""

# Allowances for what the model cannot know. Each widens the intervals.

COPY_ERROR = 0.04
"""Copies stand on the records' addresses, not the city's. On real addresses that moves their pairs by this share."""
DRIFT_ERROR = 0.12
"""Real drift has no exact shape in the dictionary. On cities with seasons, that moves the pairs by this share."""
CYCLE_ERROR = 0.5
"""Of a ring's own cycle. A street that is busy on summer weekends has sharper cycles within days than it shows
weeks apart."""
MOST_MISPLACED, BLOCK_KM = 0.5, 0.1
"""Addresses that are not on record may move up to this share of a ring's pairs, over about a block."""
LAW_ERROR = 0.25
"""Of the rise in the apparent mates from one z to the next, since real runs have no exact law of sizes. It leaves the
ratio to rest on z = 0: the share of events with any mate at all."""
DRIFT_SHARE_ERROR = 0.6
"""The table weighs places otherwise than the neighbours' counts do, so its drift is only a rough guide to theirs."""
UNSEEN_DRIFT = 0.01
"""Drift that adds this share to the chance neighbours is too faint for the table to find."""
CROWDED_DRIFT = 3.0
"""The table weighs crowded places down, so drift there is up to this many times what it shows."""
SLOW_SCORE_BESIDE_CONTAGION = 1.0
"""Beside quick contagion, the slow and wide excess scores about this many standard errors with nothing there."""
SMALL_WINDOW_ERROR = 2.0
"""What a window that holds none of the mates adds to the error of its level, as a multiple of it."""

# The correction by copies.

CLOSED_FORM_ERROR = 0.12
"""The share by which the closed form may be off. Rough rounds of copies come first where that exceeds chance."""
FEWEST_COPIES, MOST_COPIES, MATES_FOR_MOST_COPIES = 20, 72, 0.6
"""Small clusters leave the noise nearly Poisson, which few copies confirm. The most are made once each event has
this many recorded cluster mates."""
PRIOR_COPIES = 20
"""With no cluster mates, Poisson noise counts as this many copies. It steadies the variances that few give."""
LEAST_VARIANCE = 0.7
"""Beside Poisson's. Clusters only add noise, so copies that show much less than Poisson's do so by chance."""
SLOPE_OVER_COUNT = 1.5
"""Where the copies have fewer pairs than the closed form, their growth with the kernel falls short by this many
times as much, because large clusters weigh themselves down."""

# When to stop, in standard errors of the branching ratio.

SETTLED_ERRORS = 0.6
"""The search on the closed form stops when a round moves the ratio by less than this."""
NEAR_ENOUGH, TOO_FAR = 1.0, 3.0
"""Rough rounds stop when one moves the ratio by less than the first. The final round is made again if it moves the
ratio by more than the second, since its copies were then simulated too far from the answer."""
