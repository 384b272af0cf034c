"""Read SciPy's sparse matrices as their `toarray()` would, without filling in the zeros."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .checks import real_array

# Rows, columns and values.
Triplet = tuple[Indices, Indices, Array]


def is_list(value: Any) -> bool:
    boxed = isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0
    return boxed or (isinstance(value, Sequence) and not isinstance(value, str | bytes))


def holds_sparse(value: Any) -> bool:
    """Whether `value` is a sequence with SciPy sparse matrices in it."""
    return is_list(value) and any(sp.issparse(item) for item in value)


def unstacked(value: Any) -> Any:
    """A sparse array of three or more axes as the list of its slices; anything else as it is."""
    if not (sp.issparse(value) and value.ndim > 2 and value.shape[0]):
        return value
    first, *others = value.coords
    order = np.argsort(first, kind="stable")
    parts = np.split(order, np.searchsorted(first[order], np.arange(1, value.shape[0])))
    return [
        sp.coo_array((value.data[part], tuple(axis[part] for axis in others)), value.shape[1:])
        for part in parts
    ]


def sparse_triplet(value: Any, name: str) -> tuple[tuple[int, int], Triplet]:
    """The shape and the checked entries of one matrix, sparse or dense. No position repeats."""
    if not sp.issparse(value):
        value = real_array(value, name)
    if value.ndim != 2:
        raise InputError(f"{name}: expected a matrix, got shape {value.shape}")
    if sp.issparse(value) and value.format == "csr":
        # Skips SciPy's conversion, which would dominate for a list of many small matrices.
        rows = np.repeat(np.arange(value.shape[0]), np.diff(value.indptr))
        columns, data = value.indices[: len(rows)], value.data[: len(rows)]
    else:
        entries = sp.coo_array(value)
        rows, columns, data = entries.row, entries.col, entries.data
    places = rows.astype(np.intp, copy=False) * value.shape[1] + columns
    if not (places[1:] > places[:-1]).all():
        places, data = _summed(places, data)
        rows, columns = np.divmod(places, value.shape[1])
    values = real_array(data, name)
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        found = "NaN" if np.isnan(values[bad]) else values[bad]
        raise InputError(
            f"{name}: expected finite numbers, got {found} at index [{rows[bad]}, {columns[bad]}]"
        )
    return value.shape, (rows, columns, values)


def _summed(places: Indices, data: Any) -> tuple[Indices, Any]:
    """Add repeated entries in their own type, as SciPy does: True and True make True."""
    distinct, position = np.unique(places, return_inverse=True)
    sums = np.zeros(len(distinct), data.dtype)
    with np.errstate(all="ignore"):  # A sum that is not finite is reported by the caller.
        np.add.at(sums, position, data)
    return distinct, sums
