"""The seam between MPI ranks.

Every exchange opens with a roll call, which has the same shape whatever follows. So a rank that
has failed can join the others' next exchange without knowing what it is, and stop it there.
"""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Array
from ..seam import Item, Seam, from_ordinals, ordinals

SUM, MAX, GATHER, CLOSE = range(4)
# A rank that has waited this many seconds takes naps, to leave its core to those still working.
EAGER, NAP = 1e-2, 1e-4
_give_way = getattr(os, "sched_yield", lambda: None)


class Stopped(BaseException):
    """Ends the work on every rank. Not an `Exception`, so that nothing on the way catches it."""


class MpiSeam(Seam):
    """After a failure, `failures` has what each rank gave to `fail`, or None for a sound rank."""

    def __init__(self, comm: Any, mpi: Any) -> None:
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._comm, self._mpi = comm, mpi
        self.is_open = True
        self.failures: list[Any] = []

    def sum(self, values: Array) -> Array:
        own, total = np.ascontiguousarray(values, np.float64), np.empty(len(values))
        with _deferring_ctrl_c():
            self._roll_call(SUM, len(own))
            # MPI does not promise that an all-reduce rounds alike on every rank.
            _wait(self._comm.Ireduce(own, total, self._mpi.SUM, 0))
            _wait(self._comm.Ibcast(total, 0))
        return total

    def max(self, values: Array) -> Array:
        # As integers, since MPI's maximum of a NaN, or of two zeros, depends on their order.
        own, largest = ordinals(values), np.empty(len(values), np.int64)
        with _deferring_ctrl_c():
            self._roll_call(MAX, len(own))
            _wait(self._comm.Iallreduce(own, largest, self._mpi.MAX))
        return from_ordinals(largest)

    def gather(self, item: Item) -> list[Item]:
        own = pickle.dumps(item)
        with _deferring_ctrl_c():
            self._roll_call(GATHER)
            lengths = self._lengths(own)
            joined = np.empty(lengths.sum(), np.uint8)
            self._roll_call(GATHER, len(joined))  # A rank may have lacked the memory.
            return self._items(own, lengths, joined)

    def close(self) -> None:
        """Wait until every rank has finished, so that none returns while another fails."""
        with _deferring_ctrl_c():
            self._roll_call(CLOSE)
            self.is_open = False

    def fail(self, failure: Any) -> None:
        """Stop the other ranks at their next exchange."""
        with _deferring_ctrl_c():
            self._answers(True, 0)
            self._end(failure)

    def _roll_call(self, kind: int, length: int = 0) -> None:
        anyone_failed, in_step = self._answers(False, 4 * length + kind)
        if anyone_failed:
            self._end(None)
        elif not in_step:
            self.is_open = False
        if not self.is_open:
            raise Stopped

    def _answers(self, failed: bool, call: int) -> tuple[bool, bool]:
        own, largest = np.array([failed, call, -call], np.int64), np.empty(3, np.int64)
        _wait(self._comm.Iallreduce(own, largest, self._mpi.MAX))
        return bool(largest[0]), bool(largest[1] == -largest[2])

    def _end(self, failure: Any) -> None:
        self.is_open = False
        own = pickle.dumps(failure)
        lengths = self._lengths(own)
        self.failures = self._items(own, lengths, np.empty(lengths.sum(), np.uint8))

    def _lengths(self, own: bytes) -> np.ndarray:
        length, lengths = np.array([len(own)], np.int64), np.empty(self.size, np.int64)
        _wait(self._comm.Iallgather(length, lengths))
        return lengths

    def _items(self, own: bytes, lengths: np.ndarray, joined: np.ndarray) -> list[Any]:
        byte = self._mpi.BYTE
        _wait(self._comm.Iallgatherv([own, byte], [joined, lengths.tolist(), byte]))
        return [pickle.loads(part.data) for part in np.split(joined, np.cumsum(lengths)[:-1])]


def _wait(request: Any) -> None:
    """MPI's own wait spins, which starves ranks and threads that share the core."""
    started = time.perf_counter()
    while not request.Test():
        if time.perf_counter() - started < EAGER:
            _give_way()
        else:
            time.sleep(NAP)


@contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """An exchange that one rank left halfway could never be finished."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[tuple[int, Any]] = []
    signal.signal(signal.SIGINT, lambda number, frame: caught.append((number, frame)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for arguments in caught:
            handler(*arguments)
