"""Daily, weekly and seasonal cycles of the whole city's rate: the one estimate that all located models hold fixed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.ndimage import uniform_filter1d

from darkfigure.models.arrays import Bools, Floats, Ints, State
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import reported_between

YEAR_DAYS = 365.25
_REPEAT_DAYS = 10_227
"""28 years, after which weekdays and dates meet again."""
_SEASON_BINS = 365
_LEARNING_DAYS = 3653
LEAST_DAYS = {"day": 7, "week": 28, "year": 540}
"""The records that each cycle needs. With less than a year and a half, a season cannot be told from drift."""
_LOWEST_FACTOR = 0.03
_NOISE_MULTIPLE = 2.0
_BROKEN_LOG_ODDS = 10.0
"""Events that follow the pattern pile up this much evidence against it less than once in 20,000 turns."""
_MOST_LOG_ODDS_A_TURN = 1.5
"""One night's events are not independent, however many they are. So it takes seven turns to suspend a pattern."""
_NUDGE = 1e-6
_LEAST_WEEKDAY_SEASON_POWER = 16.0
"""Over its noise, for the seven weekdays together. Chance gives this to about one city in 300."""
_YEAR_TURNS = np.arange(_REPEAT_DAYS) % YEAR_DAYS / YEAR_DAYS
_YEAR_WAVES = np.column_stack([np.cos(2 * np.pi * _YEAR_TURNS), np.sin(2 * np.pi * _YEAR_TURNS)])
_SEASON_BIN_OF_DAY = (np.arange(_REPEAT_DAYS) % YEAR_DAYS * (_SEASON_BINS / YEAR_DAYS)).astype(int)


