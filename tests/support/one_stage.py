"""Two-stage problems written out as one stage, the way files and modelling tools hand them over."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import _stacked, expectation_rows
from vbdecomp._model.matrix import ScenarioMatrix
from vbdecomp._model.symmetric import unpack

SIDES = "lower", "upper"


class Written(NamedTuple):
    """`first` has the index in `problem` of each first-stage variable."""

    problem: vb.Problem
    first: np.ndarray


def as_one_stage(problem: vb.Problem, seed: int | None = None) -> Written:
    """With a seed, the columns, the rows and the other cones are shuffled."""
    stages = [(problem.first, np.ones(1))]
    stages += [(stage, problem.probabilities[indices]) for stage, indices in problem._groups]
    width, start = sum(stage.size * len(weights) for stage, weights in stages), 0
    vectors, squares, cones = [], [], []
    rows, sides = [sp.csr_array((0, width))], [np.zeros((2, 0))]
    for stage, weights in stages:
        count, size = len(weights), stage.size
        starts, start = start + size * np.arange(count), start + size * count
        own = np.broadcast_arrays(weights[:, None] * stage.cost, stage.lower, stage.upper)
        vectors.append(np.reshape(own, (3, -1)))
        square = _stacked(stage.quadratic or ScenarioMatrix.zeros(size, size), starts, width)
        squares.append(sp.diags_array(np.repeat(weights, size)) @ square)
        for item in stage.constraints:
            block, height = _stacked(item._matrix, starts, width), item._matrix.shape[0]
            if item._technology is not None:
                block += _stacked(item._technology, 0 * starts, width)
            lower, upper = (np.broadcast_to(x, (count, height)) for x in item._sides.signed())
            if isinstance(item, vb.Linear):
                rows.append(block)
                sides.append(np.array([lower.ravel(), upper.ravel()]))
            else:
                cones += [
                    (item, block[k * height : (k + 1) * height], -lower[k]) for k in range(count)
                ]

    for item in problem.expectations:
        rows.append(expectation_rows(problem, item))
        sides.append(np.array([item.lower, item.upper]))

    def order(count):
        return np.arange(count) if seed is None else rng.permutation(count)

    rng, matrix = np.random.default_rng(seed), sp.vstack(rows, "csr")
    columns, chosen = order(width), order(matrix.shape[0])
    place, (lower, upper) = np.argsort(columns), np.hstack(sides)[:, chosen]
    constraints = [vb.Linear(matrix[chosen][:, columns], lower=lower, upper=upper)]
    for item, block, constant in (cones[at] for at in order(len(cones))):
        entries = block.tocoo()
        own = ScenarioMatrix.from_values(block.shape, entries.row, place[entries.col], entries.data)
        if isinstance(item, vb.LMI):
            constraints.append(vb.LMI(own, unpack(constant)))
        else:
            options = {key: getattr(item, key) for key in ("sizes", "alpha") if hasattr(item, key)}
            constraints.append(type(item)(own, constant, **options))
    cost, lower, upper = np.hstack(vectors)[:, columns]
    quadratic = sp.vstack(squares, "csr")[columns][:, columns]
    stage = vb.Stage(cost, constraints, lower=lower, upper=upper, quadratic=quadratic)
    whole = vb.Problem(stage, sense=problem.sense, offset=problem.offset)
    return Written(whole, place[: problem.first.size])


def with_copies(problem: vb.Problem, chain: bool = False, scales=1.0) -> vb.Problem:
    """Each scenario has its own first stage, `scales[k]` times the first scenario's, with all its
    rows and bounds. The problem is linear, with one `Linear` in each stage."""
    first, second, count = problem.first, problem.second, problem.scenarios
    (now,), (later,), size = first.constraints, second.constraints, first.size
    scales, blocks = np.broadcast_to(scales, count), []
    for k, scale in enumerate(scales):
        linked = sp.vstack([now._matrix.sparse(), later._technology.sparse(k)]) / scale
        own = sp.vstack([sp.csr_array((now.size, second.size)), later._matrix.sparse(k)])
        blocks.append(sp.hstack([linked, own]))

    def table(shared, own, units=1.0):
        shapes = (count, len(shared)), (count, own.shape[-1])
        return np.hstack(
            [np.broadcast_to(shared, shapes[0]) * units, np.broadcast_to(own, shapes[1])]
        )

    pairs = sp.diags_array(1 / scales, format="csr")
    pairs = pairs[1:] - pairs[np.arange(count - 1) * chain]
    ties = vb.Linear(
        sp.kron(pairs, sp.eye_array(size, size + second.size), "csr"), lower=0, upper=0
    )
    sides = {side: table(getattr(now, side), getattr(later, side)).ravel() for side in SIDES}
    ends = [table(getattr(first, x), getattr(second, x), scales[:, None]).ravel() for x in SIDES]
    cost = problem.probabilities[:, None] * table(first.cost, second.cost, 1 / scales[:, None])
    constraints = [vb.Linear(sp.block_diag(blocks, "csr"), **sides), ties]
    stage = vb.Stage(cost.ravel(), constraints, lower=np.minimum(*ends), upper=np.maximum(*ends))
    return vb.Problem(stage, sense=problem.sense, offset=problem.offset)
