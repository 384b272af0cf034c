"""The exact barrier oracles of second-order cones: `exact_semidefinite` in their Jordan algebra.

With a o b = (a'b, a0 b1 + b0 a1), the barrier is -log det s = -log(s0^2 - |s1|^2), and the trace
inner product is 2 a'b. So a vector holds all the cones' rows twice, one copy after the other. Cone
c has the rows start[c]:start[c+1], and `work` has room for one copy.
"""

from ..runtime.compiler import helper
from ..runtime.dense import dot
from ..runtime.lanes import Ints, Lanes, Vector, sqrt
from ..runtime.sweep import kernel


@helper
def _repeat(vector: Lanes, size: int) -> None:
    """The second copy = the first."""
    for e in range(size):
        vector[size + e] = vector[e]


@helper
def _add_product(out: Lanes, factor: Vector, a: Lanes, b: Lanes, n: int) -> None:
    """out += factor a o b."""
    out[0] += factor * dot(a, b, n)
    for i in range(1, n):
        out[i] += factor * (a[0] * b[i] + b[0] * a[i])


@helper
def _rotate(x: Lanes, w: Lanes, factor: Vector, n: int) -> None:
    """x = factor P(w^-1/2) x, for det w = 1: the hyperbolic rotation that takes w to e."""
    head = w[0] * x[0] - dot(w + 1, x + 1, n - 1)
    along = (x[0] + head) / (1.0 + w[0])
    x[0] = factor * head
    for i in range(1, n):
        x[i] = factor * (x[i] - along * w[i])


@kernel
def factorise(cones: int, start: Ints, slack: Lanes, factor: Lanes, pivots: Lanes) -> None:
    """At each head, pivots = det(s)^-1/2, and factor = s times that."""
    for c in range(cones):
        first, n = start[c], start[c + 1] - start[c]
        s = slack + first
        tail = sqrt(dot(s + 1, s + 1, n - 1))
        # Two roots, because the determinant is positive in the opposite cone too.
        pivots[first] = 1.0 / (sqrt(s[0] - tail) * sqrt(s[0] + tail))
        for i in range(n):
            factor[first + i] = pivots[first] * s[i]


@kernel
def scale(
    cones: int, start: Ints, count: int, stride: int, factor: Lanes, pivots: Lanes, rows: Lanes
) -> None:
    """Each row B becomes P(s^-1/2) B."""
    for i in range(count):
        row = rows + i * stride
        for c in range(cones):
            first = start[c]
            _rotate(row + first, factor + first, pivots[first], start[c + 1] - first)
        _repeat(row, start[cones])


@kernel
def reach(cones: int, start: Ints, change: Lanes, out: Lanes) -> None:
    """Raise out[0] to one over the longest step along the scaled `change`."""
    for c in range(cones):
        tail = change + (start[c] + 1)
        out[0] = max(sqrt(dot(tail, tail, start[c + 1] - start[c] - 1)) - change[start[c]], out[0])


@kernel
def weigh(
    cones: int, start: Ints, units: int, stride: int, mixture: Lanes, basis: Lanes, weight: Lanes
) -> None:
    """weight = a Sigma + b e, with Sigma = sum U_k o U_k."""
    for c in range(cones):
        first, n = start[c], start[c + 1] - start[c]
        weight[first] = mixture[1]
        for i in range(1, n):
            weight[first + i] = 0.0
        for k in range(units):
            unit = basis + (k * stride + first)
            _add_product(weight + first, mixture[0], unit, unit, n)
    _repeat(weight, start[cones])


@kernel
def curve(
    cones: int,
    start: Ints,
    units: int,
    count: int,
    stride: int,
    mixture: Lanes,
    basis: Lanes,
    weight: Lanes,
    rows: Lanes,
    images: Lanes,
    overlaps: Lanes,
    work: Lanes,
) -> None:
    """For each row B: image = a (2 Sigma o B + sum P(U_k) B) + b B, and overlaps[k, l] +=
    trace((U_k o B) o U_l). As P(U) B = 2 U o (U o B) - (U o U) o B, that image is
    weight o B + 2a sum U_k o (U_k o B)."""
    size = start[cones]
    for i in range(count):
        row, image = rows + i * stride, images + i * stride
        for e in range(size):
            image[e] = 0.0
        for c in range(cones):
            at = start[c]
            _add_product(image + at, 1.0, weight + at, row + at, start[c + 1] - at)
        for k in range(units):
            unit = basis + k * stride
            for e in range(size):
                work[e] = 0.0
            for c in range(cones):
                at, n = start[c], start[c + 1] - start[c]
                _add_product(work + at, 2.0, unit + at, row + at, n)
                _add_product(image + at, mixture[0], unit + at, work + at, n)
            for j in range(k + 1):
                overlaps[k * units + j] += dot(work, basis + j * stride, size)
                overlaps[j * units + k] = overlaps[k * units + j]
        _repeat(image, size)
        overlaps += units * units


@kernel
def dual(
    cones: int,
    start: Ints,
    units: int,
    stride: int,
    mixture: Lanes,
    multiplier: Lanes,
    factor: Lanes,
    pivots: Lanes,
    basis: Lanes,
    weight: Lanes,
    image: Lanes,
    turns: Lanes,
    out: Lanes,
) -> None:
    """multiplier[0] P(s^-1/2) Omega, carried to first order along the change that has this `image`
    and these `turns`. Where that leaves a cone, the head is raised to its boundary."""
    for c in range(cones):
        first, n = start[c], start[c + 1] - start[c]
        z = out + first
        for i in range(n):
            z[i] = weight[first + i] - image[first + i]
        for k in range(units):
            at = k * stride + first
            _add_product(z, 2.0 * mixture[0], turns + at, basis + at, n)
        _rotate(z, factor + first, multiplier[0] * pivots[first], n)
        z[0] = max(sqrt(dot(z + 1, z + 1, n - 1)), z[0])
    _repeat(out, start[cones])
