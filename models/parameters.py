"""The four numbers of a Hawkes process."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from darkfigure.models.errors import InputError, suggest

_MOST_OFFSPRING = 50


class Parameters(NamedTuple):
    """λ(t, s) = μ·f(t, s) + Σ n·β·exp(−β(t − tᵢ))·N(s − sᵢ; σ²I), where f is the background's density."""

    background_rate: float
    """μ: untriggered incidents a day."""
    branching_ratio: float
    """n: the mean number of direct offspring."""
    decay_per_day: float
    """β."""
    spread_km: float
    """σ: along one axis."""

    @classmethod
    def read(cls, given: Mapping[str, float], contagious: bool, located: bool) -> "Parameters":
        """From a `simulate` spec. Parameters that cannot matter may be left out."""
        needed = cls._fields[: 1 if not contagious else 4 if located else 3]
        for name in given:
            if name not in (known := cls._fields if contagious else needed):
                raise InputError(f"Unknown parameter {name!r}. {suggest(name, known)}", "bad_parameters")
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"`parameters` needs {', '.join(missing)}.", "bad_parameters")
        for name, value in given.items():
            if value < 0 or (value == 0 and name in ("decay_per_day", "spread_km")):
                raise InputError(f"`{name}` must be positive, and is {value:g}.", "bad_parameters")
        if given.get("branching_ratio", 0) > _MOST_OFFSPRING:
            raise InputError(f"`branching_ratio` can be at most {_MOST_OFFSPRING}.", "bad_parameters")
        return cls(**{"branching_ratio": 0.0, "decay_per_day": 1.0, "spread_km": 1.0, **given})

    def expected_incidents(self, days: float, pending: float = 0.0) -> float:
        """In a stream that starts with `pending` offspring still to come from its history."""
        rate, branching, decay, _ = self
        growth = (branching - 1) * decay * days
        if growth > 500:
            return math.inf
        # The pending offspring p follow dp/dt = nμ + (n − 1)βp, and incidents come at μ + βp.
        first = math.expm1(growth) / growth if abs(growth) > 1e-6 else 1.0
        second = (first - 1) / growth if abs(growth) > 1e-6 else 0.5
        return rate * days + decay * days * (pending * first + branching * rate * days * second)

    def expected_in_stream(
        self, days: float, burn_in_days: float, first_events: int | None, pending: float = 0.0
    ) -> float:
        """The same, for a stream that stops at `days` or at `first_events`, with its burn-in counted."""
        whole = math.inf if math.isinf(days) else self.expected_incidents(days + burn_in_days, pending)
        return min(whole, self.expected_incidents(burn_in_days) + (first_events or math.inf))


def too_many_incidents(count: str, cap: int, parameters: Parameters) -> InputError:
    growing = parameters.branching_ratio >= 1
    cause = " With a `branching_ratio` of 1 or more the process grows without bound." if growing else ""
    return InputError(
        f"This simulation would make {count} incidents, past the cap of {cap:,} events.{cause} "
        "Use fewer days or streams, lower rates, or stop each stream with `streams.first_events`.",
        "too_many_events",
    )
