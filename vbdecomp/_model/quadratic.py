"""The matrix of a quadratic cost. It holds both triangles, which are equal to the last bit."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, Indices, Mask
from .._base.errors import InputError
from .matrix import ScenarioMatrix, checked_matrix

# Entry (i, j) may be off by this share of sqrt(P_ii P_jj), as after printing six digits.
ROUNDING = 1e-5
# Beside a large diagonal entry, this share of it is what cancellation leaves of a zero.
RESIDUE = 1e-13
# Variables may differ in units, so a row is dropped as rounding only if it is also this small.
LARGEST_SPECK = 1e-10


class Fault(NamedTuple):
    """What is wrong with a matrix, and in which of its scenarios if it is random."""

    text: str
    scenario: int | None


def checked_quadratic(value: Any, size: int) -> tuple[ScenarioMatrix | None, Fault | None]:
    """The symmetric part, and the first asymmetry that is more than rounding.

    `Problem` reports that, as only it knows the stage. A `ScenarioMatrix` must be symmetric.
    """
    if value is None:
        return None, None
    matrix, fault = checked_matrix(value, "Stage quadratic"), None
    if matrix.shape != (size, size):
        raise InputError(
            f"Stage quadratic: expected shape {(size, size)}, a row and a column for each entry "
            f"of cost; got {matrix.shape}"
        )
    if matrix is not value and (matrix.rows != matrix.columns).any():
        matrix, fault = _symmetric_part(matrix)
    if not (matrix is value and matrix.scenarios):
        matrix = without_specks(matrix)
    return (matrix if len(matrix.rows) or matrix.scenarios else None), fault


def _symmetric_part(matrix: ScenarioMatrix) -> tuple[ScenarioMatrix, Fault | None]:
    size, count = matrix.shape[0], len(matrix.rows)
    places = np.r_[matrix.rows * size + matrix.columns, matrix.columns * size + matrix.rows]
    places, entry = np.unique(places, return_inverse=True)
    own, mirrored = entry[:count], entry[count:]
    if len(places) == count and _is_mirrored(matrix, np.argsort(own)[mirrored]):
        return matrix, None
    table = matrix.table()
    given, transposed = np.zeros((2, len(table), len(places)))
    given[:, own], transposed[:, mirrored] = table, table
    rows, columns = np.divmod(places, size)
    roots = np.sqrt(np.abs(np.atleast_2d(diagonal(matrix))))
    left, right = roots[:, rows], roots[:, columns]
    allowed = ROUNDING * left * right + RESIDUE * np.maximum(left, right) ** 2
    fault = None
    for k, at in np.argwhere(np.abs(given - transposed) > allowed)[:1]:
        i, j = rows[at], columns[at]
        text = (
            f"expected quadratic to be symmetric, with both triangles; got {given[k, at]:.12g} "
            f"at [{i}, {j}] and {transposed[k, at]:.12g} at [{j}, {i}]"
        )
        fault = Fault(text, int(k) if matrix.scenarios else None)
    mean = given / 2 + transposed / 2
    values = mean if matrix.scenarios else mean[0]
    return ScenarioMatrix.from_values(matrix.shape, rows, columns, values), fault


def without_specks(matrix: ScenarioMatrix) -> ScenarioMatrix:
    """Drop each row and column of rounding size that no semidefinite matrix could have."""
    if not len(matrix.rows):
        return matrix
    own = np.atleast_2d(diagonal(matrix))
    largest = np.take_along_axis(own, np.abs(own).argmax(axis=1)[:, None], axis=1)
    own, speck = own * np.sign(largest), np.minimum(RESIDUE * np.abs(largest), LARGEST_SPECK)
    entries = np.flatnonzero(np.count_nonzero(np.abs(own) <= speck, axis=0)[matrix.rows])
    rows, columns, sizes = matrix.rows[entries], matrix.columns[entries], abs(matrix.table(entries))
    roots = np.sqrt(np.maximum(own, 0))
    allowed = (1 + ROUNDING) * roots[:, rows] * roots[:, columns]
    is_faulty, is_large = np.zeros(own.shape, bool), np.zeros(own.shape, bool)
    np.logical_or.at(is_faulty.T, rows, (sizes > allowed).T)
    np.logical_or.at(is_large.T, rows, (sizes > speck).T)
    is_kept: Mask = is_large | ~is_faulty
    if is_kept.all():
        return matrix
    table = matrix.table() * is_kept[:, matrix.rows] * is_kept[:, matrix.columns]
    values = table if matrix.scenarios else table[0]
    return ScenarioMatrix.from_values(matrix.shape, matrix.rows, matrix.columns, values)


def _is_mirrored(matrix: ScenarioMatrix, mirror: Indices) -> bool:
    """Whether each entry equals the entry `mirror` in every scenario."""
    draw = np.full(len(mirror), -1)
    draw[matrix.varying] = np.arange(len(matrix.varying))
    partners = draw[mirror[matrix.varying]]
    if (partners < 0).any() or (matrix.shared != matrix.shared[mirror]).any():
        return False
    return matrix.draws is None or np.array_equal(matrix.draws, matrix.draws[:, partners])


def diagonal(matrix: ScenarioMatrix) -> Array:
    """Shape (n,), or (K, n) if random."""
    entries = np.flatnonzero(matrix.rows == matrix.columns)
    result = np.zeros((matrix.scenarios or 1, matrix.shape[0]))
    result[:, matrix.rows[entries]] = matrix.table(entries)
    return result if matrix.scenarios else result[0]
