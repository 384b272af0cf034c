"""Solve the equations for some variables, which leaves inequalities in the free ones.

A scenario's recourse is ``x0 + y P + v N`` with v free. Its equations that no recourse can meet are
equations in y. They join the first stage's own, which leave ``y0 + w M`` with w free.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._base.seam import Seam
from ..._cones.derivatives import balanced
from ..._cones.inequalities import Affine, Inequalities, inequalities_of, times
from ..._model.problem import Problem
from . import tuning


class Part:
    """A group of scenarios: its `rows` in (x, y), its `recourse` x in (v, y), and their `cost`."""

    def __init__(self, given: Inequalities, scenarios: Indices, cost: Array) -> None:
        self.form, self.rows, self.scenarios, self.cost = given.form, given.slack, scenarios, cost
        self.largest_cost = abs(cost).max(axis=1, initial=0.0)
        own, linked, constant = (table[..., : self.form.equations] for table in self.rows)
        self._inverse, null, self._is_free = _eliminate(own.swapaxes(1, 2))
        null = np.take_along_axis(null, np.argsort(~self._is_free, kind="stable")[..., None], 1)
        self.recourse = Affine(null, *(_plus(0, -t, self._inverse) for t in (linked, constant)))
        pairs = zip((np.zeros(1), *self.rows[1:]), self.recourse, strict=True)
        slack = Affine(*(_plus(base, table, self.rows.own) for base, table in pairs))
        self.reduced = given._replace(slack=slack)
        source, sign = (table[self.form.equations :] for table in self.form.origins[:2])
        sides = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
        _, *both = np.intersect1d(source[sides[0]], source[sides[1]], return_indices=True)
        self._ranges = self.form.equations + np.array([sides[0][both[0]], sides[1][both[1]]])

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

    def batches(self) -> Iterator[tuple[Indices, Inequalities, Array]]:
        """Scenarios that share m and n, and so a barrier: which, their slack, and v's costs."""
        sizes = self._is_free.sum(axis=1), self.reduced.live.sum(axis=1)
        kinds = np.broadcast_to(sizes[0] + (self.form.size + 1) * sizes[1], len(self.cost))
        cost = times(self.cost, self.recourse.own.swapaxes(1, 2))
        for kind in np.unique(kinds):
            members, free = np.flatnonzero(kinds == kind), kind % (self.form.size + 1)
            own, linked, constant = (t[members] if len(t) > 1 else t for t in self.reduced.slack)
            live = self.reduced.live[members] if len(self.reduced.live) > 1 else self.reduced.live
            slack = Affine(own[:, :free], linked, constant)
            batch = self.reduced._replace(scenarios=len(members), slack=slack, live=live)
            yield members, batch, cost[members, :free]

    def dual_residual(self, z: Array) -> Array:
        return self.cost - times(z, self.rows.own.swapaxes(1, 2))

    def balance(self, z: Array) -> None:
        """Leave a range one net dual, and let the equations' duals price what they solve for."""
        if self._ranges.size:
            z[:, self._ranges] -= z[:, self._ranges].min(axis=1, keepdims=True)
        if self.form.equations:
            z[:, : self.form.equations] += times(
                self.dual_residual(z), self._inverse.swapaxes(1, 2)
            )


class FreeProblem:
    """`parts` has the first stage, as a scenario with no variables, and then each group.

    y is `origin` + w @ `directions`, and w is y[`free`]. `cost` is that of y in a minimisation.
    """

    def __init__(self, problem: Problem, seam: Seam) -> None:
        size, sign, self._seam = problem.first.size, 1.0 if problem.sense == "min" else -1.0, seam
        first = inequalities_of(problem.first, 1, 0, sign)
        self.sign, self.cost = sign, first.form.cost.dense(1)[0]
        first = first._replace(slack=Affine(first.slack.linked, *first.slack[::2]))
        self.parts = [Part(first, np.zeros(1, np.intp), np.zeros((1, 0)))]
        for stage, indices in problem._groups:
            if len(indices):
                given = inequalities_of(stage, len(indices), size, sign)
                cost = problem.probabilities[indices, None] * given.form.cost.dense(len(indices))
                self.parts.append(Part(given, indices, cost))

        tables, self._sources = zip(*(part.induced() for part in self.parts), strict=True)
        by_rank = seam.gather(tables[1:])
        everyones = [tables[0], *(table for listed in by_rank for table in listed)]
        equations = np.concatenate(everyones)
        (inverse,), (null,), (self.free,) = _eliminate(equations[None, :, :size])
        self.origin, self.directions = _plus(0, -equations[:, size], inverse), null[self.free]
        inverses = np.split(inverse, np.cumsum([len(table) for table in everyones]))
        self._inverses = [inverses[0], *inverses[1 + sum(map(len, by_rank[: seam.rank])) :]]
        self.contradicted = [part.restrict(self.origin, self.directions) for part in self.parts]
        carried = sum((p.recourse.linked @ p.cost[..., None]).sum(axis=0) for p in self.parts)
        self.free_cost = self.directions @ (self.cost + seam.sum(np.ravel(carried)))

    def complete_duals(self, duals: list[Array]) -> Array:
        """Fill in the equations' duals in each part's z. Returns the dual residual of y."""
        residual = self._balanced(duals)
        if self.free.all():
            return residual
        for z, source, inverse in zip(duals, self._sources, self._inverses, strict=False):
            z[source] += inverse @ residual
        return self._balanced(duals)

    def _balanced(self, duals: list[Array]) -> Array:
        pulls = []
        for part, z in zip(self.parts, duals, strict=True):
            part.balance(z)
            pulls.append(times(z, part.rows.linked.swapaxes(1, 2)).sum(axis=0))
        return self.cost - pulls[0] - self._seam.sum(sum(pulls[1:], np.zeros_like(self.cost)))


def _eliminate(matrices: Array) -> tuple[Array, Array, Mask]:
    """Gauss-Jordan on each W (equations, variables): G, N and which variables are free.

    If ``W x = b`` can be solved, its solutions are ``b G + v N``, where N has a row of zeros for
    each variable that is not free. Unlike an orthogonal basis, this mixes no variables that the
    equations do not, so a small one keeps its digits beside a large one.
    """
    count, height, width = matrices.shape
    table = np.concatenate([matrices, np.broadcast_to(np.eye(height), (count, height, height))], 2)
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
