"""Join the nodes of several stages of a tree into one `Stage`.

Its variables are those of each level in turn, node by node. Its rows are those of each level's
constraints in turn, and within a constraint node by node.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..constraints import Constraint, InCone, Linear
from ..matrix import ScenarioMatrix
from ..stage import Stage
from ..transforms import joined
from .tree import Tree


class Level(NamedTuple):
    """Some nodes of stage `t`, in each of K scenarios.

    `nodes` is (K, count), and their costs are multiplied by `weights` of that shape. `parents`
    (count,) are their parents' places in the level before.
    """

    t: int
    nodes: Indices
    weights: Array
    parents: Indices


class Above(NamedTuple):
    """For each scenario, the first of its parent's variables in a first stage of this `size`."""

    starts: Indices
    size: int


def unrolled(tree: Tree, levels: Sequence[Level], above: Above | None = None) -> Stage:
    """The first level's technology acts on what is `above`."""
    sizes = [tree.stages[level.t].size * level.nodes.shape[1] for level in levels]
    starts, width = np.cumsum([0, *sizes]), sum(sizes)
    vectors, squares, constraints = [], [], []
    for index, level in enumerate(levels):
        stage, outcomes = tree.stages[level.t], tree._outcomes(level.t, level.nodes)
        columns = starts[index] + stage.size * np.arange(outcomes.shape[1])
        cost = _vector(stage.cost, outcomes, level.weights)
        vectors.append((cost, _vector(stage.lower, outcomes), _vector(stage.upper, outcomes)))
        if stage.quadratic:
            places = (width, width), columns, columns
            squares.append((_copies(stage.quadratic, outcomes, *places, level.weights), 0, 0))
        parents = starts[index - 1] + tree.stages[level.t - 1].size * level.parents
        for item in stage.constraints:
            for at in _batches(item, outcomes.shape[1]):
                linked = parents[at] if index else above
                constraints.append(_constraint(item, outcomes[:, at], columns[at], width, linked))
    cost, lower, upper = (joined(*parts) for parts in zip(*vectors, strict=True))
    quadratic = ScenarioMatrix.assemble((width, width), squares) if squares else None
    whole = Stage(cost, constraints, lower=lower, upper=upper, quadratic=quadratic)
    whole._convex_for = tree.sense
    return whole


def _batches(item: Constraint, count: int) -> Iterator[slice]:
    """The nodes whose copies of a constraint become one constraint."""
    shape = item._shape
    is_joined = shape.is_entrywise or len(shape.joined([shape, shape])) == 1
    return iter([slice(None)]) if is_joined else (slice(at, at + 1) for at in range(count))


def _constraint(
    item: Constraint,
    outcomes: Indices,
    columns: Indices,
    width: int,
    linked: Indices | Above | None,
) -> Constraint:
    """`linked` has the first of the parents' columns, if those are in the same stage."""
    cone, count = item._shape, outcomes.shape[1]
    shape, rows = (cone.size * count, width), cone.size * np.arange(count)
    parts, technology = [_copies(item._matrix, outcomes, shape, rows, columns)], None
    if item._technology and isinstance(linked, Above):
        technology = _on_parents(item._technology, outcomes[:, 0], linked)
    elif item._technology and isinstance(linked, np.ndarray):
        parts.append(_copies(item._technology, outcomes, shape, rows, linked))
    matrix = ScenarioMatrix.assemble(shape, [(part, 0, 0) for part in parts])
    lower, upper = (_vector(side, outcomes) for side in item._sides.signed())
    if cone.is_entrywise:
        return Linear(matrix, technology=technology, lower=lower, upper=upper)
    return InCone(cone.joined([cone] * count)[0], matrix, technology, -lower)


def _is_shared(*tables: Array | Indices) -> bool:
    return all((table == table[0]).all() for table in tables)


def _vector(data: Array, outcomes: Indices, weights: Array | None = None) -> Array:
    """The nodes' copies end to end: (count n,), or (K, count n) if the scenarios differ."""
    weights = np.ones((1, outcomes.shape[1])) if weights is None else weights
    if data.ndim == 1:
        data, outcomes = data[None], np.zeros_like(outcomes[:1])
    if _is_shared(outcomes, weights):
        return np.ravel(data[outcomes[0]] * weights[0, :, None])
    table = data[outcomes] * weights[..., None]
    return table.reshape(len(table), table[0].size)


def _copies(
    matrix: ScenarioMatrix,
    outcomes: Indices,
    shape: tuple[int, int],
    rows: Indices,
    columns: Indices,
    weights: Array | None = None,
) -> ScenarioMatrix:
    """Each node's copy of the matrix, from its own first row and column on."""

    def placed(entries: Indices, values: Array) -> tuple[ScenarioMatrix, int, int]:
        places = rows[:, None] + matrix.rows[entries], columns[:, None] + matrix.columns[entries]
        return ScenarioMatrix.from_values(shape, places[0].ravel(), places[1].ravel(), values), 0, 0

    fixed = np.delete(np.arange(len(matrix.rows)), matrix.varying)
    parts = [placed(fixed, _vector(matrix.shared[fixed], outcomes, weights))]
    if matrix.draws is not None:
        parts.append(placed(matrix.varying, _vector(matrix.draws, outcomes, weights)))
    return ScenarioMatrix.assemble(shape, parts)


def _on_parents(matrix: ScenarioMatrix, outcomes: Indices, above: Above) -> ScenarioMatrix:
    """Each scenario's technology, on its own parent's variables and zero on the others'."""
    shape, count, first = (matrix.shape[0], above.size), len(outcomes), above.starts[:1]
    if _is_shared(above.starts):
        return _copies(matrix, outcomes[:, None], shape, np.zeros_like(first), first)
    values = np.broadcast_to(matrix.take(outcomes).table(), (count, len(matrix.rows)))
    scenarios, entries = np.nonzero(values)
    places = matrix.rows[entries], matrix.columns[entries] + above.starts[scenarios]
    return ScenarioMatrix.from_entries(shape, count, scenarios, (*places, values[values != 0]))
