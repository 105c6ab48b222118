"""What a result is about, read from the spec that it records."""

from typing import Any

from darkfigure.app.export.wording import Units
from darkfigure.models.kinds import KINDS, JobKind
from darkfigure.models.results import Result
from darkfigure.models.warnings.demo import INVENTED_CITY

_MOST_CATEGORIES = 4


def spec_part(result: Result, key: str) -> dict[str, Any]:
    return result.provenance.spec.get(key) or {}


def kind_of(result: Result) -> JobKind:
    return KINDS[result.provenance.spec.get("kind", "fit")]


def is_simulation(result: Result) -> bool:
    return kind_of(result).name == "simulate"


def model_of(result: Result) -> str:
    return spec_part(result, "model").get("name", "hawkes")


def estimator_of(result: Result) -> str:
    method = spec_part(result, "method").get("name")
    return f"{model_of(result)} by {method}" if method else model_of(result)


def categories_of(result: Result) -> str:
    select = spec_part(result, "select")
    names = select.get("categories") or list(select.get("types") or ["All categories"])
    rest = f" and {len(names) - _MOST_CATEGORIES} more" if len(names) > _MOST_CATEGORIES else ""
    return ", ".join(names[:_MOST_CATEGORIES]) + rest


def title_of(result: Result) -> str:
    usual = "Simulated incidents" if is_simulation(result) else categories_of(result)
    title = result.provenance.spec.get("name") or usual
    return f"{title} (invented city)" if is_demo(result) and "invented" not in title.lower() else title


def is_demo(result: Result) -> bool:
    return any(notice.code == INVENTED_CITY.code for notice in result.warnings)


def units_of(result: Result) -> Units:
    return "imperial" if result.provenance.spec.get("units") == "imperial" else "metric"


def has_districts(result: Result) -> bool:
    return result.forecast is not None and len(result.forecast.districts) > 1


def rates_differ(result: Result) -> bool:
    """Between districts. With one rate everywhere, the correction scales the map and moves nothing."""
    equity = result.forecast.equity if result.forecast else None
    return equity is not None and len({round(d.reporting_rate, 6) for d in equity.districts}) > 1


def per_district(result: Result) -> int | None:
    """How many hotspots each district was given, if the job asked for that."""
    return spec_part(result, "forecast").get("per_district")


def count_by(result: Result) -> str:
    return str(result.provenance.spec.get("count_by", "occurred"))


def fit_of(result: Result) -> str:
    """The job that made the fit. A run with no server has no id, and is named by what would repeat it."""
    if result.forecast and result.forecast.fit:
        return result.forecast.fit
    data = f" on {result.provenance.dataset_sha256[:12]}" if result.provenance.dataset_sha256 else ""
    return f"{estimator_of(result)}{data} with seed {result.provenance.spec.get('seed', 0)}"


def is_corrected(result: Result) -> bool:
    """Whether reporting rates were given, so that all incidents differ from the reported ones."""
    forecast = result.forecast
    differs = forecast is not None and forecast.expected_all > forecast.expected_reported * (1 + 1e-9)
    return differs or bool(result.data and result.data.rates_given)
