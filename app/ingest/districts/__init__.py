"""District polygons, with their names, fields and streets."""

from darkfigure.app.ingest.districts.reading import RATE_FIELD, DistrictSet, read_districts

__all__ = ["RATE_FIELD", "DistrictSet", "read_districts"]
