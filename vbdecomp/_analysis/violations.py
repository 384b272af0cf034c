"""Measure violations as shares of each constraint's own size, so that units do not matter."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.seam import Seam
from .._form.conic import conic_form
from .._form.scaling import choose_scales
from .._model.constraints import LMI, Constraint
from .._model.stage import Stage
from .._model.symmetric import unpack

# `solve` may call a point optimal whose relative violations are this many times its tolerance.
LENIENCE = 100.0


def natural_units(stages: Sequence[tuple[Stage, int]], seam: Seam | None = None) -> list[Array]:
    """The solver's unit for each variable of each (stage, scenarios), the first stage first."""
    forms = [conic_form(stage, count, 1.0, shrinks_far=True) for stage, count in stages]
    scales = choose_scales(forms, seam or Seam())
    return [scale.columns[: form.size] for scale, form in zip(scales, forms, strict=True)]


def constraint_size(item: Constraint, own: Array, linked: Array) -> Array:
    """The size of each row, or each diagonal entry of an LMI, for variables of these sizes."""
    size = abs(item._matrix).dot(own)
    if item._technology is not None:
        size = size + abs(item._technology).dot(linked)
    if not isinstance(item, LMI):
        size = size + nearer_side(item.lower, item.upper)
        return np.where(size > 0, size, 1.0)
    entries = unpack(size + np.abs(item._constant))
    diagonal = np.diagonal(entries, axis1=-2, axis2=-1)
    # An empty diagonal entry takes the size that would balance the rest of its row.
    positive = np.where(diagonal > 0, diagonal, np.inf)
    balancing = (entries**2 / positive[..., None, :]).max(axis=-1, initial=0)
    return np.where(diagonal > 0, diagonal, np.where(balancing > 0, balancing, 1.0))


def nearer_side(lower: Array, upper: Array) -> Array:
    """The smaller magnitude, as the other may stand in for infinity; zero without sides."""
    nearer = np.minimum(np.abs(lower), np.abs(upper))
    return np.where(np.isfinite(nearer), nearer, 0.0)


def outside(values: Array, lower: Array, upper: Array) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def violation(item: Constraint, values: Array, size: Array) -> Array:
    """Relative to `size`: of each row, or one number for an LMI. `item` has no technology."""
    activity = item._matrix.dot(values)
    if not isinstance(item, LMI):
        return outside(activity, item.lower, item.upper) / size
    root = np.sqrt(size)
    balanced = unpack(activity + item._constant) / root[..., None] / root[..., None, :]
    return np.maximum(-np.linalg.eigvalsh(balanced)[..., :1], 0.0)
