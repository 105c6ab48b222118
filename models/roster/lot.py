"""The lot itself. The roster draws with it, and its test draws again with it."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats


def draw_lots(places: int, share: float, rng: np.random.Generator, count: int = 1) -> Bools:
    """A row for each of `count` lots. Half of five is two or three, so that each place's chance is `share`."""
    visits = np.floor(share * places + rng.random((count, 1)))
    return rng.permuted(np.arange(places) < visits, axis=1)


def covariance_by_lot(first: Floats, second: Floats, share: float) -> float:
    """Of the sums of `first` and of `second` over the visited places."""
    places, own = len(first), share * (1 - share)
    rounding = (share * places) % 1
    variance_of_visits = rounding * (1 - rounding)
    between = (variance_of_visits - places * own) / (places * (places - 1)) if places > 1 else 0.0
    return float((own - between) * (first @ second) + between * first.sum() * second.sum())
