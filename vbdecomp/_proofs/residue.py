"""Coefficients that rounding left of a zero, such as sin(pi), and the problem without them.

Presolve takes them for zero, and so does `check` where it judges a certificate. A coefficient is
residue if it is tiny beside its row, and beside its column, even after each of the others has been
scaled to a largest entry of one. A row or a column that is merely in small units is therefore safe.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices, Mask
from .._base.seam import Seam
from .._model.groups import Group
from .._model.matrix import Packed, ScenarioMatrix
from .._model.problem import Problem
from .._model.shapes import ratio
from .._model.stage import Stage

# Residue is at most this share of its row and of its column, and at most the second figure.
RESIDUE, LARGEST_RESIDUE = 1e-12, 1e-9
# Besides the scenarios with tiny coefficients, so many others tell the size of a column.
SAMPLED_SCENARIOS = 16
# Residue does harm where it hides a bound or a ray. So it is sought only if a tiny coefficient is
# in a row or a column with fewer than this many that are not.
FEWEST_SOUND = 5


class _Piece(NamedTuple):
    """One matrix of linear rows in some `scenarios`, with tables of its entries.

    `rows` and `columns` number them through all stages and scenarios.
    """

    packed: Packed
    scenarios: Indices
    rows: Indices
    columns: Indices
    sizes: Array


def without_residue(problem: Problem, seam: Seam) -> tuple[Problem, int]:
    """Also the number of coefficients that it lacks, on all ranks."""
    stages = problem._stages
    matrices = [_matrices(stage) for stage, _ in stages]
    suspects = list(map(_suspects, matrices))
    if not seam.max(np.array([float(any(map(len, suspects)))]))[0]:
        return problem, 0
    pieces, costs, reaches = _flattened(stages, matrices, suspects)
    is_residue = _residue([p for own in pieces for p in own], costs, reaches, problem, seam)
    cleaned, counts = [], []
    for (stage, scenarios), own in zip(stages, pieces, strict=True):
        found = [_zeroed(piece, next(is_residue), scenarios) for piece in own]
        cleaned.append(_with_matrices(stage, [matrix for matrix, _ in found]))
        counts.append(sum(count for _, count in found))
    total = counts[0] + int(seam.sum(np.array([sum(counts[1:])], float))[0])
    return (_with_stages(problem, cleaned), total) if total else (problem, 0)


def _matrices(stage: Stage) -> list[tuple[Packed, bool]]:
    """Of its linear rows, each with whether it is a technology."""
    return [
        (matrix.packed() if is_linked else Packed(matrix, None), is_linked)
        for item in stage.constraints
        if item._shape.is_entrywise
        for matrix, is_linked in ((item._matrix, False), (item._technology, True))
        if matrix is not None
    ]


def _is_tiny(values: Array) -> Mask:
    return (values <= LARGEST_RESIDUE) & (values >= -LARGEST_RESIDUE) & (values != 0)


def _suspects(matrices: list[tuple[Packed, bool]]) -> Indices:
    """The scenarios with a tiny coefficient. Scenario 0 stands for all, in one that is shared."""
    constraints: list[list[ScenarioMatrix]] = []
    for (matrix, _), is_linked in matrices:
        constraints += [] if is_linked else [[]]
        constraints[-1].append(matrix)
    found = [np.zeros(0, np.intp)]
    for parts in constraints:
        is_drawn = any(part.draws is not None and _is_tiny(part.draws).any() for part in parts)
        if is_drawn or any(_is_tiny(part.shared).any() for part in parts):
            parts = parts if is_drawn else [part.take(slice(1)) for part in parts]
            found.append(np.flatnonzero(_have_lonely_residue(parts)))
    return np.concatenate(found)


def _have_lonely_residue(parts: list[ScenarioMatrix]) -> Mask:
    """Whether each scenario has a tiny value in a row or a column with few that are not. The
    `parts` are a matrix and its technology."""

    def counts(part: ScenarioMatrix, places: Indices, size: int) -> Array:
        """Of the tiny values and of the others, as (2, size, scenarios)."""
        entries = np.arange(len(places))
        sums = sp.csr_array(
            (np.ones(len(places), np.int32), (places, entries)), (size, len(places))
        )
        fixed, random = _kinds(part.shared), sums[:, part.varying]
        drawn = (0, 0) if part.draws is None else (random @ own.T for own in _kinds(part.draws))
        return np.array(
            [(sums @ own)[:, None] + more for own, more in zip(fixed, drawn, strict=True)]
        )

    by_row: Any = sum(counts(part, part.rows, part.shape[0]) for part in parts)
    found = np.zeros(1, bool)
    for tiny, sound in by_row, *(counts(part, part.columns, part.shape[1]) for part in parts):
        found = found | ((tiny > 0) & (sound < FEWEST_SOUND)).any(axis=0)
    return found


def _kinds(values: Array) -> tuple[Mask, Mask]:
    is_tiny = _is_tiny(values)
    return is_tiny, (values != 0) & ~is_tiny


def _flattened(
    stages: list[tuple[Stage, int]],
    matrices: list[list[tuple[Packed, bool]]],
    suspects: list[Indices],
) -> tuple[list[list[_Piece]], Array, Array]:
    """Each stage's pieces; and the magnitude of each column's cost, and of its larger bound."""
    pieces, costs, reaches, top, left = [], [], [], 0, 0
    for (stage, count), its_matrices, own in zip(stages, matrices, suspects, strict=True):
        sample = np.linspace(0, count - 1, SAMPLED_SCENARIOS if stage._scenarios else 1)
        scenarios = np.union1d(own, sample.astype(np.intp))
        each, found = np.arange(len(scenarios))[:, None], []
        for packed, is_linked in its_matrices:
            matrix, columns = packed.matrix, packed.all_columns()
            top += 0 if is_linked else len(scenarios) * matrix.shape[0]
            rows = top - (1 + each) * matrix.shape[0] + matrix.rows
            columns = columns[scenarios % len(columns)]
            columns += 0 if is_linked else left + each * stage.size
            sizes = np.broadcast_to(np.abs(matrix.take(scenarios).table()), rows.shape)
            found.append(_Piece(packed, scenarios, rows, columns, sizes))
        cost, lower, upper = (
            np.abs(np.broadcast_to(table, (count, stage.size))[scenarios]).ravel()
            for table in (stage.cost, stage.lower, stage.upper)
        )
        pieces.append(found)
        costs.append(cost)
        reaches.append(np.maximum(lower, upper))
        left += len(cost)
    return pieces, np.concatenate(costs), np.concatenate(reaches)


def _residue(
    pieces: list[_Piece], costs: Array, reaches: Array, problem: Problem, seam: Seam
) -> Iterator[Mask]:
    """A table for each piece."""
    none = np.zeros(0, np.intp)
    rows = np.concatenate([none, *(piece.rows.ravel() for piece in pieces)])
    columns = np.concatenate([none, *(piece.columns.ravel() for piece in pieces)])
    sizes: Array = np.concatenate([np.zeros(0), *(piece.sizes.ravel() for piece in pieces)])
    # A row with one entry is a bound, which says nothing of its variable's units.
    sizes *= (np.bincount(rows, sizes > 0) > 1)[rows]
    height, links = rows.max(initial=0) + 1, problem.first.size

    def by_row(at: Indices | slice, values: Array) -> Array:
        np.maximum.at(largest := np.zeros(height), rows[at], values)
        return largest

    def by_column(at: Indices | slice, values: Array, largest: Array) -> Array:
        np.maximum.at(largest, columns[at], values)
        largest[:links] = seam.max(largest[:links])
        return largest

    # The costs count as a row, and so does a variable's being bounded.
    bounded, dearest = ratio(np.ones(1), reaches), seam.max(np.array([costs.max(initial=0)]))
    of_rows = by_row(slice(None), sizes)
    of_columns = by_column(slice(None), sizes, np.maximum(costs, bounded))
    tiny = np.flatnonzero(_is_tiny(sizes))
    is_suspect = by_column(tiny, np.ones(len(tiny)), np.zeros(len(costs))) > 0
    at = np.flatnonzero(is_suspect[columns])
    least = np.maximum(ratio(costs, dearest), np.minimum(bounded, 1.0))
    in_scaled_rows = by_column(at, ratio(sizes[at], of_rows[rows[at]]), least)
    at = np.flatnonzero((by_row(tiny, np.ones(len(tiny))) > 0)[rows])
    in_scaled_columns = by_row(at, ratio(sizes[at], of_columns[columns[at]]))
    i, j, is_residue = rows[tiny], columns[tiny], np.zeros(len(sizes), bool)
    limits = of_rows[i] * in_scaled_rows[j], of_columns[j] * in_scaled_columns[i]
    is_residue[tiny] = sizes[tiny] <= RESIDUE * np.minimum(*limits)
    kept, suspects = sizes * ~is_residue, columns[is_residue]
    is_residue &= ~_have_twins(rows, columns, kept, suspects, len(costs), links, seam)[columns]
    tables = np.split(is_residue, np.cumsum([piece.rows.size for piece in pieces]))
    return (table.reshape(piece.rows.shape) for table, piece in zip(tables, pieces, strict=False))


def _have_twins(
    rows: Indices,
    columns: Indices,
    sizes: Array,
    suspects: Indices,
    width: int,
    links: int,
    seam: Seam,
) -> Mask:
    """Marks those of the `suspects` that are parallel to another column, in these `sizes`.

    Their residue may be all that tells the two apart, and then it decides the optimum.
    """
    probes = np.random.default_rng(0).uniform(1, 2, (3, rows.max(initial=0) + 1))
    sums = np.array([np.bincount(columns, sizes * probe[rows], width) for probe in probes], float)
    sums[:, :links] = seam.sum(sums[:, :links].ravel()).reshape(3, links)
    # Parallel columns have the same ratios of these sums, which are rounded to six digits.
    keys = np.array([1, 2**24]) @ np.rint(2**20 * ratio(sums[1:], sums[0])).astype(np.int64)
    alike = np.isin(keys, keys[suspects]) & (keys > 0)
    _, which, counts = np.unique(keys[alike], return_inverse=True, return_counts=True)
    have_twins = np.zeros(width)
    have_twins[alike] = counts[which] > 1
    have_twins[:links] = seam.max(have_twins[:links])
    return have_twins > 0


def _zeroed(piece: _Piece, is_residue: Mask, count: int) -> tuple[ScenarioMatrix | None, int]:
    """None if it has no residue. Also how many coefficients it lacks, in `count` scenarios."""
    matrix, is_dropped = piece.packed.matrix, np.asarray(is_residue.all(axis=0))
    is_dropped[matrix.varying] = False
    is_drawn = is_residue[:, matrix.varying]
    if not (lacking := count * int(is_dropped.sum()) + int(is_drawn.sum())):
        return None, 0
    if matrix.draws is not None and is_drawn.any():
        draws = matrix.draws.copy()
        draws[piece.scenarios] *= ~is_drawn
        is_dropped[matrix.varying] = ~draws.any(axis=0)
        matrix = replace(matrix, draws=draws)
    if piece.packed.columns is not None:
        return piece.packed.with_values(matrix.table() * ~is_dropped), lacking
    return matrix.with_entries(~is_dropped), lacking


def _with_matrices(stage: Stage, matrices: list[ScenarioMatrix | None]) -> Stage:
    """In the places of its `_matrices`, unless they are None."""
    new, stage = iter(matrices), copy(stage)
    stage.constraints = tuple(
        item._replace(
            matrix=next(new) or item._matrix,
            technology=item._technology and (next(new) or item._technology),
        )
        if item._shape.is_entrywise
        else item
        for item in stage.constraints
    )
    return stage


def _with_stages(problem: Problem, stages: list[Stage]) -> Problem:
    """It keeps its names, and the form of its results."""
    cleaned, first = copy(problem), copy(problem.first)
    first.constraints = stages[0].constraints[: len(first.constraints)]
    cleaned.first = first
    cleaned._groups = tuple(map(Group, stages[1:], (at for _, at in problem._groups)))
    cleaned._coupling = problem._coupling and problem._coupling._replace(first=stages[0])
    return cleaned
