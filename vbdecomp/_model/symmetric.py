"""Symmetric matrices as packed lower triangles: entry (i, j), i >= j, is at i(i+1)/2 + j."""

from dataclasses import replace
from math import isqrt
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.errors import InputError
from .checks import real_array, require_finite, require_rank
from .matrix import ScenarioMatrix
from .sparse_input import holds_sparse, is_list, sparse_triplet, unstacked

# Asymmetry up to this share of a matrix's largest entry is rounding, and is averaged away.
SYMMETRY_TOLERANCE = 1e-10


def packed_size(order: int) -> int:
    return order * (order + 1) // 2


def order_of(size: int) -> int:
    return (isqrt(8 * size + 1) - 1) // 2


def pack(matrices: Array) -> Array:
    """(..., n, n) to (..., n(n+1)/2)."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return matrices[..., rows, columns]


def unpack(packed: Array) -> Array:
    """(..., n(n+1)/2) to (..., n, n)."""
    index = np.arange(order_of(packed.shape[-1]))
    high, low = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return np.take(packed, high * (high + 1) // 2 + low, axis=-1)


def multiplicity(order: int) -> Array:
    """How often each packed entry occurs in the matrix: trace(AB) = sum(multiplicity * a * b)."""
    rows, columns = np.tril_indices(order)
    return np.where(rows == columns, 1.0, 2.0)


def checked_symmetric(value: Any, name: str, rank: int) -> Array:
    """Check a dense symmetric matrix (rank 2) or a stack of them (rank 3), and pack it."""
    if holds_sparse(value):
        value = [real_array(item, name) for item in value]
    array = real_array(value, name)
    random = require_rank(array, name, rank, "n, n" if rank == 2 else "variables, n, n")
    if array.shape[-1] != array.shape[-2]:
        raise InputError(f"{name}: expected square matrices, got shape {array.shape}")
    require_finite(array, name, random)
    order = array.shape[-1]
    rows, columns = np.tril_indices(order)
    flat = array.reshape(*array.shape[:-2], order * order)
    lower = np.take(flat, rows * order + columns, axis=-1)
    upper = np.take(flat, columns * order + rows, axis=-1)
    if np.array_equal(lower, upper):
        return lower
    bad = np.abs(lower - upper) > SYMMETRY_TOLERANCE * np.abs(lower).max(axis=-1, keepdims=True)
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        which = f" matrix {index[-2]}" if rank == 3 else " the matrix"
        scenario = f" in scenario {index[0]}" if random else ""
        i, j = rows[index[-1]], columns[index[-1]]
        raise InputError(
            f"{name}: expected symmetric matrices, but{which}{scenario} has {lower[index]:.12g} "
            f"at [{i}, {j}] and {upper[index]:.12g} at [{j}, {i}]"
        )
    return (lower + upper) / 2


def checked_coefficients(value: Any, name: str) -> ScenarioMatrix | None:
    """Read one symmetric matrix a variable as the packed columns of one matrix.

    None stands for an empty list, whose order is not known.
    """
    if isinstance(value, ScenarioMatrix):
        return value
    if isinstance(value, list | tuple) and not value:
        return None
    value = unstacked(value)
    if is_list(value) and any(map(_is_sparse_stack, value)):
        return _random_sparse_coefficients(value, name)
    if holds_sparse(value):
        return _sparse_coefficients(value, name)
    return ScenarioMatrix.from_dense(checked_symmetric(value, name, 3)).transpose()


def _is_sparse_stack(value: Any) -> bool:
    return value.ndim == 3 if sp.issparse(value) else holds_sparse(value)


def _random_sparse_coefficients(scenarios: Any, name: str) -> ScenarioMatrix:
    read: list[ScenarioMatrix] = []
    for scenario, matrices in enumerate(scenarios):
        own = checked_coefficients(matrices, f"{name}, scenario {scenario}")
        if own is None or own.scenarios is not None or (read and own.shape != read[0].shape):
            raise InputError(
                f"{name}: expected one matrix a variable in every scenario, all of one order; "
                f"scenario {scenario} does not fit"
            )
        read.append(own)
    return ScenarioMatrix.stack(read)


def _sparse_coefficients(matrices: Any, name: str) -> ScenarioMatrix:
    read = [sparse_triplet(item, f"{name}, matrix {j}") for j, item in enumerate(matrices)]
    order = read[0][0][0]
    entries = []
    for variable, (shape, (rows, columns, values)) in enumerate(read):
        if shape != (order, order):
            raise InputError(
                f"{name}: expected shape {(order, order)}, got {shape} for matrix {variable}"
            )
        matrix = sp.csr_array((values, (rows, columns)), shape=shape)
        if len(values) and abs(matrix - matrix.T).max() > SYMMETRY_TOLERANCE * abs(values).max():
            raise InputError(f"{name}: expected symmetric matrices, but matrix {variable} is not")
        high, low = np.maximum(rows, columns).astype(np.intp), np.minimum(rows, columns)
        halved = np.where(high == low, values, values / 2)
        entries.append((high * (high + 1) // 2 + low, np.full(len(values), variable), halved))
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    shape = (packed_size(order), len(read))
    return replace(ScenarioMatrix.from_triplets(shape, [(rows, columns, values)]), draws=None)
