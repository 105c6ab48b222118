"""What `make` asks pip for, on each kind of machine. pip itself is not run."""

import pytest

from tools import install


@pytest.mark.parametrize(
    ("purpose", "gpu", "source", "tries", "gets_torch"),
    [
        ("demo", False, "mirror", 1, True),
        ("demo", False, "index", 2, True),
        ("demo", False, None, 2, False),
        ("demo", True, "mirror", 0, False),
        ("dev", False, None, 2, True),
        ("dev", True, "mirror", 0, True),
    ],
)
def test_only_the_tests_get_their_tools_and_the_demo_never_fetches_cuda(
    monkeypatch, purpose, gpu, source, tries, gets_torch
):
    attempts, installed = [], []

    def pip_install(*arguments, silent=False):
        if not arguments[-1].endswith("+cpu"):
            installed.extend(arguments)
            return True
        attempts.append("index" if "--index-url" in arguments else "mirror")
        return attempts[-1] == source

    monkeypatch.setattr(install, "pip_install", pip_install)
    monkeypatch.setattr(install, "has_gpu", lambda: gpu)
    monkeypatch.setattr(install, "installed_torch", lambda: None)
    monkeypatch.setattr(install.sys, "platform", "linux")
    install.install(purpose)
    assert len(attempts) == tries and ("torch" in installed) == gets_torch
    assert ("pytest" in installed) == (purpose == "dev") and "--editable" in installed
