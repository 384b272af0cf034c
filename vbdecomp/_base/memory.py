"""How much memory there is, so that a model that cannot fit is refused before it is built."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .control_groups import control_groups
from .errors import InputError

# Smaller requests are granted unasked: reading the system's files would cost more than they do.
ALWAYS_GRANTED = 2**24


def require_memory(nbytes: float, what: str, advice: str) -> None:
    """Raise "`what` would need about ... of memory, but ...; `advice`" unless `nbytes` fit."""
    if nbytes <= ALWAYS_GRANTED:
        return
    available = available_memory()
    if available is not None and nbytes > available:
        raise InputError(
            f"{what} would need about {_in_units(nbytes)} of memory, but {_in_units(available)} "
            f"is available; {advice}"
        )


def available_memory(root: Path = Path("/")) -> int | None:
    """Bytes that this process may still take, or None where the system does not tell.

    That is the least of what the machine, the control groups and `ulimit -v` leave.
    """
    if sys.platform == "win32":
        return _windows_room()
    rooms = [*_machine_room(root), *_control_group_rooms(root), *_address_space_room(root)]
    return max(min(rooms), 0) if rooms else None


def _in_units(nbytes: float) -> str:
    for unit in ("MB", "GB", "TB"):
        nbytes /= 1e6 if unit == "MB" else 1e3
        if nbytes < 999.5:
            break
    return f"{nbytes:.3g} {unit}"


def _counters(path: Path) -> dict[str, int]:
    """The "name number" lines of a kernel file; empty if it cannot be read."""
    try:
        lines = [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {line[0].rstrip(":"): int(line[1]) for line in lines if line[1:] and line[1].isdecimal()}


def _machine_room(root: Path) -> Iterator[int]:
    kilobytes = _counters(root / "proc/meminfo")
    if "MemAvailable" in kilobytes:
        yield 1024 * (kilobytes["MemAvailable"] + kilobytes.get("SwapFree", 0))
        return
    with suppress(ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE")


def _control_group_rooms(root: Path) -> Iterator[int]:
    for folder, version in control_groups("memory", root):
        limit, usage, prefix = "memory.max", "memory.current", ""
        if version == 1:
            limit, usage, prefix = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
        with suppress(OSError, ValueError):  # no such file, or "max"
            room = int((folder / limit).read_text()) - int((folder / usage).read_text())
            # Cached files count as used, but the kernel gives them up on demand.
            counters = _counters(folder / "memory.stat")
            yield room + sum(counters.get(f"{prefix}{x}active_file", 0) for x in ("", "in"))


def _address_space_room(root: Path) -> Iterator[int]:
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        yield limit - 1024 * _counters(root / "proc/self/status").get("VmSize", 0)


def _windows_room() -> int | None:
    if sys.platform != "win32":
        return None
    import ctypes

    # MEMORYSTATUSEX as eight words: its length is in the first, what may be committed in the fifth.
    status = (ctypes.c_uint64 * 8)(64)
    return int(status[4]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else None
