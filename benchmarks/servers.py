"""A Postgres, a MariaDB and a Redis of our own on loopback, which tests and benchmarks may kill at will."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import psycopg
import pymysql
import redis

Value = TypeVar("Value")


def free_port() -> int:
    """Below the range that outgoing connections use, so that it is still free after a restart."""
    while True:
        port = 15_000 + secrets.randbelow(15_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def until(check: Callable[[], Value], seconds: float = 120, pause: float = 0.05) -> Value:
    """The first true value of `check`."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {seconds:g} s.")
        time.sleep(pause)
    return value


def postgres_programs() -> Path | None:
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return Path(found[-1]).resolve().parent if found[-1] else None


class Postgres:
    def __init__(self) -> None:
        programs = postgres_programs()
        assert programs, "Postgres is not installed."
        self.programs, self.port = programs, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="darkfigure-postgres-"))
        self._options: dict[str, Any] = {
            "cwd": self._folder,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            shutil.chown(self._folder, "nobody")
            self._options["user"] = "nobody"
        create = [programs / "initdb", "-D", "data", "-U", "darkfigure", "-A", "trust", "-E", "UTF8"]
        subprocess.run([*create, "--no-sync", "--no-locale"], check=True, **self._options)
        self.start()

    def start(self) -> None:
        # The machine stays up, so a commit survives a killed server without fsync.
        settings = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-c", "fsync=off"]
        self._process = subprocess.Popen(
            [self.programs / "postgres", "-D", "data", *settings], **self._options
        )
        until(self._answers)

    def crash(self) -> None:
        """An immediate shutdown: the next start has to recover from the write-ahead log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def new_database(self) -> str:
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def close(self) -> None:
        self.crash()
        shutil.rmtree(self._folder)

    def _url(self, database: str) -> str:
        return f"postgresql://darkfigure@127.0.0.1:{self.port}/{database}"

    def _answers(self) -> bool:
        assert self._process.poll() is None, "Postgres did not start."
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


def mariadb_program() -> str | None:
    return shutil.which("mariadbd", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/sbin")


class MariaDb:
    """It has one database, `records`, and a user `root` with no password."""

    def __init__(self) -> None:
        program = mariadb_program()
        assert program, "MariaDB is not installed."
        self.port, self._folder = free_port(), Path(tempfile.mkdtemp(prefix="darkfigure-mariadb-"))
        self.url = f"mariadb://root@127.0.0.1:{self.port}/records"
        own = ["--no-defaults", f"--datadir={self._folder}", "--innodb-log-file-size=4M"]
        own += ["--user=root"] if os.geteuid() == 0 else []
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        setup = ["--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run(["mariadb-install-db", *own, *setup], check=True, **quiet)
        (self._folder / "records").mkdir()
        listening = ["--bind-address=127.0.0.1", f"--port={self.port}", f"--socket={self._folder}/socket"]
        self._process = subprocess.Popen([program, *own, *listening], **quiet)
        until(self._answers)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)

    def _answers(self) -> bool:
        assert self._process.poll() is None, "MariaDB did not start."
        try:
            pymysql.connect(host="127.0.0.1", port=self.port, user="root").close()
        except pymysql.OperationalError:
            return False
        return True


class Redis:
    """It keeps nothing on disk, so a restart loses its queues."""

    def __init__(self) -> None:
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self) -> None:
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        until(self._answers)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _answers(self) -> bool:
        assert self._process.poll() is None, "Redis did not start."
        try:
            with redis.Redis(port=self.port, host="127.0.0.1", retry=None) as client:
                return bool(client.ping())
        except redis.ConnectionError:
            return False
