"""Elementwise kernels on one tile's vectors, and the ways in and out of the lanes.

Vectors and index lists have `count` entries. A vector that a list indexes may have any length.
"""

from .lanes import Ints, Lanes, Reals, Totals, add_lanes_to, prefetch, splat, spread
from .sweep import kernel


@kernel
def clear(count: int, out: Lanes) -> None:
    """out = 0."""
    for i in range(count):
        out[i] = 0.0


@kernel
def scale(count: int, factor: Reals, source: Lanes, out: Lanes) -> None:
    """out = factor[0] * source."""
    multiplier = factor[0]
    for i in range(count):
        out[i] = multiplier * source[i]


@kernel
def add_scaled(count: int, factor: Reals, source: Lanes, out: Lanes) -> None:
    """out += factor[0] * source."""
    multiplier = factor[0]
    for i in range(count):
        out[i] += multiplier * source[i]


@kernel
def copy_if(count: int, wanted: Reals, source: Lanes, out: Lanes) -> None:
    """out = source, if wanted[0] is not zero."""
    if wanted[0] != 0.0:
        for i in range(count):
            out[i] = source[i]


@kernel
def fetch(count: int, source: Lanes) -> None:
    """Bring into cache, in order, what is about to be read out of order."""
    for i in range(count):
        prefetch(source + i)


@kernel
def add(count: int, a: Lanes, b: Lanes, out: Lanes) -> None:
    """out = a + b."""
    for i in range(count):
        out[i] = a[i] + b[i]


@kernel
def scale_lanes(count: int, factor: Lanes, source: Lanes, out: Lanes) -> None:
    """out = factor[0] * source, with one factor for each lane."""
    for i in range(count):
        out[i] = factor[0] * source[i]


@kernel
def scatter(count: int, targets: Ints, source: Lanes, out: Lanes) -> None:
    """out[targets] = source."""
    for i in range(count):
        out[targets[i]] = source[i]


@kernel
def gather(count: int, sources: Ints, source: Lanes, out: Lanes) -> None:
    """out = source[sources]."""
    for i in range(count):
        out[i] = source[sources[i]]


@kernel
def broadcast(count: int, source: Totals, out: Lanes) -> None:
    """out = source, in every lane."""
    for i in range(count):
        out[i] = spread(source, i, out)


@kernel
def add_broadcast(count: int, targets: Ints, source: Totals, out: Lanes) -> None:
    """out[targets] += source, in every lane."""
    for i in range(count):
        out[targets[i]] += spread(source, i, out)


@kernel
def accumulate(count: int, weight: Lanes, source: Lanes, totals: Totals) -> None:
    """totals += the sum over lanes of weight[0] * source."""
    share = weight[0]
    for i in range(count):
        add_lanes_to(totals, i, share * source[i])


@kernel
def accumulate_dot(count: int, weight: Lanes, a: Lanes, b: Lanes, total: Totals) -> None:
    """total[0] += the sum over lanes of weight[0] * a'b."""
    product = splat(0.0)
    for i in range(count):
        product += a[i] * b[i]
    add_lanes_to(total, 0, weight[0] * product)


@kernel
def accumulate_products(
    count: int, weight: Lanes, s: Lanes, z: Lanes, ds: Lanes, dz: Lanes, totals: Totals
) -> None:
    """totals (3,) += the sum over lanes of weight[0] * (ds'z, s'dz, ds'dz).

    With s'z they give the gap at any step lengths.
    """
    primal, dual, both = splat(0.0), splat(0.0), splat(0.0)
    for i in range(count):
        primal += ds[i] * z[i]
        dual += s[i] * dz[i]
        both += ds[i] * dz[i]
    add_lanes_to(totals, 0, weight[0] * primal)
    add_lanes_to(totals, 1, weight[0] * dual)
    add_lanes_to(totals, 2, weight[0] * both)


@kernel
def gather_scaled(count: int, sources: Ints, factors: Reals, source: Lanes, out: Lanes) -> None:
    """out = factors * source[sources]."""
    for i in range(count):
        out[i] = factors[i] * source[sources[i]]


@kernel
def add_scattered(count: int, targets: Ints, factors: Reals, source: Lanes, out: Lanes) -> None:
    """out[targets] += factors * source."""
    for i in range(count):
        out[targets[i]] += factors[i] * source[i]
