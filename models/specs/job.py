"""A job's spec."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from darkfigure.models import registry
from darkfigure.models.errors import InputError
from darkfigure.models.kinds import KINDS
from darkfigure.models.names import name_key
from darkfigure.models.specs.base import MethodSpec, ModelSpec, MomentSpec, Spec, describe
from darkfigure.models.specs.calendar import CalendarSpec
from darkfigure.models.specs.evaluate import EvaluateSpec
from darkfigure.models.specs.forecast import BacktestSpec, ForecastSpec
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.specs.link import LinkSpec
from darkfigure.models.specs.reporting import MOST_TYPES, ReportingSpec
from darkfigure.models.specs.simulation import ComponentSpec, SimulationSpec, TypeName

if TYPE_CHECKING:
    Kind = str
    AnyModelSpec = ModelSpec
    AnyMethodSpec = MethodSpec
else:
    Kind = Literal[tuple(KINDS)]
    AnyModelSpec = Union[tuple(model.spec for model in registry.MODELS)]  # noqa: UP007
    AnyMethodSpec = Union[tuple(method.spec for model in registry.MODELS for method in model.methods)]  # noqa: UP007

_Categories = Annotated[list[str], Field(min_length=1, max_length=1000)]


class SelectSpec(Spec):
    """Which events to use. The window includes its start and leaves out its end."""

    categories: list[str] | None = Field(default=None, min_length=1, max_length=1000)
    types: dict[TypeName, _Categories] | None = Field(default=None, min_length=1, max_length=MOST_TYPES)
    """In place of `categories`: offence types to fit together, each with its categories."""
    start: MomentSpec | None = None
    end: MomentSpec | None = None
    default_points: bool = True
    """False leaves out the events at points that look like a police station or a geocoder's default."""
    officer_initiated: bool | None = None
    """True keeps the incidents that officers found themselves. By default they are left out, unless nearly all
    of the selected ones are such. A forecast keeps its fit's."""

    @property
    def all_categories(self) -> list[str] | None:
        return [name for names in self.types.values() for name in names] if self.types else self.categories

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if self.types and self.categories:
            raise ValueError("Give `categories` or `types`, not both: each type lists its own categories.")
        owners: dict[str, str] = {}
        for owner, names in (self.types or {}).items():
            for name in names:
                if owners.setdefault(name_key(name), owner) != owner:
                    raise ValueError(f"The category {name!r} is in two types. Keep it in one.")
        return self


class StreamsSpec(Spec):
    first_events: int | None = Field(default=None, ge=1, le=10**9)
    """Each stream starts empty at time 0, and holds what was reported of this many first incidents."""
    count: int | None = Field(default=None, ge=1, le=10**7)
    """How many streams there are, those with no reported event included."""


class HoldoutSpec(Spec):
    start: MomentSpec
    """The fit sees what came before this, and is scored on what came after."""


class SensitivitySpec(Spec):
    scales: list[Annotated[float, Field(ge=0.05, le=20)]] = Field(
        default=[0.5, 0.75, 1.0, 1.25, 1.5], min_length=1, max_length=11
    )
    """Factors on all reporting rates. A scaled rate stops at 1."""


class EstimatorSpec(Spec):
    """A model, and the method that fits it."""

    model: AnyModelSpec = HawkesSpec()
    method: AnyMethodSpec | None = None
    """By default, the model's first method that suits the data."""

    @field_validator("model", mode="before")
    @classmethod
    def _read_model(cls, model: Any) -> Any:
        if isinstance(model, ModelSpec):
            return model
        model = _as_object(model)
        return registry.find_model(model.get("name", "hawkes")).spec.model_validate(model)

    @field_validator("method", mode="before")
    @classmethod
    def _read_method(cls, method: Any, info: ValidationInfo) -> Any:
        if method is None or "model" not in info.data:
            return None
        model = registry.find_model(info.data["model"].name)
        method = _as_object(method.model_dump() if isinstance(method, MethodSpec) else method)
        return model.find_method(method.get("name", model.methods[0].name)).spec.model_validate(method)


