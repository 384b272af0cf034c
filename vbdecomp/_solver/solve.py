"""The public entry points: check the options, and solve on every rank."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.mpi.cores import rank_threads
from .._base.mpi.teamwork import together
from .._base.seam import Seam
from .._cones.barriers import BARRIERS, Barrier
from .._model.problem import Problem, require_problem
from .._model.result import Iteration, Result
from .._model.trees.cutting import Cut
from .._model.trees.tree import Tree
from .._reductions.finder import Search, chosen_search
from .adaptive import AdaptiveStep
from .agreement import part_of_whole, require_same_settings, require_same_start
from .driver import run
from .footprint import require_room
from .paper.rules import LongStep, PrimalStep, ShortStep
from .settings import Settings, StepRule, chosen
from .starts import has_usable_point, misfit, require_fit
from .trees import by_stage, cut_for_solving
from .workspace import Workspace

RULES: dict[str, type[StepRule]] = {
    "adaptive": AdaptiveStep,
    "primal": PrimalStep,
    "long": LongStep,
    "short": ShortStep,
}


def solve(
    problem: Problem | Tree,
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
    start: Result | None = None,
    presolve: bool = True,
) -> Result:
    """Solve a two-stage problem, or one on a scenario tree, by decomposition.

    Parameters
    ----------
    barrier
        "hybrid", "volumetric", "logarithmic", or a `Barrier`.
    step
        "adaptive", "primal", "long", "short", or a rule object.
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
        several ranks, nor by default with the "long" and "short" rules. A `Tree` is cut at the
        depth that is estimated to be fastest, or with False not at all.
    start
        An earlier result to start from, with the same shape of first stage and of recourse. Its
        scenarios may be others. If that goes badly, the solve starts again, cold. Only the adaptive
        rule takes a start.
    presolve
        Simplify the problem first: turn rows into bounds, and remove fixed variables and repeated
        rows. The result is that of the problem as written. The "long" and "short" rules never do.

    Returns
    -------
    Result
        Whatever the solver finds is a status. Only bad input raises, as `InputError`.
    """
    with together(comm) as seam:
        solver = Solver(
            problem,
            barrier=barrier,
            step=step,
            tol=tol,
            max_iterations=max_iterations,
            time_limit=time_limit,
            threads=threads,
            verbose=verbose,
            callback=callback,
            comm=seam,
            share=share,
            decompose=decompose,
            start=start,
            presolve=presolve,
        )
        return solver._solve_in(Workspace(keeps_system=False), warm=True)


def solve_in(
    workspace: Workspace, problem: Problem | Tree, warm: bool = True, **options: Any
) -> Result:
    """`solve`, with what earlier solves left in the workspace, whatever their options were."""
    return Solver(problem, **options)._solve_in(workspace, warm)


class Solver:
    """Solves one problem after another, and keeps the set-up and the last optimum between them.

    The options are those of `solve`, and hold for every solve. `start` serves only the first.
    With `comm`, every rank makes each call.
    """

    def __init__(
        self,
        problem: Problem | Tree,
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
        start: Result | None = None,
        presolve: bool = True,
    ) -> None:
        with together(comm) as seam:
            self._settings = Settings(
                chosen(barrier, "barrier", BARRIERS, Barrier),
                chosen(step, "step", RULES, StepRule),
                tol,
                max_iterations,
                time_limit,
                rank_threads(threads, seam),
                bool(verbose),
                callback,
                presolve,
            )
            self._decompose = list(decompose) if isinstance(decompose, Iterator) else decompose
            problem, self._cut, self._search = self._prepared(problem, seam)
            require_same_settings(self._settings, seam)
            self._problem = part_of_whole(problem, share, seam)
            if self._cut and isinstance(start, Result):
                start = self._cut.of_problem(start, "start")
            if start is not None:
                require_fit(problem, start)
            require_same_start(start, seam)
        self._comm, self._share, self._barrier = comm, share, barrier
        self._workspace, self._start = Workspace(), start

    def update(self, problem: Problem | Tree, *, share: float | None = None) -> None:
        """Take another problem. If it is refused, with `InputError`, the solver stays as it was.

        The next solve reuses the analysis if shapes and patterns are the same, and otherwise sets
        up anew. `share` is as for `solve`, and by default the last one given.
        """
        share = self._share if share is None else share
        with together(self._comm) as seam:
            problem, cut, search = self._prepared(problem, seam)
            part = part_of_whole(problem, share, seam)
            if search is None:
                require_room(part, seam)
        self._problem, self._cut, self._search, self._share = part, cut, search, share

    def _prepared(
        self, problem: Problem | Tree, seam: Seam
    ) -> tuple[Problem, Cut | None, Search | None]:
        """The problem of one or two stages, and how it comes from a tree or is searched."""
        if isinstance(problem, Tree):
            cut = cut_for_solving(problem, self._decompose, self._settings, seam)
            return cut.problem, cut, None
        require_problem(problem)
        return problem, None, _search(self._decompose, problem, self._settings, seam)

    def solve(self, *, warm: bool = True) -> Result:
        """Start from the last result that has a point and fits; without `warm`, start cold."""
        return self._solve_in(self._workspace, warm)

    def _solve_in(self, workspace: Workspace, warm: bool) -> Result:
        problem, settings = self._problem, self._settings
        # The workspace is outermost, so that it learns of a failure on any rank.
        with workspace.in_use((self._barrier, settings.threads)), together(self._comm) as seam:
            workspace.start_from(self._start or workspace.latest)
            self._start = None
            start = workspace.latest if warm else None
            is_cold = start is None or not has_usable_point(start) or misfit(problem, start)
            if seam.max(np.array([float(bool(is_cold))]))[0]:
                start = None
            result = run(problem, settings, seam, self._search, workspace, start)
            answer = by_stage(self._cut, result, seam) if self._cut else result
        if result.certificate is None:
            workspace.start_from(result)
        return answer


def _search(decompose: Any, problem: Problem, settings: Settings, seam: Seam) -> Search | None:
    search = chosen_search(decompose, problem)
    if search is not None:
        search.may_couple = settings.rule._liberties.is_adaptive
    if search is not None and search.is_optional:
        # One stage on one of several ranks is the first stage of the others' scenarios.
        return search if seam.size == 1 and settings.rule._liberties.searches else None
    if search is not None and seam.size > 1:
        raise InputError(
            "decompose: expected True or False on several ranks, where each rank brings its own "
            "scenarios; solve a problem of one stage without comm"
        )
    return search
