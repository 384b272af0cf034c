"""The default step rule: a primal-dual predictor and corrector, from an infeasible start."""

from ..._base.seam import Seam
from ..._model.problem import Problem
from ..algorithm import Path
from ..settings import Liberties, Settings, Setup, StepRule
from .path import AdaptivePath
from .warm import WarmPath


class AdaptiveStep(StepRule):
    """The default rule. It needs no feasible start, and takes the fewest steps by far."""

    @property
    def _liberties(self) -> Liberties:
        return Liberties(searches=True, presolves=True, is_adaptive=True)

    def _accepts(self, setup: Setup) -> bool:
        return True

    def _path(self, problem: Problem, settings: Settings, seam: Seam, setup: Setup) -> Path:
        if setup.start is None:
            return AdaptivePath(problem, settings, seam, setup)
        path = WarmPath(problem, settings, seam, setup)
        path.earlier = setup.start
        return path
