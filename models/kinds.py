"""Every kind of job. The spec, the queue, the API, the digest and the dashboard all read this table."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from darkfigure.models.specs.forecast import BACKTEST_FORECAST

if TYPE_CHECKING:
    from darkfigure.models.specs.job import JobSpec


@dataclass(frozen=True)
class JobKind:
    name: str
    """Also that of its module in `models/analysis/jobs/`, and of its words in `app/export/digest/kinds/`."""
    label: str
    """What a list of jobs calls it."""
    _: KW_ONLY
    title: str | None = None
    """What its report calls it, if that is longer."""
    offer: str | None = None
    """Its line in the dashboard's menu. None if it starts from another job."""
    keys: tuple[str, ...] = ()
    """The keys of a spec that are its own: a kind that does not list one refuses it."""
    needs: tuple[str, ...] = ()
    """The keys that must be given."""
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Parts of the spec that are never null for this kind, with the options that it sets by default."""
    ignores: tuple[str, ...] = ()
    """Keys that have no bearing on it, which its report leaves out."""
    spec_fault: Callable[["JobSpec"], str | None] = lambda _: None
    """What else is wrong with a spec, if anything."""
    preflight: str = "admission:check_events"
    """`module:function` under `models.analysis`, which takes the inputs, the spec and the limits, and raises
    `InputError` before the job is queued. The API calls it, so its module may load neither numba nor torch."""
    needs_events: bool = True
    uses_estimator: bool = False
    """Whether the result is that of the spec's own `model` and `method`."""
    trains: bool = False
    """Whether it fits a model, and so goes to the queue of its methods."""
    takes_types: bool = False
    """Whether it takes `select.types`."""


def _simulation_without_end(spec: "JobSpec") -> str | None:
    if spec.days is None and not (spec.streams and spec.streams.first_events):
        return "A simulate job needs `days` or `streams.first_events` to say when it stops."
    return None


def _link_with_rates(spec: "JobSpec") -> str | None:
    if spec.reporting and (spec.reporting.has_any_rates or spec.reporting.periods):
        return "A link job measures the rates, so its `reporting` takes only `outages` and `pool`."
    return None


KINDS = {
    kind.name: kind
    for kind in (
        JobKind(
            "fit",
            "Fit",
            offer="Fit and forecast",
            keys=("holdout", "sensitivity"),
            preflight="admission:check_fit",
            uses_estimator=True,
            trains=True,
            takes_types=True,
        ),
        JobKind(
            "forecast",
            "Forecast",
            keys=("fit",),
            needs=("fit", "forecast"),
            preflight="admission:check_forecast",
            uses_estimator=True,
            takes_types=True,
        ),
        JobKind(
            "backtest",
            "Backtest",
            offer="Backtest against plain counts",
            keys=("backtest",),
            defaults={"backtest": {}, "forecast": BACKTEST_FORECAST},
            preflight="admission:check_fit",
            uses_estimator=True,
            trains=True,
            takes_types=True,
        ),
        JobKind(
            "compare",
            "Comparison",
            title="Comparison of models",
            offer="Compare models",
            keys=("candidates", "holdout"),
            needs=("candidates", "holdout"),
            preflight="admission:check_fit",
            trains=True,
        ),
        JobKind(
            "simulate",
            "Simulation",
            offer="Simulate incidents",
            keys=("parameters", "components", "days", "simulation"),
            needs=("parameters",),
            spec_fault=_simulation_without_end,
            preflight="simulation_setting:simulation_setting",
            needs_events=False,
            uses_estimator=True,
        ),
        JobKind(
            "link",
            "Link",
            title="Link with a second source",
            offer="Measure reporting against a second source",
            keys=("second", "link"),
            defaults={"link": {}},
            ignores=("model", "repairs", "seed"),
            spec_fault=_link_with_rates,
            preflight="admission:check_link",
        ),
        JobKind(
            "evaluate",
            "Evaluation",
            title="Evaluation of an operation",
            offer="Evaluate or plan an operation",
            keys=("evaluate",),
            needs=("evaluate",),
            ignores=("model", "seed", "count_by"),
            preflight="jobs.evaluate:check",
        ),
    )
}
