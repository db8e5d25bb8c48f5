import ctypes
import os
import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from pmbvar.core.runtime import memory

GB = 10**9
V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
UNLIMITED = 2**63 - 4096


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return a function that writes the files of a Linux machine with 64 GB."""
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    sizes = {"SC_PHYS_PAGES": 64 * GB // 4096, "SC_PAGE_SIZE": 4096}
    monkeypatch.setattr(memory, "os", SimpleNamespace(sysconf=sizes.get))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


LIMITED_TO_4_GB = {
    "slurm-v2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
        f"{V2}/slurm/memory.max": 60 * GB,
        f"{V2}/slurm/job_7/memory.max": 4 * GB,
        f"{V2}/slurm/job_7/step_0/task_0/memory.max": "max",
        f"{V2}/slurm/job_8/memory.max": GB,
    },
    "slurm-v1": {
        "proc/self/cgroup": "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        f"{V1}/memory.limit_in_bytes": UNLIMITED,
        f"{V1}/other/memory.limit_in_bytes": GB,
        f"{V1}/slurm/job_7/memory.limit_in_bytes": 4 * GB,
        f"{V1}/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
    },
    "mounted-elsewhere": {
        "proc/self/cgroup": "3:cpu,memory:/docker/a:b/job",
        "proc/self/mountinfo": r"9 1 0:3 /docker/a:b /my\040cg rw shared:1 - cgroup x cpu,memory",
        "my cg/job/memory.limit_in_bytes": 4 * GB,
    },
    "hidden-parent": {f"{V1}/memory.stat": f"cache 1\nhierarchical_memory_limit {4 * GB}"},
    "container": {"proc/self/cgroup": "0::/../elsewhere", f"{V2}/memory.max": 4 * GB},
}


@pytest.mark.parametrize("layout", LIMITED_TO_4_GB)
def test_the_tightest_limit_above_the_process_counts(machine, layout):
    machine(LIMITED_TO_4_GB[layout])
    assert memory.capacity() == 4 * GB
    memory.require(3 * GB // 8, "These", "fewer")
    with pytest.raises(MemoryError, match=r"4\.0 GB, and this job is allowed 4\.0 GB"):
        memory.require(np.int32(GB // 2), "These", "fewer")


def test_without_a_limit_the_machine_counts(machine):
    machine({"proc/self/cgroup": "nonsense\n0::/a", f"{V2}/a/memory.max": "max"})
    with pytest.raises(MemoryError, match=r"this machine has 64\.0 GB"):
        memory.require(8 * GB, "These", "fewer")


@pytest.mark.parametrize(
    ("platform", "expected"), [("win32", 16 * GB), ("darwin", 24 * GB), ("wasi", np.inf)]
)
def test_systems_without_sysconf(machine, monkeypatch, platform, expected):
    def windows(status):  # MEMORYSTATUSEX: two 32-bit fields, then seven of 64, the total first
        assert struct.unpack_from("I", ctypes.string_at(status, 4)) == (64,)
        ctypes.memmove(status, struct.pack("2I7Q", 64, 50, 16 * GB, *range(6)), 64)

    def macos(name, value, *_):
        ctypes.memmove(value, struct.pack("Q", {b"hw.memsize": 24 * GB}[name]), 8)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=windows))
    monkeypatch.setattr(memory, "os", SimpleNamespace())
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(sysctlbyname=macos))
    assert memory.capacity() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's own count")
def test_this_machine():
    assert 2**28 < memory.capacity() <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
