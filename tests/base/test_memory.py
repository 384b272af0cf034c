"""How much memory the system is found to have."""

import sys

import pytest

import vbdecomp as vb
from vbdecomp._base import memory

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's files")

MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable: 4000 kB\nSwapFree: 1000 kB\n"}
NESTED = {
    "proc/self/cgroup": "0::/jobs/mine\n",
    "sys/fs/cgroup/jobs/mine/memory.max": "max\n",
    "sys/fs/cgroup/jobs/mine/memory.current": "100\n",
    "sys/fs/cgroup/jobs/memory.max": "3000\n",
    "sys/fs/cgroup/jobs/memory.current": "1000\n",
    "sys/fs/cgroup/jobs/memory.stat": "anon 700\nactive_file 100\ninactive_file 200\n",
}
VERSION_1 = {
    "proc/self/cgroup": "3:cpu:/docker/a\n2:memory:/docker/a\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
}


@linux_only
@pytest.mark.parametrize(
    ("files", "address_space", "expected"),
    [
        ({}, None, 5000 * 1024),
        (NESTED, None, 2300),
        (VERSION_1, None, 4000),
        ({"proc/self/status": "VmSize: 2 kB\n"}, 3000, 3000 - 2048),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, files, address_space, expected):
    import resource

    monkeypatch.setattr(resource, "getrlimit", lambda _: [address_space or resource.RLIM_INFINITY])
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available_memory(tmp_path) == expected


def test_this_machine_grants_little_and_refuses_much():
    memory.require_memory(2 * memory.ALWAYS_GRANTED, "a small model", "")
    with pytest.raises(vb.InputError, match=r"a model would need about 900 TB .*; shrink it"):
        memory.require_memory(9e14, "a model", "shrink it")
