"""What one solve leaves to the next."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.seam import Seam
from .._form.conic import ConicForm
from .._form.problem import ConicProblem
from .._kkt.system import NewtonSystem
from .._model.problem import Problem
from .._model.result import Result, Structure
from .._reductions.finder import Plan


class Workspace:
    """The units and the Newton system, the scenarios that were `found`, and the `latest` usable
    result.

    Without `keeps_units`, no bit of a cold solve depends on the problems before it. Without
    `keeps_system`, a solve frees its memory as it goes.
    """

    def __init__(self, keeps_units: bool = True, keeps_system: bool = True) -> None:
        self._keeps_units, self.keeps_system = keeps_units, keeps_system
        self._kept: tuple[ConicProblem, NewtonSystem] | None = None
        self._options: object = None
        self._lock = threading.Lock()
        self.found: tuple[Plan, Structure] | None = None
        self.latest: Result | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy sets up anew: bound kernels hold the addresses of this one's memory."""
        return type(self), (self._keeps_units, self.keeps_system), {"latest": self.latest}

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
            self._lock.release()

    def set_up(
        self, problem: Problem, seam: Seam, analyse: Callable[[list[ConicForm]], NewtonSystem]
    ) -> tuple[ConicProblem, NewtonSystem]:
        """The kept system with this problem's numbers, or else a new one from `analyse`."""
        # Nothing is kept meanwhile, as the time may run out with half the numbers loaded.
        (before, system), self._kept = self._kept or (None, None), None
        conic = ConicProblem(problem, seam, True, before if self._keeps_units else None)
        is_same = before is not None and conic.has_pattern_of(before)
        if seam.max(np.array([float(not is_same)]))[0] or system is None:
            del before, system
            system = analyse(conic.forms)
        else:
            system.load(conic.forms, seam)
        self._kept = conic, system
        return self._kept

    def release(self) -> None:
        """Free the Newton system, which a failure may have left in any state."""
        self._kept = None
