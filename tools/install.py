"""Installs darkfigure into the environment of the Python that runs this, at the versions in constraints.txt.

On Linux, PyPI's torch brings several GB of CUDA. A machine with no GPU gets the CPU build instead, where
that can be had. The demo and the default methods need no torch, so `demo` does without it rather than fetch CUDA.
"""

import argparse
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONSTRAINTS = ROOT / "constraints.txt"
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
PATIENCE_SECONDS = 10
"""How long an index may stay silent, as one behind a firewall does, before it is given up."""


def install(purpose: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] + (project["optional-dependencies"]["dev"] if purpose == "dev" else [])
    if not secure_light_torch():
        if purpose == "demo":
            wanted.remove("torch")
            say("Leaving torch out. The default methods do not need it, and `make install` adds it.")
        else:
            say("Installing PyPI's torch, which brings several GB of CUDA.")
    say("Installing darkfigure and its dependencies.")
    if not (pip_install(*wanted) and pip_install("--no-deps", "--editable", str(ROOT))):
        sys.exit("The installation failed. pip gives the cause above.")


def secure_light_torch() -> bool:
    """Whether torch can now be installed with no download of CUDA. It may fetch the CPU build to that end."""
    version = re.findall(r"(?m)^torch==(\S+)", CONSTRAINTS.read_text("utf-8"))[0]
    if sys.platform != "linux" or installed_torch() == version:
        return True
    if has_gpu():
        return False
    say("Looking for torch's CPU build.")
    # Its own dependencies come later, from the usual index.
    attempt = ("--no-deps", "--retries", "0", "--timeout", str(PATIENCE_SECONDS), f"torch=={version}+cpu")
    index = os.environ.get("TORCH_INDEX_URL") or CPU_INDEX
    # pip's own sources come first, since they may be a mirror that has it.
    if pip_install(*attempt, silent=True) or pip_install("--index-url", index, *attempt, silent=True):
        return True
    say("torch's CPU build could not be had. TORCH_INDEX_URL can name an index that has it.")
    return False


def installed_torch() -> str | None:
    """Its version, without the name of the build."""
    try:
        return importlib.metadata.version("torch").partition("+")[0]
    except importlib.metadata.PackageNotFoundError:
        return None


def has_gpu() -> bool:
    """The driver's tool may be there without a card, and then it fails."""
    tool = shutil.which("nvidia-smi")
    return tool is not None and subprocess.run([tool, "-L"], capture_output=True).returncode == 0


def pip_install(*arguments: str, silent: bool = False) -> bool:
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--constraint",
        str(CONSTRAINTS),
        *arguments,
    ]
    return subprocess.run(command, capture_output=silent).returncode == 0


def say(text: str) -> None:
    print(text, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "purpose", choices=("demo", "dev"), help="`dev` adds the tools of the tests and linters"
    )
    install(parser.parse_args().purpose)
