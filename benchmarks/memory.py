"""A process's own peak memory."""

import resource
from pathlib import Path


def peak_megabytes() -> float:
    """On Linux `ru_maxrss` starts at the parent's size, so a spawned process reads its own high-water mark."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
