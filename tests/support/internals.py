"""The adaptive rule's state for a problem, for tests that look inside."""

import vbdecomp as vb
from vbdecomp._base.seam import Seam
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.settings import Settings


def path_of(problem, barrier=None):
    rule = AdaptiveStep()
    settings = Settings(barrier or vb.HybridBarrier(), rule, 1e-8, None, None, 1, False, None)
    return rule._path(problem, settings, Seam())
