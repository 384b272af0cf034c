"""The default step rule: a primal-dual predictor and corrector, from an infeasible start."""

from dataclasses import dataclass

from ..._base.seam import Seam
from ..._kernels.precision import DOUBLE, EXTENDED, Precision
from ..._model.problem import Problem
from ..algorithm import Path
from ..settings import Settings, StepRule
from .path import AdaptivePath


@dataclass(frozen=True)
class AdaptiveStep(StepRule):
    """It needs no feasible start, and takes the fewest steps by far."""

    _phase: str = "main"
    precision: Precision = DOUBLE
    cautious: bool = False

    def _path(self, problem: Problem, settings: Settings, seam: Seam) -> Path:
        return AdaptivePath(problem, settings, seam, self.cautious, self.precision)

    def _fallback(self) -> StepRule | None:
        return _FALLBACKS.get(self._phase)


_FALLBACKS = {
    # Twice the digits, at several times the cost, for Newton systems that doubles cannot solve.
    "main": AdaptiveStep("extended", EXTENDED),
    # Other units, a start further inside, firmer pivots and no clipping: it fails elsewhere.
    "extended": AdaptiveStep("retry", cautious=True),
}
