"""The readers' warnings as they concern one job: counted within its selection, and dropped once mended."""

from contextlib import suppress

import numpy as np
import polars as pl

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import RATE_FIELD, DistrictSet
from darkfigure.app.ingest.ledger.rows import category_columns, in_another_town
from darkfigure.app.ingest.lost_rows import LOSS_CODES, loss_notices
from darkfigure.app.ingest.merging import rejected_rows
from darkfigure.app.ingest.quality import EVENT_CODES, event_notices
from darkfigure.app.ingest.spec import DEGREES
from darkfigure.models.arrays import Bools
from darkfigure.models.errors import InputError
from darkfigure.models.names import name_key
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import containing, with_counts
from darkfigure.models.results.base import Notice
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.warnings import district_files, reading
from darkfigure.models.warnings.rates import SURVEY_MIXES_OFFENCES, SURVEY_ROWS_SKIPPED

_COUNTED_IN_THE_FILE = {reading.DAYLIGHT_SAVING.code, reading.TIMES_FILLED.code, reading.CONFLICTING_IDS.code}
"""Notes whose rows are not known any more. The dataset's summary has them."""
_LEFT_TO_THE_JOB = {reading.STRAY_TIMES.code, reading.HEAVY_POINT.code}
"""A job finds these faults in its own events, and mends them or warns."""


def dataset_warnings(dataset: Dataset, spec: JobSpec, bounded: bool) -> list[Notice]:
    """`bounded` says that districts, or an earlier fit's area, decide which places count."""
    summary, clock, wanted = dataset.summary, dataset.clock, spec.select.all_categories or []
    names = _spelt_as_in(dataset, wanted)
    events, labels, rejected = (
        dataset.incidents.events,
        dataset.incidents.labels,
        rejected_rows(dataset.ledger),
    )
    chosen = _in_window(events["t"], clock, spec)
    if wanted:
        labelled = labels.filter(pl.col("category").is_in(names))["event"].to_numpy()
        chosen &= np.bincount(labelled, minlength=len(events)) > 0
    if not chosen.any():
        return []

    events = events.filter(chosen)
    found = event_notices(events, clock, summary.read)
    dropped = EVENT_CODES | (set() if chosen.all() else _COUNTED_IN_THE_FILE)
    if dataset.knows_lost_rows:
        lost = _in_window(rejected["t"], clock, spec)
        if wanted:
            is_wanted = (pl.col(name).is_in(names) for name in category_columns(rejected))
            marked = rejected.with_columns(wanted=pl.any_horizontal(False, *is_wanted).fill_null(False))
            lost &= marked["wanted"].to_numpy()
        if bounded:
            lost &= ~in_another_town(rejected)
        category = dataset.incidents.main_category()
        category = None if category is None else category.filter(chosen)
        found += loss_notices(events["t"], category, rejected.filter(lost), clock, summary.read)
        dropped |= LOSS_CODES
    kept = [
        notice
        for notice in summary.warnings
        if notice.code not in dropped or (notice.code in _COUNTED_IN_THE_FILE and notice.level == "act")
        if not _is_beside_the_point(notice, names, bounded)
    ]
    found = [notice for notice in found if notice.code not in _LEFT_TO_THE_JOB]
    if not bounded and summary.where and summary.read.crs not in (DEGREES, None):
        found.append(reading.EVENTS_PLACED(system=summary.read.crs, where=summary.where))
    return kept + found + _related(dataset, wanted, chosen, spec)


def district_warnings(districts: DistrictSet, spec: JobSpec, dataset: Dataset | None) -> list[Notice]:
    dropped = {district_files.MAY_BE_KILOMETRES.code} if dataset else set()
    uses_table = spec.reporting is not None and RATE_FIELD in spec.reporting.model_dump_json()
    if not uses_table:
        dropped |= {district_files.MISSING_RATES.code, district_files.UNMATCHED_RATES.code}
        dropped |= {SURVEY_MIXES_OFFENCES.code, SURVEY_ROWS_SKIPPED.code}
        dropped |= {district_files.RATES_IN_DOUBT.code, district_files.RATE_FAR_LOWER.code}
    elif spec.reporting and spec.reporting.rate is not None:
        dropped.add(district_files.MISSING_RATES.code)
    column = districts.summary.rate_column
    named = (
        [district_files.RATE_COLUMN(column=column)] if uses_table and column not in (None, RATE_FIELD) else []
    )
    return named + [notice for notice in districts.summary.warnings if notice.code not in dropped]


def _is_beside_the_point(notice: Notice, categories: list[str], bounded: bool) -> bool:
    match notice.code:
        case reading.SEVERAL_AREAS.code:
            return bounded
        case reading.MISSING_CATEGORIES.code:
            return not categories
        case reading.UNREPORTED_INCLUDED.code:
            return categories == ["1"]
        case reading.REJECTED_IN_CATEGORY.code:
            # Of a dataset that was stored without its lost rows' categories, only these words are left.
            return bool(categories) and not any(repr(name) in notice.message for name in categories)
    return False


def _spelt_as_in(dataset: Dataset, wanted: list[str]) -> list[str]:
    if not wanted:
        return []
    keys, rejected = {name_key(name) for name in wanted}, dataset.rejected
    columns = [dataset.incidents.labels["category"], *(rejected[name] for name in category_columns(rejected))]
    return [name for name in pl.concat(columns).drop_nulls().unique() if name_key(name) in keys]


def _in_window(stored: pl.Series, clock: Clock, spec: JobSpec) -> Bools:
    """Outside the declared outages too. A row with no time may belong, and is taken to."""
    t, select = stored.to_numpy(), spec.select
    outages = [outage for outage in spec.reporting.outages if not outage.districts] if spec.reporting else []
    outside = np.zeros(len(t), dtype=bool)
    if (select.start is not None or select.end is not None or outages) and np.isfinite(t).any():
        local = t.copy()
        local[np.isfinite(t)] = clock.to_local(t[np.isfinite(t)])
        # The job refuses a time that does not suit the clock, in its own words.
        with suppress(InputError):
            outside |= select.start is not None and local < clock.parse(select.start)
            outside |= select.end is not None and local >= clock.parse(select.end)
            for outage in outages:
                outside |= (local >= clock.parse(outage.start)) & (local < clock.parse(outage.end))
    return ~outside


def _related(dataset: Dataset, wanted: list[str], chosen: Bools, spec: JobSpec) -> list[Notice]:
    """Selecting "Burglary" is seldom meant to leave out "Burglary - Commercial"."""
    similar = {
        name for word in wanted for name in containing(word, dataset.summary.categories) if len(word) > 3
    }
    if not similar - set(wanted):
        return []
    labels = dataset.incidents.labels.filter(pl.col("category").is_in(similar))
    left_out = _in_window(dataset.incidents.events["t"], dataset.clock, spec) & ~chosen
    counts = labels.filter(left_out[labels["event"].to_numpy()])["category"].value_counts()
    return [reading.RELATED_CATEGORIES(names=with_counts(dict(counts.iter_rows()), 5))] if len(counts) else []
