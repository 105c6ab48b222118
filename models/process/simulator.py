"""An exact simulator of the spatio-temporal Hawkes process and of its reporting."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.parameters import Parameters, too_many_incidents
from darkfigure.models.process.backgrounds import Background
from darkfigure.models.process.branching import OUT_OF_ROOM, find_roots, grow_streams, merge_into
from darkfigure.models.process.district_lookup import DistrictLookup
from darkfigure.models.process.threads import map_blocks
from darkfigure.models.reporting import Reporting
from darkfigure.models.run import Limits
from darkfigure.models.study_area import StudyArea

_BLOCK_INCIDENTS = 100_000
_CLUSTER_LIVES_PER_BLOCK = 10


class History(NamedTuple):
    """Incidents before t = 0, which go on triggering."""

    t: Floats
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Design:
    """What to run. Each stream stops at `days` or at its `first_events`-th incident, whichever comes first."""

    days: float = np.inf
    streams: int = 1
    first_events: int | None = None
    burn_in_days: float = 0.0
    history: History | None = None
    family: bool = False
    """Whether to keep each incident's parent. A single stream then runs on one thread."""


@dataclass(frozen=True, eq=False)
class Incidents:
    """All incidents by stream and time, those of the burn-in (t < 0, never reported) included.

    `x` and `y` are empty for times alone. `parent` is empty unless the design asks for the family tree;
    it holds an index, or UNTRIGGERED or FROM_HISTORY of `branching`.
    """

    t: Floats
    x: Floats
    y: Floats
    district: Ints
    reported: Bools
    parent: Ints
    stream_ends: Ints

    def __len__(self) -> int:
        return len(self.t)

    @cached_property
    def stream(self) -> Ints:
        return np.repeat(
            np.arange(len(self.stream_ends), dtype=np.int32), np.diff(self.stream_ends, prepend=0)
        )

    @cached_property
    def cluster(self) -> Ints:
        """The index of the first incident of each one's cluster."""
        return find_roots(self.parent)


class _Block(NamedTuple):
    """Some whole streams, or the clusters of one stream that start between two times."""

    start: float
    last_root: float
    streams: int
    seed: int


class _Grown(NamedTuple):
    columns: list[Floats]
    parent: Ints
    stream_ends: Ints


