"""A department's records system, which is corrected every day and exports rows. It uses no product code."""

import csv
import io
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

TYPES = ("Burglary", "Larceny", "Robbery", "Assault")
CORRECTIONS = (
    "move",
    "move back",
    "lose place",
    "retime",
    "reclassify",
    "add offence",
    "drop offence",
    "unfound",
    "reinstate",
)
Row = dict[str, Any]
Place = tuple[float, float]
Crime = tuple[str, datetime, Place | None, tuple[str, ...]]


@dataclass(eq=False)
class Incident:
    number: str
    occurred: datetime
    reported: datetime
    place: Place | None
    first_place: Place
    offences: dict[str, bool]
    """Whether each is founded."""

    def rows(self) -> list[Row]:
        lon, lat = self.place or ("", "")
        return [
            {
                "case_number": self.number,
                "occurred": f"{self.occurred:%Y-%m-%d %H:%M}",
                "date_reported": f"{self.reported:%Y-%m-%d %H:%M}",
                "offense": offence,
                "status": "Open" if founded else "Unfounded",
                "address": f"{round(self.place[1] * 1000) % 40 + 1}00 BLOCK MAIN ST" if self.place else "",
                "lon": lon,
                "lat": lat,
            }
            for offence, founded in self.offences.items()
        ]


class RecordsSystem:
    """Numbers start again each year. One incident in twenty lacks a place, and half of those get it the next day."""

    def __init__(self, seed: int, per_day: float, opening: datetime) -> None:
        self.rng, self.per_day, self.today = np.random.default_rng(seed), per_day, opening
        self.incidents: list[Incident] = []
        self.touched: list[Incident] = []
        """Those that the last day added or corrected."""
        self._issued: Counter[int] = Counter()

    def pass_day(self, corrections: Iterable[str] = (), look_back_days: int = 10_000) -> None:
        """Each correction goes to another incident that occurred within `look_back_days`, if one suits it."""
        yesterday = self.today - timedelta(days=1)
        waiting = [i for i in self.touched if i.place is None and i.reported >= yesterday]
        self.touched = [incident for incident in waiting if self.rng.random() < 0.5]
        for incident in self.touched:
            incident.place = incident.first_place
        self.correct(corrections, look_back_days)
        for minute in np.sort(self.rng.integers(1440, size=self.rng.poisson(self.per_day))):
            self._open(self.today + timedelta(minutes=int(minute)))
        self.today += timedelta(days=1)

    def correct(self, corrections: Iterable[str], look_back_days: int = 10_000) -> None:
        candidates = self.since(look_back_days)
        for correction in corrections:
            for at in self.rng.integers(len(candidates), size=100):
                incident = candidates[at]
                if incident not in self.touched and self._apply(correction, incident):
                    self.touched.append(incident)
                    break

    def delete(self, incident: Incident) -> None:
        self.incidents.remove(incident)
        self.touched = [other for other in self.touched if other is not incident]

    def since(self, days: int) -> list[Incident]:
        first = self.today - timedelta(days=days)
        return [incident for incident in self.incidents if incident.occurred >= first]

    def export(self, days: int) -> list[Row]:
        """The last `days`, and the older incidents that were just corrected."""
        return rows_of(dict.fromkeys(self.since(days) + self.touched))

    def truth(self) -> list[Crime]:
        """The number, time, place and founded offences of every crime, in order."""
        crimes = [
            (i.number, i.occurred, i.place, tuple(sorted(name for name in i.offences if i.offences[name])))
            for i in self.incidents
            if any(i.offences.values())
        ]
        return sorted(crimes, key=lambda crime: crime[:2])

    def _open(self, reported: datetime) -> None:
        self._issued[reported.year] += 1
        place = self._somewhere()
        incident = Incident(
            f"0{self._issued[reported.year] // 1000:02d}-{self._issued[reported.year] % 1000:03d}",
            _existing(reported - timedelta(minutes=int(self.rng.exponential(120)))),
            _existing(reported),
            None if self.rng.random() < 0.05 else place,
            place,
            {str(self.rng.choice(TYPES)): True},
        )
        self.incidents.append(incident)
        self.touched.append(incident)

    def _somewhere(self) -> Place:
        lon, lat = self.rng.normal((-87.68, 41.85), 0.02).round(5)
        return float(lon), float(lat)

    def _apply(self, correction: str, incident: Incident) -> bool:
        offences = incident.offences
        one = str(self.rng.choice(list(offences)))
        others = [name for name in TYPES if name not in offences]
        match correction:
            case "move":
                incident.place = self._somewhere()
            case "move back" if incident.place != incident.first_place:
                incident.place = incident.first_place
            case "lose place" if incident.place:
                incident.place = None
            case "retime" if incident.place:
                incident.occurred = _existing(
                    incident.occurred - timedelta(minutes=int(self.rng.integers(1, 3000)))
                )
            case "reclassify" if others:
                offences[str(self.rng.choice(others))] = offences.pop(one)
            case "add offence" if others:
                offences[str(self.rng.choice(others))] = True
            case "drop offence" if len(offences) > 1:
                del offences[one]
            case "unfound" if offences[one]:
                offences[one] = False
            case "reinstate" if not offences[one]:
                offences[one] = True
            case _:
                return False
        return True


def _existing(time: datetime) -> datetime:
    """No time lies in the hour that daylight saving skips."""
    return time - timedelta(hours=1) if (time.month, time.weekday(), time.hour) == (3, 6, 2) else time


def rows_of(incidents: Iterable[Incident]) -> list[Row]:
    return [row for incident in incidents for row in incident.rows()]


def as_csv(rows: list[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def crimes_in(dataset: Any) -> list[Crime]:
    """What a dataset holds, in the form of `RecordsSystem.truth`."""
    whole = dataset.events()
    found: list[Crime] = []
    for events in filter(None, (whole, whole.unplaced)):
        types: list[list[str]] = [[] for _ in events.t]
        for event, code in zip(events.categories.event, events.categories.code, strict=True):
            types[event].append(events.categories.names[code])
        places = (
            [None] * len(events)
            if events.x is None
            else zip(events.x.tolist(), events.y.tolist(), strict=True)
        )
        times = [datetime.fromisoformat(events.clock.label(day)) for day in events.clock.to_local(events.t)]
        found += zip(events.reference, times, places, map(tuple, map(sorted, types)), strict=True)
    return sorted(found, key=lambda crime: crime[:2])
