"""The paper's eta(mu, y), for users."""

import numpy as np
from numpy.typing import ArrayLike

from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._base.threads import usable_threads
from ..._cones.barriers import BARRIERS, Barrier, Derivatives, checked_vector, positive_number
from ..._model.problem import Problem
from ..._model.trees.tree import require_two_stages
from ..settings import Settings, chosen
from .master import Style
from .parameters import is_literal
from .path import enter
from .rules import LongStep


def eta(
    problem: Problem,
    mu: float,
    y: ArrayLike,
    *,
    barrier: str | Barrier = "hybrid",
    hessian: str = "schur",
) -> Derivatives:
    """The `value`, `gradient` and `hessian` in y of the barrier problem (11).

    That is ``cost @ y + mu c1 V1(y)`` plus the minimum of (12) in every scenario. The costs of a
    maximisation are negated, and the offset is left out. If equations hold y to a subspace, the
    derivatives are projected onto it.

    Parameters
    ----------
    y
        A first stage that is strictly feasible, and leaves every scenario so.
    barrier
        As in `solve`. The paper's is "volumetric".
    hessian
        "schur" for the true Hessian, or "paper" for (18) to the letter.
    """
    require_two_stages(problem, "eta")
    mu, y = positive_number(mu, "mu"), checked_vector(y, problem.first.size, "y")
    kind, seam = chosen(barrier, "barrier", BARRIERS, Barrier), Seam()
    settings = Settings(kind, LongStep(), 1e-8, None, None, usable_threads(None), False, None)
    with np.errstate(all="ignore"):
        style = Style(literal=is_literal(hessian))
        master = enter(problem, seam, settings, style, y, "y")
        master.approach(mu)
        at = master.evaluate(mu, master.y)
    if at is None:
        raise InputError(f"mu: (12) cannot be solved in double precision at mu = {mu:g}")
    back = np.linalg.pinv(master.free.directions)
    return Derivatives(mu * at.value, mu * back @ at.gradient, mu * back @ at.chosen @ back.T)