class JobSpec(EstimatorSpec):
    kind: Kind = "fit"
    name: str | None = Field(default=None, min_length=1, max_length=200)
    """What the pages call the job. By default, its categories. A forecast keeps its fit's."""
    units: Literal["metric", "imperial"] | None = None
    """Whether the pages write distances in kilometres and metres, as by default, or in miles and feet."""
    dataset: str | None = Field(default=None, max_length=200)
    dataset_version: int | None = Field(default=None, ge=1, lt=2**31)
    """The dataset as it stood at this version. By default, its latest."""
    districts: str | None = Field(default=None, max_length=200)
    districts_from: str | None = Field(default=None, min_length=1, max_length=200)
    """In place of `districts`: one of the dataset's `read.district` columns. A forecast keeps its fit's."""
    fit: str | None = Field(default=None, max_length=200)
    """The earlier job whose fit a `forecast` applies."""
    second: str | None = Field(default=None, max_length=200)
    """The dataset of another source of the same incidents, for `link`."""
    series: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,79}$")
    """A name under which the latest forecast has a stable address."""
    select: SelectSpec = SelectSpec()
    count_by: Literal["occurred", "reported"] = "occurred"
    """The date by which incidents are tallied. A span occurred at its start. A forecast keeps its fit's."""
    reporting: ReportingSpec | None = None
    repairs: bool = True
    """False leaves faults in the records as they are, and only warns of them. A forecast keeps its fit's false."""
    calendar: CalendarSpec | None = None
    """By default, the public holidays where the events lie and the dates that recur. A forecast keeps its fit's."""
    streams: StreamsSpec | None = None
    forecast: ForecastSpec | None = ForecastSpec()
    holdout: HoldoutSpec | None = None
    sensitivity: SensitivitySpec | None = None
    backtest: BacktestSpec | None = None
    link: LinkSpec | None = None
    evaluate: EvaluateSpec | None = None
    candidates: list[EstimatorSpec] | None = Field(default=None, min_length=2, max_length=20)
    parameters: dict[str, float] | None = None
    """What `simulate` runs, under the names that a fit's result uses."""
    components: list[ComponentSpec] | None = Field(default=None, min_length=1, max_length=16)
    """A `hawkes` kernel of several scales for `simulate`. `parameters` then holds `background_rate` alone."""
    days: float | None = Field(default=None, gt=0, le=1e9)
    """How long `simulate` runs."""
    simulation: SimulationSpec | None = None
    seed: int = Field(default=0, ge=0, lt=2**63)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_kind(cls, data: Any) -> Any:
        name = data.get("kind") if isinstance(data, dict) else None
        if isinstance(name, str) and name in KINDS:
            for key, defaults in KINDS[name].defaults.items():
                given = data.get(key) or {}
                data = {**data, key: {**defaults, **given} if isinstance(given, dict) else given}
        return data

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        for key, value in self:
            owners = [kind.name for kind in KINDS.values() if key in kind.keys]
            if value is not None and owners and self.kind not in owners:
                raise ValueError(f"`{key}` needs `kind` to be {' or '.join(owners)}, and it is {self.kind}.")
        for key in KINDS[self.kind].needs:
            if getattr(self, key) is None:
                raise ValueError(f"A {self.kind} job needs `{key}`.")
        if fault := KINDS[self.kind].spec_fault(self):
            raise ValueError(fault)
        if self.districts and self.districts_from:
            raise ValueError(
                "Give `districts` or `districts_from`, not both: each says what the districts are."
            )
        if self.components and self.model.name != "hawkes":
            raise ValueError(f"`components` needs the hawkes model, and this is {self.model.name}.")
        if self.sensitivity and not (self.reporting and self.reporting.has_any_rates):
            raise ValueError("`sensitivity` scales the reporting rates, so it needs `reporting`.")
        return self

    @model_validator(mode="after")
    def _suits_types(self) -> Self:
        types = list(self.select.types or (self.simulation and self.simulation.types) or {})
        if self.reporting and self.fit is None:  # A forecast's types may be its fit's.
            self.reporting.check_types(types)
        if self.forecast and self.fit is None:
            self.forecast.check_weights(types)
        by_indirect = self.model.name == "hawkes" and (self.method is None or self.method.name == "indirect")
        if self.select.types and not (KINDS[self.kind].takes_types and by_indirect):
            raise ValueError(
                "`select.types` is for `hawkes` by `indirect`, in a fit, a forecast or a backtest. "
                "For anything else use `select.categories`."
            )
        if types and self.streams:
            raise ValueError("Offence types need one long stream: leave `streams` out.")
        return self


def parse_spec(data: Any) -> JobSpec:
    try:
        return JobSpec.model_validate(data)
    except ValidationError as error:
        raise InputError(describe(error), "bad_spec") from None


def _as_object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError('Write an object with a name, such as {"name": "hawkes"} or {"name": "em"}.')
    return value
