"""The semidefinite cone on one tile, linearised as dZ + sym(Z dS S^-1) = T (the HKM direction).

S = LL', its changes and the weights are packed lower triangles, with order*(order+1)/2 entries.
Z and its changes have their off-diagonal entries doubled, so that trace(SZ) is a plain dot product.
Full matrices are (order, order), and `work` is room for WORK_MATRICES of them.

`coefficients.py` describes the variables' matrices F, and the other arguments.
"""

from typing import Any

from ..runtime.compiler import helper, inlined
from ..runtime.dense import (
    add_folded,
    cholesky,
    dot,
    inverse_factor,
    multiply,
    multiply_triangular,
    transpose,
    triangular_square,
    unpack,
)
from ..runtime.lanes import Ints, Lanes, LanesOrReals, Reals, all_above, splat, where_above
from ..runtime.sweep import kernel
from .coefficients import add_multiple, clear, coefficient, inner
from .targets import CORRECT, PREDICT

WORK_MATRICES = 8
# The distance to the boundary is found to these ratios. Nearly full steps need the finer one.
STEP_PRECISION, FULL_STEP_PRECISION = 1.03, 1.004


@helper
def _invert(inverse: Lanes, root: Lanes, s: Lanes, order: int) -> None:
    """The full inverse = S^-1 = root root', with root = L^-T."""
    inverse_factor(root, s, inverse, order)
    triangular_square(inverse, root, order)


@inlined
def _roots(upper: Lanes, lower: Lanes, s: Lanes, order: int) -> None:
    """S^-1 = upper lower. Applying them in turn keeps the small eigenvalues of Z accurate."""
    inverse_factor(upper, s, lower, order)
    transpose(lower, upper, order)


@helper
def _on_support(out: Lanes, full: Lanes, order: int, support: Ints, size: int) -> Lanes:
    """full[:, support], of shape (order, size): in `out`, unless it is all of `full`."""
    if size == order:
        return full
    for i in range(order):
        for j in range(size):
            out[i * size + j] = full[i * order + support[j]]
    return out


@inlined
def _are_dense(columns: Ints, size: int) -> bool:
    """Whether these four variables each have every entry."""
    first, second = columns[2] - columns[1], columns[7] - columns[6]
    return first + second + columns[12] - columns[11] + columns[17] - columns[16] == 4 * size


@inlined
def _four_dots(values: LanesOrReals, starts: Any, other: Lanes, size: int) -> Any:
    """For each of four starts, values[start : start + size] times other (size,)."""
    a, b, c, d = values + starts[0], values + starts[1], values + starts[2], values + starts[3]
    c0 = c1 = c2 = c3 = splat(0.0)
    for k in range(size):
        x = other[k]
        c0, c1, c2, c3 = c0 + a[k] * x, c1 + b[k] * x, c2 + c[k] * x, c3 + d[k] * x
    return c0, c1, c2, c3


@kernel
def assemble(
    order: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: LanesOrReals,
    supports: Ints,
    targets: Ints,
    sign: int,
    s: Lanes,
    z: Lanes,
    matrix: Lanes,
    work: Lanes,
) -> None:
    """matrix[targets] += sign trace(F_i Z F_j S^-1), for i <= j in packed order."""
    full, packed = order * order, order * (order + 1) // 2
    inverse, dual, left, product = work, work + full, work + 2 * full, work + 3 * full
    folded, room = work + 4 * full, work + 5 * full
    _invert(inverse, product, s, order)
    unpack(dual, z, order, 1.0 * sign, 0.5 * sign)
    entries_so_far = 0
    for j in range(count):
        column = columns + 5 * j
        support, size = supports + column[3], column[4]
        coefficient(product, column, entries, values)
        multiply(left, _on_support(room, dual, order, support, size), product, order, size, size)
        right = _on_support(room, inverse, order, support, size)
        entries_so_far += column[2] - column[1]
        if 4 * entries_so_far > full:
            multiply(product, left, right, order, order, size)
            clear(folded, packed)
            add_folded(folded, product, order, 1.0)
            i = 0
            while i <= j:
                other = columns + 5 * i
                if i + 3 <= j and _are_dense(other, packed):
                    starts = other[1], other[6], other[11], other[16]
                    sums = _four_dots(values, starts, folded, packed)
                    for k in range(4):
                        matrix[targets[i + k]] += sums[k]
                    i += 4
                else:
                    matrix[targets[i]] += inner(other, entries, values, folded)
                    i += 1
        else:
            # Too few entries of Z F_j S^-1 are needed to pay for all of them.
            for i in range(j + 1):
                other, total = columns + 5 * i, splat(0.0)
                for e in range(other[1], other[2]):
                    a = supports[other[3] + entries[3 * e + 1]] * size
                    b = supports[other[3] + entries[3 * e + 2]] * size
                    total += values[e] * dot(left + a, right + b, size)
                    if a != b:
                        total += values[e] * dot(left + b, right + a, size)
                matrix[targets[i]] += total
        targets += j + 1


