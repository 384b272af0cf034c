"""The barriers of the exponential and the power cone, which are all that tells the two apart.

A point is (a, b, c). With beta = 1 - alpha and phi = a^alpha b^beta, the barriers are

    -log(b log(c/b) - a) - log b - log c,
    -log(phi - c) - log(phi + c) - beta log a - alpha log b.

An `alpha` of zero stands for the first. Near a point, both are the same function

    -log(1 + u1 + t1 N) - log(1 + u2 + t2 N) - beta log(1 + p + d) - alpha log(1 + p)

of linear forms in the change. u1 and u2 are the relative changes of the first two logarithms'
arguments, p that of b, and p + d that of c or a. N is what is not linear in those arguments, and
starts with -d^2 / 2. The derivatives are taken from this form, in which no digits cancel however
near the boundary is.

`localise` chooses coordinates in which the Hessian is the identity and the point is (sqrt 3, 0, 0).
"""

from typing import Any

from ..runtime.compiler import helper, inlined
from ..runtime.elementary import exp, log
from ..runtime.lanes import Lanes, Vector, all_above, sqrt, where_above

# Where `localise` leaves its results. Row j of TO_LOCAL gives coordinate j of a change, and row j
# of AXES is the change along it. Row j of FORMS has its u1, u2, p and d. CURVES has t1 and t2.
TO_LOCAL, AXES, FORMS, CURVES, LOCAL_SIZE = 0, 9, 18, 30, 32
ROOT_OF_THREE = 1.7320508075688772
# The boundary is bracketed by steps of this factor, and then found by so many halvings.
GROWTH, MOST_GROWTHS, HALVINGS = 4.0, 64, 11
CONJUGATE_STEPS = 12


@inlined
def dot3(x: Lanes, y: Lanes) -> Vector:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2]


@helper
def times(out: Lanes, rows: Lanes, x: Lanes) -> None:
    """out = rows (3, 3) times x. May work in place."""
    out[0], out[1], out[2] = dot3(rows, x), dot3(rows + 3, x), dot3(rows + 6, x)


@helper
def combine(out: Lanes, rows: Lanes, x: Lanes) -> None:
    """out = x times rows (3, 3). May work in place."""
    first, second, third = x[0], x[1], x[2]
    for i in range(3):
        out[i] = first * rows[i] + second * rows[3 + i] + third * rows[6 + i]


@helper
def mean_of(alpha: float, a: Vector, b: Vector) -> Vector:
    """phi."""
    return b * exp(alpha * log(a / b))


@helper
def margin(alpha: float, a: Vector, b: Vector, c: Vector) -> Vector:
    """Above zero inside the cone, and not outside."""
    room = mean_of(alpha, a, b) - abs(c) if alpha else b * log(c / b) - a
    return where_above(b, 0.0, room, b)


@helper
def as_primal(out: Lanes, alpha: float, z: Lanes) -> None:
    """By the linear map that takes the dual cone onto the cone. May work in place."""
    if alpha:
        out[0], out[1] = z[0] / alpha, z[1] / (1.0 - alpha)
    else:
        out[0], out[1] = z[0] - z[1], -z[0]
    out[2] = z[2]


@helper
def _is_inside(alpha: float, x: Lanes, dx: Lanes, ratio: Vector) -> Vector:
    return margin(alpha, ratio * x[0] + dx[0], ratio * x[1] + dx[1], ratio * x[2] + dx[2])


@helper
def least_ratio(alpha: float, x: Lanes, dx: Lanes, least: Vector) -> Vector:
    """From `least` up, about the least r for which r x + dx is inside; never too little."""
    low = high = least
    for turn in range(MOST_GROWTHS):
        room = _is_inside(alpha, x, dx, high)
        if all_above(room, 0.0):
            if not turn:
                return high
            break
        low, high = where_above(room, 0.0, low, high), where_above(room, 0.0, high, GROWTH * high)
    for _ in range(HALVINGS):
        middle = sqrt(low * high)
        room = _is_inside(alpha, x, dx, middle)
        low, high = where_above(room, 0.0, low, middle), where_above(room, 0.0, middle, high)
    return high


