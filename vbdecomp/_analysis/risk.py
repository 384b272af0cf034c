"""Conditional value at risk, after Rockafellar and Uryasev."""

from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam, from_ordinals, ordinals
from .._model.constraints import Constraint, Linear
from .._model.groups import Group
from .._model.problem import Problem
from .._model.stage import Stage
from .solving import require_problem, sign_of
from .transforms import joined, widened


def with_cvar(problem: Problem, alpha: float, weight: float = 1.0) -> Problem:
    """The problem of optimising ``(1 - weight) E + weight CVaR_alpha`` of the total cost.

    Parameters
    ----------
    alpha
        From 0 up to, but not including, 1. At 0.95, CVaR is the mean of the worst 5% of
        outcomes: the highest for a minimisation, and the lowest for a maximisation.
    weight
        From 0 to 1.

    Returns
    -------
    Problem
        Each stage has its original variables and then one more: a threshold on the recourse
        cost in the first stage, and the excess over it in the second.
    """
    require_problem(problem)
    alpha, weight = checked_share(alpha, "alpha", False), checked_share(weight, "weight", True)
    if not problem.scenarios:
        return problem
    # The first stage's cost is certain, so it moves out of the CVaR and adds no links.
    sign, first = sign_of(problem.sense), problem.first
    weight = weight if alpha else 0.0
    # With no weight on them, the new variables would be free to drift.
    reach = np.inf if weight else 0.0
    threshold = sign * np.eye(1, first.size + 1, first.size)

    @cache  # A list may hold one stage many times.
    def with_excess(stage: Stage) -> Stage:
        row = joined(-sign * stage.cost, [1.0])[..., None, :]
        tail = [Linear(row, technology=threshold, lower=0)] if weight else []
        cost = joined((1 - weight) * stage.cost, [sign * weight / (1 - alpha)])
        return _extended(stage, cost, (0.0, reach), "cvar excess", tail)

    groups = [Group(with_excess(stage), indices) for stage, indices in problem._groups]
    # Without its rounding, which would give each MPI rank a first stage of its own.
    total = round(float(problem.probabilities.sum()), 13)
    cost = joined(first.cost, [weight * total])
    first = _extended(first, cost, (-reach, reach), "cvar threshold", [])
    alone = Problem(first, sense=problem.sense, offset=problem.offset)
    averse = alone._with_groups(groups, problem.probabilities)
    averse.scenario_names = problem.scenario_names
    # One group stands for all its scenarios only if they agree in their names.
    stages = problem._listed or problem.second
    if isinstance(stages, tuple) and len(set(map(_names, stages))) > 1:
        averse._listed = tuple(map(with_excess, stages))
    return averse


def _names(stage: Stage) -> tuple[Any, ...]:
    own = (item.names if isinstance(item, Linear) else item.name for item in stage.constraints)
    return stage.names, *own


def _extended(
    stage: Stage, cost: Array, bounds: tuple[float, float], name: str, rows: list[Linear]
) -> Stage:
    while stage.names and name in stage.names:
        name += "'"
    constraints: list[Constraint] = [*map(widened, stage.constraints), *rows]
    return Stage(
        cost,
        constraints,
        lower=joined(stage.lower, bounds[:1]),
        upper=joined(stage.upper, bounds[1:]),
        names=None if stage.names is None else (*stage.names, name),
    )


def weighted_tail(costs: Array, probabilities: Array, alpha: float) -> float:
    """The CVaR of `costs`. Like their expectation, it carries the total probability."""
    share = 1 - checked_share(alpha, "alpha", False)
    order = np.argsort(costs)[::-1]
    reached = np.minimum(np.cumsum(probabilities[order]), share * probabilities.sum())
    weights = np.diff(reached, prepend=0.0) / share
    if (costs == np.inf).any():
        return np.inf
    return float(weights[weights > 0] @ costs[order][weights > 0])


def tail_across(costs: Array, probabilities: Array, alpha: float, seam: Seam) -> float:
    """`weighted_tail` of all processes' scenarios, by bisection, so that none has to hold them."""
    share = 1 - checked_share(alpha, "alpha", False)
    if seam.max(np.array([(costs == np.inf).any()], float))[0]:
        return np.inf
    costs, probabilities = costs[probabilities > 0], probabilities[probabilities > 0]
    peaks = seam.max(np.array([-costs.min(initial=np.inf), costs.max(initial=-np.inf)]))
    if np.isnan(peaks).any():
        return np.nan
    places, (low, high) = ordinals(costs), ordinals(peaks * [-1, 1]).tolist()
    wanted = share * seam.sum(np.array([probabilities.sum()]))[0]
    while low < high:
        middle = (low + high) // 2
        if seam.sum(np.array([probabilities[places > middle].sum()]))[0] <= wanted:
            high = middle
        else:
            low = middle + 1
    weights = probabilities[places > low]
    reached, tail = seam.sum(np.array([weights.sum(), weights @ costs[places > low]]))
    if reached < wanted:
        tail += (wanted - reached) * from_ordinals(np.array([low], np.int64))[0]
    return float(tail / share)


def checked_share(value: Any, name: str, may_be_one: bool) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (0 <= value < 1 or (may_be_one and value == 1))):
        limit = "to 1" if may_be_one else "up to, but not including, 1"
        raise InputError(f"{name}: expected a number from 0 {limit}; got {value!r}")
    return float(value)
