"""A fit's parameters and its tests."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Record


class ComponentEstimate(Record):
    """One scale of contagion."""

    branching_ratio: Estimate
    decay_per_day: Estimate
    spread_km: Estimate
    """0 at the same place, and for times alone."""
    same_place: bool


class BranchingEntry(Record):
    """How many incidents of `target` one incident of `source` sets off directly, with its 95% interval."""

    source: str
    target: str
    value: float
    low: float
    high: float


class Estimates(Record):
    describes: Literal["all", "reported"]
    """Whether the parameters belong to all incidents or to the reported ones alone."""
    parameters: dict[str, Estimate]
    """`branching_ratio` sums the components. The decay and spread are those of the one with the most offspring."""
    components: list[ComponentEstimate] = []
    """The scales of a `hawkes` kernel, quickest first."""
    uneven_within_days: float | None = None
    """Where `derived.dispersion` belongs to the quicker components alone: those with a mean delay up to this."""
    branching_matrix: list[BranchingEntry] | None = None
    """With `select.types`: an entry for every ordered pair of types."""
    derived: dict[str, Estimate] = {}
    """Quantities that follow from the parameters, such as `unreported_share`."""
    uncorrected: dict[str, Estimate] | None = None
    """Beside a fit of all incidents: the same estimator's answer with every reporting rate taken as 1."""
    weakly_determined: list[str] = []
    """The parameters that these data say little about."""


class TestOutcome(Record):
    __test__ = False

    statistic: float
    p_value: float


class Departure(Record):
    """The lags and distances at which the records differ most from simulations of a fit."""

    from_days: float
    to_days: float | None
    """None for no upper end."""
    from_km: float | None = None
    to_km: float | None = None
    """Both None for the gaps between successive events, which are at any distance."""
    ratio: float
    """The records' count of such pairs or gaps, over the simulations' mean."""
    usual_low: float
    usual_high: float
    """The same ratio lies between these in 95% of the simulations."""


class ChiSquare(TestOutcome):
    bins: int
    departure: Departure | None = None


class GoodnessOfFit(Record):
    chi_square: ChiSquare | None = None
    """On the gaps between successive events. A small p-value says that the model misses something."""
    chi_square_distances: ChiSquare | None = None
    """The same on close pairs of events, by distance and lag."""
    contagion: TestOutcome | None = None
    """A permutation test. A small p-value says that events cluster in space and time together."""
    residuals: dict[str, TestOutcome] = {}
    """The model's own tests, by name. A small p-value says that the model misses something."""
    scores: dict[str, float] = {}
    """The model's own criteria, such as `dic`."""


class Holdout(Record):
    events: int
    log_likelihood_per_event: float
    standard_error: float | None = None
    footing: Literal["space_time", "time"] = "space_time"
    """Scores on different footings cannot be compared."""
    expected_events: float | None = None
    next_events: dict[str, float] | None = None
    """How far simulated next events fall from the real ones."""


class SensitivityRow(Record):
    scale: float
    parameters: dict[str, Estimate]
    expected_all: float | None = None
    hotspots_kept: float | None = None
    """The share of the hotspots that stay hotspots with the scaled rates."""
