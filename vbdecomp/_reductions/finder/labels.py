"""Number things by what they have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Indices
from ..._kernels.graphs.patterns import Words, mixed


def labels_of(*keys: NDArray[Any]) -> Indices:
    """Number the distinct tuples of keys from zero, in order of the last key."""
    varying = [key for key in keys if (key != key[:1]).any()]
    if not varying:
        return np.zeros(len(keys[0]), np.intp)
    order = np.lexsort(varying)
    is_new = np.zeros(len(order), bool)
    for key in varying:
        is_new[1:] |= key[order[1:]] != key[order[:-1]]
    labels = np.empty_like(order)
    labels[order] = np.cumsum(is_new)
    return labels


def ranks_of(labels: Indices) -> Indices:
    """How many earlier items have the same label."""
    order, counts = np.argsort(labels, kind="stable"), np.bincount(labels)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


def leaders_of(labels: Indices) -> Indices:
    """The first item with each label."""
    leaders = np.zeros(labels.max(initial=-1) + 1, np.intp)
    leaders[labels[::-1]] = np.arange(len(labels))[::-1]
    return leaders


def fingerprints(*keys: NDArray[Any]) -> Words:
    """A word for each tuple of keys, so that a sum of words identifies a multiset."""
    words = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        bits = (key + 0.0).view(np.uint64) if key.dtype == float else key.astype(np.uint64)
        words = mixed.py_func(words + bits)
    return words


def sums_between(values: NDArray[Any], starts: Indices) -> NDArray[Any]:
    """The sum of values[starts[i]:starts[i + 1]], of integers."""
    totals = np.cumsum(values)
    return np.diff(np.concatenate([np.zeros(1, totals.dtype), totals])[starts])
