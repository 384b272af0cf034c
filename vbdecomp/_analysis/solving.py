"""The solver's options as the analyses pass them on, and progress bars."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from .._base.errors import InputError
from .._base.mpi.cores import rank_threads
from .._base.seam import Seam
from .._model.problem import Problem
from .._model.result import Result, Status
from .._model.trees.tree import Tree
from .._solver.solve import solve_in
from .._solver.workspace import Workspace

Item = TypeVar("Item")

OPTIONS = (
    "barrier",
    "step",
    "tol",
    "max_iterations",
    "time_limit",
    "threads",
    "verbose",
    "presolve",
)
# Work that is over sooner than this many seconds shows no bar.
PATIENCE = 1.0
_QUIET = ContextVar("quiet", default=False)


class Series:
    """`solve`, with the same options for every problem. A rank of `seam` solves on its own.

    Problems of one pattern share their set-up, but no bit of a result depends on those before it.
    """

    def __init__(self, options: dict[str, Any], seam: Seam | None = None) -> None:
        for name in options:
            if name not in OPTIONS:
                raise InputError(f"{name}: expected one of the options {', '.join(OPTIONS)}")
        self._options, self._workspace = dict(options), Workspace(keeps_scales=False)
        if seam is not None and seam.size > 1:
            self._options["threads"] = rank_threads(options.get("threads"), seam)
            self._options["verbose"] = options.get("verbose") and seam.rank == 0
        self.tol: float = options.get("tol", 1e-8)
        if isinstance(self.tol, bool) or not (isinstance(self.tol, float) and 0 < self.tol < 1):
            raise InputError(f"tol: expected a number above 0 and below 1, got {self.tol!r}")

    def __call__(
        self, problem: Problem | Tree, start: Result | None = None, *, once: bool = False
    ) -> Result:
        """A `start` that does not fit is ignored. With `once`, the set-up is not kept."""
        workspace = Workspace(keeps_system=False) if once else self._workspace
        workspace.start_from(start)
        result = solve_in(workspace, problem, decompose=isinstance(problem, Tree), **self._options)
        workspace.start_from(None)
        if result.status == Status.interrupted:
            # Ctrl-C is meant for the whole analysis, not for one of its solves.
            raise KeyboardInterrupt
        return result

    def was_cut_short(self, result: Result) -> bool:
        """Whether a limit that the user set ended the solve."""
        limited = self._options.get("max_iterations") is not None
        return result.status == Status.time_limit or (
            limited and result.status == Status.iteration_limit
        )


def sign_of(sense: str) -> float:
    """The factor that makes an objective one to minimise."""
    return 1.0 if sense == "min" else -1.0


def has_point(result: Result) -> bool:
    return result.status in (Status.optimal, Status.inaccurate)


@contextmanager
def quietly(quiet: bool) -> Iterator[None]:
    """Hide the progress bars, if `quiet`."""
    token = _QUIET.set(quiet or _QUIET.get())
    try:
        yield
    finally:
        _QUIET.reset(token)


def progress(items: Sequence[Item], label: str) -> Iterable[Item]:
    """`items`, with a bar if standard error is a terminal and tqdm is installed."""
    if len(items) < 2 or _QUIET.get() or sys.stderr is None or not sys.stderr.isatty():
        return items
    try:
        from tqdm import tqdm
    except ImportError:
        return items
    return tqdm(items, desc=label, leave=False, delay=PATIENCE)
