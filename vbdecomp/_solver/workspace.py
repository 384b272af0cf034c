"""What one solve leaves to the next."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.seam import Seam
from .._form.problem import ConicProblem
from .._kkt.system import NewtonSystem
from .._model.problem import Problem
from .._model.result import Result
from .._reductions import Chain


class Workspace:
    """Keeps the set-up of one solve for the next: the scales, the Newton system, the plans of the
    reductions, and the latest result that may serve as a start.

    Without `keeps_scales`, no bit of a cold solve depends on the problems before it. Without
    `keeps_system`, a solve frees its memory as it goes.
    """

    def __init__(self, keeps_scales: bool = True, keeps_system: bool = True) -> None:
        self._keeps_scales, self._keeps_system = keeps_scales, keeps_system
        self._kept: tuple[ConicProblem, NewtonSystem] | None = None
        self._options: object = None
        self._lock = threading.Lock()
        self._plans: Mapping[str, Any] = {}
        self._latest: Result | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy sets up anew: bound kernels hold the addresses of this one's memory."""
        return type(self), (self._keeps_scales, self._keeps_system), {"_latest": self._latest}

    @property
    def keeps_system(self) -> bool:
        return self._keeps_system

    @property
    def latest(self) -> Result | None:
        return self._latest

    def keep_system(self) -> None:
        """From now on, keep the Newton system between solves."""
        self._keeps_system = True

    def start_from(self, result: Result | None) -> None:
        self._latest = result

    def new_chain(self, problem: Problem) -> Chain:
        """An empty chain, with the plans of the last. What it adds to those is kept."""
        chain = Chain(problem, self._plans)
        self._plans = chain.plans
        return chain

    @contextmanager
    def in_use(self, options: object) -> Iterator[None]:
        """For one solve. `options` are those that the Newton system depends on."""
        if not self._lock.acquire(blocking=False):
            raise InputError("solve: this Solver is solving already; give each thread its own")
        try:
            if options != self._options:
                self._kept, self._options = None, options
            yield
        except BaseException:
            self.release()
            raise
        finally:
            if not self._keeps_system:
                self.release()
            self._lock.release()

    def set_up(
        self, problem: Problem, seam: Seam, analyse: Callable[[ConicProblem], NewtonSystem]
    ) -> tuple[ConicProblem, NewtonSystem]:
        """The kept system with this problem's numbers, or else a new one from `analyse`."""
        # Nothing is kept meanwhile, as the time may run out with half the numbers loaded.
        (before, system), self._kept = self._kept or (None, None), None
        conic = ConicProblem(problem, seam, before if self._keeps_scales else None)
        is_same = before is not None and conic.has_pattern_of(before)
        if seam.max(np.array([float(not is_same)]))[0] or system is None:
            del before, system
            system = analyse(conic)
        else:
            system.load(conic.forms, seam, conic.slots)
        self._kept = conic, system
        return self._kept

    def release(self) -> None:
        """Free the Newton system, which a failure may have left in any state."""
        self._kept = None
