"""What perfect information, and the stochastic solution, are worth."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .._base.seam import Seam
from .._base.tuning import LEAST_SCENARIO_WEIGHT
from .._model.groups import Group
from .._model.point import StagePoint, duals_of
from .._model.problem import Problem, refuse_expectations, require_problem
from .._model.result import Duals, Result, Status
from .._model.transforms import averaged, joined, merged, scaled
from .._model.trees.cutting import Cut, paths_of
from .._model.trees.tree import Tree
from .._solver.starts import point_of
from .batch import NO_STAGE, Batch
from .evaluation import evaluation_of, summarised
from .separately import Optima
from .solving import Series, has_point, sign_of


@dataclass(frozen=True, eq=False, repr=False)
class ValueOfInformation:
    """The outcome of `value_of_information`. A value that could not be found is NaN.

    Attributes
    ----------
    status, message
        `optimal` if every value is settled. The message explains any that is not finite.
    recourse, first_stage
        The optimum of the problem itself, and its decision.
    wait_and_see
        The expected optimum if the scenario were known before the first stage.
    expected_value, mean_first_stage
        The optimum with all random data at its mean, and its decision.
    eev
        The expected result of `mean_first_stage`.
    evpi, vss
        How much better `wait_and_see` is than `recourse`, and `recourse` than `eev`. Neither
        is negative, in either sense.
    """

    status: Status
    message: str
    recourse: float
    wait_and_see: float
    expected_value: float
    eev: float
    evpi: float
    vss: float
    first_stage: Array
    mean_first_stage: Array

    def __repr__(self) -> str:
        return (
            f"ValueOfInformation({self.status}, recourse={self.recourse:.10g}, "
            f"evpi={self.evpi:.7g}, vss={self.vss:.7g})"
        )


class _Notes:
    """Sentences for the message, and the first status that leaves a value unsettled."""

    def __init__(self) -> None:
        self.status = Status.optimal
        self.sentences: list[str] = []

    def add(self, subject: str, status: Status, message: str) -> None:
        if status != Status.optimal:
            self.sentences.append(f"{subject}: {message[0].lower()}{message[1:]}")
        is_answer = status in (Status.optimal, Status.infeasible, Status.unbounded)
        if not is_answer and self.status in (Status.optimal, Status.inaccurate):
            self.status = status


def value_of_information(problem: Problem | Tree, **options: Any) -> ValueOfInformation:
    """The expected value of perfect information, and the value of the stochastic solution.

    `options` are as for `solve`. Limits apply to each of the solves that this makes.

    With perfect information, a `Tree`'s whole path is known at the root. Its mean-value problem has
    the mean data in every stage, and only that problem's root decision is kept for `eev`.
    """
    if not isinstance(problem, Tree):
        require_problem(problem)
        refuse_expectations(problem, "value_of_information")
    if not problem.scenarios:
        raise InputError("problem: expected a second stage; without one, nothing is uncertain")
    solver, notes, sign = Series(options), _Notes(), sign_of(problem.sense)
    result = solver(problem, once=True)
    notes.add("The problem itself", result.status, result.message)
    status, recourse, decision = result.status, result.objective, result.first_stage
    if not has_point(result):
        unknown, nan = np.full(problem.first.size, np.nan), math.nan
        recourse = _without_optimum(status, sign)
        return ValueOfInformation(
            status, notes.sentences[0], recourse, nan, nan, nan, nan, nan, unknown, unknown
        )
    if isinstance(problem, Tree):
        paths, problem, start = paths_of(problem), Cut(problem, 1).problem, None
    else:
        paths, start = problem, result
    wait_and_see = _wait_and_see(paths, start, solver, notes)
    del result, start
    expected_value, mean_decision, eev = _mean_value(paths, problem, solver, notes)
    # Rounding can leave a difference just below zero. NaN passes through.
    evpi, vss = np.maximum(sign * np.array([recourse - wait_and_see, eev - recourse]), 0).tolist()
    return ValueOfInformation(
        status=notes.status,
        message=" ".join(notes.sentences) or "Every part is solved.",
        recourse=recourse,
        wait_and_see=wait_and_see,
        expected_value=expected_value,
        eev=eev,
        evpi=evpi,
        vss=vss,
        first_stage=decision,
        mean_first_stage=mean_decision,
    )


def _without_optimum(status: Status, sign: float) -> float:
    return sign * {Status.infeasible: math.inf, Status.unbounded: -math.inf}.get(status, math.nan)


def _foreseen(
    problem: Problem, result: Result, own: StagePoint, group: Group, chosen: Indices
) -> Result:
    """A start for the `chosen` of a group's scenarios, each with a copy of the first stage."""
    at, count, first = np.searchsorted(group.indices, chosen), len(chosen), result.first_duals
    share = sign_of(problem.sense) / count
    chances = np.maximum(problem.probabilities[chosen], LEAST_SCENARIO_WEIGHT / problem.scenarios)
    copied = [
        share * np.repeat(dual[None], count, 0) for dual in (first.bounds, *first.constraints)
    ]
    bounds, rows = ((share / chances)[:, None] * table[at] for table in (own.bounds, own.rows))
    given = duals_of(group.stage.constraints, rows)
    return replace(
        result,
        first_stage=np.zeros(0),
        first_duals=Duals(np.zeros(0), ()),
        second_stage=joined(result.first_stage, own.values[at]),
        second_duals=Duals(joined(copied[0], bounds), (*copied[1:], *given)),
        scenario_costs=np.zeros(count),
    )


def _wait_and_see(problem: Problem, result: Result | None, solver: Series, notes: _Notes) -> float:
    # The first stage's cost counts once, even where the probabilities do not sum to exactly 1.
    sign, total = sign_of(problem.sense), float(problem.probabilities.sum())
    batches = []
    point = result and point_of(problem, result)
    for index, (stage, where) in enumerate(problem._groups, 1):
        whole, start = merged(problem.first, scaled(stage, total)), None
        if result and point:
            start = partial(_foreseen, problem, result, point[index], Group(stage, where))
        batches.append(Batch(NO_STAGE, np.zeros(0), whole, sign, where, start))
    optima = Optima(batches, solver, "Wait and see")
    status, message, expected = summarised(problem, optima, Seam())
    notes.add("With perfect information", status, message)
    return sign * expected / total + problem.offset


def _mean_value(
    paths: Problem, problem: Problem, solver: Series, notes: _Notes
) -> tuple[float, Array, float]:
    """The optimum and decision for the mean of `paths`, and its result in `problem`."""
    unknown, sign = np.full(problem.first.size, np.nan), sign_of(problem.sense)
    if len(paths._groups) > 1:
        notes.sentences.append("Scenarios of differing shapes have no mean, so there is no VSS.")
        return math.nan, unknown, math.nan
    stage, indices = paths._groups[0]
    mean = averaged(stage, paths.probabilities[indices])
    result = solver(Problem(problem.first, mean, sense=problem.sense, offset=problem.offset))
    notes.add("The mean-value problem", result.status, result.message)
    if not has_point(result):
        return _without_optimum(result.status, sign), unknown, math.nan
    evaluation = evaluation_of(problem, result.first_stage, solver, Seam())
    subject = "With the mean-value decision"
    if evaluation.status == Status.infeasible:
        subject = "VSS is infinite, as the mean-value decision is infeasible"
    notes.add(subject, evaluation.status, evaluation.message)
    return result.objective, result.first_stage, evaluation.objective
