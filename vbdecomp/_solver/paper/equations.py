"""Solve the equations for some variables, which leaves inequalities in the free ones.

A scenario's recourse is ``x0 + y P + v N`` with v free. Its equations that no recourse can meet are
equations in y. They join the first stage's own, which leave ``y0 + w M`` with w free.

A recourse that changes no inequality, but that a quadratic cost holds, is at the minimum of that
cost. This is linear in the other variables, and is solved for too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._base.seam import Seam
from ..._cones.derivatives import balanced
from ..._cones.inequalities import Affine, Inequalities, inequalities_of, stacked, times
from ..._model.problem import Problem
from . import tuning
from .quadratic import QuadraticCost


class Part:
    """A group of scenarios: its `rows` in (x, y), and its `recourse` x in (v, y).

    `cost` and `quadratic` are those of x, and include the probabilities.
    """

    def __init__(
        self, given: Inequalities, scenarios: Indices, cost: Array, probabilities: Array | None
    ) -> None:
        """Without `probabilities`, this is the first stage, which has no x."""
        self.form, self.rows, self.scenarios = given.form, given.slack, scenarios
        self.cost, self.quadratic = cost, None
        if probabilities is not None:
            self.cost = probabilities[:, None] * cost
            self.quadratic = QuadraticCost.of(self.form, probabilities)
        self.largest_cost = abs(self.cost).max(axis=1, initial=0.0)
        own, linked, constant = (table[..., : self.form.equations] for table in self.rows)
        self._inverse, null, is_free = _eliminate(own.swapaxes(1, 2))
        null, self._free = _to_front(null, is_free), is_free.sum(axis=1)
        self.recourse = Affine(null, *(_plus(0, -t, self._inverse) for t in (linked, constant)))
        pairs = zip((np.zeros(1), *self.rows[1:]), self.recourse, strict=True)
        slack = Affine(*(_plus(base, table, self.rows.own) for base, table in pairs))
        self.reduced = given._replace(slack=slack)
        if self.quadratic:
            self._settle_unconstrained(self.quadratic, cost)
        source, sign = (table[self.form.equations :] for table in self.form.origins[:2])
        sides = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
        _, *both = np.intersect1d(source[sides[0]], source[sides[1]], return_indices=True)
        self._ranges = self.form.equations + np.array([sides[0][both[0]], sides[1][both[1]]])

    def _settle_unconstrained(self, quadratic: QuadraticCost, cost: Array) -> None:
        """Leave in v only what the inequalities see, as the barrier has no volume in the rest."""
        slack, (own, linked, constant) = self.reduced.slack, self.recourse
        _, null, is_unseen = _eliminate(slack.own.swapaxes(1, 2), inverts=False)
        directions = _plus(0, null, own)
        if not directions.any():
            return
        compliance, is_curved = quadratic.compliance(directions)
        # A direction that has no curvature either is kept, for Assumption 3 to name.
        is_kept = np.where(is_curved[:, None], ~is_unseen, own.any(axis=2))
        is_kept = is_kept[:1] if (is_kept == is_kept[0]).all() else is_kept
        tables = _to_front(own, is_kept), linked, constant
        own, linked, constant = (_plus(t, -t, quadratic.matrix @ compliance) for t in tables)
        self.recourse = Affine(own, linked, constant - cost[:, None] @ compliance)
        self.reduced = self.reduced._replace(
            slack=slack._replace(own=_to_front(slack.own, is_kept))
        )
        self._free = is_kept.sum(axis=1)

    def induced(self) -> tuple[Array, tuple[Indices, ...]]:
        """Equations [a, b] of ``a @ y + b = 0`` that span the others; their scenarios and rows."""
        _, linked, constant = (table[..., : self.form.equations] for table in self.reduced.slack)
        k, row = np.nonzero(linked.any(axis=1))
        if len(k):
            pivots = qr(balanced(linked[k, :, row]).T, mode="r", pivoting=True)[1]
            k, row = (index[pivots[: linked.shape[1]]] for index in (k, row))
        return np.c_[linked[k, :, row], constant[k % len(constant), 0, row]], (k, row)

    def restrict(self, y0: Array, directions: Array) -> Mask:
        """Write `reduced` in w, without the rows that this makes constant. Which scenarios fail?"""
        (own, linked, constant), form = self.reduced.slack, self.form
        slack = Affine(own, _plus(0, directions, linked), constant + y0 @ linked[:, None])
        flat = ~(own.any(axis=1) | slack.linked.any(axis=1)) & (
            np.arange(form.height) < form.linear
        )
        excess = slack.constant[:, 0]
        miss = np.where(np.arange(form.height) < form.equations, abs(excess), -excess * flat)
        noise = self.rows.terms(self.recourse.terms(np.zeros_like(self.cost), y0), y0)
        was_flat = ~(self.rows.own.any(axis=1) | self.rows.linked.any(axis=1))
        live = self.reduced.live & (~flat | was_flat & (excess > 0))
        live = live[:1] if (live == live[0]).all() else live
        kept = live[:, None]
        slack = Affine(own * kept, slack.linked * kept, np.where(kept, slack.constant, 1.0))
        self.reduced = self.reduced._replace(slack=slack, live=live)
        return np.array((miss > tuning.CONSISTENT * noise).any(axis=1))

    def batches(
        self, y0: Array, directions: Array
    ) -> Iterator[tuple[Indices, Inequalities, Array, QuadraticCost | None]]:
        """Scenarios that share m and n, and so a barrier: which, their slack, the linear cost of v
        and the quadratic one of (v, w)."""
        sizes = self._free, self.reduced.live.sum(axis=1)
        kinds = np.broadcast_to(sizes[0] + (self.form.size + 1) * sizes[1], len(self.cost))
        cost = times(self.gradient_at_origin(y0), self.recourse.own.swapaxes(1, 2))
        for kind in np.unique(kinds):
            members, free = np.flatnonzero(kinds == kind), kind % (self.form.size + 1)
            own, linked, constant = (_of(members, table) for table in self.reduced.slack)
            live = _of(members, self.reduced.live)
            slack = Affine(own[:, :free], linked, constant)
            batch = self.reduced._replace(scenarios=len(members), slack=slack, live=live)
            quadratic = None
            if self.quadratic:
                own, linked = (_of(members, table) for table in self.recourse[:2])
                moves = stacked(own[:, :free], _plus(0, directions, linked))
                images = _plus(0, moves, _of(members, self.quadratic.matrix))
                matrix = _plus(0, images, moves.swapaxes(1, 2))
                quadratic = QuadraticCost(matrix, self.quadratic.probabilities[members])
            yield members, batch, cost[members, :free], quadratic

    def gradient(self, x: Array) -> Array:
        """Of each scenario's cost."""
        return self.cost + self.quadratic.gradient(x) if self.quadratic else self.cost

    def gradient_at_origin(self, y0: Array) -> Array:
        """Where v and w are zero."""
        return self.gradient(self.recourse.at(np.zeros_like(self.cost), y0))

    def dual_residual(self, gradient: Array, z: Array) -> Array:
        return gradient - times(z, self.rows.own.swapaxes(1, 2))

    def balance(self, gradient: Array, z: Array) -> None:
        """Leave a range one net dual, and let the equations' duals price what they solve for."""
        if self._ranges.size:
            z[:, self._ranges] -= z[:, self._ranges].min(axis=1, keepdims=True)
        if self.form.equations:
            z[:, : self.form.equations] += times(
                self.dual_residual(gradient, z), self._inverse.swapaxes(1, 2)
            )


