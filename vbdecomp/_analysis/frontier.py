"""The best decisions from the best mean to the best tail, each solved from the one before."""

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.problem import Problem
from .._model.result import Result, Status
from .evaluation import evaluation_of
from .risk import weighted_tail, with_cvar
from .solving import Series, has_point, progress, sign_of

# While the mean keeps this weight, each scenario's recourse is the best for the decision to about
# the tolerance over it. With less, only the tail's are, and the decision is evaluated.
LEAST_MEAN_WEIGHT = 0.05


def frontier(problem: Problem, alpha: float, weights: list[float], solver: Series) -> Array:
    """The CVaR and the mean of the total cost, in a row for each weight."""
    found, result = [], None
    for weight in progress(weights, "Frontier"):
        result = solver(with_cvar(problem, alpha, weight), result)
        if not has_point(result):
            raise InputError(f"problem: no optimum to draw at weight {weight:g}. {result.message}")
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


def _recourse_costs(problem: Problem, averse: Result) -> Array:
    costs, values = np.zeros(problem.scenarios), averse.second_stage
    for stage, indices in problem._groups:
        table = (
            np.array([values[k] for k in indices]) if isinstance(values, list) else values[indices]
        )
        costs[indices] = stage._cost_at(table[:, : stage.size])
    return costs
