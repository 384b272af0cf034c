"""Measures of risk that are a threshold plus the expected penalty on the excess over it.

Rockafellar and Uryasev wrote the conditional value at risk so, and Ben-Tal and Teboulle the rest.
"""

import math
from collections.abc import Callable
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam, from_ordinals, ordinals
from .._model.constraints import SOC, Constraint, Linear
from .._model.convexity import square_root
from .._model.groups import Group
from .._model.matrix import ScenarioMatrix
from .._model.nonsymmetric import Exponential
from .._model.problem import Problem
from .._model.quadratic import diagonal
from .._model.stage import Stage
from .._model.transforms import joined, relinked, scaled, widened
from .._model.trees.tree import require_two_stages
from .solving import sign_of
from .violations import solver_units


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
        cost in the first stage, and the excess over it in the second. The second stage has
        one more constraint: a `Linear`, or an `SOC` if its cost is quadratic. Any
        `expectations` are kept.
    """
    require_two_stages(problem, "with_cvar")
    alpha, weight = checked_share(alpha, "alpha", False), checked_share(weight, "weight", True)
    weight, sign = weight if alpha else 0.0, sign_of(problem.sense)
    # With no weight on them, the new variables would be free to drift.
    limit = np.inf if weight else 0.0

    def penalised(stage: Stage, tail: tuple[Constraint, ...]) -> Stage:
        cost, names = sign * weight / (1 - alpha), _new_name(stage, "cvar excess")
        return widened(stage, 1, cost=cost, lower=0, upper=limit, names=names, constraints=tail)

    return _averse(problem, weight, "cvar threshold", penalised, 1)


def with_entropic_risk(problem: Problem, aversion: float, weight: float = 1.0) -> Problem:
    """The problem of optimising ``(1 - weight) E + weight R`` of the total cost Z.

    R is the entropic risk ``log(E exp(aversion Z)) / aversion``. For a maximisation it is the
    certainty equivalent of the profit, ``-log(E exp(-aversion Z)) / aversion``.

    Parameters
    ----------
    aversion
        Above 0, in units of one over the cost. Where it is small, R is about the mean plus
        ``aversion / 2`` times the variance. Where it is large, R is nearly the worst outcome.
    weight
        From 0 to 1.

    Returns
    -------
    Problem
        The first stage has one more variable, which is R of the recourse cost. The second has two
        more: the excess over that, and its penalty. It also has the constraint that `with_cvar`
        adds, and then an `Exponential`. Any `expectations` are kept.
    """
    require_two_stages(problem, "with_entropic_risk")
    if isinstance(aversion, bool) or not (isinstance(aversion, Real) and 0 < aversion < math.inf):
        raise InputError(f"aversion: expected a finite number above 0; got {aversion!r}")
    weight, tolerance = checked_share(weight, "weight", True), 1 / float(aversion)
    limit = np.inf if weight else 0.0

    def penalised(stage: Stage, tail: tuple[Constraint, ...]) -> Stage:
        size, names = stage.size, _new_name(stage, "entropic excess")
        stage = widened(stage, 1, lower=-limit, upper=limit, names=names, constraints=tail)
        # The penalty is at least (exp(aversion excess) - 1) / aversion.
        rows = ScenarioMatrix((3, size + 2), np.array([0, 2]), size + np.arange(2), np.ones(2))
        cone = [Exponential(rows, [0, tolerance, tolerance])] if weight else []
        cost, names = sign_of(problem.sense) * weight, _new_name(stage, "entropic penalty")
        return widened(
            stage, 1, cost=cost, lower=-limit, upper=limit, names=names, constraints=cone
        )

    return _averse(problem, weight, "entropic risk", penalised, 2)


def _averse(
    problem: Problem,
    weight: float,
    threshold: str,
    penalised: Callable[[Stage, tuple[Constraint, ...]], Stage],
    added: int,
) -> Problem:
    """`penalised` gives a second stage its `added` variables. The first is the excess, which the
    constraint that it is handed bounds; there is none without a `weight`."""
    if not problem.scenarios:
        return problem
    # The first stage's cost is certain, so it moves out of the risk and adds no links.
    sign, first, limit = sign_of(problem.sense), problem.first, np.inf if weight else 0.0
    tails = [
        (_tail(first, stage, len(indices), sign),) if weight else ()
        for stage, indices in problem._groups
    ]

    @cache  # A list may hold one stage many times.
    def with_excess(stage: Stage, group: int) -> Stage:
        return penalised(relinked(scaled(stage, 1 - weight), problem.first.size + 1), tails[group])

    groups, group_of = [], np.zeros(problem.scenarios, int)
    for index, (stage, indices) in enumerate(problem._groups):
        groups.append(Group(with_excess(stage, index), indices))
        group_of[indices] = index
    # Without its rounding, which would give each MPI rank a first stage of its own.
    total = round(float(problem.probabilities.sum()), 13)
    names = _new_name(first, threshold)
    first = widened(first, 1, cost=weight * total, lower=-limit, upper=limit, names=names)
    alone = Problem(first, sense=problem.sense, offset=problem.offset)
    averse = alone._with_groups(groups, problem.probabilities)
    averse.scenario_names = problem.scenario_names
    averse._expect(tuple(_with_idle_columns(item, added) for item in problem.expectations))
    # One group stands for all its scenarios only if they agree in their names.
    stages = problem._listed or problem.second
    if isinstance(stages, tuple) and len(set(map(_names, stages))) > 1:
        averse._listed = tuple(map(with_excess, stages, group_of.tolist()))
    return averse


def _with_idle_columns(item: Linear, added: int) -> Linear:
    """The same expectation, with one more variable in the first stage and `added` in the second."""

    def wider(matrix: ScenarioMatrix, count: int) -> ScenarioMatrix:
        return ScenarioMatrix.assemble((item.size, matrix.shape[1] + count), [(matrix, 0, 0)])

    technology = item._technology and wider(item._technology, 1)
    return item._replace(matrix=wider(item._matrix, added), technology=technology)


def _tail(first: Stage, stage: Stage, count: int, sign: float) -> Constraint:
    """The excess and the threshold together are at least the scenario's cost."""
    row = joined(-sign * stage.cost, [1.0])[..., None, :]
    threshold = sign * np.eye(1, first.size + 1, first.size)
    root = square_root(stage.quadratic, sign) if stage.quadratic else None
    if root is None or not len(root.rows):
        return Linear(row, technology=threshold, lower=0)
    # With w what the linear terms leave, w >= |root v|^2 / 2 puts (w/s + s/2, w/s - s/2, root v)
    # in the cone, for any s. The first two entries cancel least where s is about |root v|.
    size = _typical_norm(first, stage, count)
    height = 2 + root.shape[0]
    twice = ScenarioMatrix.from_dense(np.repeat(row / size, 2, axis=-2))
    matrix = ScenarioMatrix.assemble((height, stage.size + 1), [(twice, 0, 0), (root, 2, 0)])
    linked = ScenarioMatrix.from_dense(np.repeat(threshold / size, 2, axis=0))
    technology = ScenarioMatrix.assemble((height, first.size + 1), [(linked, 0, 0)])
    return SOC(matrix, np.r_[size / 2, -size / 2, np.zeros(height - 2)], technology=technology)


def _typical_norm(first: Stage, stage: Stage, count: int) -> float:
    """An estimate of ``sqrt(v'P v)`` at the optimum."""
    assert stage.quadratic
    unit = solver_units([(first, 1), (stage, count)])[1]
    return float(np.sqrt(np.mean(np.abs(diagonal(stage.quadratic)) @ unit**2)))


def _names(stage: Stage) -> tuple[Any, ...]:
    return stage.names, *(item._names for item in stage.constraints)


def _new_name(stage: Stage, name: str) -> list[str]:
    while stage.names and name in stage.names:
        name += "'"
    return [name]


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
    maxima = seam.max(np.array([-costs.min(initial=np.inf), costs.max(initial=-np.inf)]))
    if np.isnan(maxima).any():
        return np.nan
    places, (low, high) = ordinals(costs), ordinals(maxima * [-1, 1]).tolist()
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
