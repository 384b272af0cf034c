"""The options of a solve, checked."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numba

from .._cones.barriers import Barrier
from .._kernels import compiler
from .._model.checks import InputError
from .._model.control_groups import cpu_quotas
from .._model.result import Iteration
from .algorithm import StepRule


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


def usable_threads(threads: Any) -> int:
    """As many as were asked for, up to the size of Numba's pool; by default, all that may run."""
    if threads is not None and not (_is_a(threads, Integral) and threads >= 1):
        raise InputError(f"threads: expected a whole number from 1, got {threads!r}")
    return int(min(threads or _default_threads(), numba.config.NUMBA_NUM_THREADS))


def _default_threads() -> int:
    cores = numba.config.NUMBA_NUM_THREADS
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    # Rounded up, so that all of a quota such as 1.5 cores can be used.
    cores = min([cores, *(math.ceil(quota.cores) for quota in cpu_quotas())])
    try:
        numba.threading_layer()
    except ValueError:
        # No pool yet, so nobody has set its number of threads, and asking would start it.
        return cores
    return min(cores, numba.get_num_threads())
