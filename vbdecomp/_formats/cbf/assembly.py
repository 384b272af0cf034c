"""Build the `Problem` that the contents of a CBF file describe."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._model.constraints import LMI, SOC, Constraint, Linear
from ..._model.matrix import ScenarioMatrix
from ..._model.nonsymmetric import Exponential, Power
from ..._model.problem import Problem
from ..._model.stage import Stage
from ..._model.symmetric import unpack
from .cones import Rewriting, Rows
from .contents import Contents, Entries, linear_limits


def assemble(contents: Contents) -> Problem:
    # The members of cones are the file's rows and then all the variables, in their order.
    rewriting = Rewriting(contents.rows + contents.variables + contents.matrix_variables.size)
    rewriting.add(contents.variable_cones, contents.rows)
    rewriting.add(contents.row_cones, 0)
    width = rewriting.members - contents.rows
    matrix = _coefficients(contents, "ACOORD", "FCOORD", (contents.rows, width))
    constant = _constants(contents.entries("BCOORD"), rewriting.members)
    constraints = [
        *_linear(contents, matrix, constant[: contents.rows]),
        *_conic(rewriting, matrix, constant),
        *_matrix_variables(contents, width),
        *_lmis(contents, width),
    ]
    cost = _coefficients(contents, "OBJACOORD", "OBJFCOORD", (1, width)).toarray()[0]
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    own = slice(contents.variables)
    lower[own], upper[own] = linear_limits(contents.variable_cones)
    stage = Stage(cost, constraints, lower=lower, upper=upper, names=_names(contents, width))
    return Problem(stage, sense=contents.sense, offset=contents.offset)


def _coefficients(
    contents: Contents, of_scalars: str, of_matrices: str, shape: tuple[int, int]
) -> sp.csr_array:
    later = contents.entries(of_matrices)
    later = later._replace(columns=later.columns + contents.variables)
    parts = zip(contents.entries(of_scalars), later, strict=True)
    rows, columns, values = map(np.concatenate, parts)
    return sp.csr_array((values, (rows, columns)), shape=shape)


def _constants(entries: Entries, size: int) -> Array:
    constant = np.zeros(size)
    constant[entries.rows] = entries.values
    return constant


def _linear(contents: Contents, matrix: sp.csr_array, constant: Array) -> Iterator[Constraint]:
    lower, upper = linear_limits(contents.row_cones)
    if len(rows := np.flatnonzero((lower == 0) | (upper == 0))):
        yield Linear(
            matrix[rows],
            lower=(lower - constant)[rows],
            upper=(upper - constant)[rows],
            names=[f"row {row}" for row in rows.tolist()],
        )


def _conic(rewriting: Rewriting, matrix: sp.csr_array, constant: Array) -> Iterator[Constraint]:
    height = matrix.shape[0]

    def affine(rows: Rows) -> tuple[sp.csr_array, Array]:
        combination = rows.matrix(rewriting.members)
        result = combination[:, :height] @ matrix + combination[:, height:]
        result.sort_indices()
        return result, combination @ constant

    if rewriting.second_order:
        yield SOC(*affine(rewriting.second_order), sizes=rewriting.sizes)
    if rewriting.exponential:
        yield Exponential(*affine(rewriting.exponential))
    if rewriting.power:
        yield Power(*affine(rewriting.power), alpha=rewriting.alphas)


def _matrix_variables(contents: Contents, width: int) -> Iterator[Constraint]:
    starts = contents.matrix_variables.starts + contents.variables
    for at, size in enumerate(np.diff(starts).tolist()):
        rows = np.arange(size)
        entries = ScenarioMatrix((size, width), rows, starts[at] + rows, np.ones(size))
        yield LMI(entries, name=f"X{at}")


def _lmis(contents: Contents, width: int) -> Iterator[Constraint]:
    starts, given = contents.lmis.starts.tolist(), contents.entries("HCOORD")
    constant = _constants(contents.entries("DCOORD"), contents.lmis.size)
    order = np.argsort(given.rows, kind="stable")
    cuts = np.searchsorted(given.rows[order], starts)
    for at in range(len(starts) - 1):
        start, end = starts[at : at + 2]
        own = order[cuts[at] : cuts[at + 1]]
        rows, columns, values = given.rows[own], given.columns[own], given.values[own]
        matrices = ScenarioMatrix.from_values((end - start, width), rows - start, columns, values)
        yield LMI(matrices, unpack(constant[start:end]), name=f"matrix constraint {at}")


def _names(contents: Contents, width: int) -> list[str]:
    names = [f"x{j}" for j in range(contents.variables)]
    for at, order in enumerate(contents.matrix_variables.orders.tolist()):
        names += [f"X{at}[{i},{j}]" for i in range(order) for j in range(i + 1)]
    return names + [f"(added {j})" for j in range(width - len(names))]
