"""The steps of PyPSA's `Network.optimize`, with vbdecomp in the place of linopy's solvers."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any

import pypsa

from ..._base.errors import InputError
from ..._model.result import Result
from ..program import OPTIONS, require_known
from .model import solve_and_assign


def optimize(
    network: Any,
    *,
    model_kwargs: Mapping[str, Any] | None = None,
    extra_functionality: Callable[[Any, Any], object] | None = None,
    assign_all_duals: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    log_to_console: bool = False,
    **options: Any,
) -> Result:
    if not isinstance(network, pypsa.Network):
        raise InputError(f"network: expected a PyPSA Network, got {type(network).__name__}")
    steps = network.optimize
    shaping = _model_options(steps)
    options = {"verbose": log_to_console, **(solver_options or {}), **options}
    require_known(options, (*OPTIONS, *shaping))
    if model_kwargs is None:
        model_kwargs = pypsa.options.params.optimize.model_kwargs
    given = {name: options.pop(name) for name in shaping if name in options}
    # The check asks these whether there are investment periods.
    network._multi_invest = int(given.get("multi_investment_periods", False))
    network._linearized_uc = given.get("linearized_unit_commitment", False)
    network.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
    model = steps.create_model(consistency_check=False, **given, **model_kwargs)
    if extra_functionality is not None:
        extra_functionality(network, steps._window.model_index)
    result = solve_and_assign(model, options, network)
    if model.status == "ok":
        steps.assign_solution()
        steps.assign_duals(assign_all_duals)
        steps.post_processing()
    return result


def _model_options(steps: Any) -> list[str]:
    """What `optimize` passes on to `create_model`."""
    taken = signature(steps.create_model).parameters
    offered = signature(steps.__call__).parameters.values()
    return [p.name for p in offered if p.name in taken and p.kind != Parameter.VAR_KEYWORD]
