"""Linux's control groups, through which containers and batch systems limit a process."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class ControlGroup(NamedTuple):
    folder: Path
    version: int


class CpuQuota(NamedTuple):
    """The processor time that one control group may use.

    `group` tells one group on a machine from another, also across containers.
    """

    group: tuple[int, int]
    cores: Fraction


def control_groups(controller: str, root: Path) -> Iterator[ControlGroup]:
    """This process's groups that may have the controller. Their folders need not exist."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        version = 1 if controllers else 2
        for mount, top in _mounts(controllers, controller, root):
            # Any ancestor's limit binds too, and a container sees its own group as the top one.
            own = PurePosixPath(group or "/")
            own = own.relative_to(top if own.is_relative_to(top) else own.anchor)
            for level in (own, *own.parents):
                yield ControlGroup(root / mount / level, version)


def _mounts(controllers: str, controller: str, root: Path) -> list[tuple[str, str]]:
    """Where a hierarchy is mounted, and the group at the top there; else the usual places."""
    found = []
    with suppress(OSError):
        for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
            mount, _, system = (part.split() for part in line.partition(" - "))
            if len(mount) < 5 or system[:1] != ["cgroup" if controllers else "cgroup2"]:
                continue
            if not controllers or controller in system[-1].split(","):
                # The kernel writes a backslash, which systemd's names may have, in octal.
                found.append((mount[4].lstrip("/"), mount[3].replace("\\134", "\\")))
    usual = dict.fromkeys([controller, controllers] if controllers else [""])
    return found or [(f"sys/fs/cgroup/{name}", "/") for name in usual]


@functools.cache  # Reading the files would be a good part of a small solve.
def cpu_quotas(root: Path = Path("/")) -> tuple[CpuQuota, ...]:
    """Each limit on this process's processor time, in cores."""
    quotas = []
    for folder, version in control_groups("cpu", root):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):  # no such file, or "max"
            time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            if time > 0 and period > 0:
                status = folder.stat()
                quotas.append(CpuQuota((status.st_dev, status.st_ino), Fraction(time, period)))
    return tuple(quotas)
