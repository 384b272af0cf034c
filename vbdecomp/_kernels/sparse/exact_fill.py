"""The order that always takes the pivot of least fill. It keeps a bit for every pair of nodes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..runtime.compiler import compiled, helper
from .ordering import DEFERRED, ELIMINATED, READY, ZERO_DIAGONAL


@intrinsic
def _lowest_bit(context: Any, word: Any) -> Any:
    """The position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@helper
def _join(a: int, b: int, bits: Any, degree: Any, fill: Any) -> None:
    """Add an edge, unless it is there. fill[i] counts the pairs of i's neighbours that lack one."""
    if bits[a, b >> 6] >> (b & 63) & 1:
        return
    common = 0
    for word in range(bits.shape[1]):
        both = bits[a, word] & bits[b, word]
        while both:
            fill[64 * word + _lowest_bit(both)] -= 1
            both, common = both & (both - 1), common + 1
    for node, other in ((a, b), (b, a)):
        fill[node] += degree[node] - common
        degree[node] += 1
        bits[node, other >> 6] |= 1 << (other & 63)


@compiled
def exact_fill_order(start: Any, neighbours: Any, role: Any) -> Any:
    """As `minimum_fill_order`, but a node scores its true fill plus its degree."""
    size = len(role)
    bits = np.zeros((size, size // 64 + 1), np.int64)
    degree, fill = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for node in range(size):
        for slot in range(start[node], start[node + 1]):
            _join(node, neighbours[slot], bits, degree, fill)
    order, around = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for count in range(size):
        pivot, least = -1, 2**62
        for node in range(size):
            if role[node] < DEFERRED:
                score = fill[node] + degree[node] + size * size * (role[node] == ZERO_DIAGONAL)
                if score < least:
                    pivot, least = node, score
        if pivot < 0:
            return order[:count]
        order[count], role[pivot], found = pivot, ELIMINATED, 0
        for word in range(bits.shape[1]):
            left = bits[pivot, word]
            while left:
                around[found] = 64 * word + _lowest_bit(left)
                left, found = left & (left - 1), found + 1
        for i in range(found):
            for j in range(i):
                _join(around[i], around[j], bits, degree, fill)
        for i in range(found):
            node = around[i]
            fill[node] -= degree[node] - found
            degree[node] -= 1
            bits[node, pivot >> 6] ^= 1 << (pivot & 63)
            if role[node] == ZERO_DIAGONAL:
                role[node] = READY
    return order
