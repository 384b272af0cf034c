"""The options of a solve, and the interface of a step rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.seam import Seam
from .._cones.barriers import Barrier
from .._kernels.runtime import compiler
from .._kernels.runtime.precision import DOUBLE, Precision
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Iteration
from .algorithm import Path
from .workspace import Workspace


class Setup(NamedTuple):
    """How one attempt prepares its path.

    The Newton system is taken from the `workspace` and left there. `margin` is that of the
    reductions.
    """

    precision: Precision = DOUBLE
    start: Point | None = None
    workspace: Workspace | None = None
    margin: float = 1.0


class Liberties(NamedTuple):
    """How a rule lets the problem be reduced unasked. Its parameters may refer to it as written.

    `is_adaptive` allows what only the adaptive rule can take or gains from, such as coupling rows.
    """

    searches: bool = False
    presolves: bool = False
    is_adaptive: bool = False


class StepRule(ABC):
    """How Algorithm 1 chooses gamma, beta, theta and its Newton matrix."""

    @property
    def _liberties(self) -> Liberties:
        return Liberties()

    @abstractmethod
    def _path(self, problem: Problem, settings: "Settings", seam: Seam, setup: Setup) -> Path:
        """Prepare to solve one problem."""

    def _accepts(self, setup: Setup) -> bool:
        """Whether it can make such an attempt. By default it has only one, from a cold start."""
        return setup.precision is DOUBLE and setup.start is None


@dataclass(frozen=True)
class Settings:
    """The options of a solve, checked."""

    barrier: Barrier
    rule: StepRule
    tol: float
    max_iterations: int | None
    time_limit: float | None
    threads: int
    verbose: bool
    callback: Callable[[Iteration], object] | None
    presolve: bool = True

    def __post_init__(self) -> None:
        if compiler.IS_DISABLED:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but the solver's kernels run only as machine code; "
                "unset it before Numba is imported"
            )
        if not (_is_a(self.tol, Real) and 0 < self.tol < 1):
            raise InputError(f"tol: expected a number above 0 and below 1, got {self.tol!r}")
        limit = self.max_iterations
        if limit is not None and not (_is_a(limit, Integral) and limit >= 0):
            raise InputError(f"max_iterations: expected a whole number from 0, got {limit!r}")
        seconds = self.time_limit
        if seconds is not None and not (_is_a(seconds, Real) and seconds >= 0):
            raise InputError(f"time_limit: expected seconds, from 0; got {seconds!r}")
        if not isinstance(self.presolve, bool | np.bool_):
            raise InputError(f"presolve: expected True or False, got {self.presolve!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback: expected a function, got {self.callback!r}")


def _is_a(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def chosen(value: Any, name: str, by_name: dict[str, Any], kind: type) -> Any:
    """The object that an option names, or the object that it is."""
    if isinstance(value, kind):
        return value
    if isinstance(value, str) and value in by_name:
        return by_name[value]()
    names = ", ".join(map(repr, by_name))
    raise InputError(f"{name}: expected {names} or a {kind.__name__} object; got {value!r}")