@dataclass(frozen=True, eq=False)
class Cycles:
    """A factor on the rate that averages 1 and is constant within each hour.

    `week` has a row for each weekday and a column for each hour. `season` has a value for each day of the year.
    Time 0 is the local day `origin`.
    """

    origin: float
    week: Floats
    season: Floats
    switches: Floats = field(default_factory=lambda: np.empty(0))
    """The times at which the shortest cycle is suspended, resumed, suspended again, and so on."""
    weekday_seasons: Floats = field(default_factory=lambda: np.zeros((7, 2)))
    """By weekday: the cosine and sine of the year by which its season differs, as where summer weekends are busy."""

    @classmethod
    def flat(cls, origin: float = 0.0) -> "Cycles":
        return cls(origin, np.ones((7, 24)), np.ones(_SEASON_BINS))

    def at(self, t: Floats) -> Floats:
        day, hour = self._day_and_hour(t)
        weekly = np.where(self.suspended(t), self._plain_week[day % 7, hour], self.week[day % 7, hour])
        return self._seasons[day % _REPEAT_DAYS] * weekly

    def cumulative(self, t: Floats) -> Floats:
        """The integral from 0 to each t."""
        times = np.concatenate([t, [0.0], self.switches])
        integral = self._integral(times, plain=False)
        if len(self.switches):
            change = self._integral(times, plain=True) - integral
            at_switches = change[len(t) + 1 :] * (-1.0) ** np.arange(len(self.switches))
            passed = np.searchsorted(self.switches, times, side="right")
            integral += change * (passed % 2) - np.append(0.0, at_switches.cumsum())[passed]
        return integral[: len(t)] - integral[len(t)]

    def suspended(self, t: Floats) -> Bools:
        return np.searchsorted(self.switches, t + _NUDGE, side="right") % 2 == 1

    def checked(self, events: Observation, fitted_days: float) -> "Cycles":
        """Suspends the shortest cycle for as long as the events after `fitted_days` keep going against it.

        That happens when a later export keeps another clock. The shortest cycle is the day's, or the week's if times
        are dates. This is a CUSUM test, renewed after each turn, so the choice at a time rests on earlier events alone.
        """
        newer = events.t[events.t >= fitted_days] + events.time_resolution_days / 2
        day, hour = self._day_and_hour(newer)
        turn_days = 1 if self._has_hours else 7
        turns, turn = np.unique(day // turn_days, return_inverse=True)
        log_odds = np.bincount(turn, np.log(self.week / self._plain_week)[day % 7, hour], len(turns))
        log_odds = np.clip(log_odds, -_MOST_LOG_ODDS_A_TURN, _MOST_LOG_ODDS_A_TURN)
        against, switches = 0.0, list[float]()
        for end, evidence in zip((turns + 1) * turn_days - self.origin, log_odds.tolist(), strict=True):
            against = min(max(against - evidence, 0.0), _BROKEN_LOG_ODDS)
            if against == (0.0 if len(switches) % 2 else _BROKEN_LOG_ODDS):
                switches.append(end)
        return replace(self, switches=np.array(switches))

    def state(self) -> State:
        return {
            "origin": np.array(self.origin),
            "week": self.week,
            "season": self.season,
            "weekday_seasons": self.weekday_seasons,
        }

    @classmethod
    def restore(cls, state: State) -> "Cycles":
        weekday_seasons = state.get("weekday_seasons", np.zeros((7, 2)))
        return cls(float(state["origin"]), state["week"], state["season"], weekday_seasons=weekday_seasons)

    @cached_property
    def _seasons(self) -> Floats:
        own = np.einsum("dk,dk->d", np.tile(self.weekday_seasons, (_REPEAT_DAYS // 7, 1)), _YEAR_WAVES)
        return self.season[_SEASON_BIN_OF_DAY] * np.maximum(1 + own, _LOWEST_FACTOR)

    @cached_property
    def _days_before(self) -> Floats:
        """The integral up to each midnight of the 28 years, with the shortest cycle and without it."""
        by_weekday = np.array([self.week.mean(axis=1), self._plain_week.mean(axis=1)])
        return np.pad(
            np.cumsum(self._seasons * np.tile(by_weekday, _REPEAT_DAYS // 7), axis=1), ((0, 0), (1, 0))
        )

    @cached_property
    def _has_hours(self) -> bool:
        return bool(np.ptp(self.week, axis=1).any())

    @cached_property
    def _plain_week(self) -> Floats:
        """Without the shortest cycle. A clock that is some hours off leaves the weekdays much as they were."""
        return np.ones((7, 24)) * (self.week.mean(axis=1, keepdims=True) if self._has_hours else 1.0)

    def _day_and_hour(self, t: Floats) -> tuple[Ints, Ints]:
        return np.divmod(np.floor((self.origin + t) * 24 + _NUDGE).astype(int), 24)

    def _integral(self, t: Floats, plain: bool) -> Floats:
        week, before = self._plain_week if plain else self.week, self._days_before[int(plain)]
        hours = (self.origin + t) * 24
        whole = np.floor(hours).astype(int)
        day, hour = np.divmod(whole, 24)
        repeats, day = np.divmod(day, _REPEAT_DAYS)
        today = (week.cumsum(axis=1) - week)[day % 7, hour] + week[day % 7, hour] * (hours - whole)
        return repeats * before[-1] + before[day] + self._seasons[day] * today / 24


@runtime_checkable
class Cyclic(Protocol):
    """A predictor that holds cycles from its fit."""

    def checked_cycles(self, events: Observation) -> Cycles | None: ...


def learn_cycles(observation: Observation) -> Cycles:
    """Each cycle is a Fourier series, whose terms are shrunk by how much they vary from turn to turn.

    So a burst in one week is not taken for a weekly cycle, and data with no cycles give nearly none.
    """
    cycles = Cycles.flat(observation.timeline.origin)
    if observation.first_events or observation.time_resolution_days > 1:
        return cycles
    per_day = 24 if observation.time_resolution_days < 0.05 else 1
    slot, counts, recorded = _binned(observation, per_day)
    days = recorded.sum() / per_day
    week, season = np.ones(7 * per_day), cycles.season
    if per_day > 1 and days >= LEAST_DAYS["day"]:
        week *= np.tile(_short_cycle(slot, counts, recorded, per_day, harmonics=12), 7)
    if days >= LEAST_DAYS["week"]:
        week *= _short_cycle(slot, counts, recorded * week[slot % len(week)], len(week), harmonics=16)
    if days >= LEAST_DAYS["year"]:
        day, exposure = slot // per_day, recorded * week[slot % len(week)]
        daily = (
            np.unique(day),
            *(np.bincount(day - day[0], values).astype(float) for values in (counts, exposure)),
        )
        season, cycles = _season(*daily), replace(cycles, weekday_seasons=_weekday_seasons(*daily))
    return replace(cycles, week=np.repeat(week / week.mean(), 24 // per_day).reshape(7, 24), season=season)


def stepped_season(events: Observation, bins: int) -> Floats:
    """A `Cycles.season` that is constant within each of `bins` parts of the year, and so can rise or fall at once."""
    origin = events.timeline.origin
    edges = np.clip(np.arange(np.ceil(events.days) + 2) - origin % 1, 0.0, events.days)
    days = reported_between(np.diff, events, edges, events.days)
    counts = np.bincount(phase_of(origin + events.t, YEAR_DAYS, bins), minlength=bins)
    exposure = np.bincount(phase_of(origin + edges[:-1], YEAR_DAYS, bins), days, bins)
    rates = (counts + 1) / (exposure + days.sum() / len(events))
    return rates[phase_of(np.arange(0.5, _SEASON_BINS, dtype=float), YEAR_DAYS, bins)] / rates.mean()


def phase_of(local_days: Floats, period_days: float, bins: int) -> Ints:
    """In which of a period's `bins` equal parts each time lies."""
    return np.floor(local_days * (bins / period_days) + _NUDGE).astype(int) % bins


def _binned(observation: Observation, per_day: int) -> tuple[np.ndarray, Floats, Floats]:
    """Each hour's (or day's) number since local day 0, its events, and the share of it that was recorded."""
    origin, end = observation.timeline.origin, observation.days
    start = max(end - _LEARNING_DAYS, 0.0)
    slot = np.arange(int(np.floor((origin + start) * per_day)), int(np.ceil((origin + end) * per_day)) + 1)
    edges = np.append(slot, slot[-1] + 1) / per_day - origin
    recorded = sum(
        (np.diff(np.clip(edges, *span)) for span in observation.reporting.recorded_spans(start, end)),
        np.zeros(len(slot)),
    )
    event_slot = np.floor((origin + observation.t[observation.t >= start]) * per_day + _NUDGE).astype(int)
    return slot, np.bincount(event_slot - slot[0], minlength=len(slot)).astype(float), recorded * per_day


def _short_cycle(slot: np.ndarray, counts: Floats, exposure: Floats, length: int, harmonics: int) -> Floats:
    """Each turn has a level of its own, so drift does not show as a cycle."""
    turn, phase = np.divmod(slot, length)
    turn -= turn[0]
    level = np.bincount(turn, counts) / np.maximum(np.bincount(turn, exposure), _NUDGE)
    return _shrunk_series(turn, phase, counts, level[turn] * exposure, length, harmonics)


def _season(day: np.ndarray, counts: Floats, exposure: Floats) -> Floats:
    """Against the mean of the year around each day, or of the nearest whole year."""
    nearest_whole = np.clip(np.arange(len(day)), _SEASON_BINS // 2, len(day) - 1 - _SEASON_BINS // 2)
    events, exposed = (uniform_filter1d(values, _SEASON_BINS)[nearest_whole] for values in (counts, exposure))
    expected = exposure * events / np.maximum(exposed, _NUDGE)
    year = ((day[-1] - day) / YEAR_DAYS).astype(int)
    return _shrunk_series(
        year, _SEASON_BIN_OF_DAY[day % _REPEAT_DAYS], counts, expected, _SEASON_BINS, harmonics=4
    )


def _weekday_seasons(day: np.ndarray, counts: Floats, exposure: Floats) -> Floats:
    """Against each week's own level, and shrunk as the other terms are."""
    week, weekday = day // 7 - day[0] // 7, day % 7
    expected = exposure * (np.bincount(week, counts) / np.maximum(np.bincount(week, exposure), _NUDGE))[week]
    waves, total = _YEAR_WAVES[day % _REPEAT_DAYS], np.maximum(np.bincount(weekday, expected), 1.0)
    terms = 2 * np.column_stack(
        [np.bincount(weekday, (counts - expected) * wave) / total for wave in waves.T]
    )
    power, noise = (terms**2).sum(axis=1), 4 * np.bincount(weekday, (counts - expected) ** 2) / total**2
    if np.sum(power / np.maximum(noise, _NUDGE)) < _LEAST_WEEKDAY_SEASON_POWER:
        return np.zeros((7, 2))
    terms *= np.maximum(1 - _NOISE_MULTIPLE * noise / np.maximum(power, _NUDGE), 0)[:, None]
    # The seven together must leave the season as it is.
    return terms - total @ terms / total.sum()


def _shrunk_series(
    turn: np.ndarray, phase: np.ndarray, counts: Floats, expected: Floats, length: int, harmonics: int
) -> Floats:
    observed, expected = (
        np.bincount(turn * length + phase, values, (turn.max() + 1) * length)
        .astype(float)
        .reshape(-1, length)
        for values in (counts, expected)
    )
    by_phase, total = expected.sum(axis=0), observed.sum()
    if total < 2:
        return np.ones(length)
    # The floor keeps a phase that was hardly ever recorded from counting for much.
    by_phase = np.maximum(by_phase, 0.1 * by_phase.mean())
    term = np.fft.rfft((observed - expected).sum(axis=0) / by_phase)[: harmonics + 1]
    term[0], weight = 0, expected.sum(axis=1) / expected.sum()
    left_over = np.fft.rfft((observed - expected * (1 + np.fft.irfft(term, length))) / by_phase, axis=1)
    scatter = (np.abs(left_over[:, : len(term)]) ** 2).sum(axis=0) / max(1 - weight @ weight, _NUDGE)
    # Two or three turns measure one term's scatter poorly, so it is at least the mean term's, and Poisson's.
    noise = np.maximum(scatter, max(scatter[1:].mean(), (1 / by_phase).sum()))
    term *= np.maximum(1 - _NOISE_MULTIPLE * noise / np.maximum(np.abs(term) ** 2, _NUDGE), 0)
    factor = np.maximum(1 + np.fft.irfft(term, length), _LOWEST_FACTOR)
    return factor / factor.mean()
