"""The demo city, in one request."""

from datetime import date

from fastapi import APIRouter, Request

from darkfigure.app import ingest
from darkfigure.app.api.datasets import store_dataset
from darkfigure.app.api.districts import store_districts
from darkfigure.app.api.schemas import Demo
from darkfigure.app.demo_city import demo_city
from darkfigure.models.warnings.demo import INVENTED_CITY

router = APIRouter(tags=["datasets"])

_NAME = "Demo city (invented)"


@router.post("/v1/demo", status_code=201)
def create_demo(request: Request) -> Demo:
    """Stores a simulated city's events and districts, and returns a spec that fits them."""
    city = demo_city(end=date.today())
    events = ingest.read_events(city.events_csv, "demo.csv")
    events.summary.warnings.append(INVENTED_CITY())
    dataset = store_dataset(request, _NAME, events)
    districts = store_districts(request, _NAME, ingest.read_districts(city.districts_geojson, "demo.geojson"))
    spec = {
        "name": _NAME,
        "dataset": dataset.id,
        "districts": districts.id,
        "reporting": {"field": "reporting_rate"},
    }
    return Demo(dataset=dataset, districts=districts, spec=spec, parameters=city.parameters)
