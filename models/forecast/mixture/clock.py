"""The forecaster's time change, and each district's reporting rate relative to it."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.records.time_change import Steps, TimeChange


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordClock(TimeChange):
    """Follows the city's cycles and its reporting rates, and stands still in an outage."""

    cycles: Cycles
    reporting: Reporting
    usual_rates: Floats
    """By district: the mean reporting rate in the fit's window."""
    rate_levels: Floats
    """By period: the share of the incidents that is reported, relative to the fit's window."""
    relative_rates: Floats
    """By period and district: the same for the district, relative to the whole area."""

    @classmethod
    def of(
        cls,
        observation: Observation,
        cycles: Cycles,
        recorded: Floats,
        fitted_days: float,
        district_shares: Floats,
    ) -> "RecordClock":
        """`recorded` has a row for each span in which there are records. The last may be endless."""
        reporting, ends = observation.reporting, np.sort(observation.stream_end_days)
        usual = reporting.usual_rates(fitted_days)
        relative = reporting.rates / usual
        levels = relative @ district_shares

        openings = np.unique(
            np.concatenate([[0.0, observation.days], reporting.changes, recorded.ravel(), ends])
        )
        openings = openings[(openings >= 0) & np.isfinite(openings)]
        is_recorded = np.searchsorted(recorded.ravel(), openings, side="right") % 2
        ended = np.searchsorted(ends, openings, side="right") * (openings < observation.days)
        speeds = is_recorded * levels[reporting.period_at(openings)] * (1 - ended / observation.stream_count)
        return cls(
            cycles,
            Steps(openings, speeds),
            cycles=cycles,
            reporting=reporting,
            usual_rates=usual,
            rate_levels=levels,
            relative_rates=relative / levels[:, None],
        )

    def speed(self, t: Floats) -> Floats:
        """For a stream that is being recorded."""
        return self.cycles.at(t) * self.rate_levels[self.reporting.period_at(t)]

    def relative_rate(self, t: Floats, district: Ints) -> Floats:
        return self.relative_rates[self.reporting.period_at(t), district]
