"""Files in, events and districts out.

`formats` turns any file into a table of text. `times` and `places` choose among its columns on a sample and read
the chosen ones, and `assembly` rejects and merges rows into a `Dataset`. `districts` and `rates` read the other files.
"""

import sys

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import RATE_FIELD, DistrictSet, read_districts
from darkfigure.app.ingest.errors import ColumnError
from darkfigure.app.ingest.events import read_events, read_frame, read_records
from darkfigure.app.ingest.inputs import job_inputs
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.moved import MOVED
from darkfigure.app.ingest.spec import ReadSpec, parse_read
from darkfigure.app.ingest.summary import DatasetSummary, DistrictSummary
from darkfigure.models.moved import MovedModules

__all__ = [
    "RATE_FIELD",
    "ColumnError",
    "Dataset",
    "DatasetSummary",
    "DistrictSet",
    "DistrictSummary",
    "ReadLimits",
    "ReadSpec",
    "job_inputs",
    "parse_read",
    "read_districts",
    "read_events",
    "read_frame",
    "read_records",
]

sys.meta_path.insert(0, MovedModules(__name__, MOVED))
