"""The terms of eta: the first stage's barrier, and the scenarios' subproblems (12)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from ..._base.arrays import Array, Indices
from ..._cones.barriers import Barrier
from ..._cones.derivatives import ExactOracle, balanced, ranks
from ..._cones.inequalities import Inequalities
from ..._kernels.paper import exact_quadratic, frames
from ..._kernels.runtime.sweep import Step, Sweep
from ..._model.symmetric import packed_size, unpack
from . import tuning
from .quadratic import QuadraticCost


def unpacking(order: int) -> Indices:
    """The place in a packed triangle of each entry of the full matrix."""
    return unpack(np.arange(packed_size(order), dtype=float)).astype(np.intp)


class Term:
    """A batch of scenarios, or the first stage, under the barrier ``mu c (a V + b F)``."""

    def __init__(self, batch: Inequalities, barrier: Barrier, first: bool, threads: int) -> None:
        mixture = barrier._checked_mixture(batch.slack.own.shape[1], batch.order)
        self.batch, self.c = batch, barrier._constant(mixture, batch.order, first)
        self.oracle = oracle = ExactOracle(batch, mixture, threads)
        own, linked, tiling = oracle.own, oracle.linked, oracle.tiling
        self._move, self.multiplier = np.zeros(linked), np.zeros(1)
        self._step, self._response = tiling.stored(own), tiling.stored(linked * own)
        self._change = tiling.stored(own)
        coefficients = tiling.scratch(own + linked)
        frame = (self._step, self._response, oracle.shadows, oracle.triangle)
        respond = frames.respond(own, linked, self._move, *frame, coefficients, self._change)
        self._respond = Sweep(tiling, [respond])
        duals = oracle.extrapolate_duals(coefficients, self.multiplier)
        self._extrapolate = Sweep(tiling, [respond, *duals])

    @property
    def parameter(self) -> float:
        """The paper's m c: one scenario's duality gap on the path, for each unit of mu."""
        return self.c * self.oracle.parameter

    def duals(self, mu: float, move: Array) -> Array:
        """The duals (scenarios, rows) at the end of the Newton step `move`."""
        self._move[:], self.multiplier[0] = move, mu * self.c
        self._extrapolate.run()
        return self.oracle.duals()


class FirstStage(Term):
    """The first stage's term in eta.

    ``c1 V1(y)``, as a scenario whose own variables stay at zero and whose technology is A.
    """

    def __init__(self, batch: Inequalities, barrier: Barrier) -> None:
        # V1 measures volume over the directions that the first stage's own constraints see.
        rows = batch.slack.linked
        rank = int(ranks(rows)[0])
        seen = np.arange(rank)
        if 0 < rank < rows.shape[1]:
            seen = np.sort(qr(balanced(rows[0]).T, mode="r", pivoting=True)[1][:rank])
        slack = batch.slack._replace(own=rows[:, seen])
        super().__init__(batch._replace(slack=slack), barrier, True, 1)
        self._differentiate = Sweep(self.oracle.tiling, self.oracle.differentiate(with_linked=True))
        size = rows.shape[1]
        self._in_frame, self._unpacking = np.eye(size, rank + size, rank), unpacking(rank + size)

    def derivatives(self) -> tuple[Array, Array] | None:
        """None outside the cone."""
        oracle = self.oracle
        self._differentiate.run()
        if not oracle.is_inside():
            return None
        # With this response, `frames.respond` leaves the own variables where they are.
        np.negative(oracle.shadows.array, out=self._response.array)
        # `partial_derivatives` for one lane, which on a small problem is several times faster.
        rows, own, linked = self._in_frame, oracle.own, oracle.linked
        rows[:, :own] = oracle.shadows.array[0, : linked * own, 0].reshape(linked, own)
        gradient = oracle.gradient.array[0, : own + linked, 0]
        hessian = oracle.hessian.array[0, :, 0][self._unpacking]
        return self.c * (rows @ gradient), self.c * (rows @ hessian @ rows.T)


class Subproblems(Term):
    """The scenarios' terms in eta.

    ``rho_k / mu``, summed over a batch. `cost` (scenarios, own) includes the probabilities.

    `quadratic` is over x and then y. Its derivatives join the barrier's in the oracle.
    """

    def __init__(
        self,
        batch: Inequalities,
        cost: Array,
        quadratic: QuadraticCost | None,
        barrier: Barrier,
        threads: int,
    ) -> None:
        super().__init__(batch, barrier, False, threads)
        self.cost, self.quadratic, oracle = cost, quadratic, self.oracle
        own, linked, tiling = oracle.own, oracle.linked, oracle.tiling
        self._cost_factor, self._damping = np.zeros(1), np.ones(1)
        self._sizes, self._totals = tiling.stored(1), tiling.totals(linked + packed_size(linked))
        presence = tiling.stored(1)
        presence.array.flat[: tiling.scenarios] = 1.0
        framed_cost, factor = tiling.scratch(own), tiling.scratch(packed_size(own))
        derivatives = (oracle.gradient, oracle.hessian)
        newton = frames.own_newton_step(
            *(own, self._cost_factor, oracle.laid_out(cost), oracle.triangle, *derivatives),
            *(framed_cost, factor, self._step),
        )
        advance = frames.take_damped_step(
            own, self._damping, oracle.triangle, self._step, oracle.values, self._sizes
        )
        eliminate = frames.eliminate(
            *(own, linked, *derivatives, factor, oracle.shadows, framed_cost, self._step),
            *(presence, self._response, self._totals),
        )
        in_x, in_both = oracle.differentiate(False), oracle.differentiate(True)
        if quadratic:
            add = self._quadratic_step(quadratic)
            in_x, in_both = [*in_x, add(own)], [*in_both, add(own + linked)]
        self._improve = Sweep(tiling, [*in_x, newton, advance])
        self._reduce = Sweep(tiling, [*in_both, newton, eliminate])
        self._origin = self._direction = oracle.values.array.copy()
        self.mu = math.nan  # at which x is, or is near, the minimiser

    def _quadratic_step(self, quadratic: QuadraticCost) -> Callable[[int], Step]:
        """From a number of the frame's rows, the step that adds the derivatives along them."""
        oracle, size = self.oracle, self.oracle.own + self.oracle.linked
        cost = oracle.laid_out(quadratic.probabilities[:, None]), oracle.laid_out(quadratic.matrix)
        frame = oracle.values, oracle.first_stage, oracle.basis, oracle.triangle, oracle.shadows
        out = oracle.gradient, oracle.hessian, oracle.tiling.scratch((size + 1) * size)
        return lambda count: exact_quadratic.add_derivatives(
            oracle.own, oracle.linked, count, self._cost_factor, *cost, *frame, *out
        )

    @property
    def values(self) -> Array:
        return self.oracle.read(self.oracle.values, self.oracle.own)

    def solve(self, mu: float) -> bool:
        """Minimise over x, from where it is. False if it is outside, or no minimiser is found."""
        jumps = math.ceil(abs(math.log(mu / self.mu, tuning.LARGEST_JUMP)) - 1e-9)
        waypoints = [self.mu * (mu / self.mu) ** (i / jumps) for i in range(1, jumps)]
        self.mu = mu
        return all(self._minimise(waypoint) for waypoint in (*waypoints, mu))

    def _minimise(self, mu: float) -> bool:
        self._cost_factor[0] = 1 / (mu * self.c)
        previous = math.inf
        for count in range(tuning.MOST_STEPS + tuning.STEPS_PER_VARIABLE * self.oracle.own):
            self._damping[0] = 1.0 if count < tuning.PATIENCE else tuning.CAUTIOUS_DAMPING
            self._improve.run()
            size = self._sizes.array.max()
            if not size < math.inf:
                return False
            if size <= tuning.LAST_STEP or previous <= size <= tuning.NOISY_STEP:
                return True
            previous = size
        return False

    def unsolved(self) -> int:
        """After a failed `solve`, the position in the batch of a scenario that is to blame."""
        return int(self.oracle.read(self._sizes, 1).argmax())

    def reduce(self) -> Array | None:
        """After `solve`: the gradient in y, then the packed Hessian. None outside the cone."""
        self._totals.array[:] = 0.0
        self._reduce.run()
        if not self.oracle.is_inside():
            return None
        linked = self.oracle.linked
        return self.c * self._totals.array.sum(axis=0)[: linked + packed_size(linked)]

    def literal_hessian(self) -> Array:
        """After `reduce`: (17) to the letter, which holds x fixed."""
        return self.c * self.oracle.partial_derivatives(with_own=False)[1].sum(axis=0)

    def aim(self, move: Array) -> None:
        """Find ``dx = -Vxx^-1 Vxy dy``, without which x would leave its cone as y moves."""
        self._move[:] = move
        self._respond.run()
        self._origin, self._direction = self.oracle.values.array.copy(), self._change.array.copy()

    def quadratic_along(self, dy: Array) -> float:
        """After `aim`: the quadratic cost of (dx, dy)."""
        if self.quadratic is None:
            return 0.0
        dx = self.oracle.read(self._change, self.oracle.own)
        return self.quadratic.total(np.c_[dx, np.tile(dy, (len(dx), 1))])

    def follow(self, theta: float) -> None:
        self.oracle.values.array[:] = self._origin + theta * self._direction
