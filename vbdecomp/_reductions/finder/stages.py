"""Fill the stages of a layout with the numbers of a program."""

from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices
from ..._base.deadline import checkpoint
from ..._kernels.graphs import gathering, patterns
from ..._model.constraints import Constraint, InCone, Linear
from ..._model.coupling import Coupling
from ..._model.draws import Draws, SparseDraws, require_room_for_union
from ..._model.groups import Group
from ..._model.matrix import MOST_CELLS_PER_ENTRY, ScenarioMatrix
from ..._model.problem import Problem
from ..._model.shapes import Diagonal, Shape
from ..._model.stage import Stage
from .layout import Block
from .program import ROW, Program, Rows
from .weights import scenario_weights, unweighted


def two_stage(
    program: Program, blocks: list[Block], coupling: Indices, written: Problem
) -> Problem:
    """`written` gives the sense and the offset. The `coupling` rows are in the first block."""
    first, *others = blocks
    links = first.columns.size
    # The first stage's columns come first, then a scenario's own. The last entry takes the padding.
    place = np.zeros(program.width + 1, np.intp)
    place[first.columns[0]] = np.arange(links)
    for block in others:
        place[block.columns] = links + np.arange(block.columns.shape[1])
    prices = np.abs(program.cost)
    if program.quadratic:
        prices = prices + np.abs(program.quadratic.sparse(program.width).diagonal())
    if len(coupling) and not prices[place[:-1] >= links].any():
        # Under a CVaR limit, only that row has the probabilities in it.
        entries = program.matrix.entries(coupling)[0]
        terms = np.abs(program.matrix.values[entries])
        prices = np.bincount(program.matrix.columns[entries], terms, program.width)
    weights = scenario_weights([_padded(prices, block.columns, 0.0) for block in others])

    def stage(source: Program, block: Block, start: int, own_weights: Array) -> Stage:
        checkpoint()
        built = _stage(source, block, place, start, own_weights)
        built._convex_for = written.first._convex_for
        return built

    groups, matrices, start = [], [], 0
    for block in others:
        scenarios = start + np.arange(len(block.rows))
        groups.append(Group(stage(program, block, links, weights[scenarios]), scenarios))
        if len(coupling):
            matrices.append(_terms(program, coupling, block, weights[scenarios]))
        start += len(scenarios)
    if len(coupling):
        own = program.matrix.within(np.sort(first.rows[0]), place < links)
        program = replace(program, matrix=own)
    alone = Problem(
        stage(program, first, 0, np.ones(1)), sense=written.sense, offset=written.offset
    )
    problem = alone._with_groups(groups, weights)
    if any(len(matrix.rows) for matrix in matrices):
        rows = np.flatnonzero(np.isin(first.rows[0], coupling))
        problem._coupling = Coupling(problem.first, rows, tuple(matrices))
    return problem


def _terms(program: Program, coupling: Indices, block: Block, weights: Array) -> ScenarioMatrix:
    """A group's matrix in the coupling rows, whose mean by the weights is what was written."""
    (count, size), (entries, rows) = block.columns.shape, program.matrix.entries(coupling)
    cells = np.full(program.width + 1, -1)
    cells[block.columns.ravel()] = np.arange(block.columns.size)
    cells = cells[program.matrix.columns[entries]]
    (scenarios, columns), entries = np.divmod(cells[cells >= 0], size or 1), entries[cells >= 0]
    used, places = np.unique(rows[cells >= 0] * size + columns, return_inverse=True)
    require_room_for_union(count, len(used))
    table = np.zeros((count, len(used)))
    table[scenarios, places] = program.matrix.values[entries]
    rows, columns = np.divmod(used, size or 1)
    return ScenarioMatrix.from_values(
        (len(coupling), size), rows, columns, unweighted(table, weights)
    )


