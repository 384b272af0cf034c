"""Turn a cone program whose scenarios are known into a `Problem`, and its answer back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..._kernels.symbolic import ranges
from ..._model.constraints import LMI, Constraint, Linear
from ..._model.draws import require_room_for_union
from ..._model.groups import Group
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import Problem
from ..._model.result import Duals, Result
from ..._model.stage import Stage
from ..._model.symmetric import unpack
from .parts import Parts
from .program import EQUATION, SEMIDEFINITE, ConeProgram
from .scenarios import Placement
from .second_order import lowered


class Block(NamedTuple):
    """Where a stage is in the program: `columns` and `rows` have a row for each scenario.

    `cones` are the first scenario's: the linear rows, then the semidefinite cones.
    """

    columns: Indices
    rows: Indices
    cones: Indices


class Stages:
    """`problem` is the program in two stages."""

    def __init__(self, program: ConeProgram, parts: Parts, placement: Placement) -> None:
        self._size = len(program.cost)
        self._program, cones, extra_columns, self._dual_map = lowered(program)
        column_parts = np.r_[parts.columns, parts.cones[extra_columns]]
        self._blocks = _blocks(self._program, parts.cones[cones], column_parts, placement)
        first, *others = self._blocks
        # A scenario's own columns come first, then those of the first stage.
        self._place = np.zeros(len(column_parts), np.int32)
        self._place[first.columns[0]] = np.arange(first.columns.size)
        for block in others:
            self._place[block.columns] = np.arange(-block.columns.shape[1], 0)

        weights = _barrier_weights([self._program.cost[block.columns] for block in others])
        groups, start = [], 0
        for block in others:
            scenarios = start + np.arange(len(block.rows))
            groups.append(Group(self._stage(block, weights[scenarios]), scenarios))
            start += len(scenarios)
        self.problem = Problem(self._stage(first, None))._with_groups(groups, weights)

    def values(self, result: Result) -> Array:
        values = np.zeros(len(self._program.cost))
        values[self._blocks[0].columns] = result.first_stage
        for block, (_, at) in zip(self._blocks[1:], self.problem._groups, strict=True):
            values[block.columns] = result.second_stage[at[0] : at[-1] + 1]
        return values[: self._size]

    def duals(self, first: Duals, second: Duals | list[Duals]) -> Array:
        """One multiplier for each row of the program."""
        stages: list[Sequence[Array]] = [[part[None] for part in first.constraints]]
        for _, at in self.problem._groups:
            if isinstance(second, Duals):
                stages.append(second.constraints)
            else:
                listed = (duals.constraints for duals in second[at[0] : at[-1] + 1])
                stages.append([np.array(part) for part in zip(*listed, strict=True)])
        duals = np.zeros(len(self._program.constant))
        owners = [self.problem.first, *(group.stage for group in self.problem._groups)]
        for block, stage, parts in zip(self._blocks, owners, stages, strict=True):
            if parts:
                pairs = zip(stage.constraints, parts, strict=True)
                duals[block.rows] = np.hstack([item._shape.rows(dual) for item, dual in pairs])
        return self._dual_map @ duals

    def _stage(self, block: Block, weights: Array | None) -> Stage:
        """Without weights, the first stage."""
        program, links = self._program, self._blocks[0].columns.size
        size = block.columns.shape[1]
        rows, columns, values = self._entries(block)
        cost, constant = program.cost[block.columns], program.constant[block.rows]
        if weights is not None:
            cost /= weights[:, None]

        def matrices(top: int, bottom: int) -> tuple[ScenarioMatrix, ScenarioMatrix | None]:
            span = np.arange(*np.searchsorted(rows, [top, bottom]))

            def matrix(entries: Indices, width: int, left: int) -> ScenarioMatrix:
                table = values[0, entries] if len(values) == 1 else values.take(entries, axis=1)
                where = rows[entries] - top, columns[entries] - left
                return ScenarioMatrix.from_values((bottom - top, width), *where, table)

            if weights is None:
                return matrix(span, size, 0), None
            is_own = columns[span] < 0
            return matrix(span[is_own], size, -size), matrix(span[~is_own], links, 0)

        kinds = program.kinds[block.cones]
        constraints: list[Constraint] = []
        if top := int(np.count_nonzero(kinds != SEMIDEFINITE)):
            own, technology = matrices(0, top)
            lower = -constant[:, :top]
            upper = np.where(kinds[:top] == EQUATION, lower, np.inf)
            constraints.append(
                Linear(own, technology=technology, lower=_shared(lower), upper=_shared(upper))
            )
        for height in program.sizes[block.cones[top:]].tolist():
            own, technology = matrices(top, top + height)
            packed = _shared(constant[:, top : top + height])
            constraints.append(LMI(own, unpack(packed), technology=technology))
            top += height
        return Stage(_shared(cost), constraints)

    def _entries(self, block: Block) -> tuple[Indices, Indices, Array]:
        """The union of the scenarios' patterns, by row, and a row of values for each scenario."""
        count, height = block.rows.shape
        matrix = self._program.matrix[block.rows.ravel()]
        lengths, columns = (
            np.diff(matrix.indptr).reshape(count, height),
            self._place[matrix.indices],
        )
        if (lengths == lengths[0]).all():
            table = columns.reshape(count, matrix.nnz // count)
            if (table == table[0]).all():
                rows = np.repeat(np.arange(height), lengths[0])
                return rows, table[0], matrix.data.reshape(table.shape)
        own = block.columns.shape[1]
        width = own + self._blocks[0].columns.size
        keys = np.repeat(np.tile(np.arange(height) * width + own, count), lengths.ravel()) + columns
        used = np.sort(np.unique_values(keys))
        require_room_for_union(count, len(used))
        values = np.zeros((count, len(used)))
        scenarios = np.repeat(np.arange(count), lengths.sum(axis=1))
        values[scenarios, np.searchsorted(used, keys)] = matrix.data
        return used // width, used % width - own, values


def _blocks(
    program: ConeProgram, cone_parts: Indices, column_parts: Indices, placement: Placement
) -> list[Block]:
    """The first stage, then each group."""
    # Part -1, the first stage, finds the appended entry.
    group, scenario, family = (np.append(array, -1) for array in placement)
    counts = np.zeros(group.max() + 2, np.intp)
    np.maximum.at(counts, group + 1, scenario + 1)
    counts[0] = 1

    def by_group(parts: Indices, *keys: Indices) -> list[Indices]:
        order = np.lexsort((family[parts], *keys, scenario[parts], group[parts]))
        return np.split(order, np.cumsum(np.bincount(group[parts] + 1, minlength=len(counts)))[:-1])

    blocks = []
    all_cones = by_group(cone_parts, program.sizes, program.kinds)
    for count, columns, cones in zip(counts, by_group(column_parts), all_cones, strict=True):
        rows = ranges(program.starts[cones], program.sizes[cones])
        tables = [array.reshape(count, len(array) // count) for array in (columns, rows, cones)]
        blocks.append(Block(tables[0], tables[1], tables[2][0]))
    return blocks


def _barrier_weights(costs: list[Array]) -> Array:
    """Stand-ins for the probabilities, which the model has multiplied into the costs.

    A scenario's multipliers are in proportion to its costs, and so should its barrier be.
    """
    sizes = np.concatenate([np.zeros(0), *(np.abs(cost).sum(axis=1) for cost in costs)])
    priced = sizes > 1e-100 * sizes.max(initial=0)
    sizes[~priced] = sizes[priced].mean() if priced.any() else 1.0
    return sizes / sizes.sum()


def _shared(table: Array) -> Array:
    """One row, if all the scenarios have the same."""
    return table[0] if (table == table[0]).all() else table
