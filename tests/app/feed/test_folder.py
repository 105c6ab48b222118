import gzip
import io
import os
import time
import zipfile
from pathlib import Path

import pytest

from darkfigure.app.client import ServiceError
from darkfigure.app.feed import Feed, destination, exports, folder
from darkfigure.app.feed.destination import AppendOptions, SourceUnavailable
from tests.services import as_csv, event_rows


class Clock:
    """Stands in for the `time` module. Sleeping moves it on, and then does the next thing of `script`."""

    def __init__(self):
        self.now, self.script = 0.0, []

    def monotonic(self):
        return self.now

    def time(self):
        return time.time()

    def sleep(self, seconds):
        self.now += seconds
        if self.script:
            self.script.pop(0)()


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (folder, destination):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


def feed_of(fed, drop, settle=0, delete=False, **options):
    return Feed(fed.client, drop, "fed", settle, delete, fed.said.append, options=AppendOptions(**options))


def export(fed, path, age=0, ending=b"\n"):
    path.write_bytes(as_csv(fed.rows[-30:]) + ending)
    os.utime(path, (time.time() - age,) * 2)
    return path


def names(path):
    return sorted(each.name for each in path.iterdir() if each.is_file())


def test_a_file_with_no_last_newline_is_not_overtaken(fed, drop, clock):
    export(fed, drop / "monday.csv", age=60, ending=b"")
    fed.rows[-5]["status"] = "Unfounded"
    export(fed, drop / "a-tuesday.csv")
    for name in ("Thumbs.db", "desktop.ini", "~$monday.csv", "wednesday.csv.part"):
        (drop / name).write_bytes(b"x")
    feed_of(fed, drop, settle=5).run(once=True)
    assert clock.now >= 20 and fed.equals_the_records()
    assert "1 withdrawn" in fed.said[-1] and names(drop / "done") == ["a-tuesday.csv", "monday.csv"]
    assert len(names(drop)) == 4


def test_a_file_whose_tail_is_nuls_keeps_its_place_until_it_is_filled_or_given_up(fed, drop, clock):
    feed, whole = feed_of(fed, drop), as_csv(fed.rows[-30:]) + b"\n"
    export(fed, drop / "monday.csv", age=60, ending=b"\n" + bytes(3))
    fed.rows[-5]["status"] = "Unfounded"
    export(fed, drop / "tuesday.csv", age=30)
    with pytest.raises(SourceUnavailable, match="NULs"):
        feed.run(once=True)
    (drop / "monday.csv").write_bytes(whole)  # Now the newer by its time.
    feed.run(once=True)
    assert fed.equals_the_records() and names(drop) == []

    (drop / "dead.csv").write_bytes(whole[:500] + bytes(500))
    with pytest.raises(SourceUnavailable):
        feed.look()
    clock.now += 3601
    feed.run(once=True)
    assert names(drop / "rejected") == ["dead.csv", "dead.csv.reason.txt"]


def test_formats_that_rightly_end_in_nuls_are_whole(tmp_path):
    archive, text = io.BytesIO(), "a,b\r\n" * 300
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("a.csv", "a")
    for content in (archive.getvalue(), gzip.compress(b"a"), text.encode("utf-16"), text.encode("utf-32")):
        for padding in (0, 64):
            (tmp_path / "file").write_bytes(content + bytes(padding))
            assert exports.is_unfilled(tmp_path / "file") == bool(padding)


def test_a_file_that_is_held_open_is_sent_once_even_across_a_restart(fed, drop, clock, monkeypatch):
    held, refused = export(fed, drop / "monday.csv", age=60), ["open", "rename", "unlink"]
    for name in refused:

        def as_on_windows(path, *arguments, name=name, real=getattr(Path, name), **options):  # noqa: B008
            if path == held and name in refused:
                raise PermissionError(13, "The file is being used by another process")
            return real(path, *arguments, **options)

        monkeypatch.setattr(Path, name, as_on_windows)
    fed.rows[-5]["status"] = "Unfounded"
    export(fed, drop / "tuesday.csv")
    with pytest.raises(SourceUnavailable, match="cannot be opened"):
        feed_of(fed, drop).run(once=True)
    refused.remove("open")
    for delete in (False, True):
        feed_of(fed, drop, delete=delete).run(once=True)
        assert fed.equals_the_records() and held.exists()
    refused.clear()
    feed_of(fed, drop, delete=True).run(once=True)
    assert names(drop / "done") == ["tuesday.csv"]
    assert names(drop) == [] and sum(line.startswith("Appended") for line in fed.said) == 2


def test_it_outlives_a_lost_share_and_a_full_quota_but_not_a_revoked_key(start_api, fed, drop, clock):
    away, full = drop.with_name("away"), start_api(max_stored_bytes=1)
    fed.rows += [row | {"status": "Open"} for row in event_rows(5, 120, 2, seed=1)]
    clock.script = [
        lambda: drop.rename(away),
        lambda: (
            export(fed, away / "monday.csv"),
            away.rename(drop),
            setattr(fed.client, "_http", full.http),
        ),
        lambda: None,
        lambda: setattr(fed.client, "_http", fed.api.http),
        lambda: (
            export(fed, drop / "tuesday.csv"),
            fed.api.http.headers.update({"Authorization": "Bearer old"}),
        ),
    ]
    with pytest.raises(ServiceError, match="revoked"):
        feed_of(fed, drop).run(once=False)
    assert [line[:19] for line in fed.said] == [
        "Waiting: [Errno 2] ",
        "Waiting for the ser",
        "Appended monday.csv",
        "Working again.",
    ]
    assert "5 added" in fed.said[2] and names(drop) == ["tuesday.csv"]


def test_the_longest_names_are_moved_and_refused_twice_over(fed, drop, clock):
    good, bad = "é" * 125 + "a.csv", "b" * 245 + ".csv"
    for _ in range(2):
        export(fed, drop / good)
        (drop / bad).write_text("a,b\n1,2\n")
        (feed := feed_of(fed, drop)).run(once=True)
    assert (feed.set_aside, names(drop), len(names(drop / "done"))) == (1, [], 2)
    assert [name.rpartition(".")[2] for name in names(drop / "rejected")].count("txt") == 2


def test_a_complete_export_removes_what_it_lacks_but_not_many(fed, drop, clock):
    del fed.rows[-10]
    export(fed, drop / "monday.csv", age=60)
    (drop / "thin.csv").write_bytes(as_csv(fed.rows[::4]) + b"\n")
    feed_of(fed, drop, complete=True).run(once=True)
    assert fed.equals_the_records() and names(drop / "rejected")[0] == "thin.csv"
