"""A series whose dataset is fed through the real client and application, in this process."""

import pytest

from darkfigure.app.client import Client
from darkfigure.app.store import uploads
from tests.app.api.conftest import api, start_api  # noqa: F401
from tests.services import as_csv, database_url, event_rows, postgres, upload  # noqa: F401


class Fed:
    """`rows` stands for the records system, and starts equal to the dataset."""

    def __init__(self, api):  # noqa: F811
        self.api, self.said = api, []
        self.client = Client("http://127.0.0.1:1", "first", retry_seconds=0)
        self.client._http = api.http
        self.rows = [row | {"status": "Open"} for row in event_rows(120, days=120)]
        self.rows[0]["status"] = "Unfounded"
        self.start_from(self.rows)

    def start_from(self, rows):
        self.dataset = upload(self.api.http, "/v1/datasets", as_csv(rows))["id"]
        self.client.set_standing_order("fed", {"dataset": self.dataset, "model": {"name": "poisson"}})

    def equals_the_records(self):
        """Whether the dataset holds what one clean upload of `rows` would."""
        held, clean = (
            uploads.load_dataset(self.api.database, each.id, each.version).incidents.events
            for each in (self.client.dataset(self.dataset), self.client.upload_events(self.rows))
        )
        return held.select("t", "x", "y").sort("t", "x").equals(clean.select("t", "x", "y").sort("t", "x"))


@pytest.fixture
def fed(api):  # noqa: F811
    return Fed(api)