@kernel
def right_side(
    order: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: LanesOrReals,
    sign: int,
    kind: int,
    goal: Reals,
    weights: Lanes,
    has_residual: int,
    residual: Lanes,
    s: Lanes,
    z: Lanes,
    ds: Lanes,
    dz: Lanes,
    new_ds: Lanes,
    new_dz: Lanes,
    right: Lanes,
    work: Lanes,
) -> None:
    """right[node] += sign trace(F (T - sym(Z residual S^-1))), which the new dZ takes too.

    T is -Z to predict, mu L^-T Omega L^-1 - sym(dZ dS S^-1) to correct, and otherwise zero.
    """
    full, size = order * order, order * (order + 1) // 2
    root, lower, a, b = work, work + full, work + 2 * full, work + 3 * full
    product, total, change = work + 4 * full, work + 5 * full, work + 6 * full
    _roots(root, lower, s, order)
    for i in range(size):
        change[i] = -z[i] if kind == PREDICT else splat(0.0)
    if has_residual:
        unpack(a, z, order, 1.0, 0.5)
        unpack(b, residual, order, 1.0, 1.0)
        multiply(total, a, b, order, order, order)
    if kind == CORRECT:
        unpack(a, dz, order, 1.0, 0.5)
        unpack(b, ds, order, 1.0, 1.0)
        multiply(product if has_residual else total, a, b, order, order, order)
        for i in range(full if has_residual else 0):
            total[i] += product[i]
    elif not has_residual:
        clear(total, full)
    multiply_triangular(product, total, lower, order, False)
    if kind == CORRECT:
        unpack(a, weights, order, goal[0], goal[0])
        multiply_triangular(b, a, root, order, True)
        for i in range(order):
            for j in range(order):
                product[i * order + j] -= b[j * order + i]
    multiply_triangular(total, product, root, order, True)
    add_folded(change, total, order, -1.0)
    for j in range(count):
        right[columns[5 * j]] += float(sign) * inner(columns + 5 * j, entries, values, change)
    for i in range(size):
        new_ds[i], new_dz[i] = ds[i] + residual[i], dz[i] + change[i]


@kernel
def substitute(
    order: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: LanesOrReals,
    s: Lanes,
    z: Lanes,
    solution: Lanes,
    ds: Lanes,
    dz: Lanes,
    work: Lanes,
) -> None:
    """With C = sum solution[node] F: dS += C, and dZ -= sym(Z C S^-1)."""
    full, size = order * order, order * (order + 1) // 2
    root, lower, a, b = work, work + full, work + 2 * full, work + 3 * full
    product = work + 4 * full
    _roots(root, lower, s, order)
    clear(product, size)
    for j in range(count):
        add_multiple(product, solution[columns[5 * j]], columns + 5 * j, entries, values)
    for i in range(size):
        ds[i] += product[i]
    unpack(a, z, order, 1.0, 0.5)
    unpack(b, product, order, 1.0, 1.0)
    multiply(product, a, b, order, order, order)
    multiply_triangular(b, product, lower, order, False)
    multiply_triangular(a, b, root, order, True)
    add_folded(dz, a, order, -1.0)