def _stage(program: Program, block: Block, place: Indices, links: int, weights: Array) -> Stage:
    """Its own columns are placed from `links` on."""
    size = block.columns.shape[1]
    shapes: list[Shape] = [Diagonal(int(np.count_nonzero(block.kinds == ROW)))]
    cones = (program.shapes[kind] for kind in block.kinds[block.kinds != ROW].tolist())
    for alike in (list(run) for _, run in groupby(cones, type)):
        shapes += alike[0].joined(alike)
    tops = np.cumsum([0, *(shape.size for shape in shapes)])
    pairs = _matrices(program.matrix, block.rows, tops, place, links, size)
    lower = _padded(program.lower, block.rows, -np.inf)
    constraints: list[Constraint] = []
    for at, (top, bottom) in enumerate(pairwise(tops.tolist())):
        if top == bottom:
            continue
        technology, own = pairs[at]
        side, linked = _shared(lower[:, top:bottom]), technology if links else None
        if shapes[at].is_entrywise:
            upper = _shared(_padded(program.upper, block.rows[:, :bottom], np.inf))
            constraints.append(Linear(own, technology=linked, lower=side, upper=upper))
        else:
            constraints.append(InCone(shapes[at], own, linked, np.ascontiguousarray(-side)))
    return Stage(
        unweighted(_padded(program.cost, block.columns, 0.0), weights),
        constraints,
        # A column of padding is in no row, and rests in the middle of its bounds.
        lower=_shared(_padded(program.least, block.columns, -1.0)),
        upper=_shared(_padded(program.most, block.columns, 1.0)),
        quadratic=program.quadratic and _quadratic(program.quadratic, block, place, links, weights),
    )


def _quadratic(
    whole: Rows, block: Block, place: Indices, links: int, weights: Array
) -> ScenarioMatrix:
    size = block.columns.shape[1]
    ((_, matrix),) = _matrices(whole, block.columns, np.array([0, size]), place, links, size)
    values = unweighted(matrix.table(), weights)
    return ScenarioMatrix.from_values(matrix.shape, matrix.rows, matrix.columns, values)


def _matrices(
    whole: Rows, rows: Indices, tops: Indices, place: Indices, links: int, size: int
) -> list[tuple[ScenarioMatrix, ScenarioMatrix]]:
    """The technology and the own matrix of each range of `rows` between two `tops`."""
    count, source = len(rows), (*whole, rows, place, links + size)
    starts, columns, values, counts = gathering.union(*source)
    entry_rows = np.repeat(np.arange(rows.shape[1]), np.diff(starts))
    pieces = 2 * np.repeat(np.arange(len(tops) - 1), np.diff(starts[tops])) + (columns >= links)
    order, edges = patterns.buckets(pieces, 2 * len(tops) - 2)
    # Each piece's draws are a table of their own in one array. Sparse tables follow, by columns.
    random = order[np.isnan(values[order])]
    is_listed = columns[random] < links
    is_listed &= count * is_listed.sum() > MOST_CELLS_PER_ENTRY * counts[random[is_listed]].sum()
    dense, listed = random[~is_listed], random[is_listed]
    widths = np.bincount(pieces[dense], minlength=len(edges) - 1)
    before, ends = np.cumsum(widths) - widths, count * len(dense) + np.cumsum(counts[listed])
    require_room_for_union(count, len(dense))
    draws = np.zeros(count * len(dense) + counts[listed].sum())
    scenarios = np.zeros(counts[listed].sum(), np.intp)
    targets, strides = np.zeros((2, len(columns)), np.intp)
    targets[dense] = np.arange(len(dense)) + (count - 1) * before[pieces[dense]]
    strides[dense], strides[listed] = widths[pieces[dense]], -1
    targets[listed] = ends - counts[listed]
    if len(random):
        gathering.fill_draws(*source, starts, columns, targets.copy(), strides, draws, scenarios)

    def table_of(piece: int, entries: Indices) -> Draws:
        if widths[piece]:
            return draws[count * before[piece] :][: count * widths[piece]].reshape(count, -1)
        first, pointers = targets[entries[0]], np.r_[0, np.cumsum(counts[entries])]
        lists = draws[first:], scenarios[first - count * len(dense) :]
        table = *(own[: pointers[-1]] for own in lists), pointers
        return SparseDraws(sp.csc_array(table, (count, len(entries))))

    def matrix(piece: int) -> ScenarioMatrix:
        entries, (at, is_own) = order[edges[piece] : edges[piece + 1]], divmod(piece, 2)
        shape = int(tops[at + 1] - tops[at]), size if is_own else links
        where = entry_rows[entries] - tops[at], columns[entries] - links * is_own
        shared = values[entries]
        if not len(varying := np.flatnonzero(np.isnan(shared))):
            return ScenarioMatrix(shape, *where, shared)
        shared[varying] = 0
        table: Any = table_of(piece, entries[varying])
        return ScenarioMatrix(shape, *where, shared, varying, table)

    return [(matrix(2 * at), matrix(2 * at + 1)) for at in range(len(tops) - 1)]


def _padded(values: Array, table: Indices, filler: float) -> Array:
    taken = values[table]
    taken[table < 0] = filler
    return taken


def _shared(table: Array) -> Array:
    """One row, if all the scenarios have the same."""
    return table[0] if (table == table[0]).all() else table
