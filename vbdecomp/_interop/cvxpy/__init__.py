"""The solver for CVXPY models. CVXPY is imported only when one is asked for."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cvxpy import Variable
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver


def cvxpy_solver(first_stage: "Iterable[Variable] | Variable | None" = None) -> "ConicSolver":
    """A solver for ``model.solve(solver=...)`` that finds the scenarios of a CVXPY model.

    The options of `solve`, such as `tol`, go to ``model.solve``.

    Parameters
    ----------
    first_stage
        The variables that all scenarios share. By default they are proposed from the sparsity
        pattern. With an empty list, the scenarios share nothing.
    """
    if find_spec("cvxpy") is None:
        raise ImportError("cvxpy_solver needs CVXPY: pip install cvxpy")
    from .interface import Decomposition

    return Decomposition(first_stage)
