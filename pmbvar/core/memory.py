"""Refusing, at once, a result that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path


def capacity() -> float:
    """Return the bytes of memory that this machine, or this container, has in all."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limits)


def require(numbers: int, request: str, remedy: str) -> None:
    """Refuse `request` if its `numbers` floats would take most of the memory."""
    size = 8 * numbers
    if size > 2**28 and size > 0.8 * (total := capacity()):
        raise MemoryError(
            f"{request} would take {size / 1e9:,.1f} GB, and this machine has {total / 1e9:,.1f} "
            f"GB. Ask for {remedy}."
        )
