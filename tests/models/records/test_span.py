import numpy as np
import pytest

from darkfigure.models.records.clock import RESOLUTION_DAYS, Clock
from darkfigure.models.records.span import covered_span


@pytest.mark.parametrize("following", ["2023-03", "2024-03", "2024-08", "2024-12", "2025-01"])
def test_records_dated_by_month_cover_their_last_month_exactly(following):
    firsts = (np.datetime64(following) - np.arange(12, -1, -1)).astype("datetime64[D]").astype(float)
    clock = Clock(calendar=True, resolution="month")
    span = covered_span(np.repeat(firsts[:-1], 30), clock, RESOLUTION_DAYS["month"], 1)
    assert span == (firsts[0], firsts[-1])
