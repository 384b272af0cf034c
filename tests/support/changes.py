"""Problems with other numbers in the same pattern."""

from dataclasses import replace

import numpy as np

import vbdecomp as vb
from vbdecomp._model.constraints import Sides


def _factors(rng, shape, share):
    return 1 + share * rng.choice([-1.0, 1.0], shape)


def _with_costs(stage, rng, share):
    matrix = stage.quadratic
    if matrix is not None:
        roots = np.sqrt(_factors(rng, stage.size, share))
        factors = roots[matrix.rows] * roots[matrix.columns]
        draws = None if matrix.draws is None else matrix.draws * factors[matrix.varying]
        matrix = replace(matrix, shared=matrix.shared * factors, draws=draws)
    return stage._replace(cost=stage.cost * _noise(stage.cost, rng, share), quadratic=matrix)


def _noise(array, rng, share):
    """A number that all scenarios share stays shared."""
    shared = _factors(rng, array.shape[-1], share)
    if array.ndim == 1:
        return shared
    return np.where((array == array[0]).all(axis=0), shared, _factors(rng, array.shape, share))


def _with_sides(stage, rng, share):
    constraints = []
    for item in stage.constraints:
        lower, upper, sign = item._sides
        # Both sides of a row move alike, so that an equation stays one.
        noise = _noise(np.where(np.isfinite(lower), lower, upper), rng, share)
        lower, upper = (
            side * noise if np.isfinite(side).any() else side for side in (lower, upper)
        )
        constraints.append(item._replace(sides=Sides(lower, upper, sign)))
    return stage._replace(constraints=constraints)


def changed(problem, kind, share, seed=0):
    """Each of the "costs", or of the constraints' "sides", goes up or down by `share` of itself."""
    rng, change = np.random.default_rng(seed), {"costs": _with_costs, "sides": _with_sides}[kind]
    first, second = change(problem.first, rng, share), problem.second
    if isinstance(second, tuple):
        second = [change(stage, rng, share) for stage in second]
    elif second is not None:
        second = change(second, rng, share)
    chances = problem.probabilities if problem.scenarios else None
    return vb.Problem(
        first,
        second,
        chances,
        sense=problem.sense,
        offset=problem.offset,
        expectations=problem.expectations,
    )