@helper
def localise(local: Lanes, alpha: float, s: Lanes) -> None:
    """Fill `local` (LOCAL_SIZE,) for the point s."""
    a, b, c, zero, beta = s[0], s[1], s[2], 0.0 * s[0], 1.0 - alpha
    # First the rows of (u1, u2, d), and their axes. p + alpha d is k1 u1 + k2 u2.
    rows, axes = local + TO_LOCAL, local + AXES
    if alpha:
        phi = mean_of(alpha, a, b)
        low, high, by_a, by_b = phi - c, phi + c, alpha * phi / a, beta * phi / b
        k1, k2 = 0.5 * low / phi, 0.5 * high / phi
        t1, t2 = 0.5 * alpha * beta / k1, 0.5 * alpha * beta / k2
        _put(rows, by_a / low, by_b / low, -1.0 / low)
        _put(rows + 3, by_a / high, by_b / high, 1.0 / high)
        _put(rows + 6, 1.0 / a, -1.0 / b, zero)
        _put(axes, k1 * a, k1 * b, -0.5 * low)
        _put(axes + 3, k2 * a, k2 * b, 0.5 * high)
        _put(axes + 6, beta * a, -alpha * b, zero)
    else:
        slope = log(c / b)
        room = b * slope - a
        k1, k2, t1, t2 = zero, 1.0 + zero, b / room, zero
        _put(rows, -1.0 / room, (slope - 1.0) / room, t1 / c)
        _put(rows + 3, zero, 1.0 / b, zero)
        _put(rows + 6, zero, -1.0 / b, 1.0 / c)
        _put(axes, -room, zero, zero)
        _put(axes + 3, b * slope, b, c)
        _put(axes + 6, b, zero, c)
    local[CURVES], local[CURVES + 1] = t1, t2

    # In those coordinates the point is (1, 1, 0). The axes become that, and two more that the
    # Hessian makes orthogonal to it and to each other.
    skew, third = beta - alpha, 1.0 / ROOT_OF_THREE
    x, y = 1.0 + k2, -1.0 - k1
    along = k1 * x + k2 * y
    shrink = 1.0 / sqrt(x * x + y * y + along * along)
    x, y, along = x * shrink, y * shrink, along * shrink
    first, second = skew * third, skew * along
    last = sqrt(
        t1 + t2 + (alpha * alpha * alpha + beta * beta * beta) - first * first - second * second
    )
    forms, shrink = local + FORMS, 1.0 / last
    forms[0], forms[1], forms[3] = third, third, 0.0
    forms[4], forms[5], forms[7] = x, y, 0.0
    forms[8], forms[9] = (
        -shrink * (first * third + second * x),
        -shrink * (first * third + second * y),
    )
    forms[11] = shrink
    for j in range(0, 12, 4):
        forms[j + 2] = k1 * forms[j] + k2 * forms[j + 1] - alpha * forms[j + 3]
    for i in range(3):
        u1, u2, d = axes[i], axes[3 + i], axes[6 + i]
        for j in range(3):
            axes[3 * j + i] = forms[4 * j] * u1 + forms[4 * j + 1] * u2 + forms[4 * j + 3] * d
        u1, u2, d = rows[i], rows[3 + i], rows[6 + i]
        mixed = k1 * u1 + k2 * u2
        rows[i] = third * (u1 + u2 + mixed) + first * d
        rows[3 + i] = x * u1 + y * u2 + along * mixed + second * d
        rows[6 + i] = last * d


@inlined
def _put(out: Lanes, first: Vector, second: Vector, third: Vector) -> None:
    out[0], out[1], out[2] = first, second, third