class Simulator:
    """Incidents occur, and trigger, anywhere on the plane; only those inside `area` can be reported.

    The work is cut into blocks that have their own seeds, so one seed gives one result at any thread count.
    """

    def __init__(
        self,
        background: Background,
        area: StudyArea | None,
        reporting: Reporting,
        cap: int = Limits.simulated_events,
    ) -> None:
        self.background, self.reporting, self.cap = background, reporting, cap
        self.lookup = DistrictLookup.of(area) if area else None

    def run(self, parameters: Parameters, design: Design, rng: np.random.Generator) -> Incidents:
        pending = self._pending(parameters, design.history)
        expected = self._expected(parameters, design, design.days, pending[:, 2].sum())
        if expected * design.streams > self.cap:
            raise too_many_incidents(f"about {expected * design.streams:.3g}", self.cap, parameters)
        blocks = self._plan(parameters, design, expected, rng)
        made = [0] * len(blocks)

        def grow(index: int) -> _Grown:
            block = blocks[index]
            own_history = pending if block.start == blocks[0].start else pending[:0]
            share = block.streams / (len(blocks) if design.streams == 1 else 1)
            grown = self._grow(parameters, design, block, own_history, expected * share)
            made[index] = len(grown.columns[0])
            if sum(made) > self.cap:
                raise too_many_incidents(f"over {self.cap:,}", self.cap, parameters)
            return grown

        return self._assemble(blocks, map_blocks(grow, range(len(blocks))), in_time=design.streams == 1)

    def _pending(self, parameters: Parameters, history: History | None) -> Floats:
        if history is None:
            return np.empty((0, 3))
        still_to_come = parameters.branching_ratio * np.exp(parameters.decay_per_day * history.t)
        return np.column_stack([history.x, history.y, still_to_come])[still_to_come > 1e-15]

    def _expected(self, parameters: Parameters, design: Design, days: float, pending: float) -> float:
        whole = (
            np.inf if np.isinf(days) else parameters.expected_incidents(days + design.burn_in_days, pending)
        )
        return min(
            whole, parameters.expected_incidents(design.burn_in_days) + (design.first_events or np.inf)
        )

    def _plan(
        self, parameters: Parameters, design: Design, expected: float, rng: np.random.Generator
    ) -> list[_Block]:
        count = max(round(expected * design.streams / _BLOCK_INCIDENTS), 1)
        start = -float(design.burn_in_days)
        if design.streams > 1:
            sizes = np.diff(np.linspace(0, design.streams, min(count, design.streams) + 1).astype(int))
            spans = [(start, float(design.days), int(size)) for size in sizes]
        elif design.first_events or design.family:
            spans = [(start, float(design.days), 1)]
        else:
            # Blocks much longer than a cluster's life leave few offspring to merge into later blocks.
            lives = (design.days - start) * parameters.decay_per_day * (1 - parameters.branching_ratio)
            count = max(min(count, int(lives / _CLUSTER_LIVES_PER_BLOCK)), 1)
            edges = np.linspace(start, design.days, count + 1).tolist()
            spans = [(edges[k], edges[k + 1], 1) for k in range(count)]
        seeds = rng.integers(2**63, size=len(spans)).tolist()
        return [_Block(*span, seed) for span, seed in zip(spans, seeds, strict=True)]

    def _grow(
        self, parameters: Parameters, design: Design, block: _Block, pending: Floats, expected: float
    ) -> _Grown:
        background, branching = self.background, parameters.branching_ratio
        offspring_cdf = np.append(pdtr(np.arange(int(24 + 3 * branching)), branching), 1.0)
        room = int(1.2 * expected + 10 * np.sqrt(expected)) + 100
        while True:
            t, stream_ends = np.empty(room), np.empty(block.streams, dtype=np.int64)
            x, y = (np.empty(room if self.lookup else 0) for _ in "xy")
            parent = np.empty(room if design.family else 0, dtype=np.int64)
            count = grow_streams(
                np.random.Generator(np.random.SFC64(block.seed)),
                tuple(float(value) for value in parameters),  # type: ignore[arg-type]
                offspring_cdf,
                (block.start, block.last_root, float(design.days)),
                design.first_events or 2**62,
                pending,
                background.components,
                *background.alias_table,
                background.profile,
                background.step_days,
                *(t, x, y, parent, stream_ends),
            )
            if count != OUT_OF_ROOM:
                return _Grown(
                    [column[:count] for column in (t, x, y) if len(column)], parent[:count], stream_ends
                )
            if room > self.cap:
                raise too_many_incidents(f"over {self.cap:,}", self.cap, parameters)
            room = min(2 * room, self.cap + 1)

    def _assemble(self, blocks: list[_Block], grown: list[_Grown], in_time: bool) -> Incidents:
        """Joins the blocks and reports their incidents. In one stream, offspring that outlive their block
        are merged into the later block where they fall."""
        sizes = np.array([len(part.columns[0]) for part in grown])
        ends = [block.last_root if in_time else np.inf for block in blocks]
        own = np.array([np.searchsorted(part.columns[0], end) for part, end in zip(grown, ends, strict=True)])
        late = [
            np.concatenate([part.columns[c][kept:] for part, kept in zip(grown, own, strict=True)])
            for c in range(len(grown[0].columns))
        ]
        order = np.argsort(late[0], kind="stable")
        late = [column[order] for column in late]
        late_starts = np.append(0, np.searchsorted(late[0], ends))
        starts = np.append(0, np.cumsum(own)) + late_starts

        total = int(sizes.sum())
        columns = grown[0].columns if len(grown) == 1 else [np.empty(total) for _ in late]
        district, reported = np.zeros(total, dtype=np.int32), np.empty(total, dtype=bool)

        def finish(k: int) -> None:
            here, visitors = slice(starts[k], starts[k + 1]), slice(late_starts[k], late_starts[k + 1])
            if len(grown) > 1:
                places = np.searchsorted(grown[k].columns[0][: own[k]], late[0][visitors])
                for out, mine, theirs in zip(columns, grown[k].columns, late, strict=True):
                    merge_into(out[here], mine[: own[k]], theirs[visitors], places)
            if self.lookup:
                district[here] = self.lookup.locate(columns[1][here], columns[2][here])
            reported[here] = self._report(columns[0][here], district[here], blocks[k].seed)

        map_blocks(finish, range(len(grown)))
        offsets = np.cumsum(sizes) - sizes
        parent = [
            np.where(g.parent >= 0, g.parent + at, g.parent) for g, at in zip(grown, offsets, strict=True)
        ]
        stream_ends = np.concatenate([g.stream_ends + at for g, at in zip(grown, offsets, strict=True)])
        x, y = columns[1:] or (np.empty(0), np.empty(0))
        return Incidents(
            columns[0],
            x,
            y,
            district,
            reported,
            np.concatenate(parent),
            stream_ends[-1:] if in_time else stream_ends,
        )

    def _report(self, t: Floats, district: Ints, seed: int) -> Bools:
        # The added last column is where OUTSIDE, being −1, looks.
        chances = np.pad(self.reporting.chances, ((0, 0), (0, 1))).astype(np.float32)
        if self.lookup is None and (chances[:, 0] == 1).all():
            return t >= 0
        chance = (
            chances[0].take(district) if len(chances) == 1 else chances[self.reporting.period_at(t), district]
        )
        rng = np.random.Generator(np.random.SFC64([seed, 1]))
        return (rng.random(len(t), dtype=np.float32) < chance) & (t >= 0)
