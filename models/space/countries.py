"""The time zone and the country that a point lies in. Nothing is looked up online."""

from importlib.resources import files


def zone_at(longitude: float, latitude: float) -> str | None:
    """None at sea and in Antarctica."""
    import tzfpy

    zone = tzfpy.get_tz(longitude, latitude) if abs(longitude) <= 180 and -60 < latitude <= 90 else None
    return zone if zone and not zone.startswith("Etc/") else None


def country_at(longitude: float, latitude: float) -> str | None:
    """The ISO 3166 code. Time zones follow borders exactly, where the nearest town may lie across one."""
    zone = zone_at(longitude, latitude)
    rows = (
        line.split("\t")
        for line in (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8").splitlines()
    )
    return next((row[0] for row in rows if len(row) > 2 and row[2] == zone), None)
