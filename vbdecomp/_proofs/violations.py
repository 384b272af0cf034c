"""How far a point is from meeting a problem's constraints, by three measures."""

import numpy as np

from .._base.arrays import Array
from .constraint_map import ConstraintMap
from .tolerances import LARGEST_DATA_SIZE, least_row_size
from .units import Units, own_row_units

# Natural units are only estimates, so a constraint may miss by this many times `tol` in them.
UNIT_SLACK = 100.0
# Beside the sides or the costs, a residual that is more than rounding may be this many `tol`.
DATA_SLACK = 100.0
# Rounding excuses nothing in terms this many times the costs, or the variables: no digit is left.
LARGEST_TERMS = 3e14


def rounding_level(count: int) -> float:
    """The share of its terms that rounding may leave in a sum of at most `count` of them."""
    return float(np.finfo(float).eps * (8 + np.sqrt(count)))


def violations(
    system: ConstraintMap, x: Array, tol: float = 0.0, units: Units | None = None
) -> tuple[float, float, float]:
    """The primal residual; the worst violation in natural units, over `UNIT_SLACK`; and the worst
    beside `LARGEST_DATA_SIZE`, over `DATA_SLACK`. The second needs `units`.

    The last two excuse what presolve allows at this `tol`.
    """
    if system.largest(np.abs(x)) == np.inf:
        return np.inf, np.inf, np.inf
    activity, terms = system.times(x), system.times(x, absolute=True)
    rows = np.maximum(system.lower - activity, activity - system.upper)
    rows[~system.is_entrywise] = 0
    bounds, excess = np.maximum(system.least - x, x - system.most), activity - system.lower
    is_legible = terms <= LARGEST_TERMS * max(1.0, system.largest(np.abs(x)))
    noise = is_legible * rounding_level(system.width) * 2 * terms
    inexcusable = rows - _allowance(system, tol) if system.largest(rows - noise) else rows
    plain = [rows, bounds]
    unexplained = [inexcusable - noise, bounds - rounding_level(1) * 2 * np.abs(x)]
    for shape, (slack, rounding) in system.curved(excess, noise):
        plain.append(shape.depth_outside(slack))
        unexplained.append(shape.depth_outside(slack + shape.allowance(rounding)))
    natural = []
    if units is not None:
        scale = (
            terms
            + own_row_units(system, units)
            + np.abs(np.where(system.is_entrywise, 0, system.lower))
        )
        natural = [inexcusable / scale, bounds / (np.abs(x) + units.columns)]
        for shape, (slack, size) in system.curved(excess, scale):
            natural.append(shape.depth_outside(slack / shape.scale(size)))
    bounded = np.isfinite(system.least) | np.isfinite(system.most)
    largest = max(1.0, system.largest(terms * system.has_side, np.abs(x) * bounded))
    return (
        system.largest(*plain) / largest,
        system.largest(np.zeros(0), *natural) / UNIT_SLACK,
        system.largest(*unexplained) / LARGEST_DATA_SIZE / DATA_SLACK,
    )


def _allowance(system: ConstraintMap, tol: float) -> Array:
    """A row whose terms all vanish has no size of its own, and may miss by an absolute amount."""
    sizes = system.times(np.ones(system.width), absolute=True)
    is_free = system.times((system.least < system.most).astype(float), absolute=True) > 0
    fixed = tol * least_row_size(system.largest(np.abs(system.least[system.least == system.most])))
    return np.where(is_free, min(tol, 1e-8), fixed) * np.where(sizes > 0, np.minimum(sizes, 1), 1)
