"""Join programs that each hold both stages of one scenario into a two-stage problem.

The first stage gets what all scenarios say of it. Whatever differs between them, be it a row, a
bound or a cost, stays with each scenario, so that the cost of every one is still its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.arrays import Array, Indices, Mask
from .._formats.smps.stages import RANDOM_COST
from .._model.constraints import Linear
from .._model.problem import Problem
from .._model.stage import Stage
from .program import Program

# A row's columns, coefficients and sides.
RowKey = tuple[bytes, bytes, float, float]


class _Common(NamedTuple):
    """What the scenarios agree on. The masks are over the first stage's variables."""

    rows: set[RowKey]
    has_own_bounds: Mask
    has_own_cost: Mask
    has_own_offset: bool
    # The variables whose quadratic terms need a copy of them in the second stage.
    copied: Indices


def joined(
    programs: Sequence[Program], size: int, probabilities: ArrayLike, names: Sequence[str] | None
) -> Problem:
    """The first `size` columns of each program are the first stage."""
    base = programs[0]
    early_rows = [_early_rows(program, size) for program in programs]
    lower, upper, costs = (
        np.array([values[:size] for values in table])
        for table in zip(*((*own.columns[:2], own.cost) for own in programs), strict=True)
    )
    common = _Common(
        set.intersection(*(set(rows.values()) for rows in early_rows)),
        ((lower != lower[0]) | (upper != upper[0])).any(axis=0),
        (costs != costs[0]).any(axis=0),
        any(program.offset != base.offset for program in programs),
        _copied(programs, size),
    )
    shared = [[at for at, key in rows.items() if key in common.rows] for rows in early_rows]
    sides, rows = base.rows, np.array(shared[0], np.intp)
    own = Linear(
        base.matrix[rows][:, :size],
        lower=sides.lower[rows],
        upper=sides.upper[rows],
        names=[sides.names[at] for at in rows.tolist()],
    )
    first = Stage(
        np.where(common.has_own_cost, 0, costs[0]),
        [own] if len(rows) else [],
        lower=lower.min(axis=0),
        upper=upper.max(axis=0),
        names=base.columns.names[:size],
        quadratic=None if len(common.copied) else _square(base, np.arange(size)),
    )
    second = [_second(*pair, size, common) for pair in zip(programs, shared, strict=True)]
    offset = 0.0 if common.has_own_offset else base.offset
    return Problem(
        first, second, probabilities, sense=base.sense, offset=offset, scenario_names=names
    )


def _early_rows(program: Program, size: int) -> dict[int, RowKey]:
    """The rows that have no second-stage variable."""
    matrix, (lower, upper, _) = program.matrix, program.rows
    matrix.sort_indices()
    starts, late = matrix.indptr, np.r_[0, np.cumsum(matrix.indices >= size)]
    keys = {}
    for at in np.flatnonzero(np.diff(late[starts]) == 0).tolist():
        entries = slice(starts[at], starts[at + 1])
        columns = matrix.indices[entries].astype(np.intp)
        keys[at] = columns.tobytes(), matrix.data[entries].tobytes(), lower[at], upper[at]
    return keys


def _square(program: Program, columns: Indices) -> sp.csr_array | None:
    return None if program.quadratic is None else program.quadratic[columns][:, columns]


def _copied(programs: Sequence[Program], size: int) -> Indices:
    """None, or all with a quadratic term: a part of a convex function need not be convex."""
    curved, is_tied, base = np.zeros(size, bool), False, None
    for program in programs:
        terms = {}
        if program.quadratic is not None:
            top = program.quadratic[:size].tocoo()
            curved[top.row] = True
            is_tied |= bool((top.col >= size).any())
            terms = dict(zip(zip(top.row, top.col, strict=True), top.data, strict=True))
        base = terms if base is None else base
        is_tied |= terms != base
    return np.flatnonzero(curved & is_tied)


def _second(program: Program, shared: list[int], size: int, common: _Common) -> Stage:
    """Its variables are the scenario's own, then any copies, then any random cost."""
    columns, sides, copied = program.columns, program.rows, common.copied
    rows = np.delete(np.arange(len(sides.lower)), shared)
    charges = [RANDOM_COST] * bool(common.has_own_offset or common.has_own_cost.any())
    added = [f"(copy of {columns.names[at]})" for at in copied.tolist()] + charges
    own = len(program.cost) - size
    width, matrix = own + len(added), program.matrix[rows]
    recourse = matrix[:, size:]
    recourse.resize((len(rows), width))
    constraints = [
        Linear(
            recourse,
            technology=matrix[:, :size],
            lower=sides.lower[rows],
            upper=sides.upper[rows],
            names=[sides.names[at] for at in rows.tolist()],
        )
    ]
    if len(bounded := np.flatnonzero(common.has_own_bounds)):
        constraints.append(
            Linear(
                sp.csr_array((len(bounded), width)),
                technology=_selection(bounded, size),
                lower=columns.lower[bounded],
                upper=columns.upper[bounded],
                names=[f"(bounds of {columns.names[at]})" for at in bounded.tolist()],
            )
        )
    if added:
        constraints.append(_definitions(program, size, common, added))
    quadratic = _square(program, np.r_[size : len(program.cost), copied])
    if quadratic is not None:
        quadratic.resize((width, width))
    free = np.full(len(added), np.inf)
    return Stage(
        np.r_[program.cost[size:], np.zeros(len(copied)), np.ones(len(charges))],
        constraints,
        lower=np.r_[columns.lower[size:], -free],
        upper=np.r_[columns.upper[size:], free],
        names=[*columns.names[size:], *added],
        quadratic=quadratic,
    )


def _definitions(program: Program, size: int, common: _Common, added: list[str]) -> Linear:
    """The equations that give each added variable its value."""
    terms = _selection(common.copied, size)
    constants: Array = np.zeros(len(added))
    if len(added) > len(common.copied):
        cost = sp.csr_array((program.cost[:size] * common.has_own_cost)[None])
        terms = sp.vstack([terms, cost], "csr")
        constants[-1] = program.offset * common.has_own_offset
    own = len(program.cost) - size
    defined = _selection(own + np.arange(len(added)), own + len(added))
    return Linear(defined, technology=-terms, lower=constants, upper=constants, names=added)


def _selection(columns: Indices, width: int) -> sp.csr_array:
    """These rows of the identity."""
    count = len(columns)
    return sp.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, width))
