"""Turn an iterate that is nearly a certificate into one.

Such an iterate is a large multiple of a certificate, plus a remainder of ordinary size. Entries
that are only remainder are dropped. The others get the least relative change that meets the
certificate's equations. Nothing here is trusted: `evidence` has the last word.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Mask
from .._model.shapes import ratio
from .constraint_map import ConstraintMap
from .evidence import (
    envelope,
    escape,
    farkas_evidence,
    ray_evidence,
    row_terms,
    side_terms,
    with_valid_row_signs,
)
from .units import Units

# Shares of the largest entry, in natural units, below which entries are dropped. Each is tried.
THRESHOLDS = (1e-4, 1e-8, 0.0)
ROUNDS = 8
GRADIENT_STEPS = 100
# An inequality that holds by less than this share of its terms is treated as an equation.
TIGHT = 1e-6
# An entry that one round shrinks to this share of itself is on its way to zero.
VANISHING = 1e-3
# In a curved cone a round takes an entry only to a quarter, where a linear step would reach zero.
VANISHING_IF_CURVED = 0.3


class Farkas(NamedTuple):
    """Multipliers of the rows and of the bounds that may prove infeasibility."""

    rows: Array
    bounds: Array


def cleaned_farkas(system: ConstraintMap, units: Units, guess: Farkas) -> Farkas | None:
    """Multipliers that prove ``0 >= 1``, if there are any near `guess`."""
    weights = envelope(system, guess.rows) * units.rows
    most = system.largest(weights)
    for kept in _supports(weights, most, system.sum_rows):
        rows = _only(system, guess.rows / most, kept)
        if found := _polished_farkas(system, rows, guess.bounds / most):
            return found
    return None


def _supports(weights: Array, most: float, total: Callable[[Mask], float]) -> Iterator[Mask]:
    """The entries above each threshold, as far as those differ."""
    tried = 0.0
    for threshold in THRESHOLDS:
        kept = weights > threshold * most
        if (count := total(kept)) > tried:
            tried = count
            yield kept


def _only(system: ConstraintMap, rows: Array, kept: Mask) -> Array:
    """Zero the other multipliers; in a curved cone, all whose scale rests on one of those."""
    for shape, (mask,) in system.curved(kept):
        mask[:] = shape.support(mask)
    return with_valid_row_signs(system, rows) * kept


def _polished_farkas(system: ConstraintMap, rows: Array, hint: Array) -> Farkas | None:
    tight = np.zeros(system.width, bool)
    for _ in range(ROUNDS):
        sizes = envelope(system, rows)
        image, terms = system.transposed_times(rows), system.transposed_times(sizes, absolute=True)
        # A bound cancels what is left in its column, unless it is so far away as to cost the proof.
        scale = system.sum_rows(np.abs(row_terms(system, rows)))
        price = side_terms(-image, system.least, system.most)
        affordable = (price >= -1e3 * scale) | (np.abs(image + hint) <= 0.5 * np.abs(image))
        absorbs = affordable & np.isfinite(price) & (np.abs(image) > 1e-14 * terms)
        bounds = np.where(absorbs, -image, 0.0)
        evidence = farkas_evidence(system, rows, bounds)
        if evidence.is_exact:
            return Farkas(rows / evidence.value, bounds / evidence.value)
        if not evidence.margin > 0:
            return None
        tight |= ~absorbs | (np.abs(image) <= TIGHT * terms)
        rows = _farkas_step(system, rows, sizes, ratio(tight, terms))
    return None


def _farkas_step(system: ConstraintMap, rows: Array, sizes: Array, weights: Array) -> Array:
    """One Gauss-Newton step on ``weights * A'rows = 0`` that stays in the cones."""

    def change(pull: Array) -> Array:
        out = sizes**2 * pull
        for shape, (table, dual, force) in system.curved(out, rows, pull):
            table[:] = shape.tangent(dual, force)
        return out

    def normal(vector: Array) -> Array:
        return weights * system.transposed_times(change(system.times(weights * vector)))

    right = -weights * system.transposed_times(rows)
    pull = system.times(weights * _conjugate_gradients(normal, right, system.sum_columns))
    moved = rows + sizes**2 * pull
    for shape, (table, dual, force) in system.curved(moved, rows, pull):
        table[:] = shape.moved(dual, force)
    vanishing = np.where(system.is_entrywise, VANISHING, VANISHING_IF_CURVED)
    return _only(system, moved, np.abs(moved) > vanishing * sizes)


