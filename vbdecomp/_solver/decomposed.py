"""Solve a problem of one stage by the scenarios that a search finds in it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Result, Timings
from .._reductions.finder import Search, Split
from .monitor import Progress
from .starts import point_of
from .workspace import Workspace

NONE_FOUND = "Found no scenarios worth solving apart, so the problem is solved as one stage."
NO_TIME = "The time ran out in the search for scenarios."
NO_PROOF = "The scenarios' certificate does not carry over, so the problem is solved as one stage."


def solved_by_scenarios(
    problem: Problem,
    search: Search,
    progress: Progress,
    workspace: Workspace,
    start: Result | None,
    solved: Callable[[Problem, Progress, Workspace, Point | None], Result],
) -> Result:
    """The result is that of `problem` as written. The search counts as set-up."""
    split, sentence = None, NO_TIME
    with progress.until_time_is_up():
        split, sentence = _split(problem, search, workspace, progress.settings.threads), NONE_FOUND
    searching, result = progress.seconds, None
    if split is not None:
        progress.log.line(str(split.structure))
        found = solved(split.problem, progress, workspace, split.point_of(start) if start else None)
        result, sentence = split.as_written(found), NO_PROOF
    if result is None:
        progress.log.line(sentence)
        result = solved(problem, progress, workspace, point_of(problem, start) if start else None)
    timings = Timings(searching + result.timings.setup, result.timings.iterations, progress.seconds)
    return replace(result, timings=timings)


def _split(problem: Problem, search: Search, workspace: Workspace, threads: int) -> Split | None:
    """By the last problem's plan, if that fits."""
    if workspace.found is not None:
        plan, structure = workspace.found
        named = np.zeros_like(plan.named) if search.named is None else search.named
        if np.array_equal(named, plan.named) and (split := Split.by_plan(problem, plan)):
            split.structure = replace(split.structure, _sentence=str(structure))
            return split
    split = search.split(problem, threads)
    workspace.found = (split.plan, split.structure) if split else None
    return split
