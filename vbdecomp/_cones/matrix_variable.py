"""LMIs whose entries are variables that only linear rows share, as in the paper's (1)-(3).

Entry e has s = a x - b, and a z + sum_r A_r z_r = c over those rows. So dZ = sum_r w_r G_r - D,
with G_r = A_r / a and D the dual residual over a. That is an LMI in the rows' unknowns w, whose
slack is Z and whose dual is S. The semidefinite cone linearises it so, and the variables drop out:
the Newton matrix loses trace(G_r S G_q Z^-1) at each pair of rows.
"""

from copy import copy

import numpy as np

from .._base import tuning
from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._form.entries import coefficients_in
from .._kernels.cones import coefficients
from .._kernels.runtime import vectors
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer, Tiling
from .._kernels.sparse.factorisation import Factorisation
from .cone import Target, Variables
from .semidefinite import SemidefiniteCone

# A matrix variable is eliminated only if it has at most this many rows for each of its entries.
MOST_ROWS_PER_ENTRY = 0.8


class MatrixVariableCone(SemidefiniteCone):
    """Stands in for `cone`, whose row e is entry own[e] of A.`shared` are the others."""

    def __init__(
        self, form: ConicForm, cone: SemidefiniteCone, own: Indices, shared: Indices
    ) -> None:
        vars(self).update(vars(cone))
        self.is_large = cone.is_large
        self._own, self.eliminated = own, form.columns[own]
        row_of = np.zeros(form.width, np.intp)
        row_of[self.eliminated] = np.arange(self.size)
        self._shared = shared = shared[
            np.lexsort((row_of[form.columns[shared]], form.rows[shared]))
        ]
        self._rows, nodes = row_of[form.columns[shared]], form.width + form.rows[shared]
        self._dual = dual = copy(cone)
        dual.first, dual.sign = 0, -1
        dual.tabulate(
            np.arange(len(shared)), self._rows, nodes, np.zeros((len(shared), 3), np.int32)
        )

    def couplings(self) -> Indices:
        return self._dual.couplings()

    def diagonal_nodes(self) -> Indices:
        return np.concatenate([self.eliminated, self._dual.diagonal_nodes()])

    def load(self, form: ConicForm, tiling: Tiling, values: Buffer | Array) -> None:
        super().load(form, tiling, values)
        self._doubling = 2 - self.shape.identity()
        self._over_a, self._minus_over_a, self._to_slack = np.zeros((3, self.size))
        self._g = coefficients_in(tiling, form.values[self._shared], isinstance(values, Buffer))
        self._values, self._load_values = self._g.buffer, self._g.steps
        self._dual.load(form, tiling, self._values)
        self._every = np.arange(self.size, dtype=np.int32)
        self.update(form)

    def update(self, form: ConicForm) -> None:
        self._over_a[:] = 1 / form.values.factor[self._own]
        self._minus_over_a[:], self._to_slack[:] = -self._over_a, -self._over_a / self._doubling
        self._g.load(form.values[self._shared] * -self._to_slack[self._rows])

    def _room(self, purpose: str) -> Variables:
        s, z = (self._tiling.scratch(self.size, purpose + name) for name in "sz")
        return Variables(s, s, z)

    def _swap(self, s: Buffer, z: Buffer, out: Variables) -> list[Step]:
        """Z as a slack, and S as a dual, whose off-diagonal entries are doubled."""
        return [
            vectors.gather_scaled(self.size, self._every, 1 / self._doubling, z, out.s),
            vectors.gather_scaled(self.size, self._every, self._doubling, s, out.z),
        ]

    def _own_rows(self, at: Variables) -> tuple[Buffer, Buffer]:
        return at.s + self.first, at.z + self.first

    def _add_to_variables(self, sign: float, rows: Buffer, out: Buffer) -> Step:
        factors = self._over_a if sign > 0 else self._minus_over_a
        return vectors.add_scattered(self.size, self.eliminated, factors, rows, out)

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        """The variables keep a pivot of one, so that a solve passes their right-hand side on."""
        point, ones = self._room("point"), self._tiling.shared(np.ones(self.size))
        pivots = system.analysis.locate(self.eliminated, self.eliminated)
        return [
            *self._load_values,
            *self._swap(s + self.first, z + self.first, point),
            *self._dual.assemble(system, point.s, point.z),
            vectors.scatter(self.size, pivots, ones, system.matrix),
        ]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        at, step, spare = map(self._room, ("point", "step", "spare"))
        size, residual = self.size, target.residual + self.first
        goal = target._replace(weights=target.weights + self.first, residual=spare.s)
        return [
            *self._load_values,
            *self._swap(*self._own_rows(point), at),
            *self._swap(*self._own_rows(old), step),
            vectors.gather_scaled(size, self.eliminated, self._to_slack, right, spare.s),
            *self._dual.right_side(goal, at, step, step, right),
            vectors.gather_scaled(size, self._every, self._doubling, residual, spare.z),
            coefficients.add_traces(
                *self._dual._coefficients()[1:], *self._dual._here(spare.z), right
            ),
            # The variables move by the slack's change, less the residual, over a.
            vectors.clear(size, spare.s),
            vectors.scatter(size, self.eliminated, spare.s, right),
            self._add_to_variables(-1.0, old.s + self.first, right),
            *self._swap(step.s, step.z, Variables(new.x, *self._own_rows(new))),
            self._add_to_variables(1.0, new.s + self.first, right),
            self._add_to_variables(-1.0, residual, right),
        ]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        at, step, change = map(self._room, ("point", "step", "spare"))
        ds, dz = self._own_rows(new)
        return [
            *self._load_values,
            *self._swap(*self._own_rows(point), at),
            vectors.clear(self.size, step.s),
            vectors.clear(self.size, step.z),
            *self._dual.substitute(at, solution, step),
            *self._swap(step.s, step.z, change),
            vectors.add(self.size, ds, change.s, ds),
            vectors.add(self.size, dz, change.z, dz),
            self._add_to_variables(1.0, change.s, solution),
        ]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        at, step = (Variables(item.x, *self._own_rows(item)) for item in (point, direction))
        return self._dual.max_step(at, step, primal, dual)

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        """The weights stay even: the cone alone bounds each of its variables."""
        return []


def eliminating(
    form: ConicForm, cone: SemidefiniteCone, own: Indices, linked: Indices
) -> SemidefiniteCone:
    """The `cone` with the entries `own`, or its stand-in if that can be had and is cheaper."""
    if cone.shape.order < tuning.LEAST_ELIMINATED_ORDER or len(own) != cone.size:
        return cone
    own = own[np.argsort(form.rows[own])]
    is_variable = np.zeros(form.width, bool)
    is_variable[form.columns[own]] = True
    if (
        is_variable[form.size :].any()
        or is_variable.sum() < cone.size
        or form.values[own].is_random
    ):
        return cone
    if not np.array_equal(form.rows[own], cone.first + np.arange(cone.size)):
        return cone
    shared = np.setdiff1d(np.flatnonzero(is_variable[form.columns]), own, assume_unique=True)
    if is_variable[linked].any() or is_variable[form.quadratic.rows].any():
        return cone
    if (form.rows[shared] >= form.first_bound).any() or not form.values.factor[own].all():
        return cone
    stand_in = MatrixVariableCone(form, cone, own, shared)
    rows = len(stand_in._dual.diagonal_nodes())
    return stand_in if rows <= MOST_ROWS_PER_ENTRY * cone.size else cone
