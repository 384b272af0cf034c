"""The default step rule: a primal-dual predictor and corrector, from an infeasible start."""

from dataclasses import dataclass, replace

from ..._base.seam import Seam
from ..._kernels.runtime.precision import DOUBLE, EXTENDED, Precision
from ..._model.point import Point
from ..._model.problem import Problem
from ..algorithm import Path
from ..settings import Settings, StepRule
from ..workspace import Workspace
from .path import AdaptivePath
from .warm import WarmPath


@dataclass(frozen=True)
class AdaptiveStep(StepRule):
    """It needs no feasible start, and takes the fewest steps by far."""

    _phase: str = "main"
    precision: Precision = DOUBLE
    cautious: bool = False
    workspace: Workspace | None = None
    earlier: Point | None = None

    def _path(self, problem: Problem, settings: Settings, seam: Seam) -> Path:
        arguments = problem, settings, seam, self.cautious, self.precision, self.workspace
        if self.earlier is None:
            return AdaptivePath(*arguments)
        path = WarmPath(*arguments)
        path.earlier = self.earlier
        return path

    def _keeping(self, workspace: Workspace) -> StepRule:
        return replace(self, workspace=workspace)

    def _starting_at(self, point: Point) -> StepRule | None:
        return replace(self, earlier=point)

    def _fallback(self) -> StepRule | None:
        return _FALLBACKS.get(self._phase)


_FALLBACKS = {
    # Twice the digits, at several times the cost, for Newton systems that doubles cannot solve.
    "main": AdaptiveStep("extended", EXTENDED),
    # Other units, a start further inside, firmer pivots and no clipping: it fails elsewhere.
    "extended": AdaptiveStep("retry", cautious=True),
}
