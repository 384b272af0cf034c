"""The barrier interface: all that any step rule asks of a cone.

Each cone owns a run of the rows A x - b = s. It is built from their pattern alone, and its oracles
return steps of a sweep, which act on one tile of scenarios.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm, Span
from .._kernels.runtime import vectors
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer, Tiling
from .._kernels.sparse.factorisation import Factorisation


class Variables(NamedTuple):
    """A point or a direction: own variables, slacks and duals."""

    x: Buffer
    s: Buffer
    z: Buffer


class Target(NamedTuple):
    """What a solve adds to a direction; see `_kernels.cones.targets`. `residual` is A x - b - s."""

    kind: int
    goal: Array
    weights: Buffer
    has_residual: bool
    residual: Buffer


class StepParameters(NamedTuple):
    """How boldly a cone can be stepped through. A problem takes the least of each over its cones.

    A step goes `short_fraction` of the way to the boundary when it is short, and `full_fraction`
    when it is full. gamma is the predicted fall of the gap to the `centring_power`. Each pivot
    grows by `pivot_noise` times the terms that met in it. The primal and the dual step length
    `may_differ`. A step that clips is at most `overshoot` times as long as the way to the boundary.
    """

    short_fraction: float = 0.9
    full_fraction: float = 0.9995
    centring_power: float = 4
    # With a quarter of this, the last steps on degenerate networks fail in some pivot orders.
    pivot_noise: float = 4e-15
    may_differ: float = True
    overshoot: float = math.inf


class Frame(NamedTuple):
    """The buffers of `_kernels.paper.frames`, from one cone's entries on.

    `rows`, `images` and `turns` hold directions, `length` apart. The first `units` rows become
    the basis U. `mixture` is (a, b) of the barrier a V + b F. Where linear rows are the only cone,
    the Hessian over them may be kept in a `table`, and there are then no `overlaps` or `turns`.
    """

    length: int
    units: int
    mixture: Buffer
    table: Buffer | None
    overlaps: Buffer
    work: Buffer
    pivots: Buffer
    slack: Buffer
    factor: Buffer
    weight: Buffer
    rows: Buffer
    images: Buffer
    turns: Buffer
    duals: Buffer

    def moved(self, entries: Any, pivots: Any) -> "Frame":
        """From so many entries and pivots further on."""
        by_entry = {name: getattr(self, name) + entries for name in self._fields[-7:]}
        return self._replace(pivots=self.pivots + pivots, **by_entry)


class Cone(ABC):
    """The rows first : first + size, with the central path Zbar = mu Omega.

    `entries` are those of the form's A that lie in these rows. `notes` has three integers for each
    entry of A, where a cone may write what its kernels need to know of its own.

    The cone's nodes in the Newton matrix start at `node`, and their pivots have `node_signs`. The
    first of them belong to its first `kept_rows` rows, whose entries of A the matrix then has.
    """

    parameters = StepParameters()
    # Added to the pivots of the variables that this cone alone constrains.
    regularisation = 1e-10

    kept_rows, node_signs = 0, np.zeros(0)
    # Variables that it eliminates itself, so that the Newton matrix has none of their entries.
    eliminated = np.zeros(0, np.intp)
    # Whether it needs a tile for each scenario, and BLAS.
    is_large = False
    # Whether a step may overshoot it. It then overrides `count_crossings` and `advance`.
    clips = False
    # The entries of a `Frame`'s work that it needs, if those may be more than four for each row.
    least_frame_work = 0

    def __init__(
        self, form: ConicForm, span: Span, entries: Indices, notes: Any, node: int
    ) -> None:
        self.shape, self.first, self.size = span.shape, span.first, span.shape.size
        self.node, self._notes = node, notes
        self._analyse(form, entries)

    @property
    def pivots(self) -> int:
        """How many of a `Frame`'s are the cone's."""
        return self.shape.order

    def _here(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + self.first for buffer in buffers]

    # The pattern

    @abstractmethod
    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        """Choose the nodes, and make the kernels' tables."""

    def couplings(self) -> Indices:
        """The pairs of nodes whose entry of the Newton matrix `assemble` fills."""
        return np.zeros((0, 2), np.intp)

    @abstractmethod
    def diagonal_nodes(self) -> Indices:
        """The nodes whose diagonal entry `assemble` fills."""

    @abstractmethod
    def rows_in_full(self) -> Indices:
        """The row behind each entry in a `Frame`, where the inner product is a plain dot."""

    # The adaptive rule's primal-dual linearisation

    def load(self, form: ConicForm, tiling: Tiling, values: Buffer | Array) -> None:
        """Take the values of the form's A, before any of the oracles below."""
        self._tiling, self._values = tiling, values

    def update(self, form: ConicForm) -> None:  # noqa: B027
        """Overwrite any numbers that it derives from those of A. This follows `load`."""

    @abstractmethod
    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        """Add trace(Bbar_i Zbar Bbar_j) to the Newton matrix."""

    @abstractmethod
    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        """Add to the right-hand side, and start `new` as `old` plus what needs no solve."""

    @abstractmethod
    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        """Complete the slacks and duals of `new` from the solution."""

    @abstractmethod
    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        """Raise primal[0] and dual[0] to one over the longest step that s and z can take."""

    def count_crossings(
        self,
        lengths: Array,
        weight: Buffer,
        is_dual: bool,
        at: Buffer,
        along: Buffer,
        counts: Buffer,
    ) -> list[Step]:
        """For each of four lengths, add the weight of the entries that would leave the cone."""
        return []

    def advance(
        self, length: Array, kept: Array, is_dual: bool, at: Buffer, along: Buffer
    ) -> list[Step]:
        """Move the slacks or the duals. A clipped entry is left kept[0] of its value."""
        return [vectors.add_scaled(self.size, length, along + self.first, at + self.first)]

    def clamp(self, s: Buffer, z: Buffer) -> list[Step]:
        """Bring an earlier point onto the cone, if that is cheap; else it is shifted there."""
        return []

    @abstractmethod
    def centre(
        self, goal: Array, point: Variables, identity: Buffer, room: Variables
    ) -> list[Step]:
        """Move s and z from the boundary, until their product has gained about goal[0], whose root
        is goal[1]. `room` is scratch."""

    @abstractmethod
    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        """out = mu / s, the dual at which `assemble` gives the logarithmic barrier's Hessian."""

    @abstractmethod
    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        """weights = Omega = a Sigma + b I, from that Hessian's inverse in `system`."""

    # The exact derivatives of the paper's rules

    @abstractmethod
    def factorise(self, frame: Frame) -> list[Step]:
        """Factor the slack S = LL'. Outside the cone, a pivot is not finite."""

    @abstractmethod
    def scale(self, frame: Frame, count: int) -> list[Step]:
        """Turn each of `count` rows B into Bbar = L^-1 B L^-T."""

    @abstractmethod
    def reach(self, frame: Frame, out: Buffer) -> list[Step]:
        """Raise out[0] to one over the longest step along the scaled change in `slack`."""

    @abstractmethod
    def weigh_exactly(self, frame: Frame) -> list[Step]:
        """weight = Omega, from the basis U."""

    @abstractmethod
    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        """The images and overlaps of `count` rows, from which the Hessian is assembled."""

    @abstractmethod
    def extrapolate_dual(self, frame: Frame, multiplier: Buffer) -> list[Step]:
        """duals = multiplier[0] L^-T Omega L^-1, carried along the scaled change in `slack`."""


class SymmetricCone(Cone):
    """A cone that is its own dual, so that slacks and duals can be added."""

    def dual_factors(self) -> Array:
        """What turns each row of a slack into that of the same point as a dual."""
        return np.ones(self.size)

    def centre(
        self, goal: Array, point: Variables, identity: Buffer, room: Variables
    ) -> list[Step]:
        """Both gain m / (s + z + sqrt(m)), for m = goal[0]."""
        e, s, z, slack, dual = (own + self.first for own in (identity, *point[1:], *room[1:]))
        size = self.size
        as_slack = size, np.arange(size, dtype=np.int32), 1 / self.dual_factors()
        return [
            vectors.gather_scaled(*as_slack, z, slack),
            vectors.add(size, slack, s, slack),
            vectors.add_scaled(size, goal[1:], e, slack),
            *self.reciprocal(goal, room.s, room.z),
            vectors.add(size, z, dual, z),
            vectors.gather_scaled(*as_slack, dual, slack),
            vectors.add(size, s, slack, s),
        ]
