"""The best decisions from the best mean to the best tail, each solved from the one before."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.problem import Problem
from .._model.result import Duals, Result, Status
from .evaluation import evaluation_of
from .risk import weighted_tail, with_cvar
from .solving import Series, has_point, progress, sign_of

# While the mean keeps this weight, each scenario's recourse is the best for the decision to about
# the tolerance over it. With less, only the tail's are, and the decision is evaluated.
LEAST_MEAN_WEIGHT = 0.05
# The line through two optima is followed for at most this many times their distance.
FARTHEST_REACH = 2.5


def frontier(problem: Problem, alpha: float, weights: list[float], solver: Series) -> Array:
    """The CVaR and the mean of the total cost, in a row for each weight."""
    found: list[tuple[float, float]] = []
    solved: list[tuple[float, Result]] = []
    for weight in progress(weights, "Frontier"):
        result = solver(with_cvar(problem, alpha, weight), _start(problem, solved, weight))
        if not has_point(result):
            raise InputError(f"problem: no optimum to draw at weight {weight:g}. {result.message}")
        # At a weight of zero, the problem has one constraint less.
        solved = [*solved[-1:], (weight, result)] if weight and alpha else []
        decision = result.first_stage[: problem.first.size]
        if result.status == Status.optimal and 1 - weight >= LEAST_MEAN_WEIGHT:
            certain = float(problem.first._cost_at(decision)) + problem.offset
            costs, sign = _recourse_costs(problem, result), sign_of(problem.sense)
            tail = sign * weighted_tail(sign * costs, problem.probabilities, alpha)
            found.append((certain + tail, certain + float(problem.probabilities @ costs)))
        else:
            outcome = evaluation_of(problem, decision, solver, Seam())
            found.append((outcome.cvar(alpha), outcome.objective))
    return np.array(found)


def _start(problem: Problem, solved: list[tuple[float, Result]], weight: float) -> Result | None:
    """The costs are linear in the weight, so the line through two optima meets the new equations.

    It leaves an LMI's cone at once, though, and the way back costs more than it saves.
    """
    if not solved:
        return None
    (earlier, before), (later, last) = solved[0], solved[-1]
    stages = problem.first, *(stage for stage, _ in problem._groups)
    has_lmis = any(item._shape.dense_order for stage in stages for item in stage.constraints)
    if has_lmis or not 0 < weight - later <= FARTHEST_REACH * (later - earlier):
        return last
    reach = (weight - later) / (later - earlier)

    def onward(old: Any, new: Any) -> Any:
        if isinstance(new, Duals):
            return Duals(onward(old.bounds, new.bounds), onward(old.constraints, new.constraints))
        if isinstance(new, list | tuple):
            return type(new)(map(onward, old, new))
        return new + reach * (new - old)

    names = "first_stage", "second_stage", "first_duals", "second_duals"
    return replace(
        last, **{name: onward(getattr(before, name), getattr(last, name)) for name in names}
    )


def _recourse_costs(problem: Problem, averse: Result) -> Array:
    costs, values = np.zeros(problem.scenarios), averse.second_stage
    for stage, indices in problem._groups:
        table = (
            np.array([values[k] for k in indices]) if isinstance(values, list) else values[indices]
        )
        costs[indices] = stage._cost_at(table[:, : stage.size])
    return costs
