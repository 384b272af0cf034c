"""The barrier interface: all that the Newton system asks of a cone.

A group's constraints are A x - b = s, with s in a product of cones and the dual z in their duals.
Each cone owns a run of these sides. Its oracles return steps of a sweep, which act on one tile.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._kernels import vectors
from .._kernels.factorisation import Factorisation
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer


class Variables(NamedTuple):
    """A point or a direction: own variables, slacks and duals."""

    x: Buffer
    s: Buffer
    z: Buffer


class Target(NamedTuple):
    """What a solve aims at; see `_kernels.targets`. `residual` is A x - b - s, or None for zero."""

    kind: int
    goal: Array
    weights: Buffer
    residual: Buffer | None


class Pace(NamedTuple):
    """How boldly a cone can be stepped through. A problem takes the least of each over its cones.

    A step goes `short_fraction` of the way to the boundary when it is short, and `full_fraction`
    when it is full. gamma is the predicted fall of the gap to the `centring_power`. Each pivot
    grows by `pivot_noise` times the terms that met in it. `correctors` is the most passes that
    pull single products towards their target. A step may be so long that `clipped_share` of the
    entries would leave the cone; a cone that allows any overrides `count_crossings` and `move`.
    """

    short_fraction: float
    full_fraction: float
    centring_power: float
    pivot_noise: float
    correctors: int
    clipped_share: float


# With a quarter of this noise, the last steps on degenerate networks fail in some pivot orders.
BOLDEST = Pace(0.9, 0.9995, 4, 4e-15, 2, 0.05)


class Cone(ABC):
    """The sides first : first + size, with the central path Zbar = mu Omega."""

    pace = BOLDEST
    # Added to the pivots of the variables that this cone alone constrains.
    pivot_floor = 1e-10

    def __init__(self, first: int, size: int, zeros: Buffer) -> None:
        self.first, self.size = first, size
        self._zeros = zeros

    def _residual(self, target: Target) -> Buffer:
        return self._zeros if target.residual is None else target.residual

    @abstractmethod
    def identity(self) -> Array:
        """The cone's unit element. Its sum is the cone's order."""

    def couplings(self) -> Indices:
        """The pairs of variables whose entry of the Newton matrix `assemble` fills."""
        return np.zeros((0, 2), np.intp)

    def diagonal_nodes(self) -> Indices:
        """The nodes whose diagonal entry `assemble` fills."""
        return np.zeros(0, np.intp)

    @abstractmethod
    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        """Add trace(Bbar_i Zbar Bbar_j) to the Newton matrix."""

    @abstractmethod
    def aim(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        """Add to the right side, and start `new` as `old` plus what needs no solve."""

    @abstractmethod
    def recover(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        """Complete the slacks and duals of `new` from the solution."""

    @abstractmethod
    def limit(self, point: Variables, direction: Variables, peaks: Buffer) -> list[Step]:
        """Raise the two peaks to one over the longest primal and dual step within the cone."""

    def count_crossings(
        self, lengths: Array, weight: Buffer, point: Buffer, direction: Buffer, counts: Buffer
    ) -> list[Step]:
        """For each of four lengths, add the weight of the entries that would leave the cone."""
        return []

    def move(self, length: Array, kept: Array, direction: Buffer, point: Buffer) -> list[Step]:
        """Move the slacks or the duals. A clipped entry is left kept[0] of its value."""
        return [vectors.add_scaled(self.size, length, direction + self.first, point + self.first)]

    @abstractmethod
    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        """out = mu / s, the dual at which `assemble` gives the logarithmic barrier's Hessian."""

    @abstractmethod
    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        """weights = mixture[0] Sigma + mixture[1] I, from that Hessian's inverse in `system`."""
