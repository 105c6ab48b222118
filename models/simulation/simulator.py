"""An exact simulator of the spatio-temporal Hawkes process and of its reporting."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints, State
from darkfigure.models.backgrounds.maps import Background
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process, too_many_incidents
from darkfigure.models.numerics.threads import map_blocks, pipeline
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.run import Limits
from darkfigure.models.simulation import branching
from darkfigure.models.simulation.joining import Grown, Joiner, Part
from darkfigure.models.simulation.offspring import offspring_laws
from darkfigure.models.space.district_lookup import DistrictLookup
from darkfigure.models.space.study_area import StudyArea

_BLOCK_INCIDENTS = 100_000
_CLUSTER_LIVES_PER_BLOCK = 10
_BARREN = Kernel.of((0.0, 1.0, 0.0))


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

    `x`, `y` and `district` are empty for times alone. `parent` is empty unless the design asks for the family tree;
    it holds an index, or a negative number: UNTRIGGERED or FROM_HISTORY of `branching`. `term` comes with it, and says
    through which of the kernel's terms each offspring came.
    """

    t: Floats
    x: Floats
    y: Floats
    district: Ints
    reported: Bools
    parent: Ints
    term: Ints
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
        return branching.find_roots(self.parent)


class _Block(NamedTuple):
    """Some whole streams, or the clusters of one stream that start between two times."""

    start: float
    last_root: float
    streams: int
    expected: float
    states: Ints
    """Its own random states: for history, times, roots, offspring and reporting."""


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
        self.background, self.cap = background, cap
        self.lookup = DistrictLookup.of(area) if area else None
        self._changes, self._chances = reporting.changes, np.pad(reporting.chances, ((0, 0), (1, 0)))

    def run(self, process: Process, design: Design, rng: np.random.Generator) -> Incidents:
        if not len(process.kernel):
            process = process._replace(kernel=_BARREN)
        pending = _pending(process.kernel, design.history)
        expected = design.streams * process.expected_in_stream(
            design.days, design.burn_in_days, design.first_events, pending[:, 2:].sum(axis=0)
        )
        if expected > self.cap:
            raise too_many_incidents(f"about {expected:.3g}", self.cap, process)
        blocks = _plan(process, design, expected, rng)

        def grow(block: _Block) -> Grown:
            return self._grow(
                process, design, block, pending if block.start == blocks[0].start else pending[:0]
            )

        if len(blocks) > 1:
            return self._join(blocks, grow, process, design)
        grown = grow(blocks[0])
        t, x, y = grown.columns if self.lookup else (grown.columns[0], np.empty(0), np.empty(0))
        if len(t) > self.cap:
            raise too_many_incidents(f"over {self.cap:,}", self.cap, process)
        district, reported = np.empty(len(x), dtype=np.int32), np.empty(len(t), dtype=bool)
        self._report(blocks[0].states[4], t, x, y, district, reported)
        return Incidents(t, x, y, district, reported, grown.parent, grown.term, grown.stream_ends)

    def reported(self, rows: Floats, rng: np.random.Generator) -> Incidents:
        """One stream that was grown elsewhere, as rows of (t, x, y) in time order, with which are reported."""
        t, x, y = np.ascontiguousarray(rows.T)
        district, reported = np.empty(len(t), dtype=np.int32), np.empty(len(t), dtype=bool)
        self._report(rng.integers(2**64, dtype=np.uint64), t, x, y, district, reported)
        nothing = np.empty(0, dtype=np.int32)
        return Incidents(t, x, y, district, reported, nothing, nothing, np.array([len(t)]))

    def _join(
        self, blocks: list[_Block], grow: Callable[[_Block], Grown], process: Process, design: Design
    ) -> Incidents:
        # Touching new memory costs more than simulating. So each block is written while it is still in the
        # processor's cache, once, into arrays whose unused ends are never touched.
        arrays, joiner = self._allocate(_room_for(sum(block.expected for block in blocks))), Joiner()
        parents, terms, stream_ends, beyond_room = [], [], [], []

        def join(grown: Grown) -> Part:
            part = joiner.take(grown)
            if joiner.count > self.cap:
                raise too_many_incidents(f"over {self.cap:,}", self.cap, process)
            parents.append(np.where(grown.parent >= 0, grown.parent + np.int64(part.start), grown.parent))
            terms.append(grown.term)
            stream_ends.append(grown.stream_ends + part.start)
            return part

        def write(block: _Block, part: Part) -> None:
            if part.end > len(arrays["t"]):
                beyond_room.append((block, part))
            else:
                part.write([arrays[name] for name in "txy"[: len(part.own)]])
                self._report(block.states[4], *(array[part.start : part.end] for array in arrays.values()))

        pipeline(blocks, grow, join, write)
        if beyond_room:
            arrays = self._allocate(joiner.count, arrays, min(part.start for _, part in beyond_room))
            map_blocks(lambda work: write(*work), beyond_room)
        return Incidents(
            **{name: array[: joiner.count] for name, array in arrays.items()},
            parent=np.concatenate(parents),
            term=np.concatenate(terms),
            stream_ends=np.concatenate(stream_ends) if design.streams > 1 else np.array([joiner.count]),
        )

    def _allocate(self, room: int, old: State | None = None, written: int = 0) -> State:
        placed = room if self.lookup else 0
        arrays: State = {"t": np.empty(room), "x": np.empty(placed), "y": np.empty(placed)}
        arrays |= {"district": np.empty(placed, dtype=np.int32), "reported": np.empty(room, dtype=bool)}
        for name, array in (old or {}).items():
            arrays[name][:written] = array[:written]
        return arrays

    def _report(
        self, state: np.uint64, t: Floats, x: Floats, y: Floats, district: Ints, reported: Bools
    ) -> None:
        """Fills in `district` and `reported`."""
        if self.lookup:
            self.lookup.locate(x, y, out=district)
        branching.report(state, t, district, self._changes, self._chances, reported)

    def _grow(self, process: Process, design: Design, block: _Block, pending: Floats) -> Grown:
        room, with_parents = _room_for(block.expected), self.lookup is not None or design.family
        while (times := self._grow_times(process, design, block, pending, room, with_parents)) is None:
            if room > self.cap:
                raise too_many_incidents(f"over {self.cap:,}", self.cap, process)
            room = min(2 * room, self.cap + 1)
        t, parent, term, stream_ends = times
        places = self._place(t, parent, term, process.kernel, block, pending) if self.lookup else []
        own_until = block.last_root if design.streams == 1 else np.inf
        if not design.family:
            parent, term = parent[:0], term[:0]
        elif not len(term):
            term = np.zeros(len(t), dtype=np.int16)
        return Grown([t, *places], parent, term, stream_ends, own_until)

    def _grow_times(
        self, process: Process, design: Design, block: _Block, pending: Floats, room: int, with_parents: bool
    ) -> tuple[Floats, Ints, Ints, Ints] | None:
        """Times, parents, terms (if there are several) and the streams' ends; None if they outgrow `room`."""
        decays, (term_cdf, offspring_cdf) = process.kernel.terms.decay_per_day, offspring_laws(process.kernel)
        several = len(decays) > 1
        heirs, heirs_term, heirs_ends = _inherit(pending[:, 2:], process.kernel, block)
        t, stream_ends = np.empty(room), np.empty(block.streams, dtype=np.int64)
        parent = np.empty(room if with_parents or several else 0, dtype=np.int32)
        term = np.empty(room if several else 0, dtype=np.int16)
        source = block.states[1], float(process.background_rate)
        limits = (block.start, block.last_root, float(design.days)), design.first_events or 2**62
        profile = self.background.profile, self.background.step_days
        if several:
            laws = decays, term_cdf, offspring_cdf
            count = branching.grow_times_by_term(
                *source, *laws, *limits, heirs, heirs_term, heirs_ends, *profile, t, parent, term, stream_ends
            )
        else:
            count = branching.grow_times(
                *source,
                decays[0],
                offspring_cdf[0],
                *limits,
                heirs,
                heirs_ends,
                *profile,
                t,
                parent,
                stream_ends,
            )
        return (
            None if count == branching.OUT_OF_ROOM else (t[:count], parent[:count], term[:count], stream_ends)
        )

    def _place(
        self, t: Floats, parent: Ints, term: Ints, kernel: Kernel, block: _Block, pending: Floats
    ) -> list[Floats]:
        past = len(pending)
        before = past + int(np.count_nonzero(parent == branching.UNTRIGGERED))
        x, y = np.empty(before + len(parent)), np.empty(before + len(parent))
        x[:past], y[:past] = pending[::-1, 0], pending[::-1, 1]
        root_times = t[parent == branching.UNTRIGGERED] if self.background.local else None
        self.background.fill_places(block.states[2], x[past:before], y[past:before], root_times)
        branching.place_offspring(block.states[3], parent, term, kernel.terms.spread_km, before, x, y)
        return [x[before:], y[before:]]


