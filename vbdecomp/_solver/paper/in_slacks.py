"""The subproblems (12) of a linear program in their slacks, which few equations tie together."""

import numpy as np
from scipy.linalg import lu

from ..._base.arrays import Array, Indices
from ..._base.deadline import checkpoint
from ..._base.memory import require_memory
from ..._cones.derivatives import frame_work
from ..._cones.inequalities import TOO_DENSE, times
from ..._kernels.paper import frames, in_slacks, travel
from ..._kernels.runtime.tiles import write_rows
from ..._kernels.runtime.vectors import clear
from .elimination import plus
from .subproblems import Batch, Kernels, Subproblems, Workers


def slack_work(batch: Batch) -> float:
    """About how many multiplications a Newton step in the slacks takes."""
    n = len(batch.inequalities.entries)
    r = n - int(batch.directions.min())
    return n**3 / 6 + n**2 * r + 2.5 * n * r**2


def suits_slacks(batch: Batch) -> bool:
    is_linear = batch.inequalities.is_linear and not batch.quadratic
    return is_linear and slack_work(batch) < min(frame_work(batch.inequalities))


class InSlacks(Subproblems):
    """The point is s = x T + y W + constant. It is one where ``C s = C (y W + constant)``."""

    def __init__(self, batch: Batch, terms: Array, workers: Workers) -> None:
        self._rows = slice(batch.inequalities.form.equations, None)
        own, linked_rows, constant = (t[..., self._rows] for t in batch.inequalities.slack)
        n, linked = own.shape[2], linked_rows.shape[1]
        super().__init__(batch, terms, n, slack_work(batch), workers)
        tiling, state, scratch = self._tiling, self._state, self._tiling.scratch
        r, is_curved = n - int(batch.directions.min()), int(terms[:, travel.A].any())
        require_memory(8.0 * tiling.width * tiling.workers * (n + 2 * r) * n, *TOO_DENSE)
        self._inverse, ties, volumes = _standard_form(own, batch.directions, r)
        cost = times(batch.cost, self._inverse.swapaxes(1, 2))
        weighted = batch.probabilities[:, None] * cost
        self.offset = -float((weighted * constant[:, 0]).sum())
        self.carried = -times(weighted, linked_rows.swapaxes(1, 2)).sum(axis=0)
        volumes = terms[:, travel.A] * terms[:, travel.C] * volumes
        self.constant = float(np.broadcast_to(volumes, self.batch.scenarios).sum())

        constraints, costs = tiling.laid_out(ties.swapaxes(1, 2)), tiling.laid_out(cost)
        links, fixed = tiling.laid_out(plus(0, linked_rows, ties)), tiling.laid_out(constant @ ties)
        y, shift, basis = (tiling.shared(np.zeros(size)) for size in (linked, linked, linked**2))
        end, change, sides, prices, work = (scratch(r) for _ in range(5))
        s, weight, step = scratch(n), scratch(n), scratch(n)
        rows, parts, changes = scratch((r + 1) * n), scratch((r + 1) * r), scratch(linked * r)
        factors = scratch(is_curved * (n + r) * n), scratch(r**2)
        frame, found = (rows, parts, weight, *factors), (sides, step, prices)
        control = self._terms, state
        prepare = [
            frames.copy(r, fixed, end),
            frames.add_combinations(1, linked, r, y, links, end),
            clear(r, change),
            frames.add_combinations(1, linked, r, shift, links, change),
        ]
        newton = [
            in_slacks.scale(n, r, state, constraints, costs, s, rows),
            frames.orthogonalise(r, 0, r + 1, n, rows, parts, work),
            in_slacks.curve(n, r, is_curved, self._terms, rows, weight, *factors),
            frames.place(r, state, end, change, sides),
            in_slacks.newton_step(
                n, r, is_curved, *control, constraints, change, s, *frame, *found
            ),
        ]
        derivatives = changes, self._gradients, self._schur
        reduce = [
            in_slacks.evaluate(n, r, self._terms, state, costs, s, *frame[:3], step, self._value),
            clear(linked * r, changes),
            frames.add_combinations(linked, linked, r, basis, links, changes),
            in_slacks.eliminate(n, r, linked, is_curved, self._terms, *frame, *found, *derivatives),
        ]
        duals = [in_slacks.dual(n, r, self._course, self._terms, s, rows, prices, self._duals)]
        advance = [in_slacks.advance(n, state, step, s)]
        self._bind(Kernels(s, prepare, newton, advance, reduce, duals), y, shift, basis)

    def start_at(self, x: Array, y: Array) -> None:
        write_rows(self.batch.slack.at(x, y)[:, self._rows], self._accepted)

    def values(self, y: Array) -> Array:
        _, linked, constant = (table[..., self._rows] for table in self.batch.slack)
        slack = self._tiling.rows(self._accepted, self._size)
        slack -= constant[:, 0]
        slack -= y @ linked
        return times(slack, self._inverse)


def _standard_form(tables: Array, directions: Indices, count: int) -> tuple[Array, Array, Array]:
    """For each T (variables, rows), of which so many `directions` are not zero: G with T G = I,
    `count` columns C' that span those with T C' = 0, and log |det| of the rows that G uses."""
    _, own, n = tables.shape
    directions = np.broadcast_to(directions, len(tables))
    inverse, ties = np.zeros((len(tables), n, own)), np.zeros((len(tables), n, count))
    volumes, stride = np.zeros(len(tables)), max(1, 2**20 // (n * n))
    for first in range(0, len(tables), stride):
        checkpoint()
        at = slice(first, first + stride)
        table, is_used = tables[at].swapaxes(1, 2), np.arange(own) < directions[at, None]
        each = np.arange(len(table))[:, None]
        # These weights prefer a bound, from whose slack a small variable keeps all its digits.
        lengths = abs(table).sum(axis=2, keepdims=True)
        places = lu(table / np.where(lengths > 0, lengths, 1.0), p_indices=True)[0]
        order = np.argsort(places.reshape(len(table), n), axis=1)
        both = is_used[:, None] & is_used[..., None]
        square = np.where(both, table[each, order[:, :own]], np.eye(own))
        inverse[at][each, order[:, :own]] = np.linalg.inv(square).swapaxes(1, 2) * both
        volumes[at] = np.linalg.slogdet(square)[1]
        others = order[:, n - count :]
        tied = plus(np.eye(n)[others], -table[each, others], inverse[at].swapaxes(1, 2))
        ties[at] = tied.swapaxes(1, 2) * (np.arange(n - count, n) >= directions[at, None, None])
    return inverse, ties, volumes
