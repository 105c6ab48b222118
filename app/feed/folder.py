"""Appending the exports that land in a folder, oldest first.

The latest word on an incident stands, so an older export that came after a newer one would undo its corrections.
A file that is not ready therefore holds back all that are newer. The folder is the only state: after a crash the
last file is sent again, before any other, and changes nothing.
"""

import json
import shutil
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from darkfigure.app.client import Client, ServiceError
from darkfigure.app.feed import exports
from darkfigure.app.feed.destination import AppendOptions, Destination, Say, SourceUnavailable, keep_going
from darkfigure.app.feed.exports import State
from darkfigure.models.errors import InputError

DONE, REJECTED = "done", "rejected"
SENT_NOTE = ".darkfigure-sent.json"
"""Lists the files that were sent but could not be moved, so that a restart does not send them after newer ones."""
_UNENDED_PATIENCE = 4
"""A table whose last line has no end was most often cut short, so it must rest this many times as long."""
_STUCK_SECONDS = 3600
"""How long an unfinished file may hold back the others: longer than a copy stalls, and far less than a day."""
_FAULTS_FOR_A_FILE = 5
"""A file that the service fails on this many times would hold back the others for ever."""
_LONGEST_PAUSE = 30


@dataclass
class _Waiting:
    state: State
    place: int
    """Its place in line: its time of change when it was first seen, so that slow writing does not lose it."""
    placed_at: float
    unchanged_since: float
    unfinished: bool = False
    faults: int = 0


class _Sent(NamedTuple):
    changed_ns: int
    size: int
    refusal: str | None


