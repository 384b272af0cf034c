"""Solve the equations for some variables, which leaves inequalities in the free ones.

A scenario's recourse is ``x0 + y P + v N`` with v free. Its equations that no recourse can meet are
equations in y. They join the first stage's own, which leave ``y0 + w M`` with w free.

A recourse that changes no inequality, but that a quadratic cost holds, is at the minimum of that
cost. This is linear in the other variables, and is solved for too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..._base.arrays import Array, Indices, Mask
from ..._base.seam import Seam
from ..._cones.derivatives import balanced
from ..._cones.inequalities import (
    Affine,
    Inequalities,
    inequalities_of,
    shared,
    stacked,
    times,
    total_times,
)
from ..._form.scaling import choose_scales
from ..._model.problem import Problem
from .elimination import CONSISTENT, eliminate, plus, to_front
from .quadratic import QuadraticCost
from .subproblems import Batch

# A group is cut into parts of so many scenarios, which bounds the memory of passing tables.
LARGEST_PART = 2**15


class Place(NamedTuple):
    """A part's stage among the problem's, its rows in that stage's tables, and its scenarios."""

    stage: int
    members: slice
    scenarios: Indices


class Part:
    """Some scenarios of a group: their `rows` in (x, y), and their `recourse` x in (v, y).

    `cost` (K or 1, size), `quadratic` and `units` are those of x. The rows `equal` are equations,
    in the scenarios where `is_equal`. They include the `pinned` (K, rows) inequalities.
    """

    def __init__(
        self,
        given: Inequalities,
        place: Place,
        probabilities: Array,
        units: Array,
        pinned: Mask | None,
    ) -> None:
        self.form, self.rows, self.place = given.form, given.slack, place
        form, self.probabilities, self.units = self.form, probabilities, units
        self.cost, self.quadratic = np.zeros((1, 0)), None
        if place.stage:
            self.cost = form.cost.dense(given.scenarios if form.cost.is_random else 1)
            self.quadratic = QuadraticCost.of(form, probabilities)
        self.pinned = np.zeros((1, form.height), bool) if pinned is None else shared(pinned)
        is_equal = self.pinned | (np.arange(form.height) < form.equations)
        self.equal = np.flatnonzero(is_equal.any(axis=0))
        self.is_equal = is_equal[:, self.equal]
        own, linked, constant = map(self._in_equations, self.rows)
        self._inverse, null, is_free, is_redundant = eliminate(own.swapaxes(1, 2), units)
        self._free, self._order = is_free.sum(axis=1), np.argsort(~is_free, kind="stable")
        self._unseen: tuple[Array, Indices] | None = None
        null = to_front(null, is_free)
        self.recourse = Affine(
            null, *(shared(plus(0, -t, self._inverse)) for t in (linked, constant))
        )
        slack = self.rows
        if len(self.equal):
            pairs = zip((np.zeros(1), *self.rows[1:]), self.recourse, strict=True)
            slack = Affine(*(plus(base, table, self.rows.own) for base, table in pairs))
            # Whatever is left in an equation that has been solved is rounding.
            is_solved = self.is_equal & ~is_redundant
            for table in slack:
                table[..., self.equal] *= ~is_solved[: len(table), None]
        self.reduced = given._replace(slack=slack, live=shared(given.live & ~self.pinned))
        if self.quadratic:
            self._settle_unconstrained(self.quadratic)
        source, sign = (table[form.equations :] for table in form.origins[:2])
        sides = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
        _, *both = np.intersect1d(source[sides[0]], source[sides[1]], return_indices=True)
        self._ranges = form.equations + np.array([sides[0][both[0]], sides[1][both[1]]])

    def _in_equations(self, table: Array) -> Array:
        if not len(self.equal):
            return table[:1, :, :0]
        return np.asarray(table[..., self.equal] * self.is_equal[:, None])

    def _settle_unconstrained(self, quadratic: QuadraticCost) -> None:
        """Leave in v only what the inequalities see, as the barrier has no volume in the rest."""
        slack, (own, linked, constant) = self.reduced.slack, self.recourse
        _, null, is_unseen, _ = eliminate(slack.own.swapaxes(1, 2), inverts=False)
        directions = plus(0, null, own)
        if not directions.any():
            return
        compliance, is_curved = quadratic.compliance(directions)
        # A direction that has no curvature either is kept, for Assumption 3 to name.
        is_kept = np.where(is_curved[:, None], ~is_unseen, own.any(axis=2))
        is_kept = shared(is_kept)
        tables = to_front(own, is_kept), linked, constant
        own, linked, constant = (plus(t, -t, quadratic.matrix @ compliance) for t in tables)
        self.recourse = Affine(own, linked, constant - self.cost[:, None] @ compliance)
        self.reduced = self.reduced._replace(slack=slack._replace(own=to_front(slack.own, is_kept)))
        self._free, self._unseen = is_kept.sum(axis=1), (null, np.argsort(~is_kept, kind="stable"))

    def free_part(self, x: Array) -> Array:
        """The v of an x that meets the equations."""
        v = np.take_along_axis(x, self._order, 1)
        if self._unseen:
            v = v[:, : self._unseen[0].shape[1]]
            v = np.take_along_axis(v - times(v, self._unseen[0]), self._unseen[1], 1)
        width = self.recourse.own.shape[1]
        return np.asarray(v[:, :width] * (np.arange(width) < self._free[:, None]))

    def induced(self) -> tuple[Array, tuple[Indices, ...]]:
        """Equations [a, b] of ``a @ y + b = 0`` that span the others; their scenarios and rows."""
        linked, constant = map(self._in_equations, self.reduced.slack[1:])
        k, row = np.nonzero(linked.any(axis=1))
        if len(k):
            pivots = qr(balanced(linked[k, :, row]).T, mode="r", pivoting=True)[1]
            k, row = (index[pivots[: linked.shape[1]]] for index in (k, row))
        return np.c_[linked[k, :, row], constant[k % len(constant), 0, row]], (k, self.equal[row])

    def restrict(self, y0: Array, directions: Array) -> Mask:
        """Write `reduced` in w, without the rows that this makes constant. Which scenarios fail?"""
        (own, linked, constant), form = self.reduced.slack, self.form
        if y0.any():
            constant = constant + y0 @ linked[:, None]
        linked = plus(0, directions, linked)
        flat = ~(own.any(axis=1) | linked.any(axis=1)) & (np.arange(form.height) < form.linear)
        excess, is_equal = constant[:, 0], self.pinned | (np.arange(form.height) < form.equations)
        miss = np.where(is_equal, abs(excess), -excess * flat)
        origin = np.zeros((1, self.recourse.own.shape[1]))
        noise = self.rows.terms(self.recourse.terms(origin, y0), y0)
        was_flat = ~(self.rows.own.any(axis=1) | self.rows.linked.any(axis=1))
        live = shared(self.reduced.live & (~flat | was_flat & (excess > 0)))
        if not live.all():
            # Rows that the equations have made constant are zero in these tables already.
            constant = np.where(live[:, None], constant, 1.0)
        self.reduced = self.reduced._replace(slack=Affine(own, linked, constant), live=live)
        fails = (miss > CONSISTENT * noise).any(axis=1)
        return np.broadcast_to(fails, self.reduced.scenarios)

    def batch(self, y0: Array, directions: Array) -> Batch:
        """The subproblems in (v, w)."""
        (own, linked, _), slope, quadratic = self.recourse, self.cost, None
        if self.quadratic:
            slope = slope + times(self.origin(y0), self.quadratic.matrix)
            moves = stacked(own, plus(0, directions, linked))
            images = plus(0, moves, self.quadratic.matrix)
            quadratic = self.quadratic._replace(matrix=plus(0, images, moves.swapaxes(1, 2)))
        cost = times(slope, own.swapaxes(1, 2))
        return Batch(self.reduced, self._free, cost, quadratic, self.probabilities)

    def at(self, v: Array, y: Array) -> Array:
        """x."""
        return self.recourse.at(v, y) if len(self.equal) or self._unseen else v

    def origin(self, y0: Array) -> Array:
        """x where v and w are zero."""
        _, linked, constant = self.recourse
        return np.broadcast_to(
            constant[:, 0] + y0 @ linked, (self.reduced.scenarios, constant.shape[2])
        )

    def gradient(self, x: Array) -> Array:
        """Of each scenario's cost, times its probability."""
        linear = self.probabilities[:, None] * self.cost
        return linear + self.quadratic.gradient(x) if self.quadratic else linear

    def total_cost(self, x: Array) -> float:
        linear = self.probabilities @ times(x, self.cost[..., None])[:, 0]
        return float(linear) + (self.quadratic.total(x) if self.quadratic else 0.0)

    def dual_residual(self, x: Array | None, z: Array) -> Array:
        """Without x, that of a problem with no costs."""
        residual = times(z, -self.rows.own.swapaxes(1, 2))
        if x is not None:
            residual += self.gradient(x)
        return residual

    def net(self, z: Array) -> None:
        """Leave a range one net dual."""
        if self._ranges.size:
            z[:, self._ranges] -= z[:, self._ranges].min(axis=1, keepdims=True)

    def balance(self, x: Array | None, z: Array) -> None:
        """Let the equations' duals price what they solve for."""
        if len(self.equal):
            z[:, self.equal] += times(self.dual_residual(x, z), self._inverse.swapaxes(1, 2))


