"""Solving linopy models and PyPSA networks. Neither is imported until one is solved."""

from typing import TYPE_CHECKING, Any

from ..._model.result import Result
from ..program import require_package

if TYPE_CHECKING:
    from linopy import Model
    from pypsa import Network


def solve_linopy(model: "Model", **options: Any) -> Result:
    """Solve a linopy model, and fill its solution, duals and status as ``model.solve()`` would.

    Parameters
    ----------
    model
        With continuous variables, and a linear or convex quadratic objective.
    **options
        Those of `solve`. `decompose` also takes the names of the model's variables.

    Returns
    -------
    Result
        Of one stage, whose variables are those of ``model.matrices.vlabels``.
    """
    require_package("linopy", "solve_linopy")
    from .model import solve_and_assign

    return solve_and_assign(model, options)


def solve_pypsa(network: "Network", **options: Any) -> Result:
    """Optimise a PyPSA network, and fill its results as ``network.optimize()`` would.

    Parameters
    ----------
    network
        With or without scenarios and a risk preference.
    **options
        Those of `solve_linopy`, and those of ``network.optimize`` that shape the model or its
        results, such as `snapshots`, `extra_functionality` and `assign_all_duals`.

    Returns
    -------
    Result
        That of `solve_linopy` for ``network.model``.
    """
    require_package("pypsa", "solve_pypsa")
    from .network import optimize

    return optimize(network, **options)
