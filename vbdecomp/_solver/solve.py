"""The public entry point: check the options, and solve on every rank."""

from collections.abc import Callable, Iterable
from typing import Any

from .._base.errors import InputError
from .._base.mpi.cores import rank_threads
from .._base.mpi.teamwork import together
from .._base.seam import Seam
from .._cones.barriers import BARRIERS, Barrier
from .._form.finder import Search, chosen_search
from .._model.problem import Problem
from .._model.result import Iteration, Result
from .adaptive import AdaptiveStep
from .agreement import part_of_whole, require_same_settings
from .driver import run
from .paper.rules import LongStep, ShortStep
from .settings import Settings, StepRule, chosen

RULES: dict[str, type[StepRule]] = {"adaptive": AdaptiveStep, "long": LongStep, "short": ShortStep}


def solve(
    problem: Problem,
    *,
    barrier: str | Barrier = "hybrid",
    step: str | StepRule = "adaptive",
    tol: float = 1e-8,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    comm: Any = None,
    share: float | None = None,
    decompose: bool | Iterable[int | str] = True,
) -> Result:
    """Solve a two-stage problem by decomposition.

    Parameters
    ----------
    barrier
        "hybrid", "volumetric", "logarithmic", or a `Barrier`.
    step
        "adaptive", "long", "short", or a rule object.
    tol
        The largest relative residual and gap of an optimal point.
    max_iterations, time_limit
        Limits in Newton steps and in seconds. By default the rule sets the first. The second
        covers the set-up, but no compilation.
    threads
        By default, every core that the process, its quota and `numba.set_num_threads` allow.
        Ranks on one node divide them. The result does not depend on it.
    verbose
        Print a log to standard error.
    callback
        Called with the record of each Newton step. Returning True interrupts the solve.
    comm
        An mpi4py communicator. Every rank of it calls `solve`, with the same first stage and
        its own scenarios, and gets the same first-stage results and its own second stage.
    share
        The total probability of this rank's scenarios; by default in proportion to their number.
    decompose
        A problem of one stage is searched for scenarios, and solved by them if that pays. False
        skips the search, and a list of indices or names gives the first stage. The result is that
        of the problem as written, and its `structure` says what was found. There is no search on
        several ranks, nor by default with the "long" and "short" rules.

    Returns
    -------
    Result
        Whatever the solver finds is a status. Only bad input raises, as `InputError`.
    """
    with together(comm) as seam:
        if not isinstance(problem, Problem):
            raise InputError(f"problem: expected a Problem, got {type(problem).__name__}")
        settings = Settings(
            chosen(barrier, "barrier", BARRIERS, Barrier),
            chosen(step, "step", RULES, StepRule),
            tol,
            max_iterations,
            time_limit,
            rank_threads(threads, seam),
            bool(verbose),
            callback,
        )
        search = _search(decompose, problem, settings, seam)
        require_same_settings(settings, seam)
        return run(part_of_whole(problem, share, seam), settings, seam, search)


def _search(decompose: Any, problem: Problem, settings: Settings, seam: Seam) -> Search | None:
    search = chosen_search(decompose, problem)
    if search is not None and search.only_if_it_pays:
        # One stage on one of several ranks is the first stage of the others' scenarios. The paper's
        # rules take their start and their parameters from the problem as written.
        return search if seam.size == 1 and isinstance(settings.rule, AdaptiveStep) else None
    if search is not None and seam.size > 1:
        raise InputError(
            "decompose: expected True or False on several ranks, where each rank brings its own "
            "scenarios; solve a problem of one stage without comm"
        )
    return search
