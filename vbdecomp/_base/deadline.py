"""Let long work in Python end at a time limit, which does not count compilation."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """The deadline has passed."""


class _Compiling(threading.local):
    depth = 0
    since = seconds = 0.0


class _CompileTimer(event.Listener):
    """Numba holds one lock to compile and to load machine code, and may take it again meanwhile."""

    def on_start(self, started: Any) -> None:
        if not _compiling.depth:
            _compiling.since = time.perf_counter()
        _compiling.depth += 1

    def on_end(self, ended: Any) -> None:
        _compiling.depth -= 1
        if not _compiling.depth:
            _compiling.seconds += time.perf_counter() - _compiling.since


_compiling = _Compiling()
event.register("numba:compiler_lock", _CompileTimer())


def working_time() -> float:
    """Seconds on a clock that stands still while this thread waits for the compiler."""
    return time.perf_counter() - _compiling.seconds


@contextmanager
def ending_at(deadline: float | None) -> Iterator[None]:
    """Make `checkpoint` raise from this `working_time` on; with None, never."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    """Call this often, and only where the work can be dropped."""
    deadline = _deadline.get()
    if deadline is not None and working_time() >= deadline:
        raise OutOfTime
