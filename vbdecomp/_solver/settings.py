"""The options of a solve, checked."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .._base.errors import InputError
from .._base.seam import Seam
from .._cones.barriers import Barrier
from .._kernels.runtime import compiler
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Iteration
from .algorithm import Path
from .workspace import Workspace


class StepRule(ABC):
    """How Algorithm 1 chooses gamma, beta, theta and its Newton matrix."""

    # What the history calls its steps.
    _phase = "main"

    @abstractmethod
    def _path(self, problem: Problem, settings: "Settings", seam: Seam) -> Path:
        """Prepare to solve one problem."""

    def _keeping(self, workspace: Workspace) -> "StepRule":
        """The rule, with its set-up taken from the workspace and left there, if it can do that."""
        return self

    def _starting_at(self, point: Point) -> "StepRule | None":
        """The rule with a warm start, if it has one."""
        return None

    def _fallback(self) -> "StepRule | None":
        """What to try if this rule breaks down on a problem that seems to have an optimum."""
        return None


@dataclass(frozen=True)
class Settings:
    barrier: Barrier
    rule: StepRule
    tol: float
    max_iterations: int | None
    time_limit: float | None
    threads: int
    verbose: bool
    callback: Callable[[Iteration], object] | None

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
