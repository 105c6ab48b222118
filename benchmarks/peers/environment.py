"""The peers and the last release run in environments of their own under build/, and are never dependencies."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE.parents[1]
OURS, RELEASE = "ours", "0.2.0"
# BSTPP pins a JAX that needs the numpy, scipy and numpyro of its day.
REQUIREMENTS = {
    "temporal": ["tick==0.8.0.2", "hawkesbook==0.1.0", "numpydoc"],
    "bstpp": ["BSTPP==0.1.4", "numpy<2", "scipy<1.12", "numpyro==0.13.2", "pandas<2.3"],
    RELEASE: ["--constraint", str(_ROOT / "constraints.txt"), f"git+{_ROOT.as_uri()}@5341620"],
}
COLUMNS = ["Work", "Ours", "Peer or baseline", "Ratio", "Target", "Accuracy"]


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    accuracy: str


def python_of(environment: str) -> Path:
    """Installs the environment on first use."""
    if environment == OURS:
        return Path(sys.executable)
    folder = _ROOT / "build" / "peers" / environment
    python, done = folder / "bin" / "python", folder / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [python, "-I", "-m", "pip", "install", "--quiet", *REQUIREMENTS[environment]], check=True
        )
        done.touch()
    return python


def run_peer(environment: str, script: str, **arguments: Any) -> dict[str, Any]:
    """Runs `scripts/<script>.py` with the arguments as JSON in argv[1]. Its last line is its answer, as JSON."""
    command = [python_of(environment), "-I", _HERE / "scripts" / f"{script}.py", json.dumps(arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=os.environ).stdout
    return json.loads(output.splitlines()[-1])
