"""Rewrite a problem as modelling tools would, with rows and variables that presolve can remove."""

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from vbdecomp._model.constraints import Sides
from vbdecomp._model.matrix import ScenarioMatrix
from vbdecomp._model.transforms import joined, widened

# Fixed by its bounds, by an equation, by a chain from that one, and two by a forcing row.
ADDED = 5


def with_bounds_as_rows(problem):
    """A problem of one stage with free variables, and two opposed rows for each equation."""
    stage, rows = problem.first, []
    (given,) = stage.constraints
    pieces = (given._matrix.sparse(), given), (sp.eye_array(stage.size, format="csr"), stage)
    for matrix, limits in pieces:
        for sign, side in (1, limits.lower), (-1, limits.upper):
            at = np.flatnonzero(np.isfinite(side))
            rows.append(vb.Linear(sign * matrix[at], lower=sign * side[at]))
    return vb.Problem(vb.Stage(stage.cost, rows), sense=problem.sense, offset=problem.offset)


def with_redundancy(problem, seed):
    """It has the same status and optimum."""
    rng = np.random.default_rng(seed)
    first, links = _with_fixed(rng, problem.first, None, np.zeros(0))
    is_listed = not isinstance(problem.second, vb.Stage)
    given = list(problem.second or ()) if is_listed else [problem.second]
    count, seeds = None if is_listed else problem.scenarios, rng.integers(2**32, size=2)
    # Stages of one shape get the same changes, and so stay a group.
    added = [_with_fixed(np.random.default_rng(seeds[0]), own, count, links) for own in given]
    second = [_with_rows(np.random.default_rng(seeds[1]), own) for own, _ in added]
    costs = [(stage.cost[..., -ADDED:] * values).sum(axis=-1) for stage, values in added]
    paid = first.cost[-ADDED:] @ links + (problem.probabilities * np.ravel(costs)).sum()
    return vb.Problem(
        _with_rows(rng, first),
        second if is_listed else second[0],
        problem.probabilities,
        sense=problem.sense,
        offset=problem.offset - paid,
    )


def _with_fixed(rng, stage, count, links):
    """Also the values of the variables that it gains. `links` are those of the first stage's."""
    values = rng.integers(-3, 4, (count, ADDED) if count and rng.random() < 0.7 else ADDED) / 2
    size, constraints = stage.size, []
    for item in stage.constraints:
        # In each row's own units.
        units = np.abs(item._matrix.toarray()).max(axis=-1, initial=0, keepdims=True)
        terms = units * rng.integers(-1, 2, (item._shape.size, ADDED + len(links))) / 4
        own, linked = terms[..., :ADDED], terms[..., ADDED:] * (item._technology is not None)
        shift = (own * values[..., None, :]).sum(axis=-1) + linked @ links
        lower, upper = (side + shift for side in item._sides.signed())
        technology = item._technology and _beside(item._technology, linked)
        changes = {"matrix": _beside(item._matrix, own), "technology": technology}
        constraints.append(item._replace(sides=Sides(lower, upper), **changes))
    rules = np.array([[0, 2, 0, 0, 0], [0, 1, -1, 0, 0], [0, 0, 0, 1, -3]])
    sides = values @ rules.T
    pad = np.zeros((3, size))
    constraints.append(vb.Linear(np.c_[pad, rules], lower=sides - [0, 0, np.inf], upper=sides))
    wide = widened(stage._replace(constraints=[]), ADDED)
    unit = np.abs(stage.cost).max(initial=0) * np.exp2(rng.integers(-12, 0))
    inf = np.inf
    return wide._replace(
        cost=joined(stage.cost, np.exp2(np.round(np.log2(unit or 1))) * rng.integers(-2, 3, ADDED)),
        constraints=constraints,
        lower=joined(stage.lower, values - [0, inf, inf, 0, 1]),
        upper=joined(stage.upper, values + np.array([0, inf, 1, inf, 0])),
    ), values


def _beside(matrix, columns):
    dense = matrix.toarray()
    leading = max(dense.shape[:-2], columns.shape[:-2])
    parts = (np.broadcast_to(part, leading + part.shape[-2:]) for part in (dense, columns))
    return ScenarioMatrix.from_dense(np.concatenate(list(parts), axis=-1))


def _with_rows(rng, stage):
    """Bounds become rows, rows are repeated and turned round, and empty rows are added."""
    constraints, eye, moved = [], np.eye(stage.size), rng.random(stage.size) < 0.5
    bounds = {"lower": stage.lower[..., moved], "upper": stage.upper[..., moved]}
    for item in (*stage.constraints, vb.Linear(eye[moved], **bounds)):
        if not isinstance(item, vb.Linear):
            constraints.append(item)
            continue
        free = np.full(item.size, np.inf)
        slack = np.abs(np.nan_to_num(item.lower, neginf=0)) * rng.integers(2, size=item.size)
        for lower, upper in (item.lower, free), (-free, item.upper), (item.lower - slack, free):
            constraints.append(_times(item, rng.choice([1, -1, 4, -0.3], item.size), lower, upper))
    constraints.append(vb.Linear(np.zeros((2, stage.size)), lower=[0, -1], upper=[0, np.inf]))
    return stage._replace(
        constraints=[constraints[at] for at in rng.permutation(len(constraints))],
        lower=np.where(moved, -np.inf, stage.lower),
        upper=np.where(moved, np.inf, stage.upper),
    )


def _times(item, factors, lower, upper):
    ends = factors * lower, factors * upper
    return vb.Linear(
        item._matrix.with_scaled_rows(factors),
        technology=item._technology and item._technology.with_scaled_rows(factors),
        lower=np.minimum(*ends),
        upper=np.maximum(*ends),
    )