class FreeProblem:
    """A problem with its equations eliminated, as the paper's rules need it.

    `parts` has the first stage, as a scenario with no variables, and then each group.

    y is `origin` + w @ `directions`, and w is y[`free`]. `cost` and `quadratic` are those of y in
    a minimisation. `free_cost` and `free_quadratic` are those of w, and the linear one has the
    scenarios' share too.
    """

    def __init__(self, problem: Problem, seam: Seam) -> None:
        size, sign, self._seam = problem.first.size, 1.0 if problem.sense == "min" else -1.0, seam
        first = inequalities_of(problem.first, 1, 0, sign)
        self.sign, self.cost = sign, first.form.cost.dense(1)[0]
        self.quadratic = QuadraticCost.of(first.form, np.ones(1))
        first = first._replace(slack=Affine(first.slack.linked, *first.slack[::2]))
        self.parts = [Part(first, np.zeros(1, np.intp), np.zeros((1, 0)), None)]
        for stage, indices in problem._groups:
            if len(indices):
                given = inequalities_of(stage, len(indices), size, sign)
                cost = given.form.cost.dense(len(indices))
                self.parts.append(Part(given, indices, cost, problem.probabilities[indices]))

        tables, self._sources = zip(*(part.induced() for part in self.parts), strict=True)
        by_rank = seam.gather(tables[1:])
        everyones = [tables[0], *(table for listed in by_rank for table in listed)]
        equations = np.concatenate(everyones)
        (inverse,), (null,), (self.free,) = _eliminate(equations[None, :, :size])
        self.origin, self.directions = _plus(0, -equations[:, size], inverse), null[self.free]
        inverses = np.split(inverse, np.cumsum([len(table) for table in everyones]))
        self._inverses = [inverses[0], *inverses[1 + sum(map(len, by_rank[: seam.rank])) :]]
        self.contradicted = [part.restrict(self.origin, self.directions) for part in self.parts]
        carried = sum(
            (part.recourse.linked @ part.gradient_at_origin(self.origin)[..., None]).sum(axis=0)
            for part in self.parts
        )
        slope = self.gradient(self.origin) + seam.sum(np.ravel(carried))
        self.free_cost, self.free_quadratic = self.directions @ slope, None
        if self.quadratic:
            matrix = _plus(0, _plus(0, self.directions, self.quadratic.matrix), self.directions.T)
            self.free_quadratic = self.quadratic._replace(matrix=matrix)

    def gradient(self, y: Array) -> Array:
        """Of the first stage's own cost."""
        return self.cost + self.quadratic.gradient(y[None])[0] if self.quadratic else self.cost

    def complete_duals(self, first: Array, gradients: list[Array], duals: list[Array]) -> Array:
        """Fill in the equations' duals in each part's z, for these gradients of the cost in y and
        in each part's x. Returns the dual residual of y."""
        residual = first - self._pull(gradients, duals)
        if self.free.all():
            return residual
        for z, source, inverse in zip(duals, self._sources, self._inverses, strict=False):
            z[source] += inverse @ residual
        return first - self._pull(gradients, duals)

    def _pull(self, gradients: list[Array], duals: list[Array]) -> Array:
        """Balance the duals; then the price that they put on y."""
        pulls = []
        for part, gradient, z in zip(self.parts, gradients, duals, strict=True):
            part.balance(gradient, z)
            pulls.append(times(z, part.rows.linked.swapaxes(1, 2)).sum(axis=0))
        return np.asarray(pulls[0] + self._seam.sum(sum(pulls[1:], np.zeros(len(self.cost)))))


