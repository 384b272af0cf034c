"""Cut a tree at one depth: the nodes above are a first stage, and each subtree is a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.errors import InputError
from ..checks import real_array
from ..groups import Group
from ..point import (
    Point,
    StagePoint,
    duals_of,
    first_duals,
    multipliers_of,
    scenario_costs,
    second_duals,
    second_values,
)
from ..problem import Problem
from ..result import Certificate, Duals, Result
from ..stage import Stage
from .tree import Tree
from .unrolling import Above, Level, unrolled


class Outline(NamedTuple):
    """For each stage: each node's parent, its subtree's shape, and the nodes in an order in which
    like subtrees list their nodes alike."""

    parents: list[Indices]
    shapes: list[Indices]
    orders: list[Indices]

    @classmethod
    def of(cls, tree: Tree) -> "Outline":
        parents = [np.zeros(1, np.intp), *tree.parents]
        shapes, rng = [np.zeros(tree.nodes[-1], np.intp)], np.random.default_rng(0)
        for t in range(len(parents) - 1, 0, -1):
            # A sum of random words tells the multisets of the children's shapes apart.
            words = rng.integers(2**64, size=shapes[0].max() + 1, dtype=np.uint64)
            sums = np.zeros(tree.nodes[t - 1], np.uint64)
            np.add.at(sums, parents[t], words[shapes[0]])
            shapes.insert(0, np.unique(sums, return_inverse=True)[1])
        orders = [np.zeros(1, np.intp)]
        for above, shape in zip(parents[1:], shapes[1:], strict=True):
            orders.append(np.lexsort((shape, np.argsort(orders[-1])[above])))
        return cls(parents, shapes, orders)


class Cut:
    """`problem` has the stages before `depth` as its first, and a scenario for each subtree.

    A table for the tree has a `StagePoint` for each stage, with a leading axis of nodes.
    """

    def __init__(self, tree: Tree, depth: int, outline: Outline | None = None) -> None:
        self.tree, self.depth = tree, min(depth, len(tree.stages))
        outline, reached = outline or Outline.of(tree), tree.node_probabilities
        top = [
            Level(t, np.arange(tree.nodes[t])[None], reached[t][None], outline.parents[t])
            for t in range(self.depth)
        ]
        self._levels = [top, *self._subtrees(outline)]
        first = tree.first if self.depth == 1 else unrolled(tree, top)
        self.problem = Problem(first, sense=tree.sense, offset=tree.offset)
        groups, size = [], tree.stages[self.depth - 1].size
        for levels in self._levels[1:]:
            roots = levels[0].nodes[:, 0]
            starts = first.size - size * (tree.nodes[depth - 1] - outline.parents[depth][roots])
            groups.append(Group(unrolled(tree, levels, Above(starts, first.size)), roots))
        if groups:
            self.problem = self.problem._with_groups(groups, reached[depth])

    def _subtrees(self, outline: Outline) -> Iterator[list[Level]]:
        """The levels of the subtrees of each shape."""
        tree, depth = self.tree, self.depth
        if depth == len(tree.stages):
            return
        roots = [np.arange(tree.nodes[depth])]
        for parents in outline.parents[depth + 1 :]:
            roots.append(roots[-1][parents])
        shapes = outline.shapes[depth]
        # Sorted by shape, then by subtree, and within one in the outline's order.
        listed = [
            order[np.lexsort((root[order], shapes[root[order]]))]
            for root, order in zip(roots, outline.orders[depth:], strict=True)
        ]
        ends = [np.cumsum(np.bincount(shapes[root]))[:-1] for root in roots]
        for pieces in zip(*map(np.split, listed, ends), strict=True):
            count = len(pieces[0])
            levels = [Level(depth, pieces[0][:, None], np.ones((count, 1)), np.zeros(1, np.intp))]
            for t, piece in enumerate(pieces[1:], depth + 1):
                nodes, before = piece.reshape(count, -1), levels[-1]
                by_number = np.argsort(before.nodes[0])
                own = outline.parents[t][nodes[0]]
                parents = by_number[np.searchsorted(before.nodes[0], own, sorter=by_number)]
                weights = before.weights[:, parents] * tree._given_parent(t, nodes)
                levels.append(Level(t, nodes, weights, parents))
            yield levels

    def _pairs(self, point: Point, tables: Sequence[StagePoint]) -> Iterator[tuple[Any, ...]]:
        """Each block of the point, the table (nodes, n) that it is part of, and its nodes."""
        for levels, own in zip(self._levels, point, strict=True):
            used = [0, 0, 0]
            for t, nodes, _, _ in levels:
                stage = self.tree.stages[t]
                ends = np.cumsum([0, *(item._shape.size for item in stage.constraints)])
                blocks = [(0, tables[t].values), (1, tables[t].bounds)]
                blocks += [(2, rows) for rows in np.split(tables[t].rows, ends[1:], axis=1)[:-1]]
                for field, table in blocks:
                    start, used[field] = used[field], used[field] + nodes.shape[1] * table.shape[1]
                    yield own[field][:, start : used[field]], table, nodes

    def tables(self, point: Point) -> list[StagePoint]:
        tables = [_zeros(*pair) for pair in zip(self.tree.stages, self.tree.nodes, strict=True)]
        for block, table, nodes in self._pairs(point, tables):
            table[nodes] = block.reshape(*nodes.shape, table.shape[1])
        return tables

    def point(self, tables: Sequence[StagePoint]) -> Point:
        """The inverse of `tables`."""
        point = tuple(_zeros(*pair) for pair in self.problem._stages)
        for block, table, nodes in self._pairs(point, tables):
            block[:] = table[nodes].reshape(block.shape)
        return point

    def of_problem(self, result: Result, name: str = "result") -> Result:
        """A result of the tree, as one of `problem`."""
        if result._stages is None:
            raise InputError(f"{name}: expected the result of a Tree, got that of a Problem")
        problem, proof = self.problem, result.certificate
        point = self.point(checked_tables(self.tree, result.stages, result.stage_duals, name))
        if proof is not None:
            own = self.point(checked_tables(self.tree, proof.stages, proof.stage_duals, name))
            if proof.stages:
                proof = Certificate((), None, None, own[0].values[0], second_values(problem, own))
            else:
                proof = Certificate((), first_duals(problem, own), second_duals(problem, own))
        return replace(
            result,
            first_stage=point[0].values[0],
            second_stage=second_values(problem, point),
            first_duals=first_duals(problem, point),
            second_duals=second_duals(problem, point),
            scenario_costs=scenario_costs(problem, point),
            certificate=proof,
            _stages=None,
        )


def paths_of(tree: Tree) -> Problem:
    """The two-stage problem in which all outcomes become known just after the root's decision."""
    nodes = np.arange(tree.nodes[-1])
    levels: list[Level] = []
    for t, parents in reversed(list(enumerate(tree.parents, 1))):
        levels.insert(0, Level(t, nodes[:, None], np.ones((1, 1)), np.zeros(1, np.intp)))
        nodes = parents[nodes]
    path = Group(unrolled(tree, levels, Above(nodes, tree.first.size)), np.arange(len(nodes)))
    root = Problem(tree.first, sense=tree.sense, offset=tree.offset)
    return root._with_groups([path], tree.node_probabilities[-1])


