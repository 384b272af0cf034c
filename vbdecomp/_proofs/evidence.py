"""What makes a certificate a proof. No test here depends on the units of a row or a variable."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._model.shapes import ratio
from .constraint_map import ConstraintMap

# A certificate must be exact for coefficients within this relative distance of the user's,
LARGEST_ERROR = 1e-11
# its conclusion must survive the cancellation in it,
LEAST_MARGIN = 1e-12
# and by much more than that error could explain.
SEPARATION = 1e5
# The solver asks more, since nearly parallel columns may differ only in their twelfth digit.
LARGEST_OWN_ERROR = 3e-14
# The least angle is only an estimate.
ANGLE_SEPARATION = 30.0


class Evidence(NamedTuple):
    """How well a certificate proves its claim.

    `value` is what the certificate proves positive, and `margin` its share of its own terms.

    `error` is the largest violation of any one condition, as a share of that condition's terms.
    """

    value: float
    margin: float
    error: float

    @property
    def proves(self) -> bool:
        allowed = min(LARGEST_ERROR, self.margin / SEPARATION)
        return self.margin >= LEAST_MARGIN and self.error <= allowed

    @property
    def is_exact(self) -> bool:
        """Whether it proves its claim, with no error but rounding."""
        return self.proves and self.error <= LARGEST_OWN_ERROR

    def survives(self, angle: float) -> bool:
        """Whether the margin outweighs the error, once columns at this angle have magnified it."""
        return self.margin * angle >= ANGLE_SEPARATION * max(self.error, np.finfo(float).eps)


def side_terms(duals: Array, lower: Array, upper: Array) -> Array:
    """Each multiplier times the side that its sign selects; minus infinity if there is none."""
    return duals * np.where(duals > 0, lower, np.where(duals < 0, upper, 0.0))


def row_terms(system: ConstraintMap, duals: Array) -> Array:
    return side_terms(
        duals, system.lower, np.where(system.is_entrywise, system.upper, system.lower)
    )


def with_valid_signs(duals: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isinf(side_terms(duals, lower, upper)), 0.0, duals)


def with_valid_row_signs(system: ConstraintMap, duals: Array) -> Array:
    return np.where(system.is_entrywise, with_valid_signs(duals, system.lower, system.upper), duals)


def envelope(system: ConstraintMap, duals: Array) -> Array:
    """|duals|; in a curved cone, at least the most that the cone allows each entry."""
    sizes = np.abs(duals)
    for shape, (table,) in system.curved(sizes):
        table[:] = shape.envelope(table)
    return sizes


def farkas_evidence(system: ConstraintMap, rows: Array, bounds: Array) -> Evidence:
    """The multipliers should combine the constraints into ``0 >= value``."""
    sizes = envelope(system, rows)
    left = system.transposed_times(rows) + bounds
    errors = [ratio(np.abs(left), system.transposed_times(sizes, absolute=True) + np.abs(bounds))]
    for shape, (dual, size) in system.curved(rows, sizes):
        errors.append(shape.indefiniteness(dual, size, is_dual=True))
    terms = row_terms(system, rows), side_terms(bounds, system.least, system.most)
    value = system.sum_rows(terms[0]) + system.sum_columns(terms[1])
    in_rows = np.where(system.is_entrywise, terms[0], sizes * np.where(sizes > 0, system.lower, 0))
    total = system.sum_rows(np.abs(in_rows)) + system.sum_columns(np.abs(terms[1]))
    return _evidence(value, total, system.largest(*errors))


def escape(change: Array, lower: Array, upper: Array) -> Array:
    """The part of each change that heads for a finite side."""
    return np.where(np.isfinite(np.where(change > 0, upper, lower)), change, 0.0)


def ray_evidence(system: ConstraintMap, ray: Array) -> Evidence:
    """The ray should keep every constraint, have P ray = 0, and lower the cost by `value`."""
    change, sizes = system.times(ray), system.times(ray, absolute=True)
    errors = [
        ratio(np.abs(escape(change, system.lower, system.upper)) * system.is_entrywise, sizes),
        np.abs(np.sign(escape(ray, system.least, system.most))),
        ratio(np.abs(system.curvature(ray)), system.curvature(ray, absolute=True)),
        *(shape.indefiniteness(own, size) for shape, (own, size) in system.curved(change, sizes)),
    ]
    terms = system.cost * ray
    value, total = -system.sum_columns(terms), system.sum_columns(np.abs(terms))
    return _evidence(value, total, system.largest(*errors))


def _evidence(value: float, total: float, error: float) -> Evidence:
    return Evidence(value, value / total if 0 < total < np.inf else 0.0, error)
