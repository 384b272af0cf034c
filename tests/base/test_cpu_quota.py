"""The default number of threads keeps within the control groups' CPU quotas."""

import os
from contextlib import nullcontext
from fractions import Fraction

import numba
import pytest

from tests.support.thread_ranks import on_threads
from vbdecomp._base.control_groups import CpuQuota, cpu_quotas
from vbdecomp._base.mpi import cores
from vbdecomp._base.threads import usable_threads

TOP = "sys/fs/cgroup"
NESTED = {
    "proc/self/cgroup": "0::/pod/box/task\n",
    f"{TOP}/pod/box/task/cpu.max": "max 100000\n",
    f"{TOP}/pod/box/cpu.max": "400000 100000\n",
    f"{TOP}/pod/cpu.max": "75000 50000\n",
    f"{TOP}/other/cpu.max": "1000 100000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:cpuset:/\n3:cpu,cpuacct:/docker/a\n0::/\n",
    f"{TOP}/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    f"{TOP}/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}
MOUNTED_ELSEWHERE = {
    "proc/self/cgroup": "3:cpu:/docker/a/job\n",
    "proc/self/mountinfo": "8 7 0:9 /docker/a /groups/time rw shared:1 - cgroup cgroup rw,cpu\n"
    "9 7 0:8 / /groups/sets rw - cgroup cgroup rw,cpuset\n",
    "groups/time/job/cpu.cfs_quota_us": "300000\n",
    "groups/time/job/cpu.cfs_period_us": "100000\n",
    "groups/time/cpu.cfs_quota_us": "-1\n",
    "groups/time/cpu.cfs_period_us": "100000\n",
}
DAMAGED = {"proc/self/cgroup": "0::/a\n", f"{TOP}/a/cpu.max": "5 0\n", f"{TOP}/cpu.max": ""}


@pytest.mark.parametrize(
    ("files", "expected"),
    [({}, []), (NESTED, [4, 1.5]), (VERSION_1, [0.5]), (MOUNTED_ELSEWHERE, [3]), (DAMAGED, [])],
)
def test_the_quotas_of_a_group_and_its_ancestors(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [quota.cores for quota in cpu_quotas(tmp_path)] == expected


def quota(group, size):
    return CpuQuota((0, group), Fraction(size))


@pytest.fixture
def many_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 64)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 64)


@pytest.mark.parametrize(("sizes", "threads"), [([], 64), ([0.1], 1), ([8, 2.5], 3), ([99], 64)])
def test_the_tightest_quota_sets_the_default(many_cores, monkeypatch, sizes, threads):
    monkeypatch.setattr(
        "vbdecomp._base.threads.cpu_quotas", lambda: [quota(0, size) for size in sizes]
    )
    assert (usable_threads(None), usable_threads(16)) == (threads, 16)


@pytest.mark.parametrize(
    ("limits", "shares"),
    [
        ([("a", [quota(1, 8)])] * 2 + [("b", [quota(1, 8)])], [4, 4, 8]),
        ([("a", [quota(1, 8)]), ("a", [quota(2, 6)])], [8, 6]),
        ([("a", [quota(1, 2), quota(3, 10)]), ("a", [quota(2, 8), quota(3, 10)])], [2, 5]),
        ([("a", [quota(1, 1)])] * 3, [1, 1, 1]),
    ],
)
def test_a_quota_is_divided_among_the_ranks_that_it_binds(limits, shares):
    assert [min(cores.quota_shares(limits, rank)) for rank in range(len(limits))] == shares


def test_ranks_share_their_containers_quota(many_cores, monkeypatch):
    def threads(seam):
        with cores.sharing_cores(seam):
            return cores.rank_threads(None, seam)

    monkeypatch.setattr(cores, "cpu_quotas", lambda: [quota(1, 6)])
    monkeypatch.setattr("threadpoolctl.ThreadpoolController.limit", lambda *_, **__: nullcontext())
    assert on_threads(2, threads) == [3, 3]