def _zeros(stage: Stage, count: int) -> StagePoint:
    sizes = stage.size, stage.size, stage._height
    return StagePoint(*(np.zeros((count, size)) for size in sizes))


def stage_duals(tree: Tree, tables: Sequence[StagePoint]) -> tuple[Duals, ...]:
    pairs = zip(tree.stages, tables, strict=True)
    return tuple(Duals(own.bounds, duals_of(stage.constraints, own.rows)) for stage, own in pairs)


def checked_tables(
    tree: Tree, values: Sequence[Array], duals: Sequence[Duals], name: str
) -> list[StagePoint]:
    """Either may be empty, which stands for zeros."""
    tables = [_zeros(*pair) for pair in zip(tree.stages, tree.nodes, strict=True)]

    def require(what: str, found: object, expected: object) -> None:
        if found != expected:
            raise InputError(
                f"{name}: expected {what} {expected}, got {found}; is it that of another tree?"
            )

    for given in filter(len, (values, duals)):
        require("a number of stages of", len(given), len(tables))
    for t, (stage, table) in enumerate(zip(tree.stages, tables, strict=True)):
        if values:
            require(f"stage {t}'s values of shape", np.shape(values[t]), table.values.shape)
            table.values[:] = real_array(values[t], name)
        if duals:
            count, own = tree.nodes[t], (duals[t].bounds, *duals[t].constraints)
            shapes = [(stage.size,), *(item._shape.table_shape for item in stage.constraints)]
            expected = [(count, *shape) for shape in shapes]
            require(f"stage {t}'s duals of shapes", list(map(np.shape, own)), expected)
            table.bounds[:] = own[0]
            table.rows[:] = multipliers_of(stage.constraints, own[1:], count)
    return tables
