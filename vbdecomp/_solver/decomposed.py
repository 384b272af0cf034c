"""Solve a problem of one stage by the scenarios that a search finds in it."""

from collections.abc import Callable
from dataclasses import replace

from .._form.finder import Search
from .._model.problem import Problem
from .._model.result import Result, Timings
from .monitor import Progress

NONE_FOUND = "Found no scenarios worth solving apart, so the problem is solved as one stage."
NO_TIME = "The time ran out in the search for scenarios."
NO_PROOF = "The scenarios' certificate does not carry over, so the problem is solved as one stage."


def solved_by_scenarios(
    problem: Problem,
    search: Search,
    progress: Progress,
    solved: Callable[[Problem, Progress], Result],
) -> Result:
    """The result is that of `problem` as written. The search counts as set-up."""
    split, sentence = None, NO_TIME
    with progress.until_time_is_up():
        split, sentence = search.split(problem, progress.settings.threads), NONE_FOUND
    searching, result = progress.seconds, None
    if split is not None:
        progress.log.line(str(split.structure))
        result, sentence = split.as_written(solved(split.problem, progress)), NO_PROOF
    if result is None:
        progress.log.line(sentence)
        result = solved(problem, progress)
    timings = Timings(searching + result.timings.setup, result.timings.iterations, progress.seconds)
    return replace(result, timings=timings)
