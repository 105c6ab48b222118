"""The Python API: one job in this process, with no server and no database."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl
import shapely

from darkfigure.app import compile_notice
from darkfigure.app.export import FIT_FILE, REJECTED_FILE, RESULT_FILE, render_files, stale_files, subject
from darkfigure.app.export.counts import counts_table
from darkfigure.app.export.report import compstat_html, render_briefing
from darkfigure.app.export.series_tables import history_table
from darkfigure.app.export.tables import chain_table, list_table
from darkfigure.app.ingest import (
    Dataset,
    DistrictSet,
    ReadSpec,
    job_inputs,
)
from darkfigure.app.loading import FilePath, Read, load_districts, load_events, load_second, load_together
from darkfigure.app.notebook import scores, summary
from darkfigure.app.notebook.frames import as_frame
from darkfigure.app.notebook.values import FrameKind, plain_spec
from darkfigure.app.settings import load_settings
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.errors import InputError
from darkfigure.models.kinds import KINDS
from darkfigure.models.outcome import EarlierFit, Outcome
from darkfigure.models.records.clock import SECONDS_PER_DAY
from darkfigure.models.results import Holdout, Result
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.job import parse_spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Analysis", "InputError", "analyse", "load_districts", "load_events"]

Progress = Callable[[float, str], None]


@dataclass(frozen=True, repr=False)
class Analysis:
    """A finished job. Each of its tables is a polars frame, or with `frame` one of pandas or GeoPandas."""

    outcome: Outcome
    dataset: Dataset | None
    districts: DistrictSet | None = None

    def __repr__(self) -> str:
        return summary.as_text(self.result)

    def _repr_html_(self) -> str:
        return summary.as_html(self.result)

    @property
    def result(self) -> Result:
        """What `result.json` holds."""
        return self.outcome.result

    def parameters(self, frame: FrameKind = "polars") -> Any:
        """A row for each parameter: `parameter`, `value`, and the 95% interval `low` to `high`."""
        estimates = self.result.estimates.parameters if self.result.estimates else {}
        schema = {"parameter": pl.String, "value": pl.Float64, "low": pl.Float64, "high": pl.Float64}
        rows = [(name, estimate.value, estimate.low, estimate.high) for name, estimate in estimates.items()]
        return as_frame(pl.DataFrame(rows, schema=schema, orient="row"), frame)

    def cells(self, frame: FrameKind = "polars") -> Any:
        """The forecast's map: a row for each cell, with its polygon as WKT in `geometry`."""
        if (cells := self.outcome.cells) is None:
            raise InputError("This job has no map: it made no forecast of located events.", "no_forecast")
        columns = {name: values.tolist() for name, values in cells.columns.items()}
        shapes = shapely.to_wkt(cells.shapes, rounding_precision=7).tolist()
        return as_frame(pl.DataFrame(columns | {"geometry": shapes}), frame, cells.geographic)

    def hotspots(self, frame: FrameKind = "polars") -> Any:
        """The forecast's hotspots by rank, with each one's box as WKT in `geometry`."""
        if self.result.forecast is None or not (boxes := self.result.forecast.boxes):
            raise InputError(
                "This job has no hotspots: it made no forecast of located events.", "no_forecast"
            )
        rows = [
            box.model_dump(exclude={"centre", "polygon"}) | {"geometry": shapely.Polygon(box.polygon).wkt}
            for box in boxes
        ]
        table = pl.DataFrame(rows, infer_schema_length=None).select(
            "rank", "label", pl.exclude("rank", "label")
        )
        return as_frame(table, frame, self._geographic)

    def hotspot_lists(self, frame: FrameKind = "polars") -> Any:
        """The hotspots of each offence type and shift, with each one's box as WKT in `geometry`."""
        if (listed := list_table(self.result)) is None:
            raise InputError(
                "This job has one list of hotspots at most. Give `select.types` or `forecast.shifts` for more.",
                "no_forecast",
            )
        table, boxes = listed
        shapes = pl.Series([shapely.Polygon(box.polygon).wkt for box in boxes])
        return as_frame(table.with_columns(geometry=shapes), frame, self._geographic)

    def counts(self, frame: FrameKind = "polars") -> Any:
        """Reported and unreported incidents by offence type, district and period, as in `counts.csv`."""
        if (table := counts_table(self.result)) is None:
            raise InputError(
                "This job has no counts: they need a forecast of hotspots, from a week of records or more.",
                "no_counts",
            )
        return as_frame(table, frame)

    def comparison(self, frame: FrameKind = "polars") -> Any:
        """A row for each model of a `compare` job, the best first."""
        if not self.result.comparison:
            raise InputError("This job compared no models: its `kind` is not compare.", "no_comparison")
        return as_frame(scores.comparison_table(self.result.comparison), frame)

    def backtest(self, frame: FrameKind = "polars") -> Any:
        """A row for each measure and baseline: both scores, and the model's lead with its 95% interval."""
        if self.result.backtest is None:
            raise InputError("This job has no backtest: its `kind` is not backtest.", "no_backtest")
        return as_frame(scores.backtest_table(self.result.backtest), frame)

    def simulated_events(self, frame: FrameKind = "polars") -> Any:
        """The incidents of a `simulate` job, with the columns of `events.csv`."""
        if (events := self.outcome.events) is None:
            raise InputError("This job simulated no events: its `kind` is not simulate.", "no_events")
        table = pl.DataFrame({name: values for name, values in vars(events).items() if values is not None})
        return as_frame(table, frame, self._geographic)

    def chains(self, frame: FrameKind = "polars") -> Any:
        """Which events follow from which: a row for each event, with the columns of `chains.csv`."""
        if (chains := self.outcome.chains) is None:
            raise InputError(
                "This job has no chains: they need a `hawkes` fit of located events.", "no_chains"
            )
        return as_frame(chain_table(chains), frame)

    def history(self, frame: FrameKind = "polars") -> Any:
        """A backtest's forecasts against what came, with the columns of `history.csv`."""
        if (record := self.result.track_record) is None:
            raise InputError("This job has no track record: its `kind` is not backtest.", "no_history")
        return as_frame(history_table(record), frame)

    def forecast(self, events: Any = None, *, read: Read = None, **options: Any) -> "Analysis":
        """Applies this fit again, with no refit. `events` are newer ones, alone or with those that it has.

        The other keywords are the keys of a spec's `forecast`, such as `horizon_days`, `start` and `top`.
        """
        fitted = self.result.provenance.spec
        own = {key: value for key, value in (fitted.get("forecast") or {}).items() if key != "start"}
        if events is None:
            return analyse(
                self.dataset, fit=self, forecast=own | options, select={"end": fitted["select"]["end"]}
            )
        return analyse(self._joined(events, read)[0], fit=self, forecast=own | options)

    def simulate(self, days: float, seed: int = 0, frame: FrameKind = "polars") -> Any:
        """Incidents from the fitted process, with the columns of `events.csv`, and `time` if the records have dates.

        `t` counts days from the start of the fit's window, whose hours, weekdays and seasons the incidents keep.
        """
        from darkfigure.models.analysis.from_fit import simulation_spec

        spec = simulation_spec(self.result, job_inputs(self.dataset, self.districts, None), days, seed)
        table = analyse(self.dataset, self.districts, **spec).simulated_events()
        if self.result.data and isinstance(start := self.result.data.start, str):
            since = pl.duration(seconds=(pl.col("t") * SECONDS_PER_DAY).cast(pl.Int64))
            table = table.with_columns(time=pl.lit(datetime.fromisoformat(start)) + since)
        return as_frame(table, frame, self._geographic)

    def holdout(self, events: Any, *, read: Read = None) -> Holdout:
        """How well this fit predicts those of `events` that come after its window, with a standard error."""
        from darkfigure.models.analysis.from_fit import score_later

        earlier, (joined, later) = _earlier_fit(self), self._joined(events, read)
        job = parse_spec({"kind": "forecast", "fit": earlier.id})
        return score_later(job_inputs(joined, None, earlier, spec=job), job, later.summary.first)

    def score(self, events: Any, *, read: Read = None) -> float:
        """The log-likelihood per event of `holdout`. Higher is better."""
        return self.holdout(events, read=read).log_likelihood_per_event

    def plot(self) -> "Figure":
        """A matplotlib figure of the forecast's map, the scales of contagion and the first of the charts."""
        from darkfigure.app.notebook.plot import plot

        return plot(self.outcome)

    @property
    def _geographic(self) -> bool:
        return bool(self.outcome.districts and self.outcome.districts.geographic)

    def _joined(self, events: Any, read: Read) -> tuple[Dataset, Dataset]:
        """This fit's events with newer ones, and those alone. They are read as the first were, unless `read` says."""
        if self.dataset is None or self.outcome.fitted is None:
            raise InputError("Only a job of kind fit can forecast or score other events.", "bad_fit")
        if not read and not isinstance(events, Dataset):
            read = self.dataset.summary.read.model_dump(include={"encoding", "sheet"}, exclude_none=True)
        newer = load_events(events, None if isinstance(events, Dataset) else read, earlier=self.dataset)
        return self.dataset.append(newer), newer

    def briefing(self, district: str | None = None) -> str:
        """The sheet for a shift as HTML: `briefing.html`, or the same for one district."""
        if self.outcome.districts is None:
            raise InputError("This job has no briefing: it forecast no hotspots.", "no_forecast")
        return render_briefing(self.result, self.outcome.districts, self.outcome.streets, district)

    def compstat(self) -> str:
        """The weekly pack as HTML: `compstat.html`."""
        if (page := compstat_html(self.outcome)) is None:
            raise InputError(
                "This job has no weekly pack: it forecast no hotspots in one stream.", "no_forecast"
            )
        return page

    def files(self) -> dict[str, bytes]:
        """What `save` writes, by name."""
        files = render_files(self.outcome)
        if self.outcome.fitted is not None:
            files[FIT_FILE] = pack(self.outcome.fitted)
        if self.dataset and self.dataset.summary.rejected:
            files[REJECTED_FILE] = self.dataset.rejected_csv()
        return files

    def save(self, folder: FilePath) -> list[Path]:
        """Writes the files, and removes those of an earlier job that would now be stale."""
        folder, files = Path(folder), self.files()
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / RESULT_FILE).exists():
            for name in stale_files(subject.kind_of(self.result).name):
                (folder / name).unlink(missing_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return [folder / name for name in files]


def analyse(
    events: Any = None,
    districts: Any = None,
    *,
    read: ReadSpec | dict[str, Any] | None = None,
    fit: Analysis | FilePath | None = None,
    second: Any = None,
    second_read: ReadSpec | dict[str, Any] | str | None = None,
    progress: Progress | None = None,
    **spec: Any,
) -> Analysis:
    """Runs one job of any kind. Bad input raises `InputError`, whose message names the remedy.

    `events` and `districts` are whatever `load_events` and `load_districts` take. `fit` is the earlier
    analysis, or its saved folder, that a forecast applies. `second` is another source of the same incidents,
    read as `second_read` says, and makes the job a `link`. `progress` gets a fraction and a stage. The other
    keywords are the keys of a job's spec, such as `model="poisson"` or `reporting=0.4`.
    """
    if second is None and second_read:
        raise InputError("`second_read` says how to read a second source: add `second`.", "bad_read")
    spec = spec if second is None else {"kind": "link", **spec}
    spec, earlier = plain_spec(spec), None if fit is None else _earlier_fit(fit)
    job = parse_spec(spec if earlier is None else {"kind": "forecast", **spec, "fit": earlier.id})
    if events is None and KINDS[job.kind].needs_events:
        raise InputError(f"A {job.kind} job needs events: give a file or a data frame of them.", "no_events")
    if second is not None and "second" not in KINDS[job.kind].keys:
        raise InputError(f"`second` needs `kind` to be link, and it is {job.kind}.", "bad_spec")
    dataset, district_set = load_together(events, read, districts)
    other = None if second is None else load_second(second, second_read, district_set)
    inputs = job_inputs(dataset, district_set, earlier, spec=job, second=other)

    settings = load_settings()
    reporter = _Reporter(progress)
    with compile_notice.announced(reporter.compiling):
        outcome = run_job(inputs, job, Run(job.seed, settings.device, settings.limits, reporter))
    return Analysis(outcome, dataset, district_set)


class _Reporter(Host):
    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._fraction = progress, 0.0

    def progress(self, fraction: float, stage: str) -> None:
        self._fraction = fraction
        if self._progress:
            self._progress(fraction, stage)

    def compiling(self) -> None:
        self.progress(self._fraction, compile_notice.NOTICE)


def _earlier_fit(fit: Analysis | FilePath) -> EarlierFit:
    if isinstance(fit, Analysis):
        return EarlierFit("in memory", fit.result, fit.outcome.fitted or {})
    try:
        folder = Path(fit)
        result = Result.model_validate_json((folder / RESULT_FILE).read_bytes())
        return EarlierFit(folder.resolve().name[:200], result, unpack((folder / FIT_FILE).read_bytes()))
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{fit} holds no fit. `fit` must name the folder of an earlier job of kind fit, with its "
            f"{RESULT_FILE} and {FIT_FILE}.",
            "bad_fit",
        ) from None
