"""Which of the user's variables each variable of the compiled program stands for.

CVXPY replaces a variable by its logarithm, by its real and imaginary parts, or by one without
attributes. Its reductions record that, but it hands none of them to a solver. So they are looked
up in the calls that led here.
"""

import inspect
from itertools import zip_longest
from typing import Any

import cvxpy as cp
from cvxpy.reductions.chain import Chain

# By the id in the compiled program.
Origins = dict[int, cp.Variable]


def find_origins() -> Origins:
    """For the model that is being compiled; empty if no model is."""
    frame, records = inspect.currentframe(), None
    while frame := frame and frame.f_back:
        if not frame.f_globals.get("__name__", "").startswith("cvxpy."):
            continue
        caller = frame.f_locals.get("self")
        if isinstance(caller, Chain):
            records = frame.f_locals.get("inverse_data")
        elif isinstance(caller, cp.Problem):
            # A model that was compiled before has the records of that time.
            cache = getattr(caller, "_cache", None)
            reductions = getattr(getattr(cache, "solving_chain", None), "reductions", [])
            records = records or getattr(cache, "inverse_data", None) or []
            return _traced(caller.variables(), reductions, records)
    return {}


def _traced(variables: list[cp.Variable], reductions: list[Any], records: list[Any]) -> Origins:
    origins = {variable.id: variable for variable in variables}
    for reduction, record in zip_longest(reductions, records):
        # Older versions have no `var_id_map`, but keep the ids of all except imaginary parts.
        replaced = getattr(reduction, "var_id_map", {})
        pairs = [(old, new) for old, successors in replaced.items() for new in successors]
        pairs += getattr(record, "real2imag", {}).items()
        origins |= {new: origins[old] for old, new in pairs if old in origins}
    return origins
