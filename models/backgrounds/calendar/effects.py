"""All that a calendar does to one stream: a term of time for what is coming, and the events that it has added."""

import json
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints, State, nest, unnest
from darkfigure.models.backgrounds.calendar.dated_effects import learn_dated
from darkfigure.models.backgrounds.calendar.dates import public_holidays, recurring_codes
from darkfigure.models.backgrounds.calendar.declared_effects import UsualAt, learn_declared
from darkfigure.models.backgrounds.calendar.effect import Effect
from darkfigure.models.backgrounds.calendar.usual import Usual, during, members, positions, without_occasions
from darkfigure.models.backgrounds.cycles import Cycles, learn_cycles
from darkfigure.models.numerics.sequences import even_draws
from darkfigure.models.records.calendar import Calendar, Circle, Occasion
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import Steps, between
from darkfigure.models.space.countries import country_at

THINNED_FROM = 1.25
"""A date that is less busy than this adds too few events to mislead a fit or a level, and they all stay."""
_SURPRISING_SDS = 4.0
_FEWEST_DAYS = 14
_MOST_DAYS = 40_000
_REMEMBERED_DAYS = 400.0
"""No level remembers an older night, and looking at all the years would slow every refresh."""


@dataclass(frozen=True, eq=False)
class CalendarEffects:
    weekly: Cycles
    """The ordinary hours and weekdays, with no season."""
    asked: tuple[str | None, bool]
    """The calendar's `holidays` and `recurring` that the dated effects were learned under."""
    region: str | None
    """Whose holidays those came to."""
    dated: list[Effect]
    declared: list[Effect]

    @classmethod
    def learn(cls, events: Observation) -> "CalendarEffects | None":
        """None if the calendar is empty."""
        calendar, origin = events.calendar, events.timeline.origin
        if calendar == Calendar():
            return None
        weekly = replace(Cycles.flat(origin), week=learn_cycles(without_occasions(events)).week)
        found = cls(weekly, (calendar.holidays, calendar.recurring), _region(events), [], [])
        if not _can_learn(events):
            return found
        usual = Usual.of(events, weekly)
        found = replace(found, declared=learn_declared(events, usual))
        if not (found.region or calendar.recurring) or events.recorded_days < _FEWEST_DAYS:
            return found
        # The dates are learned from what the declared occasions leave.
        counts = np.diff(
            np.append(0.0, found._kept_shares(events, usual).cumsum())[positions(events, usual.edges)]
        )
        quieter = found.term(events, 0.0, events.days)
        expected = between(
            usual.rate * Steps(quieter.openings, np.minimum(quieter.factors, 1.0)), usual.edges
        )
        return replace(found, dated=learn_dated(events, usual, counts, expected, found.region))

    def renewed(self, events: Observation) -> "CalendarEffects":
        """For newer events and their calendar. Dates stay as they were learned.

        Declared occasions are learned again. A name keeps its effect if these events hold fewer of its occasions,
        as a file of newer events alone does.
        """
        calendar = events.calendar
        same = self.asked == (calendar.holidays, calendar.recurring)
        if not same and (learned := self.learn(events)):
            found = learned
        else:
            learnable = calendar.events and _can_learn(events)
            declared = learn_declared(events, Usual.of(events, self.weekly)) if learnable else []
            found = replace(self if same else replace(self, region=None, dated=[]), declared=declared)
        best_last = sorted(self.declared + found.declared, key=lambda effect: effect.seen)
        return replace(found, declared=list({effect.name: effect for effect in best_last}.values()))

    def occasions(self, events: Observation, start: float, end: float) -> list[tuple[Occasion, Effect]]:
        """The special days and declared occasions that touch a window. One that was never seen has no effect."""
        origin, found = events.timeline.origin, []
        days = np.arange(int(np.floor(origin + start + 1e-9)), int(np.ceil(origin + end - 1e-9)))
        if len(days) and (self.region or self.dated):
            known, codes = {effect.name: effect for effect in self.dated}, recurring_codes(days)
            dates = [
                (
                    known.get(own.name, Effect(own.name, "holiday", 0)),
                    own.days[(own.days >= days[0]) & (own.days <= days[-1])],
                )
                for own in public_holidays(self.region, int(days[0]), int(days[-1]))
            ]
            dates += [
                (own, days[(codes == own.code).any(axis=0)]) for own in self.dated if own.code is not None
            ]
            found += [
                (Occasion(effect.name, day - origin, day + 1 - origin), effect)
                for effect, own_days in dates
                for day in own_days.tolist()
            ]
        known = {effect.name: effect for effect in self.declared}
        return found + [
            (event, known.get(event.name, Effect(event.name, "event", 0)))
            for event in events.calendar.events
            if event.days_within(start, end)
        ]

    def term(self, events: Observation, start: float, end: float) -> Steps:
        """The factor on the whole area's rate, which is right within this window."""
        origin, occasions = events.timeline.origin, self.occasions(events, start, end)
        by_day: dict[float, list[Effect]] = {}
        for occasion, effect in occasions:
            if effect.kind != "event":
                by_day.setdefault(occasion.start, []).append(effect)
        factors = {min(start, -origin % 1) - 2.0: 1.0}
        for opening, effects in sorted(by_day.items()):
            hours, shape = (
                opening + np.arange(25) / 24,
                next((own.hours for own in effects if own.hours), None),
            )
            by_hour = np.full(1, np.prod([own.factor for own in effects]))
            if shape:
                by_hour = by_hour * shape / np.average(shape, weights=between(self.weekly, hours))
            factors |= dict(zip(np.round(hours, 10).tolist(), by_hour.tolist(), strict=False))
            factors[round(float(hours[-1]), 10)] = 1.0
        term = Steps(np.array(list(factors)), np.array(list(factors.values())))
        for effect in self.declared:
            if effect.factor != 1:
                own = [each for each, _ in occasions if each.name == effect.name and each.place is None]
                term = term * during(
                    [each for each in own if each in events.calendar.events], effect.factor, 1.0
                )
        return term

    def excess(self, events: Observation, surprises: bool = False, since: float = 0.0) -> Bools:
        """Marks the events that the calendar added: an even sample of those in its busy times and places.

        With `surprises`, that also goes for a holiday or an occasion that was far busier than had been learned.
        """
        if not _can_learn(events) or not (self.region or self.dated or events.calendar.events):
            return np.zeros(len(events), dtype=bool)
        kept = self._kept_shares(events, Usual.of(events, self.weekly), surprises, since)
        excess = kept < 1
        # Drawn by position within the day, so that a longer file of the same records marks the same events.
        day = np.floor(events.timeline.origin + events.t[excess] + 1e-9).astype(np.int64)
        excess[excess] = (
            even_draws(np.abs(day) + np.arange(len(day)) - np.searchsorted(day, day)) >= kept[excess]
        )
        return excess

    def ordinary_days(self, history: Observation) -> Observation:
        """What a forecast is made from."""
        excess = self.excess(history, surprises=True, since=max(history.days - _REMEMBERED_DAYS, 0.0))
        return history.take(~excess) if excess.any() else history

    def names_behind(self, events: Observation, excess: Bools) -> list[str]:
        """Of the dates and occasions that added the `excess` events, from the one that added most."""
        added = Counter[str]()
        for occasion, effect in self.occasions(events, 0.0, events.days):
            if effect.factor > (1 if effect.kind == "event" else THINNED_FROM) or effect.extra_a_day:
                added[effect.name] += int(excess[members(events, occasion)].sum())
        return [name for name, count in added.most_common() if count]

    def state(self) -> State:
        facts: dict[str, object] = {"asked": self.asked, "region": self.region}
        facts |= {name: [own._asdict() for own in getattr(self, name)] for name in ("dated", "declared")}
        return {
            "facts": np.frombuffer(json.dumps(facts).encode(), np.uint8),
            **nest("weekly", self.weekly.state()),
        }

    @classmethod
    def restore(cls, state: State) -> "CalendarEffects":
        facts = json.loads(state["facts"].tobytes())
        dated, declared = (
            [Effect(**own | {"place": own["place"] and Circle(*own["place"])}) for own in facts[name]]
            for name in ("dated", "declared")
        )
        return cls(
            Cycles.restore(unnest("weekly", state)), tuple(facts["asked"]), facts["region"], dated, declared
        )

    def _kept_shares(
        self, events: Observation, usual: Usual, surprises: bool = False, since: float = 0.0
    ) -> Floats:
        """For each event, the chance that it would have come on an ordinary day too."""
        kept, usual_at = np.ones(len(events)), UsualAt(events, usual)
        occasions, term = self.occasions(events, since, events.days), self.term(events, since, events.days)

        def thin(inside: Ints, shares: Floats | float, due: float, learned: bool) -> None:
            if learned:
                kept[inside] *= np.minimum(shares, 1.0)
            left = kept[inside].sum()
            if (learned or surprises) and left > due + _SURPRISING_SDS * np.sqrt(usual.dispersion * due) + 2:
                kept[inside] *= due / left

        for occasion, effect in occasions:
            if place := occasion.place or effect.place:
                local = occasion._replace(place=place)
                due, extra = usual_at(local), effect.extra_a_day * occasion.days_within(0.0, events.days)
                thin(members(events, local), due / max(due + extra, 1e-100), due, extra > 0)

        everywhere = [(each, effect) for each, effect in occasions if each.place is None]
        spans = np.reshape([(each.start, each.end) for each, _ in everywhere], (-1, 2))
        ordinarily, raised = (
            np.diff(rate.cumulative(spans.ravel()).reshape(-1, 2))[:, 0]
            for rate in (usual.rate, usual.rate * term)
        )
        divided = np.zeros(len(events), dtype=bool)
        for (occasion, effect), usually, then in zip(
            everywhere, ordinarily.tolist(), raised.tolist(), strict=True
        ):
            # One year cannot tell a busy date from a one-off burst that fell on it, which a fit must name.
            learned = then > usually * (1 if effect.kind == "event" else THINNED_FROM) and (
                surprises or effect.kind == "event" or effect.seen > 1
            )
            if learned or surprises:
                inside = members(events, occasion)
                thin(inside, np.where(divided[inside], 1.0, 1 / term.at(events.t[inside])), usually, learned)
                divided[inside] |= learned
        return kept


def _can_learn(events: Observation) -> bool:
    """Times are counted by the day, so they must be no coarser, and not span millions of days."""
    return len(events) > 0 and events.time_resolution_days <= 1 and events.days <= _MOST_DAYS


def _region(events: Observation) -> str | None:
    if events.calendar.holidays != "auto":
        return events.calendar.holidays
    if not (events.located and events.study_area.plane.geographic and len(events)):
        return None
    import holidays

    # An event near the middle, since the middle itself may lie in a bay or across a border.
    middle = int(np.argmin(np.hypot(events.x - np.median(events.x), events.y - np.median(events.y))))
    longitude, latitude = events.study_area.plane.from_km(events.x[[middle]], events.y[[middle]])
    country = country_at(float(longitude[0]), float(latitude[0]))
    return country if country in holidays.list_supported_countries() else None
