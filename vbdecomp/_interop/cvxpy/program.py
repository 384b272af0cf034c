"""CVXPY's cone program as a `Problem` of one stage, and that problem's duals as CVXPY's."""

from functools import partial
from itertools import groupby
from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ..._base.arrays import Array
from ..._model.constraints import LMI, SOC, Constraint, Linear, Sides
from ..._model.matrix import ScenarioMatrix
from ..._model.nonsymmetric import Exponential, Power
from ..._model.problem import Problem
from ..._model.result import Duals
from ..._model.stage import Stage
from ..._model.symmetric import pack, packed_size


def one_stage(data: dict[str, Any]) -> Problem:
    """CVXPY gives b - A x in the cones. The constraints follow its order of those."""
    dims, cost = data[ConicSolver.DIMS], np.asarray(data[keys.C], float)
    linear, width = dims.zero + dims.nonneg, len(cost)
    matrix, constant = sp.csr_array((0, width)), np.zeros(0)
    if linear or dims.soc or dims.psd or dims.exp or dims.p3d:
        matrix, constant = sp.csr_array(data[keys.A]), np.asarray(data[keys.B], float)
        matrix.data = -matrix.data
    lower = -constant[:linear]
    is_equation = np.arange(linear) < dims.zero
    # No point meets such a side, and `Linear` takes none. The row becomes 0 >= 1.
    if (is_impossible := (lower == np.inf) | (is_equation & np.isinf(lower))).any():
        lower[is_impossible] = 1.0
        ends = matrix.indptr[: linear + 1]
        matrix.data[: ends[-1]] *= np.repeat(~is_impossible, np.diff(ends))
    matrix.eliminate_zeros()

    upper = np.where(is_equation, lower, np.inf)
    constraints: list[Constraint] = [Linear(_rows(matrix, 0, linear), lower=lower, upper=upper)]
    top = linear + sum(dims.soc)
    if dims.soc:
        constraints.append(SOC(_rows(matrix, linear, top), constant[linear:top], sizes=dims.soc))
    for order, alike in groupby(dims.psd):
        size = packed_size(order)
        model, no_side = LMI(ScenarioMatrix.zeros(size, width)), np.full(size, -np.inf)
        for _ in alike:
            sides = Sides(constant[top : top + size], no_side, sign=-1.0)
            constraints.append(model._replace(matrix=_rows(matrix, top, top + size), sides=sides))
            top += size
    for kind, count in (Exponential, dims.exp), (partial(Power, alpha=dims.p3d), len(dims.p3d)):
        if count:
            rows, top = slice(top, top + 3 * count), top + 3 * count
            constraints.append(kind(_rows(matrix, rows.start, top), constant[rows]))
    return Problem(Stage(cost, constraints, quadratic=_quadratic(data.get(keys.P))))


def _rows(matrix: sp.csr_array, top: int, bottom: int) -> ScenarioMatrix:
    ends = matrix.indptr[top : bottom + 1]
    rows, span = np.repeat(np.arange(bottom - top), ends[1:] - ends[:-1]), slice(ends[0], ends[-1])
    columns = matrix.indices[span].astype(np.intp, copy=False)
    return ScenarioMatrix((bottom - top, matrix.shape[1]), rows, columns, matrix.data[span])


def _quadratic(given: Any) -> ScenarioMatrix | None:
    if given is None:
        return None
    # The transpose of a matrix by columns is one by rows, at no cost.
    matrix = sp.csr_array(given.T) + sp.csr_array(given)
    matrix.data /= 2
    matrix.eliminate_zeros()
    return _rows(matrix, 0, matrix.shape[0])


def flat_duals(duals: Duals) -> Array:
    """One for each row of CVXPY's program."""
    pieces = []
    for shape, alike in groupby(duals.constraints, np.shape):
        tables = np.array(list(alike))
        pieces.append((pack(tables) if len(shape) == 2 else tables).ravel())
    return np.concatenate(pieces)
