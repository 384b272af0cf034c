"""The subproblems (12) in the scenarios' own variables, for any cones and costs."""

import numpy as np

from ..._base.arrays import Array
from ..._cones.derivatives import ExactOracle, frame_work
from ..._kernels.paper import exact_quadratic, frames, in_variables, travel
from ..._kernels.runtime.sweep import Step
from ..._kernels.runtime.tiles import Buffer, write_rows
from ..._model.symmetric import packed_size
from .subproblems import Batch, Kernels, Subproblems, Workers


class InVariables(Subproblems):
    """The point is x. With `literal`, each solve also finds the Hessian of (17)."""

    def __init__(self, batch: Batch, terms: Array, workers: Workers, literal: bool) -> None:
        own, work = batch.cost.shape[1], min(frame_work(batch.inequalities))
        super().__init__(batch, terms, own, work, workers)
        linked, tiling, state = self.linked, self._tiling, self._state
        self._oracle = oracle = ExactOracle(self.batch, tiling, self._terms, state)
        width, scratch, self._quadratic = oracle.width, tiling.scratch, batch.quadratic
        self._cost, self._costs = tiling.laid_out(batch.cost), scratch(own + width) + own
        if batch.quadratic:
            self._matrix = tiling.laid_out(batch.quadratic.matrix)
            self._directions = [scratch(width * (own + linked)) for _ in range(2)]
        step = scratch(own + 1)
        known = oracle.gradient, self._costs, oracle.hessian, scratch(width * own), step
        newton = in_variables.newton_step(own, width, state, *known)
        advance = in_variables.advance(own, state, oracle.parts, step, oracle.values, oracle.work)

        reduce = [*oracle.extend(), oracle.evaluate(self._value)]
        self._literal = tiling.totals(1 + 2 * linked + packed_size(linked) if literal else 0)
        reduce += self._add_costs(own, own + linked, oracle.basis)
        if literal:
            frame = oracle.parts, oracle.hessian, self._schur, oracle.work
            reduce += [in_variables.hold_recourse(own, linked, width, *frame)]
            reduce += [self._add_up(self._literal)]
        if batch.quadratic:
            at = state, self._matrix, oracle.values, self._value
            reduce.append(exact_quadratic.add_value(own + linked, *at))
        found = self._value, self._gradients, self._schur
        reduce.append(
            in_variables.eliminate(
                own, linked, width, state, self._cost, oracle.values, *known, *found
            )
        )
        multiplier = scratch(1)
        duals = [travel.multiply(self._course, self._terms, multiplier)]
        duals += oracle.extrapolate_duals(step, multiplier, self._duals)
        steps = [
            *oracle.differentiate(),
            *self._add_costs(0, own + 1, oracle.shift),
            newton,
            *oracle.reach(step),
        ]
        kernels = Kernels(oracle.values, oracle.prepare(), steps, [advance], reduce, duals)
        self._bind(kernels, oracle.first_stage, oracle.shift, oracle.basis)

    def _add_costs(self, first: int, count: int, basis: Buffer) -> list[Step]:
        """Their derivatives along those rows of the frame, in which y changes by `basis`."""
        oracle, own, state = self._oracle, self.own, self._state
        steps = [
            in_variables.frame_costs(
                own, first, count, state, self._cost, oracle.parts, self._costs
            )
        ]
        if self._quadratic:
            sizes = own, self.linked, first, count, oracle.width
            known = state, self._matrix, oracle.values, basis, oracle.parts
            y = oracle.first_stage, oracle.shift, oracle.values + own
            steps += [
                frames.place(self.linked, state, *y),
                exact_quadratic.add_derivatives(
                    *sizes, *known, self._costs, oracle.hessian, *self._directions
                ),
            ]
        return steps

    def start_at(self, x: Array, y: Array) -> None:
        write_rows(x, self._accepted)

    def values(self, y: Array) -> Array:
        return self._tiling.rows(self._accepted, self.own)

    def literal_hessian(self) -> Array:
        """The packed Hessian of (17) in the last solve. Ask once for each."""
        total = self._literal.array.sum(axis=0)[1 + 2 * self.linked :][: packed_size(self.linked)]
        self._literal.array[:] = 0.0
        return np.asarray(total)

    def quadratic_along(self, dy: Array) -> float:
        if self._quadratic is None:
            return 0.0
        dx = self._tiling.rows(self._trial, self.own)
        return self._quadratic.total(np.c_[dx, np.tile(dy, (len(dx), 1))])
