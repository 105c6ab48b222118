"""The law of an incident's number of offspring, as tables for the compiled simulator."""

import numpy as np
from scipy.special import betainc, pdtr

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.kernel import Kernel

# A negative binomial's tail falls by a factor e for each 1 + mean × variance, so under 1e-10 of it lies further.
_TAIL_LENGTHS = 24


def offspring_laws(kernel: Kernel) -> tuple[Floats, Floats]:
    """A row for the even terms and one for the uneven, where there are any: which term, and how many offspring.

    Both are cumulative chances. The count is Poisson, which a gamma factor on its mean makes negative binomial.
    """
    offspring, decays, _ = kernel.terms
    uneven, variance = kernel.uneven.takes(decays), kernel.uneven.variance
    siblings = variance * kernel.uneven_offspring
    counts = np.arange(int(_TAIL_LENGTHS * (1 + siblings) + 3 * kernel.branching_ratio))
    by_term, by_count = [], []
    for takes_factor in np.unique(uneven):
        own = offspring * (uneven == takes_factor)
        by_term.append(np.cumsum(own) / max(own.sum(), 1e-300))
        cdf = (
            betainc(1 / variance, counts + 1, 1 / (1 + siblings)) if takes_factor else pdtr(counts, own.sum())
        )
        by_count.append(np.append(cdf, 1.0))
    return np.array(by_term), np.array(by_count)
