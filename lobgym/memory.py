"""Refusing at once what cannot fit in the memory that this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

from lobgym.errors import LobgymError

SMALL_BYTES = 64 * 2**20
"""Less than this is not worth asking the system about."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(what: str, size: float, advice: str = "") -> None:
    """`what` names the thing that takes `size` bytes, as in "100,000 markets"."""
    if size > SMALL_BYTES and size > (left := memory_left()):
        raise LobgymError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and {max(left, 0) / 1e9:,.1f} GB are "
            f"available{f': {advice}' if advice else ''}"
        )


def memory_left() -> float:
    """Bytes, under the least of the machine's, a container's and `ulimit`'s limits that the system tells."""
    limits, mapped, resident = [math.inf], 0, 0
    with suppress(AttributeError, ValueError, OSError):
        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        mapped, resident = (page * int(pages) for pages in Path("/proc/self/statm").read_text().split()[:2])
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):  # it says "max" where there is no limit
            limits.append(int(Path(file).read_text()))
    left = min(limits) - resident
    with suppress(ImportError):  # Windows
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            left = min(left, address_space - mapped)
    return left
