"""Find every scenario's own optimum, many scenarios to a solve.

One bad scenario fails a whole solve, and a solve's gap speaks only for the mean. So each
scenario is confirmed from its own duals, and those that are not are diagnosed or solved again.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array, Mask
from .._model.quadratic import diagonal
from .._model.result import Result, Status
from .._model.stage import Stage
from .._model.transforms import evenly_elastic, homogeneous
from .._proofs.tolerances import CANCELLATION
from .batch import Batch, dual_objectives, dual_residuals
from .solving import Series, has_point, progress
from .violations import LENIENCE

# A scenario's gap may be this many times the tolerance, which holds for the mean.
SPREAD = 10.0
# A cost below this share of its natural unit counts as zero.
SMALL_COST = 0.01
# Easing by the tolerance must change a cost by less than this share; else there was no cost.
LARGEST_EASING = 0.1
# A decision that is right to a tolerance may leave about its square root out of range.
OUT_OF_RANGE = 10.0
# How often a batch that fails for no known reason is halved.
HALVINGS = 4
# The coefficients, over all its scenarios, of the largest batch, and the fewest scenarios in it.
BATCH_ENTRIES, BATCH_SCENARIOS = 4_000_000, 32


def batch_size(stage: Stage) -> int:
    """How many scenarios of this shape to solve at once, to keep memory bounded."""
    entries = 1 + 4 * stage.size + (len(stage.quadratic.rows) if stage.quadratic else 0)
    for item in stage.constraints:
        entries += 4 * item._matrix.shape[0] + len(item._matrix.rows)
    return max(BATCH_SCENARIOS, BATCH_ENTRIES // entries)


class Optima:
    """The least cost of each scenario of `batches`.

    `costs` is inf where a scenario is infeasible, -inf where it is unbounded, and NaN where it
    could not be solved; `failure` is then the reason. `rough` marks costs short of the tolerance.
    """

    def __init__(self, batches: Sequence[Batch], solver: Series, label: str) -> None:
        count = sum(map(len, batches))
        self.costs, self.rough = np.full(count, np.nan), np.zeros(count, bool)
        self.failure = Status.numerical_error
        self._solver, self._tol = solver, solver.tol
        pieces = []
        for batch in batches:
            parts = -(-len(batch) // batch_size(batch.stage))
            ends = np.arange(parts + 1) * len(batch) // parts
            pieces += [(batch, slice(ends[i], ends[i + 1])) for i in range(parts)]
        for batch, piece in progress(pieces, label):
            whole = piece.stop - piece.start == len(batch)
            # A failed solve leaves infinities and NaN, which fail every test below.
            with np.errstate(all="ignore"):
                part = batch if whole else batch.take(piece)
                self._settle(part, HALVINGS, batch.start(part.indices) if batch.start else None)

    def _settle(self, batch: Batch, halvings: int, start: Result | None = None) -> None:
        result = self._solver(batch.problem(batch.plain), start)
        if self._solver.was_cut_short(result):
            self.failure = result.status
            return
        settled = self._accept(batch, batch.plain, result)
        if not settled.any():
            settled = self._diagnose(batch, result)
        if settled.any():
            if not settled.all():
                self._settle(batch.take(np.flatnonzero(~settled)), halvings)
        elif halvings and len(batch) > 1 and not has_point(result):
            for half in np.array_split(np.arange(len(batch)), 2):
                self._settle(batch.take(half), halvings - 1)

    def _accept(self, batch: Batch, stage: Stage, result: Result) -> Mask:
        """Record the costs that are near enough to use, and tell which of them are confirmed."""
        costs, values = result.scenario_costs, np.asarray(result.second_stage)
        if not has_point(result):
            return np.zeros(len(batch), bool)
        bounds, terms = dual_objectives(stage, result)
        gaps, scale = np.abs(costs - bounds), np.maximum(np.abs(costs), CANCELLATION * terms)
        if not (gaps <= SPREAD * self._tol * scale).all():
            scale = np.maximum(scale, np.minimum(1.0, SMALL_COST * batch.cost_unit))
        is_free = ~stage.cost.any(axis=-1)
        if stage.quadratic:
            is_free = is_free & ~diagonal(stage.quadratic).any(axis=-1)
        if result.status == Status.optimal:
            confirmed = (gaps <= SPREAD * self._tol * scale) | is_free
            if not confirmed.any():
                # The scenarios are as accurate as the solver would make any one of them alone.
                confirmed = gaps <= SPREAD * gaps.mean()
        else:
            gaps += np.abs(dual_residuals(stage, result) * values).sum(axis=1)
            confirmed = (gaps <= LENIENCE * self._tol * scale) | is_free
            confirmed &= batch.violations(stage, values) <= LENIENCE * self._tol
        self.costs[batch.indices], self.rough[batch.indices] = costs, ~confirmed
        return confirmed

    def _diagnose(self, batch: Batch, failed: Result) -> Mask:
        """Settle the scenarios that are infeasible, nearly so, or unbounded; tell which."""
        if (infeasible := batch.out_of_range(self._tol) > OUT_OF_RANGE * self._tol**0.5).any():
            return self._mark(batch, infeasible, np.inf)
        stage = evenly_elastic(batch.plain, batch.sizes())
        elastic = self._solver(batch.problem(stage))
        if not has_point(elastic):
            alone = len(batch) == 1 and failed.status == Status.infeasible
            return self._mark(batch, np.full(len(batch), alone), np.inf)
        least = np.minimum(elastic.scenario_costs, dual_objectives(stage, elastic)[0])
        if (infeasible := least > LENIENCE * self._tol).any():
            return self._mark(batch, infeasible, np.inf)
        if failed.status != Status.unbounded:
            settled = self._ease(batch, np.asarray(elastic.second_stage)[:, :-1])
            if settled.any():
                return settled
        stage = homogeneous(batch.plain, batch.unit)
        rays = self._solver(batch.problem(stage))
        falls = rays.scenario_costs < -LENIENCE * self._tol * (np.abs(stage.cost) @ batch.unit)
        return self._mark(batch, falls & has_point(rays), -np.inf)

    def _ease(self, batch: Batch, values: Array) -> Mask:
        """Solve scenarios that are feasible only to within the tolerance."""
        stage = batch.eased(values, self._tol / SPREAD)
        result = self._solver(batch.problem(stage))
        settled = self._accept(batch, stage, result)
        if not has_point(result):
            return settled
        # An LMI can be infeasible and yet as near to feasible as one likes, at ever higher cost.
        gain = dual_objectives(batch.plain, result)[0] - dual_objectives(stage, result)[0]
        scale = np.abs(result.scenario_costs) + batch.cost_unit
        return settled | self._mark(batch, (gain > LARGEST_EASING * scale) & (scale > 0), np.inf)

    def _mark(self, batch: Batch, chosen: Mask, cost: float) -> Mask:
        self.costs[batch.indices[chosen]], self.rough[batch.indices[chosen]] = cost, False
        return chosen