def _of(members: Indices, table: NDArray[Any]) -> NDArray[Any]:
    return table[members] if len(table) > 1 else table


def _to_front(tables: Array, is_kept: Mask) -> Array:
    """Each table's kept rows, and then rows of zeros."""
    order = np.argsort(~is_kept, kind="stable")[..., None]
    return np.take_along_axis(tables * is_kept[..., None], order, 1)


def _eliminate(matrices: Array, inverts: bool = True) -> tuple[Array, Array, Mask]:
    """Gauss-Jordan on each W (equations, variables): G, N and which variables are free.

    If ``W x = b`` can be solved, its solutions are ``b G + v N``, where N has a row of zeros for
    each variable that is not free. Unlike an orthogonal basis, this mixes no variables that the
    equations do not, so a small one keeps its digits beside a large one. G is empty unless this
    `inverts`.
    """
    count, height, width = matrices.shape
    identity = np.eye(height, height * inverts)
    table = np.concatenate([matrices, np.broadcast_to(identity, (count, *identity.shape))], 2)
    terms, pivots, each = abs(table), np.zeros(matrices.shape), np.arange(count)
    for i in range(height if width else 0):
        checkpoint()
        column = abs(table[:, i, :width]).argmax(axis=1)
        pivot = table[each, i, column, None]
        pivots[each, i, column] = pivot[:, 0] != 0
        pivot[pivot == 0] = np.inf  # A redundant equation is left out.
        row, row_terms = table[:, i] / pivot, terms[:, i] / abs(pivot)
        update = table[each, :, column, None] * row[:, None]
        terms = np.maximum(terms, abs(update))
        table = _cleaned(table - update, terms)
        table[:, i], terms[:, i] = row, row_terms
    solved = table.swapaxes(1, 2) @ pivots
    return solved[:, width:], np.eye(width) - solved[:, :width], pivots.sum(axis=1) == 0


def _plus(base: Array | int, left: Array, right: Array) -> Array:
    return _cleaned(base + left @ right, np.abs(base) + abs(left) @ abs(right))


def _cleaned(sums: Array, terms: Array) -> Array:
    return np.where(abs(sums) > tuning.CANCELLED * terms, sums, 0.0)
