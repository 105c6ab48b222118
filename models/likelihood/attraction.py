"""Offspring that fall where events can fall: on the map's addresses, and not evenly around their parent.

A Gaussian has no density to speak of at an address beside the background's spike there, so where places come from a
list of addresses it would miss the offspring that fall on known ones. A share of a term's offspring is therefore
weighed at each place by f / f_σ, where f is the learned map and f_σ is that map with all detail finer than the term's
spread σ smoothed away. That moves offspring onto addresses nearby, and leaves their number as it was.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from darkfigure.models.arrays import Floats
from darkfigure.models.likelihood.places import MapReader
from darkfigure.models.records.observation import Observation

# Fewer repeated addresses than this hold too few of the offspring to matter.
_REPEATED_SHARE = 0.05
# The weights are made for one spread, and serve those within this factor of it.
_LEEWAY = 1.3


@dataclass(frozen=True, eq=False)
class AddressWeights:
    """f / f_σ at the events, for `share` of the offspring of terms whose spread is near `spread_km`."""

    share: float
    spread_km: float
    ratios: Floats
    log_mean: CubicSpline
    """Of the ratio under a Gaussian around the typical event, by the logarithm of that Gaussian's spread."""

    def suit(self, spread_km: float) -> bool:
        return 1 / _LEEWAY <= spread_km / self.spread_km <= _LEEWAY

    def mean(self, spread_km: float) -> float:
        return float(np.exp(self.log_mean(np.log(spread_km))))

    def factors(self, spread_km: float) -> Floats:
        """On the Gaussian's density at each event."""
        return 1 - self.share + self.ratios * (self.share / self.mean(spread_km))

    def apply(self, rows: Floats, spread_km: float) -> None:
        """In place, to rows of a term's sums and their derivatives by log β and log σ."""
        factors = self.factors(spread_km)
        shrinking = rows[0] * (factors - (1 - self.share)) * self.log_mean(np.log(spread_km), 1)
        rows *= factors
        rows[2] -= shrinking


@dataclass(frozen=True, eq=False)
class Attraction:
    """`rows` are the fixed maps at the reader's events, one for each bandwidth and then the even one."""

    reader: MapReader
    bandwidths_km: Floats
    rows: Floats
    map_weights: Floats
    share: float = 0.75
    """Of the offspring. The search for the kernel takes this, which serves real addresses, and then fits it."""

    def weights(self, spread_km: float) -> AddressWeights:
        """The events are a sample of f, so a mean of f / f_σ under Gaussians is their mean of that map over f_σ."""
        gaps = np.abs(np.log(self.bandwidths_km / spread_km))
        own = (
            self.rows[gaps.argmin()]
            if gaps.min() < 1e-9
            else self.reader.read(self.reader.lattice(spread_km))
        )
        inverse = 1 / smoothed(self.bandwidths_km, self.map_weights, self.rows, spread_km, own)
        apart = gaps > np.log(_LEEWAY)
        knots = np.append(self.bandwidths_km[apart], spread_km)
        means = np.append((self.rows[:-1] @ inverse)[apart], own @ inverse) / len(own)
        log_mean = CubicSpline(np.log(np.sort(knots)), np.log(means[np.argsort(knots)]))
        return AddressWeights(self.share, spread_km, self.map_weights @ self.rows * inverse, log_mean)


@dataclass(frozen=True, eq=False)
class FittedAttraction:
    map_weights: Floats
    terms: Floats
    """For each of the kernel's terms: the share, the spread that f_σ has, and the mean of f / f_σ."""

    @classmethod
    def of(
        cls, attraction: Attraction, weights: list[AddressWeights], spreads_km: Floats
    ) -> "FittedAttraction":
        terms = [
            (own.share, own.spread_km, own.mean(km)) for own, km in zip(weights, spreads_km, strict=True)
        ]
        return cls(attraction.map_weights, np.array(terms))

    def factors(self, bandwidths_km: Floats, rows: Floats, own_rows: Floats) -> Floats:
        """A row for each term, from the fixed maps and the map of each term's spread, at events or in cells."""
        sharp = self.map_weights @ rows
        return np.array(
            [
                1 - share + share / mean * sharp / smoothed(bandwidths_km, self.map_weights, rows, km, own)
                for (share, km, mean), own in zip(self.terms, own_rows, strict=True)
            ]
        )


def smoothed(
    bandwidths_km: Floats, map_weights: Floats, rows: Floats, spread_km: float, own: Floats
) -> Floats:
    """f_σ: the weighted maps, with `own`, whose bandwidth is the spread, in place of each finer one."""
    finer = np.append(bandwidths_km < spread_km, False)
    return map_weights[finer].sum() * own + np.where(finer, 0.0, map_weights) @ rows


def on_addresses(events: Observation) -> bool:
    """Whether the places may come from a list of addresses."""
    return bool(np.mean(events.addresses.counts > 1) > _REPEATED_SHARE)