def cleaned_ray(system: ConstraintMap, units: Units, guess: Array) -> Array | None:
    """A ray that lowers the cost by one, if there is one near `guess`."""
    guess = guess - escape(guess, system.least, system.most)
    weights = np.abs(guess) / units.columns
    most = system.largest(weights)
    for kept in _supports(weights, most, system.sum_columns):
        found = _polished_ray(system, guess * kept / most)
        if found is not None:
            return found
    return None


def _polished_ray(system: ConstraintMap, ray: Array) -> Array | None:
    tight = np.zeros(system.height, bool)
    has_side = system.is_entrywise & system.has_side
    for _ in range(ROUNDS):
        evidence = ray_evidence(system, ray)
        if evidence.is_exact:
            return ray / evidence.value
        if not (evidence.margin > 0 and evidence.error < np.inf):
            return None
        change, terms = system.times(ray), system.times(ray, absolute=True)
        leaves = escape(change, system.lower, system.upper) != 0
        tight |= has_side & (leaves | (np.abs(change) <= TIGHT * terms))
        ray = _ray_step(system, ray, change, terms, tight)
    return None


def _ray_step(system: ConstraintMap, ray: Array, change: Array, terms: Array, tight: Mask) -> Array:
    """One Gauss-Newton step towards no change in the tight rows and eigenspaces, and P ray = 0.

    Its equations are those of the rows, and then one for each column.
    """
    weights, faces, height = ratio(tight, terms), [], system.height
    flatness = ratio(np.ones(1), system.curvature(ray, absolute=True))
    for shape, (weight, table, size) in system.curved(weights, change, terms):
        weight[:] = ratio(shape.scale(size) == 0, size)
        faces.append(shape.face(table, size, TIGHT))

    def restrict(vector: Array, back: bool) -> Array:
        out = weights * vector
        for (_, (total, table)), maps in zip(system.curved(out, vector), faces, strict=True):
            total += maps[back](table)
        return out

    def step(vector: Array) -> Array:
        pull = system.transposed_times(restrict(vector[:height], True))
        return ray**2 * (pull + system.curvature(flatness * vector[height:]))

    def equations(direction: Array) -> Array:
        rows = restrict(system.times(direction), False)
        return np.r_[rows, flatness * system.curvature(direction)]

    def total(vector: Array) -> float:
        return system.sum_rows(vector[:height]) + system.sum_columns(vector[height:])

    moved = ray + step(_conjugate_gradients(lambda v: equations(step(v)), -equations(ray), total))
    moved -= escape(moved, system.least, system.most)
    return moved * (np.abs(moved) > VANISHING * np.abs(ray))


def _conjugate_gradients(
    product: Callable[[Array], Array], right: Array, total: Callable[[Array], float]
) -> Array:
    """The best of a few steps on a semidefinite system. SciPy's cannot sum across processes."""
    solution = best = np.zeros_like(right)
    residual = direction = right
    norm = least = total(right**2)
    goal = max(1e-20 * norm, 1e-31)
    for _ in range(GRADIENT_STEPS):
        image = product(direction)
        curvature = total(direction * image)
        if not (norm > goal and curvature > 0):
            break
        solution = solution + norm / curvature * direction
        residual = residual - norm / curvature * image
        previous, norm = norm, total(residual**2)
        direction = residual + norm / previous * direction
        if norm < least:
            best, least = solution, norm
    return best
