"""The numbers of a Pyomo model, and the components that they belong to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import InvalidNumber, OrderedVarRecorder, categorize_valid_components

from ..._base.arrays import Array, Indices
from ..._base.errors import InputError
from ..._formats.text import listed
from ..._kernels.graphs.propagation import MOST_TERMS
from ..._model.checks import LazyNames
from ..._proofs.tolerances import least_row_size
from ..program import Limits, Program

# Of the components that can be active, these are all that a continuous program has.
SUPPORTED = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}


class Reading(NamedTuple):
    """The components of the program's columns and rows, and its objective if it has one."""

    program: Program
    variables: list[Any]
    constraints: list[Any]
    objective: Any


def require_model(model: Any, name: str) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"{name}: expected a Pyomo model, got {type(model).__name__}")
    if not model.is_constructed():
        raise InputError(f"{name}: expected a concrete model; call its create_instance first")


def read_model(model: Any, leading: Sequence[Any] = ()) -> Reading:
    """The columns are `leading`, then the variables in use. Fixed ones count as constants."""
    _require_supported(model)
    objective = _only_objective(model)
    seen = OrderedVarRecorder({}, {}, pyo.SortComponents.ORDERED_INDICES)
    linear = LinearRepnVisitor({}, var_recorder=seen)
    quadratic = QuadraticRepnVisitor({}, var_recorder=seen)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    least_size = cache(lambda: _least_size(model))
    # The walk allocates many small objects, and each collection would visit the whole model.
    with PauseGC():
        rows = [_row(linear, constraint, least_size) for constraint in constraints]
    cost = quadratic.walk_expression(0 if objective is None else objective.expr)
    title = "the objective" if objective is None else f"objective {objective.name!r}"
    if cost.nonlinear is not None:
        raise InputError(f"{title} is neither linear nor quadratic, which is not supported")
    products = cost.quadratic or {}
    used = chain(cost.linear, *products, *(terms for terms, _, _ in rows))
    variables = _in_order(model, leading, dict.fromkeys(used), seen.var_map)
    places = {id(variable): at for at, variable in enumerate(variables)}

    def columns(ids: Iterable[int]) -> Indices:
        return np.fromiter(map(places.__getitem__, ids), np.intp)

    def matrix(lines: list[dict[int, Any]]) -> sp.csr_array:
        values = _numbers(chain.from_iterable(map(dict.values, lines)))
        starts = np.cumsum([0, *map(len, lines)])
        entries = values, columns(chain.from_iterable(lines)), starts
        return sp.csr_array(entries, (len(lines), len(places)))

    pairs = columns(i for i, _ in products), columns(j for _, j in products)
    half = sp.csr_array((_numbers(products.values()), pairs), (len(places),) * 2)
    program = Program(
        title,
        "min" if objective is None or objective.is_minimizing() else "max",
        matrix([cost.linear]).toarray()[0],
        half + half.T if products else None,
        float(_numbers([cost.constant])[0]),
        matrix([terms for terms, _, _ in rows]),
        _limits([_bounds(variable) for variable in variables], variables),
        _limits([row[1:] for row in rows], constraints),
    )
    return Reading(program, variables, constraints, objective)


def named_variables(model: Any, first_stage: Any) -> list[Any]:
    """Each single variable that `first_stage` stands for, once."""
    is_one = isinstance(first_stage, str | IndexedComponent_slice) or hasattr(first_stage, "ctype")
    if not is_one and not isinstance(first_stage, Iterable):
        raise InputError(f"first_stage: expected variables or their names, got {first_stage!r}")
    items = [first_stage] if is_one else first_stage
    return list({id(found): found for item in items for found in _variables(model, item)}.values())


