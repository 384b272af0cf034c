"""Exact barrier derivatives, in kernels that know no cone.

A direction is a row of `length` numbers: every cone's entries, one after another, such that the dot
product of two rows is their trace inner product. A stage has `own` directions, and then some that
change the first stage: either the one change that it is following, or a basis of all `linked` ones.
Once the cones have scaled them, the own rows are replaced by an orthonormal basis U and the others
by their parts orthogonal to it. In that frame the Hessian over U stays well conditioned however
near the boundary is.

Kernels work on the rows first:count. `rows` and `images` are (width, length), `gradient` is
(width,), and `hessian` is the lower triangle of (width, width). `parts` (width, own) gives the old
rows in U. Its leading square is a factor as in `products`, and the rest are the shadows. An own row
of zeros is a direction that the scenario lacks, and has a zero on that diagonal.
"""

from ..runtime.dense import dot
from ..runtime.lanes import Lanes, all_above, log, sqrt, where_above
from ..runtime.sweep import kernel
from .products import add_combination, add_dots, add_products, fill
from .travel import REMAINING, A, B


@kernel
def copy(count: int, source: Lanes, out: Lanes) -> None:
    """out (count,) = source."""
    for i in range(count):
        out[i] = source[i]


@kernel
def add_combinations(
    count: int, terms: int, length: int, coefficients: Lanes, rows: Lanes, out: Lanes
) -> None:
    """out (count, length) += coefficients (count, terms) times rows (terms, length)."""
    for i in range(count):
        add_combination(out + i * length, 1.0, coefficients + i * terms, rows, terms, length)


@kernel
def place(length: int, state: Lanes, end: Lanes, change: Lanes, out: Lanes) -> None:
    """out (length,) = the lane's place on the line that leads along `change` to `end`."""
    for e in range(length):
        out[e] = end[e] - state[REMAINING] * change[e]


@kernel
def orthogonalise(
    own: int, first: int, count: int, length: int, rows: Lanes, parts: Lanes, work: Lanes
) -> None:
    """By Gram and Schmidt. `work` is (own,)."""
    for i in range(first, count):
        row, along, earlier = rows + i * length, parts + i * own, min(i, own)
        fill(along, earlier, 0.0)
        square = dot(row, row, length)
        for _ in range(2 if earlier else 0):
            fill(work, earlier, 0.0)
            add_dots(work, rows, length, earlier, row, length)
            add_combination(row, -1.0, work, rows, earlier, length)
            for k in range(earlier):
                along[k] += work[k]
            # A pass that cancels most of the row leaves it askew, and a second one mends that.
            before, square = square, dot(row, row, length)
            if all_above(square, 0.01 * before):
                break
        if i < own:
            along[i] = where_above(square, 0.0, 1.0 / sqrt(square), square)
            for e in range(length):
                row[e] *= along[i]


@kernel
def assemble(
    first: int,
    count: int,
    width: int,
    length: int,
    pairs: int,
    terms: Lanes,
    rows: Lanes,
    weight: Lanes,
    images: Lanes,
    overlaps: Lanes,
    gradient: Lanes,
    hessian: Lanes,
) -> None:
    """gradient[B] = -trace(B Omega), and hessian[B, C] = image(B) . C - 2a T[B, C].

    T is the product of two rows of `overlaps` (width, pairs), which hold trace(U_k B U_l).
    """
    new, out, slopes = count - first, hessian + first * width, gradient + first
    fill(slopes, new, 0.0)
    add_dots(slopes, rows + first * length, length, new, weight, length)
    fill(out, new * width, 0.0)
    if pairs:
        newer = overlaps + first * pairs
        add_products(out, width, -2.0, newer, overlaps, pairs, new, count, pairs, first)
    for i in range(new):
        slopes[i] = -slopes[i]
        for j in range(first + i + 1):
            out[i * width + j] *= terms[A]
    add_products(out, width, 1.0, images + first * length, rows, length, new, count, length, first)


@kernel
def evaluate(own: int, order: int, terms: Lanes, pivots: Lanes, parts: Lanes, out: Lanes) -> None:
    """out[0] = a V + b F, from the cones' `pivots` (order,) and from `parts`."""
    total = 0.0 * terms[A]
    for e in range(order):
        total += 2.0 * terms[B] * log(pivots[e])
    for k in range(own):
        reciprocal = parts[k * own + k]
        total -= terms[A] * log(where_above(reciprocal, 0.0, reciprocal, 1.0))
    out[0] = total
