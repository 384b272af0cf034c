"""Exponential and power cones: any number of one kind, in one call of each kernel."""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._kernels.cones import nonsymmetric
from .._kernels.paper import exact_nonsymmetric as exact
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer
from .._kernels.sparse.factorisation import Factorisation
from .._model.shapes import Nonsymmetric
from .cone import Cone, Frame, StepParameters, Target, Variables


class NonsymmetricCone(Cone):
    """Cones of three rows, with the scaling and the corrector of Dahl and Andersen.

    Its kernels ask only the few oracles in `_kernels.cones.three_rows` of each kind.
    """

    shape: Nonsymmetric
    # Unequal or far overshooting steps leave a few cones so far off centre that they stop the rest.
    parameters = StepParameters(
        short_fraction=0.8,
        full_fraction=0.99,
        centring_power=3,
        pivot_noise=2.3e-16,
        may_differ=False,
        overshoot=5,
    )
    clips = True
    least_frame_work = exact.WORK_SIZE

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        self._cones = self.size // 3, np.array(self.shape.alphas)
        self._centres = self.shape.identity()
        self.kept_rows, self.node_signs = self.size, -np.ones(self.size)
        firsts = self.node + np.arange(0, self.size, 3)[:, None, None]
        self._pairs = (firsts + np.column_stack(np.tril_indices(3))).reshape(-1, 2)

    def couplings(self) -> Indices:
        return self._pairs[self._pairs[:, 0] != self._pairs[:, 1]]

    def diagonal_nodes(self) -> Indices:
        return self.node + np.arange(self.size)

    def rows_in_full(self) -> Indices:
        return self.first + np.arange(self.size)

    @property
    def _work(self) -> Buffer:
        return self._tiling.scratch(nonsymmetric.WORK_SIZE, "local frame")

    def _targets(self, system: Factorisation) -> Any:
        return system.analysis.locate(*self._pairs.T)

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        at = self._targets(system), *self._here(s, z)
        return [nonsymmetric.assemble(*self._cones, *at, system.matrix, self._work)]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        rows = target.weights, target.residual, point.s, point.z, old.s, old.z, new.s, new.z
        known = *self._cones, self._centres, target.kind, target.goal, *self._here(*rows)
        return [nonsymmetric.right_side(*known, right + self.node, self._work)]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        (s, z, ds, dz), own = self._here(point.s, point.z, new.s, new.z), solution + self.node
        return [nonsymmetric.substitute(*self._cones, s, z, own, ds, dz, self._work)]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, direction.s, direction.z)
        return [
            nonsymmetric.max_step(*self._cones, False, s, ds, primal, self._work),
            nonsymmetric.max_step(*self._cones, True, z, dz, dual, self._work),
        ]

    def count_crossings(
        self,
        lengths: Array,
        weight: Buffer,
        is_dual: bool,
        at: Buffer,
        along: Buffer,
        counts: Buffer,
    ) -> list[Step]:
        known = is_dual, lengths, weight, *self._here(at, along)
        return [nonsymmetric.count_crossings(*self._cones, *known, counts, self._work)]

    def advance(
        self, length: Array, kept: Array, is_dual: bool, at: Buffer, along: Buffer
    ) -> list[Step]:
        known = is_dual, length, kept, *self._here(along, at)
        return [nonsymmetric.advance(*self._cones, *known, self._work)]

    def centre(
        self, goal: Array, point: Variables, identity: Buffer, room: Variables
    ) -> list[Step]:
        e, s, z = self._here(identity, point.s, point.z)
        return [nonsymmetric.centre(self._cones[0], e, goal, s, z)]

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [nonsymmetric.reciprocal(*self._cones, mu, *self._here(s, out), self._work)]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        s, z, out = self._here(point.s, point.z, weights)
        known = *self._cones, self._centres, self._targets(system), mixture, s, z
        return [nonsymmetric.weigh(*known, system.matrix, out, self._work)]

    def factorise(self, frame: Frame) -> list[Step]:
        return [exact.factorise(*self._cones, frame.slack, frame.factor, frame.pivots)]

    def scale(self, frame: Frame, count: int) -> list[Step]:
        return [
            exact.scale(*self._cones, count, frame.length, frame.factor, frame.rows, frame.work)
        ]

    def reach(self, frame: Frame, out: Buffer) -> list[Step]:
        return [exact.reach(*self._cones, frame.factor, frame.slack, out, frame.work)]

    def weigh_exactly(self, frame: Frame) -> list[Step]:
        sizes = *self._cones, frame.units, frame.length, frame.mixture
        return [exact.weigh(*sizes, frame.factor, frame.rows, frame.weight, frame.work)]

    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        sizes = *self._cones, frame.units, count, frame.length, frame.mixture
        buffers = frame.factor, frame.rows, rows, frame.images, frame.overlaps, frame.work
        return [exact.curve(*sizes, *buffers)]

    def extrapolate_dual(self, frame: Frame, multiplier: Buffer) -> list[Step]:
        sizes = *self._cones, frame.units, frame.length, frame.mixture, multiplier
        known = frame.factor, frame.rows, frame.weight, frame.images, frame.turns
        return [exact.dual(*sizes, *known, frame.duals, frame.work)]