def _variables(model: Any, item: Any) -> Iterator[Any]:
    if isinstance(item, str):
        if (found := model.find_component(item)) is not None:
            yield from _variables(model, found)
            return
        # In an extensive form, each scenario's block has its own variable of that name.
        copies = [own for own in model.component_objects(pyo.Var) if own.local_name == item]
        if not copies:
            raise InputError(f"first_stage: the model has no variable {item!r}")
        yield from chain.from_iterable(own.values() for own in copies)
    elif isinstance(item, IndexedComponent_slice):
        yield from chain.from_iterable(_variables(model, own) for own in item)
    elif getattr(item, "ctype", None) is not pyo.Var:
        shown = getattr(item, "name", item)
        raise InputError(f"first_stage: expected variables or their names, got {shown!r}")
    else:
        yield from item.values() if item.is_indexed() else [item]


def _require_supported(model: Any) -> None:
    _, others = categorize_valid_components(model, active=True, valid=SUPPORTED)
    for kind, found in others.items():
        names = listed([component.name for component in found])
        raise InputError(f"components of type {kind.__name__} are not supported: {names}")


def _only_objective(model: Any) -> Any:
    found = list(model.component_data_objects(pyo.Objective, active=True))
    if len(found) > 1:
        names = listed([objective.name for objective in found])
        raise InputError(f"expected one active objective, got {names}; deactivate the others")
    return found[0] if found else None


def _least_size(model: Any) -> float:
    values = (abs(own.value or 0) for own in model.component_data_objects(pyo.Var) if own.fixed)
    return least_row_size(max(values, default=0))


def _row(
    visitor: Any, constraint: Any, least_size: Callable[[], float]
) -> tuple[dict[int, Any], Any, Any]:
    """The coefficients by their variables' ids, and the two sides."""
    try:
        lower, body, upper = constraint.to_bounded_expression(True)
        terms = visitor.walk_expression(body)
    except ValueError as error:
        raise InputError(f"constraint {constraint.name!r} cannot be evaluated: {error}") from None
    if terms.nonlinear is not None:
        raise InputError(f"constraint {constraint.name!r} is not linear, which is not supported")
    if isinstance(constant := terms.constant, InvalidNumber):
        raise InputError(
            f"constraint {constraint.name!r} has a term that is not a number; give every fixed "
            "variable and parameter a value"
        )
    lower, upper = (None if side is None else side - constant for side in (lower, upper))
    if not terms.linear and (lower or upper):
        # Only the fixed variables can tell whether a row without others holds within a tolerance.
        values = (abs(variable.value or 0) for variable in identify_variables(body))
        size = min(max(least_size(), abs(constant), *values), MOST_TERMS)
        lower, upper = (side and side / size for side in (lower, upper))
    return terms.linear, lower, upper


def _in_order(
    model: Any, leading: Sequence[Any], used: dict[int, None], known: dict[int, Any]
) -> list[Any]:
    """In the order of declaration. Those of deactivated or outer blocks come last."""
    declared = (own for own in model.component_data_objects(pyo.Var, True) if id(own) in used)
    ordered = chain(leading, declared, map(known.__getitem__, used))
    variables = list({id(variable): variable for variable in ordered}.values())
    discrete = [own for own in variables if not (own.is_continuous() or own.fixed)]
    if discrete:
        raise InputError(
            f"integer variables are not supported: {listed(_names(discrete))}; fix them, or relax "
            "them with TransformationFactory('core.relax_integer_vars')"
        )
    return variables


def _bounds(variable: Any) -> tuple[Any, Any]:
    return (
        (np.nan if variable.value is None else variable.value,) * 2
        if variable.fixed
        else variable.bounds
    )


def _limits(pairs: list[tuple[Any, Any]], components: list[Any]) -> Limits:
    return Limits(
        _numbers(-np.inf if lower is None else lower for lower, _ in pairs),
        _numbers(np.inf if upper is None else upper for _, upper in pairs),
        _names(components),
    )


def _names(components: list[Any]) -> LazyNames:
    return LazyNames(len(components), lambda at: components[at].name)


def _numbers(values: Iterable[Any]) -> Array:
    """What Pyomo could not evaluate becomes NaN, which is refused later, by name."""
    return np.array([np.nan if type(x) is InvalidNumber else x for x in values], np.float64)
