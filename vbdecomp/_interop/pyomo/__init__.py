"""Pyomo models, whole or scenario by scenario. Pyomo is imported only when one is given."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..._model.problem import Problem
from ..._model.trees.tree import Tree
from ..program import require_package

if TYPE_CHECKING:
    from pyomo.opt import OptSolver


def pyomo_solver(first_stage: Any = None) -> "OptSolver":
    """A Pyomo solver that finds the scenarios of a linear or convex quadratic model.

    Its ``solve(model)`` loads the values, fills the suffixes `dual` and `rc`, and returns Pyomo's
    results. The options of `solve` go to that call, or into the solver's `options`, and its
    `result` is the last `Result`. After this call, ``SolverFactory("vbdecomp")`` works too.

    Parameters
    ----------
    first_stage
        The variables that all scenarios share, or their names. By default they are searched for.
    """
    require_package("pyomo", "pyomo_solver")
    from .solver import Decomposition

    return Decomposition(first_stage)


def from_pyomo(
    scenarios: Iterable[Any] | Mapping[str, Any],
    *,
    first_stage: Iterable[str] | None = None,
    probabilities: ArrayLike | None = None,
) -> Problem | Tree:
    """A problem from Pyomo models, each with all stages of one scenario.

    Only arrays are kept, so with a generator the models are never in memory together.

    Parameters
    ----------
    scenarios
        The models, or a mapping from the scenarios' names to them.
    first_stage
        The names of the first stage's variables. By default they are mpi-sppy's root node.
    probabilities
        By default each model's `_mpisppy_probability`, or else equal.

    Returns
    -------
    Problem or Tree
        With the models' names. The first stage is in the order given, and the second in the order
        of declaration, without variables that are fixed or unused. If mpi-sppy lists nodes below
        the root, it is a `Tree` whose leaves are the scenarios. Each stage before the last then
        has copies of the earlier nodes' variables, followed by its own node's.
    """
    require_package("pyomo", "from_pyomo")
    from .scenarios import read_scenarios

    return read_scenarios(scenarios, first_stage, probabilities)
