"""A process's own peak memory."""

import ctypes
import resource
from pathlib import Path


def peak_megabytes() -> float:
    """On Linux `ru_maxrss` starts at the parent's size, so a spawned process reads its own high-water mark."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def reset_peak() -> float:
    """Starts the peak afresh from the memory now in use, and returns that. Only Linux can."""
    if (control := Path("/proc/self/clear_refs")).exists():
        ctypes.CDLL(None).malloc_trim(0)  # Freed memory that is still held would hide later growth.
        control.write_text("5")
    return peak_megabytes()