@helper
def _is_inside(
    multiple: float, point: Lanes, direction: Lanes, order: int, off_diagonal: float, work: Lanes
) -> bool:
    """Whether multiple * point + direction is positive definite in every lane, once its
    off-diagonal entries are multiplied by `off_diagonal`."""
    at = 0
    for i in range(order):
        for j in range(i + 1):
            work[at] = (multiple * point[at] + direction[at]) * (1.0 if i == j else off_diagonal)
            at += 1
    return all_above(cholesky(work, work, order), splat(0.0))


@kernel
def max_step(
    order: int, doubled: int, point: Lanes, direction: Lanes, ratio: Reals, work: Lanes
) -> None:
    """Raise ratio[0], one over the step length, until ratio[0] * point + direction is positive
    definite. With `doubled`, they are packed as Z is.

    Most tiles pass at once, so a Cholesky test with bisection beats an eigenvalue.
    """
    off_diagonal = 0.5 if doubled else 1.0
    low = high = ratio[0]
    growth = 1.2
    while high < 1e100 and not _is_inside(high, point, direction, order, off_diagonal, work):
        low, high, growth = high, high * growth, growth * growth
    while high < 1e100 and high > low * (FULL_STEP_PRECISION if low < 1.1 else STEP_PRECISION):
        middle = (low * high) ** 0.5
        if _is_inside(middle, point, direction, order, off_diagonal, work):
            high = middle
        else:
            low = middle
    ratio[0] = high


@kernel
def reciprocal(order: int, mu: Reals, s: Lanes, out: Lanes, work: Lanes) -> None:
    """out = mu S^-1, packed as Z is."""
    _invert(work, work + order * order, s, order)
    clear(out, order * (order + 1) // 2)
    add_folded(out, work, order, mu[0])


@kernel
def weigh(
    order: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: LanesOrReals,
    supports: Ints,
    targets: Ints,
    mu: Reals,
    mixture: Reals,
    s: Lanes,
    matrix: Lanes,
    weights: Lanes,
    work: Lanes,
) -> None:
    """weights = mixture[0] Sigma + mixture[1] I, with Sigma = mu L^-1 M L^-T.

    M = sum_ij H_ij F_i S^-1 F_j, where H = matrix[targets] is the inverse Hessian. Lanes in which
    rounding has spoilt Sigma keep their old weights.
    """
    full, size = order * order, order * (order + 1) // 2
    inverse, root, total, a = work, work + full, work + 2 * full, work + 3 * full
    b, packed, room = work + 4 * full, work + 5 * full, work + 6 * full
    _invert(inverse, root, s, order)
    clear(total, full)
    for i in range(count):
        column = columns + 5 * i
        support, height = supports + column[3], column[4]
        coefficient(a, column, entries, values)
        multiply(b, a, _on_support(room, inverse, order, support, height), height, order, height)
        clear(packed, size)
        for j in range(count):
            pair = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
            add_multiple(packed, matrix[targets[pair]], columns + 5 * j, entries, values)
        unpack(a, packed, order, 1.0, 1.0)
        multiply(room, b, a, height, order, order)
        for r in range(height):
            for c in range(order):
                total[support[r] * order + c] += room[r * order + c]
    transpose(a, root, order)
    multiply(b, a, total, order, order, order)
    multiply_triangular(total, b, a, order, False)
    at, trace = 0, splat(0.0)
    for r in range(order):
        trace += mu[0] * total[r * order + r]
        for c in range(r + 1):
            entry = 0.5 * mu[0] * mixture[0] * (total[r * order + c] + total[c * order + r])
            packed[at] = entry + (mixture[1] if r == c else 0.0)
            a[at] = entry + (0.5 * mixture[1] if r == c else 0.0)
            at += 1
    sound = where_above(splat(count + 0.5), trace, cholesky(a, a, order), splat(0.0))
    for i in range(size):
        weights[i] = where_above(sound, splat(0.0), packed[i], weights[i])
