"""Refusing, at once, a result that cannot fit in memory."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def capacity() -> float:
    """Return the bytes of memory that this machine, container or batch job has in all."""
    return min(size for size in (float("inf"), _installed(), *_cgroup_limits()) if size > 0)


def require(numbers: int, request: str, remedy: str) -> None:
    """Refuse `request` if its `numbers` floats would take most of the memory."""
    size = 8 * int(numbers)
    if size > 2**28 and size > 0.8 * (total := capacity()):
        holder = "this job is allowed" if total in list(_cgroup_limits()) else "this machine has"
        raise MemoryError(
            f"{request} would take {size / 1e9:,.1f} GB, and {holder} {total / 1e9:,.1f} "
            f"GB. Ask for {remedy}."
        )


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _installed() -> int:
    """Return the bytes of physical memory, or 0 if the system does not say."""
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    with suppress(AttributeError, OSError):
        if sys.platform == "win32":
            status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
            ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
            return status.physical
        if sys.platform == "darwin":
            size, width = ctypes.c_uint64(), ctypes.c_size_t(8)
            ask = ctypes.CDLL(None).sysctlbyname
            ask(b"hw.memsize", ctypes.byref(size), ctypes.byref(width), None, ctypes.c_size_t(0))
            return size.value
    return 0


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits of this process's control group and of each group above it.

    Slurm sets the limit on the job, and runs the process some levels below.
    """
    groups = {}
    for controllers, path in re.findall(r"(?m)^\d+:([^:\n]*):(.*)$", _read("proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, top, mount in _cgroup_mounts():
        group = groups.get(kind, PurePosixPath(top))
        visible = group.is_relative_to(top) and ".." not in group.parts
        below = group.relative_to(top) if visible else PurePosixPath()
        for level in (below, *below.parents):
            folder = PurePosixPath(mount, level)
            if kind == "cgroup2":
                limits = [_read(folder / "memory.max")]
            else:  # The statistic also covers the groups above a container, which it cannot see.
                limits = re.findall(
                    r"hierarchical_memory_limit (.*)", _read(folder / "memory.stat")
                )
                limits.append(_read(folder / "memory.limit_in_bytes"))
            yield from (int(limit) for limit in limits if limit.strip().isdecimal())


def _cgroup_mounts() -> list[tuple[str, str, str]]:
    """Return each memory hierarchy's file system, its topmost visible group, and its folder."""

    def unescaped(path: str) -> str:
        return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)

    entry = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    mounts = [
        (kind, unescaped(top), unescaped(mount))
        for top, mount, kind, options in re.findall(entry, _read("proc/self/mountinfo"))
        if kind == "cgroup2" or "memory" in options.split(",")
    ]
    usual = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]
    return mounts + [item for item in usual if item[2] not in [mount for *_, mount in mounts]]


def _read(path: str | PurePosixPath) -> str:
    try:
        return (_ROOT / str(path).lstrip("/")).read_text(errors="surrogateescape")
    except OSError:
        return ""
