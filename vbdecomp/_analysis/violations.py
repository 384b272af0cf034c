"""Measure violations as shares of each constraint's own size, so that units do not matter."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.seam import Seam
from .._form.conic import conic_form
from .._form.scaling import choose_scales
from .._model.constraints import Constraint
from .._model.stage import Stage

# `solve` may call a point optimal whose relative violations are this many times its tolerance.
LENIENCE = 100.0


def solver_units(stages: Sequence[tuple[Stage, int]], seam: Seam | None = None) -> list[Array]:
    """The solver's unit for each variable of each (stage, scenarios), the first stage first."""
    forms = [conic_form(stage, count, 1.0, shrinks_far=True) for stage, count in stages]
    scales = choose_scales(forms, seam or Seam())
    return [scale.columns[: form.size] for scale, form in zip(scales, forms, strict=True)]


def constraint_sizes(item: Constraint, own: Array, linked: Array) -> Array:
    """The `Shape.sizes` of a constraint, for variables of these sizes."""
    terms = abs(item._matrix).dot(own)
    if item._technology is not None:
        terms = terms + abs(item._technology).dot(linked)
    # The side of larger magnitude may stand in for infinity.
    nearer = np.minimum(np.abs(item._sides.lower), np.abs(item._sides.upper))
    return item._shape.sizes(terms + np.where(np.isfinite(nearer), nearer, 0.0))


def outside(values: Array, lower: Array, upper: Array) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def violation(item: Constraint, values: Array, sizes: Array) -> Array:
    """Of each of its cones, relative to `sizes`. `item` has no technology."""
    activity, (lower, upper) = item._matrix.dot(values), item._sides.signed()
    return item._shape.violations(np.minimum(activity - lower, upper - activity), sizes)