@helper
def conjugate(out: Lanes, alpha: float, z: Lanes) -> None:
    """The point at which minus the barrier's gradient is z, by Newton's method in one unknown."""
    u, v, w, beta = z[0], z[1], z[2], 1.0 - alpha
    if not alpha:
        # x + log(1 + x) = gap, where x is the first logarithm's argument over b.
        slope = log(-u / w)
        gap = 1.0 - v / u - slope
        x = max(0.5 * gap, gap - log(1.0 + gap))
        for _ in range(CONJUGATE_STEPS):
            change = (gap - x - log(1.0 + x)) * (1.0 + x) / (2.0 + x)
            x += change
            if all_above(1e-6 * x, abs(change)):
                break
        b = -1.0 / (u * x)
        _put(out, b * (slope + gap - x) + 1.0 / u, b, (1.0 + 1.0 / x) / w)
        return
    # With x = (1 - c^2 / phi^2) / 2, the unknown is y = -log(1 - 2x). The function is concave.
    gap = 2.0 * log(mean_of(alpha, u / alpha, v / beta) / max(abs(w), 1e-100 * v))
    y = 0.5 * gap
    for _ in range(CONJUGATE_STEPS):
        x = _half_less_exp(y)
        one, other = 1.0 + beta / alpha * x, 1.0 + alpha / beta * x
        left = gap - y - 2.0 * (alpha * log(one) + beta * log(other))
        change = left / (1.0 + (1.0 - 2.0 * x) * (beta / one + alpha / other))
        y += change
        if all_above(1e-6 * y, abs(change)):
            break
    x = _half_less_exp(y)
    a, b = (alpha / x + beta) / u, (beta / x + alpha) / v
    phi = mean_of(alpha, a, b)
    _put(out, a, b, -w * x * phi * phi)


@helper
def _half_less_exp(y: Vector) -> Vector:
    """(1 - exp(-y)) / 2, also where y is tiny."""
    return where_above(y, 1e-5, 0.5 - 0.5 * exp(-y), 0.5 * y * (1.0 - 0.5 * y * (1.0 - y / 3.0)))


@helper
def forms_of(local: Lanes, x: Lanes) -> Any:
    """(u1, u2, p, d) of a change in local coordinates."""
    f = local + FORMS
    return (
        x[0] * f[0] + x[1] * f[4] + x[2] * f[8],
        x[0] * f[1] + x[1] * f[5] + x[2] * f[9],
        x[0] * f[2] + x[1] * f[6] + x[2] * f[10],
        x[2] * f[11],
    )


@helper
def add_third(out: Lanes, factor: Vector, alpha: float, local: Lanes, x: Lanes, y: Lanes) -> None:
    """out += factor times the third derivative along x and y. All are in local coordinates."""
    (x1, x2, xp, xd), (y1, y2, yp, yd) = forms_of(local, x), forms_of(local, y)
    t1, t2, both = local[CURVES], local[CURVES + 1], xd * yd
    outer = 2.0 * (1.0 - alpha) * (xp + xd) * (yp + yd)
    by_u1, by_u2 = 2.0 * x1 * y1 + t1 * both, 2.0 * x2 * y2 + t2 * both
    by_p = (t1 + t2) * both + outer + 2.0 * alpha * xp * yp
    by_d = t1 * (x1 * yd + y1 * xd) + t2 * (x2 * yd + y2 * xd) + outer
    by_d += (t1 + t2) * (xp * yd + yp * xd + (2.0 - alpha) * both)
    for j in range(3):
        f = local + (FORMS + 4 * j)
        out[j] -= factor * (by_u1 * f[0] + by_u2 * f[1] + by_p * f[2] + by_d * f[3])


@helper
def fourth(alpha: float, local: Lanes, x: Lanes) -> Vector:
    """The fourth derivative along x, in local coordinates."""
    u1, u2, p, d = forms_of(local, x)
    square, skew = d * d, 2.0 - alpha
    cubic = square * (3.0 * p + skew * d)
    quartic = square * (12.0 * p * p + skew * d * (8.0 * p + (3.0 - alpha) * d))
    outer = (p + d) * (p + d)
    total = 6.0 * ((1.0 - alpha) * outer * outer + alpha * p * p * p * p)
    for u, t in ((u1, local[CURVES]), (u2, local[CURVES + 1])):
        bend = t * square
        total += 6.0 * u * u * (u * u + 2.0 * bend) + 3.0 * bend * bend
        total += t * (4.0 * u * cubic + quartic)
    return total
