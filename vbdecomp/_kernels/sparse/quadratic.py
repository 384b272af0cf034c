"""The quadratic cost share[0] x'Px / 2 on one tile.

P is stored by columns: column j has the entries start[j]:start[j+1], in the `rows`.
"""

from ..runtime.lanes import Ints, Lanes, LanesOrReals, splat
from ..runtime.sweep import kernel


@kernel
def gradient(
    count: int,
    start: Ints,
    rows: Ints,
    values: LanesOrReals,
    share: Lanes,
    cost: Lanes,
    x: Lanes,
    product: Lanes,
    out: Lanes,
    cancelled: Lanes,
) -> None:
    """product = P x, out = cost + P x, and cancelled = |cost| + |P||x| - |out|; all (count,)."""
    for j in range(count):
        total = size = splat(0.0)
        for e in range(start[j], start[j + 1]):
            term = values[e] * x[rows[e]]
            total, size = total + term, size + abs(term)
        product[j] = share[0] * total
        out[j] = cost[j] + product[j]
        cancelled[j] = abs(cost[j]) + share[0] * size - abs(out[j])


@kernel
def assemble(
    count: int, sources: Ints, targets: Ints, values: LanesOrReals, share: Lanes, matrix: Lanes
) -> None:
    """matrix[targets] += P's entries `sources`."""
    for i in range(count):
        matrix[targets[i]] += share[0] * values[sources[i]]
