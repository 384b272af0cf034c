"""How far a point's multipliers are from balancing its costs, by three measures."""

from typing import NamedTuple, Self

import numpy as np

from .._base.arrays import Array
from .constraint_map import ConstraintMap
from .evidence import with_valid_row_signs, with_valid_signs
from .violations import LARGEST_TERMS, rounding_level

# Nothing cancels in a column whose bound takes more than this share of its terms, and its cost is
# not balanced if its residual is more than that share.
VISIBLE_SHARE = 1e-3


class Stationarity(NamedTuple):
    """The dual equations at a point x, for a minimisation.

    `rows` and `bounds` are the multipliers, without what had the wrong sign. Each column has the
    cost's `gradient`, the `residual` that they leave of it, and the `sizes` of all those terms.
    """

    system: ConstraintMap
    x: Array
    rows: Array
    bounds: Array
    gradient: Array
    residual: Array
    sizes: Array

    @classmethod
    def at(cls, system: ConstraintMap, x: Array, rows: Array, bounds: Array) -> Self:
        """From duals with the signs that users get."""
        rows = with_valid_row_signs(system, system.sign * rows)
        for shape, (dual,) in system.curved(rows):
            dual[:] = shape.into_dual_cone(dual)
        bounds = with_valid_signs(system.sign * bounds, system.least, system.most)
        gradient = system.cost + system.curvature(x)
        residual = gradient - system.transposed_times(rows) - bounds
        sizes = system.transposed_times(rows, absolute=True) + np.abs(bounds) + np.abs(system.cost)
        sizes += system.curvature(x, absolute=True)
        return cls(system, x, rows, bounds, gradient, residual, sizes)

    def _summed_maxima(self, vector: Array) -> float:
        """A scenario's figures include its probability, so those of all scenarios add up."""
        parts = self.system.parts
        first, *groups = (part.of_columns(vector).max(axis=1, initial=0).sum() for part in parts)
        return float(first + self.system.seam.sum(np.array([sum(groups)], float))[0])

    def relative(self) -> float:
        """The dual residual."""
        return self._summed_maxima(np.abs(self.residual)) / max(
            1.0, self._summed_maxima(self.sizes)
        )

    def beside_costs(self, objective: float, units: Array) -> float:
        """The residual that is more than rounding, beside the costs. Huge terms may cancel."""
        # Where rows cancel so far that rounding rivals the costs, it could hide anything.
        dearest = self.system.largest(np.abs(self.system.cost))
        is_excused = self.sizes <= LARGEST_TERMS * max(objective, dearest)
        is_excused |= np.abs(self.bounds) > VISIBLE_SHARE * self.sizes
        # There a computed residual may be zero by chance, so the rounding counts against it.
        share = np.where(is_excused, rounding_level(self.system.height), -np.finfo(float).eps / 2)
        noise = share * self.sizes
        if not (costs := self._summed_maxima(np.abs(self.system.cost))):
            slopes = (self.system.curvature(x, absolute=True) for x in (self.x, units))
            here, at_units = map(self._summed_maxima, slopes)
            costs = max(here, min(at_units, 1.0)) or 1.0
        return self._summed_maxima(np.abs(self.residual) - noise) / costs

    def overlooked(self, units: Array) -> float:
        """What the objective could gain by the costs that are not balanced, however small they are.

        A variable is taken to move to its bound, or else by its natural unit.
        """
        is_pulled = self.gradient * self.residual > 0
        is_pulled &= np.abs(self.residual) > VISIBLE_SHARE * self.sizes
        ways = np.abs(np.where(self.gradient > 0, self.system.least, self.system.most) - self.x)
        pulls = np.minimum(np.abs(self.residual), np.abs(self.gradient))
        return self.system.sum_columns(is_pulled * pulls * np.where(ways < np.inf, ways, units))