@dataclass
class Feed:
    client: Client
    folder: Path
    series: str
    settle_seconds: float
    delete: bool
    say: Say
    set_aside: int = 0
    options: AppendOptions = field(default_factory=AppendOptions)

    def __post_init__(self) -> None:
        self._destination = Destination(self.client, self.series, self.say)
        self._waiting: dict[Path, _Waiting] = {}
        self._sent: dict[str, _Sent] = {}
        self._series_found = False

    def run(self, once: bool) -> None:
        """With `once`, it returns when the folder is empty, and raises a fault that it would otherwise wait out."""
        if not self.folder.is_dir():
            raise InputError(f"{self.folder} is not a folder. Name the one in which the exports land.")
        rest = min(max(self.settle_seconds / 4, 0.05), 1)
        keep_going(lambda: rest if self.look() or not once else None, once, self.say, _LONGEST_PAUSE)

    def look(self) -> bool:
        """Sends the files that are ready, and returns whether any is left."""
        self._series_found = self._series_found or bool(self._destination.dataset())
        states = {path: state for path in self.folder.iterdir() if (state := exports.state_of(path))}
        self._sent = self._read_note() | self._sent
        unmoved = [path for path in states if self._sent.get(path.name, ())[:2] == states[path]]
        for path in unmoved:
            self._put_away(path)
        self._waiting = {
            path: self._seen(path, state) for path, state in states.items() if path not in unmoved
        }
        for path in sorted(
            self._waiting, key=lambda path: (self._waiting[path].place, exports.name_order(path))
        ):
            self._write_note()
            if not self._take(path, self._waiting[path]):
                return True
        self._write_note()
        return False

    def _seen(self, path: Path, state: State) -> _Waiting:
        now, before = time.monotonic(), self._waiting.get(path)
        if before and before.state == state:
            return before
        if before and now - before.placed_at < _STUCK_SECONDS:
            # A file that changes after it was whole is a new export under the old name, and goes to the back.
            still_written = before.unfinished or now - before.unchanged_since < self.settle_seconds
            if still_written:
                return _Waiting(state, min(before.place, state.changed_ns), before.placed_at, now)
        return _Waiting(state, state.changed_ns, now, now)

    def _take(self, path: Path, waiting: _Waiting) -> bool:
        """Whether the next file may follow."""
        rested = time.monotonic() - waiting.unchanged_since
        if rested < self.settle_seconds:
            return False
        patient = rested < _UNENDED_PATIENCE * self.settle_seconds
        with tempfile.TemporaryFile() as copy:
            try:
                hindrance = "its end is still NULs" if exports.is_unfilled(path) else None
                waiting.unfinished = bool(hindrance) or (patient and exports.is_unended(path))
                if not waiting.unfinished:
                    # A copy is sent, so that the service never gets a file that changes on the way.
                    with path.open("rb") as file:
                        shutil.copyfileobj(file, copy)
            except FileNotFoundError:
                return False
            except PermissionError:  # Windows locks a file while it is written.
                waiting.unfinished, hindrance = True, "it cannot be opened"
            if exports.state_of(path) != waiting.state or (waiting.unfinished and patient):
                return False
            if hindrance:
                self._set_aside_if_stuck(path, rested, hindrance)
                return True
            try:
                refusal = self._destination.append(_printable(path.name), copy, self.options)
            except ServiceError as error:
                waiting.faults += error.code == "internal"
                if waiting.faults < _FAULTS_FOR_A_FILE:
                    raise
                refusal = str(error)
        if exports.state_of(path) not in (waiting.state, None):  # It is sent again when it has come to rest.
            return False
        self._sent[path.name] = _Sent(*waiting.state, refusal)
        if refusal:
            self._note_refusal(path, refusal)
        if fault := self._put_away(path):
            self.say(f"Cannot move {path.name} yet ({fault.strerror}). It will not be sent again.")
        return True

    def _set_aside_if_stuck(self, path: Path, rested: float, hindrance: str) -> None:
        """A scheduler's runs are short, so the file's own times count as well as this run's."""
        status = path.stat()
        if max(rested, time.time() - max(status.st_mtime, status.st_ctime)) > _STUCK_SECONDS:
            reason = (
                f"It has not changed for an hour, and {hindrance}. Export it again, or check its permissions."
            )
            with suppress(PermissionError):  # It is still locked, and so may yet be finished.
                self._reject(path, reason)
                return self._note_refusal(path, reason)
        raise SourceUnavailable(f"{path.name} is not ready: {hindrance}. Newer files wait for it.")

    def _note_refusal(self, path: Path, reason: str) -> None:
        self.set_aside += 1
        self.say(f"Set aside {path.name} in {self.folder / REJECTED}: {reason}")

    def _put_away(self, path: Path) -> OSError | None:
        """Windows refuses this while any program has the file open."""
        try:
            if refusal := self._sent[path.name].refusal:
                self._reject(path, refusal)
            elif self.delete:
                path.unlink()
            else:
                self._move(path, DONE)
        except OSError as error:
            return error
        del self._sent[path.name]
        return None

    def _reject(self, path: Path, reason: str) -> None:
        moved = self._move(path, REJECTED)
        with suppress(OSError):  # The reason is in the output too.
            exports.free_path(moved.parent, moved.name, ".reason.txt").write_text(
                f"{reason}\n", encoding="utf-8"
            )

    def _move(self, path: Path, into: str) -> Path:
        (self.folder / into).mkdir(exist_ok=True)
        return path.rename(exports.free_path(self.folder / into, path.name))

    def _read_note(self) -> dict[str, _Sent]:
        try:
            noted = json.loads((self.folder / SENT_NOTE).read_bytes())
            return {name: _Sent(*sent) for name, sent in noted.items()}
        except (FileNotFoundError, ValueError):
            return {}

    def _write_note(self) -> None:
        """If this fails, no newer file is sent."""
        note = self.folder / SENT_NOTE
        there = {
            name: sent
            for name, sent in self._sent.items()
            if exports.state_of(self.folder / name) == sent[:2]
        }
        if there == self._read_note():
            return
        if there:
            draft = note.with_suffix(".tmp")
            draft.write_text(json.dumps(there), encoding="ascii")
            draft.replace(note)
        else:
            note.unlink()


def _printable(name: str) -> str:
    """A name on a share need not be valid Unicode."""
    return name.encode(errors="replace").decode()