def _pending(kernel: Kernel, history: History | None) -> Floats:
    """Rows of x, y and each term's offspring still to come, for the history's incidents that may yet have any."""
    if history is None:
        return np.empty((0, 2 + len(kernel.terms.branching)))
    still_to_come = kernel.pending(-history.t)
    return np.column_stack([history.x, history.y, still_to_come])[still_to_come.sum(axis=1) > 1e-15]


def _inherit(still_to_come: Floats, kernel: Kernel, block: _Block) -> tuple[Ints, Ints, Ints]:
    """The parents and the terms of each stream's offspring from the history, and where each stream's end."""
    if not len(still_to_come):
        return (
            np.empty(0, dtype=np.int64),
            np.empty(0, dtype=np.int64),
            np.zeros(block.streams, dtype=np.int64),
        )
    rng = np.random.default_rng(block.states[0])

    def draw(means: Floats, streams: int) -> tuple[Ints, Ints]:
        counts = rng.poisson(total := means.sum(), streams)
        return counts, rng.choice(means.size, counts.sum(), p=means.ravel() / total if total else None)

    if (uneven := kernel.uneven.takes(kernel.terms.decay_per_day)).any():
        factors = (kernel.uneven.draw(len(still_to_come), rng) for _ in range(block.streams))
        drawn = [draw(still_to_come * np.where(uneven, own[:, None], 1.0), 1) for own in factors]
    else:
        drawn = [draw(still_to_come, block.streams)]
    counts, chosen = map(np.concatenate, zip(*drawn, strict=True))
    parent, term = np.divmod(chosen, still_to_come.shape[1])
    return branching.FROM_HISTORY - parent, term, np.cumsum(counts)


def _plan(process: Process, design: Design, expected: float, rng: np.random.Generator) -> list[_Block]:
    count = max(round(expected / _BLOCK_INCIDENTS), 1)
    start, end = -float(design.burn_in_days), float(design.days)
    if design.streams > 1:
        sizes = np.diff(np.linspace(0, design.streams, min(count, design.streams) + 1).astype(int))
        spans = [(start, end, int(size)) for size in sizes]
    elif design.first_events or design.family or count == 1:
        spans = [(start, end, 1)]
    else:
        # Blocks much longer than a cluster's life leave few offspring to merge into later blocks.
        lives = min((end - start) / process.kernel.cascade.life_days, 1e18)
        count = max(min(count, int(lives / _CLUSTER_LIVES_PER_BLOCK)), 1)
        edges = np.linspace(start, end, count + 1).tolist()
        spans = [(edges[k], edges[k + 1], 1) for k in range(count)]
    states = rng.integers(2**64, size=(len(spans), 5), dtype=np.uint64)
    return [_Block(*span, expected / len(spans), own) for span, own in zip(spans, states, strict=True)]


def _room_for(expected: float) -> int:
    return int(1.2 * expected + 10 * np.sqrt(expected)) + 100
