"""Firefox as it is installed, driven over its own Marionette protocol. Playwright drives only a patched build."""

import base64
import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.servers import free_port, until

EXECUTABLE = shutil.which("firefox-esr") or shutil.which("firefox")
ENTER = "\ue007"
_PATIENCE_SECONDS = 240
# With no names to look up, it calls nothing but the addresses that it is given.
_QUIET = {"network.dns.disabled": True, "network.proxy.type": 0, "dom.ipc.processPrelaunch.enabled": False}


class Firefox:
    """Elements are named by XPath, and waited for."""

    def __init__(self, connection: socket.socket) -> None:
        self._stream, self._sent = connection.makefile("rwb"), 0
        self._receive()
        self._call("NewSession", timeouts={"implicit": 1000 * _PATIENCE_SECONDS})

    def open(self, url: str) -> None:
        self._call("Navigate", url=url)

    def reload(self) -> None:
        self._call("Refresh")

    def click(self, path: str) -> None:
        self._call("ElementClick", id=self._find(path))

    def type(self, path: str, keys: str) -> None:
        """A file input takes the file's path."""
        self._call("ElementSendKeys", id=self._find(path), text=keys)

    def text(self, path: str) -> str:
        return str(self._call("GetElementText", id=self._find(path)))

    def run(self, script: str) -> Any:
        return self._call("ExecuteScript", script=script, args=[])

    def printed_pages(self) -> int:
        pdf = base64.b64decode(self._call("Print"))
        packed = [pdf[found.end() :] for found in re.finditer(rb"(?s)/Type\s*/ObjStm.*?stream\r?\n", pdf)]
        objects = pdf + b"".join(zlib.decompressobj().decompress(stream) for stream in packed)
        return len(re.findall(rb"/Type\s*/Page\b", objects))

    def _find(self, path: str) -> str:
        (reference,) = self._call("FindElement", using="xpath", value=path).values()
        return str(reference)

    def _call(self, command: str, **parameters: Any) -> Any:
        self._sent += 1
        message = json.dumps([0, self._sent, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, f"{command} {parameters}: {error['message']}"
        return result.get("value", result) if isinstance(result, dict) else result

    def _receive(self) -> Any:
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))


@contextlib.contextmanager
def firefox(folder: Path) -> Iterator[Firefox]:
    """Its profile and its downloads go in `folder`."""
    port, profile = free_port(), folder / "profile"
    profile.mkdir()
    settings = {
        "marionette.port": port,
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder),
    }
    lines = [
        f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in (_QUIET | settings).items()
    ]
    (profile / "user.js").write_text("\n".join(lines))
    command = [str(EXECUTABLE), "--headless", "--marionette", "--no-remote", "--profile", str(profile)]
    with (folder / "firefox.log").open("wb") as log:
        process = subprocess.Popen(
            command, env=os.environ | {"HOME": str(folder)}, stdout=log, stderr=log, process_group=0
        )

    def connect() -> socket.socket | None:
        assert process.poll() is None, (folder / "firefox.log").read_text()
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), timeout=2 * _PATIENCE_SECONDS)
        return None

    try:
        with until(connect, _PATIENCE_SECONDS) as connection:
            yield Firefox(connection)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
