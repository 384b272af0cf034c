"""The adaptive rule's state for a problem, for tests that look inside."""

import vbdecomp as vb
from vbdecomp._base.seam import Seam
from vbdecomp._kernels.runtime.precision import EXTENDED
from vbdecomp._reductions import Chain, Request, reduce
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.settings import Settings, Setup


class ExtendedStep(AdaptiveStep):
    """Begins in extended precision."""

    def _accepts(self, setup):
        return setup.precision is not EXTENDED

    def _path(self, problem, settings, seam, setup):
        return super()._path(problem, settings, seam, setup._replace(precision=EXTENDED))


def lifted(problem):
    """With its activities."""
    reduce(chain := Chain(problem), Request(Seam(), 1e-8, 1, is_adaptive=True))
    return chain.problem


def path_of(problem, barrier=None):
    rule = AdaptiveStep()
    settings = Settings(barrier or vb.HybridBarrier(), rule, 1e-8, None, None, 1, False, None)
    return rule._path(problem, settings, Seam(), Setup())