class FreeProblem:
    """A problem with its equations eliminated, as the paper's rules need it.

    `parts` has the first stage, as a scenario with no variables, and then the groups. Each may have
    `pinned` inequalities, which are taken as equations.

    y is `origin` + w @ `directions`, and w is y[`free`]. `cost` and `quadratic` are those of y in
    a minimisation. `free_cost` and `free_quadratic` are those of w, and the linear one has the
    scenarios' share too. `offset` is the cost where w and every v are zero.

    Newton's method does not depend on the scaling. All that does measures y in `units`, and costs
    in `cost_unit`.
    """

    def __init__(self, problem: Problem, seam: Seam, pinned: Sequence[Mask] = ()) -> None:
        size, sign, masks = problem.first.size, problem._sign, iter(pinned)
        self.problem, self.seam = problem, seam
        first = inequalities_of(problem.first, 1, 0, sign)
        self.sign, self.cost = sign, first.form.cost.dense(1)[0]
        self.quadratic = QuadraticCost.of(first.form, np.ones(1))
        first = first._replace(slack=Affine(first.slack.linked, *first.slack[::2]))
        stages = [(first, Place(0, slice(None), np.zeros(1, np.intp)), np.ones(1))]
        for index, (stage, indices) in enumerate(problem._groups, 1):
            for start in range(0, len(indices), LARGEST_PART):
                members = slice(start, start + LARGEST_PART)
                place = Place(index, members, indices[members])
                piece = stage._take(members) if len(indices) > LARGEST_PART else stage
                given = inequalities_of(piece, len(place.scenarios), size, sign)
                stages.append((given, place, problem.probabilities[place.scenarios]))
        scales = choose_scales([given.form for given, *_ in stages], seam)
        self.units, self.cost_unit = scales[0].columns, 1 / scales[0].objective
        self.parts = [
            Part(given, place, chances, own.columns[: given.slack.own.shape[1]], next(masks, None))
            for (given, place, chances), own in zip(stages, scales, strict=True)
        ]

        tables, self._sources = zip(*(part.induced() for part in self.parts), strict=True)
        by_rank = seam.gather(tables[1:])
        everyones = [tables[0], *(table for listed in by_rank for table in listed)]
        equations = np.concatenate(everyones)
        (inverse,), (null,), (self.free,), _ = eliminate(equations[None, :, :size], self.units)
        self.origin, self.directions = plus(0, -equations[:, size], inverse), null[self.free]
        inverses = np.split(inverse, np.cumsum([len(table) for table in everyones]))
        self._inverses = [inverses[0], *inverses[1 + sum(map(len, by_rank[: seam.rank])) :]]
        self.contradicted = [part.restrict(self.origin, self.directions) for part in self.parts]
        own = np.zeros(1 + size)
        for part in self.parts:
            x = part.origin(self.origin)
            own[0] += part.total_cost(x)
            own[1:] += total_times(part.gradient(x), part.recourse.linked)
        offset, *carried = seam.sum(own)
        self.offset, slope = (
            offset + self.total_cost(self.origin),
            self.gradient(self.origin) + carried,
        )
        counts = [problem.scenarios, any(part.quadratic for part in self.parts)]
        scenarios, quadratics = seam.sum(np.array(counts, float))
        self.scenarios, self.is_quadratic = int(scenarios), bool(quadratics or self.quadratic)
        self.rays: list[Array] = []
        self.free_cost, self.free_quadratic = self.directions @ slope, None
        if self.quadratic:
            matrix = plus(0, plus(0, self.directions, self.quadratic.matrix), self.directions.T)
            self.free_quadratic = self.quadratic._replace(matrix=matrix)

    def gradient(self, y: Array) -> Array:
        """Of the first stage's own cost."""
        return self.cost + self.quadratic.gradient(y[None])[0] if self.quadratic else self.cost

    def total_cost(self, y: Array) -> float:
        """The first stage's own."""
        return float(self.cost @ y) + (self.quadratic.total(y[None]) if self.quadratic else 0.0)

    def complete_duals(
        self, first: Array, variables: Sequence[Array | None], duals: list[Array]
    ) -> Array:
        """Fill in the equations' duals in each part's z, at these x and for this gradient of the
        cost in y. Returns the dual residual of y."""
        for part, z in zip(self.parts, duals, strict=True):
            part.net(z)
        residual = first - self._pull(variables, duals)
        if not self.free.all():
            for z, source, inverse in zip(duals, self._sources, self._inverses, strict=False):
                z[source] += inverse @ residual
            residual = first - self._pull(variables, duals)
        if self.rays:
            self._raise_pinned(duals)
            residual = first - self._pull(variables, duals)
        return residual

    def adopt_ray(self, duals: list[Array]) -> bool:
        """Take duals that nearly show why the pinned rows must be equations. True if they do."""
        for part, z in zip(self.parts, duals, strict=True):
            z *= part.pinned | (np.arange(part.form.height) < part.form.equations)
        self.complete_duals(np.zeros(len(self.cost)), [None] * len(duals), duals)
        self.rays = [z[:, part.equal] for part, z in zip(self.parts, duals, strict=True)]
        fails = any(
            (part.pinned & ~(z > 0)).any() for part, z in zip(self.parts, duals, strict=True)
        )
        return not self.seam.max(np.array([float(fails)]))[0]

    def _raise_pinned(self, duals: list[Array]) -> None:
        """A pinned row's dual must not be negative. Along the ray, no residual or bound changes."""
        length = 0.0
        for part, ray, z in zip(self.parts, self.rays, duals, strict=True):
            is_pinned = np.broadcast_to(part.pinned[:, part.equal], ray.shape)
            length = (-z[:, part.equal][is_pinned] / ray[is_pinned]).max(initial=length)
        length = 2 * self.seam.max(np.array([length]))[0]
        for part, ray, z in zip(self.parts, self.rays, duals, strict=True):
            z[:, part.equal] += length * ray

    def _pull(self, variables: Sequence[Array | None], duals: list[Array]) -> Array:
        """Balance the duals; then the price that they put on y."""
        pulls = []
        for part, x, z in zip(self.parts, variables, duals, strict=True):
            part.balance(x, z)
            pulls.append(total_times(z, part.rows.linked))
        return np.asarray(pulls[0] + self.seam.sum(sum(pulls[1:], np.zeros(len(self.cost)))))
